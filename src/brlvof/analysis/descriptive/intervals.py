"""What the statistics share: a variance from each row's influence, and intervals pooled over the data sets."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from brlvof.analysis.regressions.sandwich import sums_by
from brlvof.analysis.rubin import Pooled

COLUMNS = ["estimate", "std_error", "lower", "upper", "df", "linkage_share"]


def by_unit(influence: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """`influence` is (rows, estimates). Its sums within clusters, if there are any."""
    if clusters is None:
        return influence
    distinct, cluster = np.unique(clusters, return_inverse=True)
    return sums_by(cluster, influence, len(distinct))


def design_variance(influence: np.ndarray, clusters: np.ndarray | None) -> tuple[float, int]:
    """That of a sum over units drawn with replacement, with its degrees of freedom. NaN with only one unit."""
    sums = by_unit(influence[:, None], clusters)[:, 0]
    return (float(len(sums) * sums.var(ddof=1)) if len(sums) > 1 else np.nan), max(len(sums) - 1, 1)


def interval_table(pooled: Pooled, level: float) -> pd.DataFrame:
    values = pooled.estimate, np.sqrt(pooled.variance), *pooled.interval(level), pooled.df, pooled.linkage_share
    return pd.DataFrame(dict(zip(COLUMNS, map(np.atleast_1d, values), strict=True)))


def mixture_quantile(cdf: Callable[[np.ndarray], np.ndarray], share: float, highest: np.ndarray) -> np.ndarray:
    """Where the mean of the data sets' distribution functions reaches `share`, between 0 and `highest`.

    `cdf` takes a value for each estimate, and returns (data sets, estimates).
    """
    low, high = np.zeros_like(highest), highest
    for _ in range(60):
        middle = (low + high) / 2
        is_below = cdf(middle).mean(axis=0) < share
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return low
