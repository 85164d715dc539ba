"""Upper bounds on the one-file terms' log ratio over all of a record's candidates.

They come from the range of the B records' linear predictors in the record's block.
"""

import math

import numpy as np

from brlvof.jit import inline, kernel, variant
from brlvof.model.families import normal
from brlvof.model.families.base import Family
from brlvof.model.families.dispatch import Kernel, by_family, for_residual_families
from brlvof.model.numerics import Range, extremes
from brlvof.model.regressions import Regressions, row_in_b, spread_of
from brlvof.model.terms import M, Terms, U
from brlvof.records.sides import IN_B, IN_PAIR
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State

NEAR, FAR = range(2)
NO_GUIDE = -1
OF_FILE, OF_PAIR = np.False_, np.True_  # whose outcome a term has. For a literal, a kernel would be compiled anew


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
        state: State, t: int, first: int, b_m: Range, b_u: Range, least: np.ndarray, out: np.ndarray
    ) -> None:
        terms, fit = state.terms, state.fit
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
_add_normal_bounds = _residual_bounds("plain", normal.FAMILY)
_bound = by_family("bound")


@kernel
def _predictor_range(terms: Terms, fit: Regressions, t: int, group: int, i: int, of_b: Range) -> Range:
    """Of the linear predictor, over record i's pairs."""
    low, high = fit.part_a[t, group, i] + of_b.low, fit.part_a[t, group, i] + of_b.high
    for slot in terms.pair_slots[t, : terms.n_pair_slots[t]]:
        beta, column = fit.coefficients[t, group, slot], terms.column[t, slot]
        first, second = beta * terms.least_of_pair[column, i], beta * terms.greatest_of_pair[column, i]
        low, high = low + min(first, second), high + max(first, second)
    return Range(low, high)


@kernel
def _block_bound(index: PairIndex, terms: Terms, fit: Regressions, t: int, block: int) -> float:
    """For a term whose class U is B's records: the most that any of them could get from a partner in the block."""
    low, high, most = math.inf, -math.inf, -math.inf
    first = index.start_a[block]
    for i in range(first, index.start_a[block + 1]):
        of_a = _predictor_range(terms, fit, t, M, i, Range(0.0, 0.0))
        low, high = min(low, of_a.low), max(high, of_a.high)
    for j in range(index.start_b[block], index.start_b[block + 1]):
        if terms.usable_b[t, j]:
            row = row_in_b(terms, j)
            outcome = terms.columns_b[terms.column[t, terms.size[t, M]], row]
            part_m, eta_u = fit.part_b[t, M, row], fit.part_a[t, U, first] + fit.part_b[t, U, row]
            only, of_m, of_u = Range(outcome, outcome), Range(low + part_m, high + part_m), Range(eta_u, eta_u)
            most = max(most, _bound(terms.family[t], only, of_m, of_u, spread_of(fit, t)))
    return most


@kernel
def _range_in_b(state: State, t: int, group: int, block: int) -> Range:
    """Of what the block's B records add to the linear predictor; or if records share rows, of what all do."""
    part, start_b = state.fit.part_b[t, group], state.index.start_b
    return extremes(part if len(state.terms.row_of_b) else part[start_b[block] : start_b[block + 1]])


@inline
def count_tiers(guide: int) -> int:
    return 1 if guide == NO_GUIDE else 2


def _add_plain_bounds(
    state: State, t: int, block: int, b_m: Range, b_u: Range, guide: int, least: np.ndarray, out: np.ndarray
) -> None:
    first, last = state.index.start_a[block], state.index.start_a[block + 1]
    for tier in range(count_tiers(guide)):
        floor = least[tier if t == guide else NEAR, first:last]
        _add_normal_bounds(state, t, first, b_m, b_u, floor, out[tier, first:last])


@unless_plain(_add_plain_bounds)
def _add_bounds(
    state: State, t: int, block: int, b_m: Range, b_u: Range, guide: int, least: np.ndarray, out: np.ndarray
) -> None:
    """Those of term t in one block."""
    index, terms, fit = state.index, state.terms, state.fit
    family, first, last = terms.family[t], index.start_a[block], index.start_a[block + 1]
    if terms.subtracted[t]:
        for tier in range(count_tiers(guide)):
            floor = least[tier if t == guide else NEAR, first:last]
            _add_residual_bounds(family, state, t, first, b_m, b_u, floor, out[tier, first:last])
        return
    by_block = terms.by_record[t] and terms.side[t, terms.size[t, M]] == IN_B
    bound = _block_bound(index, terms, fit, t, block) if by_block else 0.0
    for i in range(first, last):
        if not by_block:
            outcomes = Range(terms.least_outcome[t, i], terms.greatest_outcome[t, i])
            eta_m, eta_u = _predictor_range(terms, fit, t, M, i, b_m), _predictor_range(terms, fit, t, U, i, b_u)
            bound = bound_within(state, t, outcomes, eta_m, eta_u)
        of_record = _with_gaps(bound, terms.usable_a[t, i], terms.has_gaps[t, i])
        for tier in range(count_tiers(guide)):
            out[tier, i] += of_record


@inline
def has_pair_outcome(terms: Terms, t: int) -> bool:
    return terms.side[t, terms.size[t, M]] == IN_PAIR


@kernel
def add_term_bounds(state: State, of_pair: np.bool_, guide: int, least: np.ndarray, out: np.ndarray) -> None:
    """Those of the terms whose outcome belongs to the pair, or those of the others. See `bound_terms`."""
    for t in range(state.phase.n_terms):
        if has_pair_outcome(state.terms, t) == of_pair:
            b_m = b_u = Range(0.0, 0.0)
            for block in range(len(state.index.start_a) - 1):
                if block == 0 or not len(state.terms.row_of_b):
                    b_m, b_u = _range_in_b(state, t, M, block), _range_in_b(state, t, U, block)
                _add_bounds(state, t, block, b_m, b_u, guide, least, out)


@kernel
def bound_file_outcomes(state: State, guide: int, least: np.ndarray, out: np.ndarray) -> None:
    """`bound_terms`, without the terms whose outcome belongs to the pair."""
    for tier in range(count_tiers(guide)):
        for i in range(out.shape[1]):
            out[tier, i] = 0.0
    add_term_bounds(state, OF_FILE, guide, least, out)


@kernel
def bound_terms(state: State, guide: int, least: np.ndarray, out: np.ndarray) -> None:
    """Fill out[NEAR] with bounds for all candidates, and, if there is a guide, out[FAR] for the far ones.

    A candidate of record i is far if its M residual in term `guide` is at least least[FAR, i] in size.
    least[NEAR] is all zero.
    """
    bound_file_outcomes(state, guide, least, out)
    add_term_bounds(state, OF_PAIR, guide, least, out)


@kernel
def range_in_all_pairs(state: State, t: int, group: int) -> Range:
    """Of the linear predictor."""
    of_b, low, high = extremes(state.fit.part_b[t, group]), math.inf, -math.inf
    for i in range(len(state.index.block_of)):
        of_record = _predictor_range(state.terms, state.fit, t, group, i, of_b)
        low, high = min(low, of_record.low), max(high, of_record.high)
    return Range(low, high)


@inline
def bound_within(state: State, t: int, outcomes: Range, eta_m: Range, eta_u: Range) -> float:
    return _bound(state.terms.family[t], outcomes, eta_m, eta_u, spread_of(state.fit, t))
