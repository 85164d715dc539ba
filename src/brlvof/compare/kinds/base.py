"""What every kind of comparison has."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from brlvof.compare.columns import ColumnPair, Values, read_texts
from brlvof.compare.comparators import Comparator
from brlvof.compare.frequencies import with_frequencies
from brlvof.validation import ONE_OR_MORE, Positive, Strict

if TYPE_CHECKING:
    from brlvof.records.files import Files

Dirichlet = Annotated[list[Positive], ONE_OR_MORE, Field(min_length=1)]
Pad = Annotated[int, Field(ge=1, le=100)]  # digits are filled with leading zeros to this length
MAX_CUTS = 50  # lengths, thresholds or distances in one comparison


class FieldSpec(Strict):
    """An entry of a spec's `compare`. Its attributes are its keys, and those with no default are required."""

    kind: str
    prior_m: Dirichlet | None = None
    prior_u: Dirichlet | None = None

    @classmethod
    def required_keys(cls) -> list[str]:
        return [key for key, field in cls.model_fields.items() if field.is_required() and key != "kind"]

    @property
    @abstractmethod
    def parts(self) -> Sequence["Comparison"]:
        """The comparisons whose levels make up the field's."""


class Comparison(FieldSpec):
    """One way to compare one column. A kind adds its keys, defines `compare` and, unless text will do, `read`."""

    column: ColumnPair

    @property
    def parts(self) -> Sequence["Comparison"]:
        return [self]

    @property
    def columns(self) -> list[ColumnPair]:
        """All that it reads."""
        return [self.column]

    @property
    def name(self) -> str:
        return str(self.column)

    def read(self, files: "Files") -> Values:
        """The column's values in each file: by default folded text, and None where it is missing."""
        return read_texts(files, self.column)

    def values(self, files: "Files") -> Values:
        """What `read` gives, read once for two files and these keys. Nobody may change it."""
        return files.remembered(("values", self.model_dump_json()), lambda: self.read(files))

    @abstractmethod
    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        """The labels of the levels, least agreement first, and a function that gives any pairs theirs."""

    def comparator(self, files: "Files") -> Comparator:
        """Made once for two files and these keys."""
        key = "comparator", self.model_dump_json()
        return files.remembered(key, lambda: self._finished(self.compare(*self.values(files))))

    def _finished(self, comparator: Comparator) -> Comparator:
        return comparator


class ByFrequency(Comparison):
    """A kind whose top level is equality, and whose comparator's first stratum holds the equal pairs."""

    frequencies: bool | None = None

    def _finished(self, comparator: Comparator) -> Comparator:
        return with_frequencies(comparator) if self.frequencies else comparator
