"""Proportional hazards with a gamma frailty, for a censored time. Only `relink` uses it: a spec cannot.

Time runs on the *clock* of the file's own cumulative hazard, on which it is exponential for the file as a whole. The
outcome is that reading if the event happened, and minus it if the time was censored. A record's cumulative hazard is

    H = exp(eta + growth * clock) * clock ** power

and it survives with probability (1 + frailty * H) ** (-1 / frailty). With no frailty the hazards are proportional, and
with a frailty of 1 the odds are. A small stray share ignores the predictors, which bounds the ratio. The time of
censoring is not modelled.

The free parameters are the coefficients, and the logs of the power, the growth and the frailty.
"""

import math
from typing import Any

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.families import hamiltonian
from brlvof.model.families.base import Family, FreePrior
from brlvof.model.numerics import Range, exp
from brlvof.model.regressions import Spread
from brlvof.model.terms import M, U

STRAY = 0.002
COEFFICIENT_SHARE, RIDGE = 0.5, 0.02  # of coefficient_sd; the ridge keeps the prior proper for collinear predictors
LOG_SHAPES = ((0.0, 0.3), (-1.0, 1.0), (-2.5, 1.5))  # the prior's mean and SD, in the order below
_POWER, _GROWTH, _FRAILTY = range(3)  # places after the coefficients, and in a ladder's cuts, which hold them
_MOST_LOG_HAZARD = 100.0


def on_the_clock(time: np.ndarray, event: np.ndarray) -> np.ndarray:
    """The outcome, from Nelson and Aalen's estimate. Tied times get a seeded order, with the events first."""
    known = np.flatnonzero(~np.isnan(time + event))
    order = known[np.lexsort((np.random.default_rng(0).random(len(known)), -event[known], time[known]))]
    steps, outcome = event[order] / np.arange(len(order), 0, -1), np.full(len(time), np.nan)
    clock = np.maximum(np.cumsum(steps) - steps / 2, 0.25 / max(len(order), 1))
    outcome[order] = np.where(event[order] == 1, clock, -clock)
    return outcome


@inline
def _log_baseline(shape: Any, clock: float) -> float:
    return shape[_POWER] * math.log(clock) + shape[_GROWTH] * clock


@kernel
def _relative_density(shape: Any, outcome: float, log_hazard: float) -> float:
    """Over the file's own, which is exp(-clock) whether or not the time is censored. `log_hazard` is log H."""
    clock, hazard = abs(outcome), exp(min(log_hazard, _MOST_LOG_HAZARD))
    found = exp(clock - math.log1p(shape[_FRAILTY] * hazard) / shape[_FRAILTY])
    if outcome > 0:
        found *= (shape[_POWER] / clock + shape[_GROWTH]) * hazard / (1 + shape[_FRAILTY] * hazard)
    return (1 - STRAY) * found + STRAY


@kernel
def _log_ratio(outcome: float, eta_m: float, eta_u: float, m: Any, u: Any) -> float:
    of_m = _relative_density(m, outcome, eta_m + _log_baseline(m, abs(outcome)))
    return math.log(of_m / _relative_density(u, outcome, eta_u + _log_baseline(u, abs(outcome))))


@inline
def log_ratio(outcome: float, eta_m: float, eta_u: float, spread: Spread) -> float:
    return _log_ratio(outcome, eta_m, eta_u, spread.ladders[M].cuts, spread.ladders[U].cuts)


@kernel
def bound(outcomes: Range, eta_m: Range, eta_u: Range, spread: Spread) -> float:
    """An event's density has one peak, where H is 1, and survival falls with H. It takes one record's outcome."""
    outcome, m, u = outcomes.low, spread.ladders[M].cuts, spread.ladders[U].cuts
    if outcome != outcomes.high:
        return math.inf
    if outcome == 0:  # a missing one, which drops the term
        return 0.0
    of_m, of_u = _log_baseline(m, abs(outcome)), _log_baseline(u, abs(outcome))
    best = min(max(0.0, of_m + eta_m.low), of_m + eta_m.high) if outcome > 0 else of_m + eta_m.low
    least = min(_relative_density(u, outcome, of_u + eta_u.low), _relative_density(u, outcome, of_u + eta_u.high))
    return math.log(_relative_density(m, outcome, best) / least)


@kernel
def log_likelihood(class_fit: hamiltonian.ClassFit, first: int, last: int, value: np.ndarray) -> float:
    size, gradient, shape = class_fit.size, class_fit.gradient, class_fit.ladder[0].cuts
    for place in range(3):
        shape[place] = exp(value[size + place])
    power, growth, frailty = shape[_POWER], shape[_GROWTH], shape[_FRAILTY]
    total = by_power = by_growth = by_frailty = 0.0
    for member in range(first, last):
        row, weight = class_fit.rows[member], class_fit.weight[member]
        clock, is_event = abs(row[-1]), row[-1] > 0
        log_clock = math.log(clock)
        log_hazard = power * log_clock + growth * clock
        for slot in range(size):
            log_hazard += value[slot] * row[slot]
        hazard = exp(min(log_hazard, _MOST_LOG_HAZARD))
        worn, log_survival = hazard / (1 + frailty * hazard), -math.log1p(frailty * hazard) / frailty
        rate = power / clock + growth
        regular = (1 - STRAY) * exp(clock + log_survival) * (rate * worn if is_event else 1.0)
        total += weight * math.log(regular + STRAY)
        share = weight * regular / (regular + STRAY)
        by_eta = share * (is_event * (1 - frailty * worn) - worn)
        for slot in range(size):
            gradient[slot] += by_eta * row[slot]
        by_power += by_eta * log_clock + share * is_event / (rate * clock)
        by_growth += by_eta * clock + share * is_event / rate
        by_frailty -= share * (log_survival + (1 + is_event * frailty) * worn)
    gradient[size + _POWER] += by_power * power
    gradient[size + _GROWTH] += by_growth * growth
    gradient[size + _FRAILTY] += by_frailty
    return total


def free_prior(covariance: np.ndarray, levels: int, coefficient_sd: float) -> FreePrior:
    """Apart from the ridge, the coefficients' prior depends only on the variance of eta."""
    size, (means, sds) = len(covariance), np.transpose(LOG_SHAPES)
    precision = np.diag(np.append(np.zeros(size), sds**-2.0))
    precision[:size, :size] = (covariance + RIDGE * np.eye(size)) / (COEFFICIENT_SHARE * coefficient_sd) ** 2
    return FreePrior(np.append(np.zeros(size), means), precision)


FAMILY = Family(
    log_ratio=log_ratio,
    bound=bound,
    update=hamiltonian.update(log_likelihood),
    by_record=True,
    free_prior=free_prior,
    is_outcome=lambda values: values != 0,
)
