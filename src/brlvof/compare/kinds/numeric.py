"""Numbers, by their distance."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from brlvof.compare.columns import Values, check_coding
from brlvof.compare.comparators import MISSING, Comparator
from brlvof.compare.kinds.base import MAX_CUTS, Comparison
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files


def _overlap(a: np.ndarray, b: np.ndarray, margin: float) -> bool:
    """Whether the ranges come within the margin of each other."""
    return bool(np.fmin.reduce(a) <= np.fmax.reduce(b) + margin and np.fmin.reduce(b) <= np.fmax.reduce(a) + margin)


class Numeric(Comparison):
    """One level up for each distance in `within` that the absolute difference does not exceed."""

    kind: str = "numeric"
    within: Annotated[list[Annotated[float, Field(ge=0)]], ONE_OR_MORE, Field(min_length=1, max_length=MAX_CUTS)]

    def read(self, files: "Files") -> Values:
        a, b = files.a.numbers(self.column.a), files.b.numbers(self.column.b)
        if not _overlap(a, b, max(self.within)):
            check_coding(files, self.column, [set(map(str, np.unique(side[~np.isnan(side)]))) for side in (a, b)])
        return a, b

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        limits = sorted(set(self.within), reverse=True)

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            a, b = values_a[rows_a], values_b[rows_b]
            # In binary 1.1 - 1.0 exceeds 0.1, so the rounding error of the two numbers is forgiven.
            distance = np.abs(a - b) - 4 * np.finfo(float).eps * np.abs(a)
            level = np.add.reduce([distance <= limit for limit in limits], dtype=np.int8)
            level[np.isnan(distance)] = MISSING
            return level

        labels = ["further", *(f"within {limit:g}" if limit else "equal" for limit in limits)]
        return Comparator(self.name, tuple(labels), levels)
