"""The rows of a statistic such as `y ~ sex + group`, by the groups that its right side makes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.expressions import evaluate
from brlvof.analysis.formula import check_times, observations_of, passing_rows, read_outcome
from brlvof.analysis.regressions.observations import Observations
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.records.formulas.arithmetic import Calculator
from brlvof.records.formulas.factors import MAX_CATEGORIES, Basis, Categories, read_factor
from brlvof.records.sides import Rows
from brlvof.records.values.numbers import plain_text

EVERYONE = "all"


class GroupedData(NamedTuple):
    observations: Observations  # of every row, used or not; y is a rate's or a curve's event
    group: np.ndarray  # each row's place in `labels`, or -1 if it fails `where` or lacks a value
    labels: list[str]
    by: list[str]  # what makes the groups, as written
    is_lacking: np.ndarray  # whether the row passes `where`, but lacks a value

    def by_group(self, sets: Sequence[np.ndarray]) -> Iterator[tuple[str, list[Observations]]]:
        """Each group's label, and its rows in each set."""
        for k, label in enumerate(self.labels):
            yield label, [self.observations.only(rows[self.group[rows] == k]) for rows in sets]


def _label(name: str, value: object) -> str:
    """A text speaks for itself, and a number does not."""
    return value if isinstance(value, str) else f"{name}={plain_text(value)}"


def _factors(files: Files, rows: Rows, analysis: FormulaAnalysis) -> pd.DataFrame:
    """A column of categories for each thing that the right side names, with missing values."""
    formula, size = analysis.parsed, len(rows[0])
    data = {name: files.variable(name, rows, wanted) for name, wanted in formula.columns(formula.predictors).items()}
    known = pd.DataFrame(data, index=range(size)).dropna()
    if not len(known):
        raise InputError(f"No {files.unit} has a value for every variable of '{formula.text}'.")
    calculator = Calculator(dict(known.reset_index(drop=True).items()), formula.text, formula.written)
    found = {name: files.variable(name, rows, as_category=True).astype("category") for name in analysis.strata}
    for tree in formula.trees_of(formula.predictors).values():
        factor = read_factor(calculator, tree, len(known))
        if isinstance(factor, Basis):
            raise calculator.refusal(tree, "is a curve, and makes no groups.")
        values = factor.values if isinstance(factor, Categories) else pd.Series(factor, dtype="category")
        found[calculator.source(tree)] = values.set_axis(known.index)
    return pd.DataFrame(found, index=range(size))


def _outcome(files: Files, rows: Rows, analysis: FormulaAnalysis) -> np.ndarray:
    formula = analysis.parsed
    data = {name: files.variable(name, rows, wanted) for name, wanted in formula.columns(formula.outcome).items()}
    if analysis.statistic == "rate" and analysis.survival:
        events = evaluate(files, analysis.survival.event, rows)
        if (events < 0).any() or (events % 1 > 0).any():
            raise InputError(f"In '{formula.text}', the event must be 0 or 1, or a number of events.")
        return events
    return read_outcome(formula, data, len(rows[0]), analysis.fitter)[0]


def grouped_data(files: Files, rows: Rows, analysis: FormulaAnalysis) -> GroupedData:
    chosen = np.flatnonzero(passing_rows(files, rows, analysis))
    passing, place = (rows[0][chosen], rows[1][chosen]), np.full(len(rows[0]), -1)
    place[chosen] = np.arange(len(chosen))
    factors = _factors(files, passing, analysis)
    y = _outcome(files, passing, analysis)
    observations, complete = observations_of(files, passing, analysis, y, np.empty((len(y), 0)))
    complete &= factors.notna().all(axis=1).to_numpy(bool)
    if not complete.any():
        raise InputError(f"No {files.unit} has a value for every variable of '{analysis.formula}'.")
    check_times(observations.only(complete), analysis.formula, files.unit)

    group, labels = np.where(complete, 0, -1), [EVERYONE]
    if len(factors.columns):
        used = factors[complete]
        group[complete] = used.groupby(list(used), observed=True).ngroup()
        firsts = np.unique(group[complete], return_index=True)[1]
        if len(firsts) > MAX_CATEGORIES:
            raise InputError(
                f"'{analysis.formula}' makes {len(firsts):,} groups; the most allowed is {MAX_CATEGORIES}. Put a "
                "number into bands, as in I(10 * floor(age / 10))."
            )
        labels = [", ".join(map(_label, used, values)) for values in used.iloc[firsts].itertuples(index=False)]
    passes = place >= 0
    group = np.where(passes, group[place], -1)
    return GroupedData(observations.only(place), group, labels, list(factors), passes & (group < 0))
