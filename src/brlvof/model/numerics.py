"""Arithmetic that the library versions do too slowly inside a sweep."""

import math
from typing import NamedTuple

import numpy as np

from brlvof.jit import greater, inline, kernel, lesser, reduction

EXP_LIMIT = 700.0
_LOG2_E = 1 / math.log(2)
_LN2 = math.log(2)
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # its small multiples are exact
_LN2_LOW = 1.9082149292705877e-10  # ln 2 less the above
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_FIXED_POINT = 2.0**32 + 1023 + 2.0**-19  # adding it leaves 20 bits of fraction, rounded up, and a float's bias
_TAYLOR = tuple((1 / math.factorial(n), 1 / math.factorial(n - 1)) for n in range(13, 0, -2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH = tuple(2 / n for n in range(21, 0, -2))


class Range(NamedTuple):
    low: float
    high: float


@inline
def _clipped(x: float) -> float:
    capped = x if x < EXP_LIMIT else EXP_LIMIT
    return capped if capped > -EXP_LIMIT else -EXP_LIMIT


@inline
def exp(x: float) -> float:
    """e^x to double precision, with no call or branch, so that loops over it vectorise.

    It is 0 below -EXP_LIMIT and stays at e^EXP_LIMIT above it.
    """
    clipped = _clipped(x)
    shifted = clipped * _LOG2_E + _ROUNDER
    twos = shifted - _ROUNDER
    rest = clipped - twos * _LN2_HIGH - twos * _LN2_LOW
    odd = even = 0.0  # two short sums, which the CPU can do side by side
    for of_odd, of_even in _TAYLOR:
        odd, even = odd * (rest * rest) + of_odd, even * (rest * rest) + of_even
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x < -EXP_LIMIT else (odd * rest + even) * power


@kernel
def exp_into(logs: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(logs)):
        out[k] = exp(logs[k])


@inline
def log(x: float) -> float:
    """Of a positive number above 1e-300, to double precision, with no call or branch. NaN for infinity."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    near_one = np.int64(bits - (twos << 52)).view(np.float64)
    ratio, series = (near_one - 1) / (near_one + 1), 0.0
    for coefficient in _ATANH:
        series = series * (ratio * ratio) + coefficient
    return float(series * ratio + twos * _LN2 + (x - x))


@reduction
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inline
def at_least_exp(x: float) -> float:
    """Between e^x and 1.07 e^x, in a third of the work: the chords of 2^y between whole y. Clipped like `exp`.

    A float's bits, read as a number with a fixed point, are its exponent and then the place along the chord.
    """
    clipped = _clipped(x)
    return np.int64(np.float64(clipped * _LOG2_E + _FIXED_POINT).view(np.int64) << 32).view(np.float64)


@reduction
def extremes(values: np.ndarray) -> Range:
    low = high = values[0]
    for k in range(len(values)):
        low, high = lesser(low, values[k]), greater(high, values[k])
    return Range(low, high)


@reduction
def largest_difference(first: np.ndarray, second: np.ndarray) -> float:
    largest = 0.0
    for k in range(len(first)):
        largest = greater(largest, abs(first[k] - second[k]))
    return largest


@kernel
def cholesky(matrix: np.ndarray, size: int, least_pivot: float) -> None:
    """Overwrite the lower triangle with L, where L L' is the matrix.

    No pivot of a posterior precision is below the prior's, so `least_pivot` only undoes rounding.
    """
    for row in range(size):
        for column in range(row + 1):
            value = matrix[row, column]
            for k in range(column):
                value -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = value / matrix[column, column]
            else:
                matrix[row, row] = math.sqrt(max(value, least_pivot))


@kernel
def solve_lower(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """vector <- L^-1 vector."""
    for row in range(size):
        value = vector[row]
        for k in range(row):
            value -= factor[row, k] * vector[k]
        vector[row] = value / factor[row, row]


@kernel
def solve_upper(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """vector <- L'^-1 vector."""
    for row in range(size - 1, -1, -1):
        value = vector[row]
        for k in range(row + 1, size):
            value -= factor[k, row] * vector[k]
        vector[row] = value / factor[row, row]
