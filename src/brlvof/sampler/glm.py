"""Coefficients of Bernoulli and Poisson terms, by Metropolis-Hastings from a t distribution at the mode.

The class's Gram matrix is in fit.matrices[0]. The proposal depends on the links alone, and its tails
are heavier than the target's, so the chain cannot stick far from the mode.
"""

import math

import numpy as np

from brlvof.jit import kernel
from brlvof.model.terms import BERNOULLI, M, Terms, U
from brlvof.sampler.density import cumulant, has_term, slot_value
from brlvof.sampler.index import PairIndex
from brlvof.sampler.numerics import cholesky, solve_lower, solve_upper
from brlvof.sampler.state import Links, Regressions

_ROW, _GRADIENT, _TRIAL, _STEP = range(4)


@kernel
def _log_posterior(
    index: PairIndex,
    terms: Terms,
    links: Links,
    fit: Regressions,
    t: int,
    group: int,
    beta: np.ndarray,
    slopes: bool,
) -> float:
    """With `slopes`, also leaves the gradient and minus the Hessian in the scratch arrays.

    Non-links are all pairs, taken cell by cell, less the links.
    """
    size, family = terms.size[t, group], terms.family[t]
    x, gradient, hessian = fit.vectors[_ROW], fit.vectors[_GRADIENT], fit.matrices[1]
    total = 0.0
    for row in range(size):
        x_y = fit.matrices[0, terms.size[t, M], row]
        offset = beta[row] - (terms.prior_intercept[t] if row == 0 else 0.0)
        total += beta[row] * x_y - 0.5 * terms.prior_precision * offset**2
        if slopes:
            gradient[row] = x_y - terms.prior_precision * offset
            for column in range(row + 1):
                hessian[row, column] = terms.prior_precision if column == row else 0.0

    n_a, first_cell = len(links.partner), terms.cell_start[t]
    for k in range(n_a + (terms.cell_start[t + 1] - first_cell if group == U else 0)):
        if k < n_a:
            i, j, weight = k, int(links.partner[k]), 1.0 if group == M else -1.0
            if j < 0 or not has_term(terms, t, i, j, index.pair_shift[i] + j):
                continue
        else:
            cell = first_cell + k - n_a
            i, j, weight = terms.cell_a[cell], terms.cell_b[cell], terms.cell_pairs[cell]
        eta = 0.0
        for row in range(size):
            x[row] = slot_value(terms, t, row, i, j, 0)
            eta += beta[row] * x[row]
        b = cumulant(family, eta)
        total -= weight * b
        if slopes:
            mean = math.exp(eta - b) if family == BERNOULLI else b
            variance = mean * (1 - mean) if family == BERNOULLI else mean
            for row in range(size):
                gradient[row] -= weight * mean * x[row]
                scaled = weight * variance * x[row]
                for column in range(row + 1):
                    hessian[row, column] += scaled * x[column]
    return total


@kernel
def _find_mode(index: PairIndex, terms: Terms, links: Links, fit: Regressions, t: int, group: int) -> None:
    """Newton's method with step halving. Leaves the Cholesky factor of minus the Hessian in matrices[1]."""
    size, mode, factor = terms.size[t, group], fit.mode[t, group], fit.matrices[1]
    step, trial = fit.vectors[_STEP], fit.vectors[_TRIAL]
    for _ in range(100):
        height = _log_posterior(index, terms, links, fit, t, group, mode, True)
        cholesky(factor, size, terms.prior_precision)
        for k in range(size):
            step[k] = fit.vectors[_GRADIENT, k]
        solve_lower(factor, step, size)
        decrement = 0.0
        for k in range(size):
            decrement += step[k] ** 2
        solve_upper(factor, step, size)
        length = 1.0
        while decrement > 0.1 and length > 1e-12:
            for k in range(size):
                trial[k] = mode[k] + length * step[k]
            if _log_posterior(index, terms, links, fit, t, group, trial, False) > height:
                break
            length /= 2
        for k in range(size):
            mode[k] += length * step[k]
        if decrement < 1e-12:
            return


@kernel
def _log_proposal(factor: np.ndarray, mode: np.ndarray, beta: np.ndarray, size: int, freedom: float) -> float:
    distance = 0.0
    for column in range(size):
        whitened = 0.0
        for row in range(column, size):
            whitened += factor[row, column] * (beta[row] - mode[row])
        distance += whitened**2
    return -0.5 * (freedom + size) * math.log1p(distance / freedom)


@kernel
def draw_glm(
    index: PairIndex,
    terms: Terms,
    links: Links,
    fit: Regressions,
    t: int,
    group: int,
    rng: np.random.Generator,
) -> None:
    _find_mode(index, terms, links, fit, t, group)
    size, mode, factor = terms.size[t, group], fit.mode[t, group], fit.matrices[1]
    current, proposed = fit.coefficients[t, group], fit.vectors[_TRIAL]
    freedom = 4.0 + size
    spread = math.sqrt(freedom / (2 * rng.standard_gamma(freedom / 2)))
    for k in range(size):
        proposed[k] = spread * rng.standard_normal()
    solve_upper(factor, proposed, size)
    for k in range(size):
        proposed[k] += mode[k]
    log_odds = 0.0
    for beta, sign in ((proposed, 1.0), (current, -1.0)):
        height = _log_posterior(index, terms, links, fit, t, group, beta, False)
        log_odds += sign * (height - _log_proposal(factor, mode, beta, size, freedom))
    if math.log(rng.random()) < log_odds:
        for k in range(size):
            current[k] = proposed[k]
