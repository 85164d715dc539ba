"""A file's columns, read as text, numbers or dates according to their use."""

import datetime
import re
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api import types

from brlvof.errors import InputError, quoted
from brlvof.records.cleaning import joined_date, joined_words, match_codes, recoded
from brlvof.records.dates import ParsedDates, looks_like_dates, parse_dates
from brlvof.records.frames import as_typed, index_as_columns
from brlvof.records.grid import name_key, trim
from brlvof.records.numbers import decimal_marks, parse_numbers, plain_text
from brlvof.records.readers import read_frame
from brlvof.records.source import DateColumns, Reading, Source
from brlvof.records.spelling import fold
from brlvof.records.workbooks import UNCALCULATED
from brlvof.validation import suggest

MISSING_TEXT = {
    *("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", ".", "-", "?", "\\N", "<NA>", "NaT"),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"),
}
_NO_NUMBER = {"na", "n/a", "n.a.", "nan", "null", "none", "missing", "unknown", "--", "\u2013", "\u2014"}
_TRUTH = {"true": "1", "false": "0"}


def _is_plain_number(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def _tidy(column: pd.Series) -> pd.Series:
    """Numbers and categories stay so; everything else becomes trimmed text, and dates take their ISO spelling."""
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        return as_typed(column) if types.is_float_dtype(column) else column
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = _tidy(pd.Series(column.cat.categories)).map(plain_text)
        if labels.is_unique:
            return column.cat.rename_categories(labels.tolist())
    if types.is_datetime64_any_dtype(column):
        days = column.dt.tz_localize(None).to_numpy("datetime64[D]")
        return pd.Series(days.astype(str), dtype="str").mask(np.isnat(days))
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(plain_text, na_action="ignore")
    return trim(column.astype("str"))


class Gaps(NamedTuple):
    """How many cells of a column were missing, and how many were impossible dates."""

    missing: int
    impossible: int


class Table:
    """One file's records.

    `as_read` has its columns as they came, and `frame` has them after the spec's `recode` and `combine`.
    `labels` has Stata's or SPSS's value labels, by column and code. `gaps` has each column that has been used.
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
        self.gaps: dict[str, Gaps] = {}
        self._dates: dict[str, ParsedDates] = {}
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
    def open(cls, source: Source, folder: Path, label: str, warnings: list[str]) -> "Table":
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

    def read_again(self, reading: Reading) -> "Table":
        """The same cells under other keys."""
        content = self.as_read.set_axis(self.row_numbers)
        content.attrs = {"separator": self.separator, "labels": self.labels}
        table = Table(content, self.name, reading, self.id_column, self.warnings)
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

    def raw_text(self, column: str) -> np.ndarray:
        """As written, and empty where there is nothing."""
        return (
            self.frame[self.find(column)].astype(object).map(plain_text, na_action="ignore").fillna("").to_numpy(object)
        )

    @cached_property
    def ids(self) -> np.ndarray:
        """Identifiers as text; without an id column, the records' numbers from 1."""
        if self.id_column is None:
            return np.arange(1, len(self) + 1).astype(str).astype(object)
        ids = self.raw_text(self.id_column)
        where = f"{self.name}, column '{self.id_column}'"
        self._refuse_uncalculated(self.id_column, ids)
        if (ids == "").any():
            raise InputError(f"{where}: row {self.row_numbers[np.argmax(ids == '')]} has no id.")
        if (repeats := pd.Series(ids).duplicated()).any():
            repeated = ids[repeats.idxmax()]
            rows = " and ".join(map(str, self.row_numbers[ids == repeated][:2]))
            raise InputError(
                f"{where}: the id {quoted(repeated)} is repeated (rows {rows}). Each record needs its own id."
            )
        return ids

    def rows_of(self, ids: ArrayLike) -> np.ndarray:
        """The row of each id, or -1 for one that the file lacks."""
        return pd.Index(self.ids).get_indexer(pd.Index(ids))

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
        cells = self.frame[column]
        codes, values = pd.factorize(cells)
        texts = [plain_text(value) for value in values.tolist()]
        self._refuse_uncalculated(column, texts)
        absent = np.append(self._is_missing(column, texts), True)
        codes = np.where(absent, -1, np.cumsum(~absent) - 1)[codes]
        return codes, [text for text, gone in zip(texts, absent, strict=False) if not gone]

    def _note(self, column: str, missing: np.ndarray, impossible: int = 0) -> None:
        self.gaps[column] = Gaps(int(missing.sum()) - impossible, impossible)

    @cached_property
    def _file_marks(self) -> set[str]:
        text_columns = [c for c in self.frame if not types.is_numeric_dtype(self.frame[c])]
        return decimal_marks(text for c in text_columns for text in self.frame[c].head(200).dropna())

    def _parse(self, column: str, texts: list[str]) -> np.ndarray:
        if types.is_numeric_dtype(self.frame[column]):
            return np.array(texts, float)
        texts = [_TRUTH.get(text.casefold(), text) for text in texts]
        marks = {self.reading.decimal} if self.reading.decimal else decimal_marks(texts) or self._file_marks
        if len(marks) == 1:
            return parse_numbers(texts, next(iter(marks)))
        by_point, by_comma = parse_numbers(texts, "."), parse_numbers(texts, ",")
        differ = [texts[k] for k in np.flatnonzero((by_point != by_comma) & ~(np.isnan(by_point) & np.isnan(by_comma)))]
        doubtful = [text for text in differ if "," in text or self.separator == ";"]
        if doubtful and (np.isnan(by_point) & np.isnan(by_comma)).mean() < 0.5:
            raise InputError(
                f"{self.name}, column '{column}': the decimal mark of {quoted(doubtful[0])} is unclear. "
                'Set decimal: "," or decimal: "." for this file.'
            )
        return by_point

    def _numbers(self, column: str) -> tuple[np.ndarray, list[str], int]:
        """The values, the distinct texts that are neither a number nor a word for none, and their rows' count."""
        codes, texts = self.distinct(column)
        values = self._parse(column, texts)
        bad = [k for k in np.flatnonzero(~np.isfinite(values)) if texts[k].casefold() not in _NO_NUMBER]
        return np.append(values, np.nan)[codes], [texts[k] for k in bad], int(np.isin(codes, bad).sum())

    def numbers(self, column: str) -> np.ndarray:
        column = self.find(column)
        values, bad, _ = self._numbers(column)
        if bad:
            row = self.row_numbers[np.argmax(self.raw_text(column) == bad[0])]
            raise InputError(
                f"{self.name}, column '{column}', row {row}: {quoted(bad[0])} is not a number. "
                "Correct it, or list it under 'missing' for this file."
            )
        self._note(column, np.isnan(values))
        return values

    def _parsed_dates(self, column: str) -> ParsedDates:
        """For each row. A date that `missing` lists as year-month-day is missing however the file spells it."""
        if column not in self._dates:
            codes, texts = self.distinct(column)
            where = f"{self.name}, column '{column}'"
            dates, parts = parse_dates(texts, self.reading, where, self.warnings)
            impossible = np.isnan(parts[0])
            if impossible.sum() > max(len(texts) / 2, 1):
                raise InputError(
                    f"{where}: most values, such as {quoted(texts[np.argmax(impossible)])}, are not dates. Set "
                    "'date_format' for this file."
                )
            listed = [*(self.reading.missing_everywhere or ()), *self._own_missing.get(column, ())]
            gone = np.append(np.isin(dates.astype(str), listed) & ~np.isnat(dates), True)[codes]
            dates = np.where(gone, np.datetime64("NaT", "D"), np.append(dates, np.datetime64("NaT", "D"))[codes])
            parts = np.where(gone, np.nan, np.append(parts, np.zeros((3, 1)), axis=1)[:, codes])
            self._note(column, np.isnan(parts[0]), int((np.isnan(parts[0]) & ~gone).sum()))
            self._dates[column] = ParsedDates(dates, parts)
        return self._dates[column]

    def date_parts(self, column: str) -> np.ndarray:
        """The year, the month and the day, as (3, records). NaN for a part that is not known."""
        return self._parsed_dates(self.find(column)).parts

    def whole_dates(self, column: str) -> np.ndarray:
        """NaT for one that lacks its day or month."""
        return self._parsed_dates(self.find(column)).dates

    def dates(self, column: str) -> np.ndarray:
        """`whole_dates`, with a warning of those that it loses."""
        column = self.find(column)
        parsed = self._parsed_dates(column)
        if partial := int(parsed.is_partial.sum()):
            example = quoted(self.raw_text(column)[np.argmax(parsed.is_partial)])
            problem = f"{self.name}, column '{column}': {partial:,} dates, such as {example}, lack their day or month"
            if partial > (~np.isnat(parsed.dates)).sum():
                raise InputError(f"{problem}. Only a comparison of kind date can use them.")
            self.warnings.append(f"{problem}. They count as missing, except in a comparison of kind date.")
        return parsed.dates

    def holds_dates(self, column: str, partial: bool = False) -> bool:
        column = self.find(column)
        is_made_so = isinstance((self.reading.combine or {}).get(column), DateColumns)
        return is_made_so or looks_like_dates(self.distinct(column)[1][:200], partial)

    def holds_text(self, column: str) -> bool:
        """Whether it is neither dates nor numbers. A few words among many numbers are mistakes."""
        column = self.find(column)
        if self.holds_dates(column, partial=True):
            return False
        _, bad, bad_rows = self._numbers(column)
        return bool(bad) and (len(self.distinct(column)[1]) - len(bad) <= 10 or bad_rows >= 0.2 * len(self))

    def text(self, column: str) -> np.ndarray:
        """Folded text, or None. Codes keep leading zeros; dates and decimals take one spelling."""
        codes, texts = self.coded_text(column)
        return np.array([*texts, None], object)[codes]

    def coded_text(self, column: str) -> tuple[np.ndarray, list[str]]:
        """`text` as a short list, and each row's index into it or -1."""
        column = self.find(column)
        codes, texts = self.distinct(column)
        if looks_like_dates(texts[:200]):
            codes, dates = pd.factorize(self.dates(column).astype("datetime64[s]"))
            return codes, dates.astype("datetime64[D]").astype(str).tolist()
        decimals = [text for text in texts if not text.isdigit()]
        if decimals and all(re.fullmatch(r"-?(0|[1-9]\d*)[.,]\d{1,2}|-\d+", text) for text in decimals):
            numbers = [text.replace(",", ".") for text in texts]
            texts = (
                numbers
                if len(set(map(float, numbers))) < len(numbers)
                else [re.sub(r"\.0+$|(\.\d)0$", r"\1", t) for t in numbers]
            )
        self._note(column, codes < 0)
        return codes, [fold(text) for text in texts]

    def plain_numbers(self, column: str) -> np.ndarray | None:
        """The values of `variable` if the column is stored as numbers that need no parsing; otherwise None."""
        cells = self._arrays[column] if self._arrays else self.frame[column]
        if not _is_plain_number(cells.dtype) or self.reading.missing is not None or column == self.id_column:
            return None
        numbers = np.array(cells, float)
        if np.isinf(numbers).any():
            return None
        self._note(column, np.isnan(numbers))
        return numbers

    def variable(self, column: str, as_category: bool = False) -> pd.Series:
        """For formulas: dates, numbers, or else categories. Ids and codes with leading zeros are never numbers."""
        column = self.find(column)
        if column == self.id_column:
            return pd.Series(self.ids, dtype="str")
        if (numbers := self.plain_numbers(column)) is not None:
            return pd.Series(numbers)
        codes, texts = self.distinct(column)
        if isinstance(self.frame[column].dtype, pd.CategoricalDtype):
            if self.reading.missing is None and column not in self.labels and not self.reading.recode:
                return self.frame[column]  # a category called NA was made on purpose
            self._note(column, codes < 0)
            return self.frame[column].mask(codes < 0)
        if looks_like_dates(texts[:200]):
            return pd.Series(self.dates(column).astype("datetime64[s]"))
        if not any(re.fullmatch(r"0\d+", text) for text in texts):
            _, bad, bad_rows = self._numbers(column)
            # A few words among many numbers are mistakes, not categories: numbers() names the first.
            if not bad or (not as_category and len(texts) - len(bad) > 10 and bad_rows < 0.2 * len(self)):
                return pd.Series(self.numbers(column))
        spelling = {fold(text): text for text in reversed(texts)}  # the first in the file
        self._note(column, codes < 0)
        values = np.array([*(spelling[fold(text)] for text in texts), None], object)[codes]
        return pd.Series(pd.Categorical(values, [spelling[key] for key in sorted(spelling)]))

    def for_export(self, column: str) -> pd.Series:
        """As `variable`, but a column that cannot be typed with certainty stays as written, and text stays text."""
        try:
            values = self.variable(column, as_category=True)
        except InputError:
            return self.frame[column]
        if types.is_float_dtype(values) and (values.abs() >= 1e15).any():  # a float would lose digits
            return self.frame[column].mask(values.isna())
        is_text = values.dtype == "category" and self.frame[column].dtype != "category"
        return values.astype("str") if is_text else values
