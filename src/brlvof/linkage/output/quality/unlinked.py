"""A file's linked records against its others, with no cell that is small."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from brlvof.analysis.balance import balance
from brlvof.linkage.output.quality.columns import NO_VALUE, as_groups, without_small_cells

_FEW_NUMBERS = 5  # with no more values than this, a mean would give the counts away
COLUMNS = ["column", "level", "linked", "unlinked", "linked_n", "unlinked_n", "linked_sd", "unlinked_sd"]


def _of_categories(values: pd.Series, linked: np.ndarray, min_cell: int) -> pd.DataFrame:
    groups = without_small_cells(as_groups(values), (linked, ~linked), min_cell)
    table = balance({"": groups}, linked.astype(float))
    table = table.assign(linked_n=table["linked"] * linked.sum(), unlinked_n=table["unlinked"] * (~linked).sum())
    return table if len(table) > 1 else table[:0]


def _of_numbers(values: pd.Series, linked: np.ndarray, min_cell: int) -> pd.DataFrame:
    one, other = values[linked], values[~linked]
    table = balance({"": values}, linked.astype(float))[:1].assign(linked_sd=one.std(), unlinked_sd=other.std())
    if min(one.count(), other.count()) < min_cell:
        return table[:0]
    if not values.hasnans:
        return table
    gaps = _of_categories(pd.Series(np.where(values.isna(), np.nan, 0)), linked, min_cell)
    return pd.concat([table, gaps[gaps["level"] == NO_VALUE]])


def unlinked_table(variables: Mapping[str, pd.Series], linked: np.ndarray, min_cell: int) -> pd.DataFrame:
    """A column has no rows if it cannot be shown without a count under `min_cell`."""
    tables = []
    for name, values in variables.items() if linked.any() and not linked.all() else ():
        is_measured = values.dtype != "category" and values.nunique() > _FEW_NUMBERS
        tables.append((_of_numbers if is_measured else _of_categories)(values, linked, min_cell).assign(column=name))
    table = pd.concat(tables or [pd.DataFrame()]).reindex(columns=[*COLUMNS, "std_difference"])
    return table.round({"linked_n": 0, "unlinked_n": 0})
