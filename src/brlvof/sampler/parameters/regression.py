"""Draws of the one-file terms' parameters, and the linear predictors that follow from them."""

import math

import numpy as np

from brlvof.jit import kernel
from brlvof.model.families import normal
from brlvof.model.families.dispatch import by_family
from brlvof.model.free_parameters import FreeParameters
from brlvof.model.regressions import NO_BLOCK, LinkedPairs, Regressions
from brlvof.model.terms import M, Terms, U
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State

_TILE = 2048  # records at a time, so that their columns stay in the CPU's cache for all terms
_update = by_family("update", lambda family: family.free_prior is None)
_update_free = by_family("update", lambda family: family.free_prior is not None)


@kernel
def _class_gram(terms: Terms, fit: Regressions, t: int, group: int, out: np.ndarray) -> None:
    """Sums of products over the links, or over all pairs less the links."""
    for row in range(terms.size[t, M] + 1):
        for column in range(row + 1):
            linked = fit.link_gram[t, row, column]
            out[row, column] = linked if group == M else terms.gram[t, row, column] - linked


def _update_normal(
    terms: Terms, fit: Regressions, t: int, group: int, linked: LinkedPairs, rng: np.random.Generator
) -> None:
    normal.update(terms, fit, t, group, linked, rng)


@unless_plain(_update_normal)
def _update_class(
    terms: Terms, fit: Regressions, t: int, group: int, linked: LinkedPairs, rng: np.random.Generator
) -> None:
    _update(terms.family[t], terms, fit, t, group, linked, rng)


@kernel
def draw_regressions(state: State, free: FreeParameters | None, rng: np.random.Generator) -> None:
    terms, fit = state.terms, state.fit
    linked = LinkedPairs(state.links.partner, state.index.pairs)
    for t in range(len(terms.family)):
        for group in range(2):
            if terms.n_free[t, group] == 0:
                _class_gram(terms, fit, t, group, fit.work.gram)
                _update_class(terms, fit, t, group, linked, rng)
            elif free is not None:
                free.draws_to_tune[0] = -(-state.phase.sweeps_to_tune // state.phase.terms_every)
                _update_free(terms.family[t], terms, fit, free, t, group, linked, rng)
            fit.half_precision[t, group] = 0.5 / fit.sigma[t, group] ** 2
        fit.log_sigma_ratio[t] = math.log(fit.sigma[t, U] / fit.sigma[t, M])


@kernel
def _update_side(terms: Terms, fit: Regressions, side: int, columns: np.ndarray, parts: np.ndarray) -> None:
    """Fill `parts` (terms, 2, records) with what one file's `columns` add to each linear predictor.

    A term that has none of them keeps its zeros.
    """
    for first in range(0, parts.shape[2], _TILE):
        for t in range(len(terms.family)):
            part_m, part_u = parts[t, M, first : first + _TILE], parts[t, U, first : first + _TILE]
            outcome, is_first = terms.size[t, M], True
            for slot in range(outcome + 1 if terms.subtracted[t] else outcome):
                if terms.side[t, slot] != side:
                    continue
                beta_m = -1.0 if slot == outcome else fit.coefficients[t, M, slot]
                beta_u = -1.0 if slot == outcome else fit.coefficients[t, U, slot]
                values = columns[terms.column[t, slot], first : first + _TILE]
                if is_first:
                    for k in range(len(values)):
                        part_m[k], part_u[k] = beta_m * values[k], beta_u * values[k]
                else:
                    for k in range(len(values)):
                        part_m[k] += beta_m * values[k]
                        part_u[k] += beta_u * values[k]
                is_first = False


@kernel
def update_predictors(state: State) -> None:
    if state.phase.n_terms > 0 and state.phase.draws_terms:
        _update_side(state.terms, state.fit, IN_A, state.terms.columns_a, state.fit.part_a)
        _update_side(state.terms, state.fit, IN_B, state.terms.columns_b, state.fit.part_b)
        state.fit.block_at_hand[:] = NO_BLOCK
