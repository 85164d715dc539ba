"""Links that agree on everything but the given name. They are twins, or one person with a nickname or a wrong name.

The model cannot tell which, but the files often can: twins also occur within one file, and many differ in sex.
"""

from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import JaroWinkler, Levenshtein
from scipy.special import bdtrc, pdtrc

from brlvof.compare.codes import Codes, code_counts
from brlvof.compare.columns import Spelling, read_coded
from brlvof.compare.kinds import Comparison, Exact
from brlvof.linkage.heuristics.column_samples import of_names
from brlvof.linkage.heuristics.dependence import FileCodes, equal_pairs, one_of_each, together, value_codes
from brlvof.linkage.heuristics.headers import meaning
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.sides import Rows

_PLAIN = Spelling(ignore=["accents", "punctuation"])
_LEAST_SHARE = 0.1  # of the links in question that should be twins
_LEVEL = 0.01  # of each test


class Twins(NamedTuple):
    """The links' places, the name in which they differ, and any sign that some of them are different people."""

    places: np.ndarray
    name: str = ""
    evidence: str | None = None


_NONE = Twins(np.empty(0, int))


def _is_another_name(a: str, b: str) -> bool:
    """Not a typing error, an initial, a short form or a second name."""
    if set(a.split()) & set(b.split()) or a.startswith(b) or b.startswith(a):
        return False
    return JaroWinkler.similarity(a, b) < 0.8 and Levenshtein.distance(a, b) > 1 and a not in b and b not in a


def _other_names(texts: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The places at which two lists of codes stand for different names."""
    unequal = np.flatnonzero((one != other) & (one >= 0) & (other >= 0))
    return unequal[np.fromiter(map(_is_another_name, texts[one[unequal]], texts[other[unequal]]), bool)]


def _is_given_name(part: Comparison) -> bool:
    return "given_name" in (meaning(part.column.a), meaning(part.column.b))


def _is_like_sex(files: Files, part: Comparison) -> bool:
    """Two values that are both common, and hardly any other."""
    codes = value_codes(files, part, 0)
    counts = np.sort(code_counts((codes, codes))[0])
    return counts[-2] > 0.2 * counts.sum() and counts[-2:].sum() > 0.95 * counts.sum()


def _alike_by_chance(columns: list[FileCodes]) -> float:
    """The pairs that would agree on all columns if one were independent of the rest: the most that any one gives."""
    n_pairs = len(columns[0]) * (len(columns[0]) - 1) / 2
    rests = ([*columns[:k], *columns[k + 1 :]] for k in range(len(columns)))
    return max(equal_pairs([one]) / n_pairs * equal_pairs(rest) for one, rest in zip(columns, rests, strict=True))


def _within_files(
    files: Files, names: Codes, texts: np.ndarray, others: list[Comparison], repeating: int | None
) -> int:
    """How many records agree on all `others` with one in their own file that has another name; 0 if by chance."""
    found, by_chance = 0, 0.0
    for side in (0, 1) if repeating is None else (1 - repeating,):
        columns = [codes for part in others if ((codes := value_codes(files, part, side)) >= 0).mean() > 0.8]
        full = np.min([names[side], *columns], axis=0) >= 0
        if len(columns) < 2 or full.sum() < 2:
            continue
        columns = [codes[full] for codes in columns]
        group = together(columns)
        order = np.argsort(group, kind="stable")
        tied, in_order = np.flatnonzero(np.diff(group[order]) == 0), names[side][full][order]
        found += len(_other_names(texts, in_order[tied], in_order[tied + 1]))
        by_chance += _alike_by_chance(columns)
    return found if found > max(1, 2 * by_chance) and pdtrc(found - 1, by_chance) < _LEVEL else 0


def _between_files(files: Files, n_within: int, n_links: int) -> float:
    """How many such pairs should have one record in each file and no true partner, if people enter each by chance."""
    n_a, n_b = len(files.a), len(files.b)
    return 2 * n_within * (n_a - n_links) * (n_b - n_links) / (n_a**2 + n_b**2)


def _with_repeats(files: Files, n_within: int, links: Rows, repeating: int) -> float:
    """The same where a stranger can be linked to any person. Strangers are taken to have as many records as they."""
    n_strangers = (len(files[repeating]) / len(links[0]) - 1) * len(np.unique(links[1 - repeating]))
    return 2 * n_within * n_strangers / len(files[1 - repeating])


def _n_differing(level: np.ndarray, chosen: np.ndarray) -> int:
    """How many of the chosen links differ in a field; 0 if its errors among the other links explain them."""
    among, rest = level[chosen], np.delete(level, chosen)
    count, error_rate = int((among == 0).sum()), ((rest == 0).sum() + 1) / ((rest >= 0).sum() + 2)
    is_many = count >= max(2, _LEAST_SHARE / 2 * len(chosen))  # at most half of twins differ in sex
    return count if is_many and bdtrc(count - 1, int((among >= 0).sum()), error_rate) < _LEVEL / 10 else 0


def _differing_in(name: Comparison, files: Files, spec: Spec, links: Rows) -> Twins:
    rows_a, rows_b = links
    codes, texts = read_coded(files, name.column, _PLAIN)
    chosen = _other_names(texts, codes[0][rows_a], codes[1][rows_b])
    least = max(3, 0.005 * len(rows_a))
    if len(chosen) < least:
        return _NONE
    rest = [part for part in spec.parts if part is not name and not _is_given_name(part)]
    sexes = [part for part in rest if _is_like_sex(files, part)]
    others = [part for part in rest if part not in sexes]
    blocks = [Exact(column=block.column) for block in spec.block if not block.faulty]
    agreeing = np.full(len(chosen), len(blocks), float)
    agreeing[name.comparator(files).levels(rows_a[chosen], rows_b[chosen]) > 0] = -np.inf  # swapped with the surname
    for comparator in (part.comparator(files) for part in others):
        level = comparator.levels(rows_a[chosen], rows_b[chosen])
        agreeing += np.select([level < 0, level >= comparator.first_top_level], [0, 1], -np.inf)
    chosen = chosen[agreeing >= 2]
    if len(chosen) < least:
        return _NONE
    evidence, side, once = None, spec.repeating, np.arange(len(rows_a))
    n_within = _within_files(files, codes, texts, [*others, *blocks], side)
    if side is None:
        expected = _between_files(files, n_within, len(rows_a) - len(chosen))
    else:  # a person's records with one name are a single case
        expected = _with_repeats(files, n_within, links, side)
        once = one_of_each([links[1 - side], codes[side][links[side]]])
    cases = np.flatnonzero(np.isin(once, chosen))
    if expected >= max(0.5, _LEAST_SHARE * len(cases)):
        evidence = f"{n_within:,} pairs of records within a file are as alike"
    for sex in sexes:
        if count := _n_differing(sex.comparator(files).levels(rows_a[once], rows_b[once]), cases):
            evidence = f"{count:,} of them also differ in '{sex.column}', which other links seldom do"
    return Twins(chosen, str(name.column), evidence)


def find_twins(files: Files, spec: Spec, links: Rows) -> Twins:
    """If there are enough to matter. Sex may differ too; two other columns must agree.

    If no header says which column has the given names, it is any column of names for which there is evidence.
    """
    with files.new_warnings():  # the linkage has given those that matter
        if given := next(filter(_is_given_name, spec.parts), None):
            return _differing_in(given, files, spec, links)
        found = (_differing_in(name, files, spec, links) for name in of_names(files, spec.parts))
        return next((twins for twins in found if twins.evidence), _NONE)
