"""A logistic regression."""

import math

from brlvof.jit import inline, kernel
from brlvof.model.families import canonical
from brlvof.model.families.base import Family


@kernel
def cumulant(eta: float) -> float:
    return max(eta, 0.0) + math.log1p(math.exp(-abs(eta)))


@inline
def mean_and_variance(eta: float, b: float) -> tuple[float, float]:
    mean = math.exp(eta - b)
    return mean, mean * (1 - mean)


@inline
def likeliest_eta(outcome: float) -> float:
    return math.inf if outcome > 0 else -math.inf


FAMILY = Family(
    log_ratio=canonical.log_ratio(cumulant),
    bound=canonical.bound(cumulant, likeliest_eta),
    update=canonical.update(cumulant, mean_and_variance),
    uses_cells=True,
    prior_intercept=lambda pairs, total: math.log((total + 0.5) / (pairs - total + 0.5)),
    is_outcome=lambda values: (values == 0) | (values == 1),
    outcomes="0 or 1",
    two_categories=True,
)
