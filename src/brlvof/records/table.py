"""A file's columns, read as text, numbers or dates according to their use."""

import re
import unicodedata
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api import types

from brlvof.errors import InputError
from brlvof.records.dates import looks_like_dates, parse_dates
from brlvof.records.numbers import decimal_marks, parse_numbers
from brlvof.records.readers import name_key, read_frame, trim
from brlvof.records.source import Reading, Source
from brlvof.validation import suggest

MISSING_TEXT = (
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "NULL",
    "null",
    "NaN",
    "nan",
    ".",
    "-",
    "?",
    "\\N",
    "<NA>",
    "NaT",
    "#DIV/0!",
    "#VALUE!",
    "#REF!",
    "#NUM!",
    "#NAME?",
    "#NULL!",
)
_NO_NUMBER = {"na", "n/a", "n.a.", "nan", "null", "none", "missing", "unknown", "--", "\u2013", "\u2014"}
_TRUTH = {"true": "1", "false": "0"}


def fold(text: str) -> str:
    """The form in which text is compared: no letter case, one space between words, no full stop at the end."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'").split()).rstrip(".")


def _plain_text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_plain_number(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def _tidy(column: pd.Series) -> pd.Series:
    """Numbers and categories stay so; everything else becomes trimmed text, and dates take their ISO spelling."""
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = _tidy(pd.Series(column.cat.categories)).map(_plain_text)
        if labels.is_unique:
            return column.cat.rename_categories(labels.tolist())
    if types.is_datetime64_any_dtype(column):
        return column.dt.strftime("%Y-%m-%d").astype("str")
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(_plain_text, na_action="ignore")
    return trim(column.astype("str"))


class Gaps(NamedTuple):
    """How many cells of a column were missing, and how many were impossible dates."""

    missing: int
    impossible: int


class Table:
    """One file's records. `gaps` has an entry for each column that has been used."""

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
        if isinstance(content, dict):
            self._arrays, self.separator = content, None
            self.row_numbers = np.arange(1, len(content[names[0]]) + 1)
        else:
            if content.empty:
                raise InputError(f"{name} has no records.")
            self._arrays, self.separator, self.row_numbers = {}, content.attrs.get("separator"), content.index
            columns = {c: _tidy(content.iloc[:, k].reset_index(drop=True)) for k, c in enumerate(names)}
            self.frame = pd.DataFrame(columns)
        self.id_column = None if id_column is None else self.find(id_column)
        self.gaps: dict[str, Gaps] = {}
        self._dates: dict[str, np.ndarray] = {}

    @cached_property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: _tidy(pd.Series(values)) for name, values in self._arrays.items()})

    @classmethod
    def open(cls, source: Source, folder: Path, label: str, warnings: list[str]) -> "Table":
        reading = Reading(**{key: getattr(source, key) for key in Reading.model_fields})
        if source.data is None:
            path = folder / Path(str(source.path)).expanduser()
            return cls(read_frame(path, source, warnings), path.name, reading, source.id, warnings)
        frame, id_column = source.data, source.id
        if id_column is None or (id_column == frame.index.name and id_column not in frame):
            id_column = str(frame.index.name if frame.index.name not in (None, *frame.columns) else "index")
            frame = frame.assign(**{id_column: frame.index.to_flat_index()})
        return cls(frame.set_axis(range(1, len(frame) + 1)), f"data frame {label}", reading, id_column, warnings)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def matches(self, column: str) -> list[str]:
        if column in self.column_names:
            return [column]
        return [name for name in self.column_names if name_key(name) == name_key(column)]

    def find(self, column: str) -> str:
        found = self.matches(column)
        if not found:
            raise InputError(f"{self.name} has no column '{column}'.{suggest(column, list(self.frame))}")
        if len(found) > 1 or found[0] in self.repeated:
            raise InputError(f"{self.name} has more than one column named '{column}'. Rename one.")
        return found[0]

    def raw_text(self, column: str) -> np.ndarray:
        """As written, and empty where there is nothing."""
        return (
            self.frame[self.find(column)]
            .astype(object)
            .map(_plain_text, na_action="ignore")
            .fillna("")
            .to_numpy(object)
        )

    @cached_property
    def ids(self) -> np.ndarray:
        """Identifiers as text; without an id column, the records' numbers from 1."""
        if self.id_column is None:
            return np.arange(1, len(self) + 1).astype(str).astype(object)
        ids = self.raw_text(self.id_column)
        where = f"{self.name}, column '{self.id_column}'"
        if (ids == "").any():
            raise InputError(f"{where}: row {self.row_numbers[np.argmax(ids == '')]} has no id.")
        if (repeats := pd.Series(ids).duplicated()).any():
            repeated = ids[repeats.idxmax()]
            rows = " and ".join(map(str, self.row_numbers[ids == repeated][:2]))
            raise InputError(f"{where}: the id '{repeated}' is repeated (rows {rows}). Each record needs its own id.")
        return ids

    def rows_of(self, ids: ArrayLike) -> np.ndarray:
        """The row of each id, or -1 for one that the file lacks."""
        return pd.Index(self.ids).get_indexer(pd.Index(ids))

    def _distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the column's distinct texts, or -1 where it is missing."""
        cells = self.frame[column]
        missing = [*(MISSING_TEXT if self.reading.missing is None else self.reading.missing), ""]
        codes, values = pd.factorize(cells)
        texts = [_plain_text(value) for value in values.tolist()]
        absent = np.array([*(text in missing for text in texts), True])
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
                f"{self.name}, column '{column}': the decimal mark of '{doubtful[0]}' is unclear. "
                'Set decimal: "," or decimal: "." for this file.'
            )
        return by_point

    def _numbers(self, column: str) -> tuple[np.ndarray, list[str], int]:
        """The values, the distinct texts that are neither a number nor a word for none, and their rows' count."""
        codes, texts = self._distinct(column)
        values = self._parse(column, texts)
        bad = [k for k in np.flatnonzero(~np.isfinite(values)) if texts[k].casefold() not in _NO_NUMBER]
        return np.append(values, np.nan)[codes], [texts[k] for k in bad], int(np.isin(codes, bad).sum())

    def numbers(self, column: str) -> np.ndarray:
        column = self.find(column)
        values, bad, _ = self._numbers(column)
        if bad:
            row = self.row_numbers[np.argmax(self.raw_text(column) == bad[0])]
            raise InputError(
                f"{self.name}, column '{column}', row {row}: '{bad[0]}' is not a number. "
                "Correct it, or list it under 'missing' for this file."
            )
        self._note(column, np.isnan(values))
        return values

    def dates(self, column: str) -> np.ndarray:
        column = self.find(column)
        if column not in self._dates:
            codes, texts = self._distinct(column)
            where = f"{self.name}, column '{column}'"
            parsed = parse_dates(texts, self.reading, where, self.warnings)
            dates = np.append(parsed, np.datetime64("NaT", "D"))[codes]
            if np.isnat(parsed).sum() > max(len(parsed) / 2, 1):
                example = texts[np.argmax(np.isnat(parsed))]
                raise InputError(
                    f"{where}: most values, such as '{example}', are not dates. Set 'date_format' for this file."
                )
            self._note(column, np.isnat(dates), int((np.isnat(dates) & (codes >= 0)).sum()))
            self._dates[column] = dates
        return self._dates[column]

    def holds_dates(self, column: str) -> bool:
        return looks_like_dates(self._distinct(self.find(column))[1][:200])

    def text(self, column: str) -> np.ndarray:
        """Folded text, or None. Codes keep leading zeros; dates and decimals take one spelling."""
        column = self.find(column)
        codes, texts = self._distinct(column)
        if looks_like_dates(texts[:200]):
            dates = self.dates(column)
            return np.where(np.isnat(dates), None, dates.astype(str).astype(object))  # type: ignore[call-overload]
        decimals = [text for text in texts if not text.isdigit()]
        if decimals and all(re.fullmatch(r"-?(0|[1-9]\d*)[.,]\d{1,2}|-\d+", text) for text in decimals):
            numbers = [text.replace(",", ".") for text in texts]
            texts = (
                numbers
                if len(set(map(float, numbers))) < len(numbers)
                else [re.sub(r"\.0+$|(\.\d)0$", r"\1", t) for t in numbers]
            )
        self._note(column, codes < 0)
        return np.array([*map(fold, texts), None], object)[codes]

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
        if isinstance(self.frame[column].dtype, pd.CategoricalDtype):
            return self.frame[column]
        codes, texts = self._distinct(column)
        if looks_like_dates(texts[:200]):
            return pd.Series(self.dates(column).astype("datetime64[s]"))
        if not any(re.fullmatch(r"0\d+", text) for text in texts):
            _, bad, bad_rows = self._numbers(column)
            # A few words among many numbers are mistakes, not categories: numbers() names the first.
            if not bad or (not as_category and len(texts) - len(bad) > 10 and bad_rows < 0.2 * len(self)):
                return pd.Series(self.numbers(column))
        spelling = {fold(text): text for text in reversed(texts)}
        self._note(column, codes < 0)
        values = np.array([*(spelling[fold(text)] for text in texts), None], object)[codes]
        return pd.Series(pd.Categorical(values, [spelling[key] for key in sorted(spelling)]))

    def for_export(self, column: str) -> pd.Series:
        """As `variable`, but a column that cannot be typed with certainty stays as written."""
        try:
            values = self.variable(column, as_category=True)
        except InputError:
            return self.frame[column]
        too_long = types.is_float_dtype(values) and (values.abs() >= 1e15).any()  # a float would lose digits
        return (
            self.frame[column].mask(values.isna())
            if too_long or isinstance(values.dtype, pd.CategoricalDtype)
            else values
        )
