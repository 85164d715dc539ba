"""Comparators give each pair a level of agreement: 0 is the least, MISSING is no information."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import MISSING as MISSING
from brlvof.compare.codes import Codes, joined_codes, n_equal_pairs
from brlvof.compare.codes import shared_codes as shared_codes
from brlvof.records.sides import PairFunction


class LazyStrata(Sequence[Codes]):
    """Each is made when it is asked for. Most callers want only the first, and it alone is kept."""

    def __init__(self, first: Callable[[], Codes], *others: Callable[[], Codes]) -> None:
        self._makers: list[Callable[[], Codes]] = [cache(first), *others]

    def __len__(self) -> int:
        return len(self._makers)

    def __getitem__(self, place: int) -> Codes:  # type: ignore[override]
        return self._makers[place]()

    def __iter__(self) -> Iterator[Codes]:
        return (make() for make in self._makers)


@dataclass(frozen=True)
class Comparator:
    """A comparison applied to two files.

    `strata` and `totals` matter only with passes, where the pairs at each level are counted without visiting
    them all. `totals` does that exactly. Without it they are estimated from a sample, and `strata` says where to look
    for the rare levels: among pairs with equal codes. Its first codes are those of the whole value. Later ones may
    give a record several, in the shape (alternatives, records).
    """

    name: str
    labels: tuple[str, ...]  # one per level
    levels: PairFunction
    like: tuple[int, ...] = ()  # if the data gave it other levels than usual: whose prior each of them takes
    n_usual: int = 0  # and how many the usual ones are
    strata: Callable[[], Sequence[Codes]] = tuple
    totals: Callable[[Blocks], np.ndarray] | None = None
    n_equal: Callable[[Blocks], np.ndarray] | None = None  # for an extract: `Blocks.n_equal` over all of B
    equal_totals: Callable[[Blocks], np.ndarray] | None = None  # and, if it has no `totals`, those pairs at each level
    band_shares: np.ndarray | None = None  # (2, bands) of frequency, among equal pairs that are links and that are not

    def by_level(self, level: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The sums of the weights, without those at MISSING."""
        return np.bincount(level.astype(int) - MISSING, weights, len(self.labels) + 1)[1:]

    @property
    def usual_levels(self) -> np.ndarray:
        return np.array(self.like or range(len(self.labels)))

    @property
    def ranks(self) -> np.ndarray:
        """For each level, how much agreement it is, from 0 to 1."""
        return self.usual_levels / max(self.usual_levels.max(), 1)

    @property
    def first_top_level(self) -> int:
        """This level and any above it mean full agreement."""
        return int(np.argmax(self.usual_levels == self.usual_levels[-1]))


def _nested_totals(blocks: Blocks, prefixes: Sequence[Codes]) -> np.ndarray:
    """The pairs that agree on k leading parts, less those that agree on k + 1."""
    known_a, known_b = (side >= 0 for side in prefixes[-1])
    no_part = np.zeros(len(known_a), int), np.zeros(len(known_b), int)
    masked = [(np.where(known_a, a, MISSING), np.where(known_b, b, MISSING)) for a, b in [no_part, *prefixes]]
    at_least = [n_equal_pairs(blocks.keys(codes)) for codes in masked]
    return -np.diff(at_least, append=0)


def nested(name: str, labels: Sequence[str], parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> Comparator:
    """The level is the number of leading parts that agree. A record that lacks any part is missing."""
    codes = [shared_codes(a, b)[:2] for a, b in parts]
    missing_a, missing_b = (np.min([part[side] for part in codes], axis=0) < 0 for side in (0, 1))
    any_missing = missing_a.any() or missing_b.any()

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = np.zeros(len(rows_a), np.int8)
        agree = np.ones(len(rows_a), bool)
        for codes_a, codes_b in codes:
            agree &= codes_a[rows_a] == codes_b[rows_b]
            level += agree  # counts the parts that agree so far
        if any_missing:
            level[missing_a[rows_a] | missing_b[rows_b]] = MISSING
        return level

    @cache
    def prefixes() -> list[Codes]:
        return [joined_codes(codes[: k + 1]) for k in range(len(codes))]

    return Comparator(
        name,
        tuple(labels),
        levels,
        strata=lambda: prefixes()[::-1][:2],
        totals=lambda blocks: _nested_totals(blocks, prefixes()),
    )


def with_near_misses(comparator: Comparator, labels: Sequence[str], near: PairFunction) -> Comparator:
    """More levels, just below the top one.

    `near` is given pairs that are neither missing nor at the top. It returns 1 for the first of `labels`, 2 for the
    next and so on, and 0 to leave a pair as it is.
    """
    top, usual = len(comparator.labels) - 1, comparator.usual_levels.tolist()

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = comparator.levels(rows_a, rows_b)
        below = np.flatnonzero((level >= 0) & (level < top))
        level[level == top] += len(labels)
        found = near(rows_a[below], rows_b[below])
        level[below[found > 0]] = top - 1 + found[found > 0]
        return level

    like = (*usual[:-1], *range(usual[-1], usual[-1] + len(labels) + 1))
    all_labels = (*comparator.labels[:-1], *labels, comparator.labels[-1])
    return replace(comparator, labels=all_labels, levels=levels, like=like, n_usual=like[-1] + 1, totals=None)
