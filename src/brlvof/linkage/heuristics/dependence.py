"""How fields agree within one file. Two of its records are never the same person, so they show how non-links behave."""

import numpy as np
import pandas as pd

from brlvof.compare.codes import distinct_rows, row_ranks
from brlvof.compare.kinds import Comparison
from brlvof.records.files import Files
from brlvof.records.table import Table

FileCodes = np.ndarray
"""For each record of one file, a number for its value, or -1 where it has none."""
TIMES_BY_CHANCE = 5.0  # from which two columns that agree together mislead


def value_codes(files: Files, part: Comparison, side: int) -> FileCodes:
    if strata := part.comparator(files).strata():
        return strata[0][side]
    columns = [pd.factorize(values)[0] for values in np.atleast_2d(part.values(files)[side])]
    return np.where(columns[0] < 0, -1, together(columns))


def share_items(one: Comparison, other: Comparison, side: int) -> bool:
    """Whether both search one column of this file, as for two parts of a full name. Its codes then show nothing."""
    names = [{(pair.a, pair.b)[side] for pair in part.alternatives} for part in (one, other)]
    return (one.has_alternatives or other.has_alternatives) and not names[0].isdisjoint(names[1])


def together(codes: list[FileCodes]) -> FileCodes:
    return row_ranks(codes, [int(column.max()) + 1 for column in codes])[0]


def one_of_each(codes: list[FileCodes]) -> np.ndarray:
    """A record from each group of identical ones, in the order of the file."""
    return np.sort(distinct_rows(codes, [int(column.max()) + 1 for column in codes])[1])


def equal_pairs(codes: list[FileCodes]) -> float:
    varying = [column for column in codes if column.min() < column.max()] or [codes[0]]
    sizes = np.bincount(together(varying) if len(varying) > 1 else varying[0] + 1).astype(float)
    return float(sizes @ (sizes - 1) / 2)


def dependence(
    block: FileCodes, first: FileCodes, second: FileCodes, times: float = TIMES_BY_CHANCE, share: float = 1.0
) -> float:
    """How many times as often as by chance two people agree on both columns; 0 if that is too weak to mislead.

    The records are a random `share` of their file's.
    """
    known = (first >= 0) & (second >= 0)
    if known.sum() < 10:
        return 0.0
    block, first, second = block[known], first[known], second[known]
    pairs, one, other, both = (equal_pairs([block, *columns]) for columns in ([], [first], [second], [first, second]))
    if not 0 < max(one, other) < pairs or not both:
        return 0.0
    by_chance = one * other / pairs
    correlation = (both - by_chance) / np.sqrt(one * (1 - one / pairs) * other * (1 - other / pairs))
    is_common = both - by_chance >= max(10, 0.02 * share * len(block))
    return both / by_chance if is_common and (both >= times * by_chance or correlation >= 0.3) else 0.0


def _rarer_half(codes: FileCodes) -> np.ndarray:
    n_alike = np.bincount(codes + 1)[codes + 1]
    return n_alike <= np.median(n_alike)


def dependence_in(
    table: Table, block: FileCodes, first: FileCodes, second: FileCodes, times: float = TIMES_BY_CHANCE
) -> float:
    """The `dependence` of some of this table's typical records.

    In a register, strangers who share common values outnumber households, and would hide them. So there the records
    with each column's rarer values are tried alone too.
    """
    if not table.extract or not len(block):
        return dependence(block, first, second, times)
    share = table.is_typical.sum() / table.n_records
    subsets = (slice(None), _rarer_half(first), _rarer_half(second))
    return max(dependence(block[among], first[among], second[among], times, share) for among in subsets)
