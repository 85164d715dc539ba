"""Kaplan-Meier curves with late entry, weights and clusters, as R's survfit has them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import betainc

from brlvof.analysis.descriptive.intervals import by_unit, interval_table, mixture_quantile
from brlvof.analysis.regressions.cox import time_ranks
from brlvof.analysis.regressions.observations import Observations
from brlvof.analysis.rubin import rubin

_MOST_CELLS = 2_000_000  # of rows by times, at once


class KaplanMeier:
    """One data set's curve at given times. Arrays by rank have an entry for each distinct time, and 0 before all."""

    def __init__(self, data: Observations, times: np.ndarray) -> None:
        assert data.stop is not None
        self.data, size = data, len(data.y)
        self.weights = data.relative_weights if size else np.zeros(0)
        ranks = time_ranks(np.concatenate([times, data.stop, [] if data.start is None else data.start]))
        self.asked, self.stop, start = np.split(ranks, [len(times), len(times) + size])
        self.start, self.n_ranks = np.zeros(size, int) if data.start is None else start, ranks.max() + 1
        self.n_at_risk, self.n_events = self._at_risk(np.ones(size)), self._sums(self.stop, data.y)
        at_risk, self.events = self._at_risk(self.weights), self._sums(self.stop, self.weights * data.y)
        goes_on = self.n_at_risk > self.n_events
        self.inverse_left = np.divide(1, at_risk - self.events, out=np.zeros(self.n_ranks), where=goes_on)
        hazard = np.divide(self.events, at_risk, out=1.0 * (self.n_events > 0), where=goes_on)
        self.by_rank, self.greenwood = np.cumprod(1 - hazard), np.cumsum(hazard * self.inverse_left)

    def _sums(self, ranks: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(ranks, values, self.n_ranks).astype(float)

    def _at_risk(self, weights: np.ndarray) -> np.ndarray:
        return np.cumsum((self._sums(self.stop, weights) - self._sums(self.start, weights))[::-1])[::-1]

    @property
    def survival(self) -> np.ndarray:
        """NaN after the end of follow-up, unless it has reached 0."""
        values = self.by_rank[self.asked]
        return np.where((self.asked <= self.stop.max(initial=0)) | (values == 0), values, np.nan)

    def log_variance(self, is_robust: bool) -> np.ndarray:
        """Of log S: Greenwood's, or the infinitesimal jackknife's."""
        if not is_robust:
            return self.greenwood[self.asked]
        start, stop, found = self.start[:, None], self.stop[:, None], []
        for asked in np.array_split(self.asked, min(1 + len(stop) * len(self.asked) // _MOST_CELLS, len(self.asked))):
            expected = self.greenwood[np.minimum(stop, asked)] - self.greenwood[np.minimum(start, asked)]
            observed = (stop <= asked) * self.data.y[:, None] * self.inverse_left[stop]
            sums = by_unit(self.weights[:, None] * (observed - expected), self.data.clusters)
            found.append((sums**2).sum(axis=0) if len(sums) > 1 else np.full(len(asked), np.nan))
        return np.concatenate(found)

    @property
    def effective_size(self) -> np.ndarray:
        """That of a binomial sample as precise. At 1 it is the number at risk; at 0, the last one over the last S."""
        survival, last = self.by_rank[self.asked], max(int(np.argmin(self.by_rank)), 1)
        at_ends = np.where(survival == 1, self.n_at_risk[self.asked], self.n_at_risk[last] / self.by_rank[last - 1])
        return np.divide(1 - survival, survival * self.greenwood[self.asked], out=at_ends, where=survival % 1 > 0)

    def summary(self, is_robust: bool) -> list[np.ndarray]:
        """Survival, its `log_variance` and `effective_size`, the number at risk and the events so far."""
        counts = self.n_at_risk[self.asked], self.n_events.cumsum()[self.asked]
        return [self.survival, self.log_variance(is_robust), self.effective_size, *counts]


def _exact_limits(survival: np.ndarray, size: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Those at which the data sets' binomial tail probabilities have the mean that the level asks for."""
    tail, alive, dead, one = (1 - level) / 2, survival * size, (1 - survival) * size, np.ones(survival.shape[1])
    lower = mixture_quantile(lambda s: np.where(alive > 0, betainc(alive, dead + 1, s), 1.0), tail, one)
    return lower, 1 - mixture_quantile(lambda f: np.where(dead > 0, betainc(dead, alive + 1, f), 1.0), tail, one)


def _degrees_of_freedom(sets: Sequence[Observations]) -> float:
    counts = [np.inf if data.clusters is None else len(np.unique(data.clusters)) for data in sets]
    return max(float(np.mean(counts)) - 1, 1)


def pooled_curve(sets: Sequence[Observations], times: np.ndarray, is_robust: bool, level: float) -> pd.DataFrame:
    """Of one group, on the scale log(-log S). Where some set has 0 or 1, it is the mean, with exact limits or none."""
    found = [KaplanMeier(data, times).summary(is_robust) for data in sets]
    survival, variance, size, at_risk, events = np.stack(found, axis=1)
    table = interval_table(rubin(survival, variance * survival**2), level).assign(lower=np.nan, upper=np.nan)
    inside = (survival % 1 > 0).all(axis=0)
    hazard = -np.log(survival[:, inside])
    pooled = interval_table(rubin(np.log(hazard), variance[:, inside] / hazard**2, _degrees_of_freedom(sets)), level)
    pooled["std_error"] *= np.exp(pooled["estimate"] - np.exp(pooled["estimate"]))
    with np.errstate(over="ignore"):  # a limit that far out is 0
        pooled[["estimate", "upper", "lower"]] = np.exp(-np.exp(pooled[["estimate", "lower", "upper"]].to_numpy()))
    table.loc[inside] = pooled.to_numpy()
    if not is_robust:
        at_ends = ~inside & table["estimate"].notna().to_numpy()
        limits = _exact_limits(survival[:, at_ends], size[:, at_ends], level)
        table.loc[at_ends, ["lower", "upper"]] = np.column_stack(limits)
    return table.assign(time=times, at_risk=at_risk.mean(axis=0), events=events.mean(axis=0))


def end_of_follow_up(sets: Sequence[Observations]) -> float:
    """The last time up to which every data set follows somebody."""
    return min(float(np.max(data.stop, initial=0)) for data in sets if data.stop is not None)


def step_times(sets: Sequence[Observations]) -> np.ndarray:
    """0, the time of each event in any data set, and the end of follow-up."""
    events = [data.stop[data.y == 1] for data in sets if data.stop is not None]
    return np.unique(np.concatenate([[0.0, end_of_follow_up(sets)], *events]))


def round_times(end: float) -> np.ndarray:
    """Up to six, evenly spaced up to `end`."""
    if not end > 0:
        return np.zeros(1)
    steps = 10.0 ** np.floor(np.log10(end / 6)) * np.array([1, 2, 5, 10])
    step = steps[np.argmax(end / steps < 7)]
    return np.array([float(f"{k * step:.6g}") for k in range(1, int(end / step) + 1)])


def median(sets: Sequence[Observations], is_robust: bool, level: float) -> list[float]:
    """The first times at which the pooled curve and, unless it is robust, its limits are at most 1/2. Else NaN."""
    curve = pooled_curve(sets, step_times(sets), False, level)
    columns = ["estimate"] if is_robust else ["estimate", "lower", "upper"]
    followed = curve[curve["events"] > 0]
    return [float(followed["time"][followed[column] <= 0.5 + 1e-12].min()) for column in columns]
