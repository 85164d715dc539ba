"""Draws of the links, stored as spells: a link with the first and last of the draws that it lasts for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


def pair_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """One integer for each pair of rows, which sorts by A and then by B."""
    return a.astype(np.int64) << 32 | b


class PairProbabilities(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    probability: np.ndarray


@dataclass(frozen=True)
class Draws:
    """Draws are numbered from 0 through all chains, one chain after another."""

    spells: np.ndarray  # (4, n) row in A, row in B, first draw, last draw
    per_chain: int
    chains: int = 1

    @classmethod
    def of_chains(cls, chains: Sequence[np.ndarray], per_chain: int) -> "Draws":
        shift = np.array([[0], [0], [per_chain], [per_chain]], np.int32)
        return cls(np.hstack([spells + k * shift for k, spells in enumerate(chains)]), per_chain, len(chains))

    def __len__(self) -> int:
        return self.per_chain * self.chains

    def links(self, draw: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows in A, ascending, and their partners."""
        a, b = self.spells[:2, (self.spells[2] <= draw) & (draw <= self.spells[3])]
        order = np.argsort(a)
        return a[order], b[order]

    def spread_out(self, count: int) -> np.ndarray:
        """That many draws, as far apart as can be."""
        count = min(count, len(self))
        return (np.arange(1, count + 1) * len(self)) // count - 1

    def by_chain(self) -> PairProbabilities:
        """Every pair ever drawn, ordered by A and B, with probabilities of shape (pairs, chains)."""
        a, b, first, last = self.spells
        pairs, index = np.unique(pair_keys(a, b), return_inverse=True)
        counts = np.bincount(index * self.chains + first // self.per_chain, last - first + 1, len(pairs) * self.chains)
        return PairProbabilities(pairs >> 32, pairs & 0xFFFFFFFF, counts.reshape(-1, self.chains) / self.per_chain)

    def probabilities(self) -> PairProbabilities:
        a, b, by_chain = self.by_chain()
        return PairProbabilities(a, b, np.round(by_chain.mean(axis=1), 12))
