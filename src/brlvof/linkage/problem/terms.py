"""From the spec's `models` to one-file terms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from brlvof.analysis.keeping import LINKED
from brlvof.errors import InputError
from brlvof.linkage.problem.pair_predictors import pair_predictors
from brlvof.linkage.spec import Regression
from brlvof.model.categories import binned
from brlvof.model.families import family_named
from brlvof.model.terms import Term, Variable
from brlvof.records.files import Files
from brlvof.records.formulas.collinearity import independent_columns
from brlvof.records.formulas.design import Formula, Variables
from brlvof.records.formulas.syntax import requote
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
        return IN_PAIR if len(sides) > 1 else sides.pop() if sides else None

    def _data(self, side: int, columns: dict[str, bool]) -> Variables:
        table, data = self.files[side], {}
        for name, as_category in columns.items():
            column = self._locate(name)[1]
            numbers = table.plain_numbers(column)
            data[name] = table.variable(column, as_category) if numbers is None else numbers
        return data

    def _outcome(self, formula: Formula, family: str) -> Variable:
        has_own_linked = self.files.a.matches(LINKED) or self.files.b.matches(LINKED) or LINKED in self.files.derived
        if str(formula.outcome[0]) == LINKED and not has_own_linked:
            raise InputError(f'For who has a partner, write {{formula: "{formula.text}", family: partner}}.')
        side, name = self._side(formula, formula.outcome[0]), requote(str(formula.outcome[0]), formula.written)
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

    def _in_one_file(self, formula: Formula, term: object) -> list[Variable] | None:
        side = self._side(formula, term)
        if side is None or side == IN_PAIR:
            return None
        return self.predictors(replace(formula, predictors=[*Formula.parse("y ~ 1").predictors, term]), side)

    def predictors(self, formula: Formula, side: int) -> list[Variable]:
        """The columns of the formula's design that belong to A, to B or to the pair."""
        if side == IN_PAIR:
            mixed = [term for term in formula.predictors if self._side(formula, term) == IN_PAIR]
            in_one_file = partial(self._in_one_file, formula)
            return [variable for term in mixed for variable in pair_predictors(self.files, formula, term, in_one_file)]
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

    def _partner_term(self, formula: Formula) -> Term:
        sides = {self._locate(name)[0] for name in formula.columns(formula.predictors)}
        if str(formula.outcome[0]) != LINKED or sides not in ({IN_A}, {IN_B}):
            raise InputError(
                f"'{formula.text}': the family partner takes a formula such as '{LINKED} ~ age + group', whose "
                "predictors are all columns of one file."
            )
        side = sides.pop()
        outcome = Variable(LINKED, side, np.ones(len(self.files[side])))
        return Term(outcome, tuple(self.predictors(formula, side)), "partner")

    def build(self, model: Regression) -> Term:
        formula = Formula.parse(model.formula)
        if "1" not in map(str, formula.predictors):
            raise InputError(f"'{formula.text}': a one-file term always has an intercept.")
        if family_named(model.family).of_having_a_link:
            return self._partner_term(formula)
        outcome = self._outcome(formula, model.family)
        predictors = tuple(variable for side in (IN_A, IN_B, IN_PAIR) for variable in self.predictors(formula, side))
        if outcome.side != IN_PAIR and all(predictor.side == outcome.side for predictor in predictors):
            self.files.warn(
                f"'{formula.text}' uses one file only. It can tell which records have a partner, but not who that is."
            )
        if family_named(model.family).binned:
            outcome = binned(outcome, len(self.files.a), len(self.files.b), self.files.b.is_typical)
        return Term(outcome, predictors, model.family, self.independent)


def check_partner_terms(terms: Sequence[Term]) -> None:
    """Any model tells who has a partner by its outcome, so a second one of that file would count the same twice."""
    for term in (term for term in terms if term.family == "partner"):
        for other in terms:
            if other is not term and other.outcome.side == term.outcome.side:
                raise InputError(
                    f"models: '{other.outcome.name}' is the outcome of another model in the file whose partners are "
                    "modelled, so who has a partner would count twice. Give the other models outcomes from the other "
                    "file."
                )


def _checked(values: np.ndarray, name: str, formula: Formula) -> np.ndarray:
    family, present = family_named(name), values[~np.isnan(values)]
    wrong = present[~family.is_outcome(present)]
    if len(wrong):
        raise InputError(
            f"With family {name}, the outcome of '{formula.text}' must be {family.outcomes}, but one value is "
            f"{wrong[0]:g}."
        )
    return values
