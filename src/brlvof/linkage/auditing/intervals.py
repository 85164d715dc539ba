"""Estimates and intervals from a stratified sample, in which each unit has one of a few outcomes.

The outcomes of a stratum's unlabelled units are drawn from a Polya urn that holds its labelled ones. Each limit adds
one observation of the outcome that moves it outward, in the stratum where that matters most. With one stratum this is
the exact hypergeometric interval. With many it stays as wide as one unseen error demands, and no wider, while a prior
for each stratum would add up to a bias. A wholly labelled stratum adds no width.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

LEVEL = 0.95
_DRAWS = 10_000
_LEAST_PER_URN = 6  # labels. Neighbouring strata share an urn until it has so many, or else it would show no variance

Statistic = Callable[[np.ndarray], np.ndarray]
"""Of the population's number of each outcome, which is along the last axis."""


class Tally(NamedTuple):
    """The units of a population, or of a group within it. The axes are stratum and outcome."""

    counts: np.ndarray  # of the decided labels
    unsure: np.ndarray
    rest: np.ndarray  # the units without a label
    weight: np.ndarray  # how many of those a label stands for in the whole stratum. Infinite if it has no label
    is_possible: np.ndarray
    expected: np.ndarray  # the model's shares of the outcomes, which serve where there is no label
    fixed: np.ndarray  # by outcome, what is known without labels
    scale: np.ndarray  # what a unit of each stratum counts for


class AuditedFigure(NamedTuple):
    """The interval holds however the unsure labels fall. `unsure_lower` and `unsure_upper` bound the estimate alone."""

    estimate: float
    lower: float
    upper: float
    model: float
    labels: float
    unsure_lower: float
    unsure_upper: float

    def exceeds(self, margin: float) -> bool:
        """Whether either limit is further than that from the estimate."""
        return max(self.estimate - self.lower, self.upper - self.estimate) > margin


def _urns(tally: Tally) -> Iterator[list[int]]:
    """The strata that share each. One that has no label at all stands alone, and so gets the whole range."""
    labels, is_open, is_sampled = tally.counts.sum(axis=1) + tally.unsure, tally.rest > 0, np.isfinite(tally.weight)
    yield from ([stratum] for stratum in np.flatnonzero(is_open & ~is_sampled).tolist())
    kinds = np.unique(tally.is_possible, axis=0, return_inverse=True)[1].ravel()
    for kind in set(kinds.tolist()):
        urns: list[list[int]] = []
        for stratum in np.flatnonzero(is_open & is_sampled & (kinds == kind)).tolist():
            if urns and labels[urns[-1]].sum() < _LEAST_PER_URN:
                urns[-1].append(stratum)
            else:
                urns.append([stratum])
        if len(urns) > 1 and labels[urns[-1]].sum() < _LEAST_PER_URN:
            urns[-2:] = [urns[-2] + urns[-1]]
        yield from urns


def _mass(tally: Tally, counts: np.ndarray, urn: list[int]) -> np.ndarray:
    return np.nan_to_num(tally.weight[urn], posinf=0) @ counts[urn]


def _size(tally: Tally, urn: list[int]) -> float:
    return float(tally.rest[urn] @ tally.scale[urn])


def _totals(tally: Tally, counts: np.ndarray) -> np.ndarray:
    totals = tally.fixed + tally.scale @ counts
    for urn in _urns(tally):
        if (mass := _mass(tally, counts, urn)).any():
            totals = totals + _size(tally, urn) * mass / mass.sum()
        else:
            totals = totals + (tally.rest * tally.scale)[urn] @ tally.expected[urn]
    return totals


def _drawn_totals(tally: Tally, counts: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """`gain` says how far each outcome moves the statistic toward the limit that is sought."""
    rng, urns = np.random.default_rng(0), list(_urns(tally))
    worst = np.where(tally.is_possible, gain, -np.inf).argmax(axis=1)

    def leverage(urn: list[int]) -> float:
        mass, weight = _mass(tally, counts, urn), tally.weight[urn].max()
        if not mass.any():
            return -np.inf
        return _size(tally, urn) * weight / (mass.sum() + weight) * (gain[worst[urn[0]]] - gain @ mass / mass.sum())

    totals = np.tile(tally.fixed + tally.scale @ counts, (_DRAWS, 1))
    weightiest = max(urns, key=leverage, default=None)
    for urn in urns:
        if not _mass(tally, counts, urn).any():
            totals[:, worst[urn[0]]] += _size(tally, urn)
            continue
        mass = np.zeros_like(totals)
        for place, outcome in np.argwhere(counts[urn] > 0):
            mass[:, outcome] += tally.weight[urn[place]] * rng.gamma(counts[urn[place], outcome], size=_DRAWS)
        if urn is weightiest:
            mass[:, worst[urn[0]]] += tally.weight[urn].max() * rng.exponential(size=_DRAWS)
        rest = int(tally.rest[urn].sum())
        totals += rng.multinomial(rest, mass / mass.sum(axis=1, keepdims=True)) * (_size(tally, urn) / rest)
    return totals


@np.errstate(invalid="ignore", divide="ignore")  # a share of nothing is NaN
def audited_figure(tally: Tally, statistic: Statistic, model: float) -> AuditedFigure:
    decided = tally.counts.sum(axis=1, keepdims=True)
    totals = _totals(
        tally, tally.counts + tally.unsure[:, None] * np.where(decided > 0, tally.counts / decided, tally.expected)
    )
    estimate, outcomes = float(statistic(totals)), np.eye(len(totals))
    slope = statistic(totals + 0.5 + outcomes) - statistic(totals + 0.5)
    limits, bounds = [], []
    for sign in (-1, 1):
        worst = np.where(tally.is_possible, sign * slope, -np.inf).argmax(axis=1)
        counts = tally.counts + tally.unsure[:, None] * outcomes[worst]
        bounds.append(float(statistic(_totals(tally, counts))))
        values = np.append(sign * statistic(_drawn_totals(tally, counts, sign * slope)), sign * bounds[-1])
        values = values[~np.isnan(values)]
        limit = np.quantile(values, (1 + LEVEL) / 2, method="inverted_cdf") if len(values) else np.nan
        limits.append(float(sign * np.fmax(limit, sign * bounds[-1])))
    n_labels = float(decided.sum() + tally.unsure.sum())
    if not n_labels and tally.rest.any():  # the estimate would be the model's
        return AuditedFigure(np.nan, limits[0], limits[1], model, 0, np.nan, np.nan)
    return AuditedFigure(estimate, limits[0], limits[1], model, n_labels, bounds[0], bounds[1])
