"""A file's cells before they are given a type: its columns by name, its ids, and the spec's cleaning."""

import copy
import datetime
import itertools
from collections import Counter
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
from brlvof.records.cleaning import joined_date, joined_words, match_codes, recoded, ungarbled
from brlvof.records.formats.cells import NUMBER, TEXT, TidyColumn, tidy
from brlvof.records.formats.grid import name_key
from brlvof.records.formats.readers import read_frame
from brlvof.records.formats.workbooks import UNCALCULATED
from brlvof.records.frames import index_as_columns
from brlvof.records.large.extract import Extract
from brlvof.records.reading import DateColumns, Excerpt, Reading
from brlvof.records.source import Source
from brlvof.records.values.numbers import plain_text
from brlvof.validation import suggest

MISSING_TEXT = {
    *("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", ".", "-", "?", "\\N", "<NA>", "NaT"),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"),
}
_ORIGINS_OF = "brlvof origins of "  # begins the name of a column of `as_read` that describes another


def as_arrow(texts: pd.Series) -> pa.LargeStringArray:
    array = pa.array(texts, pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def places_in(texts: pd.Series, wanted: pd.Series) -> np.ndarray:
    """The first place of each wanted text among `texts`, or -1."""
    return pc.index_in(as_arrow(wanted), as_arrow(texts)).fill_null(-1).to_numpy().astype(np.int64)


def as_if_read(frame: pd.DataFrame, id_column: str | None, label: str) -> tuple[pd.DataFrame, str]:
    """A user's data frame as `read_frame` gives a file; and its id column, which is by default made from its index."""
    if id_column is None:
        id_column = str(frame.index.name if frame.index.name not in (None, *frame.columns) else "index")
        frame = frame.assign(**{id_column: frame.index.to_flat_index()})
    frame = index_as_columns(frame).set_axis(range(1, len(frame) + 1))
    frame.attrs = {"name": f"data frame {label}"}
    return frame, id_column


class RawTable:
    """One file's records.

    `as_read` has its columns as they came, and `frame` has them after the spec's `recode` and `combine`.
    `labels` has Stata's or SPSS's value labels, by column and code. With an `extract`, these are only some records.
    """

    extract: Extract | None = None

    def __init__(
        self,
        content: pd.DataFrame | dict[str, np.ndarray],
        name: str,
        reading: Reading,
        id_column: str | None,
        warnings: list[str],
    ) -> None:
        """`content` may be arrays by name. Formulas then read its numbers without a data frame being built."""
        self.name, self.warnings = name, warnings
        self._given_arrays = content if isinstance(content, dict) else {}
        counts = Counter(column for column in map(str, content) if not column.startswith(_ORIGINS_OF))
        self.repeated = {column for column, count in counts.items() if count > 1}
        self._own_names = list(counts)
        notes = {} if isinstance(content, dict) else content.attrs
        self.separator: str | None = notes.get("separator")
        self.labels: dict[str, dict[str, str]] = notes.get("labels", {})
        self.lacks_header: bool = notes.get("lacks_header", False)
        self.is_sorted: bool = notes.get("is_sorted", False)  # a database's rows have no order of their own
        self.mode: int = notes.get("mode", 0o777)  # the file's permissions
        if isinstance(content, dict):
            self.row_numbers = np.arange(1, len(content[self._own_names[0]]) + 1)
        elif content.empty:
            raise InputError(f"{name} has no records.")
        else:
            self.row_numbers = content.index
            self._cells = self._tidied(pd.DataFrame(content))
        self._apply(reading, id_column)

    def _apply(self, reading: Reading, id_column: str | None) -> None:
        self.reading, self._arrays = reading, self._given_arrays
        self._distinct: dict[str, tuple[np.ndarray, list[str]]] = {}
        self._recoded_origins: dict[str, np.ndarray] = {}
        self.column_names: list[str] = []
        self._names_by_key: dict[str, list[str]] = {}
        for column in self._own_names:
            self._add_name(column)
        self._clean(skip_absent=bool(self._arrays))
        self.id_column = None if id_column is None else self.find(id_column)

    def _add_name(self, column: str) -> None:
        self.column_names.append(column)
        self._names_by_key.setdefault(name_key(column), []).append(column)

    @cached_property
    def _cells(self) -> dict[str, TidyColumn]:
        return self._tidied(self._given_arrays)

    def _tidied(self, content: pd.DataFrame | dict[str, np.ndarray]) -> dict[str, TidyColumn]:
        given = {str(name): pd.Series(values).reset_index(drop=True) for name, values in content.items()}
        cells = {}
        for column in self._own_names:
            try:
                cells[column] = tidy(given[column])
            except (pa.ArrowException, ValueError, OverflowError, LookupError) as error:
                raise InputError(f"{self.name}, column '{column}' cannot be read: {str(error)[:120]}") from None
            if (origins := given.get(_ORIGINS_OF + column)) is not None:
                cells[column] = cells[column]._replace(origins=origins.to_numpy())
        return cells

    @property
    def as_read(self) -> pd.DataFrame:
        """It gives the same table again, as it has a further column for each one that has `origins`."""
        origins = {
            _ORIGINS_OF + name: cells.origins for name, cells in self._cells.items() if cells.origins is not None
        }
        return pd.DataFrame({name: cells.values for name, cells in self._cells.items()} | origins, copy=False)

    @cached_property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: cells.values for name, cells in self._cells.items()}, copy=False)

    def origins(self, column: str) -> np.ndarray:
        """For each row, what its text stands for: see `cells.TEXT`."""
        origins = self._recoded_origins.get(column, self._cells[column].origins if column in self._cells else None)
        return np.full(len(self), TEXT, np.int8) if origins is None else origins

    def _recode(self, column: str, changes: dict[str, str | None]) -> None:
        """A new value is text, unless the column is of numbers."""
        is_numeric, before = types.is_numeric_dtype(self.frame[column]), self.written(column)
        origins = np.full(len(self), NUMBER, np.int8) if is_numeric else self.origins(column)
        self.frame[column] = recoded(self.frame[column], changes, self.labels.get(column, {}))
        after = self.written(column)
        is_new_number = after.str.fullmatch(r"-?\d+\.\d+") & (origins == NUMBER).any()
        self._recoded_origins[column] = np.select([after == before, is_new_number], [origins, NUMBER], TEXT)
        self._arrays = {}

    def _clean(self, skip_absent: bool) -> None:
        """A study withholds columns from some methods, and has checked the names against the whole file."""

        def wanted(columns: list[str]) -> bool:
            return not skip_absent or all(map(self.matches, columns))

        reading, combined = self.reading, self.reading.combined_from
        self._missing_by_column = {
            c if c in combined else self.find(c): codes
            for c, codes in reading.missing_by_column.items()
            if c in combined or wanted([c])
        }
        self.codes = {self.find(name) for name in reading.text or () if wanted([name])}  # never read as numbers
        self.declared_dates = {self.find(name) for name in reading.dates or () if wanted([name])}
        for name, encoding in (reading.misread_as or {}).items():
            if wanted([name]):
                codes, texts = pd.factorize(self.written(name))
                self.frame[self.find(name)] = pd.array([ungarbled(text, encoding) for text in texts], "str").take(codes)
                self._arrays = {}
        recode = reading.recode or {}
        for name, changes in recode.items():
            if name not in combined and wanted([name]):
                self._recode(self.find(name), changes)
        for name, parts in (reading.combine or {}).items():
            if self.matches(name):
                raise InputError(f"{self.name}: combine: the file already has a column '{name}'. Choose another name.")
            if wanted(combined[name]):
                self.frame[name] = self._combined(name, parts)
                self._add_name(name)
                self._arrays = {}
                if name in recode:
                    self._recode(name, recode[name])

    def _combined(self, name: str, parts: DateColumns | Excerpt | list[str]) -> pd.Series:
        def cells(column: str | None) -> pd.Series:
            codes, texts = self.distinct(self.find(column)) if column else (np.full(len(self), -1), [])
            return pd.Series(np.array([*texts, None], object)[codes], dtype="str")

        if isinstance(parts, list):
            return joined_words([cells(column) for column in parts or [None]])  # type: ignore[list-item]
        if isinstance(parts, Excerpt):
            return cells(parts.column).str[parts.characters[0] - 1 : parts.characters[1]]
        year, latest = cells(parts.year), self.reading.latest_year or datetime.date.today().year
        if self.reading.latest_year is None and year.str.fullmatch(r"\d\d").mean() > 0.5:
            self.warnings.append(
                f"{self.name}, column '{parts.year}': years have two digits, and were put in the century up to "
                f"{latest} for '{name}'. For another, set 'latest_year' for this file."
            )
        return joined_date(year, cells(parts.month), cells(parts.day), latest)

    @classmethod
    def open(cls, source: Source, folder: Path, label: str, warnings: list[str]) -> Self:
        if source.data is None:
            frame, id_column = read_frame(source, folder, label, warnings), source.id
        else:
            frame, id_column = as_if_read(source.data, source.id, label)
        return cls(frame, frame.attrs["name"], source.reading, id_column, warnings)

    def read_again(self, reading: Reading) -> Self:
        """The same cells under other keys."""
        table = copy.copy(self)
        for name in list(vars(table)):
            if name != "_cells" and isinstance(getattr(type(table), name, None), cached_property):
                delattr(table, name)
        table._apply(reading, self.id_column)  # noqa: SLF001 (it is of this class)
        return table

    def part(self, rows: np.ndarray) -> Self:
        """The records of these sorted rows. What reading them warns of is kept apart."""
        table = copy.copy(self)
        table.warnings, table.row_numbers = [], self.row_numbers[rows]
        table.extract = self.extract and self.extract.part(rows)
        if len(rows) < len(self):
            vars(table)["_cells"] = {name: cells.part(rows) for name, cells in self._cells.items()}
        table = table.read_again(self.reading)
        if len(rows) == len(self):
            vars(table)["_distinct"] = self._distinct  # finding those gives no warning
        return table

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def weights(self) -> np.ndarray | None:
        """How many of the file's records each row stands for. None if the table has them all."""
        return self.extract.weight if self.extract else None

    @property
    def n_records(self) -> int:
        """With those that the table does not hold."""
        return int(self.extract.weight.sum()) if self.extract else len(self)

    @property
    def is_typical(self) -> np.ndarray:
        """The rows that together are like the whole file. An extract's others were kept for being like A's."""
        return self.extract.is_sampled if self.extract else np.ones(len(self), bool)

    @cached_property
    def typical(self) -> Self:
        """Those rows, as a file of their own."""
        if not self.extract:
            return self
        table = self.part(np.flatnonzero(self.is_typical))
        table.extract, table.name = None, f"a sample of {self.name}"
        return table

    def count(self, is_counted: np.ndarray) -> int:
        """How many of the file's records these rows stand for."""
        return int(self.extract.weight @ is_counted if self.extract else is_counted.sum())

    def require_whole(self, purpose: str) -> None:
        if self.extract:
            raise InputError(
                f"{purpose} needs every record of {self.name}, which was read in parts: the result has {len(self):,} "
                f"of its {self.n_records:,}. To keep them all, link with 'in_parts: false' under b."
            )

    def matches(self, column: str) -> list[str]:
        alike = self._names_by_key.get(name_key(column), [])
        return [column] if column in alike else alike

    def numbering_doubts(self) -> list[str]:
        if not self.is_sorted or self.id_column is not None:
            return []
        return [
            f"{self.name} has no 'id', so its records are sorted by their values and numbered from 1. Those numbers "
            "mean nothing in the database, and change when it does. Set 'id' to its key."
        ]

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
            numbers = self.extract.number if self.extract else np.arange(1, len(self) + 1)
            return pd.Series(pa.array(numbers).cast(pa.large_string()), dtype="str")
        ids = self.written(self.id_column)
        where = f"{self.name}, column '{self.id_column}'"
        self._refuse_uncalculated(self.id_column, ids[ids == UNCALCULATED].tolist())
        if (ids == "").any():
            raise InputError(f"{where}: row {self.row_numbers[(ids == '').argmax()]} has no id.")
        if not self.extract and not ids.is_unique:  # those of all parts have been checked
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

    def is_missing(self, column: str, texts: list[str]) -> np.ndarray:
        """The file's codes are matched to the letter, since NA may be missing and Na a name. A column's are not."""
        everywhere, of_column = self.reading.missing_everywhere, self._missing_by_column.get(column)
        usual = {"", *(MISSING_TEXT if everywhere is None else ())}
        absent = np.fromiter(map(usual.__contains__, texts), bool, len(texts))
        for codes, any_case in ((everywhere, False), (of_column, True)):
            if codes:
                is_numeric, labels = types.is_numeric_dtype(self.frame[column]), self.labels.get(column, {})
                absent |= match_codes(texts, codes, is_numeric, labels, any_case=any_case) >= 0
        return absent

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the column's distinct texts, or -1 where it is missing."""
        if column in self._distinct:
            return self._distinct[column]
        codes, values = pd.factorize(self.frame[column])
        texts = values.tolist() if isinstance(values.dtype, pd.StringDtype) else list(map(plain_text, values.tolist()))
        self._refuse_uncalculated(column, texts)
        absent = np.append(self.is_missing(column, texts), True)
        codes = np.where(absent, -1, np.cumsum(~absent) - 1)[codes]
        self._distinct[column] = codes, list(itertools.compress(texts, (~absent).tolist()))
        return self._distinct[column]
