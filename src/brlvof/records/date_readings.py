"""The file keys under which a column might be read as dates."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.cells import DATE
from brlvof.records.reading import DateKeys
from brlvof.records.table import Table
from brlvof.records.values.dates import ParsedDates, is_count, looks_like_dates, parse_dates
from brlvof.records.values.numbers import parse_numbers
from brlvof.records.values.times import zone_of_midnights

_Option = tuple[dict[str, Any], str]  # values of keys for the column, and the reason
_SAMPLE = 400  # distinct values
_MOST = 6
_LEAST_READ = 0.7  # of the values
_DIGITS = re.compile(r"(\d{5,8})(?:\.0+)?", re.ASCII)
_YEAR = re.compile(r"(1[5-9]|20)\d\d(\.0+)?", re.ASCII)
_ORDERS = {True: "the day comes first", False: "the month comes first", "mixed": "the day or the month comes first"}
_SIX_DIGITS = {"%y%m%d": "year, month and day", "%d%m%y": "day, month and year", "%m%d%y": "month, day and year"}


class _Sample:
    """A row for each of some distinct values of a column."""

    def __init__(self, table: Table, column: str) -> None:
        codes, texts = table.distinct(column)
        self.keys = table.date_keys(column)
        self.rows = np.flatnonzero((codes >= 0) & ~pd.Series(codes).duplicated())[:: len(texts) // _SAMPLE + 1]
        self.texts = [texts[k] for k in codes[self.rows]]
        self.is_stored = table.origins(column)[self.rows] >= DATE

    def parsed(self, keys: DateKeys) -> ParsedDates | None:
        try:
            return parse_dates(self.texts, keys, "", [], self.is_stored)
        except InputError:
            return None

    def share_read(self, changes: dict[str, Any]) -> float:
        parsed = self.parsed(self.keys._replace(**changes))
        return float(np.mean(~np.isnan(parsed.parts[0]))) if parsed else 0.0


def _counts(sample: _Sample) -> list[_Option]:
    """Alone, numbers must be large enough and mostly lie between 1900 and a few years from now."""
    numbers = parse_numbers([text for text in sample.texts if is_count(text) and not _YEAR.fullmatch(text)], ".")
    is_alone = all(map(is_count, sample.texts))
    if len(numbers) < max(3, (0.5 if is_alone else 0.01) * len(sample.texts)) or np.median(np.abs(numbers)) < 1000:
        return []
    share = "values" if is_alone else f"{len(numbers) / len(sample.texts):.0%} of the values"
    latest = 366 * (datetime.date.today().year + 50 - 1900)
    return [
        ({"day_counts": origin}, f"{share} count days, as in {name}")
        for origin, name, since_1900 in (("excel", "Excel", 0), ("sas", "SAS and Stata", 21_914))
        if np.mean((numbers + since_1900 > 0) & (numbers + since_1900 < latest)) >= 0.5
    ]


def _orders(sample: _Sample, changes: dict[str, Any]) -> list[_Option]:
    """Nothing needs saying where the values settle the order of day and month."""
    if sample.keys.day_first is not None:
        return [({}, "")]
    shares = {order: sample.share_read(changes | {"day_first": order}) for order in _ORDERS}
    is_mixed = (shares["mixed"] - max(shares[True], shares[False])) * len(sample.texts) > max(
        2.5, len(sample.texts) / 100
    )
    is_settled = sample.parsed(sample.keys._replace(**changes)) is not None
    orders: list[Any] = ["mixed"] if is_mixed else [] if is_settled else [True, False]
    return [({}, "")] * is_settled + [({"day_first": order}, _ORDERS[order]) for order in orders]


def _options(table: Table, column: str) -> list[_Option]:
    sample = _Sample(table, column)
    if not sample.texts:
        return []
    widths = np.array([len(found[1]) if (found := _DIGITS.fullmatch(text)) else 0 for text in sample.texts])
    is_plain = table.holds_dates(column, partial=True) or all(map(_YEAR.fullmatch, sample.texts))
    counts = [] if sample.keys.day_counts else _counts(sample)
    spelt = [text for text in sample.texts if not is_count(text) and not _DIGITS.fullmatch(text)]
    if not is_plain and len(spelt) > 0.2 * len(sample.texts) and not looks_like_dates(spelt, partial=True):
        has_separators = np.mean([bool(re.fullmatch(r"\d\d?([-/.])\d\d?\1\d\d(\d\d)?", text)) for text in spelt])
        if has_separators < 0.2:
            return []
    options = [
        (changes | order, ", and ".join(filter(None, (reason, order_reason))))
        for changes, reason in [({}, ""), *counts]
        for order, order_reason in _orders(sample, changes)
    ]
    if np.mean((widths == 5) | (widths == 6)) > _LEAST_READ and np.mean(widths == 6) > 0.2:
        options += [({"date_format": form}, f"six digits are the {parts}") for form, parts in _SIX_DIGITS.items()]
    is_mostly_spelt = len(spelt) > 0.2 * len(sample.texts)  # then it is dates, though a key may read more of them
    options = [
        option
        for option in options
        if sample.share_read(option[0]) >= (0.5 if is_plain or is_mostly_spelt else _LEAST_READ)
    ]
    if not sample.keys.time_zone and (zone := zone_of_midnights(table.utc_seconds(column, sample.rows))):
        because = f"the times are midnight at {zone}"
        options += [
            (changes | {"time_zone": zone}, ", and ".join(filter(None, (reason, because))))
            for changes, reason in options
        ]
    return options


def date_readings(table: Table, column: str) -> list[tuple[dict[str, Any], str]]:
    """File keys for this column alone, each with its reason. No keys come first, if it reads as dates as it stands.

    The list is empty if the column cannot be dates.
    """
    try:
        options = _options(table, table.find(column))
    except InputError:
        return []
    return [({key: {column: value} for key, value in changes.items()}, reason) for changes, reason in options[:_MOST]]
