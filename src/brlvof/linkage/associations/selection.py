"""Who has a partner at all: a logistic regression on one file's features, where that is known only roughly."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from brlvof.linkage.associations.features import Features
from brlvof.linkage.associations.sums import MOST_SCREENED, covariance_of, forward

_SUREST = 0.002  # a short chain cannot show a probability nearer 0 or 1
_RIDGE = 0.05
_MOST_SHIFT = 6.0
_MOST_RECORDS = 30_000


class Selection(NamedTuple):
    shift: np.ndarray  # (records,) of the log odds of having a partner, from a fit without the record's fold
    evidence: float  # nats: how much better the shifts foretell the linkage than none
    shares: np.ndarray  # (columns,) of the shifts' variance, roughly


def _fit(values: np.ndarray, ratio: np.ndarray, usual: float) -> np.ndarray:
    """The intercept, less `usual`, and the slopes. `ratio` is what a record's fields say for its having a partner."""
    design = np.column_stack([np.ones(len(values)), values])

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        chance = expit(usual + design @ coefficients)
        likelihood = chance * ratio + 1 - chance
        gradient = design.T @ (chance - chance * ratio / likelihood) + _RIDGE * coefficients
        return _RIDGE * coefficients @ coefficients / 2 - np.log(likelihood).sum(), gradient

    return minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B", tol=1e-5).x


def find_selection(features: Features, linked: np.ndarray, n_folds: int) -> Selection:
    """`linked` has each record's probability of a link, or NaN if it cannot have one."""
    shift, parts = np.zeros(len(linked)), np.zeros(len(features.names))
    rows = np.flatnonzero(~np.isnan(linked))
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_RECORDS])
    values, known = features.values[rows].astype(float), linked[rows].clip(_SUREST, 1 - _SUREST)
    usual = float(logit(known.mean()))
    ratio = np.exp(logit(known) - usual)
    for fold in range(n_folds if values.size else 0):
        if (n := (others := rows % n_folds != fold).sum()) < 3:
            continue
        screened = np.sort(np.argsort(-np.abs((others * (known - known[others].mean())) @ values))[:MOST_SCREENED])
        every = covariance_of(np.column_stack([values[:, screened], known]), others.astype(float))
        chosen = np.flatnonzero(forward(every[:-1, :-1], every[-1, :-1], every[-1, -1], n))
        if len(used := screened[chosen]):
            coefficients = _fit(values[:, used][others], ratio[others], usual)
            slopes = coefficients[1:]
            shift[fold::n_folds] = coefficients[0] + features.values[fold::n_folds, used] @ slopes
            parts += np.bincount(features.column[used], slopes * (every[np.ix_(chosen, chosen)] @ slopes), len(parts))
    shift = shift.clip(-_MOST_SHIFT, _MOST_SHIFT)
    chance, plain = expit(usual + shift[rows]), expit(usual)
    evidence = np.log((chance * ratio + 1 - chance) / (plain * ratio + 1 - plain)).sum()
    return Selection(shift, float(evidence), parts / max(parts.sum(), 1e-12))
