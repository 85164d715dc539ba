"""Dates, part by part."""

from typing import TYPE_CHECKING

import numpy as np

from brlvof.compare.columns import Values, check_coding
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.kinds.base import Comparison

if TYPE_CHECKING:
    from brlvof.records.files import Files


def _split(dates: np.ndarray) -> np.ndarray:
    parts = np.array([dates.astype(f"datetime64[{unit}]").astype(float) for unit in "YMD"])
    return np.where(np.isnat(dates), np.nan, parts)


class Date(Comparison):
    """Agreement on the year, then the month too, then the day too.

    Values have the shape (3, records), for the year, the month and the day. They need not make a possible date.
    """

    kind: str = "date"

    def read(self, files: "Files") -> Values:
        a, b = files.a.dates(self.column.a), files.b.dates(self.column.b)
        check_coding(files, self.column, [set(map(str, np.unique(dates[~np.isnat(dates)]))) for dates in (a, b)])
        return _split(a), _split(b)

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        labels = ["differ", "year", "year and month", "equal"]
        return nested(self.name, labels, list(zip(values_a, values_b, strict=True)))
