"""Records that are taken for one person's, since they are identical and chance would seldom make two people so.

One person's records share their errors, and a stranger with eight identical records is one look-alike, not eight.
"""

from collections.abc import Iterable

import numpy as np

from brlvof.compare.blocks import Repeats
from brlvof.compare.codes import shared_codes
from brlvof.linkage.heuristics.dependence import FileCodes, equal_pairs, together
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.sides import IN_B
from brlvof.records.table import Table
from brlvof.records.values.spelling import fold

MOST_LOOK_ALIKES = 0.1  # other people in the file who are expected to have the same values


def _codes(table: Table, column: str) -> FileCodes:
    """Without letter case, as every comparison reads text."""
    codes, texts = table.distinct(column)
    folded = np.array([fold(text) for text in texts], object)
    return np.append(shared_codes(folded, folded[:0])[0], -1)[codes]


def _chance_of_equal(columns: Iterable[FileCodes]) -> np.ndarray:
    """That another of these records has each one's values, if the columns are independent. A gap is like any value."""
    shares = [np.where(codes < 0, 1.0, np.bincount(codes + 1)[codes + 1] / len(codes)) for codes in columns]
    return np.prod(shares, axis=0)


def _excess_among_persons(columns: list[FileCodes]) -> float:
    """How many times as often as by that chance different people are identical. It is near 1 where few would be."""
    n = len(columns[0])
    return (equal_pairs(columns) + 1) / (_chance_of_equal(columns).sum() * (n - 1) / 2 + 1)


def find_repeats(files: Files, spec: Spec, by_rules: bool = True) -> Repeats | None:
    """Identical means in every column that the blocks, the passes, the fields and the rules read."""
    if (side := spec.repeating) is None:
        return None
    fields, rows = linking_fields(files, spec), np.arange(len(files[side]))
    ruled = [name for rule in spec.rules for name in rule_variables(rule)] if by_rules else []
    dated = {derived.name for derived in spec.derive if derived.kind != "difference"}
    read = dict.fromkeys([*fields, *(column for name in ruled for column in files.columns_behind(name))])
    columns = [_codes(files[side], name) for of_file, name in read if of_file == side]
    of_persons = [_codes(files[1 - side], name) for of_file, name in fields if of_file != side]
    if not columns or not of_persons or (side == IN_B and dated & set(ruled)):  # each record has its own events
        return Repeats(side, rows)
    _, first, group = np.unique(together(columns), return_index=True, return_inverse=True)
    look_alikes = len(first) * _chance_of_equal(codes[first] for codes in columns) * _excess_among_persons(of_persons)
    return Repeats(side, np.where(look_alikes[group] < MOST_LOOK_ALIKES, first[group], rows))
