"""Text files whose columns are told by their positions in the line.

Programs count those in characters, in bytes, or in columns on the screen. Here every way becomes a count of characters,
by putting fillers before each character that takes several positions.
"""

import codecs
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.grid import HEAD
from brlvof.records.source import Source

_FILLER = "\0"
_WIDEST = 10_000  # characters of a line that are looked at
_SAMPLE = 1000  # lines of each sort, with and without other characters than ASCII
_CLEAR_LEAD = 2.0  # in disorder, of the best way to count over the next
# Where a column may begin: at either end of a number, after padding, and at the end of a line if that is no name's.
_LANDMARKS = tuple(map(re.compile, (r"(?<![0-9])(?=[0-9])", r"(?<=[0-9])(?![0-9])", r"  (?=[^ 0-9])", r" [!-~]*$")))


def _screen_width(character: str) -> int:
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def _filled(lines: Sequence[str], width: Callable[[str], int]) -> list[str]:
    table = {ord(c): _FILLER * (width(c) - 1) + c for c in set().union(*(line for line in lines if not line.isascii()))}
    return [line if line.isascii() else line.translate(table) for line in lines]


def _in_bytes(lines: Sequence[str], encoding: str) -> list[str]:
    """For UTF-16, in its units of two bytes."""

    def size(text: str) -> int:
        return len(text.encode(encoding, "replace"))

    if codecs.lookup(encoding).name.startswith(("iso2022", "hz")):  # they spend bytes on each change of script
        encode = codecs.getincrementalencoder(encoding)("replace").encode
        return [
            "".join(_FILLER * (len(encode(c)) - 1) + c for c in f"{line}\n").rstrip(f"{_FILLER}\n") for line in lines
        ]
    return _filled(lines, lambda character: (size(f"a{character}") - size("a")) // (size("aa") - size("a")))


def _ways_to_count(encoding: str) -> dict[str, Callable[[Sequence[str]], list[str]]]:
    """The last two are for a file that was saved again in another encoding."""
    return {
        "characters": list,
        "bytes": lambda lines: _in_bytes(lines, encoding),
        "columns": lambda lines: _filled(lines, _screen_width),
        "bytes of UTF-8": lambda lines: _in_bytes(lines, "utf-8"),
    }


def _spans_between_spaces(lines: list[str]) -> list[str]:
    blank = np.array([[c == " " for c in line.ljust(max(map(len, lines)))] for line in lines])
    always = np.concatenate([[True], blank.all(axis=0)])
    starts = np.flatnonzero(always[:-1] & ~always[1:]) + 1
    is_padded = np.mean(["  " in line.strip() for line in lines]) > 0.5
    if len(starts) < 2 or not (is_padded or len(set(map(len, lines))) == 1):
        return []
    return [f"{start}-{end}" for start, end in zip(starts, [*(starts[1:] - 1), blank.shape[1]], strict=True)]


def guess_positions(text: str, encoding: str) -> list[str]:
    """Where columns seem to lie, if the lines are padded with spaces to line up. Columns that touch count as one."""
    lines = [line for line in text[:100_000].split("\n")[:-1][:HEAD] if line.strip()]
    if len(lines) < 2 or max(map(len, lines)) > _WIDEST:
        return []
    ways = [count(lines) for count in _ways_to_count(encoding).values()]
    return _spans_between_spaces(min(ways, key=lambda filled: len(set(map(len, filled)))))


def _cut(filled: list[str], spans: list[slice]) -> pd.DataFrame:
    lines = pd.Series(filled, dtype="str")
    return pd.DataFrame({k: lines.str[span].str.replace(_FILLER, "") for k, span in enumerate(spans)})


def _are_alike(one: list[str], other: list[str], spans: list[slice]) -> bool:
    return all(
        first[span].replace(_FILLER, "").strip() == second[span].replace(_FILLER, "").strip()
        for first, second in zip(one, other, strict=True)
        for span in spans
    )


def _disorder(filled: list[str], spans: list[slice]) -> float:
    """Counted rightly, lines have their landmarks in the same places, and no cut halves a character."""
    cuts = {end for span in spans for end in (span.start, span.stop)}
    places = Counter((sort, found.end()) for sort in _LANDMARKS for line in filled for found in sort.finditer(line))
    scatter = -sum(count * math.log(count) for count in places.values())  # their entropy, but for a constant
    n_halved = sum(line[cut - 1 : cut] == _FILLER for line in filled for cut in cuts)
    return scatter + n_halved


def _best_way(lines: list[str], encoding: str, spans: list[slice], name: str) -> str:
    """The one under which the columns line up best. It is refused if another gives other cells and does as well."""
    plain = [line for line in lines if line and line.isascii()]
    others = [line for line in lines if not line.isascii()]
    if not others:
        return "characters"
    sample = [line[:_WIDEST] for group in (plain, others) for line in group[:: len(group) // _SAMPLE + 1]]
    filled = {way: count(sample) for way, count in _ways_to_count(encoding).items()}
    disorder = {way: _disorder(widened, spans) for way, widened in filled.items()}
    best = min(disorder, key=disorder.__getitem__)
    for way in disorder:
        is_close = way != best and disorder[way] < disorder[best] + _CLEAR_LEAD
        if is_close and not _are_alike(filled[way], filled[best], spans):
            raise InputError(
                f"{name}: it is unclear whether 'positions' count {best} or {way}. Set 'positions_in' for this file "
                "to characters, bytes or columns."
            )
    return best


def _spans(source: Source) -> list[slice]:
    return [slice(first - 1, last) for first, last in (source.positions or {}).values()]


def way_to_count(lines: list[str], encoding: str, source: Source, name: str) -> str:
    return source.positions_in or _best_way(lines, encoding, _spans(source), name)


def cut_counting(way: str, lines: list[str], encoding: str, source: Source) -> tuple[pd.DataFrame, int]:
    """A row for each line, and a column for each of the source's `positions`. Then the longest line's length."""
    filled = _ways_to_count(encoding)[way](lines)
    return _cut(filled, _spans(source)), max(map(len, filled))


def check_reach(longest: int, source: Source, name: str) -> None:
    for column, (first, _) in (source.positions or {}).items():
        if first > longest:
            raise InputError(f"{name}: positions: '{column}' starts at {first}, after the end of every line.")


def cut_lines(text: str, encoding: str, source: Source, name: str) -> pd.DataFrame:
    lines = text.rstrip("\n").split("\n")
    grid, longest = cut_counting(way_to_count(lines, encoding, source, name), lines, encoding, source)
    check_reach(longest, source, name)
    return grid
