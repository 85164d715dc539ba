"""Names and addresses, by their similarity. It is computed once for each pair of distinct values."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field
from rapidfuzz import process
from rapidfuzz.distance import OSA, Hamming, JaroWinkler, Levenshtein

from brlvof.compare.codes import Codes, distinct_rows, leading_codes
from brlvof.compare.columns import ColumnPair, Spelling, Values, read_coded, read_texts
from brlvof.compare.comparators import MISSING, Comparator, LazyStrata, shared_codes
from brlvof.compare.kinds.base import MAX_CUTS, ByFrequency
from brlvof.compare.kinds.rounding import read_rounded, with_rounding
from brlvof.validation import ONE_OR_MORE

if TYPE_CHECKING:
    from brlvof.records.files import Files

_SIMILARITY: dict[str, Any] = {
    "jaro_winkler": JaroWinkler.normalized_similarity,
    "levenshtein": Levenshtein.normalized_similarity,
    "damerau": OSA.normalized_similarity,
    "hamming": Hamming.normalized_similarity,
}
_USUAL_THRESHOLDS = {"jaro_winkler": (0.8, 0.88, 0.94)} | dict.fromkeys(
    ("levenshtein", "damerau", "hamming"), (0.5, 0.75)
)
_PAIRS_TRIED, _FEW_NEAR = 50_000, 0.05  # to see if files with no value in common have similar ones, and for what share
MAX_LENGTH = 1000  # characters that count toward a similarity, whose time grows with the square of the length


def _compact(codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The codes that occur, and each code's index among them."""
    occurs = np.zeros(size, bool)
    occurs[codes] = True
    return np.flatnonzero(occurs), np.cumsum(occurs) - 1


def _with_initials(comparator: Comparator, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
    """A level above the lowest for a single letter with which the other value begins. Two equal ones say no more."""
    codes_a, codes_b, texts = shared_codes(values_a, values_b)
    is_initial = np.array([*(len(text) == 1 for text in texts), False])
    initial_a, initial_b = is_initial[codes_a], is_initial[codes_b]
    letter_a, letter_b = leading_codes((codes_a, codes_b), texts, 1)

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = comparator.levels(rows_a, rows_b)
        level[level > 0] += 1
        short = np.flatnonzero((initial_a[rows_a] | initial_b[rows_b]) & (level >= 0))
        level[short] = letter_a[rows_a[short]] == letter_b[rows_b[short]]
        return level

    return replace(comparator, labels=("differ", "initial", *comparator.labels[1:]), levels=levels)


class String(ByFrequency, Spelling):
    """One level up for each threshold that the similarity reaches, and a top level for equality.

    With `swapped_with`, values have the shape (2, records): this column's, then that one's.
    """

    kind: str = "string"
    measure: Literal["jaro_winkler", "levenshtein", "damerau", "hamming"] | None = None
    thresholds: Annotated[list[Annotated[float, Field(gt=0, le=1)]], ONE_OR_MORE, Field(max_length=MAX_CUTS)] | None = (
        None
    )
    swapped_with: ColumnPair | None = None
    initials: bool | None = None
    rounded: bool | None = None

    @property
    def columns(self) -> list[ColumnPair]:
        return [*super().columns, self.swapped_with] if self.swapped_with else super().columns

    def read(self, files: "Files") -> Values:
        def near(in_a: set[str], in_b: set[str]) -> bool:
            if self.swapped_with:
                in_b = in_b | set(read_coded(files, self.swapped_with, self).values[1]) - {None}
            return self._are_near(in_a, in_b)

        values = [(read_rounded if self.rounded else read_texts)(files, self.column, self, near=near)]
        if self.swapped_with:
            values.append(read_texts(files, self.swapped_with, self, near=None))
        a, b = zip(*values, strict=True)
        self._warn_of_long_texts(files)
        return (np.array(a), np.array(b)) if self.swapped_with else (a[0], b[0])

    def _warn_of_long_texts(self, files: "Files") -> None:
        def warn(column: ColumnPair) -> None:
            if (longest := max(map(len, read_coded(files, column, self).texts), default=0)) > MAX_LENGTH:
                files.warn(
                    f"The column '{column}' has a value of {longest:,} characters. Similarity goes by the first "
                    f"{MAX_LENGTH:,}, and equality by all."
                )

        files.remembered(("long texts", self.model_dump_json()), lambda: list(map(warn, self.columns)))

    def _compare_in(self, files: "Files") -> Comparator:
        """Plain similarity needs only the codes, and so no text for each record."""
        if self.swapped_with or self.initials or self.rounded:
            return super()._compare_in(files)
        coded = read_coded(files, self.column, self, near=self._are_near)
        self._warn_of_long_texts(files)
        return self._of_codes(*coded)

    def _are_near(self, in_a: set[str], in_b: set[str]) -> bool:
        """Whether some evenly spaced values of the file that has fewer reach a level against any of the other's."""
        fewer, more = (np.array(sorted(texts), object) for texts in sorted((in_a, in_b), key=len))
        count = min(len(fewer), max(10, _PAIRS_TRIED // len(more)))
        sample = fewer[np.linspace(0, len(fewer) - 1, count).astype(int)]
        comparator = self._similarity(sample, more)
        if self.initials:
            comparator = _with_initials(comparator, sample, more)
        levels = comparator.levels(*np.divmod(np.arange(count * len(more)), len(more))).reshape(count, -1)
        return bool((levels.max(axis=1) > 0).mean() >= _FEW_NEAR)

    @property
    def cuts(self) -> list[float]:
        """The least similarity of each level above the lowest. The last is 1."""
        usual = _USUAL_THRESHOLDS[self.measure or "jaro_winkler"]
        return sorted({*(usual if self.thresholds is None else self.thresholds), 1.0})

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        if self.swapped_with:
            comparator, values_a, values_b = self._either_way(values_a, values_b), values_a[0], values_b[0]
        else:
            comparator = self._similarity(values_a, values_b)
        if self.initials:
            comparator = _with_initials(comparator, values_a, values_b)
        return with_rounding(comparator, values_a, values_b) if self.rounded else comparator

    def _either_way(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        """Two columns count as swapped in a pair if each is similar to the other, and more so than to itself."""
        (straight, crossed), (other_crossed, other_straight) = (
            [self._similarity(a, b) for b in values_b] for a in values_a
        )

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            level, across = straight.levels(rows_a, rows_b), crossed.levels(rows_a, rows_b)
            near = np.flatnonzero(across > 0)
            if len(near):
                back, other = (c.levels(rows_a[near], rows_b[near]) for c in (other_crossed, other_straight))
                swapped = near[(back > 0) & (across[near] + back > level[near] + other)]
                level[swapped] = across[swapped]
            return level

        return replace(straight, levels=levels, strata=lambda: [*straight.strata(), crossed.strata()[0]])

    def _similarity(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        codes_a, codes_b, distinct = shared_codes(values_a, values_b)
        return self._of_codes((codes_a, codes_b), distinct)

    def _of_codes(self, codes: Codes, distinct: np.ndarray) -> Comparator:
        """Each pair of distinct values is scored once for a batch of pairs, however many records share them."""
        cuts = self.cuts  # far below the first, the scorer may give up and return 0
        scoring = {"scorer": _SIMILARITY[self.measure or "jaro_winkler"], "score_cutoff": max(cuts[0] - 0.01, 0)}
        codes_a, codes_b = codes
        words = np.append(distinct, np.array([""], object))  # code MISSING reads the last
        if any_cut := max(map(len, words)) > MAX_LENGTH:
            words = np.array([text[:MAX_LENGTH] for text in words], object)

        def to_levels(similarity: np.ndarray) -> np.ndarray:
            return np.add.reduce([similarity >= cut - 1e-6 for cut in cuts], dtype=np.int8)

        def of_unequal(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            pairs, example = distinct_rows([a, b], [len(words)] * 2)
            return to_levels(process.cpdist(words[a[example]], words[b[example]], **scoring))[pairs]

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            a, b = codes_a.take(rows_a), codes_b.take(rows_b)
            (used_a, index_a), (used_b, index_b) = _compact(a, len(words)), _compact(b, len(words))
            missing = (a < 0) | (b < 0)
            if len(used_a) * len(used_b) <= 4 * len(a):
                level = to_levels(process.cdist(words[used_a], words[used_b], **scoring))[index_a[a], index_b[b]]
            else:  # small blocks or passes: most combinations of these values never meet
                level, unequal = np.full(len(a), len(cuts), np.int8), np.flatnonzero((a != b) & ~missing)
                if len(unequal):
                    level[unequal] = of_unequal(a[unequal], b[unequal])
            if any_cut:
                level[(level == len(cuts)) & (a != b)] -= 1
            level[missing] = MISSING
            return level

        # Most similar values begin alike.
        strata = LazyStrata(lambda: codes, lambda: leading_codes(codes, distinct, 4))
        labels = ("differ", *(f"similar {cut:g}" for cut in cuts[:-1]), "equal")
        return Comparator(self.name, labels, levels, strata=lambda: strata)
