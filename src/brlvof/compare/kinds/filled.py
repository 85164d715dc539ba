"""Whether two records have a value at all, for files whose records are of several sorts."""

from typing import TYPE_CHECKING

import numpy as np

from brlvof.compare.columns import Values
from brlvof.compare.comparators import Comparator
from brlvof.compare.kinds.base import Comparison

if TYPE_CHECKING:
    from brlvof.records.files import Files

_LEVEL = np.array([1, 0, 2], np.int8)  # by how many of the two records have a value


class Filled(Comparison):
    """Other kinds take a missing value for no evidence. But a record with a title is no link of one with a name."""

    kind: str = "filled"

    def read(self, files: "Files") -> Values:
        a, b = (files[s].distinct(files[s].find(name))[0] >= 0 for s, name in enumerate((self.column.a, self.column.b)))
        return a.astype(np.int8), b.astype(np.int8)

    @property
    def name(self) -> str:
        return f"{self.column} filled"

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        labels = "in one record", "in neither", "in both"
        return Comparator(self.name, labels, lambda rows_a, rows_b: _LEVEL[values_a[rows_a] + values_b[rows_b]])
