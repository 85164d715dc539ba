"""From the spec's `models` to one-file terms."""

from functools import cache

import numpy as np

from brlvof.errors import InputError
from brlvof.linkage.spec import Regression
from brlvof.model.families import family_named
from brlvof.model.terms import Term, Variable
from brlvof.records.files import Files
from brlvof.records.formulas import Formula, Variables, independent_columns
from brlvof.records.sides import IN_A, IN_B, IN_PAIR


class TermBuilder:
    """Terms that use the same predictor get the same Variable, so that the engine stores it once."""

    def __init__(self, files: Files, independent: bool) -> None:
        self.files, self.independent = files, independent
        self.known: dict[tuple[str, int], Variable] = {}
        self._locate = cache(files.locate)

    def _variable(self, name: str, side: int, values: np.ndarray) -> Variable:
        known = self.known.get((name, side))
        if known is None or not np.array_equal(np.asarray(known.values), values, equal_nan=True):
            known = self.known[name, side] = Variable(name, side, values.copy())
        return known

    def _side(self, formula: Formula, term: object) -> int | None:
        sides = {self._locate(name)[0] for name in formula.columns([term])}
        if len(sides) > 1:
            raise InputError(
                f"In '{formula.text}', '{term}' mixes the two files. A predictor must come from one file; "
                "an outcome that depends on both can be defined under 'derive'."
            )
        return sides.pop() if sides else None

    def _data(self, side: int, columns: dict[str, bool]) -> Variables:
        table, data = self.files[side], {}
        for name, as_category in columns.items():
            column = self._locate(name)[1]
            numbers = table.plain_numbers(column)
            data[name] = table.variable(column, as_category) if numbers is None else numbers
        return data

    def _outcome(self, formula: Formula, family: str) -> Variable:
        side, name = self._side(formula, formula.outcome[0]), str(formula.outcome[0])
        if side is None or (side == IN_PAIR and name not in self.files.derived):
            raise InputError(
                f"The outcome of '{formula.text}' must be made from one file's columns, or be a derived variable as "
                "it is."
            )
        if side == IN_PAIR:
            function = self.files.derived[name]
            return Variable(name, side, lambda a, b: _checked(function(a, b), family, formula))
        data = self._data(side, formula.columns(formula.outcome))
        name, values = formula.named_outcome(data, len(self.files[side]), family_named(family).two_categories)
        if not np.fmin.reduce(values) < np.fmax.reduce(values):
            raise InputError(f"The outcome of '{formula.text}' has the same value in every record.")
        return Variable(name, side, _checked(values, family, formula))

    def _predictors(self, formula: Formula, side: int) -> list[Variable]:
        terms = [term for term in formula.predictors if self._side(formula, term) in (side, None)]
        if not formula.columns(terms):
            return []
        table = self.files[side]
        names, values = formula.named_columns(terms, self._data(side, formula.columns(terms)), len(table))
        kept = independent_columns(values[~np.isnan(values).any(axis=1)])
        if dropped := [f"'{name}'" for k, name in enumerate(names) if k not in kept]:
            table.warnings.append(
                f"In '{formula.text}', {', '.join(dropped)} is constant or collinear with other predictors, and was "
                "left out."
            )
        return [self._variable(names[k], side, values[:, k]) for k in kept if names[k] != "Intercept"]

    def build(self, model: Regression) -> Term:
        formula = Formula.parse(model.formula)
        if "1" not in map(str, formula.predictors):
            raise InputError(f"'{formula.text}': a one-file term always has an intercept.")
        if any(self._side(formula, term) == IN_PAIR for term in formula.predictors):
            raise InputError(f"'{formula.text}': a derived variable can be an outcome, but not a predictor.")
        outcome = self._outcome(formula, model.family)
        predictors = (*self._predictors(formula, IN_A), *self._predictors(formula, IN_B))
        if outcome.side != IN_PAIR and all(predictor.side == outcome.side for predictor in predictors):
            self.files.warn(
                f"'{formula.text}' uses one file only. It can tell which records have a partner, but not who that is."
            )
        return Term(outcome, predictors, model.family, self.independent)


def _checked(values: np.ndarray, name: str, formula: Formula) -> np.ndarray:
    family, present = family_named(name), values[~np.isnan(values)]
    wrong = present[~family.is_outcome(present)]
    if len(wrong):
        raise InputError(
            f"With family {name}, the outcome of '{formula.text}' must be {family.outcomes}, but one value is "
            f"{wrong[0]:g}."
        )
    return values
