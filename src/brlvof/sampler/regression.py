"""Draws of the one-file terms' parameters, and the linear predictors that follow from them."""

import math

import numpy as np

from brlvof.jit import kernel
from brlvof.model.terms import NORMAL, M, Terms, U
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.glm import draw_glm
from brlvof.sampler.index import PairIndex
from brlvof.sampler.numerics import cholesky, solve_lower, solve_upper
from brlvof.sampler.state import Links, Regressions

_TILE = 2048  # records at a time, so that their columns stay in the CPU's cache for all terms


@kernel
def _class_gram(terms: Terms, fit: Regressions, t: int, group: int, out: np.ndarray) -> None:
    for row in range(terms.size[t, M] + 1):
        for column in range(row + 1):
            linked = fit.link_gram[t, row, column]
            out[row, column] = linked if group == M else terms.gram[t, row, column] - linked


@kernel
def _draw_coefficients(
    terms: Terms, fit: Regressions, t: int, group: int, gram: np.ndarray, rng: np.random.Generator
) -> None:
    """Normal with precision Q = X'X / sigma^2 + prior and mean Q^-1 X'y / sigma^2."""
    size, outcome = terms.size[t, group], terms.size[t, M]
    precision, beta = fit.matrices[1], fit.coefficients[t, group]
    weight = 1 / fit.sigma[t, group] ** 2
    for row in range(size):
        for column in range(row + 1):
            precision[row, column] = weight * gram[row, column]
        precision[row, row] += terms.prior_precision
        beta[row] = weight * gram[outcome, row]
    cholesky(precision, size, terms.prior_precision)
    solve_lower(precision, beta, size)
    for row in range(size):
        beta[row] += rng.standard_normal()
    solve_upper(precision, beta, size)


@kernel
def _draw_sigma(terms: Terms, fit: Regressions, t: int, group: int, gram: np.ndarray, rng: np.random.Generator) -> None:
    """sigma^2 is inverse gamma(n / 2, RSS / 2) within its prior's range.

    Keeping the old value when a draw falls outside is a Metropolis-Hastings step for that truncation.
    """
    low, high = terms.sigma_range
    count, outcome, beta = gram[0, 0], terms.size[t, M], fit.coefficients[t, group]
    if count < 0.5:
        fit.sigma[t, group] = low * math.exp(rng.random() * math.log(high / low))
        return
    squares = gram[outcome, outcome]
    for row in range(terms.size[t, group]):
        squares += beta[row] * (beta[row] * gram[row, row] - 2 * gram[outcome, row])
        for column in range(row):
            squares += 2 * beta[row] * beta[column] * gram[row, column]
    sigma = math.sqrt(max(squares, 0.0) / (2 * rng.standard_gamma(count / 2)))
    if low <= sigma <= high:
        fit.sigma[t, group] = sigma


@kernel
def draw_regressions(index: PairIndex, terms: Terms, links: Links, fit: Regressions, rng: np.random.Generator) -> None:
    gram = fit.matrices[0]
    for t in range(len(terms.family)):
        for group in range(2):
            _class_gram(terms, fit, t, group, gram)
            if terms.family[t] == NORMAL:
                _draw_coefficients(terms, fit, t, group, gram, rng)
                _draw_sigma(terms, fit, t, group, gram, rng)
            else:
                draw_glm(index, terms, links, fit, t, group, rng)
            fit.half_precision[t, group] = 0.5 / fit.sigma[t, group] ** 2
        fit.log_sigma_ratio[t] = math.log(fit.sigma[t, U] / fit.sigma[t, M])


@kernel
def _update_side(terms: Terms, fit: Regressions, side: int, columns: np.ndarray, parts: np.ndarray) -> None:
    for first in range(0, parts.shape[2], _TILE):
        for t in range(len(terms.family)):
            part_m, part_u = parts[t, M, first : first + _TILE], parts[t, U, first : first + _TILE]
            for k in range(len(part_m)):
                part_m[k] = part_u[k] = 0.0
            outcome = terms.size[t, M]
            for slot in range(outcome + (terms.family[t] == NORMAL)):
                if terms.side[t, slot] != side:
                    continue
                beta_m = -1.0 if slot == outcome else fit.coefficients[t, M, slot]
                beta_u = -1.0 if slot == outcome else fit.coefficients[t, U, slot]
                values = columns[terms.column[t, slot], first : first + _TILE]
                for k in range(len(values)):
                    part_m[k] += beta_m * values[k]
                    part_u[k] += beta_u * values[k]


@kernel
def update_predictors(terms: Terms, fit: Regressions) -> None:
    _update_side(terms, fit, IN_A, terms.columns_a, fit.part_a)
    _update_side(terms, fit, IN_B, terms.columns_b, fit.part_b)
