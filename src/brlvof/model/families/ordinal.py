"""An ordered probit regression for the outcome's categories, which assumes nothing of the outcome's shape.

A latent value, eta plus normal noise, falls between two of a ladder of cuts. The noise may grow or shrink with eta.
A small *stray* share of outcomes ignores the predictors and follows the overall frequencies, so no probability comes
near 0 and the ratio is bounded. A class with no predictors simply has frequencies of its own.

The free parameters are the coefficients, log sigma, the trend, the stray share's log odds, and for each gap between
cuts the log of how much wider it is than the overall frequencies have it. The gaps' geometric mean and the mean of the
cuts stay as those have them, which puts the latent value on a scale with an SD near 1.
"""

import math
from typing import Any

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.families import hamiltonian
from brlvof.model.families.base import Family, FreePrior
from brlvof.model.families.members import gather_class
from brlvof.model.free_parameters import TILE, FreeParameters
from brlvof.model.numerics import Range, dot, exp, log
from brlvof.model.regressions import LADDER, LinkedPairs, Regressions, Spread
from brlvof.model.terms import M, Terms, U

CUBIC, NOISE_SD = 0.0173, 1.6  # logistic(z + CUBIC z^3) is within 0.001 of this normal's distribution function
COEFFICIENT_SHARE = 0.3  # of coefficient_sd: on this scale a coefficient of 1 explains the whole outcome
LOG_SIGMA_SD, TREND_SD, LOG_GAP_SD = 1.0, 0.3, 0.5
STRAY_LOG_ODDS = (-5.0, 1.0)  # the prior's mean and SD
STRAY_OF_TWO = 0.01  # two categories can tell neither this, nor sigma, nor a trend from the coefficients
FREEDOM_OF_TWO, RIDGE = 3.0, 0.02  # of their prior; the ridge keeps it proper for collinear predictors
PRIOR_COUNT = 20.0  # frequencies are Dirichlet(1 + PRIOR_COUNT * the overall shares)
OPEN_END = 1e9
_SIGMA, _TREND, _STRAY, _FIRST_GAP = range(4)  # places after the coefficients
_ETA, _LOW, _HIGH, _FLOOR, _HEIGHT, _BY_ETA, _BY_SHARPNESS = range(7)  # rows of a tile


@inline
def _logistic(x: float) -> float:
    return 1 / (1 + exp(-x))


@inline
def _below(z: float) -> float:
    """The noise's distribution function."""
    return _logistic(z * (1 + CUBIC * z * z))


@inline
def _density(z: float, below: float) -> float:
    return below * (1 - below) * (1 + 3 * CUBIC * z * z)


@inline
def _quantile(log_odds: float) -> float:
    """The real root of z + CUBIC z^3 = log_odds."""
    root = math.sqrt(3 * CUBIC)
    return 2 / root * math.sinh(math.asinh(1.5 * root * log_odds) / 3)


@inline
def _growth(trend: float, eta: float) -> float:
    return exp(min(max(trend * eta, -10.0), 10.0))


@inline
def _sharpness(ladder: Any, eta: float) -> float:
    return ladder.sharpness * _growth(ladder.trend, eta)


@inline
def _probability(ladder: Any, k: int, eta: float) -> float:
    sharpness = _sharpness(ladder, eta)
    between = _below((ladder.cuts[k + 1] - eta) * sharpness) - _below((ladder.cuts[k] - eta) * sharpness)
    return (1 - ladder.stray) * between + ladder.floor[k]


@kernel
def _log_ratio(k: int, eta_m: float, eta_u: float, ladder_m: Any, ladder_u: Any) -> float:
    return math.log(_probability(ladder_m, k, eta_m) / _probability(ladder_u, k, eta_u))


@inline
def log_ratio(outcome: float, eta_m: float, eta_u: float, spread: Spread) -> float:
    return _log_ratio(int(outcome), eta_m, eta_u, spread.ladders[M], spread.ladders[U])


@kernel
def add_log_ratios(outcome: np.ndarray, eta: np.ndarray, spread: Spread, tile: np.ndarray, out: np.ndarray) -> None:
    """log_ratio for at most a tile of pairs, several times as quickly. `eta` is (2, pairs)."""
    room = tile[0].values
    for group in range(2):
        ladder, sign = spread.ladders[group], 1.0 if group == M else -1.0
        sharpness_at_0, trend, regular = ladder.sharpness, ladder.trend, 1 - ladder.stray
        _look_up(ladder, outcome, len(out), tile)
        for k in range(len(out)):
            sharpness = sharpness_at_0 * _growth(trend, eta[group, k])
            low, high = (room[_LOW, k] - eta[group, k]) * sharpness, (room[_HIGH, k] - eta[group, k]) * sharpness
            out[k] += sign * log(regular * (_below(high) - _below(low)) + room[_FLOOR, k])


@inline
def _products(distance: float, factors: Range) -> Range:
    first, second = distance * factors.low, distance * factors.high
    return Range(min(first, second), max(first, second))


@kernel
def _sharpness_range(ladder: Any, eta: Range) -> Range:
    first, second = _sharpness(ladder, eta.low), _sharpness(ladder, eta.high)
    return Range(min(first, second), max(first, second))


@kernel
def bound(outcomes: Range, eta_m: Range, eta_u: Range, spread: Spread) -> float:
    """M's probability is greatest where eta is nearest the middle of the category, whatever the sharpness."""
    m, u, found = spread.ladders[M], spread.ladders[U], 0.0
    of_m, of_u = _sharpness_range(m, eta_m), _sharpness_range(u, eta_u)
    for k in range(int(outcomes.low), int(outcomes.high) + 1):
        low, high = m.cuts[k], m.cuts[k + 1]
        best = min(max((low + high) / 2, eta_m.low), eta_m.high)
        most = _below(_products(high - best, of_m).high) - _below(_products(low - best, of_m).low)
        nearest = -max(low - best, best - high, 0.0) * of_m.low
        most = min(most, (high - low) * of_m.high * _density(nearest, _below(nearest)) + 1e-15)  # width by density
        least = _below(_products(u.cuts[k + 1] - eta_u.high, of_u).low)
        least -= _below(_products(u.cuts[k] - eta_u.low, of_u).high)
        found = max(found, ((1 - m.stray) * most + m.floor[k]) / ((1 - u.stray) * max(least, 0.0) + u.floor[k]))
    return math.log(found)


@kernel
def _cuts_of(weights: np.ndarray, levels: int, cuts: np.ndarray) -> None:
    """Those that give these relative frequencies when eta is 0 and sigma is 1."""
    below = above = 0.0
    for k in range(levels - 1, 0, -1):
        above += weights[k]
        cuts[k] = above
    for k in range(1, levels):
        below += weights[k - 1]
        cuts[k] = _quantile(math.log(below / cuts[k])) / NOISE_SD
    cuts[0], cuts[levels] = -OPEN_END, OPEN_END


@kernel
def _set_ladder(class_fit: hamiltonian.ClassFit, value: np.ndarray) -> None:
    size, levels, ladder = class_fit.size, len(class_fit.shares), class_fit.ladder[0]
    class_fit.sigma[0], ladder.trend, ladder.stray = 1.0, 0.0, STRAY_OF_TWO
    cuts, usual, gaps = ladder.cuts, class_fit.by_cut, value[size + _FIRST_GAP :]
    _cuts_of(class_fit.shares, levels, usual)
    cuts[0], cuts[1], cuts[levels] = -OPEN_END, usual[1], OPEN_END
    if levels > 2:
        class_fit.sigma[0], ladder.trend = exp(value[size + _SIGMA]), value[size + _TREND]
        ladder.stray = _logistic(value[size + _STRAY])
        mean = shift = 0.0
        for k in range(levels - 2):
            mean += gaps[k] / (levels - 2)
        for k in range(2, levels):
            cuts[k] = cuts[k - 1] + (usual[k] - usual[k - 1]) * exp(gaps[k - 2] - mean)
            shift += (usual[k] - cuts[k]) / (levels - 1)
        for k in range(1, levels):
            cuts[k] += shift
    ladder.sharpness = NOISE_SD / class_fit.sigma[0]
    for k in range(levels):
        ladder.floor[k] = ladder.stray * class_fit.shares[k]


@kernel
def _add_by_gap(cuts: np.ndarray, by_cut: np.ndarray, levels: int, gradient: np.ndarray) -> None:
    """The chain rule through `_set_ladder`, from the derivatives by the cuts."""
    mean = above = total = 0.0
    for k in range(1, levels):
        mean += by_cut[k] / (levels - 1)
    for k in range(levels - 1, 1, -1):
        above += by_cut[k] - mean
        gradient[k - 2] += above * (cuts[k] - cuts[k - 1])
        total += above * (cuts[k] - cuts[k - 1])
    for k in range(levels - 2):
        gradient[k] -= total / (levels - 2)


@kernel
def _look_up(ladder: Any, outcome: np.ndarray, count: int, tile: np.ndarray) -> None:
    """Each row's two cuts and its floor. In the loops that use them, a look-up would not vectorise."""
    room = tile[0].values
    for member in range(count):
        k = np.uint32(outcome[member])
        room[_LOW, member], room[_HIGH, member] = ladder.cuts[k], ladder.cuts[k + 1]
        room[_FLOOR, member] = ladder.floor[k]


@kernel
def _differentiate(sharpness_at_0: float, trend: float, stray: float, count: int, tile: np.ndarray) -> None:
    """Each row's log likelihood. The derivatives by its cuts and by the stray share's log odds replace the look-ups."""
    room = tile[0].values
    for member in range(count):
        eta, floor = room[_ETA, member], room[_FLOOR, member]
        sharpness = sharpness_at_0 * _growth(trend, eta)
        low, high = (room[_LOW, member] - eta) * sharpness, (room[_HIGH, member] - eta) * sharpness
        below, up_to = _below(low), _below(high)
        probability = (1 - stray) * (up_to - below) + floor
        share = (1 - stray) / probability
        by_low, by_high = -share * _density(low, below), share * _density(high, up_to)
        room[_HEIGHT, member], room[_FLOOR, member] = log(probability), share * (floor - stray * (up_to - below))
        room[_LOW, member], room[_HIGH, member] = by_low * sharpness, by_high * sharpness
        room[_BY_SHARPNESS, member] = by_sharpness = by_low * low + by_high * high
        room[_BY_ETA, member] = trend * by_sharpness - (by_low + by_high) * sharpness


@kernel
def log_likelihood(class_fit: hamiltonian.ClassFit, first: int, last: int, value: np.ndarray) -> float:
    _set_ladder(class_fit, value)
    size, levels, ladder = class_fit.size, len(class_fit.shares), class_fit.ladder[0]
    gradient, by_cut, room = class_fit.gradient, class_fit.by_cut, class_fit.by_row[0].values
    for k in range(levels + 1):
        by_cut[k] = 0.0
    total = by_sigma = by_trend = by_stray = 0.0
    for start in range(first, last, TILE):
        weight, outcome = class_fit.weight[start : min(start + TILE, last)], class_fit.rows[start:last, -1]
        eta = room[_ETA, : len(weight)]
        hamiltonian.set_predictors(class_fit, start, value, eta)
        _look_up(ladder, outcome, len(weight), class_fit.by_row)
        _differentiate(ladder.sharpness, ladder.trend, ladder.stray, len(weight), class_fit.by_row)
        for member in range(len(weight)):
            category = np.uint32(outcome[member])
            by_cut[category] += weight[member] * room[_LOW, member]
            by_cut[category + 1] += weight[member] * room[_HIGH, member]
        for member in range(len(weight)):
            room[_BY_ETA, member] *= weight[member]
            eta[member] *= room[_BY_SHARPNESS, member]
        hamiltonian.add_by_coefficient(class_fit, start, room[_BY_ETA, : len(weight)])
        total, by_stray = total + dot(weight, room[_HEIGHT]), by_stray + dot(weight, room[_FLOOR])
        by_sigma, by_trend = by_sigma - dot(weight, room[_BY_SHARPNESS]), by_trend + dot(weight, eta)
    if levels > 2:
        gradient[size + _SIGMA] += by_sigma
        gradient[size + _TREND] += by_trend
        gradient[size + _STRAY] += by_stray
        _add_by_gap(ladder.cuts, by_cut, levels, gradient[size + _FIRST_GAP :])
    return total


draw_regression = hamiltonian.update(log_likelihood)


@kernel
def draw_frequencies(
    terms: Terms,
    fit: Regressions,
    free: FreeParameters,
    t: int,
    group: int,
    links: LinkedPairs,
    rng: np.random.Generator,
) -> None:
    """Of a class with no predictors. The counts of their prior must be in `free.by_cut`."""
    levels, members, counts, ladder = terms.n_levels[t], free.members, free.by_cut, fit.ladder[t, group]
    for member in range(gather_class(terms, t, group, links, members)):
        counts[int(members.rows[member, -1])] += members.weight[member]
    for k in range(levels):
        counts[k] = rng.standard_gamma(counts[k])
    _cuts_of(counts, levels, ladder.cuts)
    fit.sigma[t, group], ladder.sharpness = 1.0, NOISE_SD


@kernel
def update(
    terms: Terms,
    fit: Regressions,
    free: FreeParameters,
    t: int,
    group: int,
    links: LinkedPairs,
    rng: np.random.Generator,
) -> None:
    if terms.size[t, group] > 1:
        draw_regression(terms, fit, free, t, group, links, rng)
        return
    for k in range(terms.n_levels[t]):
        free.by_cut[k] = 1 + PRIOR_COUNT * terms.shares[t, k]
    draw_frequencies(terms, fit, free, t, group, links, rng)


def ladder_of(shares: np.ndarray, sigma: float, shape: np.ndarray) -> Any:
    """For use outside the sampler. `shape` has the trend, the stray share and the cuts."""
    (ladder,) = np.zeros(1, LADDER)
    ladder.sharpness, ladder.trend, ladder.stray = NOISE_SD / sigma, shape[0], shape[1]
    ladder.cuts[: len(shares) + 1] = [-OPEN_END, *shape[2:], OPEN_END]
    ladder.floor[: len(shares)] = ladder.stray * shares
    return ladder


def free_prior(covariance: np.ndarray, levels: int, coefficient_sd: float) -> FreePrior:
    """With two categories, the data hardly tell a strong effect from a stronger one, so a posterior mean is too far
    from 0. A prior in proportion to the determinant of the information removes that bias to first order. For a probit,
    that determinant is near this t density, which depends on the coefficients only through the variance of eta."""
    size, scale = len(covariance), COEFFICIENT_SHARE * coefficient_sd
    if levels <= 2:
        return FreePrior(np.zeros(size), (covariance + RIDGE * np.eye(size)) / scale**2, FREEDOM_OF_TWO)
    others = [(0.0, LOG_SIGMA_SD), (0.0, TREND_SD), STRAY_LOG_ODDS, *[(0.0, LOG_GAP_SD)] * (levels - 2)]
    mean, sd = np.transpose([(0.0, scale)] * size + others)
    return FreePrior(mean, np.diag(sd**-2.0))


FAMILY = Family(
    log_ratio=log_ratio,
    bound=bound,
    update=update,
    by_record=True,
    binned=True,
    free_prior=free_prior,
    two_categories=True,
)
