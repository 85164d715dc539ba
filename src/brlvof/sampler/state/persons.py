"""Where a file repeats people: how many of its records each person has, and the parameters of the prior on that.

In the kernels the file that repeats is always A, and the persons are B. docs/repeats.md gives the prior.
"""

from typing import NamedTuple

import numpy as np

from brlvof.model.priors import BANDS, Priors
from brlvof.sampler.state.index import PairIndex

_START = 0.3  # every continuation chance but the first, in the first sweep


class Persons(NamedTuple):
    """Tied records count as one everywhere but in `n_tied`."""

    n_tied: np.ndarray  # (A records,) how many of the file's records each stands for
    n_links: np.ndarray  # (B records,)
    with_count: np.ndarray  # (most links + 1,) how many persons have so many
    continuation: np.ndarray  # (bands,) the chance of one more record
    crowding: np.ndarray  # (1,) a block's chance of one more record that has no link
    gain: np.ndarray  # (BANDS[-1] + 1,) P(n + 1) / P(n), for a person with n links, or with more than the last n
    linked_share: np.ndarray  # (2,) the Beta prior of the first continuation chance
    block_sizes: np.ndarray  # (sizes, 2) a number of persons, and how many blocks have so many

    @classmethod
    def start(cls, index: PairIndex, n_tied: np.ndarray, priors: Priors, share: float) -> "Persons":
        """With no links, and the belief that this share of the smaller side has one."""
        n_persons = index.start_b[-1]
        with_count = np.zeros(np.diff(index.start_a).max() + 1, np.int64)
        with_count[0] = n_persons
        continuation = np.full(len(BANDS), _START)
        continuation[0] = share * min(len(n_tied) / n_persons, 1)
        return cls(
            n_tied=n_tied,
            n_links=np.zeros(n_persons, np.int32),
            with_count=with_count,
            continuation=continuation,
            crowding=np.ones(1),
            gain=np.zeros(BANDS[-1] + 1),
            linked_share=np.array(priors.linked_share, float),
            block_sizes=np.column_stack(np.unique(np.diff(index.start_b), return_counts=True)),
        )
