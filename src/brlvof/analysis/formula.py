"""A regression formula fitted to several linked data sets."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.pooling import Fit
from brlvof.analysis.regression import fit_regression, make_family
from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.records.formulas import Formula
from brlvof.records.sides import Rows


def _read(files: Files, formula: Formula, rows: Rows) -> dict[str, pd.Series]:
    columns = formula.columns([*formula.outcome, *formula.predictors])
    return {name: files.variable(name, rows, category) for name, category in columns.items()}


def evaluate(files: Files, expression: str, rows: Rows) -> np.ndarray:
    """A number for each pair of `rows`, or NaN."""
    formula = Formula.of_expression(expression)
    _, values = formula.named_outcome(_read(files, formula, rows), len(rows[0]), two_categories=False)
    return values


class RegressionData(NamedTuple):
    """A row for each pair that passes `where` and has every variable."""

    y: np.ndarray
    x: pd.DataFrame
    offset: np.ndarray
    place: np.ndarray  # of each given pair among those rows, or -1

    def fit(self, pairs: np.ndarray, family: Any, robust: bool) -> Fit:
        """To one linked data set, given as indices into the pairs."""
        used = self.place[pairs][self.place[pairs] >= 0]
        return fit_regression(self.y[used], self.x.iloc[used], self.offset[used], family, robust)


def regression_data(
    files: Files, rows: Rows, formula: Formula, family: Any, where: str | None, offset: str | None
) -> RegressionData:
    """`family` is from `make_family`. A link that lacks one of the variables is left out."""
    chosen = np.flatnonzero(np.nan_to_num(evaluate(files, where, rows))) if where else np.arange(len(rows[0]))
    if not len(chosen):
        raise InputError(f"No link satisfies '{where}'." if where else "There are no links to analyse.")
    place = np.full(len(rows[0]), -1)
    rows = rows[0][chosen], rows[1][chosen]
    data = _read(files, formula, rows)
    binary = type(family).__name__ == "Binomial"
    _, y = formula.named_outcome(data, len(chosen), binary)
    if binary and ((y < 0) | (y > 1)).any():
        raise InputError(f"With a binomial family, the outcome of '{formula.text}' must lie between 0 and 1.")
    x = formula.matrix(
        formula.predictors, {name: data[name] for name in formula.columns(formula.predictors)}, len(chosen)
    )
    shift = evaluate(files, offset, rows) if offset else np.zeros(len(chosen))
    complete = np.flatnonzero(x.notna().all(axis=1) & ~np.isnan(y + shift))
    place[chosen[complete]] = np.arange(len(complete))
    return RegressionData(y[complete], x.iloc[complete], shift[complete], place)


def fit_formula(
    files: Files,
    rows: Rows,
    sets: list[np.ndarray],
    text: str,
    family: Any,
    link: str | None,
    where: str | None,
    offset: str | None,
    robust: bool,
) -> list[Fit]:
    """The design is built once, on the pairs of all sets, so that categories and splines mean the same in each."""
    formula, family = Formula.parse(text), make_family(family, link)
    data = regression_data(files, rows, formula, family, where, offset)
    return [data.fit(pairs, family, robust) for pairs in sets]
