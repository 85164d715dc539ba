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

A whole number counts as TEXT: no decimal mark changes it, and it may stand for a date. A timestamp's origin is
larger: it also holds the time, which `utc_seconds` gives back, so that the day can be taken in another zone.
"""

_DAY = datetime.timedelta(days=1)
_LISTS = (list, tuple, set, frozenset, np.ndarray)
_N_ORIGINS = 4
_SHIFT = 2 * 86_400  # makes any timestamp's seconds positive


def _of_moment(has_time: Any, has_zone: bool, seconds: Any) -> Any:
    """The origin of timestamps that are `seconds` after UTC's midnight of their day. A bare midnight is a date."""
    return DATE + has_time + _N_ORIGINS * (seconds + _SHIFT) * (has_time | has_zone)


def utc_seconds(origins: np.ndarray) -> np.ndarray:
    """From UTC's midnight of the cell's day to its moment. NaN for a cell that is no timestamp."""
    return np.where(origins >= _N_ORIGINS, origins.astype(int) // _N_ORIGINS - _SHIFT, np.nan)


def is_timed(origins: np.ndarray) -> np.ndarray:
    """Whether a cell has a time other than midnight."""
    return origins % _N_ORIGINS == DATE_AND_TIME


class TidyColumn(NamedTuple):
    values: pd.Series
    origins: np.ndarray | None = None  # None if the column is stored as numbers, or if every origin is TEXT

    @classmethod
    def of(cls, values: pd.Series, origins: np.ndarray) -> "TidyColumn":
        return cls(
            values, origins.astype(np.int32 if origins.max() >= _N_ORIGINS else np.int8) if origins.any() else None
        )

    def part(self, rows: np.ndarray) -> "TidyColumn":
        origins = None if self.origins is None else self.origins[rows]
        return TidyColumn(self.values.iloc[rows].reset_index(drop=True), origins)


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
        return str(day), int(_of_moment(day != value, False, (value - day) // np.timedelta64(1, "s")))
    if isinstance(value, pd.Period) and value.freqstr == "D":
        return str(value), DATE
    if isinstance(value, datetime.date):
        text = f"{value.year:04}-{value.month:02}-{value.day:02}"
        if not isinstance(value, datetime.datetime):
            return text, DATE
        offset = value.utcoffset()
        seconds = 3600 * value.hour + 60 * value.minute + value.second - int(offset.total_seconds() if offset else 0)
        return text, _of_moment(value.time() != datetime.time(), offset is not None, seconds)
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
    texts, origins = np.full(len(column), None), np.zeros(len(column), np.int32)
    if present.any():
        texts[present], origins[present] = zip(*map(_spelt, column.to_numpy()[present]), strict=True)
    return TidyColumn.of(trim(pd.Series(texts, dtype="str")), origins)


def _of_timestamps(column: pd.Series) -> TidyColumn:
    """The day is that of the column's own time zone."""
    moments = column.dt.tz_localize(None).to_numpy()
    days = moments.astype("datetime64[D]")
    distinct, index = np.unique(days, return_inverse=True)
    texts = pd.Series(distinct.astype(str), dtype="str").mask(np.isnat(distinct)).array.take(index)
    has_zone = column.dt.tz is not None
    in_utc = column.dt.tz_convert(None).to_numpy() if has_zone else moments
    seconds = in_utc.astype("datetime64[s]").astype(int) - days.astype("datetime64[s]").astype(int)
    origins = _of_moment(days != moments, has_zone, seconds)
    return TidyColumn.of(pd.Series(texts), np.where(np.isnat(days), TEXT, origins))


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
