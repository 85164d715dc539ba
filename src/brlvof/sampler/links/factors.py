"""A pair's *factor* is the product of the terms' f_M/f_U. It is infinite where a weight could overflow."""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.families import ordinal
from brlvof.model.families.dispatch import by_family
from brlvof.model.free_parameters import TILE, TILE_ROOM
from brlvof.model.numerics import Range, exp, extremes
from brlvof.model.regressions import spread_of
from brlvof.model.terms import M, Terms, U
from brlvof.records.sides import IN_A, IN_PAIR
from brlvof.sampler.links.scan import LARGE
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.bounds import NEAR, NO_GUIDE, bound_terms
from brlvof.sampler.weights.density import add_listed_log_ratios, terms_log_ratio

_LOG_LARGE = math.log(LARGE)
_log_ratio, _bound = by_family("log_ratio"), by_family("bound")


class FactorRoom(NamedTuple):
    tile: np.ndarray  # (5, TILE)
    of_family: np.ndarray  # (1,) of TILE_ROOM
    least: np.ndarray  # (1, A records) this and the next are for bound_terms
    log_bound: np.ndarray

    @classmethod
    def blank(cls, n_a: int) -> "FactorRoom":
        return cls(np.zeros((5, TILE)), np.zeros(1, TILE_ROOM), np.zeros((1, n_a)), np.zeros((1, n_a)))


@inline
def _factor(log_ratio: float) -> float:
    return exp(log_ratio) + (0.0 if log_ratio < _LOG_LARGE else math.inf)


@kernel
def as_factors(log_ratios: np.ndarray) -> None:
    """In place."""
    for k in range(len(log_ratios)):
        log_ratios[k] = _factor(log_ratios[k])


@kernel
def _pair_factor(state: State, i: Any, j: Any) -> float:
    return _factor(terms_log_ratio(state, i, j))


@inline
def pair_factor(state: State, i: int, j: int) -> float:
    """Positions come in several types, for each of which a kernel would be compiled."""
    return _pair_factor(state, np.int64(i), np.int64(j)) if state.phase.n_terms else 1.0


@inline
def _is_of_records(terms: Terms, t: int) -> bool:
    """Whether the term has no variable of the pair."""
    return terms.n_pair_slots[t] == 0 and terms.side[t, terms.size[t, M]] != IN_PAIR


def _add_plainly(state: State, t: int, a: np.ndarray, b: np.ndarray, room: FactorRoom, out: np.ndarray) -> None:
    add_listed_log_ratios(state, t, a, b, out)


@unless_plain(_add_plainly)
def _add_by_tiles(state: State, t: int, a: np.ndarray, b: np.ndarray, room: FactorRoom, out: np.ndarray) -> None:
    """As add_listed_log_ratios. The pairs' values are fetched in a loop of their own, so that its waits overlap."""
    terms, fit, tile = state.terms, state.fit, room.tile
    if len(terms.row_of_b) or not _is_of_records(terms, t):
        add_listed_log_ratios(state, t, a, b, out)
        return
    a_m, a_u, b_m, b_u = fit.part_a[t, M], fit.part_a[t, U], fit.part_b[t, M], fit.part_b[t, U]
    usable_a, usable_b, slot = terms.usable_a[t], terms.usable_b[t], terms.size[t, M]
    column = terms.column[t, slot]
    values, owner = (terms.columns_a[column], a) if terms.side[t, slot] == IN_A else (terms.columns_b[column], b)
    family, spread, of_outcome = terms.family[t], spread_of(fit, t), 0.0 if terms.subtracted[t] else 1.0
    eta_m, eta_u, outcome, has_term, found = tile[M], tile[U], tile[2], tile[3], tile[4]
    for first in range(0, len(out), len(outcome)):
        sums, i, j, records = out[first : first + len(outcome)], a[first:], b[first:], owner[first:]
        for k in range(len(sums)):
            eta_m[k], eta_u[k] = a_m[i[k]] + b_m[j[k]], a_u[i[k]] + b_u[j[k]]
            outcome[k], has_term[k] = of_outcome * values[records[k]], usable_a[i[k]] & usable_b[j[k]]
            found[k] = 0.0
        if terms.n_levels[t] > 0:  # every binned family has its density
            ordinal.add_log_ratios(outcome, tile, spread, room.of_family, found[: len(sums)])
        else:
            for k in range(len(sums)):
                found[k] = _log_ratio(family, outcome[k], eta_m[k], eta_u[k], spread)
        for k in range(len(sums)):
            sums[k] += found[k] if has_term[k] else 0.0


@kernel
def set_factors(state: State, a: np.ndarray, b: np.ndarray, room: FactorRoom, out: np.ndarray) -> None:
    """Of each pair of a[k] and b[k]."""
    for k in range(len(out)):
        out[k] = 0.0
    for t in range(state.phase.n_terms):
        _add_by_tiles(state, t, a, b, room, out)
    as_factors(out)


def _never(state: State, by_category: np.ndarray, out: np.ndarray) -> bool:
    return False


@unless_plain(_never)
def _bound_by_category(state: State, by_category: np.ndarray, out: np.ndarray) -> bool:
    """Where no term has a predictor beside its binned outcome, a category's records can share one costly bound.

    Returns whether that is so.
    """
    terms, fit = state.terms, state.fit
    for t in range(state.phase.n_terms):
        if not (terms.n_levels[t] > 0 and terms.size[t, U] == 1 and _is_of_records(terms, t)):
            return False
    for i in range(len(out)):
        out[i] = 0.0
    for t in range(state.phase.n_terms):
        of_a, of_b, intercept = extremes(fit.part_a[t, M]), extremes(fit.part_b[t, M]), fit.coefficients[t, U, 0]
        eta_m, eta_u, most = Range(of_a.low + of_b.low, of_a.high + of_b.high), Range(intercept, intercept), 0.0
        for k in range(terms.n_levels[t]):
            bound = _bound(terms.family[t], Range(float(k), float(k)), eta_m, eta_u, spread_of(fit, t))
            by_category[k], most = max(bound, 0.0), max(bound, most)  # a pair that drops the term has 0
        least, greatest = terms.least_outcome[t], terms.greatest_outcome[t]
        for i in range(len(out)):
            out[i] += by_category[np.uint32(least[i])] if least[i] == greatest[i] else most
    return True


@kernel
def set_ceilings(state: State, room: FactorRoom, out: np.ndarray) -> None:
    """For each A record, a number that is at least 1, and at least the factor of each of its pairs."""
    if not _bound_by_category(state, room.tile[0], out):
        no_guide: Any = np.int64(NO_GUIDE)  # for a literal, the bounds would be compiled again
        bound_terms(state, no_guide, room.least, room.log_bound)
        for i in range(len(out)):
            out[i] = max(room.log_bound[NEAR, i], 0.0)
    as_factors(out)
