"""The columns that a reviewer sees, and their values as text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Date
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B
from brlvof.records.table import Table


class ShownColumn(NamedTuple):
    """A column of both files or of one. A file that lacks it has None for its name and its values."""

    names: tuple[str | None, ...]
    values: tuple[pd.Series | None, ...]  # for every record, and empty where it is missing
    is_added: bool  # by the user

    @property
    def title(self) -> str:
        return " / ".join(dict.fromkeys(filter(None, self.names)))

    def texts(self, side: int, rows: np.ndarray | list[int]) -> list[str]:
        """Empty for the row -1, and for a file that lacks the column."""
        values, rows = self.values[side], np.asarray(rows, int)
        return [""] * len(rows) if values is None else values.iloc[rows].where(rows >= 0, "").tolist()


def _written(table: Table, column: str) -> pd.Series:
    return table.written(column).where(table.distinct(column)[0] >= 0, "")


def _comparable_dates(files: Files, column: ColumnPair) -> tuple[pd.Series, ...]:
    """As they were written, unless the files write one day in two ways. Then whole dates are year-month-day."""
    tables = (files.a, column.a), (files.b, column.b)
    written = [_written(table, name) for table, name in tables]
    with files.new_warnings():  # the linkage has given them
        dates = [table.whole_dates(name).astype("datetime64[D]") for table, name in tables]
    shapes = [set(texts[:1000].str.replace(r"\d", "0", regex=True)) - {""} for texts in written]
    spellings = pd.concat(written).groupby(np.concatenate(dates)).nunique()
    if shapes[IN_A] & shapes[IN_B] and not (spellings > 1).any():
        return tuple(written)
    return tuple(texts.where(np.isnat(days), days.astype(str)) for texts, days in zip(written, dates, strict=True))


def _added_names(files: Files, name: str) -> list[tuple[str | None, ...]]:
    """A name that both files have stands for both columns, and a derived variable for those that it is made from."""
    if files.a.matches(name) and files.b.matches(name):
        return [(files.a.find(name), files.b.find(name))]
    return [(column, None) if side == IN_A else (None, column) for side, column in files.columns_behind(name)]


def shown_columns(fitted: FittedLinkage, added: Sequence[str] = ()) -> list[ShownColumn]:
    """Those that are compared, then those of the blocks and the passes, and then the user's."""
    files, spec = fitted.files, fitted.about.spec
    keys = [*spec.block, *(key for one_pass in spec.passes or () for key in one_pass)]
    dated = [column for part in spec.parts if isinstance(part, Date) and not part.items for column in part.columns]
    shown: dict[tuple[str | None, ...], ShownColumn] = {}

    def show(names: tuple[str | None, ...], is_added: bool) -> None:
        values = tuple(_written(files[side], name) if name else None for side, name in enumerate(names))
        shown[names] = ShownColumn(names, values, is_added)

    for column in [*(column for part in spec.parts for column in part.columns), *(key.column for key in keys)]:
        if (names := (files.a.find(column.a), files.b.find(column.b))) not in shown:
            show(names, is_added=False)
            if column in dated:
                shown[names] = shown[names]._replace(values=_comparable_dates(files, column))
    for new in (names for name in added for names in _added_names(files, name)):
        if any(name and all(old[side] != name for old in shown) for side, name in enumerate(new)):
            show(new, is_added=True)
    return list(shown.values())
