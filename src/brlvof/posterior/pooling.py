"""An analysis fitted to each linked data set and pooled."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.posterior.rubin import rubin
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


class Fit(NamedTuple):
    estimates: pd.Series
    variances: pd.Series
    df: float = np.inf


def as_fit(result: Any) -> Fit:
    """From a statsmodels result, or from (estimates, variances)."""
    if hasattr(result, "params") and hasattr(result, "bse"):
        df = result.df_resid if getattr(result, "use_t", False) else np.inf
        return Fit(pd.Series(result.params), pd.Series(result.bse) ** 2, df)
    if isinstance(result, tuple) and len(result) == 2:
        estimates, variances = (pd.Series(part, dtype=float) for part in result)
        if len(estimates) == len(variances):
            named = set(variances.index) == set(estimates.index)
            return Fit(estimates, variances[estimates.index] if named else variances.set_axis(estimates.index))
    raise InputError(
        "The analysis function must return a fitted statsmodels model or (estimates, variances) of equal length."
    )


def make_family(family: Any, link: str | None) -> Any:
    """A statsmodels family, or None for ordinary least squares."""
    from statsmodels.genmod import families

    if not isinstance(family, str):
        return family
    for kind, name, known in (("family", family, FAMILIES), ("link", link or "identity", LINKS)):
        if name not in known:
            raise InputError(f"{kind}: unknown '{name}'.{suggest(name, list(known))}")
    if FAMILIES[family] == "Gaussian" and link in (None, "identity"):
        return None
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


def pool_fits(fits: Sequence[Fit], level: float) -> pd.DataFrame:
    if not 0 < level < 1:
        raise InputError(f"level: must lie between 0 and 1, not {level}.")
    estimates, variances = (
        pd.DataFrame([fit.estimates for fit in fits]),
        pd.DataFrame([fit.variances for fit in fits]),
    )
    pooled = rubin(estimates.to_numpy(), variances.to_numpy(), float(np.mean([fit.df for fit in fits])))
    lower, upper = pooled.interval(level)
    if lacking := [str(term) for term in estimates.columns[estimates.isna().any()]]:
        warnings.warn(
            f"No estimate for {', '.join(lacking)}: collinear or absent in at least one linked data set.",
            stacklevel=3,
        )
    columns = {
        "estimate": pooled.estimate,
        "std_error": np.sqrt(pooled.variance),
        "lower": lower,
        "upper": upper,
    }
    columns |= {"p_value": pooled.p_value(), "df": pooled.df, "linkage_share": pooled.linkage_share}
    return pd.DataFrame(columns, pd.Index(estimates.columns, name="term"))
