"""An estimand's estimate from a method's links, pooled over its draws by Rubin's rules as `brlvof pool` would."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.expressions import evaluate, expression_columns
from brlvof.analysis.formula import RegressionData, first_category, regression_data
from brlvof.analysis.keeping import linked_sets
from brlvof.analysis.own_fits import BADLY_SCALED, as_fit
from brlvof.analysis.pooled_formula import pool_drawn
from brlvof.analysis.preparing import prepared
from brlvof.analysis.regressions.fits import AT_A_BOUNDARY, NOT_CONVERGED, Fit, check_codings
from brlvof.analysis.rubin import rubin
from brlvof.errors import InputError, LinkageWarning
from brlvof.records.files import Files
from brlvof.records.formulas.design import Formula
from brlvof.records.formulas.syntax import requote
from brlvof.records.sides import Rows, pair_keys
from brlvof.study.contract import DrawnLinks, Estimated
from brlvof.study.estimands import Estimand, NoEstimate
from brlvof.study.scoring.sums import least_squares_by_draw, moments_by_draw, only
from brlvof.study.user_code import describe, load_function
from brlvof.validation import suggest


class PooledEstimate(NamedTuple):
    value: Estimated
    is_perfect: bool = False  # the links lie on one line, in some draw


_OfTerm = Callable[[Estimand], PooledEstimate]
"""A fitted analysis, which gives the term of any estimand that shares it."""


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
    if np.isnan(x + y).all():
        raise NoEstimate("no link has both variables")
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


def _check_reference(term: str, terms: list[str], factor: str, used: str, wanted: str | None) -> None:
    """Another reference category makes another estimand, of the factor's own terms and of those that they adjust."""
    contrasts = [name for name in terms if re.search(rf"(^|:|\(){re.escape(factor)}\)?\[T\.", name)]
    is_affected = term in (*contrasts, "Intercept") or any(":" in name for name in contrasts)
    if wanted not in (None, used) and is_affected:
        raise NoEstimate(
            f"no link has '{wanted}', the reference category of '{factor}'. To use another, name it as in "
            f"C({factor}, Treatment('{used}'))"
        )


def _stacked(rows: list[pd.Series]) -> pd.DataFrame:
    if all(row.index is rows[0].index for row in rows):  # spares aligning them
        return pd.DataFrame(np.array([row.to_numpy() for row in rows]), columns=list(map(str, rows[0].index)))
    return pd.DataFrame(rows).rename(columns=str)


def _pooled_term(fits: list[Fit], term: str | None, files: Files) -> PooledEstimate:
    """A term that is separated, or whose fit has not converged or lies at a boundary, has no estimate to count."""
    estimates, variances = _stacked([f.estimates for f in fits]), _stacked([f.variances for f in fits])
    name, df = _term(term, list(estimates.columns)), float(np.mean([f.df for f in fits]))
    if any(name in f.separated or {NOT_CONVERGED, AT_A_BOUNDARY} & set(f.doubts) for f in fits):
        raise NoEstimate("the model is separated or has not converged in a linked data set")
    if any(BADLY_SCALED in f.doubts for f in fits):
        raise NoEstimate("the function's columns need centring and rescaling")
    check_codings(fits)
    for factor, used in {pair for f in fits for pair in f.references.items()}:
        column = re.sub(r"^C\((\w+)\)$", r"\1", factor)
        with suppress(InputError):  # a column that the function made itself
            _check_reference(name, list(estimates.columns), column, used, first_category(files, column))
    return PooledEstimate(_pooled(estimates[name].to_numpy(), variances[name].to_numpy(), df))


def chosen_term(estimand: Estimand, data: RegressionData) -> str:
    """The estimand's term, if these links give it the meaning that it has in the whole files."""
    term = _term(estimand.term, data.terms)
    for factor, reference in data.references.items():
        _check_reference(term, data.terms, factor, reference.used, reference.first_of_file)
    return term


def _side(repeats: str | None) -> int | None:
    return "ab".index(repeats) if repeats else None


def _drawn(links: DrawnLinks, m: int) -> list[Rows]:
    return [(links.a[chosen] - 1, links.b[chosen] - 1) for chosen in links.in_draws(m)]


def _regression_on_links(estimand: Estimand, files: Files, links: DrawnLinks) -> _OfTerm:
    """Least squares takes every draw, through running sums. Other models take `imputations` of them."""
    rows, index = _distinct_pairs(links)
    analysis = estimand.analysis
    fitter, data = analysis.fitter, regression_data(files, rows, analysis)
    place, observed = data.place[index], data.observations
    is_plain = fitter.is_least_squares and not (fitter.robust or observed.is_sampled)
    fits = cache(lambda: [data.fit(index[chosen], fitter) for chosen in links.in_draws(estimand.imputations)])

    def of_term(asked: Estimand) -> PooledEstimate:
        term = chosen_term(asked, data)
        if is_plain and len(observed.y) > len(data.terms) and term in data.columns:
            used = place[place >= 0]
            y, column = (observed.y - observed.offset)[used], list(data.columns).index(term)
            if sums := least_squares_by_draw(only(links, place >= 0), observed.x[used], y, column):
                return PooledEstimate(_pooled(sums.estimates, sums.variances, sums.df.mean()), sums.is_perfect)
        return _pooled_term(fits(), term, files)

    return of_term


def _regression_on_people(estimand: Estimand, files: Files, links: DrawnLinks, repeating: int | None) -> _OfTerm:
    """With `keep` or repeats, a row is not one link that stands alone, so running sums do not apply."""
    ready = prepared(files, _drawn(links, estimand.imputations), estimand.analysis, repeating)
    data = regression_data(ready.files, ready.rows, ready.analysis)
    fits = [data.fit(pairs, ready.analysis.fitter) for pairs in ready.sets]
    return lambda asked: _pooled_term(fits, chosen_term(asked, data), ready.files)


def _statistic_table(estimand: Estimand, files: Files, links: DrawnLinks, repeating: int | None) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=LinkageWarning):
        table = pool_drawn(files, _drawn(links, estimand.imputations), estimand.analysis, 0.95, repeating)
    return table.rename(index=str)


def _row_of(table: pd.DataFrame, asked: Estimand) -> PooledEstimate:
    row = table.loc[_term(asked.term, list(table.index))]
    if not np.isfinite(row["estimate"]):
        raise NoEstimate("the statistic has no value in a linked data set")
    return PooledEstimate(Estimated(*(float(row[column]) for column in Estimated._fields)))


def _function(estimand: Estimand, files: Files, links: DrawnLinks, repeating: int | None) -> _OfTerm:
    reference = str(estimand.function)
    function = load_function(reference, "estimate(data)")
    if not len(links.a) and not estimand.keep:
        raise NoEstimate("there are no links")
    linked = linked_sets(files, _drawn(links, estimand.imputations), estimand.keeping, repeating)
    joined = linked.files.joined(linked.rows)

    def fit(index: np.ndarray) -> Fit:
        try:
            result = function(joined.iloc[np.sort(index)].reset_index(drop=True))
        except Exception as error:
            raise NoEstimate(describe(error, reference)) from None
        return as_fit(result)

    fits = list(map(fit, linked.sets))
    return lambda asked: _pooled_term(fits, asked.term, files)


class Estimator:
    """Estimands from one method's links. Those that differ only in their term or true value share their fits."""

    def __init__(self, files: Files, links: DrawnLinks, repeats: str | None = None) -> None:
        self.files, self.links, self.repeating = files, links, _side(repeats)
        self._fitted: dict[str, _OfTerm] = {}

    def _fit(self, estimand: Estimand) -> _OfTerm:
        files, links, repeating = self.files, self.links, self.repeating
        if estimand.function:
            return _function(estimand, files, links, repeating)
        if estimand.statistic:
            return partial(_row_of, _statistic_table(estimand, files, links, repeating))
        if estimand.keep or repeating is not None:
            return _regression_on_people(estimand, files, links, repeating)
        return _regression_on_links(estimand, files, links)

    def estimate(self, estimand: Estimand) -> PooledEstimate:
        try:
            if estimand.correlation:
                return _correlation(estimand.correlation, self.files, self.links)
            key = estimand.model_dump_json(exclude={"term", "value"})
            if key not in self._fitted:
                self._fitted[key] = self._fit(estimand)
            return self._fitted[key](estimand)
        except InputError as error:
            raise NoEstimate(str(error).rstrip(".")) from None


def estimate(estimand: Estimand, files: Files, links: DrawnLinks, repeats: str | None = None) -> PooledEstimate:
    return Estimator(files, links, repeats).estimate(estimand)


def _names_a_category(term: str | None, formula: Formula) -> bool:
    bare = re.sub(r"\[[^]]*\]", "", term or "")
    return bare != (term or "") and bare in (
        requote(str(predictor), formula.written) for predictor in formula.predictors
    )


def _check_on_true_links(estimand: Estimand, files: Files, true_links: DrawnLinks, repeating: int | None) -> None:
    """Arbitrary pairs make no sense with `keep`, nor for a statistic. So only the rows and the term are checked."""
    if not len(true_links.a):
        return
    if estimand.function:
        linked_sets(files, _drawn(true_links, 1), estimand.keeping, repeating)
        return
    ready = prepared(files, _drawn(true_links, 1), estimand.analysis, repeating)
    try:
        if estimand.statistic:
            terms = list(_statistic_table(estimand, files, true_links, repeating).index)
        else:
            terms = regression_data(ready.files, ready.rows, ready.analysis).terms
        names_a_group = estimand.statistic and estimand.term and ready.analysis.columns.predictors
        if not (names_a_group or _names_a_category(estimand.term, ready.analysis.parsed)):  # either may lack by chance
            _term(estimand.term, terms)
    except InputError:
        return
    except NoEstimate as error:
        raise InputError(str(error)) from None


def _check_on_any_pairs(estimand: Estimand, files: Files, true_links: DrawnLinks) -> None:
    everyone = np.arange(max(len(files.a), len(files.b)))  # these pairs hold every category of both files
    faults, asked = [], estimand.analysis
    # `where` may be what keeps a Cox model's times valid. Otherwise it could only hide a category by chance.
    analysis = replace(asked, where=asked.where if asked.survival else None, offset=None)
    for rows in ((everyone % len(files.a), everyone % len(files.b)), (true_links.a - 1, true_links.b - 1)):
        try:
            terms = regression_data(files, rows, analysis).terms
            if not _names_a_category(estimand.term, analysis.parsed):  # which this data set may lack by chance
                _term(estimand.term, terms)
            return
        except (InputError, NoEstimate) as error:
            faults.append(str(error))
    raise InputError(faults[0])


def check_estimand(estimand: Estimand, files: Files, true_links: DrawnLinks, repeats: str | None = None) -> None:
    """Refuse a column, a term or a function that no links could supply. Chance failures are no reason to stop."""
    if estimand.function:
        load_function(estimand.function, "estimate(data)")
    for name in (
        estimand.analysis.real_columns(files).every
        if estimand.formula
        else expression_columns(*estimand.correlation or ())
    ):
        files.locate(name)
    if estimand.keep or estimand.statistic:
        _check_on_true_links(estimand, files, true_links, _side(repeats))
    elif estimand.formula:
        _check_on_any_pairs(estimand, files, true_links)
