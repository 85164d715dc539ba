"""One analysis of one linked data set, from whatever fitted it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.soundness import infinite, unidentified
from brlvof.errors import InputError
from brlvof.records.numbers import plain_text

NOT_CONVERGED = "The fit did not converge"
AT_A_BOUNDARY = "Fitted means lie at or beyond the boundary of what the family allows"
EXACT = "The model fits without any error"
_TO_A_CEILING = ("Logit", "Probit", "CLogLog", "LogLog", "Cauchy")


class Fit(NamedTuple):
    """A coefficient that these rows cannot estimate is NaN."""

    estimates: pd.Series
    variances: pd.Series
    df: float = np.inf  # what the complete data leave
    separated: tuple[str, ...] = ()  # the terms that are NaN because they have no finite estimate
    doubts: tuple[str, ...] = ()
    references: dict[str, str] = {}  # noqa: RUF012 (never changed) each factor's, where the fit chose them itself
    dispersion: float | None = None


def _named(values: Any, model: Any) -> pd.Series:
    """A multinomial model has a column for each outcome but the first, and a Cox model has bare arrays."""
    terms = list(getattr(model, "exog_names", None) or ())
    if np.ndim(values) == 2:
        table = pd.DataFrame(values)
        outcomes = list(getattr(model, "_ynames_map", {}).values())[1:] or list(table.columns)
        names = [f"{outcome}: {term}" for outcome in outcomes for term in terms or table.index]
        return pd.Series(table.to_numpy().ravel("F"), names)
    is_bare = not isinstance(values, pd.Series) and len(terms) == len(values)
    has_names = not all(re.fullmatch(r"x\d+|const", str(term)) for term in terms)  # those stand in for none
    return pd.Series(values, terms) if is_bare and has_names else pd.Series(values)


def _degrees_of_freedom(result: Any) -> float:
    """As mice has them: the residual ones, less for clustered errors, and counted in events for a Cox model."""
    if type(result.model).__name__ == "PHReg":
        return max(float(result.model.status.sum()) - len(result.params), 1.0)
    df = getattr(result, "df_resid_inference", None) or getattr(result, "df_resid", np.inf)
    return max(float(df), 1.0) if np.isfinite(df) else np.inf


def _references(model: Any) -> dict[str, str]:
    """The first category of each factor of a statsmodels formula, by patsy's or formulaic's record."""
    data = getattr(model, "data", None)
    design = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    if hasattr(design, "factor_infos"):
        levels = {factor.name(): info.categories for factor, info in design.factor_infos.items()}  # type: ignore[union-attr]
    else:
        levels = {name: state.get("categories") for name, (_, state) in getattr(design, "encoder_state", {}).items()}
    terms = " ".join(map(str, getattr(model, "exog_names", None) or ()))
    return {
        name: plain_text(own[0])
        for name, own in levels.items()
        if own is not None and len(own) and f"{name}[T." in terms and f"{name}[T.{own[0]}]" not in terms
    }


def _separation(result: Any, x: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The coefficients with no finite estimate, and whether the fit is at a boundary."""
    model, nothing = result.model, np.zeros(x.shape[1], bool)
    kind = type(model).__name__
    if kind == "GLM":
        family, link = type(model.family).__name__, type(model.family.link).__name__
    elif kind in ("Logit", "Probit", "Poisson"):
        family, link = ("Poisson", "Log") if kind == "Poisson" else ("Binomial", kind)
    else:
        return nothing, []
    if family == "Gaussian" or np.ndim(model.endog) > 1:
        return nothing, []
    mean, has_ceiling = np.asarray(result.predict()), link in _TO_A_CEILING
    near = 1e-6 * max(float(np.mean(model.endog)), 1e-12)
    at_floor = not has_ceiling and link != "Log" and (mean < near).any()
    at_ceiling = not has_ceiling and family == "Binomial" and (mean > 1 - 1e-6).any()
    separated = infinite(x, model.endog, mean, has_ceiling) if has_ceiling or link == "Log" else nothing
    return separated, [AT_A_BOUNDARY] if at_floor or at_ceiling else []


def _from_statsmodels(result: Any) -> Fit:
    model = getattr(result, "model", None)
    estimates, variances = _named(result.params, model), _named(result.bse, model) ** 2
    if not hasattr(model, "exog"):
        return Fit(estimates, variances, getattr(result, "df_resid", np.inf))
    x, separated = np.asarray(result.model.exog, np.float64), np.zeros(len(estimates), bool)
    doubts: list[str] = []
    lost = separated.copy()
    if x.ndim == 2 and x.shape[1] == len(estimates):
        lost = unidentified(x)
        separated, doubts = _separation(result, x)
    converged = getattr(result, "converged", True) and getattr(result, "mle_retvals", {}).get("converged", True)
    if not converged and not separated.any():
        doubts.append(NOT_CONVERGED)
    if getattr(result, "rsquared", 0) > 1 - 1e-12:
        doubts.append(EXACT)
    terms = tuple(map(str, estimates.index[separated & ~lost]))
    estimates, variances = estimates.mask(lost | separated), variances.mask(lost | separated)
    return Fit(estimates, variances, _degrees_of_freedom(result), terms, tuple(doubts), _references(model))


def as_fit(result: Any) -> Fit:
    """From a statsmodels result, or from (estimates, variances)."""
    if hasattr(result, "params") and hasattr(result, "bse"):
        return _from_statsmodels(result)
    if isinstance(result, tuple) and len(result) == 2:
        try:
            estimates, variances = (pd.Series(part, dtype=float) for part in result)
        except (TypeError, ValueError):
            raise InputError(
                "The analysis function's estimates and variances must each be one row of numbers."
            ) from None
        if len(estimates) == len(variances):
            named = set(variances.index) == set(estimates.index)
            return Fit(estimates, variances[estimates.index] if named else variances.set_axis(estimates.index))
    raise InputError(
        "The analysis function must return a fitted statsmodels model or (estimates, variances) of equal length."
    )


def check_references(fits: Sequence[Fit]) -> None:
    """Refuse fits that set a factor's categories against different ones. Without the fit's own record, names tell."""
    by_factor: dict[str, set[str]] = {}
    for fit in fits:
        firsts = [re.fullmatch(r"([^:]+)\[T\.(.*)\]", str(term)) for term in fit.estimates.index[::-1]]
        known = fit.references or {found[1]: f"the one before {found[2]}" for found in firsts if found}
        for factor, reference in known.items():
            by_factor.setdefault(factor, set()).add(reference)
    for factor, references in by_factor.items():
        if len(references) > 1 and not re.search("Treatment|treatment", factor):
            raise InputError(
                f"The reference category of '{factor}' is not the same in every linked data set "
                f"({', '.join(sorted(references))}), so its contrasts cannot be pooled. Name one that every set has, "
                "as in C(region, Treatment('North')), or pool a formula, which chooses one."
            )
