"""The part of Python's syntax that formulas and conditions may use: arithmetic on columns, and nothing else."""

import ast
import re
import warnings
from functools import reduce

import numpy as np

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
CONTEXT = {name: getattr(np, name) for name in _NUMPY}
MAX_LENGTH, MAX_DEPTH = 10_000, 100


def columns_in(node: ast.expr, formula: str) -> list[str]:
    """The names that an expression reads. Anything but arithmetic, comparisons and FUNCTIONS is refused."""
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=value) if not isinstance(value, int | float) or abs(value) < 1e15:
            return []
        case ast.UnaryOp(operand=operand):
            return columns_in(operand, formula)
        case ast.BinOp(op=ast.BitXor(), right=ast.Constant()):
            raise InputError(f"In '{formula}', write a power as **, not ^.")
        case ast.BinOp(left=left, op=op, right=right) if not isinstance(op, ast.LShift | ast.MatMult):
            columns = [columns_in(side, formula) for side in (left, right)]
            plain = all(names or _is_number(side) for names, side in zip(columns, (left, right), strict=True))
            if plain and (any(columns) or not isinstance(op, ast.Pow)):  # no 9**9**9, no "x" * 10**12
                return columns[0] + columns[1]
        case ast.Compare(left=left, comparators=others):
            return [name for part in (left, *others) for name in columns_in(part, formula)]
        case ast.List(elts=items) if not any(columns_in(item, formula) for item in items):
            return []
        case ast.Attribute() if ast.unparse(node) in _DOTTED:
            return []
        case ast.Call(func=function, args=arguments, keywords=keywords):
            if ast.unparse(function) in {*FUNCTIONS, *_DOTTED} and all(k.arg not in (None, "out") for k in keywords):
                return [
                    name for part in (*arguments, *(k.value for k in keywords)) for name in columns_in(part, formula)
                ]
    raise InputError(
        f"In '{formula}', '{ast.unparse(node)}' is not allowed. A formula may use columns, numbers, arithmetic, "
        f"comparisons and these functions: {', '.join(FUNCTIONS)}."
    )


def _is_number(node: ast.expr) -> bool:
    return all(
        isinstance(part.value, int | float) for part in ast.walk(node) if isinstance(part, ast.Constant)
    ) and not any(isinstance(part, ast.List) for part in ast.walk(node))


def unquote(text: str) -> tuple[str, dict[str, str]]:
    aliases = {name: f"_quoted{k}_" for k, name in enumerate(dict.fromkeys(re.findall(r"`([^`]*)`", text)))}
    plain = re.sub(r"`([^`]*)`", lambda match: aliases[match.group(1)], text)
    return plain, {alias: name for name, alias in aliases.items()}


def requote(plain: str, written: dict[str, str], quote: str = "") -> str:
    return re.sub(r"_quoted\d+_", lambda match: quote + written.get(match.group(), match.group()) + quote, plain)


class Elementwise(ast.NodeTransformer):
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


def parse_expression(text: str, whole: str) -> ast.expr:
    """`whole` is the formula that it is part of."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"A formula or condition may have at most {MAX_LENGTH:,} characters.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"'{whole}' cannot be read. Write equality as ==, and put text in quotes.") from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError(f"'{whole[:60]}...' is nested more than {MAX_DEPTH} deep.")
    return tree


def constant_value(node: ast.expr, whole: str) -> float | None:
    """Of arithmetic on numbers alone, such as 18 * 365. None for anything else."""
    if columns_in(node, whole) or not _is_number(node):
        return None
    try:
        with np.errstate(all="ignore"):
            code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
            return float(eval(code, {"__builtins__": {}, "np": np, **CONTEXT}))  # columns_in has checked it
    except (ArithmeticError, TypeError, ValueError, NameError):
        return None
