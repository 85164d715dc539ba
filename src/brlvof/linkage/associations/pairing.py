"""Who belongs to whom: a score g for each record of A and h for each of B, which go together among links.

A pair's ratio is exp(θ g h) times a factor for each of its records. Those make it 1 on average over the partners that a
record could have, whatever the scores' shapes. For normal scores it is the ratio that a linear regression gives, and
for two values each, that of a two-by-two table.
"""

from typing import NamedTuple

import numpy as np

from brlvof.linkage.associations.features import GAPS, Features
from brlvof.linkage.associations.scores import ScoredRecords, log_ratio
from brlvof.posterior.draws import PairProbabilities

_GRID = np.linspace(-4, 4, 129)  # a score is rounded to these
_MOST_CORRELATION = 0.999
_SPREAD = 0.005  # the share of links that is taken to lie anywhere on the grid
_BALANCINGS, _CORRECTIONS = 4, 3

Chosen = np.ndarray | slice
"""Some rows of a file."""


class LinkWeights(NamedTuple):
    """Each of some pairs' probability of being a link."""

    before: np.ndarray  # the pairing is weighed
    regular: np.ndarray  # after that, and of being one that it holds for
    stray: float  # the share of the links that it does not hold for


class Score(NamedTuple):
    """A weighted sum of one file's features, with mean 0 and SD 1 among links."""

    features: Features
    weights: np.ndarray  # (features,)
    centre: float
    shares: np.ndarray  # (columns,) of its variance, roughly
    needs: np.ndarray  # (columns,) the part of each that a missing value takes away

    @classmethod
    def fit(cls, features: Features, weights: np.ndarray, sums: np.ndarray, links: np.ndarray) -> "Score":
        """`sums` are those of some pairs, and `links` their weights."""
        centre = links @ sums / links.sum()
        scale = max(np.sqrt(links @ (sums - centre) ** 2 / links.sum()), 1e-6)
        used = np.flatnonzero(weights)
        some = features.values[:: len(features.values) // 2000 + 1, used] * weights[used]
        parts, size = some.T @ some.sum(axis=1), len(features.names)
        shares, needs = (
            np.bincount(features.column[used], parts * counted, size) / max(parts.sum(), 1e-12)
            for counted in (1, features.form[used] != GAPS)
        )
        return cls(features, weights / scale, centre / scale, shares, needs)

    def places(self, rows: Chosen, correlation: float) -> np.ndarray:
        """On the grid. It is -1 where missing values take more from the score than its partner's leaves unexplained."""
        features, used, needed = self.features, np.flatnonzero(self.weights), np.flatnonzero(self.needs)
        scores = features.values[:, used][rows] @ self.weights[used] - self.centre
        places = np.rint((scores - _GRID[0]) / (_GRID[1] - _GRID[0])).clip(0, len(_GRID) - 1).astype(int)
        return np.where(features.missing[:, needed][rows] @ self.needs[needed] < 1 - correlation**2, places, -1)


def _strength_if_normal(correlation: float) -> float:
    correlation = min(max(correlation, 1e-6), _MOST_CORRELATION)
    return correlation / (1 - correlation**2)


def _balanced(strength: float, shares_a: np.ndarray, shares_b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets in A and in B, by Sinkhorn's iteration from those of normal scores; and the links' joint shares."""
    start = -(np.sqrt(0.25 + strength**2) - 0.5) * _GRID**2 / 2
    kernel = np.exp(np.maximum(strength * np.outer(_GRID, _GRID) + start[:, None] + start, -60))
    of_a = np.ones(len(_GRID))
    for _ in range(_BALANCINGS):
        of_b = 1 / ((of_a * shares_a) @ kernel)
        of_a = 1 / (kernel @ (of_b * shares_b))
    return start + np.log([of_a, of_b]), kernel * np.outer(of_a * shares_a, of_b * shares_b)


def _correlation(joint: np.ndarray) -> float:
    """Of the two scores, from their joint shares on the grid."""
    of_a, of_b = joint.sum(axis=1), joint.sum(axis=0)
    g, h = _GRID - of_a @ _GRID, _GRID - of_b @ _GRID
    return float(g @ joint @ h / max(np.sqrt((of_a @ g**2) * (of_b @ h**2)), 1e-12))


class Pairing(NamedTuple):
    scores: tuple[Score, Score]  # of A and of B
    correlation: float
    strength: float
    stray: float
    offsets: np.ndarray  # (2, grid)

    @classmethod
    def fit(cls, scores: tuple[Score, Score], places: np.ndarray, links: LinkWeights) -> "Pairing":
        """With the strength at which the scores of these pairs would be as correlated as they are."""
        size, known = len(_GRID), (places >= 0).all(axis=0)
        before, regular = (
            np.bincount(places[0, known] * size + places[1, known], weights[known], size**2).reshape(size, size)
            / max(weights[known].sum(), 1e-12)
            for weights in (links.before, links.regular)
        )
        correlation = min(_correlation(regular), _MOST_CORRELATION)
        shares = [(1 - _SPREAD) * before.sum(axis=other) + _SPREAD / size for other in (1, 0)]
        wanted = strength = _strength_if_normal(correlation)
        for _ in range(_CORRECTIONS):
            reached = _strength_if_normal(_correlation(_balanced(strength, *shares)[1]))
            strength = min(strength * np.clip(wanted / reached, 0.2, 1.5), _strength_if_normal(1))
        return cls(scores, correlation, float(strength), links.stray, _balanced(strength, *shares)[0])

    def at(self, side: int, places: np.ndarray) -> ScoredRecords:
        return ScoredRecords(np.append(_GRID, np.nan)[places], self.offsets[side][places])

    def scored(self, side: int, rows: Chosen) -> ScoredRecords:
        return self.at(side, self.scores[side].places(rows, self.correlation))

    def log_ratio(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return log_ratio(self.scored(0, a), self.scored(1, b), self.strength, self.stray)


def updated(pairs: PairProbabilities, log_ratios: np.ndarray) -> tuple[PairProbabilities, float]:
    """The probabilities after this further evidence, and the log of how well it was foretold.

    Each record of A is taken by itself. Its chance of having no link gains nothing.
    """
    record = np.cumsum(np.diff(pairs.a, prepend=-1) > 0) - 1
    weights = pairs.probability * np.exp(log_ratios)
    totals = np.maximum(1 - np.bincount(record, pairs.probability), 0) + np.bincount(record, weights)
    return pairs._replace(probability=weights / totals[record]), float(np.log(totals).sum())


def reweighted(rivals: PairProbabilities, log_ratios: np.ndarray) -> PairProbabilities:
    """Non-links count by how like links they look, after this further evidence too. Their weights add up to 1."""
    weights = rivals.probability * np.exp(log_ratios)
    return rivals._replace(probability=weights / weights.sum())
