"""The family `ordinal`, with priors that centre an estimate from the drawn links. Only `relink` uses it.

A posterior mean leans to the side where the data tell less, and the more so the more links are in doubt. A prior that
rises with the information takes that bias away to first order.
"""

from dataclasses import replace

import numpy as np

from brlvof.jit import kernel
from brlvof.model.families import ordinal
from brlvof.model.families.base import FreePrior
from brlvof.model.free_parameters import FreeParameters
from brlvof.model.regressions import LinkedPairs, Regressions
from brlvof.model.terms import Terms

SHARE_OF_TWO, FREEDOM_OF_TWO = 0.135, 4.0  # near 0, that t prior is like a normal with this share of coefficient_sd
LOG_SIGMA, TREND_SD = (-1.0, 0.5), 0.1  # the first is a mean and an SD
PRIOR_COUNT = 4.0  # of an average category's frequency, which is then about as free as a gap between cuts is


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
    if terms.size[t, group] > 1:
        ordinal.draw_regression(terms, fit, free, t, group, links, rng)
        return
    for k in range(terms.n_levels[t]):
        free.by_cut[k] = max(PRIOR_COUNT * terms.n_levels[t] * terms.shares[t, k], 1.0)
    ordinal.draw_frequencies(terms, fit, free, t, group, links, rng)


def free_prior(covariance: np.ndarray, levels: int, coefficient_sd: float) -> FreePrior:
    """With two categories, the data hardly tell a strong effect from a stronger one, so the prior falls with the
    variance of eta. With more, a strong association is the better known, and also shows up false links, so the prior
    favours a small sigma."""
    size = len(covariance)
    if levels <= 2:
        at_zero = (covariance + ordinal.RIDGE * np.eye(size)) / (SHARE_OF_TWO * coefficient_sd) ** 2
        return FreePrior(np.zeros(size), at_zero * FREEDOM_OF_TWO / (FREEDOM_OF_TWO + size), FREEDOM_OF_TWO)
    others = [LOG_SIGMA, (0.0, TREND_SD), ordinal.STRAY_LOG_ODDS, *[(0.0, ordinal.LOG_GAP_SD)] * (levels - 2)]
    mean, sd = np.transpose([(0.0, ordinal.COEFFICIENT_SHARE * coefficient_sd)] * size + others)
    return FreePrior(mean, np.diag(sd**-2.0))


FAMILY = replace(ordinal.FAMILY, update=update, free_prior=free_prior)
