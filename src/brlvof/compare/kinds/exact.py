"""Equal or not."""

from typing import TYPE_CHECKING

import numpy as np

from brlvof.compare.columns import Spelling, Values, read_texts
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.kinds.base import ByFrequency, Pad
from brlvof.compare.kinds.rounding import read_rounded, with_rounding

if TYPE_CHECKING:
    from brlvof.records.files import Files


class Exact(ByFrequency, Spelling):
    kind: str = "exact"
    pad: Pad | None = None
    rounded: bool | None = None

    def read(self, files: "Files") -> Values:
        return (read_rounded if self.rounded else read_texts)(files, self.column, self, self.pad)

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        comparator = nested(self.name, ["differ", "equal"], [(values_a, values_b)])
        return with_rounding(comparator, values_a, values_b) if self.rounded else comparator
