"""A regression formula fitted to several linked data sets."""

from typing import Any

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


def _evaluate(files: Files, expression: str, rows: Rows) -> np.ndarray:
    formula = Formula.of_expression(expression)
    return formula.outcome_values(_read(files, formula, rows), len(rows[0]), two_categories=False).to_numpy()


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
    """The design is built once, on the pairs of all sets, so that categories and splines mean the same in each.

    A link that lacks one of the variables is left out.
    """
    formula, family = Formula.parse(text), make_family(family, link)
    chosen = np.flatnonzero(np.nan_to_num(_evaluate(files, where, rows))) if where else np.arange(len(rows[0]))
    if not len(chosen):
        raise InputError(f"No link satisfies '{where}'." if where else "There are no links to analyse.")
    place = np.full(len(rows[0]), -1)
    rows = rows[0][chosen], rows[1][chosen]
    data = _read(files, formula, rows)
    binary = type(family).__name__ == "Binomial"
    y = formula.outcome_values(data, len(chosen), binary).to_numpy()
    if binary and ((y < 0) | (y > 1)).any():
        raise InputError(f"With a binomial family, the outcome of '{text}' must lie between 0 and 1.")
    x = formula.matrix(
        formula.predictors, {name: data[name] for name in formula.columns(formula.predictors)}, len(chosen)
    )
    shift = _evaluate(files, offset, rows) if offset else np.zeros(len(chosen))
    complete = np.flatnonzero(x.notna().all(axis=1) & ~np.isnan(y + shift))
    place[chosen[complete]] = complete
    used = [place[index][place[index] >= 0] for index in sets]
    return [fit_regression(y[k], x.iloc[k], shift[k], family, robust) for k in used]
