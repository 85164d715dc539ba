"""More fields for pairs that have been compared, without comparing them again."""

from collections.abc import Sequence

import numpy as np

from brlvof.compare.codes import MISSING, distinct_rows
from brlvof.compare.comparators import Comparator
from brlvof.model.agreement import AddedField, with_added_fields
from brlvof.sampler.chain import ComparedPairs
from brlvof.sampler.state.index import bare_index, with_groups


def with_fields(
    compared: ComparedPairs, fields: Sequence[AddedField], comparators: Sequence[Comparator], is_refined: np.ndarray
) -> ComparedPairs:
    """Only the pairs whose pattern `is_refined` get the comparators' levels. For the rest they are missing."""
    candidates, old = compared.candidates, compared.index.pattern
    pairs = np.flatnonzero(is_refined[old])
    rows = compared.blocks.rows(*candidates.positions(pairs))
    columns = [old[pairs], *(comparator.levels(*rows) for comparator in comparators)]
    number, example = distinct_rows(columns, [len(is_refined), *(len(field.labels) for field in fields)])
    others = np.flatnonzero(~is_refined)
    pattern = (np.cumsum(~is_refined) - 1 + len(example)).astype(np.uint32)[old]
    pattern[pairs] = number
    parents = np.append(columns[0][example], others)
    levels = [np.append(column[example], np.full(len(others), MISSING)) for column in columns[1:]]
    agreement, names = with_added_fields(compared.agreement, fields, parents, levels)
    counts = np.append(np.bincount(number), compared.pattern_counts[others])
    index = bare_index(candidates, pattern)._replace(contenders=compared.index.contenders)
    if candidates.listed is None:
        index = with_groups(index, agreement)
    return ComparedPairs(candidates, agreement, [*compared.level_names, *names], index, counts)
