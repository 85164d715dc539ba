"""Formulas that compute with columns and can do nothing else.

formulaic hands whatever is not a bare name to `eval`, so every such piece is checked here first.
"""

import ast
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError

_NUMPY = (
    "log",
    "log1p",
    "log2",
    "log10",
    "exp",
    "sqrt",
    "abs",
    "minimum",
    "maximum",
    "clip",
    "floor",
    "round",
)
FUNCTIONS = (*_NUMPY, "I", "C", "center", "scale", "standardize", "poly", "bs", "cr", "Treatment")
_DOTTED = {*(f"np.{name}" for name in _NUMPY), "contr.treatment", "contr.sum"}
_CONTEXT = {name: getattr(np, name) for name in _NUMPY}
MAX_CATEGORIES = 200
_SUM_OF_NAMES = re.compile(r"\s*[A-Za-z]\w*\s*~\s*[A-Za-z]\w*(\s*\+\s*[A-Za-z]\w*)*\s*", re.ASCII)
Term = Any
"""One of formulaic's; or in a plain sum of columns, a column's name or "1". formulaic is slow to import and to call."""
Variables = Mapping[str, pd.Series | np.ndarray]


def _columns_in(node: ast.expr, formula: str) -> list[str]:
    """The names that an expression reads. Anything but arithmetic, comparisons and FUNCTIONS is refused."""
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=value) if not isinstance(value, int | float) or abs(value) < 1e15:
            return []
        case ast.UnaryOp(operand=operand):
            return _columns_in(operand, formula)
        case ast.BinOp(left=left, op=op, right=right) if not isinstance(op, ast.LShift | ast.MatMult):
            columns = [_columns_in(side, formula) for side in (left, right)]
            plain = all(names or _is_number(side) for names, side in zip(columns, (left, right), strict=True))
            if plain and (any(columns) or not isinstance(op, ast.Pow)):  # no 9**9**9, no "x" * 10**12
                return columns[0] + columns[1]
        case ast.Compare(left=left, comparators=others):
            return [name for part in (left, *others) for name in _columns_in(part, formula)]
        case ast.List(elts=items) if not any(_columns_in(item, formula) for item in items):
            return []
        case ast.Attribute() if ast.unparse(node) in _DOTTED:
            return []
        case ast.Call(func=function, args=arguments, keywords=keywords):
            if ast.unparse(function) in {*FUNCTIONS, *_DOTTED} and all(k.arg not in (None, "out") for k in keywords):
                return [
                    name for part in (*arguments, *(k.value for k in keywords)) for name in _columns_in(part, formula)
                ]
    raise InputError(
        f"In '{formula}', '{ast.unparse(node)}' is not allowed. A formula may use columns, numbers, arithmetic, "
        f"comparisons and these functions: {', '.join(FUNCTIONS)}."
    )


def _is_number(node: ast.expr) -> bool:
    return all(
        isinstance(part.value, int | float) for part in ast.walk(node) if isinstance(part, ast.Constant)
    ) and not any(isinstance(part, ast.List) for part in ast.walk(node))


def _unquote(text: str) -> tuple[str, dict[str, str]]:
    aliases = {name: f"_quoted{k}_" for k, name in enumerate(dict.fromkeys(re.findall(r"`([^`]*)`", text)))}
    plain = re.sub(r"`([^`]*)`", lambda match: aliases[match.group(1)], text)
    return plain, {alias: name for name, alias in aliases.items()}


def _requote(plain: str, written: dict[str, str], quote: str = "") -> str:
    return re.sub(r"_quoted\d+_", lambda match: quote + written.get(match.group(), match.group()) + quote, plain)


class _Elementwise(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(lambda left, right: ast.BinOp(left, operator, right), map(self.visit, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operand = self.visit(node.operand)
        return (
            ast.Compare(operand, [ast.Eq()], [ast.Constant(0)])
            if isinstance(node.op, ast.Not)
            else ast.UnaryOp(node.op, operand)
        )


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

        plain, written = _unquote(text)
        try:
            parsed: Any = formulaic.Formula(plain)
            outcome, predictors = list(parsed.lhs), list(parsed.rhs)
        except Exception as error:  # formulaic's own errors, Python's SyntaxError, or no lhs
            detail = (
                "it needs the form 'outcome ~ predictors'"
                if isinstance(error, AttributeError)
                else str(error).splitlines()[0]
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
        plain, written = _unquote(expression)
        try:
            plain = ast.unparse(_Elementwise().visit(ast.parse(plain.strip(), mode="eval")))
        except SyntaxError:
            raise InputError(f"'{expression}' cannot be read. Write equality as ==.") from None
        return replace(cls.parse(f"I({_requote(plain, written, '`')}) ~ 1"), text=expression)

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
                try:
                    tree = ast.parse(factor.expr.strip(), mode="eval")
                except SyntaxError:
                    raise InputError(f"In '{self.text}', '{factor.expr}' cannot be read.") from None
                for name in _columns_in(tree.body, self.text):
                    found[self.written.get(name, name)] = factor.expr.startswith("C(")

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
                frame[name] = 1970 + (values - pd.Timestamp(0)).dt.days / 365.2425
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
        try:
            with warnings.catch_warnings(action="ignore"):
                built = formulaic.Formula(terms).get_model_matrix(frame, context=_CONTEXT, na_action="ignore")
                matrix = pd.DataFrame(built).astype(float).set_axis(frame.index)
        except Exception as error:  # whatever the user's arithmetic raised
            raise InputError(f"'{self.text}' cannot be evaluated: {str(error).splitlines()[0]}") from None
        matrix.columns = [_requote(name, self.written) for name in matrix]
        for name, values in matrix.items():
            if bad := int((~np.isfinite(values)).sum()):
                raise InputError(f"In '{self.text}', '{name}' is infinite or undefined for {bad:,} rows.")
        return matrix.reindex(pd.RangeIndex(size))

    def named_outcome(self, data: Variables, size: int, two_categories: bool) -> tuple[str, np.ndarray]:
        """Its name and its numbers. If `two_categories` allows them, the later in the alphabet counts as 1."""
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
