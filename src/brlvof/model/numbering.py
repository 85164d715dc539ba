"""How kernels go between a pair of records and its number. compare/candidates.py defines the numbers."""

from typing import NamedTuple

import numpy as np

from brlvof.compare.candidates import Candidates
from brlvof.jit import inline

NOT_A_CANDIDATE = -1


class Numbering(NamedTuple):
    row_start: np.ndarray  # (A records + 1,) number of the record's first pair
    listed: np.ndarray  # (pairs,) B positions; empty in the dense case
    shift: np.ndarray  # (A records,) in the dense case, pair (i, j) has number shift[i] + j

    @classmethod
    def of(cls, candidates: Candidates) -> "Numbering":
        blocks, row_start = candidates.blocks, candidates.row_start
        if candidates.listed is not None:
            return cls(row_start, candidates.listed, row_start[:0])
        return cls(row_start, np.zeros(0, np.uint32), row_start[:-1] - blocks.start_b[blocks.block_of])


@inline
def is_dense(pairs: Numbering) -> bool:
    return len(pairs.shift) > 0


@inline
def candidate(pairs: Numbering, i: int, pair: int) -> int:
    """The B position of one of record i's pairs."""
    return pair - pairs.shift[i] if is_dense(pairs) else np.int64(pairs.listed[pair])  # type: ignore[return-value]


@inline
def pair_number(pairs: Numbering, i: int, j: int) -> int:
    """For two records of one block."""
    if is_dense(pairs):
        return pairs.shift[i] + j
    low, high = pairs.row_start[i], pairs.row_start[i + 1]
    while low < high:
        middle = (low + high) // 2
        if pairs.listed[middle] == j:
            return middle
        low, high = (middle + 1, high) if pairs.listed[middle] < j else (low, middle)
    return NOT_A_CANDIDATE
