"""Draws of the links from one or more chains, and the probabilities that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import distinct_rows
from brlvof.records.sides import pair_keys
from brlvof.sampler.state.stretches import Stretches


def spread_out(count: int, n_draws: int) -> np.ndarray:
    """That many of the draws, counted from 0 and as far apart as can be."""
    count = min(count, n_draws)
    return (np.arange(1, count + 1) * n_draws) // count - 1


class PairProbabilities(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    probability: np.ndarray

    @property
    def false_share(self) -> float:
        """Of one draw's links, if the model is right: a pair is drawn with its probability, and then true with it."""
        probability = self.probability
        return float(1 - probability @ probability / probability.sum()) if len(probability) else 0.0

    def compared_in(self, blocks: Blocks) -> "PairProbabilities":
        """Without the pairs of records that are tied to another, which the sampler never saw."""
        if blocks.repeats is None:
            return self
        kept = blocks.repeats.is_compared((self.a, self.b))
        return PairProbabilities(self.a[kept], self.b[kept], self.probability[kept])


@dataclass(frozen=True)
class Draws:
    """Draws are numbered from 0 through all chains, one chain after another."""

    stretches: Stretches
    per_chain: int
    chains: int = 1

    @classmethod
    def of_chains(cls, chains: Sequence[Stretches], per_chain: int) -> "Draws":
        if len(chains) == 1:
            return cls(chains[0], per_chain)
        shifted = [s._replace(first=s.first + k * per_chain, last=s.last + k * per_chain) for k, s in enumerate(chains)]
        return cls(Stretches(*map(np.concatenate, zip(*shifted, strict=True))), per_chain, len(chains))

    def __len__(self) -> int:
        return self.per_chain * self.chains

    def links(self, draw: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows in A, ascending, and their partners."""
        holds = np.flatnonzero((self.stretches.first <= draw) & (draw <= self.stretches.last))
        a, b = self.stretches.a[holds], self.stretches.b[holds]
        order = np.argsort(pair_keys(a, b))
        return a[order], b[order]

    def spread_out(self, count: int) -> np.ndarray:
        return spread_out(count, len(self))

    @cached_property
    def by_chain(self) -> PairProbabilities:
        """Every pair ever drawn, ordered by A and B, with probabilities of shape (pairs, chains)."""
        a, b, first, last = self.stretches
        index, example = distinct_rows([a, b], [int(a.max(initial=0)) + 1, int(b.max(initial=0)) + 1])
        counts = np.bincount(
            index * self.chains + first // self.per_chain, last - first + 1, len(example) * self.chains
        )
        return PairProbabilities(
            a[example].astype(np.int64), b[example].astype(np.int64), counts.reshape(-1, self.chains) / self.per_chain
        )

    def probabilities(self) -> PairProbabilities:
        a, b, by_chain = self.by_chain
        return PairProbabilities(a, b, np.round(by_chain.mean(axis=1), 12))
