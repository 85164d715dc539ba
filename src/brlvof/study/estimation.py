"""An estimand's estimate from a method's links, pooled over its draws by Rubin's rules as `brlvof pool` would."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.formula import evaluate, regression_data
from brlvof.analysis.pooling import Fit, as_fit
from brlvof.analysis.regression import make_family
from brlvof.analysis.rubin import rubin
from brlvof.errors import InputError
from brlvof.posterior.draws import pair_keys
from brlvof.records.files import Files
from brlvof.records.formulas import Formula, independent_columns
from brlvof.records.sides import Rows
from brlvof.study.contract import DrawnLinks, Estimated
from brlvof.study.estimands import Estimand
from brlvof.study.sums import least_squares_by_draw, moments_by_draw, only
from brlvof.study.user_code import describe, load_function
from brlvof.validation import suggest


class NoEstimate(Exception):
    """These links give none. The message says why."""


class PooledEstimate(NamedTuple):
    value: Estimated
    is_perfect: bool = False  # the links lie on one line, in some draw


def _pooled(estimates: np.ndarray, variances: np.ndarray, df: float) -> Estimated:
    """One set of links has its own analysis's interval."""
    if not np.isfinite([estimates, variances]).all():
        raise NoEstimate("the term is collinear or absent in a linked data set")
    pooled = rubin(estimates, variances, df)
    return Estimated(
        float(pooled.estimate), float(pooled.variance) ** 0.5, float(pooled.df) if len(estimates) > 1 else df
    )


def _distinct_pairs(links: DrawnLinks) -> tuple[Rows, np.ndarray]:
    """Their rows, and each link's index into them."""
    if not len(links.a):
        raise NoEstimate("there are no links")
    _, first, index = np.unique(pair_keys(links.a, links.b), return_index=True, return_inverse=True)
    return (links.a[first] - 1, links.b[first] - 1), index


def _correlation(variables: tuple[str, str], files: Files, links: DrawnLinks) -> PooledEstimate:
    """Pooled on Fisher's z scale. Its standard error is brought back by the delta method."""
    rows, index = _distinct_pairs(links)
    x, y = (evaluate(files, name, rows) for name in variables)
    moments = moments_by_draw(links, (x - np.nanmean(x))[index], (y - np.nanmean(y))[index])
    if moments.lack:
        raise NoEstimate(moments.lack)
    pooled = rubin(np.arctanh(moments.correlation), 1 / (moments.n - 3))
    estimate, (lower, upper) = np.tanh(pooled.estimate), np.tanh(pooled.interval())
    error = np.sqrt(pooled.variance) * (1 - estimate**2)
    return PooledEstimate(Estimated(estimate, error, float(pooled.df), lower, upper), moments.on_a_line)


def _term(term: str | None, names: list[str]) -> str:
    """The only term besides the intercept need not be named."""
    others = [name for name in names if name not in ("Intercept", "const")] or names
    if term is None and len(others) != 1:
        raise NoEstimate(f"name one of its terms as 'term': {', '.join(names)}")
    if term is not None and term not in names:
        raise NoEstimate(f"it has no term '{term}'.{suggest(term, names)}".rstrip("."))
    return term or others[0]


def _fit_each(fit: Callable[[np.ndarray], Fit], sets: list[np.ndarray], term: str | None) -> PooledEstimate:
    """A fit that statsmodels says is separated or has not converged has no estimate to count."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits = [fit(pairs) for pairs in sets]
    for warning in caught:
        if warning.category.__name__ in ("PerfectSeparationWarning", "ConvergenceWarning"):
            raise NoEstimate("the model is separated or has not converged in a linked data set")
    estimates, variances = (pd.DataFrame([f[part] for f in fits]).rename(columns=str) for part in (0, 1))
    name, df = _term(term, list(estimates.columns)), float(np.mean([f.df for f in fits]))
    return PooledEstimate(_pooled(estimates[name].to_numpy(), variances[name].to_numpy(), df))


def _regression(estimand: Estimand, files: Files, links: DrawnLinks) -> PooledEstimate:
    """Least squares takes every draw, through running sums. Other models take `imputations` of them."""
    rows, index = _distinct_pairs(links)
    family = make_family(estimand.family, estimand.link)
    data = regression_data(files, rows, Formula.parse(str(estimand.formula)), family, estimand.where, estimand.offset)
    term, place = _term(estimand.term, list(data.x.columns)), data.place[index]
    if family is None and not estimand.robust and len(data.y) > data.x.shape[1]:
        x, used = data.x.iloc[:, independent_columns(data.x.to_numpy())], place[place >= 0]
        if term in x:
            y, column = (data.y - data.offset)[used], list(x.columns).index(term)
            if fits := least_squares_by_draw(only(links, place >= 0), x.to_numpy()[used], y, column):
                return PooledEstimate(_pooled(fits.estimates, fits.variances, fits.df.mean()), fits.is_perfect)
    sets = [index[chosen] for chosen in links.in_draws(estimand.imputations)]
    return _fit_each(lambda pairs: data.fit(pairs, family, estimand.robust), sets, term)


def _function(estimand: Estimand, files: Files, links: DrawnLinks) -> PooledEstimate:
    reference = str(estimand.function)
    function, (rows, index) = load_function(reference, "estimate(data)"), _distinct_pairs(links)
    joined = files.joined(rows)

    def fit(pairs: np.ndarray) -> Fit:
        try:
            result = function(joined.iloc[np.sort(pairs)].reset_index(drop=True))
        except Exception as error:
            raise NoEstimate(describe(error, reference)) from None
        return as_fit(result)

    return _fit_each(fit, [index[chosen] for chosen in links.in_draws(estimand.imputations)], estimand.term)


def estimate(estimand: Estimand, files: Files, links: DrawnLinks) -> PooledEstimate:
    try:
        if estimand.correlation:
            return _correlation(estimand.correlation, files, links)
        return (_regression if estimand.formula else _function)(estimand, files, links)
    except InputError as error:
        raise NoEstimate(str(error).rstrip(".")) from None


def check_estimand(estimand: Estimand, files: Files, true_links: DrawnLinks) -> None:
    """Refuse a column, a term or a function that no links could supply. Chance failures are no reason to stop."""
    if estimand.function:
        load_function(estimand.function, "estimate(data)")
    formulas = [Formula.of_expression(text) for text in estimand.expressions]
    formulas += [Formula.parse(estimand.formula)] if estimand.formula else []
    for formula in formulas:
        for name in formula.columns([*formula.outcome, *formula.predictors]):
            files.locate(name)
    if not estimand.formula:
        return
    everyone = np.arange(max(len(files.a), len(files.b)))  # these pairs hold every category of both files
    family, faults = make_family(estimand.family, estimand.link), []
    for rows in ((everyone % len(files.a), everyone % len(files.b)), (true_links.a - 1, true_links.b - 1)):
        try:
            _term(estimand.term, list(regression_data(files, rows, formulas[-1], family, None, None).x.columns))
            return
        except (InputError, NoEstimate) as error:
            faults.append(str(error))
    raise InputError(faults[0])
