"""A log-linear regression for counts."""

import math

from brlvof.jit import inline, kernel
from brlvof.model.families import canonical
from brlvof.model.families.base import Family


@kernel
def cumulant(eta: float) -> float:
    return math.exp(min(eta, 600.0))  # sums over many pairs must not overflow


@inline
def mean_and_variance(eta: float, b: float) -> tuple[float, float]:
    return b, b


@inline
def likeliest_eta(outcome: float) -> float:
    return math.log(outcome) if outcome > 0 else -math.inf


FAMILY = Family(
    log_ratio=canonical.log_ratio(cumulant),
    bound=canonical.bound(cumulant, likeliest_eta),
    update=canonical.update(cumulant, mean_and_variance),
    uses_cells=True,
    prior_intercept=lambda pairs, total: math.log((total + 0.5) / (pairs + 0.5)),
    is_outcome=lambda values: (values >= 0) & (values % 1 == 0),
    outcomes="a count",
)
