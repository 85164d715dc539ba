"""Columns that a draft leaves out: those that tell nothing, and those that would count the same evidence twice."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import n_equal_pairs
from brlvof.compare.columns import Spelling
from brlvof.compare.kinds import Comparison, Date, Exact, String
from brlvof.linkage.drafting.learning.profiles import MANY_VALUES, Profile
from brlvof.linkage.heuristics.dependence import equal_pairs, share_items, value_codes
from brlvof.records.files import Files

_SAMPLE = 1000  # records of each file
_WORDED = 400  # of those, whose words are looked at
_NEARLY_ALWAYS = 0.85
_MOST_YEARS = 400


def tells_nothing(files: Files, part: Comparison) -> str | None:
    """Why, if so."""
    codes = value_codes(files, part, 0), value_codes(files, part, 1)
    for side in (0, 1):
        if (codes[side] < 0).all():
            return f"it is empty in {files[side].name}"
    if (equal := n_equal_pairs(codes)) == (codes[0] >= 0).sum() * (codes[1] >= 0).sum():
        return "every record has the same value"
    if equal:
        return None
    pairs = Blocks.single(len(files.a), len(files.b)).random_pairs(100_000, np.random.default_rng(0))
    if isinstance(part, Exact | String) or not (part.comparator(files).levels(*pairs) > 0).any():
        return "the two files share no value of it. If they code it differently, set 'recode' for one and compare it"
    return None


def _word_sets(files: Files, part: Comparison) -> list[list[set[str]]]:
    """For evenly spaced records of each file."""
    sampled = []
    for side, name in enumerate((part.column.a, part.column.b)):
        codes, texts = files[side].coded_text(name)
        chosen = codes[:: len(codes) // _WORDED + 1].tolist()
        sampled.append([set(re.findall(r"\w+", texts[code])) if code >= 0 else set() for code in chosen])
    return sampled


def _lies_within(inner: list[set[str]], outer: list[set[str]]) -> bool:
    within = [one <= other for one, other in zip(inner, outer, strict=True) if one and other]
    return len(within) >= 10 and bool(np.mean(within) >= _NEARLY_ALWAYS)


def _made_of_others(files: Files, parts: Sequence[Comparison]) -> Iterator[tuple[Comparison, list[Comparison]]]:
    """Such as a full name beside its first and last names, or one column under two names. The longest go first."""
    texts = [p for p in parts if isinstance(p, Spelling) and len(files.a.coded_text(p.column.a)[1]) > MANY_VALUES]
    words = {k: _word_sets(files, part) for k, part in enumerate(texts)}
    size = {k: sum(map(len, itertools.chain(*sets))) for k, sets in words.items()}
    for k in sorted(words, key=lambda k: (size[k], k), reverse=True):
        pieces = [j for j in words if j != k and all(map(_lies_within, words[j], words[k]))]
        records = zip(*(itertools.chain(*words[j]) for j in (k, *pieces)), strict=True)
        covered = sum(len(whole & set().union(*others)) for whole, *others in records) / max(size[k], 1)
        if covered >= (0.6 if len(pieces) > 1 else 0.95):
            yield texts[k], [texts[j] for j in pieces]
            del words[k]


def _same_groups(files: Files, one: Comparison, other: Comparison) -> bool:
    """Whether both divide each file's records into the same large groups, as a code and its label do."""
    for side in (0, 1):
        first, second = (value_codes(files, part, side)[: 20 * _SAMPLE] for part in (one, other))
        known = (first >= 0) & (second >= 0)
        if known.sum() < 10:
            return False
        first, second = first[known], second[known]
        most = max(equal_pairs([first]), equal_pairs([second]))
        if not 5 * len(first) <= most < len(first) * (len(first) - 1) / 2 or equal_pairs([first, second]) < 0.99 * most:
            return False
    return True


def _begins(files: Files, short: Comparison, long: Comparison) -> bool:
    """Whether one is the first characters of the other, as an initial or a postal area is."""
    for side, names in enumerate(((short.column.a, long.column.a), (short.column.b, long.column.b))):
        (codes, starts), (other_codes, wholes) = (files[side].coded_text(name) for name in names)
        rows = np.flatnonzero((codes >= 0) & (other_codes >= 0))
        pairs = [(starts[codes[k]], wholes[other_codes[k]]) for k in rows[:: len(rows) // 100 + 1]]
        is_start = [whole.startswith(start) and whole != start for start, whole in pairs]
        distinct = {start for start, _ in pairs}
        if len(distinct) < 5 or len(set(map(len, distinct))) > 2 or np.mean(is_start) < _NEARLY_ALWAYS:
            return False
    return True


def _follows_from(files: Files, part: Comparison, date: Date) -> bool:
    """Whether in each file it is the year, the month or the day of that date, or an age that goes with the year."""
    for side, names in enumerate(((part.column.a, date.column.a), (part.column.b, date.column.b))):
        if len(files[side].distinct(names[0])[1]) > _MOST_YEARS:
            return False
        if (numbers := Profile(files[side], names[0]).numbers) is None:
            return False
        pieces = pd.DataFrame(files[side].date_parts(names[1]).T).assign(own=numbers)
        if not (pieces.corr(min_periods=10)["own"].drop("own").abs() > 0.95).any():
            return False
    return True


def _repeats(files: Files, parts: Sequence[Comparison]) -> Iterator[tuple[Comparison, list[Comparison]]]:
    yield from _made_of_others(files, parts)
    for one, other in itertools.combinations(parts, 2):
        if not any(share_items(one, other, side) for side in (0, 1)) and _same_groups(files, one, other):
            yield other, [one]
    for short, long in itertools.permutations(parts, 2):
        if isinstance(long, Spelling) and isinstance(short, Spelling) and _begins(files, short, long):
            yield short, [long]
    for date, other in itertools.permutations(parts, 2):
        if isinstance(date, Date) and not isinstance(other, Date) and _follows_from(files, other, date):
            yield other, [date]


def repeats(files: Files, parts: Sequence[Comparison]) -> dict[str, str]:
    """The reason to leave out each that repeats others, by its name."""
    reasons: dict[str, str] = {}
    for part, others in _repeats(files, parts):
        if part.name not in reasons and not any(other.name in reasons for other in others):
            reasons[part.name] = "it repeats " + " and ".join(f"'{other.name}'" for other in others)
    return reasons
