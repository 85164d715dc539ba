"""R-hat and the effective sample size of Vehtari and others (2021), for traces of shape (chains, draws).

ArviZ gives the same numbers, and the tests compare with it. Importing it takes longer than a small linkage does.
"""

import numpy as np
from scipy.special import ndtri

_LEAST_DRAWS = 4


def _halves(trace: np.ndarray) -> np.ndarray:
    """Each chain as two, so that a trend counts as disagreement."""
    half = trace.shape[1] // 2
    return np.concatenate([trace[:, :half], trace[:, -half:]])


def _normal_scores(trace: np.ndarray) -> np.ndarray:
    """Of the ranks among all draws. Ties share their mean rank."""
    if trace.dtype.kind == "i" and np.ptp(trace) < trace.size:  # counting is quicker than sorting
        place = trace - trace.min()
        counts = np.bincount(place.ravel())
    else:
        _, place, counts = np.unique(trace, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 0.375) / (trace.size + 0.25))[place].reshape(trace.shape)


def autocovariance(trace: np.ndarray) -> np.ndarray:
    """At every lag along the last axis."""
    n = trace.shape[-1]
    padded = 1 << (2 * n - 1).bit_length()
    power = np.abs(np.fft.rfft(trace - trace.mean(axis=-1, keepdims=True), padded)) ** 2
    return np.fft.irfft(power, padded)[..., :n] / n


def _effective_size(halves: np.ndarray) -> float:
    """Autocorrelations are summed in pairs, which must stay positive and may not rise: Geyer's rule."""
    n = halves.shape[1]
    if not np.ptp(halves):
        return float(halves.size)
    covariance = autocovariance(halves).mean(axis=0)
    overall = covariance[0] + halves.mean(axis=1).var(ddof=1)
    correlation = 1 - (covariance[0] * n / (n - 1) - covariance) / overall
    correlation[0] = 1.0
    pairs = correlation[: 2 * max((n - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    last = correlation[2 * stop] if correlation[2 * stop] > 0 or pairs[stop] >= 0 else 0.0
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + last
    return halves.size / max(time, 1 / np.log10(halves.size))


def bulk_effective_size(trace: np.ndarray) -> float:
    return _effective_size(_normal_scores(_halves(trace))) if trace.shape[1] >= _LEAST_DRAWS else np.nan


def error_of_mean(trace: np.ndarray) -> float:
    if trace.shape[1] < _LEAST_DRAWS:
        return np.nan
    return float(trace.std(ddof=1) / np.sqrt(_effective_size(_halves(trace))))


def r_hat(trace: np.ndarray) -> float:
    """The larger of that for the location and that for the spread."""

    def of(values: np.ndarray) -> float:
        scores, n = _normal_scores(values), values.shape[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt((n - 1) / n + scores.mean(axis=1).var(ddof=1) / scores.var(axis=1, ddof=1).mean())

    halves = _halves(trace)
    ordered = np.sort(halves, axis=None)
    twice_median = ordered[len(ordered) // 2 - 1] + ordered[len(ordered) // 2]  # so that whole numbers stay whole
    return float(np.fmax(of(halves), of(np.abs(2 * halves - twice_median))))
