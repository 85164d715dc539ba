"""Where a file repeats people: how many of its records each person has, and the parameters of the model of that.

In the kernels the file that repeats is always A, and the persons are B. An A record stands for a group of tied ones.
docs/repeats.md gives the model.
"""

from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, record_type
from brlvof.model.agreement import Agreement
from brlvof.model.priors import BANDS, LARGEST_GROUP, LAST_CHANCE, Priors
from brlvof.sampler.state.orientation import Oriented

CHANCES = record_type(
    crowding=np.float64,  # a block's chance of one more group that has no link
    copying=np.float64,  # the odds that a person's second record copies the first; 0 if no records are tied
)
LAST_BAND = BANDS[-1]
_START = 0.5  # of most chances, in the first sweep


class Persons(NamedTuple):
    n_tied: np.ndarray  # (A records,) how many of the file's records each stands for
    size: np.ndarray  # the same up to LARGEST_GROUP, as the model counts them
    pattern: np.ndarray  # (A records,) of its link, if it has one
    fresh: np.ndarray  # (A records,) how many of its records after the first are no copies, but without error too
    has_fresh: np.ndarray  # (B records,) one of its links has some. Only one can, since a person has one true record
    n_records: np.ndarray  # (B records,) the sum of the sizes of its links
    with_count: np.ndarray  # (most records + 1,) how many persons have so many
    unlinked: np.ndarray  # (LARGEST_GROUP + 1,) how many A records of each size have no link
    continuation: np.ndarray  # (bands,) the chance of one more record
    chances: Any  # one CHANCES
    gain: np.ndarray  # (LAST_BAND + 1,) P(n + 1) / P(n), which stays the same beyond
    stranger: np.ndarray  # (LARGEST_GROUP + 1,) the share of the unlinked that have each size, times its factorial
    flawless: np.ndarray  # (patterns,) where every field agrees in full, the chance of that among links; or else 0
    is_top: np.ndarray  # (levels + 1,) full agreement of a compared field
    agreeing: np.ndarray  # the patterns in which every such field does, or is missing
    by_pattern: np.ndarray  # (patterns,) room
    prior_m: np.ndarray  # (levels,) as given: the chain's own also counts records that are tied by having no error
    linked_share: np.ndarray  # (2,) the Beta prior of the first continuation chance
    block_sizes: np.ndarray  # (sizes, 2) a number of persons, and how many blocks have so many

    @classmethod
    def start(cls, oriented: Oriented, agreement: Agreement, priors: Priors, share: float) -> "Persons":
        """With no links, and the belief that this share of the smaller side has one."""
        index, size = oriented.index, np.minimum(oriented.n_tied, LARGEST_GROUP).astype(np.uint8)
        n_persons, (chances,) = index.start_b[-1], np.zeros(1, CHANCES)
        chances["crowding"], chances["copying"] = 1.0, size.max() > 1
        with_count = np.zeros(np.bincount(index.block_of, size).astype(int).max() + 1, np.int64)
        with_count[0] = n_persons
        continuation = np.full(len(BANDS), _START)
        continuation[0], continuation[-1] = share * min(len(size) / n_persons, 1), LAST_CHANCE
        unlinked = np.bincount(size, minlength=LARGEST_GROUP + 1)
        has_top = np.logical_or.reduceat(oriented.is_top, agreement.level_start[:-1])
        levels = agreement.pattern_levels[:, has_top]
        agrees = (oriented.is_top[levels] | (levels == len(agreement.prior_m))).all(axis=1)
        return cls(
            n_tied=oriented.n_tied,
            size=size,
            pattern=np.zeros(len(size), np.uint32),
            fresh=np.zeros(len(size), np.uint8),
            has_fresh=np.zeros(n_persons, bool),
            n_records=np.zeros(n_persons, np.int32),
            with_count=with_count,
            unlinked=unlinked,
            continuation=continuation,
            chances=chances,
            gain=np.zeros(LAST_BAND + 1),
            stranger=unlinked / len(size) * np.arange(LARGEST_GROUP + 1.0).clip(1).cumprod(),
            flawless=_START * agrees,
            is_top=oriented.is_top,
            agreeing=np.flatnonzero(agrees),
            by_pattern=np.zeros(len(agrees), np.int64),
            prior_m=agreement.prior_m.copy(),
            linked_share=np.array(priors.linked_share, float),
            block_sizes=np.column_stack(np.unique(np.diff(index.start_b), return_counts=True)),
        )


@inline
def link_weight(gain: np.ndarray, copying: float, n_records: int, size: int, flawless: float) -> float:
    """All of it but the likelihood ratio, for a group of this size and a person who has so many other records."""
    above, below = 1.0, 1.0
    for k in range(size):
        n = n_records + k
        above *= (n + 1) * gain[min(n, LAST_BAND)] * (flawless + copying * k if k else 1.0)
        below *= 1 + copying * n
    return above / below


@inline
def weight_of_link(persons: Persons, i: int, j: int, pattern: int) -> float:
    flawless = persons.flawless[pattern] if persons.size[i] > 1 and not persons.has_fresh[j] else 0.0
    return link_weight(persons.gain, persons.chances.copying, persons.n_records[j], persons.size[i], flawless)
