"""How large a formula will be, worked out before formulaic takes the time and the memory."""

import ast
import math
import re

import pandas as pd

from brlvof.errors import InputError
from brlvof.memory import available_gb
from brlvof.records.syntax import CONTEXT, MAX_LENGTH, constant_value, parse_expression

MAX_COLUMNS, MAX_TERMS, MAX_BASIS = 1000, 5000, 100
_BASES = {"bs": ("df", "knots", "degree"), "cr": ("df", "knots"), "poly": ("degree",)}
_COPIES = 4  # of the matrix, while it is built and fitted
_TOKEN = re.compile(r"\*\*|%in%|[\w.]+|\S")


def _count_terms(tokens: list[str], text: str, depth: int = 0) -> float:
    """An upper bound for the tokens up to the closing bracket, which are taken off the end of the list."""
    if depth > 50:
        raise InputError(f"'{text[:60]}...' has brackets nested more than 50 deep.")
    total, product, last, sign = 0.0, 0.0, 0.0, "+"
    while tokens and (token := tokens.pop()) not in ")}":
        if not (token in "({" or re.match(r"[\w.]", token)):
            sign = token
            continue
        size = _count_terms(tokens, text, depth + 1) if token == "(" else 1.0
        if token == "{" or (token != "(" and tokens and tokens[-1] == "("):  # a call is one factor
            open_brackets = 1 if token == "{" else 0
            while tokens and (open_brackets := open_brackets + {"(": 1, "{": 1, ")": -1, "}": -1}.get(tokens.pop(), 0)):
                pass
        if sign in ("**", "^"):
            power = int(token) if token.isdecimal() and len(token) < 3 else 99
            product = max(product, 1) * min(max(last, 2), MAX_TERMS) ** min(power - 1, 20)
        elif sign in ("*", "/"):
            product = (product + 1) * (size + 1) - 1
        elif sign in (":", "%in%"):
            product *= size
        else:
            total, product = total + product, size
        product, last = min(product, 1e12), size
    return total + product


def check_expansion(plain: str, text: str) -> None:
    """Each * doubles the number of terms, and a power multiplies it."""
    if len(plain) > MAX_LENGTH:
        raise InputError(f"A formula may have at most {MAX_LENGTH:,} characters.")
    tokens = _TOKEN.findall(re.sub(r"""'[^']*'|"[^"]*\"""", "0", plain))[::-1]
    if _count_terms(tokens, text) > MAX_TERMS:
        raise InputError(f"'{text[:100]}' expands to more than {MAX_TERMS:,} terms. Use fewer interactions.")


def _basis_width(call: ast.Call, text: str) -> int:
    """At most the sum of the degrees of freedom, the knots and the degree, which must be plain numbers."""
    names = _BASES[ast.unparse(call.func)]
    given = dict(zip(names, call.args[1:], strict=False)) | {k.arg: k.value for k in call.keywords if k.arg in names}
    sizes = [len(node.elts) if isinstance(node, ast.List) else constant_value(node, text) for node in given.values()]
    sizes = [size for size, node in zip(sizes, given.values(), strict=True) if ast.unparse(node) != "None"]
    if not all(size is not None and size <= MAX_BASIS for size in sizes):
        raise InputError(
            f"In '{text}', '{ast.unparse(call)}' has too many columns. Each size ({', '.join(names)}) may be a number "
            f"up to {MAX_BASIS}."
        )
    return int(sum(size or 0 for size in sizes)) + (0 if {"df", "degree"} & set(given) else 3)


def _width(factor: str, frame: pd.DataFrame, text: str) -> int:
    if factor in frame:
        return 1 if frame[factor].dtype.kind in "fiub" else frame[factor].nunique()
    tree = parse_expression(factor, text)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and node.args]
    width = max((_basis_width(call, text) for call in calls if ast.unparse(call.func) in _BASES), default=1)
    if not (calls and calls[0] is tree and ast.unparse(calls[0].func) == "C"):
        return width
    if (inner := ast.unparse(calls[0].args[0])) in frame:
        return frame[inner].nunique()
    from formulaic.transforms import TRANSFORMS

    names = {"__builtins__": {}, **TRANSFORMS, **CONTEXT, **dict(frame.items())}
    return pd.DataFrame(eval(inner, names)).drop_duplicates().shape[0]  # Formula.parse has checked it


def check_width(terms: list[list[str]], frame: pd.DataFrame, text: str) -> None:
    """Each term is given by its factors' expressions."""
    widths = {factor: _width(factor, frame, text) for term in terms for factor in term}
    by_term = {":".join(term): math.prod(widths[factor] for factor in term) for term in terms}
    columns, widest = sum(by_term.values()), max(by_term, key=lambda term: by_term[term], default="")
    if columns > MAX_COLUMNS:
        raise InputError(
            f"'{text}' would have about {columns:,} columns, {by_term[widest]:,} of them for '{widest}'; the most "
            f"allowed is {MAX_COLUMNS:,}. Group the categories, or use fewer interactions."
        )
    if (needed := _COPIES * 8 * columns * len(frame) / 1e9) > 0.1 and needed > (free := available_gb()):
        raise InputError(
            f"'{text}' has about {columns:,} columns for {len(frame):,} rows. That would need {needed:,.1f} GB, and "
            f"{free:,.1f} GB are free. Use fewer categories or interactions."
        )
