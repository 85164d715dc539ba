"""Each record's full conditional, where candidates are listed. Most records are passed over.

Most records are *settled*: surely linked, or surely not. The odds x that one leaves its state have a bound h that
takes three products to compute. The sweep visits it with probability 1 - exp(-h), which is at least x / (1 + x), and
scales the uniform number of that visit's draw by the same probability. Every record thus gets exactly its Gibbs
draw, in the usual order, while only a few cost more than a subtraction.
"""

import math
from typing import Any

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.numbering import pair_number
from brlvof.sampler.links.factors import pair_factor
from brlvof.sampler.links.homes import Homes, tell_claimants, update_homes
from brlvof.sampler.links.reference import most_growth
from brlvof.sampler.links.scan import HUGE, scan
from brlvof.sampler.state.matching import NO_LINK, Matching
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import no_link_weight, other_links, set_partner

_VISIT_COST = 30.0  # in weighings of one candidate; mostly the wait for memory
_RETRIES = 2  # for each term, since terms make a scan costly
_REJECTED = -2


@inline
def _weight_of_link(state: State, homes: Homes, i: int) -> float:
    j = state.links.partner[i]
    if j == homes.partner[i] and homes.inverse_factor[i] < math.inf:
        return state.ratios.ratio[homes.pattern[i]] / homes.inverse_factor[i]
    return state.ratios.ratio[state.index.pattern[pair_number(state.index.pairs, i, j)]] * pair_factor(state, i, j)


@inline
def _try_tail(state: State, homes: Homes, i: int, spot: float) -> int:
    """The free candidates lie end to end, each as long as its ratio. One is accepted with chance factor / ceiling."""
    index, links, ratios = state.index, state.links, state.ratios
    for pair in range(index.pairs.row_start[i], index.pairs.row_start[i + 1]):
        j, pattern = index.pairs.listed[pair], index.pattern[pair]
        if homes.reference[pattern] <= homes.cut[i]:
            length = ratios.ratio[pattern] * links.free[j]
            if spot < length:
                return int(j) if spot * homes.ceiling[i] < length * pair_factor(state, i, j) else _REJECTED
            spot -= length
    return _REJECTED


@inline
def _try_record(state: State, homes: Homes, i: int, none: float, growth: float, uniform: float) -> int:
    """One rejection trial. No link, the head, the tail's envelope and, last, the present state lie end to end.

    The present partner is not free, so it drops out of the head and the tail.
    """
    links, ratio, heads = state.links, state.ratios.ratio, homes.heads
    held, first, last = links.partner[i], heads.start[i], heads.start[i + 1]
    reached, stay = (0.0, none) if held == NO_LINK else (none, _weight_of_link(state, homes, i))
    leave = reached + growth * homes.tail[i] * homes.ceiling[i]
    for k in range(first, last):
        leave += ratio[heads.pattern[k]] * heads.factor[k] * links.free[heads.b[k]]
    if not leave + stay < HUGE:
        return _REJECTED
    spot = uniform * (leave + stay)
    if spot >= leave:
        return int(held)
    if spot < reached:
        return NO_LINK
    for k in range(first, last):
        reached += ratio[heads.pattern[k]] * heads.factor[k] * links.free[heads.b[k]]
        if spot < reached:
            return int(heads.b[k])
    return _try_tail(state, homes, i, (spot - reached) / homes.ceiling[i])


@inline
def _visit(state: State, homes: Homes, i: int, growth: float, chance: float, rng: np.random.Generator) -> float:
    """Draw the partner of a record that had this `chance` of a visit. Returns the work done."""
    index, links = state.index, state.links
    if index.fixed[i] != NO_LINK:
        return 0.0
    block, held, row = index.block_of[i], links.partner[i], index.pairs.row_start[i + 1] - index.pairs.row_start[i]
    none = no_link_weight(index, links, block, *other_links(links, block, i))
    work = _VISIT_COST + homes.heads.start[i + 1] - homes.heads.start[i]
    for retries in range(1 + _RETRIES * state.phase.n_terms):
        j = _try_record(state, homes, i, none, growth, (1.0 if retries else chance) * rng.random())
        if j != _REJECTED:
            work += retries * (_VISIT_COST + row)
            break
    else:
        set_partner(links, block, i, NO_LINK)
        j = scan(state, i, none, rng.random())
        work += 5 * row * (1 + state.phase.n_terms)
    if j != links.partner[i]:
        set_partner(links, block, i, j)
    if j != held:
        tell_claimants(homes, held, j)
    return work


@inline
def _next_visit(
    links: Matching, homes: Homes, first: int, last: int, growth: float, dropping: float, wait: float
) -> tuple[Any, float, float]:
    """The first record whose bound exhausts an exponential `wait`, that bound, and what is left of the wait.

    `dropping` is the weight of no link for a record that has one.
    """
    unlinked = len(homes.reference)
    for i in range(np.uint32(first), np.uint32(last)):  # unsigned, so that no index is tested for its sign
        pattern = homes.pattern[i]
        leave = growth * homes.rest[i] + (0.0 if pattern == unlinked else dropping)
        bound = leave * homes.inverse[pattern] * homes.inverse_factor[i]
        wait -= bound
        if (links.partner[i] != homes.partner[i]) | (homes.vacancies[i] != 0):
            return np.int64(i), math.inf, wait
        if not wait > 0:
            return np.int64(i), bound if bound == bound else math.inf, wait
    return last, 0.0, wait


@kernel
def sweep_settled(state: State, homes: Homes, rng: np.random.Generator) -> None:
    update_homes(state, homes)
    index, links, ratios, status = state.index, state.links, state.ratios, homes.status
    growth, work, wait = most_growth(ratios, homes.reference), 0.0, rng.standard_exponential()
    for pattern in range(len(ratios.ratio)):
        homes.inverse[pattern] = 1 / ratios.ratio[pattern]
    for block in range(len(links.in_block)):
        i, last = index.start_a[block], index.start_a[block + 1]
        while i < last:
            in_block, total = links.in_block[block], links.total[0]
            homes.inverse[-1] = 1 / no_link_weight(index, links, block, in_block, total)
            dropping = no_link_weight(index, links, block, in_block - 1, total - 1) if in_block else 0.0
            i, bound, wait = _next_visit(links, homes, i, last, growth, dropping, wait)
            if i == last:
                break
            work += _visit(state, homes, i, growth, -math.expm1(-bound), rng)
            i, wait = i + 1, rng.standard_exponential()
    if status.usual_work < 0:
        status.usual_work = work
    status.extra_work = max(status.extra_work + work - 1.25 * status.usual_work, 0.0)
