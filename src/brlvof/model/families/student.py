"""A linear regression with errors from Student's t, on 4 degrees of freedom. No outlier can outweigh the fields."""

import math
from collections.abc import Iterator

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.families import hamiltonian
from brlvof.model.families.base import Family, FittedTerm, FreePrior
from brlvof.model.free_parameters import TILE
from brlvof.model.numerics import Range, dot, log
from brlvof.model.regressions import Spread

FREEDOM = 4.0
LOG_SIGMA_SD = 1.5  # of the prior on the log of sigma's excess over the least allowed
_POWER = (FREEDOM + 1) / 2


@inline
def log_ratio(outcome: float, eta_m: float, eta_u: float, spread: Spread) -> float:
    of_m = FREEDOM / 2 + spread.half_precision_m * (eta_m - outcome) ** 2
    of_u = FREEDOM / 2 + spread.half_precision_u * (eta_u - outcome) ** 2
    return spread.log_sigma_ratio + _POWER * log(of_u / of_m)


@kernel
def bound(outcomes: Range, eta_m: Range, eta_u: Range, spread: Spread) -> float:
    """U's residual exceeds M's by at most the gap between the means. The ratio has one peak in M's residual."""
    h_m, h_u = 2 * spread.half_precision_m / FREEDOM, 2 * spread.half_precision_u / FREEDOM
    gap = max(eta_m.high - eta_u.low, eta_u.high - eta_m.low)
    least = max(outcomes.low - eta_m.high, eta_m.low - outcomes.high, 0.0)
    most = max(outcomes.high - eta_m.low, eta_m.high - outcomes.low)
    linear = h_m * (1 + h_u * gap**2) - h_u  # the peak solves h_m h_u gap e^2 + linear e - h_u gap = 0
    divisor = linear + math.sqrt(linear**2 + 4 * h_m * (h_u * gap) ** 2)
    residual = min(max(2 * h_u * gap / divisor, least), most) if divisor > 0 else most
    return log_ratio(0.0, residual, residual + gap, spread)


@kernel
def log_likelihood(class_fit: hamiltonian.ClassFit, first: int, last: int, value: np.ndarray) -> float:
    size, room, excess = class_fit.size, class_fit.by_row[0].values, math.exp(value[class_fit.size])
    sigma = class_fit.sigma[0] = class_fit.least_sigma + excess
    total = by_sigma = 0.0
    log_sigma = math.log(sigma)
    for start in range(first, last, TILE):
        weight, outcome = class_fit.weight[start : min(start + TILE, last)], class_fit.rows[start:last, -1]
        eta, height, by_eta, by_log_sigma = room[0], room[1], room[2], room[3]
        hamiltonian.set_predictors(class_fit, start, value, eta[: len(weight)])
        for k in range(len(weight)):
            residual = outcome[k] - eta[k]
            spread = FREEDOM * sigma**2 + residual**2
            pull = (FREEDOM + 1) * residual / spread
            height[k] = FREEDOM * log_sigma - _POWER * log(spread)
            by_eta[k], by_log_sigma[k] = weight[k] * pull, pull * residual - 1
        hamiltonian.add_by_coefficient(class_fit, start, by_eta[: len(weight)])
        total, by_sigma = total + dot(weight, height), by_sigma + dot(weight, by_log_sigma)
    class_fit.gradient[size] += by_sigma * excess / sigma
    return total


def free_prior(covariance: np.ndarray, levels: int, coefficient_sd: float) -> FreePrior:
    sd = np.append(np.full(len(covariance), coefficient_sd), LOG_SIGMA_SD)
    return FreePrior(np.zeros(len(sd)), np.diag(sd**-2.0))


def doubts(fitted: FittedTerm) -> Iterator[str]:
    if fitted.commonest_share > 0.5:
        yield (
            f"{fitted.commonest_share:.0%} of the values of '{fitted.outcome}' are the same. A model of family student "
            "then fits those alone, and can distort the links. Use family ordinal."
        )


FAMILY = Family(
    log_ratio=log_ratio,
    bound=bound,
    update=hamiltonian.update(log_likelihood),
    on_residuals=True,
    by_record=True,
    free_prior=free_prior,
    doubts=doubts,
)
