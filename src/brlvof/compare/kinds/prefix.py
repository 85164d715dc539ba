"""Codes that narrow from left to right, such as postcodes."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from brlvof.compare.codes import leading_codes, shared_codes
from brlvof.compare.columns import Spelling, Values, begin_alike, read_texts
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.kinds.base import MAX_CUTS, ByFrequency, Pad
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files


class Prefix(ByFrequency, Spelling):
    """One level up for each of `lengths` to which the two values agree. One shorter than `min_length` is missing."""

    kind: str = "prefix"
    pad: Pad | None = None
    lengths: Annotated[list[Annotated[int, Field(ge=1)]], ONE_OR_MORE, Field(min_length=1, max_length=MAX_CUTS)]
    min_length: int | None = Field(default=None, ge=1)

    def read(self, files: "Files") -> Values:
        near = begin_alike(min(self.lengths))
        return read_texts(files, self.column, self, self.pad, self.min_length or 0, max(self.lengths), near)

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        lengths = sorted(set(self.lengths))
        labels = ["differ", *(f"first {length}" for length in lengths)]
        *codes, texts = shared_codes(values_a, values_b)
        parts = [leading_codes((codes[0], codes[1]), texts, length) for length in lengths]
        return nested(self.name, labels, [(np.where(a < 0, np.nan, a), np.where(b < 0, np.nan, b)) for a, b in parts])
