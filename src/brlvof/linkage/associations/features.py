"""A file's own columns as numbers that a weighted sum can combine, less what its linking fields explain."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from brlvof.errors import InputError
from brlvof.linkage.problem.record_columns import RecordColumn, normal_scores
from brlvof.records.table import Table

PLAIN, SQUARE, GAPS = range(3)  # the last only says where its column is missing
_FEW_VALUES = 12  # numbers with no more are also categories
_MOST_CATEGORIES = 40
_LEAST_RECORDS = 8  # of a category that gets a feature
_HEAP = 0.1  # a share of the records, from which one number is also a category
_REACH = 5.0  # SDs from the median, beyond which a number is an outlier
_COARSE_GROUPS = (4, 16, 64, 256)
_SIGNIFICANT = 3.5  # standard errors
_LEAST_LEFT = 0.15  # of a feature's variance. Less would be mostly the error in what the fields explain.


class Features(NamedTuple):
    """Each has mean 0 and SD 1 in the file, and is 0 where its column is missing."""

    values: np.ndarray  # (records, features)
    column: np.ndarray  # (features,) its place in `names`
    form: np.ndarray  # (features,) PLAIN, SQUARE or GAPS
    missing: np.ndarray  # (records, columns)
    names: list[str]
    fields: list[str]  # those that explain some feature

    def kept(self, places: np.ndarray) -> "Features":
        return self._replace(values=self.values[:, places], column=self.column[places], form=self.form[places])


def _without_outliers(values: np.ndarray) -> np.ndarray:
    """Centred and scaled. The spread is taken from the values off the median, so that a heap does not shrink it."""
    centred = values - np.median(values)
    spread = 1.5 * np.median(np.abs(centred[centred != 0]))
    return np.clip(centred / spread, -_REACH, _REACH)


def _features_of(column: RecordColumn) -> Iterator[tuple[int, np.ndarray]]:
    """Their forms and values, for the records that have one. Text that seldom repeats, as an identifier, gives none."""
    known = column.codes >= 0
    codes, counts = column.codes[known], np.bincount(column.codes[known])
    if column.has_order and column.n_values > 2:
        yield PLAIN, (plain := _without_outliers(column.values[known]))
        yield SQUARE, plain**2
        yield PLAIN, normal_scores(column.values[known])
    is_measured = column.has_order and column.n_values > _FEW_VALUES
    least = max(_LEAST_RECORDS, _HEAP * len(codes) if is_measured else 0)
    for code in np.argsort(-counts, kind="stable")[: 1 if column.n_values == 2 else _MOST_CATEGORIES]:
        if least <= counts[code] <= len(codes) - _LEAST_RECORDS:
            yield PLAIN, codes == code


def _groupings(table: Table, name: str) -> Iterator[np.ndarray]:
    """The records by a field's value, and by runs of neighbouring values, such as postcodes that begin alike."""
    codes, texts = table.distinct(name)
    column = RecordColumn.read(table, name)
    order = column.codes if column.has_order else np.append(np.argsort(np.argsort(texts)), -1)[codes]
    counts = np.bincount(order + 1)
    middle = (np.cumsum(counts) - counts / 2) / len(order)
    for size in _COARSE_GROUPS:
        if 2 * size < len(counts):
            yield np.where(order < 0, size, (size * middle).astype(int)[order + 1])
    yield order + 1


def _take_out_groups(values: np.ndarray, group: np.ndarray) -> bool:
    """Subtract each group's mean, shrunk as a random effect would be, from the features whose groups clearly differ."""
    n, sizes = len(group), np.bincount(group)
    df_between, df_within = np.count_nonzero(sizes) - 1, n - np.count_nonzero(sizes)
    if df_between < 1 or df_within < _LEAST_RECORDS:
        return False
    sums = sparse.csc_array((np.ones(n, values.dtype), group, np.arange(n + 1)), (len(sizes), n)) @ values
    between = (sums**2 / sizes.clip(1)[:, None]).sum(axis=0)
    within = (np.einsum("ij,ij->j", values, values, dtype=float) - between).clip(1e-9) / df_within
    ratio = between / df_between / within
    # The cube root of an F statistic is nearly normal.
    differ = np.flatnonzero(np.cbrt(ratio) - 1 > _SIGNIFICANT * np.sqrt(2 / 9 * (1 / df_between + 1 / df_within)))
    noise = (n - sizes @ sizes / n) / df_between / (ratio[differ] - 1)  # of a record, over the groups' variance
    values[:, differ] -= (sums[:, differ] / (sizes[:, None] + noise)).astype(values.dtype)[group]
    values[:, differ] -= values[:, differ].mean(axis=0)
    return bool(len(differ))


def _take_out_fields(values: np.ndarray, table: Table, fields: Sequence[str]) -> list[str]:
    """Coarse groups go first, and then all once more, since fields go together. Returns those that explained any."""
    groupings = []
    for name in fields:
        with suppress(InputError):
            groupings += [(name, group) for group in _groupings(table, name)]
    groupings.sort(key=lambda named: named[1].max())
    used = [(name, group) for name, group in groupings if _take_out_groups(values, group)]
    for _, group in used:
        _take_out_groups(values, group)
    return list(dict.fromkeys(name for name, _ in used))


def read_features(table: Table, names: Sequence[str], fields: Sequence[str]) -> Features:
    """Of the columns that can be read. A pair that agrees on a field must not be rewarded again for what follows it."""
    columns: list[RecordColumn] = []
    for name in names:
        with suppress(InputError):
            columns.append(RecordColumn.read(table, name))
    features, owners = [], []
    for place, column in enumerate(columns):
        known = column.codes >= 0
        for form, feature in _features_of(column) if column.n_values > 1 else ():
            features.append(np.zeros(len(table), np.float32))
            features[-1][known] = (feature - feature.mean()) / (feature.std() or 1)
            owners.append((place, form))
        if _LEAST_RECORDS <= known.sum() <= len(table) - _LEAST_RECORDS:
            features.append(((known - known.mean()) / known.std()).astype(np.float32))
            owners.append((place, GAPS))
    values = np.reshape(features, (len(features), len(table))).T.astype(np.float32, order="C")
    before = values.var(axis=0)
    used = _take_out_fields(values, table, fields) if features else []
    left = values.var(axis=0)
    values /= np.sqrt(left).clip(1e-9)
    missing = np.reshape([column.codes < 0 for column in columns], (len(columns), len(table))).T
    place_of, forms = np.array(owners, int).reshape(-1, 2).T
    every = Features(values, place_of, forms, missing, [c.name for c in columns], used)
    return every.kept(np.flatnonzero(left > _LEAST_LEFT * before))
