"""Weighted sums of a few features, chosen from their covariances alone."""

import numpy as np

MOST_SCREENED = 120  # features of a file, whose covariances are worked out
_MOST_FEATURES = 30  # in a sum
# The share of a feature's variance that the chosen ones must leave. What the fields explain has been taken out of each
# feature by itself, so the difference between two that are nearly the same would be a function of the fields alone.
_COLLINEAR = 0.1
_ALTERNATIONS = 2


def forward(covariance: np.ndarray, with_target: np.ndarray, variance: float, n: float) -> np.ndarray:
    """A regression's coefficients, by forward selection among n records. A feature must beat the best of noise."""
    size, least = len(with_target), max(2 * np.log(len(with_target)), 4.0)
    unexplained, left = covariance.diagonal().copy(), with_target.copy()
    floor, factor = _COLLINEAR * unexplained + 1e-12, np.zeros((_MOST_FEATURES, size))
    chosen: list[int] = []
    for step in range(_MOST_FEATURES):
        gains = np.where(unexplained > floor, left**2 / unexplained.clip(1e-12), 0.0)
        best = int(gains.argmax())
        if not gains[best] * (n - step - 2) > least * max(variance - gains[best], 1e-9):
            break
        root = np.sqrt(unexplained[best])
        factor[step] = (covariance[best] - factor[:step, best] @ factor[:step]) / root
        left -= left[best] / root * factor[step]
        unexplained -= factor[step] ** 2
        variance -= gains[best]
        chosen.append(best)
    coefficients = np.zeros(size)
    coefficients[chosen] = np.linalg.solve(covariance[np.ix_(chosen, chosen)], with_target[chosen])
    return coefficients


def covariance_of(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of the columns, with a weight for each row."""
    shares = weights / weights.sum()
    centred = (values - shares @ values) * np.sqrt(shares)[:, None]
    return centred.T @ centred


def z_statistics(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Their sizes, for the covariance of each column of `a` with each of `b`, by its own products' spread.

    One link in which two rare categories meet gives a large correlation, but a z of only 1.
    """
    weights = weights.astype(np.float32)[:, None]
    a, b = (values - (weights * values).sum(axis=0) / max(weights.sum(), 1e-6) for values in (a, b))
    a *= weights
    least = (a**2).sum(axis=0)[:, None] * (b**2).mean(axis=0)  # as if independent, for categories that never meet
    return np.abs(a.T @ b) / np.sqrt(np.maximum((a**2).T @ b**2, least) + 1e-12)


def correlated_sums(
    of_a: np.ndarray, of_b: np.ndarray, cross: np.ndarray, n: float, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """A sum of A's features and one of B's that go together, each regressed on the other in turn. None if none do.

    The first three are covariances, and `start` has first weights for B.
    """
    weights_b = start
    for _ in range(_ALTERNATIONS):
        weights_a = forward(of_a, cross @ weights_b, weights_b @ of_b @ weights_b, n)
        weights_b = forward(of_b, weights_a @ cross, weights_a @ of_a @ weights_a, n)
        if not weights_b.any():
            return None
        weights_b /= np.sqrt(weights_b @ of_b @ weights_b)
    return weights_a / np.sqrt(weights_a @ of_a @ weights_a), weights_b
