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
from brlvof.model.numerics import at_least_exp, exp, extremes
from brlvof.model.terms import M, Terms, U
from brlvof.sampler.links.bands import Bands, log_yardstick, set_band_references, sort_into_bands
from brlvof.sampler.links.leading import Leading, choose_leading, count_leading
from brlvof.sampler.links.reference import set_reference
from brlvof.sampler.links.scan import LARGE
from brlvof.sampler.state.index import GROUP, PairIndex
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.bounds import (
    FAR,
    NEAR,
    NO_GUIDE,
    OF_PAIR,
    add_term_bounds,
    bound_file_outcomes,
    count_tiers,
)
from brlvof.sampler.weights.density import is_weighed_in_rows, log_weight, no_link_weight, other_links, terms_log_ratio

# Work is counted in exact weighings of one candidate.
TRY_COST = 12.0  # one rejected proposal
_IN_A_ROW = 0.25  # one candidate, where a scan vectorises
_SHORTLIST = 128  # candidates per record at most
_RADIUS = 4.0  # near candidates are within this many sigma_M
_EXPECTED_DRIFT = 0.8  # how far, in sigma_M, fitted means tend to move while a plan lasts
_SPLIT_COST = 0.3  # of telling whether one candidate is near
_SAMPLE = 8

LISTED = 0  # the weight of a record's shortlist, free or not, apart from the entry below
HELD = 1  # the weight of its link as the sweep starts, if that is on the shortlist; else 0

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


class Leaving(NamedTuple):
    """One plus the odds that a record's first try misses its present state. Arrays are (A records,).

    That is `fixed + per_none * none + over_none / none`, for the weight of no link when the record's turn comes.
    """

    fixed: np.ndarray
    per_none: np.ndarray
    over_none: np.ndarray


class Plan(NamedTuple):
    """A first axis of length 2 is the tier, NEAR or FAR."""

    members: np.ndarray  # (pairs,) as in PairIndex, but with each group's near members first, or band after band
    short: Shortlist
    groups: np.ndarray  # (2, groups) of GROUP; a record's begin at PairIndex.group_start
    n_groups: np.ndarray  # (2, A records)
    reference: np.ndarray  # (patterns,) ratios that later sweeps seldom exceed by much
    leading: Leading
    mass: np.ndarray  # (2, A records) sum of size * reference over the tier's groups, less the near leading ones
    guide_a: np.ndarray  # the guide's part_a and part_b when the plan was made
    guide_b: np.ndarray
    least: np.ndarray  # (2, A records) see bound_terms
    log_bound: np.ndarray  # (2, A records)
    bound: np.ndarray
    envelope: np.ndarray  # (2, A records) at least the tier's total weight
    leaving: Leaving
    sums: np.ndarray  # (2, A records) LISTED and HELD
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
            leading=Leading.blank(len(agreement.pattern_offset), n_a),
            mass=np.zeros((2, n_a)),
            guide_a=np.zeros(n_a),
            guide_b=np.zeros(index.start_b[-1]),
            least=np.zeros((2, n_a)),
            log_bound=np.zeros((2, n_a)),
            bound=np.ones((2, n_a)),
            envelope=np.zeros((2, n_a)),
            leaving=Leaving(*np.zeros((3, n_a))),
            sums=np.zeros((2, n_a)),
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
    guide, sharpest = NO_GUIDE, 2 * _RADIUS
    for t in range(state.phase.n_terms):
        if terms.subtracted[t] and not len(terms.row_of_b):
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
    for group in index.groups[index.group_start[i] : index.group_start[i + 1]]:
        crowd += (group.n_members > 2) * (group.n_members * plan.reference[group.pattern])
    if state.phase.n_terms == 0:
        return total + 0.5 * crowd
    for k in range(_SAMPLE if crowd > 0 else 0):
        j = candidate(index.pairs, i, first + k * size // _SAMPLE)
        typical += at_least_exp(terms_log_ratio(state, i, j)) / _SAMPLE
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


class _Subgroup(NamedTuple):
    """Those of a group's members that are in one tier."""

    tier: int
    pattern: int
    first: int
    n_members: int


@inline
def _place(index: PairIndex, plan: Plan, i: int, part: _Subgroup, cost: float) -> None:
    """On the shortlist if weighing a member is cheaper than the `cost` of the proposals that it would draw."""
    tier, pattern, first, n_members = part
    short, entry = plan.short, plan.short.start[i + 1]
    if cost > 1 and entry + n_members <= short.start[i] + _SHORTLIST:
        for k in range(n_members):
            short.a[entry + k], short.pattern[entry + k] = i, pattern
            short.b[entry + k] = plan.members[index.pairs.row_start[i] + first + k]
        short.start[i + 1] += n_members
    elif n_members:
        group = plan.groups[tier, np.uint64(index.group_start[i] + plan.n_groups[tier, i])]
        group.pattern, group.first, group.n_members = pattern, first, n_members
        plan.n_groups[tier, i] += 1
        plan.mass[tier, i] += n_members * plan.reference[pattern]
        if tier == NEAR:
            plan.leading.share[pattern] += min(n_members * cost, TRY_COST)


@inline
def _plan_record(index: PairIndex, plan: Plan, i: int, total: float, sweeps: int) -> float:
    """Returns the work done. A group is split only if that is repaid within the `sweeps` that the plan should last."""
    groups = index.groups[index.group_start[i] : index.group_start[i + 1]]
    row = plan.members[index.pairs.row_start[i] : index.pairs.row_start[i + 1]]
    cost = TRY_COST * exp(plan.log_bound[NEAR, i]) / total, TRY_COST * exp(plan.log_bound[FAR, i]) / total
    least_to_split = math.inf if plan.status.guide == NO_GUIDE else _SPLIT_COST / sweeps
    work, plan.short.start[i + 1] = 3.0 * len(groups) + 2 * _SAMPLE, plan.short.start[i]
    for tier in range(2):
        plan.n_groups[tier, i], plan.mass[tier, i], plan.envelope[tier, i] = 0, 0.0, 0.0
    for group in groups:
        pattern, first, near = group.pattern, int(group.first), int(group.n_members)
        reference = plan.reference[pattern]
        if cost[NEAR] * reference > least_to_split:
            size, work = near, work + _SPLIT_COST * near
            near = _move_near_first(row[first : first + size], plan.guide_b, plan.guide_a[i], plan.status.radius)
            _place(index, plan, i, _Subgroup(FAR, pattern, first + near, size - near), cost[FAR] * reference)
        _place(index, plan, i, _Subgroup(NEAR, pattern, first, near), cost[NEAR] * reference)
    return work


def _set_plain_log_bounds(state: State, plan: Plan) -> None:
    bound_file_outcomes(state, plan.status.guide, plan.least, plan.log_bound)


@unless_plain(_set_plain_log_bounds)
def set_log_bounds(state: State, plan: Plan) -> None:
    """Of all the terms for the tiers, and on the way, of those that the bands do not bound by value."""
    bound_file_outcomes(state, plan.status.guide, plan.least, plan.log_bound)
    for i in range(len(plan.bands.of_other_terms)):
        plan.bands.of_other_terms[i] = plan.log_bound[NEAR, i]
    add_term_bounds(state, OF_PAIR, plan.status.guide, plan.least, plan.log_bound)


@kernel
def _cost_of_tiers(state: State, plan: Plan, i: int) -> float:
    """The work that record i's shortlist and envelopes, or a scan in their place, should take in a sweep."""
    pairs, n_terms, yardstick = state.index.pairs, state.phase.n_terms, log_yardstick(state, i)
    of_tries = of_scan = 0.0
    for tier in range(count_tiers(plan.status.guide)):
        of_tries += TRY_COST * plan.mass[tier, i] * exp(plan.log_bound[tier, i] - yardstick)
    for t in range(n_terms):
        of_scan += (_IN_A_ROW if is_weighed_in_rows(state, t) else 1.0) / n_terms
    of_scan *= pairs.row_start[i + 1] - pairs.row_start[i]
    can_try = plan.log_bound[NEAR, i] < math.log(LARGE)
    return float(plan.short.start[i + 1] - plan.short.start[i]) + (min(of_tries, of_scan) if can_try else of_scan)


def _plan_plain_records(state: State, plan: Plan, sweeps: int) -> float:
    work = 0.0
    for i in range(np.uint32(len(state.links.partner))):  # no sign to test
        work += _plan_record(state.index, plan, i, _likely_total(state, plan, i), sweeps)
    return work


@unless_plain(_plan_plain_records)
def _plan_records(state: State, plan: Plan, sweeps: int) -> float:
    """A record in bands has no shortlist and an infinite mass, so that every sweep visits it."""
    index, bands, work = state.index, plan.bands, 0.0
    has_bands = len(bands.of_other_terms) > 0 and state.phase.n_terms > 0
    if has_bands:
        set_band_references(state, plan.level_reference, bands)
    for i in range(len(state.links.partner)):
        first, last = index.pairs.row_start[i], index.pairs.row_start[i + 1]
        for pair in range(first, last if has_bands else first):  # an earlier plan's bands have mixed the groups
            plan.members[pair] = index.members[pair]
        work += _plan_record(index, plan, i, _likely_total(state, plan, i), sweeps)
        if has_bands:
            work += 0.5 * (last - first)
            if sort_into_bands(state, bands, i, _cost_of_tiers(state, plan, i), plan.members[first:last]):
                plan.short.start[i + 1], plan.mass[NEAR, i] = plan.short.start[i], math.inf
    return work


@kernel
def make_plan(state: State, plan: Plan, next_plan: int) -> None:
    """Divide every record's candidates to suit the present links and parameters, until the sweep `next_plan`."""
    status = plan.status
    set_reference(state, status.next_plan == 0, 0.0, plan.level_reference, plan.reference)
    _choose_guide(state, plan)
    set_log_bounds(state, plan)
    status.plan_cost = _plan_records(state, plan, next_plan - state.phase.sweep)
    choose_leading(plan.leading, plan.reference)
    for i in range(len(state.links.partner)):
        if plan.mass[NEAR, i] < math.inf:
            groups = plan.groups[NEAR, state.index.group_start[i] :][: plan.n_groups[NEAR, i]]
            plan.mass[NEAR, i] = count_leading(plan.leading, i, groups, plan.reference)
    status.next_plan, status.planned_terms = next_plan, state.phase.n_terms
    status.usual_work, status.extra_work = -1.0, 0.0
