"""Which records of a new file were in the saved one.

Ids alone cannot be trusted to say so: many files are numbered afresh each time that they are made.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.records.known import NO_RECORD
from brlvof.records.table import Table

_STAYS = 0.9  # the chance that a record's value is the same in the next file


def _is_same_record(
    new: Table, saved: Table, rows: np.ndarray, saved_rows: np.ndarray, columns: list[str]
) -> np.ndarray:
    """For records that share an id: whether their values are likelier one record's than two strangers'."""
    log_odds = np.zeros(len(rows))
    for column in columns:
        before = saved.written(column)
        then, now = before.array[saved_rows], new.written(column).array[rows]
        by_chance = np.clip((before.value_counts(normalize=True) ** 2).sum(), 1e-9, _STAYS)
        weight = np.where(then == now, np.log(_STAYS / by_chance), np.log((1 - _STAYS) / (1 - by_chance)))
        log_odds += np.where((then == "") | (now == ""), 0.0, weight)
    lasting = np.mean(log_odds >= 0) if len(rows) else 0.0
    if lasting <= 0.5:
        return np.zeros(len(rows), bool)
    return np.ones(len(rows), bool) if lasting == 1 else log_odds > np.log((1 - lasting) / lasting)


def _unique_contents(table: Table, rows: np.ndarray, columns: list[str]) -> pd.Series:
    """Of those of these rows that are like no other of the file, by a hash of their values."""
    hashes = pd.util.hash_pandas_object(
        pd.DataFrame({name: table.written(name).array for name in columns}), index=False
    )
    rows = rows[~hashes.duplicated(keep=False).to_numpy()[rows]]
    return pd.Series(rows, hashes.to_numpy()[rows])


def saved_rows(new: Table, saved: Table, linking_columns: Sequence[str]) -> np.ndarray:
    """Each record's row in the saved file, or NO_RECORD. It is found by its id, or else by all its values."""
    ids = {new.id_column, saved.id_column}
    shared = [name for name in new.column_names if name not in ids and saved.matches(name) == [name]]
    shared = [name for name in shared if name not in (*new.repeated, *saved.repeated)]
    found = saved.rows_of(new.id_texts).astype(np.int64)
    rows = np.flatnonzero(found >= 0)
    is_same = _is_same_record(new, saved, rows, found[rows], [name for name in shared if name in linking_columns])
    found[rows[~is_same]] = NO_RECORD
    if shared and not (len(rows) and is_same.all()):  # where the ids last, a new id is a new record
        now = _unique_contents(new, np.flatnonzero(found < 0), shared)
        then = _unique_contents(saved, np.setdiff1d(np.arange(len(saved)), found), shared)
        alike = then.reindex(now.index, fill_value=NO_RECORD).to_numpy()
        if 2 * np.count_nonzero(alike >= 0) > min(len(now), len(then)):  # a few are alike by chance
            found[now.to_numpy()] = alike
    return found


def new_rows(in_saved: np.ndarray, n_saved: int) -> np.ndarray:
    """The inverse of `saved_rows`. A last entry is for NO_RECORD to read."""
    rows = np.full(n_saved + 1, NO_RECORD)
    rows[in_saved[in_saved >= 0]] = np.flatnonzero(in_saved >= 0)
    return rows
