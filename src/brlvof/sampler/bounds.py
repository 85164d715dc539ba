"""Upper bounds on the one-file terms' log ratio over all of a record's candidates.

They come from the range of the B records' linear predictors in the record's block.
"""

import numpy as np

from brlvof.jit import inline, kernel, variant
from brlvof.model.families.base import Family
from brlvof.model.families.dispatch import Kernel, by_family, for_residual_families
from brlvof.model.numerics import Range, extremes
from brlvof.model.regressions import Regressions, spread_of
from brlvof.model.terms import M, Terms, U
from brlvof.sampler.index import PairIndex

NEAR, FAR = range(2)


@inline
def _with_gaps(bound: float, usable: bool, has_gaps: bool) -> float:
    """A pair that drops the term has log ratio 0."""
    if has_gaps and bound < 0.0:
        bound = 0.0
    return bound if usable else 0.0


def _residual_bounds(name: str, family: Family) -> Kernel:
    """The ratio at the smallest M residual, which is at least `least`, and the largest U residual."""
    log_ratio = family.log_ratio

    @inline
    @variant(name)
    def add_bounds(
        terms: Terms, fit: Regressions, t: int, first: int, b_m: Range, b_u: Range, least: np.ndarray, out: np.ndarray
    ) -> None:
        last, spread = first + len(out), spread_of(fit, t)
        part_m, part_u = fit.part_a[t, M, first:last], fit.part_a[t, U, first:last]
        usable, has_gaps = terms.usable_a[t, first:last], terms.has_gaps[t, first:last]
        centre_m, half_m = (b_m.high + b_m.low) / 2, (b_m.high - b_m.low) / 2
        centre_u, half_u = (b_u.high + b_u.low) / 2, (b_u.high - b_u.low) / 2
        for k in range(len(out)):
            smallest = abs(part_m[k] + centre_m) - half_m
            smallest = smallest if smallest > least[k] else least[k]
            largest = abs(part_u[k] + centre_u) + half_u
            out[k] += _with_gaps(log_ratio(0.0, smallest, largest, spread), usable[k], has_gaps[k])

    return add_bounds


_add_residual_bounds = for_residual_families(_residual_bounds)
_bound = by_family("bound")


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
            if terms.subtracted[t]:
                for tier in range(2):
                    floor = least[tier if t == guide else NEAR, first:last]
                    _add_residual_bounds(family, terms, fit, t, first, b_m, b_u, floor, out[tier, first:last])
                continue
            for i in range(first, last):
                outcomes = Range(terms.least_outcome[t, i], terms.greatest_outcome[t, i])
                eta_m = Range(fit.part_a[t, M, i] + b_m.low, fit.part_a[t, M, i] + b_m.high)
                eta_u = Range(fit.part_a[t, U, i] + b_u.low, fit.part_a[t, U, i] + b_u.high)
                bound = _bound(family, outcomes, eta_m, eta_u, spread_of(fit, t))
                bound = _with_gaps(bound, terms.usable_a[t, i], terms.has_gaps[t, i])
                out[NEAR, i] += bound
                out[FAR, i] += bound
