"""Linear and generalised linear models, fitted by statsmodels to one linked data set."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from brlvof.analysis.pooling import Fit, as_fit
from brlvof.errors import InputError
from brlvof.records.formulas import independent_columns
from brlvof.validation import suggest

FAMILIES = {
    "normal": "Gaussian",
    "gaussian": "Gaussian",
    "bernoulli": "Binomial",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "gamma": "Gamma",
    "inverse_gaussian": "InverseGaussian",
    "negative_binomial": "NegativeBinomial",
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


def make_family(family: Any, link: str | None) -> Any:
    """A statsmodels family, or None for ordinary least squares."""
    if not isinstance(family, str):
        return family
    check_family(family, link)
    if FAMILIES[family] == "Gaussian" and link in (None, "identity"):
        return None
    from statsmodels.genmod import families

    with warnings.catch_warnings(action="ignore"):
        try:
            return getattr(families, FAMILIES[family])(
                **({"link": getattr(families.links, LINKS[link])()} if link else {})
            )
        except ValueError:
            raise InputError(f"link: '{link}' does not go with family {family}.") from None


def fit_regression(y: np.ndarray, x: pd.DataFrame, offset: np.ndarray, family: Any, robust: bool) -> Fit:
    """A coefficient that these rows cannot identify is NaN."""
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    if len(y) <= x.shape[1]:
        raise InputError(f"A linked data set has {len(y)} usable links, too few for {x.shape[1]} coefficients.")
    design = x.iloc[:, independent_columns(x.to_numpy())].reset_index(drop=True)
    try:
        model = OLS(y - offset, design) if family is None else GLM(y, design, family, offset=offset)
        fit = as_fit(model.fit(cov_type="HC3" if robust else "nonrobust"))
    except (ValueError, np.linalg.LinAlgError) as error:
        raise InputError(f"The model cannot be fitted to a linked data set: {error}") from None
    return Fit(fit.estimates.reindex(x.columns), fit.variances.reindex(x.columns), fit.df)
