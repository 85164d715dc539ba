"""A file with a row for each item of a record: each of several columns, and each entry of a cell that is a list."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from brlvof.errors import InputError
from brlvof.records.formats.cells import NUMBER, TidyColumn
from brlvof.records.reading import DateKeys, Reading
from brlvof.records.table import Gaps, Table
from brlvof.records.values.dates import ParsedDates
from brlvof.records.values.spelling import fold

MAX_ITEMS = 20  # of one record; later ones are left out
WORDS = " "
_AROUND_WORDS = re.compile(r"""[;()\[\]{}"\uff08\uff09\uff0c\u3001]|(?<!\d),|,(?!\d)""")
Rewrite = Callable[[list[str]], list[str]]


def split_cell(text: str, separator: str) -> list[str]:
    """A list may be written as a program prints one, in brackets and with its items in quotes."""
    if separator == WORDS:
        return _AROUND_WORDS.sub(" ", text).split()
    if text[:1] + text[-1:] in ("[]", "{}"):
        return [item.strip().strip("'\"") for item in text[1:-1].split(separator)]
    return [item.strip() for item in text.split(separator)]


def _origins(table: Table, column: str) -> np.ndarray:
    is_numeric = types.is_numeric_dtype(table.frame[column])
    return np.full(len(table), NUMBER, np.int8) if is_numeric else table.origins(column)


def _column_items(
    table: Table, column: str, separator: str | None, rewrite: Rewrite | None
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """For each item that is not missing, its record and its index into the texts that come third."""
    codes, texts = table.distinct(column)
    table.gaps.setdefault(column, Gaps(int((codes < 0).sum()), 0))
    records = np.flatnonzero(codes >= 0)
    if separator is None:
        return records, codes[records], texts
    lists = [split_cell(text, separator) for text in (rewrite(texts) if rewrite else texts)]
    items = [item for of_cell in lists for item in of_cell]
    sizes = np.array([len(of_cell) for of_cell in lists], int)
    counts, ends = sizes[codes[records]], np.cumsum(sizes)[codes[records]]
    places = np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts)
    present = ~table.is_missing(column, items)[places]
    return np.repeat(records, counts)[present], places[present], items


class ItemTable(Table):
    """The column `name` has the items of `columns`, and each of `beside` has the value of the item's record.

    The first rows are the records themselves, each with its first item or with none. `slots` has the shape
    (most items, records), and holds the rows of each record's items and then -1.
    """

    def __init__(
        self,
        whole: Table,
        name: str,
        columns: Sequence[str],
        separator: str | None,
        beside: Sequence[str] = (),
        rewrite: Rewrite | None = None,
    ) -> None:
        """`rewrite` changes a column's texts before they are split."""
        self._whole, self._split = whole, name if separator else None
        self._sources = {other: [whole.find(other)] for other in beside if other != name}
        self._sources[name] = [whole.find(column) for column in columns]
        record, code, origin, source, texts = self._pooled(name, separator, rewrite)
        slot = np.arange(len(record)) - np.searchsorted(record, record)
        if crowded := int((slot == MAX_ITEMS).sum()):
            whole.warnings.append(
                f"{whole.name}, column '{name}': {crowded:,} records, such as row "
                f"{whole.row_numbers[record[np.argmax(slot == MAX_ITEMS)]]}, have more than {MAX_ITEMS} items. Only "
                f"the first {MAX_ITEMS} were compared."
            )
        first, later = slot == 0, np.flatnonzero((slot > 0) & (slot < MAX_ITEMS))
        self.records = np.append(np.arange(len(whole)), record[later])
        self.slots = np.full((slot[later].max(initial=0) + 1, len(whole)), -1)
        self.slots[np.append(np.zeros(len(whole), int), slot[later]), self.records] = np.arange(len(self.records))
        item = np.append(np.full(len(whole), -1), later)
        item[record[first]] = np.flatnonzero(first)

        self._source_of = {name: np.append(source, -1)[item]}  # for each row, the place of its column in `_sources`
        cells = {name: (np.append(code, -1)[item], texts, np.append(origin, np.int8(0))[item])}
        for other in set(beside) - {name}:
            codes, texts = whole.distinct(column := whole.find(other))
            whole.gaps.setdefault(column, Gaps(int((codes < 0).sum()), 0))
            cells[other] = codes[self.records], texts, _origins(whole, column)[self.records]
        self._hold(cells)

    def _pooled(
        self, name: str, separator: str | None, rewrite: Rewrite | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[str]]:
        """Record by record, each distinct item's record, index into the texts that come last, origin and column."""
        records, places, origins, texts = [], [], [], list[str]()
        for column in self._sources[name]:
            record, place, items = _column_items(self._whole, column, separator, rewrite)
            records.append(record)
            places.append(place + len(texts))
            origins.append(_origins(self._whole, column)[record])
            texts += items
        record, place, origin = map(np.concatenate, (records, places, origins))
        source = np.repeat(np.arange(len(records)), [len(of_column) for of_column in records])
        of_text, distinct = pd.factorize(np.array(texts, object))
        folded = pd.factorize(np.array([fold(text) for text in distinct], object))[0]
        once = np.sort(np.unique(record * len(texts) + folded[of_text[place]], return_index=True)[1])
        kept = once[np.argsort(record[once], kind="stable")]
        return record[kept], of_text[place[kept]], origin[kept], source[kept], distinct.tolist()

    def _hold(self, cells: dict[str, tuple[np.ndarray, list[str], np.ndarray]]) -> None:
        """The cells are clean already, and how they spell numbers and dates is asked of the whole file."""
        whole, arrays, distinct = self._whole, {}, {}
        for name, (codes, texts, _) in cells.items():
            used = np.flatnonzero(np.bincount(codes[codes >= 0], minlength=len(texts)))
            arrays[name] = np.array([*texts, None], object)[codes]
            distinct[name] = np.where(codes < 0, -1, np.searchsorted(used, codes)), [texts[k] for k in used.tolist()]
        reading = Reading(decimal=whole.reading.decimal, date_format=whole.reading.date_keys.date_format)
        super().__init__(arrays, whole.name, reading, None, whole.warnings)
        self._cells = {name: TidyColumn(pd.Series(arrays[name], dtype="str"), cells[name][2]) for name in cells}
        self._distinct, self.separator = distinct, whole.separator
        self.row_numbers = np.asarray(whole.row_numbers)[self.records]
        self.extract = whole.extract and whole.extract.part(self.records)
        for name, sources in self._sources.items():
            listed = [code for column in sources for code in whole._missing_by_column.get(column, ())]  # noqa: SLF001
            self._missing_by_column[name] = [*(whole.reading.missing_everywhere or ()), *listed]
            if whole.codes.intersection(sources):
                self.codes.add(name)
            if whole.declared_dates.union(whole._date_keys).intersection(sources):  # noqa: SLF001
                self.declared_dates.add(name)

    @cached_property
    def _file_marks(self) -> set[str]:
        return self._whole._file_marks  # noqa: SLF001 (it is of this class)

    def date_keys(self, column: str) -> DateKeys:
        return self._whole.date_keys(self._sources[column][0])

    def parsed_dates(self, column: str) -> ParsedDates:
        """Whole cells are read where they stand, since each column may write its dates in its own way."""
        whole, sources = self._whole, self._sources[column]
        if column == self._split:
            if len(set(map(whole.date_keys, sources))) > 1:
                raise InputError(f"{self.name}: with 'items', the columns '{column}' need the same keys for dates.")
        elif column not in self._dates:
            parsed, unread = ParsedDates.of(np.full(len(self), "NaT", "datetime64[D]")), np.zeros(len(self), bool)
            for place, source in enumerate(sources):
                rows = np.flatnonzero(self._source_of.get(column, np.zeros(len(self))) == place)
                parsed.fill(rows, whole.parsed_dates(source).take(self.records[rows]))
                unread[rows] = whole.unread_dates(source)[self.records[rows]]
            self._dates[column], self._unread_dates[column] = parsed, unread
        return super().parsed_dates(column)
