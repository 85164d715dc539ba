"""Each record's full conditional, drawn exactly by rejection from an envelope that needs few pairs."""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.numerics import at_least_exp, exp, exp_into, largest_difference
from brlvof.model.terms import M
from brlvof.sampler.links.bands import draw_from_bands, is_in_bands, set_band_growth
from brlvof.sampler.links.plan import TRY_COST, Plan, make_plan, set_log_bounds
from brlvof.sampler.links.reference import most_growth
from brlvof.sampler.links.scan import HUGE, LARGE, scan
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import NO_LINK, Matching, Ratios
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.bounds import FAR, NEAR, NO_GUIDE, count_tiers
from brlvof.sampler.weights.density import add_listed_log_ratios, block_extent, terms_log_ratio, weight_of_none

_REJECTED = -2


class Visit(NamedTuple):
    """A record's weights. If `stay` is positive, its partner is not free, and its first try has missed that state."""

    none: float  # of no link, unless that is the present state
    stay: float  # of the present state; 0 if its partner has been freed and is among the other candidates
    reach: float  # the length that the first try had for all but the present state


@kernel
def _weigh_shortlist(state: State, plan: Plan) -> None:
    ratios, n_terms, entries = state.ratios, state.phase.n_terms, plan.short.start[-1]
    a, b, pattern = plan.short.a, plan.short.b, plan.short.pattern
    if n_terms == 0:
        for k in range(entries):
            plan.short.weight[k] = ratios.ratio[pattern[k]]
        return
    log_weight = plan.short.log_weight[:entries]
    for k in range(entries):
        log_weight[k] = ratios.log_ratio[pattern[k]]
    for t in range(n_terms):
        add_listed_log_ratios(state, t, a, b, log_weight)
    exp_into(log_weight, plan.short.weight)


@kernel
def _set_envelopes(state: State, plan: Plan) -> None:
    """A tier's weight is at most its planned mass, times the most any ratio has grown, times its bound."""
    fit, n_terms = state.fit, state.phase.n_terms
    growth = most_growth(state.ratios, plan.reference)
    guide = plan.status.guide
    if guide != NO_GUIDE:
        radius = plan.status.radius - largest_difference(fit.part_b[guide, M], plan.guide_b)
        part_a, least = fit.part_a[guide, M], plan.least[FAR]
        for i in range(len(part_a)):
            left = radius - abs(part_a[i] - plan.guide_a[i])
            least[i] = left if left > 0.0 else 0.0
    if n_terms > 0:
        set_log_bounds(state, plan)
        set_band_growth(state, plan.bands)
    for tier in range(count_tiers(guide)):  # with no guide, the plan has left no far envelope
        log_bound, bound, mass, envelope = plan.log_bound[tier], plan.bound[tier], plan.mass[tier], plan.envelope[tier]
        for i in range(len(bound)):
            bound[i] = most = at_least_exp(log_bound[i]) if n_terms > 0 else 1.0
            envelope[i] = growth * mass[i] * most + (0.0 if most < LARGE else math.inf)


@inline
def _find_member(index: PairIndex, ratios: Ratios, plan: Plan, tier: int, i: int, spot: float) -> tuple[int, float]:
    """The candidate at `spot` when a tier's members lie end to end, each as long as its ratio.

    If the spot is past the end there is none, and the tier's true length comes back instead.
    """
    groups = plan.groups[tier, index.group_start[i] :]
    length = 0.0
    for g in range(plan.n_groups[tier, i]):
        ratio, size = ratios.ratio[groups[g].pattern], groups[g].n_members
        end = length + size * ratio
        if spot < end:
            place = min(int((spot - length) / ratio), size - 1)
            return int(plan.members[index.pairs.row_start[i] + groups[g].first + place]), length
        length = end
    return _REJECTED, length


@inline
def _scan_cost(index: PairIndex, i: int) -> float:
    return 2 * TRY_COST + 0.5 * (index.pairs.row_start[i + 1] - index.pairs.row_start[i])


def _scan_plain(
    state: State, plan: Plan, i: int, none: float, rng: np.random.Generator, wasted: float
) -> tuple[int, float]:
    return scan(state, i, none, rng.random()), wasted + _scan_cost(state.index, i)


@unless_plain(_scan_plain)
def _draw_without_tiers(
    state: State, plan: Plan, i: int, none: float, rng: np.random.Generator, wasted: float
) -> tuple[int, float]:
    if is_in_bands(plan.bands, i):
        return draw_from_bands(state, plan.bands, plan.members[state.index.pairs.row_start[i] :], i, none, rng)
    return scan(state, i, none, rng.random()), wasted + _scan_cost(state.index, i)


@inline
def _draw_record(state: State, plan: Plan, i: int, weights: Visit, rng: np.random.Generator) -> tuple[int, float]:
    """The new partner, and the work wasted on finding it.

    No link, the shortlist, the two envelopes and the present state lie end to end. Every try is a complete rejection
    trial, so the envelope may tighten between tries and a scan may take over after any number of them.
    """
    index, links, ratios = state.index, state.links, state.ratios
    first, last = np.uint64(plan.short.start[i]), np.uint64(plan.short.start[i + 1])  # no sign to test
    none, stay, reach = weights
    exact = none
    for k in range(first, last):
        exact += plan.short.weight[k] * links.free[plan.short.b[k]]
    near, far = plan.envelope[NEAR, i], plan.envelope[FAR, i]
    wasted = 0.0
    while (wasted == 0 or wasted < _scan_cost(index, i)) and exact + near + far < HUGE:
        is_first_try = wasted == 0 and stay > 0
        spot = rng.random() * (reach if is_first_try else exact + near + far + stay)
        if spot < none:
            return NO_LINK, wasted
        if spot < exact:
            reached = none
            for k in range(first, last):
                reached += plan.short.weight[k] * links.free[plan.short.b[k]]
                if spot < reached:
                    return int(plan.short.b[k]), wasted
        spot -= exact
        if spot < near + far:
            tier = NEAR if spot < near else FAR
            bound = plan.bound[tier, i]
            j, length = _find_member(index, ratios, plan, tier, i, (spot if tier == NEAR else spot - near) / bound)
            if j == _REJECTED:
                near, far = (length * bound, far) if tier == NEAR else (near, length * bound)
            elif links.free[j] and (
                state.phase.n_terms == 0 or rng.random() * bound < exp(terms_log_ratio(state, i, j))
            ):
                return j, wasted
        elif stay > 0 and not is_first_try:
            return int(links.partner[i]), wasted
        wasted += TRY_COST
    links.free[links.partner[i]] = 1.0
    none += stay if links.partner[i] == NO_LINK else 0.0
    return _draw_without_tiers(state, plan, i, none, rng, wasted)


@kernel
def _sum_weights(links: Matching, plan: Plan) -> None:
    """Each record's `is_linked`, `held` and `others`. No branch is taken, since none could be predicted."""
    held, others, short = plan.held, plan.others, plan.short
    for i in range(len(others)):
        held[i], others[i] = 0.0, plan.envelope[NEAR, i] + plan.envelope[FAR, i]
    for i in range(len(others)):
        plan.is_linked[i] = links.partner[i] != NO_LINK
    for k in range(short.start[-1]):
        i, weight = short.a[k], short.weight[k]
        is_held = 1.0 * ((short.b[k] == links.partner[i]) & (weight < LARGE))
        held[i] += is_held * weight
        others[i] += (1 - is_held) * weight


@inline
def _next_visit(plan: Plan, first: int, last: int, staying: float, dropping: float, luck: float) -> tuple[Any, float]:
    """The first record whose first try does not land on its present state, and what is left of the `luck`.

    That starts as one over a uniform number, and each record multiplies it by its chance of staying. `staying` and
    `dropping` are the weights of no link for a record that has none and for one that has one.
    """
    for i in range(np.uint32(first), np.uint32(last)):  # unsigned, so that no index is tested for its sign
        is_linked = plan.is_linked[i]
        stay = plan.held[i] + (1 - is_linked) * staying
        luck *= stay / (stay + plan.others[i] + is_linked * dropping)
        if not luck >= 1:
            return np.int64(i), luck
    return last, luck


@kernel
def _draw_records(state: State, plan: Plan, rng: np.random.Generator) -> float:
    """Draw each record's partner in turn, and return the work done. Most records stay as they are at the first try."""
    index, links = state.index, state.links
    total, work, luck = links.total[0], 0.0, 1 / (1 - rng.random())
    for block in range(len(links.in_block)):
        in_block, extent = links.in_block[block], block_extent(index, block)
        i, last = index.start_a[block], index.start_a[block + 1]
        while i < last:
            staying = weight_of_none(links, extent, in_block, total)
            dropping = weight_of_none(links, extent, in_block - 1, total - 1) if in_block else 0.0
            i, luck = _next_visit(plan, i, last, staying, dropping, luck)
            if i == last:
                break
            old = links.partner[i]
            if old == NO_LINK:
                weights = Visit(0.0, staying, plan.others[i])
            else:
                weights = Visit(dropping, plan.held[i], plan.others[i] + dropping)
                links.free[old] = 1.0 if plan.held[i] == 0 else 0.0
            j, wasted = _draw_record(state, plan, i, weights, rng)
            links.partner[i], links.free[old], links.free[j] = j, 1.0, 0.0
            change = int(j != NO_LINK) - int(old != NO_LINK)
            in_block, total, work = in_block + change, total + change, work + wasted
            i, luck = i + 1, 1 / (1 - rng.random())
        links.in_block[block] = in_block
    links.total[0] = total
    return work + plan.short.start[-1]


@kernel
def sweep_fast(state: State, plan: Plan, rng: np.random.Generator) -> None:
    """Plan afresh at ever longer intervals, and whenever a stale plan has wasted what a new one costs."""
    status, sweep, n_terms = plan.status, state.phase.sweep, state.phase.n_terms
    if sweep >= status.next_plan or n_terms != status.planned_terms or status.extra_work > status.plan_cost:
        make_plan(state, plan)
        status.next_plan = sweep + 8 if n_terms > max(status.planned_terms, 0) else 3 * sweep + 1
        status.planned_terms = n_terms
    _weigh_shortlist(state, plan)
    _set_envelopes(state, plan)
    _sum_weights(state.links, plan)
    work = _draw_records(state, plan, rng)
    if status.usual_work < 0:
        status.usual_work = work
    status.extra_work = max(status.extra_work + work - 1.25 * status.usual_work, 0.0)
