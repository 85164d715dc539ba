"""Each A record's candidates grouped by agreement pattern. Built once per data set."""

from typing import NamedTuple

import numpy as np

from brlvof.compare.candidates import Candidates
from brlvof.jit import entry, kernel, record_type
from brlvof.model.agreement import Agreement
from brlvof.model.numbering import Numbering, candidate

GROUP = record_type(
    pattern=np.uint32,
    first=np.uint32,  # the place of its first member, counted from the start of the record's row
    n_members=np.uint32,
)
CLAIM = record_type(a=np.uint32, b=np.uint32, pattern=np.uint32)


class PairIndex(NamedTuple):
    """Only the sampler in fast.py needs `members`, `group_start` and `groups`."""

    start_a: np.ndarray  # (blocks + 1,)
    start_b: np.ndarray
    whole_sizes_b: np.ndarray  # (blocks,) see Blocks
    block_of: np.ndarray  # (A records,)
    fixed: np.ndarray  # (A records,) the B position that each is known to be linked to, or -1. No update moves those
    pairs: Numbering
    pattern: np.ndarray  # (pairs,)
    members: np.ndarray  # (pairs,) each record's candidates, group after group
    group_start: np.ndarray  # (A records + 1,) a record's groups run from best agreement to worst
    groups: np.ndarray  # (groups,) of GROUP
    contenders: np.ndarray  # (n, 3) two A records with a strong candidate in common; sweeps between their exchanges
    claims: np.ndarray  # (n,) of CLAIM, ordered by B: the strong pairs of each B record that has several


@entry
def _count_groups(row_start: np.ndarray, pattern: np.ndarray, seen_in: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        for p in pattern[row_start[i] : row_start[i + 1]]:
            if seen_in[p] != i:
                out[i] += 1
            seen_in[p] = i


@kernel
def _sort(values: np.ndarray) -> None:
    """Shell's sort: in place, where numba's own would allocate."""
    gap = len(values)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for k in range(gap, len(values)):
            value, place = values[k], k
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value


@entry
def _fill_groups(index: PairIndex, by_rank: np.ndarray, rank: np.ndarray, tally: np.ndarray) -> None:
    """A counting sort of each record's candidates. `tally` is all zero before and after."""
    for i in range(len(index.block_of)):
        row = index.pattern[index.pairs.row_start[i] : index.pairs.row_start[i + 1]]
        groups = index.groups[index.group_start[i] : index.group_start[i + 1]]
        found = 0
        for p in row:
            if tally[p] == 0:
                groups[found].pattern = rank[p]
                found += 1
            tally[p] += 1
        _sort(groups["pattern"])
        first = 0
        for g in range(found):
            p = by_rank[groups[g].pattern]
            groups[g].pattern, groups[g].first, groups[g].n_members = p, first, tally[p]
            tally[p] = index.pairs.row_start[i] + first
            first += groups[g].n_members
        for k in range(len(row)):
            index.members[tally[row[k]]] = candidate(index.pairs, i, index.pairs.row_start[i] + k)
            tally[row[k]] += 1
        for g in range(found):
            tally[groups[g].pattern] = 0


def bare_index(candidates: Candidates, pattern: np.ndarray) -> PairIndex:
    """With no groups, contenders or claims."""
    blocks = candidates.blocks
    fixed, (a, b) = np.full(len(blocks.rows_a), -1, np.int32), blocks.fixed_positions()
    fixed[a] = b
    return PairIndex(
        start_a=blocks.start_a,
        start_b=blocks.start_b,
        whole_sizes_b=blocks.whole_sizes_b,
        block_of=blocks.block_of,
        fixed=fixed,
        pairs=Numbering.of(candidates),
        pattern=pattern,
        members=np.zeros(0, np.uint32),
        group_start=np.zeros(0, np.int64),
        groups=np.zeros(0, GROUP),
        contenders=np.zeros((0, 3), np.int64),
        claims=np.zeros(0, CLAIM),
    )


def with_groups(index: PairIndex, agreement: Agreement) -> PairIndex:
    by_rank = np.argsort(-agreement.start_pattern_log_ratio(), kind="stable")
    counts = np.zeros(len(index.block_of), np.int64)
    _count_groups(index.pairs.row_start, index.pattern, np.full(len(by_rank), -1), counts)
    index = index._replace(
        members=np.empty(len(index.pattern), np.uint32),
        group_start=np.append(0, np.cumsum(counts)),
        groups=np.empty(counts.sum(), GROUP),
    )
    _fill_groups(index, by_rank, np.argsort(by_rank), np.zeros(len(by_rank), np.int64))
    return index
