"""Signs that the two files write the same thing differently. `brlvof init` mends them, and `link` warns of them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import cache

import numpy as np

from brlvof.compare.codes import shared_codes, sorted_distinct
from brlvof.compare.columns import ColumnPair, Spelling, read_coded
from brlvof.records.files import Files
from brlvof.records.sides import pair_keys, pair_rows
from brlvof.records.values.spelling import IGNORABLE, Ignored, all_steps, respell
from brlvof.records.values.titles import without_titles

_PHONE = re.compile(r"\+?[\d ().-]{7,20}( ?(x|ext\.?) ?\d+)?")
_NUMBER = re.compile(r"[-+]?(\d*[.,])?\d+")


def _distinct(files: Files, column: ColumnPair, spelling: Spelling) -> list[list[str]]:
    texts = [files[side].coded_text(name)[1] for side, name in enumerate((column.a, column.b))]
    return [list(set(spelling.apply(of_file))) for of_file in texts]


def _n_shared(texts: list[list[str]], ignore: Collection[str] = (), digits: int | None = None) -> int:
    a, b = (respell(of_file, ignore, digits) for of_file in texts)
    return len((set(a) & set(b)) - {""})


def _phone_digits(texts: list[list[str]]) -> int | None:
    """The length without a prefix, if the values look like phone numbers: the shortest that is usual in either file."""
    sample = [of_file[:2000] for of_file in texts]
    if min(sum(bool(_PHONE.fullmatch(text)) for text in of_file) / max(len(of_file), 1) for of_file in sample) < 0.8:
        return None
    lengths = [Counter(map(len, respell(of_file, digits=0))) for of_file in sample]
    usual = [size for tally in lengths for size, count in tally.items() if size >= 7 and count > tally.total() / 10]
    return min(usual, default=None)


def _useful_steps(texts: list[list[str]]) -> list[Ignored]:
    """Those that may change some text. Within one script, transliteration would only confuse different names."""
    characters = set("".join([*texts[0], *texts[1]]))
    scripts = {unicodedata.name(c, "").partition(" ")[0] for c in characters if unicodedata.category(c) in ("Ll", "Lo")}
    steps: list[Ignored] = ["script"] if len(scripts) > 1 else []
    if not all(map(str.isascii, characters)):
        steps.append("accents")
    if not all(map(str.isalnum, characters - {" "})):
        steps.append("punctuation")
    if "script" in steps or not all(map(str.isalnum, characters)):
        steps += ["spaces", "word_order", "titles"]
    return steps


def _fewest_steps(texts: list[list[str]], given: list[Ignored], enough: float) -> list[Ignored]:
    """What to ignore besides, so that the files share the most values; nothing if that is not enough."""
    ignore: list[Ignored] = [step for step in _useful_steps(texts) if step not in given]
    untitled = [without_titles(of_file) for of_file in texts] if "titles" in (*ignore, *given) else texts
    if untitled == texts:
        ignore = [step for step in ignore if step != "titles"]

    @cache
    def shared(*steps: Ignored) -> int:
        every = {*given, *steps}
        return _n_shared(untitled if "titles" in every else texts, every - {"titles"})

    in_order: list[Ignored] = [step for step in ignore if step != "word_order"]
    if shared(*in_order) >= 0.95 * shared(*ignore):  # sorting parts 'de la' from 'dela'
        ignore = in_order
    if not ignore or shared(*ignore) < enough:
        return []
    for step in reversed(IGNORABLE):  # so accents are kept where they do as well as a script
        fewer = [other for other in ignore if other != step]
        if shared(*fewer) >= shared(*ignore):
            ignore = fewer
    return ignore


def better_spelling(files: Files, column: ColumnPair, given: Spelling, least_gain: float) -> Spelling | None:
    """Keys under which the files share more values, by at least that share and by three. Each key set helps."""
    if given.digits or files.a.holds_dates(column.a):
        return None
    texts = [sorted(of_file) for of_file in _distinct(files, column, given)]
    now = _n_shared(texts)
    enough = now + max(3, least_gain * now)
    is_amount = all(
        _NUMBER.fullmatch(text) and len(text) < 9 for of_file in texts for text in of_file[:: len(of_file) // 200 + 1]
    )
    if is_amount:
        return None
    if (digits := _phone_digits(texts)) and (found := _n_shared(texts, digits=digits)) >= enough:
        return Spelling(digits=digits) if found >= _n_shared(texts, ["punctuation", "spaces"]) else None
    if given.ignore:  # the steps have an order, so begin again
        texts = _distinct(files, column, Spelling())
    ignore = _fewest_steps(texts, given.ignore or [], enough)
    return Spelling(ignore=all_steps(ignore, given.ignore)) if ignore else None


def n_swapped(files: Files, first: ColumnPair, second: ColumnPair, spelling: Spelling | None = None) -> int:
    """How many of A's full names are in B only with their two parts the other way round; 0 if too few to matter."""
    one, other = (read_coded(files, column, spelling) for column in (first, second))
    of_one, of_other, _ = shared_codes(one.texts, other.texts)
    names = []
    for in_one, in_other in zip(one.codes, other.codes, strict=True):
        known = (in_one >= 0) & (in_other >= 0)
        names.append(sorted_distinct(pair_keys(of_one[in_one[known]], of_other[in_other[known]])))
    only_a, only_b = (np.setdiff1d(names[side], names[1 - side], assume_unique=True) for side in (0, 1))
    swapped = len(np.intersect1d(pair_keys(*pair_rows(only_a)[::-1]), only_b, assume_unique=True))
    return swapped if swapped >= max(3, 0.02 * (len(names[0]) - len(only_a))) else 0
