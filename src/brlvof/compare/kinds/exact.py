"""Equal or not."""

from typing import TYPE_CHECKING

import numpy as np

from brlvof.compare.columns import Spelling, Values, read_texts
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.kinds.base import ByFrequency, Pad

if TYPE_CHECKING:
    from brlvof.records.files import Files


class Exact(ByFrequency, Spelling):
    kind: str = "exact"
    pad: Pad | None = None

    def read(self, files: "Files") -> Values:
        return read_texts(files, self.column, self, self.pad)

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        return nested(self.name, ["differ", "equal"], [(values_a, values_b)])
