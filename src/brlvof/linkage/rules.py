"""From the spec's `rules` to comparisons of the pair."""

import operator
import re

import numpy as np

from brlvof.compare.comparators import Comparator
from brlvof.errors import InputError
from brlvof.linkage.spec import Rule
from brlvof.records.files import Files
from brlvof.records.scales import on_one_scale
from brlvof.records.sides import IN_PAIR, PairFunction

_OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


def _operands(files: Files, names: list[str]) -> list[PairFunction]:
    located = {name: files.locate(name) for name in names if not re.fullmatch(r"-?\d+(\.\d+)?", name)}
    in_files = {name: (files[side], column) for name, (side, column) in located.items() if side != IN_PAIR}
    values = dict(zip(in_files, on_one_scale(list(in_files.values())), strict=True))

    def operand(name: str) -> PairFunction:
        if name in values:
            return lambda *rows: values[name][rows[located[name][0]]]
        return files.derived.get(name) or (lambda rows_a, _: np.full(len(rows_a), float(name)))

    return [operand(name) for name in names]


def parse_rule(rule: Rule) -> tuple[str, str, str]:
    """The left operand, the operator and the right operand."""
    parts = re.fullmatch(r"\s*([^<>=!]+?)\s*(<=|>=|==|!=|<|>)\s*([^<>=!]+?)\s*", rule.forbid)
    if not parts:
        raise InputError(
            f"rules: '{rule.forbid}' must compare two columns, or a column and a number, as in 'died < enrolled'."
        )
    return parts.group(1).strip("`"), parts.group(2), parts.group(3).strip("`")


def make_rule(files: Files, rule: Rule) -> Comparator:
    """Level 0 where the condition holds. It does not hold where a value is missing: no death date, no death."""
    left_name, sign, right_name = parse_rule(rule)
    left, right = _operands(files, [left_name, right_name])

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        first, second = left(rows_a, rows_b), right(rows_a, rows_b)
        return (~_OPERATORS[sign](first, second) | np.isnan(first + second)).astype(np.int8)

    return Comparator(rule.forbid, ("holds", "does not hold"), levels)
