"""Linear and generalised linear models, fitted by statsmodels to one linked data set."""

import contextlib
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.fits import NOT_CONVERGED, Fit, as_fit
from brlvof.analysis.soundness import unidentified
from brlvof.errors import InputError
from brlvof.records.formulas import independent_columns
from brlvof.validation import suggest

NB = "negative_binomial"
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
}
LINKS = {
    "identity": "Identity",
    "log": "Log",
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
    "inverse": "InversePower",
}


def check_family(family: str, link: str | None) -> None:
    for kind, name, known in (("family", family, FAMILIES), ("link", link or "identity", LINKS)):
        if name not in known:
            raise InputError(f"{kind}: unknown '{name}'.{suggest(name, list(known))}")


def _make_family(family: Any, link: str | None, dispersion: float) -> Any:
    """A statsmodels family, or None for ordinary least squares."""
    if not isinstance(family, str):
        return family
    check_family(family, link)
    if FAMILIES[family] == "Gaussian" and link in (None, "identity"):
        return None
    from statsmodels.genmod import families

    with warnings.catch_warnings(action="ignore"):
        try:
            keys = {"link": getattr(families.links, LINKS[link])()} if link else {}
            return getattr(families, FAMILIES[family])(**keys, **({"alpha": dispersion} if family == NB else {}))
        except ValueError:
            raise InputError(f"link: '{link}' does not go with family {family}.") from None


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


def _likeliest_dispersion(y: np.ndarray, mean: np.ndarray) -> float:
    from scipy.optimize import minimize_scalar
    from scipy.special import betaln

    def loss(log_dispersion: float) -> float:
        size = np.exp(-log_dispersion)
        counted = -betaln(size, y[y > 0]).sum()
        return -(counted - size * np.log1p(mean / size).sum() - y @ np.log(size + mean))

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_DISPERSIONS), options={"xatol": 1e-8}).x))


class Fitter(NamedTuple):
    """How to fit. `family` is statsmodels', or None for least squares."""

    family: Any
    robust: bool
    estimates_dispersion: bool

    @classmethod
    def of(cls, family: Any, link: str | None, robust: bool, dispersion: float | str | None = None) -> "Fitter":
        fixed = parse_dispersion(family, dispersion)
        return cls(_make_family(family, link, fixed or 1.0), robust, fixed is None)

    @property
    def is_binomial(self) -> bool:
        return type(self.family).__name__ == "Binomial"

    @property
    def is_never_negative(self) -> bool:
        return type(self.family).__name__ in ("Poisson", "NegativeBinomial", "Tweedie")

    @property
    def is_positive(self) -> bool:
        return type(self.family).__name__ in ("Gamma", "InverseGaussian")

    def _fit_with(self, family: Any, y: np.ndarray, design: pd.DataFrame, offset: np.ndarray) -> Any:
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.regression.linear_model import OLS

        model = OLS(y - offset, design) if family is None else GLM(y, design, family, offset=offset)
        return model.fit(cov_type="HC3" if self.robust else "nonrobust")

    def _fit_dispersion(self, y: np.ndarray, design: pd.DataFrame, offset: np.ndarray) -> Fit:
        """Maximum likelihood, in turns with the coefficients. As in R's glm.nb, their errors take it as known."""
        dispersion, doubts = 1.0, [NOT_CONVERGED]
        for _ in range(50):
            result = self._fit_with(type(self.family)(self.family.link, dispersion), y, design, offset)
            before, dispersion = dispersion, _likeliest_dispersion(y, np.asarray(result.mu))
            if abs(dispersion - before) < 1e-6 * (1 + dispersion):
                doubts = [NO_DISPERSION] if dispersion * y.mean() < 1e-3 else []
                break
        fit = as_fit(result)
        return fit._replace(doubts=tuple(dict.fromkeys([*fit.doubts, *doubts])), dispersion=dispersion)

    def fit(self, y: np.ndarray, x: pd.DataFrame, offset: np.ndarray) -> Fit:
        """A coefficient that these rows cannot identify is NaN."""
        if len(y) <= x.shape[1]:
            raise InputError(f"A linked data set has {len(y)} usable links, too few for {x.shape[1]} coefficients.")
        kept = independent_columns(x.to_numpy())
        design = x.iloc[:, kept].reset_index(drop=True)
        try:
            with warnings.catch_warnings(action="ignore"):  # the Fit says what is wrong, and with which term
                if self.estimates_dispersion:
                    fit = self._fit_dispersion(y, design, offset)
                else:
                    fit = as_fit(self._fit_with(self.family, y, design, offset))
        except (ValueError, np.linalg.LinAlgError) as error:
            raise InputError(f"The model cannot be fitted to a linked data set: {error}") from None
        identified = design.columns if len(kept) == x.shape[1] else x.columns[~unidentified(x.to_numpy())]
        estimates, variances = (part.reindex(identified).reindex(x.columns) for part in (fit.estimates, fit.variances))
        return fit._replace(estimates=estimates, variances=variances)
