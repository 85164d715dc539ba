"""Add, drop and swap updates, and the exchange of partners between records that contend for one."""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.numbering import candidate, is_dense
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import log_weight, no_link_weight, other_links, set_partner


@inline
def _log_swap_ratio(state: State, i: int, r: int) -> float:
    """The change in log posterior if i and r exchange partners. The prior is the same either way."""
    change = 0.0
    for old, new in ((i, r), (r, i)):
        j = state.links.partner[old]
        if j >= 0:
            change += log_weight(state, new, j)
            change -= log_weight(state, old, j)
    return change


@kernel
def exchange_partners(state: State, rng: np.random.Generator) -> None:
    """A Gibbs draw between the present links and those with two contenders' partners exchanged.

    Updating one record at a time, the first of two equally good claimants would hold a strong
    candidate for ever, and a coin toss would be reported as a certainty.
    """
    index, links = state.index, state.links
    for k in range(len(index.contenders)):
        i, r, every = index.contenders[k, 0], index.contenders[k, 1], index.contenders[k, 2]
        is_due = (state.phase.sweep + k) & (every - 1) == 0
        if is_due and rng.random() * (1 + math.exp(-_log_swap_ratio(state, i, r))) < 1:
            links.partner[i], links.partner[r] = links.partner[r], links.partner[i]


@kernel
def sweep_metropolis(state: State, rng: np.random.Generator) -> None:
    """One proposal per A record: add if it has no link, otherwise drop or swap with equal chances.

    An add picks one of the block's free B records, and is undone by a drop, proposed with probability
    1/2. Its acceptance ratio is therefore weight / no-link weight * free / 2. Where candidates are listed, an
    add picks any one of the record's own, and fails if that is taken.
    """
    index, links = state.index, state.links
    for i in range(len(links.partner)):
        if index.fixed[i] != NO_LINK:
            continue
        block, linked = index.block_of[i], links.partner[i] >= 0
        first_a, size_a = index.start_a[block], index.start_a[block + 1] - index.start_a[block]
        first_b, size_b = index.start_b[block], index.start_b[block + 1] - index.start_b[block]
        others, total = other_links(links, block, i)
        if linked and rng.random() < 0.5:
            if others > 0:
                r = i
                while r == i or links.partner[r] < 0:
                    r = first_a + int(rng.random() * size_a)
                if math.log(rng.random()) < _log_swap_ratio(state, i, r):
                    links.partner[i], links.partner[r] = links.partner[r], links.partner[i]
        elif others < size_b:
            j, first, choices = int(links.partner[i]), index.pairs.row_start[i], size_b - others
            if is_dense(index.pairs):
                while not linked and (j < 0 or not links.free[j]):
                    j = first_b + int(rng.random() * size_b)
            else:
                choices = index.pairs.row_start[i + 1] - first
                if choices and not linked:
                    j = candidate(index.pairs, i, first + int(rng.random() * choices))
                if j < 0 or not (linked or links.free[j]):
                    continue
            none = no_link_weight(index, links, block, others, total)
            log_add = log_weight(state, i, j) + math.log(choices / (2 * none))
            if math.log(rng.random()) < (-log_add if linked else log_add):
                set_partner(links, block, i, NO_LINK if linked else j)
