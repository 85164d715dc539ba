"""A linear regression with normal errors. Both of its updates are Gibbs steps."""

import math
from collections.abc import Iterator

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.families.base import Family, FittedTerm
from brlvof.model.numerics import Range, cholesky, solve_lower, solve_upper
from brlvof.model.regressions import LinkedPairs, Regressions, Spread
from brlvof.model.terms import M, Terms


@inline
def log_ratio(outcome: float, eta_m: float, eta_u: float, spread: Spread) -> float:
    h_m, h_u = spread.half_precision_m, spread.half_precision_u
    return spread.log_sigma_ratio - h_m * (eta_m - outcome) ** 2 + h_u * (eta_u - outcome) ** 2


@kernel
def bound(outcomes: Range, eta_m: Range, eta_u: Range, spread: Spread) -> float:
    """The greatest ratio. U's mean is then at an end of its range, and M's is as near to the outcome as can be.

    The outcome is at an end too, or where the ratio peaks with M's mean at an end.
    """
    h_m, h_u, most = spread.half_precision_m, spread.half_precision_u, -math.inf
    for mean_u in (eta_u.low, eta_u.high):
        for end, mean_m in ((outcomes.low, eta_m.low), (outcomes.high, eta_m.high)):
            peak = mean_m + h_u * (mean_m - mean_u) / (h_m - h_u) if h_m > h_u else end
            for outcome in (end, min(max(peak, outcomes.low), outcomes.high)):
                most = max(most, log_ratio(outcome, min(max(outcome, eta_m.low), eta_m.high), mean_u, spread))
    return most


@kernel
def _draw_coefficients(terms: Terms, fit: Regressions, t: int, group: int, rng: np.random.Generator) -> None:
    """Normal with precision Q = X'X / sigma^2 + prior and mean Q^-1 X'y / sigma^2."""
    size, outcome = terms.size[t, group], terms.size[t, M]
    gram, precision, beta = fit.work.gram, fit.work.precision, fit.coefficients[t, group]
    weight = 1 / fit.sigma[t, group] ** 2
    for row in range(size):
        for column in range(row + 1):
            precision[row, column] = weight * gram[row, column]
        precision[row, row] += terms.prior_precision
        beta[row] = weight * gram[outcome, row]
    cholesky(precision, size, terms.prior_precision)
    solve_lower(precision, beta, size)
    for row in range(size):
        beta[row] += rng.standard_normal()
    solve_upper(precision, beta, size)


@inline
def _slice_sigma(sigma: float, count: float, squares: float, limits: Range, rng: np.random.Generator) -> float:
    """A slice step in log sigma, which shrinks the whole range toward the present value."""
    sigma = min(max(sigma, limits.low), limits.high)  # a given start may be outside
    here, left, right = math.log(sigma), math.log(limits.low), math.log(limits.high)
    depth = rng.standard_exponential()
    while True:
        new = left + rng.random() * (right - left)
        if count * (new - here) + squares / (2 * sigma**2) * math.expm1(2 * (here - new)) <= depth:
            return min(max(math.exp(new), limits.low), limits.high)
        left, right = (new, right) if new < here else (left, new)


@kernel
def _draw_sigma(terms: Terms, fit: Regressions, t: int, group: int, rng: np.random.Generator) -> None:
    """sigma^2 is inverse gamma(n / 2, RSS / 2) within its prior's range.

    Where a draw falls outside, a slice step takes its place. The data may lie so far beyond a limit that all draws do.
    """
    low, high = terms.sigma_range
    gram, outcome, beta = fit.work.gram, terms.size[t, M], fit.coefficients[t, group]
    count = gram[0, 0]
    if count < 0.5:
        fit.sigma[t, group] = low * math.exp(rng.random() * math.log(high / low))
        return
    squares = gram[outcome, outcome]
    for row in range(terms.size[t, group]):
        squares += beta[row] * (beta[row] * gram[row, row] - 2 * gram[outcome, row])
        for column in range(row):
            squares += 2 * beta[row] * beta[column] * gram[row, column]
    squares = squares if squares > 0 else 0.0
    sigma = math.sqrt(squares / (2 * rng.standard_gamma(count / 2)))
    if not low <= sigma <= high:
        sigma = _slice_sigma(fit.sigma[t, group], count, squares, Range(low, high), rng)
    fit.sigma[t, group] = sigma


@kernel
def update(terms: Terms, fit: Regressions, t: int, group: int, links: LinkedPairs, rng: np.random.Generator) -> None:
    _draw_coefficients(terms, fit, t, group, rng)
    _draw_sigma(terms, fit, t, group, rng)


def doubts(fitted: FittedTerm) -> Iterator[str]:
    """An outcome that is mostly one value makes one class's normal so narrow that it decides the links alone."""
    name, share, sigma_m, sigma_u = fitted.outcome, fitted.commonest_share, fitted.sigma_m, fitted.sigma_u
    if sigma_m < 3 * fitted.least_sigma or (share > 0.5 and sigma_m < 0.5 * sigma_u):
        cause = f"{share:.0%} of its values are the same" if share > 0.5 else "the predictors fit it exactly"
        yield (
            f"The variance of '{name}' among links has collapsed (SD {sigma_m:.2g}, against {sigma_u:.2g} among "
            f"non-links): {cause}. The model then refuses true links with another value. Drop it, or use family "
            "ordinal."
        )
    elif share > 0.5 and sigma_m > 2 * sigma_u:
        yield (
            f"The model for '{name}' has probably taken over the links: {share:.0%} of its values are the same, "
            f"and its SD is {sigma_m:.2g} among links against {sigma_u:.2g} among non-links. Any pair with an "
            "unusual value then looks like a link, whatever its fields say. Drop the model, or use family "
            "ordinal."
        )
    elif share > 0.5:
        yield (
            f"{share:.0%} of the values of '{name}' are the same. A normal model suits that badly and can distort "
            "the links: use family ordinal."
        )


FAMILY = Family(log_ratio=log_ratio, bound=bound, update=update, on_residuals=True, doubts=doubts)
