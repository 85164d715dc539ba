"""How the fast sampler divides each record's candidates. A plan affects speed, never the distribution.

Every candidate is in one of three places: on the *shortlist*, weighed exactly in each sweep; in a *near*
group, under the bound for all candidates; or in a *far* group, whose members a sharp normal term (the
*guide*) fits so badly that a much lower bound holds.
"""

import math
from typing import NamedTuple

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.agreement import Agreement
from brlvof.model.terms import NORMAL, M, Terms, U
from brlvof.records.sides import IN_PAIR
from brlvof.sampler.agreement import pattern_log_ratios
from brlvof.sampler.bounds import FAR, NEAR, bound_terms
from brlvof.sampler.density import log_weight, no_link_weight, terms_log_ratio
from brlvof.sampler.index import FIRST, PATTERN, SIZE, PairIndex
from brlvof.sampler.numerics import exp, exp_into, extremes
from brlvof.sampler.state import Links, Ratios, Regressions

# Work is counted in exact weighings of one candidate.
TRY_COST = 12.0  # one rejected proposal
_SHORTLIST = 128  # candidates per record at most
_RADIUS = 4.0  # near candidates are within this many sigma_M
_EXPECTED_DRIFT = 0.8  # how far, in sigma_M, fitted means tend to move while a plan lasts
_WORTH_SPLITTING = 6.0
_SAMPLE = 8

GUIDE, NEXT_PLAN, PLANNED_TERMS = range(3)  # entries of Plan.status
RADIUS, PLAN_COST, USUAL_WORK, EXTRA_WORK = range(4)  # entries of Plan.gauges


class Plan(NamedTuple):
    members: np.ndarray  # (pairs,) as in PairIndex, but with each group's near members first
    short_start: np.ndarray  # (A records + 1,)
    short: np.ndarray  # (3, entries) A position, B position, pattern
    short_log: np.ndarray  # (entries,) this sweep's log weights
    short_weight: np.ndarray
    groups: np.ndarray  # (2, groups, 3) near and far; a record's begin at PairIndex.group_start
    n_groups: np.ndarray  # (2, A records)
    reference: np.ndarray  # (patterns,) ratios that later sweeps seldom exceed by much
    mass: np.ndarray  # (2, A records) sum of size * reference over the tier's groups
    guide_a: np.ndarray  # the guide's part_a and part_b when the plan was made
    guide_b: np.ndarray
    least: np.ndarray  # (2, A records) see bound_terms
    log_bound: np.ndarray  # (2, A records)
    bound: np.ndarray
    envelope: np.ndarray  # (2, A records) at least the tier's total weight
    level_scratch: np.ndarray
    status: np.ndarray
    gauges: np.ndarray

    @classmethod
    def blank(cls, index: PairIndex, agreement: Agreement, terms: Terms) -> "Plan":
        n_a = len(index.block_of)
        entries = int(np.minimum(np.diff(index.row_start), _SHORTLIST).sum())
        return cls(
            members=index.members.copy() if len(terms.family) else index.members,
            short_start=np.zeros(n_a + 1, np.uint32),
            short=np.empty((3, entries), np.uint32),
            short_log=np.empty(entries),
            short_weight=np.empty(entries),
            groups=np.empty((2, len(index.groups), 3), np.uint32),
            n_groups=np.zeros((2, n_a), np.uint32),
            reference=np.zeros(len(agreement.pattern_offset)),
            mass=np.zeros((2, n_a)),
            guide_a=np.zeros(n_a),
            guide_b=np.zeros(index.start_b[-1]),
            least=np.zeros((2, n_a)),
            log_bound=np.zeros((2, n_a)),
            bound=np.ones((2, n_a)),
            envelope=np.zeros((2, n_a)),
            level_scratch=np.zeros(len(agreement.totals)),
            status=np.array([-1, 0, -1]),
            gauges=np.zeros(4),
        )


@kernel
def _set_reference(agreement: Agreement, ratios: Ratios, plan: Plan) -> None:
    """Ratios at smoothed m and u. A draw would be a poor yardstick for levels that few links have."""
    for field in range(len(agreement.faulty)):
        first, last = agreement.level_start[field], agreement.level_start[field + 1]
        linked = pairs = 0.0
        for level in range(first, last):
            linked += ratios.link_counts[level] + agreement.prior_m[level]
            pairs += agreement.totals[level] - ratios.link_counts[level] + agreement.prior_u[level]
        for level in range(first, last):
            count = ratios.link_counts[level]
            m = (count + agreement.prior_m[level] + 1.5) / linked
            u = (agreement.totals[level] - count + agreement.prior_u[level]) / pairs
            drawn = ratios.level_log_ratio[level]
            plan.level_scratch[level] = (
                drawn if agreement.faulty[field] or plan.status[NEXT_PLAN] == 0 else math.log(m / u)
            )
    pattern_log_ratios(agreement, plan.level_scratch, plan.reference)
    exp_into(plan.reference, plan.reference)


@kernel
def _choose_guide(terms: Terms, fit: Regressions, plan: Plan, n_terms: int) -> None:
    """Take the normal term whose fitted means spread furthest beyond its sigma_M, if any does."""
    guide, sharpest = -1, 3 * _RADIUS
    for t in range(n_terms):
        if terms.family[t] == NORMAL and terms.side[t, terms.size[t, M]] != IN_PAIR:
            low, high = extremes(fit.part_b[t, M])
            if (high - low) / fit.sigma[t, M] > sharpest and fit.sigma[t, M] < fit.sigma[t, U]:
                guide, sharpest = t, (high - low) / fit.sigma[t, M]
    plan.status[GUIDE] = guide
    if guide >= 0:
        plan.gauges[RADIUS] = _RADIUS * fit.sigma[guide, M]
        for j in range(len(plan.guide_b)):
            plan.guide_b[j] = fit.part_b[guide, M, j]
        for i in range(len(plan.guide_a)):
            plan.guide_a[i] = fit.part_a[guide, M, i]
            plan.least[FAR, i] = (_RADIUS - _EXPECTED_DRIFT) * fit.sigma[guide, M]


@inline
def _likely_total(
    index: PairIndex,
    terms: Terms,
    links: Links,
    ratios: Ratios,
    fit: Regressions,
    plan: Plan,
    n_terms: int,
    i: int,
) -> float:
    """A cautious guess at the sum of record i's weights, against which an envelope is large or small."""
    block, partner = index.block_of[i], links.partner[i]
    total = no_link_weight(index, links, block, links.in_block[block] - (partner >= 0), links.total[0] - (partner >= 0))
    if partner >= 0:
        total += 0.25 * exp(log_weight(index, ratios, terms, fit, n_terms, i, partner))
    first, size = index.start_b[block], index.start_b[block + 1] - index.start_b[block]
    typical = crowd = 0.0
    for k in range(_SAMPLE):
        typical += exp(terms_log_ratio(index, terms, fit, n_terms, i, first + k * size // _SAMPLE)) / _SAMPLE
    for g in range(index.group_start[i], index.group_start[i + 1]):
        if index.groups[g, SIZE] > 2:
            crowd += index.groups[g, SIZE] * plan.reference[index.groups[g, PATTERN]]
    return total + 0.5 * typical * crowd


@inline
def _move_near_first(members: np.ndarray, part_b: np.ndarray, part_a: float, radius: float) -> int:
    near = 0
    for k in range(len(members)):
        j = members[k]
        members[k] = members[near]
        members[near] = j
        near += abs(part_a + part_b[j]) < radius
    return near


@inline
def _plan_record(index: PairIndex, plan: Plan, i: int, total: float) -> float:
    """Shortlist a group if weighing it is cheaper than the proposals it would draw. Returns the work done."""
    groups = index.groups[index.group_start[i] : index.group_start[i + 1]]
    row = plan.members[index.row_start[i] : index.row_start[i + 1]]
    cost = TRY_COST * exp(plan.log_bound[NEAR, i]) / total, TRY_COST * exp(plan.log_bound[FAR, i]) / total
    unsplit = 0.0
    for g in range(len(groups)):
        unsplit += groups[g, SIZE] * min(1.0, cost[NEAR] * plan.reference[groups[g, PATTERN]])
    split = plan.status[GUIDE] >= 0 and unsplit > _WORTH_SPLITTING

    entry = int(plan.short_start[i])
    room = entry + _SHORTLIST
    for tier in range(2):
        plan.n_groups[tier, i], plan.mass[tier, i] = 0, 0.0
    for g in range(len(groups)):
        pattern, first, size = groups[g, PATTERN], int(groups[g, FIRST]), int(groups[g, SIZE])
        near = size
        if split:
            near = _move_near_first(row[first : first + size], plan.guide_b, plan.guide_a[i], plan.gauges[RADIUS])
        for tier in range(2):
            start, count = (first, near) if tier == NEAR else (first + near, size - near)
            if count == 0:
                continue
            if cost[tier] * plan.reference[pattern] > 1 and entry + count <= room:
                for j in row[start : start + count]:
                    plan.short[0, entry], plan.short[1, entry], plan.short[2, entry] = i, j, pattern
                    entry += 1
            else:
                place = plan.groups[tier, index.group_start[i] + plan.n_groups[tier, i]]
                place[PATTERN], place[FIRST], place[SIZE] = pattern, start, count
                plan.n_groups[tier, i] += 1
                plan.mass[tier, i] += count * plan.reference[pattern]
    plan.short_start[i + 1] = entry
    return 3.0 * len(groups) + 2 * _SAMPLE + (0.5 * len(row) if split else 0.0)


@kernel
def make_plan(
    index: PairIndex,
    agreement: Agreement,
    terms: Terms,
    links: Links,
    ratios: Ratios,
    fit: Regressions,
    plan: Plan,
    n_terms: int,
) -> None:
    _set_reference(agreement, ratios, plan)
    _choose_guide(terms, fit, plan, n_terms)
    bound_terms(index, terms, fit, n_terms, plan.status[GUIDE], plan.least, plan.log_bound)
    work = 0.0
    for i in range(len(links.partner)):
        work += _plan_record(index, plan, i, _likely_total(index, terms, links, ratios, fit, plan, n_terms, i))
    plan.gauges[PLAN_COST], plan.gauges[USUAL_WORK], plan.gauges[EXTRA_WORK] = work, -1.0, 0.0
