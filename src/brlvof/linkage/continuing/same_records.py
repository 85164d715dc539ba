"""Which records of a new file were in the saved one.

Ids alone cannot be trusted to say so: many files are numbered afresh each time that they are made, and the next row is
often a relative's. So unchanged values come first, and show whether the ids last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.linkage.heuristics.column_samples import is_counter
from brlvof.records.known import NO_RECORD
from brlvof.records.table import Table

_STAYS = 0.9  # the chance that a record's value is the same in the next file
_ENOUGH_RECORDS = 20  # that most of them cannot have others' linking values by chance
_MOST_MOVED = 0.001  # of the unchanged records, that may have another's id
_LEAST_ALIKE, _LEAST_ALIKE_IF_NUMBERED = 0.5, 0.98  # of the records that share an id


class SameRecords(NamedTuple):
    in_saved: np.ndarray  # each new record's row in the saved file, or NO_RECORD
    is_renumbered: bool  # ids that both files have do not name the same records


def _contents(table: Table, columns: list[str]) -> pd.Index:
    """Identical records are told apart by their order, as long as they are as many as before."""
    values = pd.DataFrame({name: table.written(name).array for name in columns})
    hashes = pd.util.hash_pandas_object(values, index=False)
    groups = hashes.groupby(hashes.to_numpy())
    keys = pd.concat([hashes, groups.transform("size"), groups.cumcount()], axis=1)
    return pd.Index(pd.util.hash_pandas_object(keys, index=False))


def _by_values(new: Table, saved: Table, choices: Sequence[list[str]]) -> np.ndarray:
    """On the first of these sets of columns that finds most records. Fewer may be alike by chance."""
    for columns in filter(None, choices):
        found = _contents(saved, columns).get_indexer(_contents(new, columns))
        if 2 * (found >= 0).sum() > min(len(new), len(saved)):
            return found
    return np.full(len(new), NO_RECORD)


def _are_alike(new: Table, saved: Table, rows: np.ndarray, saved_rows: np.ndarray, columns: list[str]) -> np.ndarray:
    """For records that share an id: whether their values are likelier one record's than two strangers'."""
    log_odds = np.zeros(len(rows))
    for column in columns:
        before = saved.written(column)
        then, now = before.array[saved_rows], new.written(column).array[rows]
        by_chance = np.clip((before.value_counts(normalize=True) ** 2).sum(), 1e-9, _STAYS)
        weight = np.where(then == now, np.log(_STAYS / by_chance), np.log((1 - _STAYS) / (1 - by_chance)))
        log_odds += np.where((then == "") | (now == ""), 0.0, weight)
    share = np.clip(np.mean(log_odds >= 0) if len(rows) else 0.5, 0.5, 1 - 1e-9)
    return log_odds >= np.log((1 - share) / share)


def same_records(new: Table, saved: Table, linking_columns: Sequence[str]) -> SameRecords:
    unusable = {new.id_column, saved.id_column, *new.repeated, *saved.repeated}
    shared = [name for name in new.column_names if name not in unusable and saved.matches(name) == [name]]
    linking = [name for name in shared if name in linking_columns]
    found = _by_values(new, saved, [shared, linking] if len(new) >= _ENOUGH_RECORDS else [shared])
    by_id = saved.rows_of(new.id_texts)
    if not len(rows := np.flatnonzero(by_id >= 0)):
        return SameRecords(found, False)
    n_moved = ((found[rows] >= 0) & (found[rows] != by_id[rows])).sum()
    is_alike = _are_alike(new, saved, rows, by_id[rows], linking)
    is_numbered = saved.id_column is None or is_counter(saved, saved.id_column)
    least = _LEAST_ALIKE_IF_NUMBERED if is_numbered else _LEAST_ALIKE
    if n_moved > _MOST_MOVED * (found >= 0).sum() or is_alike.mean() <= least:
        return SameRecords(found, True)
    edited = rows[is_alike & (found[rows] < 0) & ~np.isin(by_id[rows], found)]
    found[edited] = by_id[edited]
    return SameRecords(found, False)


def new_rows(in_saved: np.ndarray, n_saved: int) -> np.ndarray:
    """The inverse of `in_saved`. A last entry is for NO_RECORD to read."""
    rows = np.full(n_saved + 1, NO_RECORD)
    rows[in_saved[in_saved >= 0]] = np.flatnonzero(in_saved >= 0)
    return rows
