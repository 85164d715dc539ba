"""What a family of one-file term provides."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class FittedTerm(NamedTuple):
    """A term after a run, for its family to judge. Sigmas are posterior means in the units of the data."""

    outcome: str
    commonest_share: float  # of the outcome's most frequent value
    sigma_m: float
    sigma_u: float
    least_sigma: float  # that the prior allows


class FreePrior(NamedTuple):
    """A multivariate t, or with infinite `freedom` a multivariate normal."""

    mean: np.ndarray  # (parameters,)
    precision: np.ndarray  # (parameters, parameters) the inverse of the scale matrix
    freedom: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Family:
    """The first three attributes are kernels. eta_m and eta_u are a pair's linear predictors in the two classes.

    log_ratio(outcome, eta_m, eta_u, spread)
        log f_M - log f_U for one pair.
    bound(outcomes, eta_m, eta_u, spread)
        A number that log_ratio does not exceed while its first three arguments stay within these Ranges. The fast
        sampler is exact only if this holds, and quick only if it is tight.
    update(terms, fit, t, group, links, rng)
        A Markov step for the parameters of class `group` of term t, given the LinkedPairs. In a family with a
        `free_prior` it takes the FreeParameters too, after `fit`.
    """

    log_ratio: Callable[..., float]
    bound: Callable[..., float]
    update: Callable[..., None]

    on_residuals: bool = False
    """Whether the density depends only on the size of (outcome - eta) / sigma, and falls as that grows. The outcome
    is then standardised, sigma is reported, and the sampler derives tighter bounds from log_ratio."""

    uses_cells: bool = False
    """Whether the update needs the distinct design rows of all pairs, and not only their sums of products."""

    by_record: bool = False
    """Whether class U is the records of the outcome's file that have no link, each counted once, and not all the
    pairs that are no links. Either way, U then keeps only the predictors from the outcome's own side."""

    of_having_a_link: bool = False
    """Whether the outcome is no variable, but that a record has a link. Class U then has only an intercept."""

    binned: bool = False
    """Whether the outcome is the number of its category, from model/categories.py."""

    free_prior: Callable[[np.ndarray, int, float], FreePrior] | None = None
    """For an update from hamiltonian.py: the parameters' prior. It gets the covariance of the class's standardised
    predictors, with a first row for the intercept, then the number of categories, and `coefficient_sd`."""

    prior_intercept: Callable[[float, float], float] = lambda pairs, total: 0.0
    """The intercept's prior mean, from the number of pairs and the sum of their outcomes."""

    is_outcome: Callable[[np.ndarray], np.ndarray] = np.isreal
    """Which of these values the outcome can take."""

    outcomes: str = "a number"
    """The same in words, to follow "the outcome must be"."""

    two_categories: bool = False
    """Whether text with two categories may stand for 0 and 1."""

    doubts: Callable[[FittedTerm], Iterable[str]] = lambda fitted: ()
    """Warnings about a finished fit."""
