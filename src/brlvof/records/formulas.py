"""Formulas that compute with columns and can do nothing else.

formulaic hands whatever is not a bare name to `eval`, so every such piece is checked first, by syntax.py.
"""

import ast
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formula_size import check_expansion, check_width
from brlvof.records.literals import check_comparisons
from brlvof.records.syntax import CONTEXT, Elementwise, columns_in, parse_expression, requote, unquote

MAX_CATEGORIES = 200
_SUM_OF_NAMES = re.compile(r"\s*[A-Za-z]\w*\s*~\s*[A-Za-z]\w*(\s*\+\s*[A-Za-z]\w*)*\s*", re.ASCII)
Term = Any
"""One of formulaic's; or in a plain sum of columns, a column's name or "1". formulaic is slow to import and to call."""
Variables = Mapping[str, pd.Series | np.ndarray]


def decimal_years(dates: pd.Series) -> pd.Series:
    days = dates.to_numpy("datetime64[D]")
    return pd.Series(np.where(np.isnat(days), np.nan, 1970 + days.astype(float) / 365.2425), dates.index)


@dataclass(frozen=True)
class Formula:
    """Names in backticks are replaced by plain ones before parsing; `written` maps them back."""

    text: str
    outcome: list[Term]
    predictors: list[Term]
    written: dict[str, str]

    @classmethod
    @lru_cache(maxsize=256)
    def parse(cls, text: str) -> "Formula":
        if _SUM_OF_NAMES.fullmatch(text):
            name, *others = re.findall(r"\w+", text)
            return cls(text, [name], ["1", *dict.fromkeys(others)], {})
        import formulaic

        plain, written = unquote(text)
        check_expansion(plain, text)
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed: Any = formulaic.Formula(plain)
            outcome, predictors = list(parsed.lhs), list(parsed.rhs)
        except Exception as error:  # formulaic's own errors, Python's SyntaxError, or no lhs
            detail = (
                "it needs the form 'outcome ~ predictors'"
                if isinstance(error, AttributeError)
                else str(error).partition("\n")[0]
            )
            raise InputError(f"The formula '{text}' cannot be read: {detail.rstrip('.')}.") from None
        if len(outcome) != 1 or not all(
            isinstance(term, formulaic.parser.types.Term) for term in (*outcome, *predictors)
        ):
            raise InputError(f"The formula '{text}' must have one outcome and one list of predictors.")
        formula = cls(text, outcome, predictors, written)
        formula.columns([*outcome, *predictors])
        return formula

    @classmethod
    def of_expression(cls, expression: str) -> "Formula":
        """One value for each row. It may also use `and`, `or` and `not`."""
        plain, written = unquote(expression)
        plain = ast.unparse(Elementwise().visit(parse_expression(plain, expression)))
        return replace(cls.parse(f"I({requote(plain, written, '`')}) ~ 1"), text=expression)

    def columns(self, terms: Iterable[Term]) -> dict[str, bool]:
        """The columns that the terms read, each with whether the formula asks for it as a category."""
        found: dict[str, bool] = {}
        for term in terms:
            if isinstance(term, str):
                found |= {} if term == "1" else {term: False}
            else:
                self._add_columns(term, found)
        return found

    def _add_columns(self, term: Term, found: dict[str, bool]) -> None:
        for factor in term.factors:
            if factor.eval_method == factor.EvalMethod.LOOKUP:
                found.setdefault(self.written.get(factor.expr, factor.expr), False)
            elif factor.eval_method == factor.EvalMethod.PYTHON:
                for name in columns_in(parse_expression(factor.expr, self.text), self.text):
                    found[self.written.get(name, name)] = factor.expr.startswith("C(")

    def contrasted(self, data: Variables) -> list[str]:
        """The predictors whose categories are set against the first, as they stand or in a bare C()."""
        factors = [str(f) for term in self.predictors for f in ([term] if isinstance(term, str) else term.factors)]
        wrapped = {requote(found[1], self.written) for f in factors if (found := re.fullmatch(r"C\((\w+)\)", f))}
        bare = {requote(factor, self.written) for factor in factors}
        return [name for name in data if name in wrapped or (name in bare and data[name].dtype == "category")]

    def named_columns(self, terms: list[Term], data: Variables, size: int) -> tuple[list[str], np.ndarray]:
        """The names and the values of `matrix`. Numeric columns that are used as they stand take a shorter way."""
        if terms and all(isinstance(term, str) and (term == "1" or data[term].dtype == np.float64) for term in terms):
            values = np.array([np.ones(size) if term == "1" else data[term] for term in terms]).T
            if np.isfinite(values).all():
                return ["Intercept" if term == "1" else term for term in terms], values
        matrix = self._built(terms, data, size)
        return list(matrix.columns), matrix.to_numpy()

    def matrix(self, terms: list[Term], data: Variables, size: int) -> pd.DataFrame:
        """The terms' columns for `size` rows, all NaN in a row that lacks a value. Dates count as years."""
        names, values = self.named_columns(terms, data, size)
        return pd.DataFrame(values, columns=names)

    def _built(self, terms: list[Term], data: Variables, size: int) -> pd.DataFrame:
        """The matrix, by formulaic."""
        import formulaic

        plain = {name: alias for alias, name in self.written.items()}
        frame = pd.DataFrame(data, index=pd.RangeIndex(size)).dropna()
        for name, values in frame.items():
            if pd.api.types.is_datetime64_any_dtype(values):
                frame[name] = decimal_years(values)
            elif isinstance(values.dtype, pd.CategoricalDtype):
                frame[name] = values.cat.remove_unused_categories()
            if (
                self.columns(terms)[name] or not pd.api.types.is_float_dtype(frame[name])
            ) and values.nunique() > MAX_CATEGORIES:
                raise InputError(
                    f"In '{self.text}', '{name}' has {values.nunique():,} categories; the most allowed is "
                    f"{MAX_CATEGORIES}."
                )
        if frame.empty and data:
            raise InputError(f"In '{self.text}', no record has a value for all of: {', '.join(data)}.")
        whole = [
            name
            for name, values in frame.items()
            if self.columns(terms)[name] and values.dtype == float and (values % 1 == 0).all()
        ]
        frame = frame.astype(dict.fromkeys(whole, int))
        frame = frame.assign(**{plain[name]: frame[name] for name in data if name in plain})
        parsed = formulaic.Formula(terms)
        factors = [[factor.expr for factor in term.factors] for term in parsed]
        for factor in {factor for term in factors for factor in term if factor not in frame}:
            check_comparisons(parse_expression(factor, self.text), {plain.get(n, n): data[n] for n in data}, self.text)
        try:
            with warnings.catch_warnings(action="ignore"):
                check_width(factors, frame, self.text)
                built = parsed.get_model_matrix(frame, context=CONTEXT, na_action="ignore")
                matrix = pd.DataFrame(built).astype(float).set_axis(frame.index)
        except InputError:
            raise
        except Exception as error:  # whatever the user's arithmetic raised
            reason = str(error).partition("\n")[0][:200]
            raise InputError(f"'{self.text}' cannot be evaluated: {reason}") from None
        matrix.columns = [requote(name, self.written) for name in matrix]
        if matrix.columns.empty:
            raise InputError(f"'{self.text}' has nothing to estimate.")
        for name, values in matrix.items():
            if bad := int((~np.isfinite(values)).sum()):
                raise InputError(f"In '{self.text}', '{name}' is infinite or undefined for {bad:,} rows.")
        return matrix.reindex(pd.RangeIndex(size))

    def named_outcome(self, data: Variables, size: int, two_categories: bool) -> tuple[str, np.ndarray]:
        """Its name and its numbers. If `two_categories` allows them, the later one counts as 1."""
        names, values = self.named_columns(
            self.outcome, {name: data[name] for name in self.columns(self.outcome)}, size
        )
        if len(names) > (2 if two_categories else 1):
            allowed = "be a number or have two categories" if two_categories else "be a number"
            raise InputError(f"The outcome of '{self.text}' must {allowed}.")
        return names[-1], values[:, -1]


def independent_columns(matrix: np.ndarray) -> list[int]:
    """The columns that are not combinations of those before them."""
    gram = matrix.T @ matrix
    lengths = np.sqrt(gram.diagonal())
    if lengths.all() and np.linalg.det(gram / lengths / lengths[:, None]) > 1e-6:  # far from any dependence
        return list(range(len(gram)))
    kept: list[int] = []
    compact = np.asarray(np.linalg.qr(matrix, mode="r"))
    basis = np.zeros((len(compact), 0))
    for k, column in enumerate(compact.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-8 * np.linalg.norm(column):
            kept.append(k)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept
