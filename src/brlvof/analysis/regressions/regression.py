"""Linear, generalised linear and Cox models, fitted to one linked data set."""

import contextlib
import copy
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.regressions.canonical import CANONICAL_LINKS, plain_fit
from brlvof.analysis.regressions.cox import fit_cox
from brlvof.analysis.regressions.fits import AT_A_BOUNDARY, EXACT, NOT_CONVERGED, Fit
from brlvof.analysis.regressions.observations import Observations
from brlvof.analysis.regressions.sandwich import sandwich
from brlvof.analysis.regressions.soundness import at_a_boundary, separated
from brlvof.errors import InputError
from brlvof.records.formulas.collinearity import dependence, orthonormal
from brlvof.validation import suggest

NB, COX = "negative_binomial", "cox"
_DISPERSIONS = (1e-6, 1e3)
NO_DISPERSION = "The dispersion is estimated at its boundary, 0, where the family is Poisson,"
FAMILIES = {
    "normal": "Gaussian",
    "gaussian": "Gaussian",
    "bernoulli": "Binomial",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "gamma": "Gamma",
    "inverse_gaussian": "InverseGaussian",
    NB: "NegativeBinomial",
    "tweedie": "Tweedie",
    COX: "Cox",
}
LINKS = {
    "identity": "Identity",
    "log": "Log",
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
    "inverse": "InversePower",
}
_USUAL_LINKS = CANONICAL_LINKS | {"Gamma": "InversePower", "InverseGaussian": "InverseSquared"}  # or else Log
_SMALLEST_OUTCOME = 1e-9  # statsmodels takes a mean below 2e-16 for that number
_RATIOS = {
    ("Binomial", "Logit"): "odds_ratio",
    ("Binomial", "Log"): "risk_ratio",
    ("Poisson", "Log"): "rate_ratio",
    ("NegativeBinomial", "Log"): "rate_ratio",
    ("Cox", "Log"): "hazard_ratio",
}


def check_family(family: Any, link: str | None) -> None:
    if not isinstance(family, str | None) and (isinstance(family, type) or not hasattr(family, "link")):
        raise InputError("family: give a name, or a statsmodels family such as sm.families.Poisson().")
    names = family if isinstance(family, str) else "normal", link or "identity"
    for kind, name, known in zip(("family", "link"), names, (FAMILIES, LINKS), strict=True):
        if not isinstance(name, str) or name not in known:
            raise InputError(f"{kind}: unknown '{name}'.{suggest(str(name), list(known))}")


def _family_named(kind: str, dispersion: float = 1.0) -> Any:
    from statsmodels.genmod import families

    return getattr(families, kind)(**({"alpha": dispersion} if kind == FAMILIES[NB] else {}))


def _with_link(family: Any, link: str | None) -> Any:
    """A copy of a statsmodels family. One that was made with another link than its usual one keeps that."""
    from statsmodels.genmod.families import links

    family, name = copy.copy(family), type(family).__name__
    if not link or type(family.link).__name__ == LINKS[link]:
        return family
    if type(family.link).__name__ != _USUAL_LINKS.get(name, "Log"):
        raise InputError(f"link: '{link}' is not the family's own link, {type(family.link).__name__}. Give only one.")
    try:
        family.link = getattr(links, LINKS[link])()
    except ValueError:
        raise InputError(f"link: '{link}' does not go with family {name}.") from None
    return family


def parse_dispersion(family: Any, dispersion: float | str | None) -> float | None:
    """None if it is to be estimated."""
    if dispersion is not None and family != NB:
        raise InputError(f"dispersion: applies only to the family {NB}.")
    if dispersion == "estimate":
        return None
    with contextlib.suppress(ValueError):
        if 0 < (value := 1.0 if dispersion is None else float(dispersion)) < np.inf:
            return value
    raise InputError(f"dispersion: must be 'estimate' or a number above 0, not '{dispersion}'.")


def _likeliest_dispersion(y: np.ndarray, mean: np.ndarray, weights: np.ndarray) -> float:
    from scipy.optimize import minimize_scalar
    from scipy.special import betaln

    def loss(log_dispersion: float) -> float:
        size = np.exp(-log_dispersion)
        counted = -weights[y > 0] @ betaln(size, y[y > 0])
        return -(counted - size * weights @ np.log1p(mean / size) - (weights * y) @ np.log(size + mean))

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_DISPERSIONS), options={"xatol": 1e-8}).x))


class Solution(NamedTuple):
    """A fit in an orthonormal basis, as the weighted least squares that it ends with."""

    coefficients: np.ndarray
    mean: np.ndarray
    residuals: np.ndarray  # on the scale of the linear predictor
    precision: np.ndarray  # each row's weight
    scale: float = 1.0  # the variance of a residual whose precision is 1
    doubts: tuple[str, ...] = ()
    last_precision: np.ndarray | None = None  # from before the last step; statsmodels' usual errors take it


def _least_squares(data: Observations) -> Solution:
    target, weights = data.y - data.offset, data.relative_weights
    coefficients = np.linalg.lstsq(data.x * np.sqrt(weights)[:, None], target * np.sqrt(weights))[0]
    residuals = target - data.x @ coefficients
    squares = weights @ residuals**2
    is_exact = squares <= len(target) * (1e-12 * target.var() + 1e-30 * np.mean(target**2))
    scale = squares / (len(target) - len(coefficients))
    return Solution(coefficients, data.y - residuals, residuals, weights, scale, (EXACT,) if is_exact else ())


def _generalised(family: Any, data: Observations) -> Solution:
    """By statsmodels."""
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import DomainWarning, PerfectSeparationWarning

    largest, kind, link = np.abs(data.y).max(), type(family).__name__, type(family.link).__name__
    if 0 < largest < _SMALLEST_OUTCOME:
        raise InputError(f"The outcome is at most {largest:.0e}, too small for this family. Rescale it.")
    # Where the scale is not estimated, the deviance has the outcome's units, and so must the rule for stopping.
    tolerance = 1e-8 * min(largest or 1, 1) + (1e-14 * data.y.sum() if kind in ("Poisson", "NegativeBinomial") else 0)
    # `separated` and `at_a_boundary` look for what these warn of, and a fit that overflows does not converge.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", DomainWarning)
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        try:
            model = GLM(data.y, data.x, family, offset=data.offset, var_weights=data.relative_weights, hasconst=False)
            result = model.fit(tol=tolerance if kind in ("Binomial", "Poisson", "NegativeBinomial") else 1e-8)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise InputError(f"The model cannot be fitted to a linked data set: {error}") from None
        mean = np.asarray(result.fittedvalues)
        residuals, precision = (data.y - mean) * family.link.deriv(mean), data.relative_weights * family.weights(mean)
    if not np.isfinite([residuals, precision, model.weights]).all() or min(precision.min(), model.weights.min()) < 0:
        raise InputError("The model cannot be fitted to a linked data set: its means leave the family's range.")
    # statsmodels stops when the deviance stands still, as it also does once the means are stuck at their bounds.
    score = (precision * residuals) @ data.x
    is_level = score @ np.linalg.lstsq((data.x.T * precision) @ data.x, score)[0] <= 1e-3 * result.scale
    doubts = {
        AT_A_BOUNDARY: at_a_boundary(kind, link, data.y, mean),
        NOT_CONVERGED: not (result.converged and is_level),
    }
    found = tuple(doubt for doubt, applies in doubts.items() if applies)
    return Solution(result.params, mean, residuals, precision, result.scale, found, model.weights)


def _with_dispersion(family: Any, data: Observations) -> tuple[Solution, float]:
    """Maximum likelihood, in turns with the coefficients. As in R's glm.nb, their errors take it as known."""
    dispersion, doubts = 1.0, [NOT_CONVERGED]
    for _ in range(50):
        solution = _generalised(type(family)(family.link, dispersion), data)
        before, dispersion = dispersion, _likeliest_dispersion(data.y, solution.mean, data.relative_weights)
        if abs(dispersion - before) < 1e-6 * (1 + dispersion):
            doubts = [NO_DISPERSION] if dispersion * data.y.mean() < 1e-3 else []
            break
    return solution._replace(doubts=tuple(dict.fromkeys([*solution.doubts, *doubts]))), dispersion


@dataclass(frozen=True)
class Fitter:
    """How to fit. `kind` and `link` are the names of statsmodels' classes, which is imported only where needed."""

    kind: str
    link: str
    robust: bool
    estimates_dispersion: bool = False
    family: Any = None  # statsmodels', unless it is a Cox model or has one of CANONICAL_LINKS

    @classmethod
    def of(cls, family: Any, link: str | None, robust: bool, dispersion: float | str | None = None) -> "Fitter":
        fixed = parse_dispersion(family, dispersion)
        check_family(family, link)
        if isinstance(family, str | None):
            kind = FAMILIES[family or "normal"]
            if family == COX:
                return cls(kind, "Log", robust)
            if kind in CANONICAL_LINKS and (not link or LINKS[link] == CANONICAL_LINKS[kind]):
                return cls(kind, CANONICAL_LINKS[kind], robust)
            family = _family_named(kind, fixed or 1.0)
        family = _with_link(family, link)
        return cls(type(family).__name__, type(family.link).__name__, robust, fixed is None, family)

    @property
    def is_least_squares(self) -> bool:
        return self.kind == "Gaussian" and self.family is None

    @property
    def is_binomial(self) -> bool:
        return self.kind == "Binomial"

    @property
    def is_never_negative(self) -> bool:
        return self.kind in ("Poisson", "NegativeBinomial", "Tweedie")

    @property
    def is_positive(self) -> bool:
        return self.kind in ("Gamma", "InverseGaussian")

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is called, if it means anything."""
        return _RATIOS.get((self.kind, self.link), "mean_ratio" if self.link == "Log" else None)

    def _variances(self, data: Observations, solution: Solution, back: np.ndarray) -> tuple[np.ndarray, float]:
        """With their degrees of freedom. Sandwiches are those of R's packages sandwich and survey."""
        (size, n_terms), is_usual = data.x.shape, not (self.robust or data.is_sampled)
        precision = solution.precision if solution.last_precision is None or not is_usual else solution.last_precision
        root = np.sqrt(precision)
        inverse = np.linalg.pinv(np.linalg.qr(data.x * root[:, None], mode="r"))
        unit_columns = data.x * root[:, None] @ inverse
        response = unit_columns @ (back @ inverse).T  # of each coefficient to each row's weighted outcome
        if is_usual:
            return solution.scale * (response**2).sum(axis=0), size - n_terms
        influence = response * (root * solution.residuals)[:, None]
        if data.is_sampled:  # with clusters alone, least squares takes vcovCL's HC1
            variances, units = sandwich(influence, data.clusters)
            is_hc1 = self.is_least_squares and data.weights is None
            factor = units / (units - 1) * ((size - 1) / (size - n_terms) if is_hc1 else 1)
            return factor * variances, min(size - n_terms, units - 1)
        if not self.is_least_squares:
            return sandwich(influence, None).variances, size - n_terms
        left = 1 - (unit_columns**2).sum(axis=1)  # HC3 has no value for a term that one row alone decides
        is_alone = left < 1e-9
        is_decided = (response[is_alone] ** 2).sum(axis=0) > 1e-12 * (response**2).sum(axis=0)
        variances = sandwich(influence[~is_alone] / left[~is_alone, None], None).variances
        return np.where(is_decided, np.nan, variances), size - n_terms

    def _fit_any(self, data: Observations, terms: pd.Index) -> Fit:
        (kept, lost), dispersion = dependence(data.x), None
        if not kept:
            return Fit(pd.Series(np.nan, terms), pd.Series(np.nan, terms))
        basis, back = orthonormal(data.x[:, kept])
        in_basis, is_separated = data._replace(x=basis), np.zeros(len(terms), bool)
        if self.is_least_squares:
            solution = _least_squares(in_basis)
        elif self.estimates_dispersion:
            solution, dispersion = _with_dispersion(self.family, in_basis)
        else:
            solution = _generalised(self.family or _family_named(self.kind), in_basis)
        is_separated[kept] = separated(self.kind, self.link, data.x[:, kept], data.y, solution.mean)
        variances, df = self._variances(in_basis, solution, back)
        estimates, variances = (
            pd.Series(values, terms[kept]).reindex(terms).mask(lost | is_separated)
            for values in (back @ solution.coefficients, variances)
        )
        doubts = tuple(doubt for doubt in solution.doubts if doubt != NOT_CONVERGED or not is_separated.any())
        return Fit(estimates, variances, float(df), tuple(terms[is_separated & ~lost]), doubts, dispersion=dispersion)

    def fit(self, data: Observations, terms: pd.Index) -> Fit:
        """A coefficient that these rows cannot identify is NaN."""
        if len(data.y) <= len(terms):
            raise InputError(f"A linked data set has {len(data.y)} usable rows, too few for {len(terms)} coefficients.")
        if self.kind == "Cox":
            return fit_cox(data, terms, self.robust)
        is_plain = self.family is None and not (self.is_least_squares or self.robust or data.is_sampled)
        if is_plain and (found := plain_fit(self.kind, data.y, data.x, data.offset)):
            return Fit(pd.Series(found[0], terms), pd.Series(found[1], terms), float(len(data.y) - len(terms)))
        return self._fit_any(data, terms)
