"""Rubin's rules for estimates from several linked data sets."""

from typing import NamedTuple

import numpy as np


class Pooled(NamedTuple):
    estimate: np.ndarray
    within: np.ndarray  # mean sampling variance
    between: np.ndarray  # variance of the estimates
    variance: np.ndarray
    linkage_share: np.ndarray  # share of the variance that is due to linkage
    df: np.ndarray

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        return t_interval(self.estimate, self.variance, self.df, level)

    def p_value(self) -> np.ndarray:
        return t_test(self.estimate, self.variance, self.df)


def t_interval(
    estimate: np.ndarray, variance: np.ndarray, df: np.ndarray, level: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import stdtrit  # here, because scoring jobs pool without it

    half = stdtrit(df, (1 + level) / 2) * np.sqrt(variance)
    return estimate - half, estimate + half


def t_test(estimate: np.ndarray, variance: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The two-sided p-value against 0."""
    from scipy.special import stdtr

    with np.errstate(divide="ignore", invalid="ignore"):  # a fit with no error, of which pooling warns
        return 2 * stdtr(df, -np.abs(estimate) / np.sqrt(variance))


def rubin(estimates: np.ndarray, variances: np.ndarray, complete_df: float = np.inf) -> Pooled:
    """Pool along axis 0. A finite `complete_df` gives Barnard and Rubin's small-sample degrees of freedom."""
    m = len(estimates)
    within = variances.mean(axis=0)
    between = estimates.var(axis=0, ddof=1) if m > 1 else np.zeros_like(within)
    variance = within + (1 + 1 / m) * between
    share = (1 + 1 / m) * between / np.where(variance > 0, variance, 1.0)
    inverse_df = share**2 / max(m - 1, 1)
    with np.errstate(divide="ignore"):  # with no variance between sets, or none within, the limits are right
        if np.isfinite(complete_df):
            inverse_df = inverse_df + (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - share))
        return Pooled(estimates.mean(axis=0), within, between, variance, share, np.minimum(1 / inverse_df, 1e9))
