"""A column of any type as numbers, categories or text, with a note of the cells that were not text in the file.

The keys that say how a file spells things, such as `decimal` and `date_format`, must leave those cells alone.
"""

import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from brlvof.records.formats.grid import trim
from brlvof.records.frames import as_typed, without_arrow_type
from brlvof.records.values.numbers import plain_text

TEXT, NUMBER, DATE, DATE_AND_TIME = range(4)
"""A cell's origin. A NUMBER is spelt as Python would, and a date as year-month-day.

A whole number counts as TEXT: no decimal mark changes it, and it may stand for a date.
"""

_DAY = datetime.timedelta(days=1)
_LISTS = (list, tuple, set, frozenset, np.ndarray)


class TidyColumn(NamedTuple):
    values: pd.Series
    origins: np.ndarray | None = None  # None if the column is stored as numbers, or if every origin is TEXT

    @classmethod
    def of(cls, values: pd.Series, origins: np.ndarray) -> "TidyColumn":
        return cls(values, origins.astype(np.int8) if origins.any() else None)


def _number(text: str) -> tuple[str, int]:
    return text, TEXT if text.removeprefix("-").isdigit() else NUMBER


def _decimal_text(number: Decimal) -> str:
    """With every digit, since it may be an identifier, but without the zeros that fill its scale."""
    if not number.is_finite() or abs(number.adjusted()) > 400:
        return str(number)
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _items(cell: Any) -> list[str]:
    """The texts in a list, and in any list within it, without the empty ones."""
    if isinstance(cell, _LISTS):
        texts = [text for item in cell for text in _items(item)]
        return sorted(texts) if isinstance(cell, set | frozenset) else texts
    text = "" if pd.isna(cell) else str(_spelt(cell)[0]).strip()
    return [text] if text else []


def _spelt(value: Any) -> tuple[str | None, int]:
    """The text and the origin of one Python object. A list is its items, with semicolons between them."""
    if isinstance(value, _LISTS):
        return "; ".join(_items(value)) or None, TEXT
    if isinstance(value, np.datetime64):
        day = value.astype("datetime64[D]")
        return str(day), DATE if day == value else DATE_AND_TIME
    if isinstance(value, pd.Period) and value.freqstr == "D":
        return str(value), DATE
    if isinstance(value, datetime.date):
        has_time = isinstance(value, datetime.datetime) and value.time() != datetime.time()
        return f"{value.year:04}-{value.month:02}-{value.day:02}", DATE_AND_TIME if has_time else DATE
    if isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    if isinstance(value, datetime.timedelta):
        value = value / _DAY
    if isinstance(value, Decimal):
        return _number(_decimal_text(value))
    return _number(plain_text(value)) if isinstance(value, float | np.floating) else (plain_text(value), TEXT)


def _of_objects(column: pd.Series) -> TidyColumn:
    if types.infer_dtype(column) == "string":
        return TidyColumn(trim(column.astype("str")))
    present = column.notna().to_numpy()
    texts, origins = np.full(len(column), None), np.zeros(len(column), np.int8)
    if present.any():
        texts[present], origins[present] = zip(*map(_spelt, column.to_numpy()[present]), strict=True)
    return TidyColumn.of(trim(pd.Series(texts, dtype="str")), origins)


def _of_timestamps(column: pd.Series) -> TidyColumn:
    """The day is that of the column's own time zone."""
    moments = column.dt.tz_localize(None).to_numpy()
    days = moments.astype("datetime64[D]")
    distinct, index = np.unique(days, return_inverse=True)
    texts = pd.Series(distinct.astype(str), dtype="str").mask(np.isnat(distinct)).array.take(index)
    return TidyColumn.of(pd.Series(texts), np.select([np.isnat(days), days == moments], [TEXT, DATE], DATE_AND_TIME))


def tidy(column: pd.Series) -> TidyColumn:
    """Numbers and categories stay so, and a duration becomes days. All else becomes trimmed text.

    The column's index must count from 0.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        column = without_arrow_type(column)
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.StringDtype):
        return TidyColumn(trim(column.astype("str")))
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels, origins = tidy(pd.Series(column.cat.categories))
        if types.is_numeric_dtype(labels):
            labels, origins = _of_objects(labels.astype(object))
        if labels.is_unique and labels.notna().all():
            by_row = np.append(np.zeros(len(labels)) if origins is None else origins, TEXT)[column.cat.codes]
            return TidyColumn.of(column.cat.rename_categories(labels.tolist()), by_row)
    match column.dtype.kind:
        case "i" | "u":
            return TidyColumn(column)
        case "f":
            return TidyColumn(as_typed(column))
        case "m":
            return TidyColumn(pd.Series(column.to_numpy() / np.timedelta64(1, "D")))
        case "M":
            return _of_timestamps(column)
    return _of_objects(column.astype(object))
