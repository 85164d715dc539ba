"""A Hamiltonian Monte Carlo update, for any family that has a log likelihood with a gradient.

The mass matrix and the step length are tuned in the burn-in and fixed after it, so the kept draws are exact.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brlvof.jit import kernel, variant
from brlvof.model.families.members import gather_class
from brlvof.model.free_parameters import FreeParameters
from brlvof.model.numerics import cholesky, dot, solve_lower, solve_upper
from brlvof.model.regressions import LinkedPairs, Regressions
from brlvof.model.terms import M, Terms
from brlvof.records.sides import IN_B

_LEAPS = 3
_LONGEST_STEP = 0.6
_ACCEPTED = 0.8  # the share of proposals that tuning aims at
_TUNE_EVERY = 6
_ALWAYS_UPDATED = 5000  # rows
_SAMPLED = 20_000  # rows, at least, that stand for a class in its mass matrix
_UNUSUAL = 0.01  # at most this share of the rows, for each column


class ClassFit(NamedTuple):
    """One class of one term, as a log likelihood sees it. Kernels that take so little compile far more quickly."""

    rows: np.ndarray  # (members, slots) predictors, and in the last column the outcome
    weight: np.ndarray  # (members,)
    size: int  # the number of coefficients
    shares: np.ndarray  # (levels,) of a binned outcome
    least_sigma: float
    sigma: np.ndarray  # (1,) this and the ladder are set by the log likelihood
    ladder: np.ndarray  # (1,) of LADDER
    gradient: np.ndarray  # (parameters,) the log likelihood adds to it
    by_cut: np.ndarray  # room
    by_row: np.ndarray  # room


class Dynamics(NamedTuple):
    """Arrays of (parameters,), apart from the two matrices."""

    value: np.ndarray
    mean: np.ndarray  # this and the next two are the FreePrior
    precision: np.ndarray
    freedom: float
    factor: np.ndarray  # of the mass matrix
    trial: np.ndarray
    momentum: np.ndarray
    scratch: np.ndarray


LogLikelihood = Callable[[ClassFit, int, int, np.ndarray], float]
"""Of the rows from first to before last, at these values of the free parameters."""


@kernel
def set_predictors(class_fit: ClassFit, first: int, value: np.ndarray, eta: np.ndarray) -> None:
    """The linear predictors of as many rows, from `first` on, as `eta` has room for."""
    for k in range(len(eta)):
        eta[k] = 0.0
    for slot in range(class_fit.size):
        coefficient, column = value[slot], class_fit.rows[first:, slot]
        for k in range(len(eta)):
            eta[k] += coefficient * column[k]


@kernel
def add_by_coefficient(class_fit: ClassFit, first: int, by_eta: np.ndarray) -> None:
    """Add to the gradient, given the derivatives by those linear predictors."""
    for slot in range(class_fit.size):
        class_fit.gradient[slot] += dot(by_eta, class_fit.rows[first:, slot])


@kernel
def _log_prior(state: Dynamics, value: np.ndarray, gradient: np.ndarray) -> float:
    size, distance = len(state.value), 0.0
    for row in range(size):
        gradient[row] = 0.0
        for column in range(size):
            gradient[row] += state.precision[row, column] * (state.mean[column] - value[column])
        distance += gradient[row] * (state.mean[row] - value[row])
    if state.freedom == math.inf:
        return -0.5 * distance
    for row in range(size):
        gradient[row] *= (state.freedom + size) / (state.freedom + distance)
    return -0.5 * (state.freedom + size) * math.log1p(distance / state.freedom)


@kernel
def _combine(first: np.ndarray, weight: float, second: np.ndarray, size: int, out: np.ndarray) -> float:
    """out = first + weight * second. Returns its squared length."""
    squares = 0.0
    for k in range(size):
        out[k] = first[k] + weight * second[k]
        squares += out[k] ** 2
    return squares


@kernel
def _add_square(vector: np.ndarray, weight: float, size: int, matrix: np.ndarray) -> None:
    """Add weight * vector vector' to the lower triangle, and clear the vector."""
    for row in range(size):
        for column in range(row + 1):
            matrix[row, column] += weight * vector[row] * vector[column]
    for row in range(size):
        vector[row] = 0.0


@kernel
def _is_skipped(rows: int, n_a: int, rng: np.random.Generator) -> bool:
    """A class U with far more rows than A has records hardly changes, and is updated in a share of the sweeps."""
    chance = max(_ALWAYS_UPDATED, 2 * n_a) / max(rows, 1)
    return chance < 1 and rng.random() > max(chance, 0.2)


@kernel
def _stands_for(class_fit: ClassFit, row: int, stride: int, mean_squares: np.ndarray) -> int:
    """How many rows. An unusual one may be among the few that tell of some parameter, so it is never left out."""
    values = class_fit.rows[row]
    if class_fit.weight[row] != 1 or (len(class_fit.shares) and class_fit.shares[int(values[-1])] < _UNUSUAL):
        return 1
    for slot in range(class_fit.size):
        if _UNUSUAL * values[slot] ** 2 > mean_squares[slot]:
            return 1
    return 0 if row % stride else stride


def _tuner(log_likelihood: LogLikelihood) -> Callable[..., None]:
    @kernel
    @variant(log_likelihood.__module__)
    def tune(class_fit: ClassFit, state: Dynamics, first: int, last: int) -> None:
        """The mass is the prior's precision plus the rows' squared gradients. Far from the mode, climb toward it."""
        value, factor, size = state.value, state.factor, len(state.value)
        stride, mean_squares = max((last - first) // _SAMPLED, 1), state.momentum
        for slot in range(class_fit.size):
            of_slot = class_fit.rows[first:last, slot]
            mean_squares[slot] = dot(of_slot, of_slot) / len(of_slot)
        for _ in range(30):
            for row in range(size):
                class_fit.gradient[row] = 0.0
                for column in range(row + 1):
                    factor[row, column] = state.precision[row, column]
            for row in range(first, last):
                n_rows = _stands_for(class_fit, row, stride, mean_squares)
                if n_rows > 0:
                    log_likelihood(class_fit, row, row + 1, value)
                    _add_square(class_fit.gradient, n_rows / class_fit.weight[row], size, factor)
            cholesky(factor, size, 1e-3)
            height = _log_prior(state, value, class_fit.gradient) + log_likelihood(class_fit, first, last, value)
            solve_lower(factor, class_fit.gradient, size)
            if not _combine(class_fit.gradient, 0.0, class_fit.gradient, size, state.scratch) > 4 * size + 10:
                return
            solve_upper(factor, state.scratch, size)
            length = 1.0
            while length > 1e-3:
                _combine(value, length, state.scratch, size, state.trial)
                prior = _log_prior(state, state.trial, class_fit.gradient)
                if prior + log_likelihood(class_fit, first, last, state.trial) > height:
                    _combine(value, length, state.scratch, size, value)
                    break
                length /= 2

    return tune


def _leaper(log_likelihood: LogLikelihood) -> Callable[..., bool]:
    @kernel
    @variant(log_likelihood.__module__)
    def leap(
        class_fit: ClassFit, state: Dynamics, first: int, last: int, step: float, rng: np.random.Generator
    ) -> bool:
        """Whether the proposal is accepted. Momenta are whitened, so their energy is half their squared length.

        Any lengths of kick and drift are valid. These follow a normal posterior's path exactly, given the right mass.
        """
        kick, drift = 2 * math.tan(step / 2), math.sin(step)
        size, momentum, trial = len(state.value), state.momentum, state.trial
        log_odds = height = squares = 0.0
        for k in range(size):
            momentum[k], trial[k] = rng.standard_normal(), state.value[k]
            log_odds += 0.5 * momentum[k] ** 2
        for point in range(_LEAPS + 1):
            height = _log_prior(state, trial, class_fit.gradient) + log_likelihood(class_fit, first, last, trial)
            solve_lower(state.factor, class_fit.gradient, size)
            squares = _combine(momentum, kick if 0 < point < _LEAPS else kick / 2, class_fit.gradient, size, momentum)
            if point == 0:
                log_odds -= height
            if point < _LEAPS:
                _combine(momentum, 0.0, momentum, size, state.scratch)
                solve_upper(state.factor, state.scratch, size)
                _combine(trial, drift, state.scratch, size, trial)
        if math.log(rng.random()) < log_odds + height - 0.5 * squares:  # not if anything is NaN
            _combine(trial, 0.0, trial, size, state.value)
            return True
        log_likelihood(class_fit, last, last, state.value)
        return False

    return leap


def update(log_likelihood: LogLikelihood, gather: Callable[..., int] = gather_class) -> Callable[..., None]:
    """`gather` puts the rows among the Members, and returns their number."""
    tune, leap = _tuner(log_likelihood), _leaper(log_likelihood)

    @kernel
    @variant(log_likelihood.__module__)
    def draw(
        terms: Terms,
        fit: Regressions,
        free: FreeParameters,
        t: int,
        group: int,
        links: LinkedPairs,
        rng: np.random.Generator,
    ) -> None:
        size, step = terms.n_free[t, group], free.step[t, group]
        in_b = terms.side[t, terms.size[t, M]] == IN_B
        rows = terms.usable_b.shape[1] if in_b else terms.cell_start[t + 1] - terms.cell_start[t]
        if group != M and step > 0 and _is_skipped(rows, len(links.partner), rng):
            return
        first, last, left = np.int64(0), gather(terms, t, group, links, free.members), free.draws_to_tune[0]
        class_fit = ClassFit(
            free.members.rows,
            free.members.weight,
            terms.size[t, group],
            terms.shares[t, : terms.n_levels[t]],
            terms.sigma_range[0],
            fit.sigma[t, group:],
            fit.ladder[t, group:],
            free.gradient,
            free.by_cut,
            free.by_row,
        )
        state = Dynamics(
            free.value[t, group, :size],
            terms.free_mean[t, group],
            terms.free_precision[t, group],
            terms.free_freedom[t, group],
            free.factor[t, group],
            free.trial,
            free.momentum,
            free.scratch,
        )
        if step == 0 or (left > 0 and left % _TUNE_EVERY == 0):
            tune(class_fit, state, first, last)
        step = step if step > 0 else _LONGEST_STEP / 2
        jitter = 0.7 + 0.5 * rng.random() if rng.random() < 0.9 else 0.2  # short steps suit a class that has grown
        is_accepted = leap(class_fit, state, first, last, step * jitter, rng)
        if left > 0:
            step = min(step * math.exp(0.25 * (is_accepted - _ACCEPTED)), _LONGEST_STEP)
        free.step[t, group] = step
        for slot in range(class_fit.size):
            fit.coefficients[t, group, slot] = state.value[slot]

    return draw
