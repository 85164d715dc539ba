"""What one column's values look like."""

import re
from functools import cached_property

import numpy as np

from brlvof.compare.kinds.string import MAX_LENGTH
from brlvof.errors import InputError
from brlvof.linkage.drafting.learning.view import FileKeys, read_with
from brlvof.linkage.heuristics.column_samples import sample_columns
from brlvof.records.cleaning import ungarbled
from brlvof.records.date_readings import date_readings
from brlvof.records.table import Table

MANY_VALUES = 20  # beyond which a column is no short list of answers
MOST_ODD = 0.1  # the share of a column of numbers that may be something else
_ENCODINGS = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp437")
_LARGEST = 1e100  # beyond which a square overflows
_SAMPLE = 500
_MAY_BE_DATE = r"\d{4}|\d\D+\d+\D+\d|[A-Za-z]{3}\W*\d\d"


class Profile:
    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.codes, self.texts = table.distinct(name)
        known = self.codes[self.codes >= 0]
        self.filled = len(known) / len(self.codes)
        self.values = [self.texts[code][:MAX_LENGTH] for code in known[:: len(known) // _SAMPLE + 1].tolist()]
        self._shares: dict[str, float] = {}

    def share(self, pattern: str) -> float:
        """Of the values in which it is found."""
        if pattern not in self._shares:
            found = sum(map(bool, map(re.compile(pattern).search, self.values)))
            self._shares[pattern] = found / max(len(self.values), 1)
        return self._shares[pattern]

    @property
    def has_many_values(self) -> bool:
        return len(self.texts) > MANY_VALUES

    @cached_property
    def n_words(self) -> float:
        """On average."""
        return sum(len(re.split(r"[\s,;/|]+", text)) for text in self.values) / max(len(self.values), 1)

    @cached_property
    def is_heaped(self) -> bool:
        """Whether a few values are far commoner than the rest, as when an unknown day is written as the first."""
        counts = np.sort(np.bincount(self.codes[(self.codes >= 0) & self.table.is_typical]))
        counts = counts[counts > 0]
        return len(counts) > MANY_VALUES and bool(counts[-5] >= 8 * np.median(counts))

    @cached_property
    def looks_identifying(self) -> bool:
        """As names, birth dates and long codes do, and measurements, answers and the dates of events do not."""
        rows = np.arange(0, len(self.table), len(self.table) // _SAMPLE + 1)
        return any(column.kind for column in sample_columns(self.table, rows, [self.name]))

    @cached_property
    def misread_as(self) -> str | None:
        """The encoding under which the most values turn out to be garbled UTF-8, which hardly any text is by chance."""
        foreign = [text for text in self.values if not text.isascii()]
        n_garbled = {name: sum(ungarbled(text, name) != text for text in foreign) for name in _ENCODINGS}
        likeliest = max(n_garbled, key=n_garbled.__getitem__)
        return likeliest if n_garbled[likeliest] >= 3 else None

    @cached_property
    def odd_values(self) -> list[str] | None:
        """The few that are no numbers, in a column of numbers. None for any other column."""
        if self.share(r"^\W*\d[\d\W]*([eE]\W?\d+)?$") < 0.5 or self.name in self.table.codes:
            return None
        try:
            texts, n_rows = self.table.non_numbers(self.name)
        except InputError:
            return None
        return texts if n_rows <= MOST_ODD * self.filled * len(self.table) else None

    @property
    def number_keys(self) -> FileKeys:
        return {"missing": {self.name: self.odd_values}} if self.odd_values else {}

    @cached_property
    def numbers(self) -> np.ndarray | None:
        if self.odd_values is None:
            return None
        try:
            numbers = (read_with(self.table, self.number_keys) if self.odd_values else self.table).numbers(self.name)
        except InputError:  # the user's own `missing` stands
            return None
        return numbers if np.nan_to_num(np.abs(numbers)).max() < _LARGEST else None

    def _known(self) -> np.ndarray:
        return np.zeros(0) if self.numbers is None else self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def is_whole(self) -> bool:
        return len(self._known()) > 0 and bool((self._known() % 1 == 0).mean() > 0.95)

    @cached_property
    def is_years(self) -> bool:
        return self.share(r"^(1[5-9]|2[01])\d\d(\.0+)?$") > 0.9

    @cached_property
    def date_readings(self) -> list[tuple[FileKeys, str]]:
        if self.is_years:
            return [({}, "")]
        return date_readings(self.table, self.name) if self.share(_MAY_BE_DATE) > 0.5 else []

    @cached_property
    def is_date(self) -> bool:
        """Surely so. A short number could count days, or be a code."""
        may_be = self.share(r"^-?\d{1,6}([.,]\d*)?$") < 0.9 or self.table.holds_dates(self.name)
        return may_be and not self.is_years and bool(self.date_readings)

    @cached_property
    def date_parts(self) -> np.ndarray:
        """By the first of its readings that works."""
        for keys, _ in self.date_readings:
            try:
                return (read_with(self.table, keys) if keys else self.table).date_parts(self.name)
            except InputError:
                continue
        return np.full((3, len(self.table)), np.nan)

    @cached_property
    def on_a_scale(self) -> np.ndarray | None:
        """Its numbers, its dates in years, or the middles of its bands."""
        if self.share(r"^\d{1,3} ?(-|\u2013|to) ?\d{1,3}$") > 0.6:
            middles = [np.mean(list(map(int, re.findall(r"\d{1,3}", text))) or np.nan) for text in self.texts]
            return np.append(middles, np.nan)[self.codes]
        if not self.is_date:
            return self.numbers
        year, month, day = self.date_parts
        return year + (np.nan_to_num(month, nan=6.5) - 1) / 12 + (np.nan_to_num(day, nan=15) - 1) / 365
