"""An age on some date, against a date of birth."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair, Values
from brlvof.compare.comparators import MISSING, Comparator, shared_codes
from brlvof.compare.kinds.base import MAX_CUTS, Comparison
from brlvof.compare.kinds.date import days_since_1970
from brlvof.compare.kinds.numeric import pairs_between
from brlvof.validation import ONE_OR_MORE, Text

if TYPE_CHECKING:
    from brlvof.records.files import Files
    from brlvof.records.table import Table

_FIXED = re.compile(r"\d{4}(-\d\d){0,2}", re.ASCII)
_STEPS = {"years": 12 * 31, "months": 31, "days": 1}  # on the scale of `Age._span`
_BAND = re.compile(r"(\d{1,3})\s*(?:-|\u2013|to)\s*(\d{1,3})|(\d{1,3})\s*\+|<\s*(\d{1,3})|(\d+)(?:[.,]\d*)?", re.ASCII)
_OLDEST = 100_000  # in any unit


def _band(text: str) -> tuple[float, float]:
    """The least and the greatest age in 40-44, 90+, <1 or 7."""
    found = _BAND.fullmatch(text)
    if not found:
        return np.nan, np.nan
    least, most, at_least, below, exact = (float(number or "nan") for number in found.groups())
    if found[1]:
        return min(least, most), max(least, most)
    return (at_least, _OLDEST) if found[3] else (0, max(below - 1, 0)) if found[4] else (exact, exact)


def _ages(table: "Table", column: str) -> np.ndarray:
    """The least and the greatest completed age, as (2, records). A negative one is a code for none."""
    others, _ = table.non_numbers(column)
    if others and all(map(_BAND.fullmatch, others)):
        codes, texts = table.coded_text(column)
        return np.array([*map(_band, texts), (np.nan, np.nan)]).T[:, codes]
    ages = np.floor(table.numbers(column))
    return np.tile(np.where(ages < 0, np.nan, ages), (2, 1))


class Age(Comparison):
    """By how many completed years the age misses the nearest one that the two dates allow.

    Values have the shape (2, records), for the first and the last day on which the person can have been born.
    """

    kind: str = "age"
    at: Text  # a column of the file that has the age, or a fixed date
    age_in: Literal["a", "b"] = "b"
    within: Annotated[list[Annotated[int, Field(ge=0)]], ONE_OR_MORE] = Field(
        default=[0, 1, 2], min_length=1, max_length=MAX_CUTS
    )
    unit: Literal["years", "months", "days"] | None = None

    @field_validator("at")
    @classmethod
    def _possible(cls, at: str) -> str:
        if _FIXED.fullmatch(at):
            try:
                np.datetime64(at)
            except ValueError:
                raise ValueError(f"{at} is no possible date") from None
        return at

    @property
    def columns(self) -> list[ColumnPair]:
        if _FIXED.fullmatch(self.at):
            return super().columns
        return [*super().columns, self.column.model_copy(update={self.age_in: self.at})]

    @property
    def _step(self) -> int:
        return _STEPS[self.unit or "years"]

    def _span(self, parts: np.ndarray) -> np.ndarray:
        """The first and the last day of dates that may be partial.

        Unless ages are in days, every month counts as 31 of them, so that a birthday comes at equal steps.
        """
        year, month, day = parts
        first, last_month = np.array([year, np.fmax(month, 1), np.fmax(day, 1)]), np.fmin(month, 12)
        if self.unit == "days":
            end = days_since_1970(np.array([year, last_month + 1, np.zeros(len(day))]))
            return np.array([days_since_1970(first), np.where(np.isnan(day), end, days_since_1970(first))])
        weights = np.array([12 * 31, 31, 1])
        return np.array([weights @ first, weights @ np.array([year, last_month, np.fmin(day, 31)])])

    def _dates(self, table: "Table", column: str) -> np.ndarray:
        from brlvof.records.date_doubts import lost_dates  # it loads pandas

        parts = table.date_parts(column)
        table.warnings += lost_dates(table, column, parts, by_parts=False)
        return self._span(parts)

    def read(self, files: "Files") -> Values:
        from brlvof.records.date_doubts import is_sizeable

        side, names = "ab".index(self.age_in), (self.column.a, self.column.b)
        table, ages = files[side], _ages(files[side], names[side])
        born = self._dates(files[1 - side], names[1 - side])
        if _FIXED.fullmatch(self.at):
            at = self._span(np.array([*map(float, self.at.split("-")), np.nan, np.nan])[:3, None])
        else:
            at = self._dates(table, self.at)
        by_age = np.array([at[0] - (ages[1] + 1) * self._step + 1, at[1] - ages[0] * self._step])
        has_age, where = ~np.isnan(ages[0]), f"{table.name}, column '{names[side]}'"
        if is_sizeable(undated := int((has_age & np.isnan(at[0])).sum()), int(has_age.sum())):
            files.warn(f"{where}: {undated:,} ages have no date in '{self.at}', and were not compared.")
        if not (
            np.fmin.reduce(born[0]) <= np.fmax.reduce(by_age[1])
            and np.fmin.reduce(by_age[0]) <= np.fmax.reduce(born[1])
        ):
            files.warn(
                f"{where}: no age fits any date of '{names[1 - side]}' in {files[1 - side].name}. Check 'at', 'age_in' "
                "and 'unit'."
            )
        return (born, by_age) if side else (by_age, born)

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        (first_a, last_a), (first_b, last_b) = values_a, values_b
        limits = sorted(set(self.within), reverse=True)
        reaches = [limit * self._step for limit in limits]

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            gap = np.maximum(first_a[rows_a] - last_b[rows_b], first_b[rows_b] - last_a[rows_a])
            level = np.add.reduce([gap <= reach for reach in reaches], dtype=np.int8)
            level[np.isnan(gap)] = MISSING
            return level

        def totals(blocks: Blocks) -> np.ndarray:
            """Within reach are those of B that begin early enough, less those that end too early."""
            never = first_a - np.inf
            within_reach = [
                pairs_between(blocks, never, last_a + reach, first_b)
                - pairs_between(blocks, never, first_a - reach - 1, last_b)
                for reach in (np.inf, *reaches)
            ]
            return -np.diff(within_reach, append=0)

        middles = [values.mean(axis=0) // self._step for values in (values_a, values_b)]
        labels = ("further", *(f"within {limit}" if limit else "equal" for limit in limits))
        return Comparator(self.name, labels, levels, strata=lambda: [shared_codes(*middles)[:2]], totals=totals)
