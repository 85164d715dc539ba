"""For weak_links.py: the total weight of an unlinked record's free candidates, guessed or exact, and a draw from them.

`weight` has a value for each pattern, and the terms multiply it. A guess takes their factor to be 1 for light pairs.
"""

from typing import Any

import numpy as np

from brlvof.jit import inline, kernel, reduction
from brlvof.model.numbering import candidate, is_dense
from brlvof.sampler.links.factors import as_factors, pair_factor
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import add_row_log_ratios

_SMALL_GROUP = 32  # a guess never counts the free members of a larger one
_LIGHT = 0.03  # a pair's share of the record's mass


@reduction
def _count_free(free: np.ndarray, members: np.ndarray) -> float:
    count = 0.0
    for k in range(len(members)):
        count += free[members[k]]
    return count


@inline
def is_by_groups(state: State) -> bool:
    """Whether the exact mass can be summed group by group, which is far quicker than pair by pair."""
    return is_dense(state.index.pairs) and state.phase.n_terms == 0


@kernel
def _sum_pairs(state: State, weight: np.ndarray, i: int) -> float:
    """The running sums go to `links.weights`."""
    index, links, first, mass = state.index, state.links, state.index.pairs.row_start[i], 0.0
    pattern = index.pattern[first : index.pairs.row_start[i + 1]]
    sums = links.weights[: len(pattern)]
    for k in range(len(sums)):
        sums[k] = 0.0
    for t in range(state.phase.n_terms):
        add_row_log_ratios(state, t, i, sums)
    as_factors(sums)
    for k in range(len(sums)):
        mass += weight[pattern[k]] * links.free[np.uint32(candidate(index.pairs, i, first + k))] * sums[k]
        sums[k] = mass
    return mass


@inline
def _sum_groups(state: State, weight: np.ndarray, i: int) -> float:
    """The running sums go to `links.weights`."""
    index, links, mass = state.index, state.links, 0.0
    first = index.group_start[i]
    for place in range(first, index.group_start[i + 1]):
        group = index.groups[place]
        if weight[group.pattern] > 0:
            start = index.pairs.row_start[i] + group.first
            mass += weight[group.pattern] * _count_free(links.free, index.members[start : start + group.n_members])
        links.weights[place - first] = mass
    return mass


@inline
def _guess_from_groups(state: State, weight: np.ndarray, i: int) -> float:
    """A group is taken to have the block's share of free members, but for those where that could be most wrong."""
    index, links, has_terms = state.index, state.links, state.phase.n_terms > 0
    block, first, last = index.block_of[i], np.uint64(index.group_start[i]), np.uint64(index.group_start[i + 1])
    total = most = 0.0
    riskiest: Any = first
    for place in range(first, last):
        of_pair = weight[index.groups[place].pattern]
        mass = of_pair * index.groups[place].n_members
        total += mass
        most, riskiest = max(most, of_pair * mass), place if of_pair * mass > most else riskiest
    exact, rest = 0.0, total
    for place in range(first if has_terms else riskiest, last if has_terms else riskiest + np.uint64(1)):
        group = index.groups[place]
        of_pair, start, n_free = weight[group.pattern], np.uint64(index.pairs.row_start[i] + group.first), 0.0
        if group.n_members <= _SMALL_GROUP and (place == riskiest or of_pair > _LIGHT * total):
            for member in range(start, start + group.n_members):
                j = index.members[member]
                n_free += pair_factor(state, i, j) if has_terms and links.free[j] else links.free[j]
            exact, rest = exact + of_pair * n_free, rest - of_pair * group.n_members
    free_share = 1 - links.in_block[block] / (index.start_b[block + 1] - index.start_b[block])
    return exact + free_share * max(rest, 0.0)


@inline
def _guess_from_list(state: State, weight: np.ndarray, i: int) -> float:
    index, free, total = state.index, state.links.free, 0.0
    first, last = np.uint64(index.pairs.row_start[i]), np.uint64(index.pairs.row_start[i + 1])
    for pair in range(first, last):
        total += weight[index.pattern[pair]] * free[index.pairs.listed[pair]]
    mass = total
    for pair in range(first, last if state.phase.n_terms else first):
        of_pair, j = weight[index.pattern[pair]], index.pairs.listed[pair]
        if of_pair * free[j] > _LIGHT * total:
            mass += of_pair * (pair_factor(state, i, j) - 1)
    return max(mass, 0.0)


@inline
def guessed_mass(state: State, weight: np.ndarray, i: int) -> float:
    if is_dense(state.index.pairs):
        return _guess_from_groups(state, weight, i)
    return _guess_from_list(state, weight, i)


@inline
def true_mass(state: State, weight: np.ndarray, i: int) -> float:
    return _sum_groups(state, weight, i) if is_by_groups(state) else _sum_pairs(state, weight, i)


@inline
def free_candidate(state: State, i: int, rng: np.random.Generator) -> int:
    """From the running sums that `true_mass` has left."""
    index, links, place = state.index, state.links, 0
    starts = index.group_start if is_by_groups(state) else index.pairs.row_start
    spot = (1 - rng.random()) * links.weights[starts[i + 1] - starts[i] - 1]
    while links.weights[place] < spot or links.weights[place] == 0:
        place += 1
    if not is_by_groups(state):
        return candidate(index.pairs, i, starts[i] + place)
    group = index.groups[starts[i] + place]
    while True:
        j = index.members[index.pairs.row_start[i] + group.first + int(rng.random() * group.n_members)]
        if links.free[j]:
            return int(j)
