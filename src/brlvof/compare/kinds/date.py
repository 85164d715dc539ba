"""Dates, part by part or by the days between them."""

import bisect
import itertools
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from brlvof.compare.codes import Codes, joined_codes, sorted_distinct
from brlvof.compare.columns import Values, check_coding
from brlvof.compare.comparators import MISSING, Comparator, LazyStrata, nested, shared_codes, with_near_misses
from brlvof.compare.kinds.base import ByFrequency
from brlvof.compare.kinds.numeric import Distances, by_distance, come_within
from brlvof.records.values.years import in_century
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files

_NESTED = ("differ", "year", "year and month", "equal")
_MISTAKES = ("one part differs", "typing error", "day and month swapped")
_LEAST_DATES = 30  # distinct ones, before days that are all the same are taken for filled in


def _n_known(parts: np.ndarray) -> np.ndarray:
    """How many parts each date has before the first that it lacks."""
    year, month, day = (~np.isnan(parts)).view(np.int8)
    return year * (1 + month * (1 + day))


def as_numbers(parts: np.ndarray) -> np.ndarray:
    """Such as 19500213, with 00 for a part that is not known."""
    year, month, day = np.fmax(parts, 0, out=np.empty(parts.shape, np.int32), casting="unsafe")
    return 10_000 * year + 100 * month + day


def _distinct(parts: np.ndarray) -> np.ndarray:
    import pandas as pd

    return np.sort(pd.unique(as_numbers(parts)[~np.isnan(parts[0])]))


def date_texts(numbers: np.ndarray, n_parts: int = 3) -> list[str]:
    """From `as_numbers` to year-month-day, or its first parts."""
    days = [
        f"-{n // 100:02}-{n % 100:02}"[: 3 * n_parts - 3] for n in range(int((numbers % 10_000).max(initial=0)) + 1)
    ]
    years = {year: f"{year:04}" for year in sorted_distinct(numbers // 10_000).tolist()}
    return [years[n // 10_000] + days[n % 10_000] for n in numbers.tolist()]


def days_since_1970(parts: np.ndarray) -> np.ndarray:
    """NaN for a partial date."""
    months = (12 * (parts[0] - 1970) + parts[1] - 1).clip(-1e6, 1e6)
    return (
        np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float) + 0 * months + parts[2] - 1
    )


def _is_one_slip(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether two numbers of eight digits differ in one of them, or in the order of two neighbours."""
    digits_a, digits_b = (number // 10 ** np.arange(8, dtype=np.int32)[:, None] % 10 for number in (a, b))
    differ = digits_a != digits_b
    crossed = differ[1:] & (digits_a[1:] == digits_b[:-1]) & (digits_a[:-1] == digits_b[1:])
    return (differ.sum(axis=0) == 1) | ((differ.sum(axis=0) == 2) & crossed.any(axis=0))


class _Level(NamedTuple):
    """In the order of agreement. A level for partial dates comes after the one whose prior it takes."""

    rank: tuple[int, ...]
    label: str


def _level(known: int, years_off: float, same_month: bool, same_day: bool, reach: int, each_part: bool) -> _Level:
    """For dates that share `known` parts, and whose years are within `years_off`. Beyond `reach` they are not near."""
    month, day, near = same_month and known > 1, same_day and known > 2, f"year within {years_off:g}"
    is_same, is_near, closeness = years_off == 0, 0 < years_off <= reach, -int(min(years_off, reach))
    first_that_holds = (
        (is_same and month and day, (10,), "equal"),
        (is_near and month and day, (9, closeness), f"day and month, {near}"),
        (is_same and day and each_part, (8,), "year and day"),
        (is_same and month and known == 2, (7, 1), "year and month, day not known"),
        (is_same and month, (7,), "year and month"),
        (month and day and each_part, (6,), "day and month"),
        (is_near and month and known == 2, (5, 2, closeness), f"month, {near}, day not known"),
        (is_same and known == 1, (5, 1), "year, month not known"),
        (is_same, (5,), "year"),
        (day and each_part, (4,), "day"),
        (month and each_part, (3,), "month"),
        (is_near and known == 1, (2, 1, closeness), f"{near}, month not known"),
        (is_near, (2,), f"year within {reach}"),
    )
    return next((_Level(rank, label) for holds, rank, label in first_that_holds if holds), _Level((1,), "differ"))


def _level_table(
    limits: list[int], each_part: bool, possible: set[int]
) -> tuple[np.ndarray, tuple[str, ...], tuple[int, ...], int]:
    """The level by the parts known, the first limit that the years are within, the same month and the same day.

    Then a comparator's `labels`, `like` and `n_usual`.
    """
    table = np.full((4, len(limits) + 1, 2, 2), MISSING, np.int8)
    found = {
        (known, band, month, day): _level(known, [*limits, np.inf][band], month == 1, day == 1, limits[-1], each_part)
        for known, band, month, day in np.ndindex(table.shape)
    }
    usual = sorted({level for state, level in found.items() if state[0] == 3})
    used = sorted({level for state, level in found.items() if state[0] in possible})
    for state, level in found.items():
        if state[0] in possible:
            table[state] = used.index(level)
    like = tuple(bisect.bisect(usual, level) - 1 for level in used)
    return table, tuple(level.label for level in used), like, len(usual)


def _into_one_century(values: list[np.ndarray]) -> None:
    """It ends where the years are fewest, so that few near dates are parted."""
    years = np.concatenate([parts[0] for parts in values])
    counts = np.bincount(years[~np.isnan(years)].astype(int) % 100, minlength=100)
    latest = 2000 + int(np.argmin(counts + np.roll(counts, -1)))
    for parts in values:
        parts[0] = in_century(parts[0], latest)


def _real_parts(distinct: np.ndarray) -> int:
    """How many parts mean something. A file that knows only months or quarters often gives every date one day."""
    whole = distinct[distinct % 100 > 0]
    if len(whole) < _LEAST_DATES or len(set(whole % 100)) > 1:
        return 3
    return 1 if len(set(whole // 100 % 100)) <= 4 else 2


class Date(ByFrequency):
    """Agreement on the year, then the month too, then the day too, as far as both dates have those parts.

    Values have the shape (3, records), for the year, the month and the day. They need not make a possible date.
    """

    model_config = ConfigDict(serialize_by_alias=True)
    kind: str = "date"
    within: Distances | None = None  # days, in place of the levels for the year and the month
    typos: bool | None = None
    impossible: bool | None = None
    any_century: bool | None = None
    each_part: bool | None = Field(default=None, alias="parts")  # every field has `parts`, its comparisons
    years: (
        Annotated[list[Annotated[int, Field(ge=1, le=49)]], ONE_OR_MORE, Field(min_length=1, max_length=10)] | None
    ) = None

    @model_validator(mode="after")
    def _whole_days(self) -> "Date":
        if any(days % 1 for days in self.within or ()):
            raise ValueError("'within' lists whole days. The time of day is not used")
        if self.within and (self.each_part or self.years or self.impossible):
            raise ValueError("'within' counts days, so it cannot go with 'parts', 'years' or 'impossible'")
        return self

    def _parts_read(self, files: "Files") -> list[np.ndarray]:
        """Where one file does not show which is the day, both lose that order, so that 3 April equals 4 March."""
        parsed = files.a.parsed_dates(self.column.a), files.b.parsed_dates(self.column.b)
        if self.within:
            return [dates.parts.copy() for dates in parsed]
        values = [dates.written.copy() for dates in parsed]
        if not self.impossible:
            for parts, dates in zip(values, parsed, strict=True):
                parts[:, np.flatnonzero(np.isnan(dates.parts[0]))] = np.nan
        if any((dates.is_partial & (dates.written[2] <= 12)).any() for dates in parsed):
            for parts in values:
                either = (parts[1:] <= 12).all(axis=0)
                parts[1:, either] = np.sort(parts[1:, either], axis=0)
        return values

    def read(self, files: "Files") -> Values:
        from brlvof.records.date_doubts import century_doubt, lost_dates  # they load pandas

        names, values = (self.column.a, self.column.b), self._parts_read(files)
        for side, name in enumerate(names):
            files[side].warnings += lost_dates(files[side], name, values[side], by_parts=not self.within)
        if self.any_century:
            _into_one_century(values)
        elif not files.is_counting:  # the warnings come when the extract is read
            files.a.warnings += century_doubt(files.a, names[0], files.b, names[1])
        distinct = [_distinct(parts) for parts in values]
        real = [_real_parts(numbers) for numbers in distinct]
        filled_in = [set((days % 100 ** (3 - size)).tolist()) for days, size in zip(distinct, real, strict=True)]
        for side in (0, 1):
            if real[side] == 3 or filled_in[0] == filled_in[1]:
                continue
            values[side][real[side] :] = np.nan
            files.warn(
                f"{files[side].name}, column '{names[side]}': every date is on the same day of its month, so only "
                f"the {'year was' if real[side] == 1 else 'year and the month were'} compared."
            )
        if self.within is not None:
            for side, name in enumerate(names):
                files[side].dates(name)  # warns of partial dates, which have no distance in days
        if not files.is_counting:
            shared = min(int(_n_known(parts).max()) or 3 for parts in values)
            dates = [set(date_texts(_distinct(parts), shared)) for parts in values]
            check_coding(files, self.column, dates, lambda *_: self._are_near(*values))
        for side, name in enumerate(names):  # most copies are unchanged, and need not take memory
            if np.array_equal(values[side], parsed := files[side].date_parts(name), equal_nan=True):
                values[side] = parsed
        return values[0], values[1]

    def _are_near(self, a: np.ndarray, b: np.ndarray) -> bool:
        if self.within:
            return come_within(days_since_1970(a), days_since_1970(b), max(self.within))
        return come_within(a[0], b[0], max(self.years or [0]))

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        if self.within is None:
            comparator = self._by_parts(values_a, values_b)
        else:
            comparator = by_distance(self.name, days_since_1970(values_a), days_since_1970(values_b), [0, *self.within])
        has_days = all((_n_known(parts) == 3).any() for parts in (values_a, values_b))
        return self._with_typos(comparator, values_a, values_b) if self.typos and has_days else comparator

    def _by_parts(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        """A partial date has levels of its own, since agreeing on all that is known is not disagreeing on the rest."""
        known_a, known_b = _n_known(values_a), _n_known(values_b)
        possible = {min(a, b) for a in (1, 2, 3) for b in (1, 2, 3) if a in known_a and b in known_b} or {3}
        is_nested = not (self.each_part or self.years)
        if possible == {3} and is_nested:
            return nested(self.name, _NESTED, list(zip(values_a, values_b, strict=True)))
        limits = sorted({0, *(self.years or ())})
        table, labels, like, n_usual = _level_table(limits, bool(self.each_part), possible)
        band = np.searchsorted(limits, np.arange(limits[-1] + 2))
        a, b = (np.fmax(parts, 0).astype(np.int16) for parts in (values_a, values_b))

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            known = np.minimum(known_a[rows_a], known_b[rows_b])
            off = np.minimum(self._years_apart(a[0][rows_a], b[0][rows_b]), limits[-1] + 1)
            same_month, same_day = ((a[k][rows_a] == b[k][rows_b]).view(np.int8) for k in (1, 2))
            return table[known, band[off], same_month, same_day]

        size = max(possible)

        def whole() -> Codes:
            numbers = [
                np.where(known >= size, as_numbers(parts) // 100 ** (3 - size), np.nan)
                for known, parts in ((known_a, values_a), (known_b, values_b))
            ]
            return shared_codes(*numbers)[:2]

        def two_parts(places: tuple[int, int]) -> Codes:
            return joined_codes([shared_codes(values_a[k], values_b[k])[:2] for k in places])

        twos = () if is_nested or size < 3 else itertools.combinations(range(3), 2)
        strata = LazyStrata(whole, *(partial(two_parts, places) for places in twos))
        return Comparator(self.name, labels, levels, like, n_usual, lambda: strata)

    def _years_apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        apart = np.abs(a - b)
        return np.minimum(apart % 100, -apart % 100) if self.any_century else apart

    def _with_typos(self, comparator: Comparator, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        """Levels for the usual mistakes in a whole date. The last that fits counts, and only `years` outranks them."""
        a, b = (np.where(_n_known(parts) == 3, as_numbers(parts), MISSING) for parts in (values_a, values_b))
        swapped_b = np.where(b < 0, MISSING, as_numbers(values_b[[0, 2, 1]]))
        left_out = int(bool(self.each_part))  # its own levels say which part differs

        def mistakes(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            one, other, found = a[rows_a], b[rows_b], np.zeros(len(rows_a), np.int8)
            agreeing = np.add.reduce(
                [one // 10_000 == other // 10_000, one // 100 % 100 == other // 100 % 100, one % 100 == other % 100],
                dtype=np.int8,
            )
            near = np.flatnonzero((agreeing == 2) & (one >= 0) & (other >= 0))
            if self.years:
                off = self._years_apart(one[near] // 10_000, other[near] // 10_000)
                near = near[(off == 0) | (off > max(self.years))]
            found[near] = np.where(_is_one_slip(one[near], other[near]), 2, 1) - left_out
            found[(one == swapped_b[rows_b]) & (one >= 0)] = 3 - left_out
            return found

        def swapped() -> Codes:
            return shared_codes(*(np.where(date < 0, np.nan, date) for date in (a, swapped_b)))[:2]

        @cache
        def strata() -> LazyStrata:
            own = comparator.strata()
            kept = range(len(own) if self.each_part or self.years else 1)
            return LazyStrata(*(partial(own.__getitem__, k) for k in kept), swapped)

        return replace(with_near_misses(comparator, _MISTAKES[left_out:], mistakes), strata=strata)
