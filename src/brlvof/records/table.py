"""A file's columns, read as text, numbers or dates according to their use."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from brlvof.errors import InputError, quoted
from brlvof.records.formats.cells import DATE, NUMBER, TEXT, is_timed, utc_seconds
from brlvof.records.raw_table import RawTable
from brlvof.records.reading import DateColumns, DateKeys
from brlvof.records.values.dates import ParsedDates, fits_format, looks_like_dates, parse_dates
from brlvof.records.values.numbers import decimal_marks, parse_numbers
from brlvof.records.values.spelling import fold
from brlvof.records.values.times import days_in_zone, shows_time, written_utc_seconds

_NO_NUMBER = {"na", "n/a", "n.a.", "nan", "null", "none", "missing", "unknown", "--", "\u2013", "\u2014"}
_WITH_LEADING_ZERO = re.compile(r"0\d+")
_TRUTH = {"true": "1", "false": "0"}


def _is_plain_number(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


class Gaps(NamedTuple):
    """How many cells of a column were missing, and how many were impossible dates."""

    missing: int
    impossible: int


class Table(RawTable):
    @cached_property
    def gaps(self) -> dict[str, Gaps]:
        """An entry for each column that has been used."""
        return {}

    @cached_property
    def _dates(self) -> dict[str, ParsedDates]:
        return {}

    @cached_property
    def _unread_dates(self) -> dict[str, np.ndarray]:
        return {}

    @cached_property
    def _texts(self) -> dict[str, tuple[np.ndarray, list[str]]]:
        return {}

    def _clean(self, skip_absent: bool) -> None:
        super()._clean(skip_absent)
        self._date_keys: dict[str, DateKeys] = {}
        for name, key, value in self.reading.date_keys_by_column:
            if self.matches(name) or not skip_absent:
                column = self.find(name)
                self._date_keys[column] = self.date_keys(column)._replace(**{key: value})

    def date_keys(self, column: str) -> DateKeys:
        keys = self._date_keys.get(column, self.reading.date_keys)
        return keys._replace(date_format=None) if self._is_combined_date(column) else keys

    @cached_property
    def _parsed_numbers(self) -> dict[str, tuple[np.ndarray, list[str], int]]:
        return {}

    def _note(self, column: str, missing: np.ndarray, impossible: int = 0) -> None:
        self.gaps[column] = Gaps(int(missing.sum()) - impossible, impossible)

    def _by_origin(self, column: str) -> tuple[np.ndarray, list[str], np.ndarray]:
        """As `distinct`, but a text is listed once for each origin that it has. Those come third."""
        (codes, texts), origins = self.distinct(column), np.minimum(self.origins(column), DATE)
        if not origins.any():
            return codes, texts, np.full(len(texts), TEXT)
        known, new_codes = codes >= 0, np.full(len(codes), -1)
        new_codes[known], keys = pd.factorize(codes[known] * (DATE + 1) + origins[known])
        places, origins = np.divmod(keys, DATE + 1)
        return new_codes, [texts[k] for k in places.tolist()], origins

    @cached_property
    def _file_marks(self) -> set[str]:
        texts = set()
        for column, cells in self.frame.head(200).items():
            if not types.is_numeric_dtype(cells):
                texts.update(cells.to_numpy(object, na_value="")[self.origins(column)[:200] == TEXT])
        return decimal_marks(texts)

    def _warn_of_thousands(self, column: str, texts: list[str]) -> None:
        """Between commas a decimal comma is rare, and the 1,2 of another column may well be a list of answers."""
        for text, number in zip(texts, parse_numbers(texts, ","), strict=True):
            if "." in text and np.isfinite(number):
                self.warnings.append(
                    f"{self.name}, column '{column}': {quoted(text)} was read as {number:.0f}, since other columns "
                    'seem to have decimal commas. Set decimal: "." or decimal: "," for this file.'
                )
                return

    def _parse(self, column: str, texts: list[str]) -> np.ndarray:
        texts = [_TRUTH.get(text.casefold(), text) for text in texts]
        if all(text.isdigit() for text in texts):
            return parse_numbers(texts, ".")
        column_marks = {self.reading.decimal} if self.reading.decimal else decimal_marks(texts)
        marks = column_marks or self._file_marks
        if not column_marks and marks == {","} and self.separator == ",":
            self._warn_of_thousands(column, texts)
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
        if column not in self._parsed_numbers:
            self._parsed_numbers[column] = self._read_numbers(column)
        values, bad, n_rows = self._parsed_numbers[column]
        return values.copy(), bad, n_rows

    def _read_numbers(self, column: str) -> tuple[np.ndarray, list[str], int]:
        codes, texts, origins = self._by_origin(column)
        is_number = (origins == NUMBER) | types.is_numeric_dtype(self.frame[column])
        cells, values = np.array(texts, object), np.empty(len(texts))
        values[is_number] = cells[is_number].astype(float)
        values[~is_number] = self._parse(column, cells[~is_number].tolist())
        bad = [k for k in np.flatnonzero(~np.isfinite(values)) if texts[k].casefold() not in _NO_NUMBER]
        return np.append(values, np.nan)[codes], [texts[k] for k in bad], int(np.isin(codes, bad).sum())

    def non_numbers(self, column: str) -> tuple[list[str], int]:
        """The distinct texts that `numbers` would refuse, and how many rows have them."""
        return self._numbers(self.find(column))[1:]

    def numbers(self, column: str) -> np.ndarray:
        column = self.find(column)
        if column in self.codes:
            raise InputError(f"{self.name}, column '{column}': it is listed under 'text', and is used as a number.")
        values, bad, _ = self._numbers(column)
        if bad:
            row = self.row_numbers[np.argmax(self.raw_text(column) == bad[0])]
            raise InputError(
                f"{self.name}, column '{column}', row {row}: {quoted(bad[0])} is not a number. "
                "Correct it, or list it under 'missing' for this file."
            )
        self._note(column, np.isnan(values))
        return values

    def _is_combined_date(self, column: str) -> bool:
        return isinstance((self.reading.combine or {}).get(column), DateColumns)

    def utc_seconds(self, column: str, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """For these rows, from UTC's midnight of the day as written to the timestamp. NaN for a plain date."""
        (codes, texts), keys = self.distinct(column), self.date_keys(column)
        places, distinct = pd.factorize(codes[rows])
        written = np.array([written_utc_seconds(texts[k], keys) if k >= 0 else np.nan for k in distinct])[places]
        origins = self.origins(column)[rows]
        return np.where(origins >= DATE, utc_seconds(origins), written)

    def _codes_not_listed(self, column: str, parsed: ParsedDates, codes: np.ndarray) -> np.ndarray:
        """A date that `missing` lists as year-month-day is missing however the file spells it."""
        listed = [*(self.reading.missing_everywhere or ()), *self._missing_by_column.get(column, ())]
        if not listed:
            return codes
        is_listed = np.isin(parsed.dates.astype(str), listed) & ~np.isnat(parsed.dates)
        return np.where(np.append(is_listed, True)[codes], -1, codes)

    def parsed_dates(self, column: str) -> ParsedDates:
        """For each row. Nobody may change them."""
        column = self.find(column)
        if column not in self._dates:
            codes, texts, origins = self._by_origin(column)
            where = f"{self.name}, column '{column}'"
            keys = self.date_keys(column)
            parsed = parse_dates(texts, keys, where, self.warnings, origins == DATE)
            impossible = np.isnan(parsed.parts[0])
            if impossible.sum() > max(len(texts) / 2, 1):
                raise InputError(
                    f"{where}: most values, such as {quoted(texts[np.argmax(impossible)])}, are not dates. Set "
                    "'date_format' for this file."
                )
            codes = self._codes_not_listed(column, parsed, codes)
            parsed = parsed.take(codes)
            if keys.time_zone:
                whole = ~np.isnat(parsed.dates)
                days = days_in_zone(parsed.dates[whole], self.utc_seconds(column, whole), keys.time_zone)
                parsed.fill(whole, ParsedDates.of(days))
                codes = self._codes_not_listed(column, parsed, np.where(codes < 0, -1, np.arange(len(self))))
                parsed = parsed.take(codes)
            lacking = np.isnan(parsed.parts[0])
            self._unread_dates[column] = lacking & (codes >= 0)
            self._note(column, lacking, int(self._unread_dates[column].sum()))
            self._dates[column] = parsed
        return self._dates[column]

    def unread_dates(self, column: str) -> np.ndarray:
        """Whether each row has a value that is no possible date, whole or partial."""
        self.parsed_dates(column)
        return self._unread_dates[self.find(column)]

    def date_parts(self, column: str) -> np.ndarray:
        """The year, the month and the day, as (3, records). NaN for a part that is not known."""
        return self.parsed_dates(column).parts

    def whole_dates(self, column: str) -> np.ndarray:
        """NaT for one that lacks its day or month."""
        return self.parsed_dates(column).dates

    def dates(self, column: str) -> np.ndarray:
        """`whole_dates`, with a warning of those that it loses."""
        column = self.find(column)
        parsed = self.parsed_dates(column)
        if partial := int(parsed.is_partial.sum()):
            example = quoted(self.raw_text(column)[np.argmax(parsed.is_partial)])
            problem = f"{self.name}, column '{column}': {partial:,} dates, such as {example}, lack their day or month"
            if self.date_keys(column).day_first == "mixed":
                problem += ", or do not show which is which"
            if partial > (~np.isnat(parsed.dates)).sum():
                raise InputError(f"{problem}. Only a comparison of kind date, without 'within', can use them.")
            self.warnings.append(
                f"{problem}. They count as missing, except in a comparison of kind date without 'within'."
            )
        return parsed.dates

    def has_times(self, column: str) -> bool:
        """Whether its dates came with a time other than midnight."""
        column = self.find(column)
        is_date = ~np.isnat(self.whole_dates(column))
        codes, texts = self.distinct(column)
        if is_timed(self.origins(column)[is_date]).any():
            return True
        return any(shows_time(texts[k], self.date_keys(column)) for k in pd.unique(codes[is_date]))

    def _looks_like_dates(self, column: str, partial: bool = False) -> bool:
        if column in self._date_keys:
            return True
        codes, texts = self.distinct(column)
        n_stored = (self.origins(column)[codes >= 0] >= DATE).sum()
        return bool(n_stored > 0.8 * (codes >= 0).sum()) or looks_like_dates(texts[:200], partial)

    def _fits_format(self, column: str) -> bool:
        """Digits alone are dates only by the file's `date_format`, or if its `dates` say so."""
        date_format = self.reading.date_keys.date_format
        if column in self.declared_dates or column in self._date_keys:
            return True
        if not date_format or column in (self.id_column, *self.codes):
            return False
        return fits_format(self.distinct(column)[1][:200], date_format)

    def holds_dates(self, column: str, partial: bool = False) -> bool:
        column = self.find(column)
        return self._is_combined_date(column) or self._looks_like_dates(column, partial) or self._fits_format(column)

    def holds_text(self, column: str) -> bool:
        """Whether it is neither dates nor numbers. A few words among many numbers are mistakes."""
        column = self.find(column)
        if column in self.codes or self.holds_dates(column, partial=True):
            return column in self.codes
        _, bad, bad_rows = self._numbers(column)
        return bool(bad) and (len(self.distinct(column)[1]) - len(bad) <= 10 or bad_rows >= 0.2 * len(self))

    def text(self, column: str) -> np.ndarray:
        """Folded text, or None. Codes keep leading zeros; dates and decimals take one spelling."""
        codes, texts = self.coded_text(column)
        return np.array([*texts, None], object)[codes]

    def coded_text(self, column: str) -> tuple[np.ndarray, list[str]]:
        """`text` as a short list, and each row's index into it or -1."""
        column = self.find(column)
        if column not in self._texts:
            self._texts[column] = self._read_text(column)
        return self._texts[column]

    def _read_text(self, column: str) -> tuple[np.ndarray, list[str]]:
        codes, texts = self.distinct(column)
        if self._looks_like_dates(column):
            codes, dates = pd.factorize(self.dates(column).astype("datetime64[s]"))
            return codes, dates.astype("datetime64[D]").astype(str).tolist()
        decimals = [text for text in texts if not text.isdecimal()]
        if (
            column not in self.codes
            and decimals
            and all(re.fullmatch(r"-?(0|[1-9]\d*)[.,]\d{1,2}|-\d+", text) for text in decimals)
        ):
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
        if (
            not _is_plain_number(cells.dtype)
            or self.reading.missing is not None
            or column in (self.id_column, *self.codes)
            or self._fits_format(column)
        ):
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
        has_whole_dates = not as_category and any(looks_like_dates([text]) for text in texts[:20])
        if self._looks_like_dates(column, partial=has_whole_dates) or self._fits_format(column):
            return pd.Series(self.dates(column).astype("datetime64[s]"))
        if column not in self.codes and not any(map(_WITH_LEADING_ZERO.fullmatch, texts)):
            _, bad, bad_rows = self._numbers(column)
            # A few words among many numbers are mistakes, not categories: numbers() names the first.
            if not bad or (not as_category and len(texts) - len(bad) > 10 and bad_rows < 0.2 * len(self)):
                return pd.Series(self.numbers(column))
        folded = [fold(text) for text in texts]
        spelling = dict(zip(folded[::-1], texts[::-1], strict=True))  # the first in the file
        self._note(column, codes < 0)
        distinct = pd.Categorical([spelling[key] for key in folded], [spelling[key] for key in sorted(spelling)])
        return pd.Series(distinct.take(codes, allow_fill=True))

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
