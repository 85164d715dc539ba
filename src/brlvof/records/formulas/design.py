"""Formulas that compute with columns and can do nothing else.

formulaic expands the terms and codes the categories. It evaluates nothing: arithmetic.py computes each factor.
"""

import ast
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formulas.arithmetic import Calculator, Variables, check_values
from brlvof.records.formulas.collinearity import independent_columns
from brlvof.records.formulas.factors import MAX_CATEGORIES, Categories, read_factor
from brlvof.records.formulas.size import check_expansion, check_width
from brlvof.records.formulas.syntax import (
    QUOTED_TEXT,
    call_arguments,
    columns_in,
    function_name,
    parse_expression,
    requote,
    unquote,
    unreadable,
)

# The method gfs in users' study folders imports independent_columns from here.
__all__ = ["MAX_CATEGORIES", "Formula", "Term", "Variables", "independent_columns"]

_SUM_OF_NAMES = re.compile(r"\s*[A-Za-z]\w*\s*~\s*[A-Za-z]\w*(\s*\+\s*[A-Za-z]\w*)*\s*", re.ASCII)
Term = Any
"""One of formulaic's; or in a plain sum of columns, a column's name or "1". formulaic is slow to import and to call."""


def _expanded(plain: str, text: str) -> tuple[list[Term], list[Term]]:
    """The terms of the outcome and of the predictors."""
    import formulaic
    from formulaic.parser.algos.tokenize import tokenize

    # formulaic would take a bracket within quotes, as in the category '(0,5]', for one of the formula's.
    plain = QUOTED_TEXT.sub(lambda found: re.sub(r"[][(){}`]", lambda mark: f"\\{ord(mark[0]):03o}", found[0]), plain)
    check_expansion(plain, text)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "invalid .*(escape|literal)")  # `parse_expression` deals with both
            parsed: Any = formulaic.Formula(plain)
        outcome, predictors = list(parsed.lhs), list(parsed.rhs)
    except SyntaxError:
        raise unreadable(text) from None
    except Exception as error:  # formulaic's own errors, or no lhs
        detail = (
            "it needs the form 'outcome ~ predictors'"
            if isinstance(error, AttributeError)
            else str(error).partition("\n")[0]
        )
        raise InputError(f"The formula '{text}' cannot be read: {detail.rstrip('.')}.") from None
    signs = "".join(token.token for token in tokenize(plain) if token.kind == token.Kind.OPERATOR)
    is_plain = all(isinstance(term, formulaic.parser.types.Term) for term in (*outcome, *predictors))
    if len(outcome) != 1 or not is_plain or signs.partition("~")[0].strip(":"):  # after - before would be after
        raise InputError(
            f"The formula '{text}' must have one outcome and one list of predictors. Put arithmetic in I(), as in "
            "I(after - before) ~ dose."
        )
    for term in (*outcome, *predictors):
        if len(term.factors) > 1 and any(part.eval_method == part.EvalMethod.LITERAL for part in term.factors):
            raise InputError(f"In '{text}', a number is part of the term '{term}'. Put arithmetic in I().")
    return outcome, predictors


def _factors(term: Term) -> list[str]:
    return [term] if isinstance(term, str) else [factor.expr for factor in term.factors]


def _multiplied(terms: list[Term], values: dict[str, Any], index: pd.Index) -> pd.DataFrame:
    """The terms' columns from their factors' values, which formulaic is given to look up."""
    from formulaic import Formula as Expansion
    from formulaic.parser import types

    def looked_up(name: str) -> types.Factor:
        return types.Factor(name, eval_method="lookup" if name in values else "literal")

    expansion = Expansion([types.Term(map(looked_up, _factors(term))) for term in terms])
    with np.errstate(over="ignore", invalid="ignore"):  # `check_values` names a product that is not finite
        built = expansion.get_model_matrix(pd.DataFrame(index=range(len(index))), context=values, na_action="ignore")
    return pd.DataFrame(built).astype(float).set_axis(index)


@dataclass(frozen=True)
class Formula:
    """Names in backticks are replaced by plain ones before parsing; `written` maps them back."""

    text: str
    outcome: list[Term]
    predictors: list[Term]
    written: dict[str, str]
    trees: dict[str, ast.expr]  # of each factor but the intercept

    @classmethod
    @lru_cache(maxsize=256)
    def parse(cls, text: str) -> "Formula":
        if _SUM_OF_NAMES.fullmatch(text):
            name, *others = re.findall(r"\w+", text)
            trees: dict[str, ast.expr] = {column: ast.Name(column) for column in (name, *others)}
            return cls(text, [name], ["1", *dict.fromkeys(others)], {}, trees)
        plain, written = unquote(text)
        outcome, predictors = _expanded(plain, text)
        trees = {}
        for factor in (factor for term in (*outcome, *predictors) for factor in term.factors):
            if factor.eval_method == factor.EvalMethod.LOOKUP:
                trees[factor.expr] = ast.Name(factor.expr)
            elif factor.eval_method == factor.EvalMethod.PYTHON:
                trees[factor.expr] = parse_expression(factor.expr, text)
        formula = cls(text, outcome, predictors, written, trees)
        formula.columns([*outcome, *predictors])
        return formula

    def trees_of(self, terms: Iterable[Term]) -> dict[str, ast.expr]:
        return {factor: self.trees[factor] for term in terms for factor in _factors(term) if factor in self.trees}

    def _asks_for_categories(self, tree: ast.expr) -> bool:
        """As C(code) and C(code == 'V45') do, and C(age > 65) does not."""
        if not (isinstance(tree, ast.Call) and function_name(tree) == "C"):
            return False
        x = call_arguments(tree, self.text)["x"]
        return isinstance(x, ast.Name) or any(isinstance(getattr(part, "value", None), str) for part in ast.walk(x))

    def columns(self, terms: Iterable[Term]) -> dict[str, bool]:
        """The columns that the terms read, each with whether the formula asks for it as a category."""
        found: dict[str, bool] = {}
        for tree in self.trees_of(terms).values():
            for name in (requote(alias, self.written) for alias in columns_in(tree, self.text)):
                found[name] = found.get(name) or self._asks_for_categories(tree)
        return found

    def contrasted(self, data: Variables) -> list[str]:
        """The predictors whose categories are set against the first, as they stand or in a bare C()."""
        factors = {requote(factor, self.written) for factor in self.trees_of(self.predictors)}
        return [
            name for name in data if f"C({name})" in factors or (name in factors and data[name].dtype == "category")
        ]

    def named_columns(self, terms: list[Term], data: Variables, size: int) -> tuple[list[str], np.ndarray]:
        """The names and the values of `matrix`. Numeric columns that are used as they stand take a shorter way."""
        if terms and all(isinstance(term, str) and (term == "1" or data[term].dtype == np.float64) for term in terms):
            values = np.array([np.ones(size) if term == "1" else data[term] for term in terms]).T
            if np.isfinite(values).all():
                names = ["Intercept" if term == "1" else term for term in terms]
                self._check(terms, names, values)
                return names, values
        matrix = self._built(terms, data, np.ones(size, bool), {})
        return list(matrix.columns), matrix.to_numpy()

    def matrix(self, terms: list[Term], data: Variables, size: int) -> pd.DataFrame:
        """The terms' columns for `size` rows. A row is all NaN if it lacks a value, or has one outside `levels`."""
        names, values = self.named_columns(terms, data, size)
        return pd.DataFrame(values, columns=names)

    def narrowed(self, data: Variables, used: np.ndarray, references: Mapping[str, str]) -> pd.DataFrame:
        """The predictors' `matrix` with only the categories of the `used` rows, and with these columns' references."""
        return self._built(self.predictors, data, used, references)

    def _check(self, terms: list[Term], names: list[str], values: np.ndarray) -> None:
        if not names:
            raise InputError(f"'{self.text}' has nothing to estimate.")
        if len(set(names)) < len(names) or (terms is not self.outcome and "Intercept" in self.trees_of(terms)):
            raise InputError(f"Two terms of '{self.text}' would have one name. Put one of them in I().")
        for name, column in zip(names, values.T, strict=True):
            check_values(column, name, self.text)

    def _built(
        self, terms: list[Term], data: Variables, used: np.ndarray, references: Mapping[str, str]
    ) -> pd.DataFrame:
        """Centres, scales and knots come from all the rows that have the terms' columns, used or not."""
        frame = pd.DataFrame(data, index=pd.RangeIndex(len(used))).dropna()
        if not len(frame):
            raise InputError(f"In '{self.text}', no record has a value for all of: {', '.join(data)}.")
        calculator = Calculator(dict(frame.reset_index(drop=True).items()), self.text, self.written)
        factors = {name: read_factor(calculator, tree, len(frame)) for name, tree in self.trees_of(terms).items()}
        rows = used[frame.index]
        firsts = {**references, **{f"C({name})": category for name, category in references.items()}}
        for name, factor in factors.items():
            if isinstance(factor, Categories):
                rows &= factor.values.notna().to_numpy()
                if (reference := firsts.get(requote(name, self.written))) is not None:
                    factors[name] = factor.with_reference(reference)
        if not rows.any():
            raise InputError(f"In '{self.text}', no record has one of the values that 'levels' lists.")
        widths = {name: getattr(factor, "width", 1) for name, factor in factors.items()}
        check_width([_factors(term) for term in terms], widths | {"1": 1}, len(frame), self.text)
        values = {
            name: factor[rows] if isinstance(factor, np.ndarray) else factor.for_formulaic(rows, self.text)
            for name, factor in factors.items()
        }
        matrix = _multiplied(terms, values, frame.index[rows])
        matrix.columns = [requote(name, self.written) for name in matrix]
        self._check(terms, list(matrix.columns), matrix.to_numpy())
        return matrix.reindex(pd.RangeIndex(len(used)))

    def named_outcome(self, data: Variables, size: int, two_categories: bool) -> tuple[str, np.ndarray]:
        """Its name and its numbers. If `two_categories` allows them, the later one counts as 1."""
        names, values = self.named_columns(
            self.outcome, {name: data[name] for name in self.columns(self.outcome)}, size
        )
        if len(names) > (2 if two_categories else 1):
            allowed = "be a number or have two categories" if two_categories else "be a number"
            raise InputError(f"The outcome of '{self.text}' must {allowed}.")
        return names[-1], values[:, -1]
