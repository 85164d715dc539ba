"""Several columns that narrow from first to last, such as the parts of a date or of an address."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from brlvof.compare.columns import ColumnPair, Spelling, Values, read_texts
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.kinds.base import MAX_CUTS, ByFrequency
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files


class Nested(ByFrequency, Spelling):
    """One level up for `column` and for each column of `then`, until one differs.

    Values have the shape (columns, records).
    """

    kind: str = "nested"
    then: Annotated[list[ColumnPair], ONE_OR_MORE, Field(min_length=1, max_length=MAX_CUTS)]

    @property
    def columns(self) -> list[ColumnPair]:
        return [*super().columns, *self.then]

    def read(self, files: "Files") -> Values:
        a, b = zip(*(read_texts(files, column, self) for column in self.columns), strict=True)
        return np.array(a), np.array(b)

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        labels = ["differ", *(f"up to {column}" for column in self.columns[:-1]), "equal"]
        return nested(self.name, labels, list(zip(values_a, values_b, strict=True)))
