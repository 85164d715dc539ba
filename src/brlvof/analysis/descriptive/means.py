"""Means and totals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.analysis.descriptive.groups import GroupedData
from brlvof.analysis.descriptive.intervals import design_variance, interval_table
from brlvof.analysis.regressions.observations import Observations
from brlvof.analysis.rubin import rubin


def _mean(data: Observations) -> tuple[float, float, int]:
    if not len(data.y):
        return np.nan, np.nan, 1
    shares = data.relative_weights / len(data.y)
    mean = float(shares @ data.y)
    return mean, *design_variance(shares * (data.y - mean), data.clusters)


def pooled_mean(sets: Sequence[Observations], level: float) -> pd.DataFrame:
    """Of one group, which is taken as a sample of its own."""
    estimates, variances, df = np.transpose([_mean(data) for data in sets])
    table = interval_table(rubin(estimates, variances, df.mean()), level)
    return table.assign(n=np.mean([len(data.y) for data in sets]))


def pooled_total(
    data: GroupedData, group: int, sets: Sequence[np.ndarray], clusters: np.ndarray | None, level: float
) -> pd.DataFrame:
    """Without weights it has no sampling variance. With them, each row outside the group is a sampled 0.

    `clusters` has a code for every row, used or not.
    """
    weights, inside = data.observations.weights, data.group == group
    values = np.where(inside, data.observations.y * (1 if weights is None else weights), 0.0)
    totals = np.array([values[rows].sum() for rows in sets])
    if weights is None:
        pooled = rubin(totals, np.zeros(len(sets)))
    else:
        found = [design_variance(values[rows], None if clusters is None else clusters[rows]) for rows in sets]
        variances, df = np.transpose(found)
        pooled = rubin(totals, variances, df.mean() if variances.any() else np.inf)
    return interval_table(pooled, level).assign(n=np.mean([inside[rows].sum() for rows in sets]))
