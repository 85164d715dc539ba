"""A file's cells before they are given a type: its columns by name, its ids, and the spec's cleaning."""

import datetime
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike
from pandas.api import types

from brlvof.errors import InputError, quoted
from brlvof.records.cleaning import joined_date, joined_words, match_codes, recoded
from brlvof.records.frames import as_typed, index_as_columns
from brlvof.records.grid import name_key, trim
from brlvof.records.numbers import plain_text
from brlvof.records.readers import read_frame
from brlvof.records.source import DateColumns, Reading, Source
from brlvof.records.workbooks import UNCALCULATED
from brlvof.validation import suggest

MISSING_TEXT = {
    *("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", ".", "-", "?", "\\N", "<NA>", "NaT"),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"),
}


def _has_times(column: pd.Series) -> bool:
    return types.is_datetime64_any_dtype(column) and bool((column.dropna() != column.dropna().dt.normalize()).any())


def _tidy(column: pd.Series) -> pd.Series:
    """Numbers and categories stay so; everything else becomes trimmed text, and dates take their ISO spelling.

    A duration becomes days.
    """
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        return as_typed(column) if types.is_float_dtype(column) else column
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = _tidy(pd.Series(column.cat.categories)).map(plain_text)
        if labels.is_unique:
            return column.cat.rename_categories(labels.tolist())
    if types.is_timedelta64_dtype(column):
        return column / pd.Timedelta(days=1)
    if types.is_datetime64_any_dtype(column):
        days = column.dt.tz_localize(None).to_numpy("datetime64[D]")
        return pd.Series(days.astype(str), dtype="str").mask(np.isnat(days))
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(plain_text, na_action="ignore")
    return trim(column.astype("str"))


def as_arrow(texts: pd.Series) -> pa.LargeStringArray:
    array = pa.array(texts, pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def places_in(texts: pd.Series, wanted: pd.Series) -> np.ndarray:
    """The first place of each wanted text among `texts`, or -1."""
    return pc.index_in(as_arrow(wanted), as_arrow(texts)).fill_null(-1).to_numpy().astype(np.int64)


class RawTable:
    """One file's records.

    `as_read` has its columns as they came, and `frame` has them after the spec's `recode` and `combine`.
    `labels` has Stata's or SPSS's value labels, by column and code.
    """

    def __init__(
        self,
        content: pd.DataFrame | dict[str, np.ndarray],
        name: str,
        reading: Reading,
        id_column: str | None,
        warnings: list[str],
    ) -> None:
        """`content` may be arrays by name. Formulas then read its numbers without a data frame being built."""
        self.name, self.reading, self.warnings = name, reading, warnings
        names = [str(column) for column in content]
        self.repeated = {column for column in names if names.count(column) > 1}
        self.column_names = list(dict.fromkeys(names))
        self._distinct: dict[str, tuple[np.ndarray, list[str]]] = {}
        self._timed: set[str] = set()
        notes = {} if isinstance(content, dict) else content.attrs
        self.separator: str | None = notes.get("separator")
        self.labels: dict[str, dict[str, str]] = notes.get("labels", {})
        self.lacks_header: bool = notes.get("lacks_header", False)
        self.mode: int = notes.get("mode", 0o777)  # the file's permissions
        if isinstance(content, dict):
            self._arrays, self.row_numbers = content, np.arange(1, len(content[names[0]]) + 1)
        else:
            self._arrays, self.row_numbers = {}, content.index
            bare = pd.DataFrame(content).reset_index(drop=True)
            self._timed = {c for k, c in enumerate(names) if _has_times(bare.iloc[:, k])}
            self.as_read = pd.DataFrame({c: _tidy(bare.iloc[:, k]) for k, c in enumerate(names)})
            if content.empty:
                raise InputError(f"{name} has no records.")
        self._clean(skip_absent=isinstance(content, dict))
        self.id_column = None if id_column is None else self.find(id_column)

    @cached_property
    def as_read(self) -> pd.DataFrame:
        return pd.DataFrame({name: _tidy(pd.Series(values)) for name, values in self._arrays.items()})

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.as_read.copy(deep=False)

    def _clean(self, skip_absent: bool) -> None:
        """A study withholds columns from some methods, and has checked the names against the whole file."""

        def wanted(columns: list[str]) -> bool:
            return not skip_absent or all(map(self.matches, columns))

        reading, combined = self.reading, self.reading.combined_from
        self._own_missing = {
            c if c in combined else self.find(c): codes
            for c, codes in reading.missing_by_column.items()
            if c in combined or wanted([c])
        }
        self.codes = {self.find(name) for name in reading.text or () if wanted([name])}  # never read as numbers
        for name, changes in (reading.recode or {}).items():
            if wanted([name]):
                column = self.find(name)
                self.frame[column] = recoded(self.frame[column], changes, self.labels.get(column, {}))
                self._arrays = {}
        for name, parts in (reading.combine or {}).items():
            if self.matches(name):
                raise InputError(f"{self.name}: combine: the file already has a column '{name}'. Choose another name.")
            if wanted(combined[name]):
                self.frame[name] = self._combined(name, parts)
                self.column_names.append(name)
                self._arrays = {}

    def _combined(self, name: str, parts: DateColumns | list[str]) -> pd.Series:
        def cells(column: str | None) -> pd.Series:
            codes, texts = self.distinct(self.find(column)) if column else (np.full(len(self), -1), [])
            return pd.Series(np.array([*texts, None], object)[codes], dtype="str")

        if isinstance(parts, list):
            return joined_words([cells(column) for column in parts or [None]])  # type: ignore[list-item]
        year, latest = cells(parts.year), self.reading.latest_year or datetime.date.today().year
        if self.reading.latest_year is None and year.str.fullmatch(r"\d\d").mean() > 0.5:
            self.warnings.append(
                f"{self.name}, column '{parts.year}': years have two digits, and were put in the century up to "
                f"{latest} for '{name}'. For another, set 'latest_year' for this file."
            )
        return joined_date(year, cells(parts.month), cells(parts.day), latest)

    @classmethod
    def open(cls, source: Source, folder: Path, label: str, warnings: list[str]) -> Self:
        reading = Reading(**{key: getattr(source, key) for key in Reading.model_fields})
        if source.data is None:
            path = folder / Path(str(source.path)).expanduser()
            frame = read_frame(path, source, warnings)
            frame.attrs["mode"] = path.stat().st_mode
            return cls(frame, path.name, reading, source.id, warnings)
        frame, id_column = source.data, source.id
        if id_column is None:
            id_column = str(frame.index.name if frame.index.name not in (None, *frame.columns) else "index")
            frame = frame.assign(**{id_column: frame.index.to_flat_index()})
        frame = index_as_columns(frame).set_axis(range(1, len(frame) + 1))
        frame.attrs = {}
        return cls(frame, f"data frame {label}", reading, id_column, warnings)

    def read_again(self, reading: Reading) -> Self:
        """The same cells under other keys."""
        content = self.as_read.set_axis(self.row_numbers)
        content.attrs = {"separator": self.separator, "labels": self.labels}
        table = type(self)(content, self.name, reading, self.id_column, self.warnings)
        table.repeated = self.repeated
        return table

    def __len__(self) -> int:
        return len(self.row_numbers)

    def matches(self, column: str) -> list[str]:
        if column in self.column_names:
            return [column]
        return [name for name in self.column_names if name_key(name) == name_key(column)]

    def require_header(self) -> None:
        """The columns' names must not be shown if they are somebody's record."""
        if self.lacks_header:
            raise InputError(
                f"{self.name} seems to have no header: its first row looks like a record. Give its "
                f"{len(self.column_names)} columns 'names' for this file, as in names: [id, surname, dob]."
            )

    def find(self, column: str) -> str:
        found = self.matches(column)
        if not found:
            self.require_header()
            raise InputError(f"{self.name} has no column '{column}'.{suggest(column, list(self.frame))}")
        if len(found) > 1 or found[0] in self.repeated:
            raise InputError(f"{self.name} has more than one column named '{column}'. Rename one.")
        return found[0]

    def has_times(self, column: str) -> bool:
        """Whether its dates came with a time other than midnight."""
        column = self.find(column)
        if column in self._timed or not isinstance(self.frame[column].dtype, pd.StringDtype):
            return column in self._timed
        return bool(self.frame[column].str.contains(r"[T\s](?:0?[1-9]|[12]\d):\d\d|[T\s]0?0:(?:0[1-9]|[1-5]\d)").any())

    def written(self, column: str) -> pd.Series:
        """Text as it was written, and empty where there is nothing."""
        cells = self.frame[self.find(column)]
        if not isinstance(cells.dtype, pd.StringDtype):
            codes, values = pd.factorize(cells)
            texts = pd.array([*map(plain_text, values.tolist()), ""], "str")
            return pd.Series(texts.take(codes))
        return cells.fillna("")

    def raw_text(self, column: str) -> np.ndarray:
        return self.written(column).to_numpy(object)

    @cached_property
    def id_texts(self) -> pd.Series:
        """Without an id column, the records' numbers from 1."""
        if self.id_column is None:
            return pd.Series(pa.array(np.arange(1, len(self) + 1)).cast(pa.large_string()), dtype="str")
        ids = self.written(self.id_column)
        where = f"{self.name}, column '{self.id_column}'"
        self._refuse_uncalculated(self.id_column, ids[ids == UNCALCULATED].tolist())
        if (ids == "").any():
            raise InputError(f"{where}: row {self.row_numbers[(ids == '').argmax()]} has no id.")
        if not ids.is_unique:
            repeated = ids[ids.duplicated().idxmax()]
            rows = " and ".join(map(str, self.row_numbers[(ids == repeated).to_numpy()][:2]))
            raise InputError(
                f"{where}: the id {quoted(repeated)} is repeated (rows {rows}). Each record needs its own id."
            )
        return ids

    @cached_property
    def ids(self) -> np.ndarray:
        return self.id_texts.to_numpy(object)

    def rows_of(self, ids: ArrayLike) -> np.ndarray:
        """The row of each id, or -1 for one that the file lacks."""
        return places_in(self.id_texts, pd.Series(ids, dtype="str"))

    def _refuse_uncalculated(self, column: str, texts: Collection[str]) -> None:
        if UNCALCULATED in texts:
            raise InputError(
                f"{self.name}, column '{column}': its formulas were never calculated. Open the file in a spreadsheet "
                "and save it."
            )

    def _is_missing(self, column: str, texts: list[str]) -> np.ndarray:
        """The file's codes are matched to the letter, since NA may be missing and Na a name. A column's are not."""
        everywhere, own = self.reading.missing_everywhere, self._own_missing.get(column)
        absent = np.array([not text or (everywhere is None and text in MISSING_TEXT) for text in texts], bool)
        for codes in (everywhere, own):
            if codes:
                is_numeric, labels = types.is_numeric_dtype(self.frame[column]), self.labels.get(column, {})
                absent |= match_codes(texts, codes, is_numeric, labels, any_case=codes is own) >= 0
        return absent

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the column's distinct texts, or -1 where it is missing."""
        if column in self._distinct:
            return self._distinct[column]
        codes, values = pd.factorize(self.frame[column])
        texts = values.tolist() if isinstance(values.dtype, pd.StringDtype) else list(map(plain_text, values.tolist()))
        self._refuse_uncalculated(column, texts)
        absent = np.append(self._is_missing(column, texts), True)
        codes = np.where(absent, -1, np.cumsum(~absent) - 1)[codes]
        self._distinct[column] = codes, [text for text, gone in zip(texts, absent, strict=False) if not gone]
        return self._distinct[column]
