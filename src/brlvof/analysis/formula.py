"""A regression formula fitted to several linked data sets."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.expressions import Expression, evaluate, read_variables
from brlvof.analysis.regressions.cox import time_ranks
from brlvof.analysis.regressions.fits import Fit
from brlvof.analysis.regressions.observations import Observations
from brlvof.analysis.regressions.regression import Fitter
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError, quoted
from brlvof.records.files import Files
from brlvof.records.formulas.collinearity import independent_columns
from brlvof.records.formulas.design import Formula
from brlvof.records.formulas.syntax import requote
from brlvof.records.scales import warn_of_times
from brlvof.records.sides import IN_PAIR, Rows
from brlvof.records.values.numbers import plain_text

FEW_CLUSTERS = 20
_TIMES_OF_LINKS = (
    "Mend them, or leave them out with 'where'. If false links cause them, a rule in the spec can forbid those."
)
_TIMES_OF_RECORDS = (
    "Check the dates and the fill. If false links cause them, forbid those by a rule in the spec, and link again. If "
    "such events are real, leave out their records with 'where', or pass over the events by a summary's condition."
)


class Reference(NamedTuple):
    """The category against which a predictor's others are set."""

    used: str
    first_of_links: str
    first_of_file: str


class RegressionData(NamedTuple):
    """A row for each pair that passes `where` and has every variable."""

    observations: Observations
    columns: pd.Index  # of its x: the terms that are not combinations of earlier ones in all the pairs
    place: np.ndarray  # of each given pair among those rows, or -1
    terms: list[str]  # with the others too
    event: str  # for an outcome with two categories, which one counts as 1
    references: dict[str, Reference]

    def fit(self, pairs: np.ndarray, fitter: Fitter) -> Fit:
        """To one linked data set, given as indices into the pairs."""
        used = self.place[pairs][self.place[pairs] >= 0]
        fit = fitter.fit(self.observations.only(used), self.columns)
        if len(self.columns) == len(self.terms):
            return fit
        return fit._replace(estimates=fit.estimates.reindex(self.terms), variances=fit.variances.reindex(self.terms))


def _as_categories(values: pd.Series) -> pd.Series:
    return (values.dt.strftime("%Y-%m-%d") if values.dtype.kind == "M" else values).astype("category")


def first_category(files: Files, name: str) -> str | None:
    """Of a column, in its whole file."""
    side, column = files.locate(name)
    if side == IN_PAIR:
        return None
    categories = _as_categories(files[side].variable(column, as_category=True)).cat.categories
    return plain_text(categories[0]) if len(categories) else None


def _shared_reference(
    files: Files, name: str, values: pd.Series, complete: np.ndarray, sets: Sequence[np.ndarray]
) -> Reference:
    """The first category that every set has."""
    values = _as_categories(values)
    codes, categories = np.where(complete, values.cat.codes, -1), values.cat.categories
    present = np.unique(codes[codes >= 0])
    shared = present
    for rows in sets:
        if complete[rows].any():
            shared = np.intersect1d(shared, codes[rows])
    if not len(shared):
        raise InputError(
            f"No category of '{name}' is in every linked data set, not even {quoted(categories[present[0]])}, so its "
            "contrasts cannot be pooled. Merge its rare categories."
        )
    used, first = plain_text(categories[shared[0]]), plain_text(categories[present[0]])
    return Reference(used, first, first_category(files, name) or first)


def _event(formula: Formula, data: dict[str, pd.Series], size: int) -> np.ndarray:
    """A Cox model's. Which of two categories is the event is not guessed."""
    _, values = formula.named_columns(formula.outcome, {c: data[c] for c in formula.columns(formula.outcome)}, size)
    is_text = any(data[name].dtype == "category" for name in formula.columns(formula.outcome))
    is_bare = re.fullmatch(r"I\(\w+\)", str(formula.outcome[0]))
    if values.shape[1] > 1 or (is_text and is_bare) or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(
            f"In '{formula.text}', the event must be 0 or 1. Write it as a comparison, such as status == 2 or "
            "status == 'dead'."
        )
    return values[:, 0]


def read_outcome(formula: Formula, data: dict[str, pd.Series], size: int, fitter: Fitter) -> tuple[np.ndarray, str]:
    """Its numbers; and if it has two categories, which one counts as 1."""
    if fitter.kind == "Cox":
        return _event(formula, data, size), ""
    name, y = formula.named_outcome(data, size, fitter.is_binomial)
    if fitter.is_binomial and ((y < 0) | (y > 1)).any():
        raise InputError(f"With a binomial family, the outcome of '{formula.text}' must lie between 0 and 1.")
    if (fitter.is_never_negative and (y < 0).any()) or (fitter.is_positive and (y <= 0).any()):
        allowed = "above 0" if fitter.is_positive else "0 or more"
        raise InputError(
            f"With this family the outcome of '{formula.text}' must be {allowed}, but one value is {np.nanmin(y):g}."
        )
    if name == requote(str(formula.outcome[0]), formula.written):
        return y, ""
    names, _ = formula.named_columns(formula.outcome, {c: data[c] for c in formula.columns(formula.outcome)}, size)
    if len(names) == 1:
        raise InputError(f"The outcome of '{formula.text}' has one category in the linked data, {name}.")
    return y, f"{name} against {names[0]}"


def group_codes(files: Files, names: Sequence[str], rows: Rows) -> np.ndarray:
    """A number from 0 for each combination of the columns' values, or -1 where one is missing."""
    values = pd.DataFrame({name: files.variable(name, rows, as_category=True) for name in names})
    return values.groupby(list(values), observed=True).ngroup().fillna(-1).to_numpy(int)


def read_weights(files: Files, expression: str, rows: Rows) -> np.ndarray:
    """NaN where a link is left out, as one with a weight of 0 is."""
    weights = evaluate(files, expression, rows)
    if (weights < 0).any():
        raise InputError(f"weights: '{expression}' must be 0 or more, but one value is {np.nanmin(weights):g}.")
    if not (weights > 0).any():
        raise InputError(f"weights: '{expression}' is 0 for every {files.unit} that has it.")
    return np.where(weights > 0, weights, np.nan)


def observations_of(
    files: Files, rows: Rows, analysis: FormulaAnalysis, y: np.ndarray, x: np.ndarray
) -> tuple[Observations, np.ndarray]:
    """With which of them are complete."""
    survival, cluster = analysis.survival, analysis.cluster_column
    data = Observations(
        y,
        x,
        evaluate(files, analysis.offset, rows) if analysis.offset else np.zeros(len(y)),
        read_weights(files, analysis.weights, rows) if analysis.weights else None,
        group_codes(files, [cluster], rows) if cluster else None,
        evaluate(files, survival.start, rows) if survival and survival.start else None,
        evaluate(files, survival.stop, rows) if survival else None,
        group_codes(files, analysis.strata, rows) if analysis.strata else None,
    )
    numbers = [array for array in (y, x, data.offset, data.weights, data.start, data.stop) if array is not None]
    complete = ~np.isnan(np.column_stack(numbers)).any(axis=1)
    for codes in (data.clusters, data.strata):
        if codes is not None:
            complete &= codes >= 0
    return data, complete


def check_times(data: Observations, text: str, unit: str) -> None:
    advice = _TIMES_OF_LINKS if unit == Files.unit else _TIMES_OF_RECORDS
    for times in (data.start, data.stop):
        if times is not None and (times < 0).any():
            raise InputError(f"In '{text}', {(times < 0).sum():,} {unit}s have a negative time. {advice}")
    if data.start is not None and data.stop is not None:
        start, stop = np.split(time_ranks(np.append(data.start, data.stop)), 2)
        if (stop <= start).any():
            raise InputError(f"In '{text}', {(stop <= start).sum():,} {unit}s do not stop after they start. {advice}")


def passing_rows(files: Files, rows: Rows, analysis: FormulaAnalysis) -> np.ndarray:
    """Whether each satisfies `where`. Some must."""
    if not len(rows[0]):
        raise InputError("There are no links to analyse.")
    passes = Expression.parse(analysis.where).holds(files, rows) if analysis.where else np.ones(len(rows[0]), bool)
    if not passes.any():
        raise InputError(f"No {files.unit} satisfies '{analysis.where}'.")
    return passes


def column_doubts(files: Files, analysis: FormulaAnalysis) -> list[str]:
    """Placeholders and times of day in the columns that an analysis reads."""
    with files.new_warnings() as doubts:
        doubts += files.doubts(analysis.columns.every)
        for name in (name for name in analysis.columns.every if name not in files.derived):
            for side, column in files.columns_behind(name):
                if files[side].holds_dates(column):
                    warn_of_times(files[side], column)
    return doubts


def regression_data(
    files: Files, rows: Rows, analysis: FormulaAnalysis, sets: Sequence[np.ndarray] = ()
) -> RegressionData:
    """The design is built once, on the pairs of all sets, so that categories and splines mean the same in each.

    A link that lacks one of the variables is left out. `sets` index the pairs, and share each reference category.
    """
    formula, passes = analysis.parsed, passing_rows(files, rows, analysis)
    chosen, size = np.flatnonzero(passes), int(passes.sum())
    rows = rows[0][chosen], rows[1][chosen]
    data = read_variables(files, formula, rows)
    y, event = read_outcome(formula, data, size, analysis.fitter)
    predictors = {name: data[name] for name in formula.columns(formula.predictors)}
    x = formula.matrix(formula.predictors, predictors, size)
    observations, complete = observations_of(files, rows, analysis, y, x.to_numpy())
    if not complete.any():
        raise InputError(f"No {files.unit} has a value for every variable of '{formula.text}'.")

    lacking = np.isnan(y + observations.x[:, 0])
    if lacking.any() and len(pd.DataFrame(data)[lacking].dropna()):
        files.warn(f"In '{formula.text}', {files.unit}s with a value that 'levels' does not list are left out.")

    references: dict[str, Reference] = {}
    among_chosen = [(np.cumsum(passes) - 1)[pairs[passes[pairs]]] for pairs in sets]
    for name in formula.contrasted(predictors):
        if any(f"{name}[T." in term or f"C({name})[T." in term for term in x.columns):
            references[name] = _shared_reference(files, name, data[name], complete, among_chosen)
        if data[name][complete].nunique() == 1:
            files.warn(f"In '{formula.text}', '{name}' has one category among the {files.unit}s, and so has no effect.")
    has_categories = any(term.endswith("]") or "]:" in term for term in x.columns)
    is_narrower = has_categories and x.iloc[~complete, 0].notna().any()
    if is_narrower or any(reference.used != reference.first_of_links for reference in references.values()):
        x = formula.narrowed(predictors, complete, {name: reference.used for name, reference in references.items()})
    place = np.full(len(passes), -1)
    place[chosen[complete]] = np.arange(complete.sum())
    observations = observations._replace(x=x.to_numpy()).only(complete)
    check_times(observations, formula.text, files.unit)
    terms = list(x.columns)
    kept = independent_columns(observations.x) if complete.sum() > len(terms) else list(range(len(terms)))
    if analysis.survival:  # the baseline hazard takes the intercept's place
        kept, terms = [k for k in kept if terms[k] != "Intercept"], [term for term in terms if term != "Intercept"]
        if not kept:
            raise InputError(f"'{formula.text}' has nothing to estimate: no predictor varies among the {files.unit}s.")
    observations = observations._replace(x=observations.x[:, kept])
    return RegressionData(observations, x.columns[kept], place, terms, event, references)
