"""The pairs of the blocks that are no candidates. They are non-links, and count toward u and the terms' totals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brlvof.compare.blocks import Blocks, place_among
from brlvof.compare.candidates import Candidates
from brlvof.compare.codes import Codes, code_counts, in_order, n_equal_pairs, n_shared_codes
from brlvof.records.sides import Rows, pair_keys, pair_rows

VISITED = 1_000_000  # with up to this many pairs in the blocks, each stands for itself
UNIFORM, PER_STRATUM = 400_000, 40_000


def is_visited(blocks: Blocks) -> bool:
    return blocks.n_pairs <= VISITED and blocks.weights_b is None


def _equal_pairs(keys: Codes, weights_b: np.ndarray | None, count: int, rng: np.random.Generator) -> Rows:
    """Positions of pairs with equal keys, drawn with equal chances for each key that they share."""
    n_a, n_b = (side.shape[-1] for side in keys)
    in_b = code_counts(keys, weights_b)[1]
    keys = keys[0].ravel(), keys[1].ravel()
    partners = in_b[keys[0]]
    ends = np.cumsum(partners)
    numbers = np.sort(rng.integers(ends[-1], size=count))
    a = np.searchsorted(ends, numbers, side="right")
    known = np.flatnonzero(keys[1] >= 0)
    by_key = pair_rows(in_order(pair_keys(keys[1][known], known)))[1]
    b, places = by_key % n_b, np.cumsum(in_b)[keys[0][a]] + numbers - ends[a]
    return a % n_a, b[place_among(None if weights_b is None else weights_b[b], places)]


@dataclass(frozen=True)
class Unlisted:
    """A seeded sample of those pairs, in which each stands for `weight` of them.

    Some are drawn from all pairs, and some from each stratum, a set of pairs with equal keys. A pair's weight is one
    over the number of times that it is expected in the whole sample, so a weighted sum is unbiased for the sum over
    all of them, and a level that is rare outside some stratum is still met often.
    """

    a: np.ndarray  # positions
    b: np.ndarray
    uniform_rate: float  # how often any pair is expected in the uniform part
    strata: Sequence[tuple[Codes, float]] = ()  # keys, and how often a pair with equal ones is expected in that part
    is_exact: bool = False

    @classmethod
    def of(cls, candidates: Candidates, strata: Sequence[Codes] = (), uniform: int = UNIFORM) -> "Unlisted":
        blocks, rng = candidates.blocks, np.random.default_rng(0)
        if not candidates.n_unlisted:
            return cls(np.zeros(0, int), np.zeros(0, int), 1.0, is_exact=True)
        if is_visited(blocks):
            a, b = Candidates.every(blocks).positions(np.arange(blocks.n_pairs))
            unlisted = ~candidates.holds(a, b)
            return cls(a[unlisted], b[unlisted], 1.0, is_exact=True)
        drawn, rates = [blocks.random_pairs(uniform, rng)], []
        for keys in map(blocks.keys, strata):
            if 0 < (size := n_equal_pairs(keys, blocks.weights_b)) < blocks.n_pairs * PER_STRATUM / uniform:
                count = min(PER_STRATUM, 4 * size)
                drawn.append(_equal_pairs(keys, blocks.weights_b, count, rng))
                rates.append((keys, count / size))
        a, b = (np.concatenate(side) for side in zip(*drawn, strict=True))
        unlisted = ~candidates.holds(a, b)
        return cls(a[unlisted], b[unlisted], uniform / blocks.n_pairs, rates)

    def weight_of(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """How many pairs each of these would stand for, if it were in the sample."""
        rate = np.full(len(a), self.uniform_rate)
        for keys, stratum_rate in self.strata:
            rate += stratum_rate * n_shared_codes(keys, a, b)
        return 1 / rate

    @property
    def weight(self) -> np.ndarray:
        return self.weight_of(self.a, self.b)
