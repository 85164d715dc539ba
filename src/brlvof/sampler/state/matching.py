"""What a chain changes. Everything is allocated here, so that the kernels allocate nothing."""

from typing import NamedTuple

import numpy as np

from brlvof.model.agreement import Agreement
from brlvof.model.priors import Priors, block_odds
from brlvof.sampler.state.index import PairIndex

NO_LINK = -1


def odds_by_block(index: PairIndex, priors: Priors) -> np.ndarray:
    """model.priors.block_odds for each block, with 0 .. its A records of other links, one block after another."""
    sizes_a, sizes_b = np.diff(index.start_a), index.whole_sizes_b
    block = np.repeat(np.arange(len(sizes_a)), sizes_a + 1)
    in_block = np.arange(len(block)) - index.start_a[block] - block
    smaller, larger = np.minimum(sizes_a, sizes_b)[block], np.maximum(sizes_a, sizes_b)[block]
    return block_odds(in_block, smaller, larger - in_block, priors)


class Matching(NamedTuple):
    """The present links."""

    partner: np.ndarray  # (A records,) B position or NO_LINK
    free: np.ndarray  # (B records + 1,) 1.0 or 0.0; the spare last entry absorbs index NO_LINK
    in_block: np.ndarray  # (blocks,) links in each block
    total: np.ndarray  # (1,) links in all
    odds: np.ndarray  # (max links + 1,) see model.priors.no_link_odds
    block_odds: np.ndarray  # (A records + blocks,) see odds_by_block
    counted: np.ndarray  # (A records,) the partners that the sufficient statistics reflect
    changed: np.ndarray  # (A records + 1,) room to list the records whose partner has changed
    weights: np.ndarray  # (longest row,) room for the weights of one record's candidates

    @classmethod
    def empty(cls, index: PairIndex, odds: np.ndarray) -> "Matching":
        """With the blocks' odds of the default prior."""
        n_a = len(index.block_of)
        return cls(
            partner=np.full(n_a, NO_LINK, np.int32),
            free=np.ones(index.start_b[-1] + 1),
            in_block=np.zeros(len(index.start_a) - 1, np.int64),
            total=np.zeros(1, np.int64),
            odds=odds,
            block_odds=odds_by_block(index, Priors()),
            counted=np.full(n_a, NO_LINK, np.int32),
            changed=np.zeros(n_a + 1, np.uint32),
            weights=np.zeros(np.diff(index.pairs.row_start).max()),
        )

    def add(self, index: PairIndex, a: np.ndarray, b: np.ndarray) -> None:
        """Link these positions, which are free and one to one."""
        self.partner[a], self.free[b] = b, 0.0
        self.in_block[:] += np.bincount(index.block_of[a], minlength=len(self.in_block))
        self.total[0] += len(a)


class Ratios(NamedTuple):
    """The agreement model's parameters."""

    link_counts: np.ndarray  # (levels + 1,)
    probability: np.ndarray  # (2, levels) m and u
    replacement_rate: np.ndarray  # (fields,) of the faulty blocks
    level_log_ratio: np.ndarray  # (levels + 1,)
    log_ratio: np.ndarray  # (patterns,)
    ratio: np.ndarray  # (patterns,)

    @classmethod
    def start(cls, agreement: Agreement) -> "Ratios":
        patterns = len(agreement.pattern_offset)
        return cls(
            link_counts=np.zeros(len(agreement.totals)),
            probability=np.zeros((2, len(agreement.prior_m))),
            replacement_rate=np.zeros(len(agreement.faulty)),
            level_log_ratio=agreement.start_log_ratio.copy(),
            log_ratio=np.zeros(patterns),
            ratio=np.zeros(patterns),
        )
