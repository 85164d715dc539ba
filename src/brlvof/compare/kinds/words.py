"""Full names, addresses and titles, by the words that they share in any order."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field, model_validator

from brlvof.compare.codes import Codes
from brlvof.compare.columns import Spelling, Values, read_texts, share_a_word
from brlvof.compare.comparators import MISSING, Comparator, shared_codes
from brlvof.compare.kinds.base import MAX_CUTS, ByFrequency
from brlvof.records.large.extract import WHOLE, Tallies
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files

_USUAL_THRESHOLDS = (0.15, 0.3, 0.45, 0.6, 0.8)


class Words(ByFrequency, Spelling):
    """One level up for each threshold that the similarity reaches, and a top level for the same words.

    A word weighs log(1 + records / records that have it). The similarity is the weight of the shared words over the
    geometric mean of the two texts' weights.
    """

    kind: str = "words"
    thresholds: Annotated[list[Annotated[float, Field(gt=0, le=1)]], ONE_OR_MORE, Field(max_length=MAX_CUTS)] | None = (
        None
    )

    @model_validator(mode="after")
    def _keeps_words(self) -> "Words":
        if self.digits or "spaces" in (self.ignore or ()):
            raise ValueError("'digits' and 'ignore: [spaces]' would leave one word. Use kind string for that")
        return self

    def read(self, files: "Files") -> Values:
        return read_texts(files, self.column, self, near=share_a_word)

    @property
    def cuts(self) -> list[float]:
        """The least similarity of each level between the lowest and the top."""
        return sorted(set(_USUAL_THRESHOLDS if self.thresholds is None else self.thresholds) - {1.0})

    def _compare_in(self, files: "Files") -> Comparator:
        return self.compare(*self.values(files), self._tallies(files))

    def compare(self, values_a: np.ndarray, values_b: np.ndarray, tallies: Tallies = WHOLE) -> Comparator:
        from brlvof.compare.overlap import shared_weights  # loads numba, which reading a spec does without
        from brlvof.compare.vocabulary import Vocabulary

        cuts = self.cuts
        codes_a, codes_b, texts = shared_codes(values_a, values_b)
        words = Vocabulary.of((codes_a, codes_b), texts, tallies)
        n_b = len(codes_b) if tallies.weights is None else tallies.weights.sum()
        weight = np.log1p((len(codes_a) + n_b) / np.maximum(words.in_a + words.in_b, 1))
        size, word_set = np.sqrt(np.bincount(words.text_of, weight[words.word], len(texts))), words.word_sets()

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            a, b = codes_a[rows_a], codes_b[rows_b]
            set_a, set_b = word_set[a], word_set[b]
            level = np.where((set_a < 0) | (set_b < 0), MISSING, len(cuts) + 1).astype(np.int8)
            unequal = np.flatnonzero((set_a != set_b) & (level >= 0))
            a, b, shared = a[unequal], b[unequal], np.empty(len(unequal))
            shared_weights(words, weight, a, b, shared)
            level[unequal] = np.searchsorted(cuts, shared / (size[a] * size[b]) + 1e-9)
            return level

        def strata() -> list[Codes]:
            first, second = words.rarest(2)
            by_word = [(first, first), (second, second), (first, second), (second, first)]
            return [(of_a[codes_a], of_b[codes_b]) for of_a, of_b in [(word_set, word_set), *by_word]]

        labels = ("differ", *(f"words {cut:g}" for cut in cuts), "same words")
        return Comparator(self.name, labels, levels, strata=strata)
