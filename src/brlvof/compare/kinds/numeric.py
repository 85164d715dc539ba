"""Numbers, by their distance."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field, model_validator

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import Values, check_coding
from brlvof.compare.comparators import MISSING, Comparator, shared_codes
from brlvof.compare.kinds.base import MAX_CUTS, Comparison
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files

Distances = Annotated[list[Annotated[float, Field(ge=0)]], ONE_OR_MORE, Field(min_length=1, max_length=MAX_CUTS)]


def come_within(a: np.ndarray, b: np.ndarray, margin: float) -> bool:
    """Whether the ranges come within the margin of each other."""
    return bool(np.fmin.reduce(a) <= np.fmax.reduce(b) + margin and np.fmin.reduce(b) <= np.fmax.reduce(a) + margin)


def pairs_between(blocks: Blocks, low: np.ndarray, high: np.ndarray, values_b: np.ndarray) -> int:
    """How many pairs have B's value within the A record's limits. B is sorted by its blocks, then by its values."""
    low, high, values = low[blocks.rows_a], high[blocks.rows_a], values_b[blocks.rows_b]
    distinct, known = np.unique(values[~np.isnan(values)]), ~np.isnan(low)
    span = len(distinct) + 1
    keys = np.sort(blocks.block_of_b * span + np.searchsorted(distinct, values))  # NaN comes after every value
    first, last = (
        np.searchsorted(keys, np.sort(blocks.block_of[known] * span + place)).sum()
        for place in (np.searchsorted(distinct, low[known]), np.searchsorted(distinct, high[known], side="right"))
    )
    return int(last - first)


def by_distance(
    name: str, values_a: np.ndarray, values_b: np.ndarray, within: Sequence[float], relative: bool = False
) -> Comparator:
    """One level up for each limit that the distance does not exceed. A relative limit is a share of the larger size."""
    limits = sorted(set(within), reverse=True)
    forgiven = 4 * np.finfo(float).eps * np.abs(values_a)  # in binary, 1.1 - 1.0 exceeds 0.1

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        a, b = values_a[rows_a], values_b[rows_b]
        distance, unit = np.abs(a - b) - forgiven[rows_a], np.maximum(np.abs(a), np.abs(b)) if relative else 1.0
        level = np.add.reduce([distance <= limit * unit for limit in limits], dtype=np.int8)
        level[np.isnan(distance)] = MISSING
        return level

    def reach(limit: float) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of B that is within the limit of each of A's."""
        if not relative:
            return values_a - limit - forgiven, values_a + limit + forgiven
        inner, outer = values_a * (1 - limit), values_a / (1 - limit)
        return np.minimum(inner, outer) - forgiven, np.maximum(inner, outer) + forgiven / (1 - limit)

    def totals(blocks: Blocks) -> np.ndarray:
        ranges = [(values_a - np.inf, values_a + np.inf), *map(reach, limits)]
        return -np.diff([pairs_between(blocks, low, high, values_b) for low, high in ranges], append=0)

    sizes = [f"{100 * limit:g}%" if relative else f"{limit:g}" for limit in limits]
    labels = ["further", *(f"within {size}" if limit else "equal" for size, limit in zip(sizes, limits, strict=True))]
    return Comparator(name, tuple(labels), levels, strata=lambda: [shared_codes(values_a, values_b)[:2]], totals=totals)


class Numeric(Comparison):
    """One level up for each distance in `within` that the difference does not exceed.

    B's values are first multiplied by `times`, and then `plus` is added.
    """

    kind: str = "numeric"
    within: Distances
    relative: bool | None = None
    times: float | None = None
    plus: float | None = None

    @model_validator(mode="after")
    def _shares(self) -> "Numeric":
        if self.relative and max(self.within) >= 1:
            raise ValueError("with 'relative', 'within' lists shares below 1, such as 0.05 for 5%")
        if self.times == 0:
            raise ValueError("'times: 0' would make all of B's values the same")
        return self

    def _converted(self, values: np.ndarray) -> np.ndarray:
        """Rounded to 14 digits of the larger term, so that 3 times 0.1 is 0.3."""
        if self.times is None and self.plus is None:
            return values
        scaled, plus = values * (self.times or 1), self.plus or 0
        with np.errstate(all="ignore"):
            scale = 10 ** (14 - np.ceil(np.log10(np.maximum(np.abs(scaled), abs(plus)))))
            return np.where((scale >= 1) & (scale < 1e22), np.round((scaled + plus) * scale) / scale, scaled + plus)

    def read(self, files: "Files") -> Values:
        a, b = files.a.numbers(self.column.a), self._converted(files.b.numbers(self.column.b))
        if not come_within(a, b, max(self.within) * (np.fmax.reduce(np.abs(np.append(a, b))) if self.relative else 1)):
            check_coding(files, self.column, [set(map(str, np.unique(side[~np.isnan(side)]))) for side in (a, b)])
        return a, b

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        return by_distance(self.name, values_a, values_b, self.within, bool(self.relative))
