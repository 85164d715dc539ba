"""Each record's full conditional, drawn exactly by rejection from an envelope that needs few pairs."""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel, prefetch
from brlvof.model.numbering import is_dense, pair_number
from brlvof.model.numerics import at_least_exp, exp, exp_into, largest_difference
from brlvof.model.terms import M
from brlvof.sampler.links.bands import draw_from_bands, is_in_bands, set_band_growth
from brlvof.sampler.links.leading import near_lengths
from brlvof.sampler.links.plan import HELD, LISTED, TRY_COST, Plan, Shortlist, make_plan, set_log_bounds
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
    listed: float  # at least that of the free candidates on its shortlist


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
    """A tier's weight is at most its length, which is the sum of its members' ratios or more, times its bound."""
    fit, ratios, n_terms, guide = state.fit, state.ratios, state.phase.n_terms, plan.status.guide
    growth = most_growth(ratios, plan.leading.reference)
    near_lengths(plan.leading, ratios.ratio, growth, plan.mass[NEAR], plan.envelope[NEAR])
    if guide != NO_GUIDE:
        growth = most_growth(ratios, plan.reference)
        radius = plan.status.radius - largest_difference(fit.part_b[guide, M], plan.guide_b)
        part_a, least, mass, length = fit.part_a[guide, M], plan.least[FAR], plan.mass[FAR], plan.envelope[FAR]
        for i in range(len(part_a)):
            left = radius - abs(part_a[i] - plan.guide_a[i])
            least[i] = left if left > 0.0 else 0.0
            length[i] = growth * mass[i]
    if n_terms > 0:
        set_log_bounds(state, plan)
        set_band_growth(state, plan.bands)
    for tier in range(count_tiers(guide)):  # with no guide, the plan has left no far envelope
        log_bound, bound, envelope = plan.log_bound[tier], plan.bound[tier], plan.envelope[tier]
        for i in range(len(bound)):
            bound[i] = most = at_least_exp(log_bound[i]) if n_terms > 0 else 1.0
            envelope[i] = envelope[i] * most if (most < LARGE) & (envelope[i] < HUGE) else math.inf


@inline
def _find_member(index: PairIndex, ratios: Ratios, plan: Plan, tier: int, i: int, spot: float) -> tuple[int, float]:
    """The candidate at `spot` when a tier's members lie end to end, each as long as its ratio.

    If the spot is past the end there is none, and the tier's true length comes back instead.
    """
    groups, first, length = plan.groups[np.uint8(tier)], np.uint64(index.group_start[i]), 0.0
    for g in range(first, first + np.uint64(plan.n_groups[np.uint8(tier), i])):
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
        return draw_from_bands(state, plan.bands, plan.members, i, none, rng)
    return scan(state, i, none, rng.random()), wasted + _scan_cost(state.index, i)


@inline
def _find_listed(links: Matching, short: Shortlist, i: int, spot: float) -> tuple[int, float]:
    """As `_find_member`, for the free candidates of the shortlist."""
    length = 0.0
    for k in range(np.uint64(short.start[i]), np.uint64(short.start[i + 1])):  # no sign to test
        length += short.weight[k] * links.free[short.b[k]]
        if spot < length:
            return int(short.b[k]), length
    return _REJECTED, length


@inline
def _draw_record(state: State, plan: Plan, i: Any, weights: Visit, rng: np.random.Generator) -> tuple[int, float]:
    """The new partner, and the work wasted on finding it.

    No link, the two envelopes, the shortlist and the present state lie end to end. Every try is a complete rejection
    trial, so the envelope may tighten between tries and a scan may take over after any number of them.
    """
    index, links, ratios = state.index, state.links, state.ratios
    none, stay, listed = weights
    near, far = plan.envelope[NEAR, i], plan.envelope[FAR, i]
    wasted = present = 0.0  # the first try is known to miss the present state
    while wasted < _scan_cost(index, i) and near + far + listed < HUGE:
        reach = none + near + far + listed
        spot = rng.random() * (reach + present)
        if spot >= reach:
            return int(links.partner[i]), wasted
        if spot < none:
            return NO_LINK, wasted
        spot -= none
        if spot < near + far:
            tier = NEAR if spot < near else FAR
            bound = plan.bound[tier, i]
            j, length = _find_member(index, ratios, plan, tier, i, (spot if tier == NEAR else spot - near) / bound)
            member: Any = np.uint32(j)  # no sign to test
            if j == _REJECTED:
                near, far = (length * bound, far) if tier == NEAR else (near, length * bound)
            elif links.free[member] and (
                state.phase.n_terms == 0 or rng.random() * bound < exp(terms_log_ratio(state, i, member))
            ):
                return j, wasted
        else:
            j, listed = _find_listed(links, plan.short, i, spot - near - far)
            if j != _REJECTED:
                return j, wasted
        wasted, present = wasted + TRY_COST, stay
    links.free[links.partner[i]] = 1.0
    none += stay if links.partner[i] == NO_LINK else 0.0
    record: Any = np.int64(i)  # or the scans would be compiled for another type too
    return _draw_without_tiers(state, plan, record, none, rng, wasted)


@kernel
def _sum_weights(index: PairIndex, links: Matching, plan: Plan) -> None:
    """Each record's `sums` and `leaving`. No branch is taken, since none could be predicted."""
    short, sums, listed, held = plan.short, plan.sums, plan.sums[LISTED], plan.sums[HELD]
    for i in range(len(held)):
        held[i] = listed[i] = 0.0
    for k in range(short.start[-1]):
        i, weight = short.a[k], short.weight[k]
        sums[np.uint8((short.b[k] == links.partner[i]) & (weight < LARGE)), i] += weight
    near, far = plan.envelope[NEAR], plan.envelope[FAR]
    fixed, per_none, over_none = plan.leaving.fixed, plan.leaving.per_none, plan.leaving.over_none
    for i in range(len(held)):
        others, inverse, is_linked = listed[i] + near[i] + far[i], 1 / held[i], links.partner[i] != NO_LINK
        may_drop = is_linked & (index.fixed[i] == NO_LINK)
        fixed[i], per_none[i] = (1 + others * inverse, inverse) if may_drop else (1.0, 0.0)
        over_none[i] = 0.0 if is_linked else others


@inline
def _next_visit(plan: Plan, first: int, last: int, staying: float, dropping: float, luck: float) -> tuple[Any, float]:
    """The first record whose first try does not land on its present state, and what is left of the `luck`.

    That starts as one over a uniform number, and each record divides it by one plus its odds of leaving. `staying` and
    `dropping` are the weights of no link for a record that has none and for one that has one.
    """
    odds, inverse, product = plan.leaving, 1 / staying if staying > 0 else 0.0, 1.0
    i, end = np.uint64(first), np.uint64(last)  # unsigned, so that no index is tested for its sign
    while i < end:
        product *= odds.fixed[i] + odds.per_none[i] * dropping + odds.over_none[i] * inverse
        if not product <= luck:
            break
        i += np.uint64(1)
    return np.uint32(i), luck / product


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
            visited, luck = _next_visit(plan, i, last, staying, dropping, luck)
            if visited == last:
                break
            prefetch(plan.members, index.pairs.row_start[visited])
            old, held, listed = links.partner[visited], plan.sums[HELD, visited], plan.sums[LISTED, visited]
            weights = Visit(0.0 if old == NO_LINK else dropping, staying if old == NO_LINK else held, listed)
            links.free[old] = 1.0 if held == 0 else 0.0
            j, wasted = _draw_record(state, plan, visited, weights, rng)
            links.partner[visited], links.free[old], links.free[j] = j, 1.0, 0.0
            if is_dense(index.pairs):
                prefetch(index.pattern, pair_number(index.pairs, visited, j))  # for the statistics
            change = int(j != NO_LINK) - int(old != NO_LINK)
            in_block, total, work = in_block + change, total + change, work + wasted
            i, luck = int(visited) + 1, 1 / (1 - rng.random())
        links.in_block[block] = in_block
    links.total[0] = total
    return work + plan.short.start[-1]


@kernel
def sweep_fast(state: State, plan: Plan, rng: np.random.Generator) -> None:
    """Plan afresh at ever longer intervals, and whenever a stale plan has wasted what a new one costs."""
    status, sweep, n_terms = plan.status, state.phase.sweep, state.phase.n_terms
    if sweep >= status.next_plan or n_terms != status.planned_terms or status.extra_work > status.plan_cost:
        make_plan(state, plan, sweep + 8 if n_terms > max(status.planned_terms, 0) else 3 * sweep + 1)
    _weigh_shortlist(state, plan)
    _set_envelopes(state, plan)
    _sum_weights(state.index, state.links, plan)
    work = _draw_records(state, plan, rng)
    if status.usual_work < 0:
        status.usual_work = work
    status.extra_work = max(status.extra_work + work - 1.25 * status.usual_work, 0.0)
