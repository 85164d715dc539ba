"""Upper bounds on the one-file terms' log ratio over all of a record's candidates.

They come from the range of the B records' linear predictors in the record's block.
"""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.terms import BERNOULLI, NORMAL, M, Terms, U
from brlvof.records.sides import IN_PAIR
from brlvof.sampler.density import cumulant
from brlvof.sampler.index import PairIndex
from brlvof.sampler.numerics import extremes
from brlvof.sampler.state import Regressions

NEAR, FAR = range(2)
Range = tuple[float, float]


@kernel
def _glm_bound(family: int, outcomes: Range, eta_m: Range, eta_u: Range) -> float:
    """The best M likelihood over the worst U likelihood. That is convex in the outcome: try its ends."""
    bound = -math.inf
    for y in outcomes:
        peak = -math.inf if y <= 0 else math.inf if family == BERNOULLI else math.log(y)
        best = min(max(peak, eta_m[0]), eta_m[1])
        worst = min(y * eta_u[0] - cumulant(family, eta_u[0]), y * eta_u[1] - cumulant(family, eta_u[1]))
        bound = max(bound, y * best - cumulant(family, best) - worst)
    return bound


@kernel
def _pair_outcome_bound(h_m: float, h_u: float, outcomes: Range, eta_m: Range, eta_u: Range) -> float:
    """The most of h_u (e + d)^2 - h_m e^2, for M's residual e and the gap d between the two means."""
    low, high = outcomes[0] - eta_m[1], outcomes[1] - eta_m[0]
    bound = -math.inf
    for gap in (eta_m[0] - eta_u[1], eta_m[1] - eta_u[0]):
        vertex = min(max(h_u * gap / (h_m - h_u), low), high) if h_m > h_u else low
        for residual in (low, high, vertex):
            bound = max(bound, h_u * (residual + gap) ** 2 - h_m * residual**2)
    return bound


@inline
def _with_gaps(bound: float, usable: bool, has_gaps: bool) -> float:
    """A pair that drops the term has log ratio 0."""
    bound = 0.0 if has_gaps & (bound < 0.0) else bound
    return bound if usable else 0.0


@inline
def _add_normal_bounds(
    terms: Terms,
    fit: Regressions,
    t: int,
    first: int,
    last: int,
    b_m: Range,
    b_u: Range,
    least: np.ndarray,
    out: np.ndarray,
) -> None:
    """The smallest M residual, which is at least `least`, with the largest U residual."""
    part_m, part_u = fit.part_a[t, M, first:last], fit.part_a[t, U, first:last]
    usable, has_gaps = terms.usable_a[t, first:last], terms.has_gaps[t, first:last]
    h_m, h_u, constant = fit.half_precision[t, M], fit.half_precision[t, U], fit.log_sigma_ratio[t]
    centre_m, half_m = (b_m[1] + b_m[0]) / 2, (b_m[1] - b_m[0]) / 2
    centre_u, half_u = (b_u[1] + b_u[0]) / 2, (b_u[1] - b_u[0]) / 2
    for k in range(last - first):
        smallest = abs(part_m[k] + centre_m) - half_m
        smallest = smallest if smallest > least[k] else least[k]
        largest = abs(part_u[k] + centre_u) + half_u
        out[k] += _with_gaps(constant - h_m * smallest**2 + h_u * largest**2, usable[k], has_gaps[k])


@kernel
def bound_terms(
    index: PairIndex,
    terms: Terms,
    fit: Regressions,
    n_terms: int,
    guide: int,
    least: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill out[NEAR] with bounds for all candidates, and out[FAR] with bounds for the far ones.

    A candidate of record i is far if its M residual in term `guide` is at least least[FAR, i] in size.
    least[NEAR] is all zero.
    """
    for tier in range(2):
        for i in range(out.shape[1]):
            out[tier, i] = 0.0
    for t in range(n_terms):
        family = terms.family[t]
        for block in range(len(index.start_a) - 1):
            first, last = index.start_a[block], index.start_a[block + 1]
            b_m = extremes(fit.part_b[t, M, index.start_b[block] : index.start_b[block + 1]])
            b_u = extremes(fit.part_b[t, U, index.start_b[block] : index.start_b[block + 1]])
            if family == NORMAL and terms.side[t, terms.size[t, M]] != IN_PAIR:
                for tier in range(2):
                    floor = least[tier if t == guide else NEAR, first:last]
                    _add_normal_bounds(terms, fit, t, first, last, b_m, b_u, floor, out[tier, first:last])
                continue
            for i in range(first, last):
                outcomes = terms.outcome_range[t, 0, i], terms.outcome_range[t, 1, i]
                eta_m = fit.part_a[t, M, i] + b_m[0], fit.part_a[t, M, i] + b_m[1]
                eta_u = fit.part_a[t, U, i] + b_u[0], fit.part_a[t, U, i] + b_u[1]
                if family == NORMAL:
                    h_m, h_u = fit.half_precision[t, M], fit.half_precision[t, U]
                    bound = fit.log_sigma_ratio[t] + _pair_outcome_bound(h_m, h_u, outcomes, eta_m, eta_u)
                else:
                    bound = _glm_bound(family, outcomes, eta_m, eta_u)
                bound = _with_gaps(bound, terms.usable_a[t, i], terms.has_gaps[t, i])
                out[NEAR, i] += bound
                out[FAR, i] += bound
