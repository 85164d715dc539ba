"""Events per unit of person-time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincinv

from brlvof.analysis.descriptive.intervals import design_variance, interval_table, mixture_quantile
from brlvof.analysis.regressions.observations import Observations
from brlvof.analysis.rubin import rubin


def _rate(data: Observations, is_robust: bool) -> tuple[float, float, float, float, float]:
    """The rate, its variance and degrees of freedom, and the events and the time without weights."""
    assert data.stop is not None
    time = data.stop if data.start is None else data.stop - data.start
    if not time.sum() > 0:
        return np.nan, np.nan, np.inf, data.y.sum(), 0.0
    weights = data.relative_weights / (data.relative_weights @ time)
    rate = weights @ data.y
    if not is_robust:
        return rate, rate / time.sum(), np.inf, data.y.sum(), time.sum()
    return rate, *design_variance(weights * (data.y - rate * time), data.clusters), data.y.sum(), time.sum()


def _exact_limits(events: np.ndarray, time: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Those at which the data sets' Poisson tail probabilities have the mean that the level asks for."""
    tail, events, time = (1 - level) / 2, events[:, None], time[:, None]
    highest = (gammaincinv(events + 1, 1 - tail) / time).max(axis=0)
    lower = mixture_quantile(lambda rate: np.where(events > 0, gammainc(events, rate * time), 1.0), tail, highest)
    return lower, mixture_quantile(lambda rate: gammainc(events + 1, rate * time), 1 - tail, highest)


def pooled_rate(sets: Sequence[Observations], per: float, is_robust: bool, level: float) -> pd.DataFrame:
    """Of one group, on the log scale. If some set has no events, it is the mean rate, with exact limits or none."""
    rates, variances, df, events, time = np.transpose([_rate(data, is_robust) for data in sets])
    if (rates == 0).any():
        table = interval_table(rubin(rates, variances), level)
        table["lower"], table["upper"] = (np.nan, np.nan) if is_robust else _exact_limits(events, time, level)
    else:
        table = interval_table(rubin(np.log(rates), variances / rates**2, df.mean()), level)
        table[["estimate", "lower", "upper"]] = np.exp(table[["estimate", "lower", "upper"]])
        table["std_error"] *= table["estimate"]
    table[["estimate", "std_error", "lower", "upper"]] *= per
    return table.assign(events=events.mean(), person_time=time.mean())
