"""A logistic regression for which records of one file have a partner.

The prior on links gives every record the same odds of one. This term multiplies them by the record's own odds over the
file's: eta_m is its log odds, and eta_u, which has only an intercept, is the file's.

To be a ratio of densities, as a term must be, it is written the other way round. The unlinked records' predictors have
some distribution p on the observed rows, and the linked ones' have p exp(eta_m - eta_u). Under a flat Dirichlet prior
on p, summing it out leaves exactly the logistic likelihood. Two more rows at the predictors' means, one linked and one
not, make the intercept's prior that of a uniform share.
"""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.families import hamiltonian
from brlvof.model.families.base import Family, FreePrior
from brlvof.model.families.members import gather_records
from brlvof.model.free_parameters import TILE, FreeParameters
from brlvof.model.numerics import Range, exp
from brlvof.model.regressions import LinkedPairs, Regressions, Spread
from brlvof.model.terms import M, Terms, U

COEFFICIENT_SHARE, RIDGE = 0.5, 0.02  # of coefficient_sd; the ridge keeps the prior proper for collinear predictors


@inline
def log_ratio(outcome: float, eta_m: float, eta_u: float, spread: Spread) -> float:
    return eta_m - eta_u


@kernel
def bound(outcomes: Range, eta_m: Range, eta_u: Range, spread: Spread) -> float:
    return eta_m.high - eta_u.low


@kernel
def log_likelihood(class_fit: hamiltonian.ClassFit, first: int, last: int, value: np.ndarray) -> float:
    room, total = class_fit.by_row[0].values, 0.0
    for start in range(first, last, TILE):
        size = min(TILE, last - start)
        eta, by_eta, linked = room[0, :size], room[1, :size], class_fit.rows[start:, -1]
        hamiltonian.set_predictors(class_fit, start, value, eta)
        for k in range(size):
            lesser_odds = exp(-abs(eta[k]))
            by_eta[k] = linked[k] - (1.0 if eta[k] > 0 else lesser_odds) / (1 + lesser_odds)
            room[2, k] = 1 + lesser_odds
        product = 1.0  # of at most TILE factors up to 2, which saves as many logarithms
        for k in range(size):
            total += linked[k] * eta[k] - max(eta[k], 0.0)
            product *= room[2, k]
        total -= math.log(product)
        weight = class_fit.weight[start:]
        for k in range(size):
            if weight[k] > 1:  # a stand-in, which has no link
                total -= (weight[k] - 1) * (max(eta[k], 0.0) + math.log(room[2, k]))
                by_eta[k] *= weight[k]
        hamiltonian.add_by_coefficient(class_fit, start, by_eta)
    return total


_draw_coefficients = hamiltonian.update(log_likelihood, gather_records)


@kernel
def update(
    terms: Terms,
    fit: Regressions,
    free: FreeParameters,
    t: int,
    group: int,
    links: LinkedPairs,
    rng: np.random.Generator,
) -> None:
    """The file's odds given the links; then the regression with p summed out; and then p, which sets eta_u.

    A link's weight depends only on the difference of the two intercepts, which the first step keeps.
    """
    if group == U:
        return
    count, rows, value = gather_records(terms, t, group, links, free.members), free.members.rows, free.value[t, M]
    weight, n_linked, n_records = free.members.weight, 0.0, 0.0
    for row in range(count):
        n_linked, n_records = n_linked + rows[row, -1], n_records + weight[row]
    log_odds = math.log(rng.standard_gamma(n_linked) / rng.standard_gamma(n_records - n_linked))
    value[0] += log_odds - fit.coefficients[t, U, 0]
    _draw_coefficients(terms, fit, free, t, group, links, rng)
    among_unlinked = among_linked = 0.0
    for row in range(count):
        eta = 0.0
        for slot in range(terms.size[t, M]):
            eta += value[slot] * rows[row, slot]
        odds = exp(min(eta, 100.0))
        mass = (rng.standard_exponential() if weight[row] == 1 else rng.standard_gamma(weight[row])) / (1 + odds)
        among_unlinked, among_linked = among_unlinked + mass, among_linked + mass * odds
    fit.coefficients[t, U, 0] = math.log(among_linked / among_unlinked)


def free_prior(covariance: np.ndarray, levels: int, coefficient_sd: float) -> FreePrior:
    """Flat in the intercept. Apart from the ridge, the slopes' prior depends only on the variance of eta."""
    precision = (covariance + RIDGE * np.eye(len(covariance))) / (COEFFICIENT_SHARE * coefficient_sd) ** 2
    precision[0, 0] = 0.0
    return FreePrior(np.zeros(len(covariance)), precision)


FAMILY = Family(
    log_ratio=log_ratio, bound=bound, update=update, by_record=True, free_prior=free_prior, of_having_a_link=True
)
