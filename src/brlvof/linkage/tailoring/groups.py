"""The groups of `errors_by`: records of one file whose links have error rates of their own."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.linkage.problem.record_columns import any_variable
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.sides import IN_PAIR
from brlvof.records.table import Table
from brlvof.records.values.numbers import plain_text

MOST_GROUPS = 16
_MOST_CATEGORIES = 8  # of one column
_LEAST_RECORDS = 30
_THIRDS = ("lowest third", "middle third", "highest third")


def is_cut(table: Table, name: str) -> bool:
    """Whether the column has so many numbers or dates that its groups are its thirds."""
    values = any_variable(table, name)
    return values.dtype.kind in "fM" and values.nunique() > _MOST_CATEGORIES


def column_groups(table: Table, name: str) -> pd.Series:
    """A label for each record. Rare categories count as one."""
    values = any_variable(table, name)
    if is_cut(table, name):
        third = np.ceil(3 * values.rank(pct=True))
        return third.map(dict(enumerate(_THIRDS, start=1))).fillna("missing")
    codes, distinct = pd.factorize(values)
    labels = pd.Series(np.array([*map(plain_text, distinct), "missing"], object)[codes])
    counts = labels.value_counts().head(_MOST_CATEGORIES)
    return labels.where(labels.isin(counts.index[counts >= _LEAST_RECORDS]), "(rare values)")


class ErrorGroups(NamedTuple):
    side: int
    codes: np.ndarray  # of each of that file's records
    labels: list[str]

    @classmethod
    def of(cls, files: Files, spec: Spec) -> "ErrorGroups | None":
        """One for each combination of the columns' groups."""
        if not (names := spec.errors_by):
            return None
        try:
            located = list(dict.fromkeys(map(files.locate, names)))
        except InputError as error:
            raise InputError(f"errors_by: {error}") from None
        side = located[0][0]
        if any(of_column != side or of_column == IN_PAIR for of_column, _ in located):
            raise InputError("errors_by: the columns must all be of one file, and cannot be derived.")
        each = [f"{column} " + column_groups(files[side], column).astype(str) for _, column in located]
        codes, labels = pd.factorize(each[0].str.cat(each[1:], sep=", ") if each[1:] else each[0], sort=True)
        listed = ", ".join(f"'{name}'" for name in names)
        if len(labels) < 2:
            raise InputError(f"errors_by: {listed} has no two groups of at least {_LEAST_RECORDS} records.")
        if len(labels) > MOST_GROUPS:
            raise InputError(f"errors_by: {listed} make {len(labels)} groups; the most allowed is {MOST_GROUPS}.")
        return cls(side, codes, list(labels))
