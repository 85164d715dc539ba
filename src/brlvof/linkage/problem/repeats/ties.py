"""Identical records of a file that repeats people are taken for one person's.

One person's records share their errors, and a stranger with eight identical records is one look-alike, not eight. That
holds even where different people are often identical: tying only the rare combinations of values links far worse.
"""

from collections.abc import Iterable

import numpy as np

from brlvof.compare.blocks import Repeats
from brlvof.compare.codes import own_codes
from brlvof.linkage.heuristics.dependence import FileCodes, together
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.sides import IN_B
from brlvof.records.table import Table
from brlvof.records.values.spelling import fold


def _codes(table: Table, column: str) -> FileCodes:
    """Without letter case, as every comparison reads text."""
    codes, texts = table.distinct(column)
    folded = np.array([fold(text) for text in texts], object)
    return np.append(own_codes(folded)[0], -1)[codes]


def identical_groups(files: Files, columns: Iterable[tuple[int, str]], side: int) -> FileCodes:
    """For each of one file's records, a number that it shares with those that are the same in its part of `columns`."""
    codes = [_codes(files[side], name) for of_file, name in dict.fromkeys(columns) if of_file == side]
    return together(codes) if codes else np.arange(len(files[side]))


def find_repeats(files: Files, spec: Spec) -> Repeats | None:
    """Identical means in every column that the blocks, the passes, the fields and the rules read, and in `known`."""
    if (side := spec.repeating) is None:
        return None
    ruled = [name for rule in spec.rules for name in rule_variables(rule)]
    if side == IN_B and any(derived.name in ruled and derived.kind != "difference" for derived in spec.derive):
        return Repeats(side, np.arange(len(files.b)))  # each record has events of its own
    columns = [*linking_fields(files, spec), *(column for name in ruled for column in files.columns_behind(name))]
    groups = together([identical_groups(files, columns, side), *(files.known.distinctions() if files.known else ())])
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    return Repeats(side, first[group])
