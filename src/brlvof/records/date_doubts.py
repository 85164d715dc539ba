"""Warnings about compared dates whose evidence is lost. Each names the key that would keep it."""

import datetime
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.errors import quoted
from brlvof.records.placeholders import means_no_answer
from brlvof.records.table import Table
from brlvof.records.values.dates import is_count, is_date_in_some_order
from brlvof.records.values.times import zone_of_midnights

_SAMPLE = 400  # rows


def is_sizeable(count: int, total: int) -> bool:
    return count >= 3 and count > 0.01 * total


def _cure(table: Table, column: str, lost: np.ndarray, by_parts: bool) -> tuple[str, str]:
    """An example of the commonest cause among the `lost` rows, and what to do about it."""
    codes, distinct = table.distinct(column)
    texts, keys = [distinct[k] for k in codes[lost]], table.date_keys(column)
    is_number = np.array([is_count(text) and len(text) > 3 and not keys.day_counts for text in texts])
    in_other_order = np.array([is_date_in_some_order(text) for text in texts])
    is_impossible = ~np.isnan(table.parsed_dates(column).written[0, lost]) & ~in_other_order & by_parts
    mixed = f"If the order of day and month varies, set day_first: {{{column}: mixed}} for this file"
    cures = {
        f"If they count days, set day_counts: {{{column}: excel}} (or sas or stata) for this file": is_number,
        "Without 'date_format', each is read by its form" if keys.date_format else mixed: in_other_order,
        "To compare their parts as written, set 'impossible: true' on this comparison": is_impossible,
        "Correct them, or list them under 'missing' for this file": ~(is_number | in_other_order | is_impossible),
    }
    cure = max(cures, key=lambda cure: cures[cure].sum())
    return texts[np.argmax(cures[cure])], cure


def _says_something(text: str) -> bool:
    """Not as unknown or 99/99/9999 do."""
    return bool(re.search("[1-8]", text) or (re.search(r"(?i)[^\W\dxu]{3}", text) and not means_no_answer(text)))


def lost_dates(table: Table, column: str, used: np.ndarray, by_parts: bool) -> Iterator[str]:
    """About values that a comparison, which has the parts `used`, cannot read or reads a day early."""
    column = table.find(column)
    parsed, where = table.parsed_dates(column), f"{table.name}, column '{column}'"
    lost, n_used = np.flatnonzero(table.unread_dates(column) & np.isnan(used[0])), int((~np.isnan(used[0])).sum())
    codes, texts = table.distinct(column)
    telling = [k for k in np.unique(codes[lost]) if _says_something(texts[k])]
    lost = lost[np.isin(codes[lost], telling)]
    if is_sizeable(len(lost), len(lost) + n_used):
        example, cure = _cure(table, column, lost[:: len(lost) // _SAMPLE + 1], by_parts)
        yield (
            f"{where}: {len(lost):,} values, such as {quoted(example)}, could not be read as dates and were not "
            f"compared. {cure}."
        )
    whole = np.flatnonzero(~np.isnat(parsed.dates))
    seconds = table.utc_seconds(column, whole[:: len(whole) // _SAMPLE + 1])
    zone = None if table.date_keys(column).time_zone else zone_of_midnights(seconds)
    if zone and zone < "+11:00" and is_sizeable(int((seconds > 0).sum()), len(seconds)):  # noon often stands for a day
        yield (
            f"{where}: its times are midnight at {zone}, so the dates may be a day early. If so, set time_zone: "
            f'{{{column}: "{zone}"}} for this file.'
        )


def _usual_years(years: np.ndarray) -> np.ndarray:
    """The quantiles that leave out one in a hundred, from counts and with no sort. NaN if there are no years."""
    counts = np.bincount(years[~np.isnan(years)].astype(int))
    found, ends = np.flatnonzero(counts), np.cumsum(counts[counts > 0])
    if not len(found):
        return np.full(2, np.nan)
    places = np.column_stack([ends - counts[found], ends - 1]).ravel()
    return np.interp(np.array([0.005, 0.995]) * (ends[-1] - 1), places, np.repeat(found, 2))


def _century_off(parts: np.ndarray, others: np.ndarray, shift: int) -> np.ndarray:
    """Rows outside the other file's years that `shift` brings among them, if they are in the future or then match."""
    first, last = _usual_years(others[0])
    is_outside = (parts[0] > last) | (parts[0] < first)
    rows = np.flatnonzero(is_outside & (parts[0] + shift >= first) & (parts[0] + shift <= last))
    if not is_sizeable(len(rows), int((~np.isnan(parts[0])).sum())):
        return rows[:0]
    dates, other_dates = (pd.unique([10_000, 100, 1] @ np.nan_to_num(side)) for side in (parts[:, rows], others))
    found, *by_chance = (np.isin(dates + 10_000 * (shift + k), other_dates).sum() for k in (0, -1, 1))
    n_future = (dates // 10_000 > datetime.date.today().year + 1).sum()
    is_future = shift < 0 and n_future > max(len(dates) / 2, 2)
    return rows if is_future or found >= 5 + 3 * max(by_chance) else rows[:0]


def century_doubt(a: Table, column_a: str, b: Table, column_b: str) -> list[str]:
    """One warning, if many dates of a file lie a century from the other's."""
    sides = (a, column_a), (b, column_b)
    for shift, ((table, column), (other, other_column)) in itertools.product((-100, 100), (sides, sides[::-1])):
        rows = _century_off(table.date_parts(column), other.date_parts(other_column), shift)
        if len(rows):
            return [
                f"{table.name}, column '{column}': {len(rows):,} dates, such as "
                f"{quoted(table.written(column).iloc[rows[0]])}, lie a century {'after' if shift < 0 else 'before'} "
                f"those of {other.name}. If one file has the wrong century, set 'any_century: true' on this comparison."
            ]
    return []
