"""The fits of one analysis to several linked data sets, pooled into one table."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.rubin import rubin
from brlvof.errors import InputError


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


def pool_fits(fits: Sequence[Fit], level: float) -> pd.DataFrame:
    """One row for each term, by Rubin's rules. A term that any fit lacks gets no estimate, and a warning."""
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
