"""An outcome cut into ordered categories, for a family that models only those."""

from statistics import NormalDist

import numpy as np

from brlvof.model.terms import MAX_LEVELS, Variable
from brlvof.records.sides import IN_B

_FEW_VALUES = 12
_IN_A_TAIL = 5  # records, at least
_SAMPLED_PAIRS = 200_000


def upper_limits(values: np.ndarray) -> np.ndarray:
    """Of every category but the last. Few values are a category each.

    Otherwise the limits are evenly spaced in normal scores, so the tails, which weigh most in a mean, are cut finely.
    """
    distinct, n_limits = np.unique(values), int(np.clip(len(values) ** 0.5, _FEW_VALUES, MAX_LEVELS)) - 1
    if len(distinct) <= n_limits + 1:
        return distinct[:-1]
    normal = NormalDist()
    reach = normal.inv_cdf(1 - float(np.clip(_IN_A_TAIL / len(values), 0.001, 0.1)))
    shares = [normal.cdf(score) for score in np.linspace(-reach, reach, n_limits)]
    limits = np.unique(np.quantile(values, shares, method="inverted_cdf"))
    return np.unique(np.minimum(limits, distinct[-2]))


def binned(variable: Variable, n_a: int, n_b: int, is_typical: np.ndarray | None = None) -> Variable:
    """The categories' numbers, from 0. A pair's variable is cut where a seeded sample of all pairs suggests.

    Of B's rows, only those count that are typical of it.
    """
    values, rows_b = variable.values, np.arange(n_b) if is_typical is None else np.flatnonzero(is_typical)
    n_b = len(rows_b)
    if callable(values):
        every = np.arange(n_a * n_b) if n_a * n_b <= _SAMPLED_PAIRS else None
        pairs = np.random.default_rng(0).integers(n_a * n_b, size=_SAMPLED_PAIRS) if every is None else every
        sample = np.asarray(values(pairs // n_b, rows_b[pairs % n_b]), float)
    else:
        sample = values[rows_b] if variable.side == IN_B else values
    sample = sample[~np.isnan(sample)]
    limits = upper_limits(sample)
    if not len(limits):  # the sample has one value, or none
        usual = sample[0] if len(sample) else 0.0
        limits = np.array([np.nextafter(usual, -np.inf), usual])

    def numbers(outcomes: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(outcomes), np.nan, np.searchsorted(limits, outcomes))

    counts = np.bincount(np.searchsorted(limits, sample), minlength=len(limits) + 1).clip(0.5)
    coded = (lambda a, b: numbers(values(a, b))) if callable(values) else numbers(values)
    return Variable(variable.name, variable.side, coded, counts / counts.sum())
