"""How the fast sampler divides each record's candidates. A plan affects speed, never the distribution.

Every candidate is in one of three places: on the *shortlist*, weighed exactly in each sweep; in a *near*
group, under the bound for all candidates; or in a *far* group, whose members a sharp term on residuals (the
*guide*) fits so badly that a much lower bound holds. Where an outcome belongs to the pair, a record may instead have
all its candidates in the *bands* of bands.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel, record_type
from brlvof.model.agreement import Agreement
from brlvof.model.numbering import candidate
from brlvof.model.numerics import exp, extremes
from brlvof.model.terms import M, Terms, U
from brlvof.sampler.links.bands import Bands, log_yardstick, set_band_references, sort_into_bands
from brlvof.sampler.links.reference import set_reference
from brlvof.sampler.links.scan import LARGE
from brlvof.sampler.state.index import GROUP, PairIndex
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.bounds import FAR, NEAR, NO_GUIDE, add_term_bounds, bound_file_outcomes, count_tiers
from brlvof.sampler.weights.density import log_weight, no_link_weight, other_links, terms_log_ratio

# Work is counted in exact weighings of one candidate.
TRY_COST = 12.0  # one rejected proposal
_SHORTLIST = 128  # candidates per record at most
_RADIUS = 4.0  # near candidates are within this many sigma_M
_EXPECTED_DRIFT = 0.8  # how far, in sigma_M, fitted means tend to move while a plan lasts
_WORTH_SPLITTING = 6.0
_SAMPLE = 8

STATUS = record_type(
    guide=np.int64,  # a term, or NO_GUIDE
    radius=np.float64,  # the guide's largest residual among near candidates, when the plan was made
    next_plan=np.int64,  # the sweep at which a new plan is due
    planned_terms=np.int64,  # how many terms the plan allows for; -1 before the first
    plan_cost=np.float64,  # the work of making it
    usual_work=np.float64,  # of its first sweep; -1 until that is over
    extra_work=np.float64,  # that later sweeps have needed beyond the usual
)


class Shortlist(NamedTuple):
    start: np.ndarray  # (A records + 1,) each record's first entry
    a: np.ndarray  # (entries,) positions
    b: np.ndarray
    pattern: np.ndarray
    log_weight: np.ndarray  # in this sweep
    weight: np.ndarray

    @classmethod
    def blank(cls, index: PairIndex) -> "Shortlist":
        entries = int(np.minimum(np.diff(index.pairs.row_start), _SHORTLIST).sum())
        start = np.zeros(len(index.block_of) + 1, np.uint32)
        return cls(start, *np.empty((3, entries), np.uint32), *np.empty((2, entries)))


class Plan(NamedTuple):
    """A first axis of length 2 is the tier, NEAR or FAR."""

    members: np.ndarray  # (pairs,) as in PairIndex, but with each group's near members first, or band after band
    short: Shortlist
    groups: np.ndarray  # (2, groups) of GROUP; a record's begin at PairIndex.group_start
    n_groups: np.ndarray  # (2, A records)
    reference: np.ndarray  # (patterns,) ratios that later sweeps seldom exceed by much
    mass: np.ndarray  # (2, A records) sum of size * reference over the tier's groups
    guide_a: np.ndarray  # the guide's part_a and part_b when the plan was made
    guide_b: np.ndarray
    least: np.ndarray  # (2, A records) see bound_terms
    log_bound: np.ndarray  # (2, A records)
    bound: np.ndarray
    envelope: np.ndarray  # (2, A records) at least the tier's total weight
    is_linked: np.ndarray  # (A records,) 1.0 or 0.0, as the sweep starts
    held: np.ndarray  # (A records,) the weight of its link as the sweep starts, if that is on the shortlist; else 0
    others: np.ndarray  # (A records,) at least the weight of all its other candidates, free or not
    level_reference: np.ndarray  # (levels + 1,) the log ratios behind `reference`
    bands: Bands
    status: Any  # one STATUS

    @classmethod
    def blank(cls, index: PairIndex, agreement: Agreement, terms: Terms) -> "Plan":
        n_a, (status,) = len(index.block_of), np.zeros(1, STATUS)
        status.guide, status.planned_terms = NO_GUIDE, -1
        return cls(
            members=index.members.copy() if len(terms.family) else index.members,
            short=Shortlist.blank(index),
            groups=np.zeros((2, len(index.groups)), GROUP),
            n_groups=np.zeros((2, n_a), np.uint32),
            reference=np.zeros(len(agreement.pattern_offset)),
            mass=np.zeros((2, n_a)),
            guide_a=np.zeros(n_a),
            guide_b=np.zeros(index.start_b[-1]),
            least=np.zeros((2, n_a)),
            log_bound=np.zeros((2, n_a)),
            bound=np.ones((2, n_a)),
            envelope=np.zeros((2, n_a)),
            is_linked=np.zeros(n_a),
            held=np.zeros(n_a),
            others=np.zeros(n_a),
            level_reference=np.zeros(len(agreement.totals)),
            bands=Bands.blank(index, agreement, terms),
            status=status,
        )

    def in_use(self) -> "Plan":
        """Without the shortlist's spare room and the weights that each sweep finds afresh, or the index's members."""
        short, entries = self.short, self.short.start[-1]
        a, b, pattern = short.a[:entries], short.b[:entries], short.pattern[:entries]
        has_terms = len(self.bands.bins.span) > 0
        return self._replace(
            members=self.members if has_terms else self.members[:0],
            short=Shortlist(short.start, a, b, pattern, short.log_weight[:0], short.weight[:0]),
            bands=self.bands.in_use(),
        )


@kernel
def _choose_guide(state: State, plan: Plan) -> None:
    """Take the term on residuals whose fitted means spread furthest beyond its sigma_M, if any does."""
    terms, fit = state.terms, state.fit
    guide, sharpest = NO_GUIDE, 3 * _RADIUS
    for t in range(state.phase.n_terms):
        if terms.subtracted[t]:
            low, high = extremes(fit.part_b[t, M])
            if (high - low) / fit.sigma[t, M] > sharpest and fit.sigma[t, M] < fit.sigma[t, U]:
                guide, sharpest = t, (high - low) / fit.sigma[t, M]
    plan.status.guide = guide
    if guide != NO_GUIDE:
        plan.status.radius = _RADIUS * fit.sigma[guide, M]
        for j in range(len(plan.guide_b)):
            plan.guide_b[j] = fit.part_b[guide, M, j]
        for i in range(len(plan.guide_a)):
            plan.guide_a[i] = fit.part_a[guide, M, i]
            plan.least[FAR, i] = (_RADIUS - _EXPECTED_DRIFT) * fit.sigma[guide, M]


@inline
def _likely_total(state: State, plan: Plan, i: int) -> float:
    """A cautious guess at the sum of record i's weights, against which an envelope is large or small."""
    index, links = state.index, state.links
    block, partner = index.block_of[i], links.partner[i]
    total = no_link_weight(index, links, block, *other_links(links, block, i))
    if partner >= 0:
        total += 0.25 * exp(log_weight(state, i, partner))
    first, size = index.pairs.row_start[i], index.pairs.row_start[i + 1] - index.pairs.row_start[i]
    typical = crowd = 0.0
    for g in range(index.group_start[i], index.group_start[i + 1]):
        if index.groups[g].n_members > 2:
            crowd += index.groups[g].n_members * plan.reference[index.groups[g].pattern]
    for k in range(_SAMPLE if crowd > 0 else 0):
        j = candidate(index.pairs, i, first + k * size // _SAMPLE)
        typical += exp(terms_log_ratio(state, i, j)) / _SAMPLE
    return total + 0.5 * typical * crowd


@inline
def _move_near_first(members: np.ndarray, part_b: np.ndarray, part_a: float, radius: float) -> int:
    """Returns how many members are near. Each is swapped, near or not, so that the compiler needs no branch."""
    near = 0
    for k in range(len(members)):
        j = members[k]
        members[k] = members[near]
        members[near] = j
        if abs(part_a + part_b[j]) < radius:
            near += 1
    return near


@inline
def _plan_record(index: PairIndex, plan: Plan, i: int, total: float) -> float:
    """Shortlist a group if weighing it is cheaper than the proposals it would draw. Returns the work done."""
    groups = index.groups[index.group_start[i] : index.group_start[i + 1]]
    row = plan.members[index.pairs.row_start[i] : index.pairs.row_start[i + 1]]
    cost = TRY_COST * exp(plan.log_bound[NEAR, i]) / total, TRY_COST * exp(plan.log_bound[FAR, i]) / total
    unsplit = 0.0
    for g in range(len(groups)):
        unsplit += groups[g].n_members * min(1.0, cost[NEAR] * plan.reference[groups[g].pattern])
    split = plan.status.guide != NO_GUIDE and unsplit > _WORTH_SPLITTING

    entry = int(plan.short.start[i])
    room = entry + _SHORTLIST
    for tier in range(2):
        plan.n_groups[tier, i], plan.mass[tier, i], plan.envelope[tier, i] = 0, 0.0, 0.0
    for g in range(len(groups)):
        pattern, first, size = groups[g].pattern, int(groups[g].first), int(groups[g].n_members)
        near = size
        if split:
            near = _move_near_first(row[first : first + size], plan.guide_b, plan.guide_a[i], plan.status.radius)
        for tier in range(2):
            start, count = (first, near) if tier == NEAR else (first + near, size - near)
            if count == 0:
                continue
            if cost[tier] * plan.reference[pattern] > 1 and entry + count <= room:
                for j in row[start : start + count]:
                    plan.short.a[entry], plan.short.b[entry], plan.short.pattern[entry] = i, j, pattern
                    entry += 1
            else:
                place = plan.groups[tier, index.group_start[i] + plan.n_groups[tier, i]]
                place.pattern, place.first, place.n_members = pattern, start, count
                plan.n_groups[tier, i] += 1
                plan.mass[tier, i] += count * plan.reference[pattern]
    plan.short.start[i + 1] = entry
    return 3.0 * len(groups) + 2 * _SAMPLE + (0.5 * len(row) if split else 0.0)


def _set_plain_log_bounds(state: State, plan: Plan) -> None:
    bound_file_outcomes(state, plan.status.guide, plan.least, plan.log_bound)


@unless_plain(_set_plain_log_bounds)
def set_log_bounds(state: State, plan: Plan) -> None:
    """Of all the terms for the tiers, and on the way, of those that the bands do not bound by value."""
    bound_file_outcomes(state, plan.status.guide, plan.least, plan.log_bound)
    for i in range(len(plan.bands.of_other_terms)):
        plan.bands.of_other_terms[i] = plan.log_bound[NEAR, i]
    add_term_bounds(state, np.bool_(True), plan.status.guide, plan.least, plan.log_bound)


@kernel
def _cost_of_tiers(state: State, plan: Plan, i: int) -> float:
    """The work that record i's shortlist and envelopes are likely to take in a sweep."""
    pairs, yardstick = state.index.pairs, log_yardstick(state, i)
    cost = float(plan.short.start[i + 1] - plan.short.start[i])
    for tier in range(count_tiers(plan.status.guide)):
        cost += TRY_COST * plan.mass[tier, i] * exp(plan.log_bound[tier, i] - yardstick)
    n_candidates = pairs.row_start[i + 1] - pairs.row_start[i]
    return min(cost, n_candidates) if plan.log_bound[NEAR, i] < math.log(LARGE) else n_candidates


def _plan_plain_records(state: State, plan: Plan) -> float:
    work = 0.0
    for i in range(len(state.links.partner)):
        work += _plan_record(state.index, plan, i, _likely_total(state, plan, i))
    return work


@unless_plain(_plan_plain_records)
def _plan_records(state: State, plan: Plan) -> float:
    """A record in bands has no shortlist and an infinite mass, so that every sweep visits it."""
    index, bands, work = state.index, plan.bands, 0.0
    has_bands = len(bands.of_other_terms) > 0 and state.phase.n_terms > 0
    if has_bands:
        set_band_references(state, plan.level_reference, bands)
    for i in range(len(state.links.partner)):
        first, last = index.pairs.row_start[i], index.pairs.row_start[i + 1]
        for pair in range(first, last if has_bands else first):  # an earlier plan's bands have mixed the groups
            plan.members[pair] = index.members[pair]
        work += _plan_record(index, plan, i, _likely_total(state, plan, i))
        if has_bands:
            work += 0.5 * (last - first)
            if sort_into_bands(state, bands, i, _cost_of_tiers(state, plan, i), plan.members[first:last]):
                plan.short.start[i + 1], plan.mass[NEAR, i] = plan.short.start[i], math.inf
    return work


@kernel
def make_plan(state: State, plan: Plan) -> None:
    """Divide every record's candidates to suit the present links and parameters."""
    set_reference(state, plan.status.next_plan == 0, 0.0, plan.level_reference, plan.reference)
    _choose_guide(state, plan)
    set_log_bounds(state, plan)
    plan.status.plan_cost, plan.status.usual_work, plan.status.extra_work = _plan_records(state, plan), -1.0, 0.0
