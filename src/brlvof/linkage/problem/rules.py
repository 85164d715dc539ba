"""From the spec's `rules` to comparisons of the pair.

Each column is read once, as a number for each record, so a rule takes no memory for pairs that are not at hand.
"""

import ast
import re
from functools import reduce

import numpy as np

from brlvof.compare.columns import ColumnPair, read_texts
from brlvof.compare.comparators import Comparator, shared_codes
from brlvof.errors import InputError
from brlvof.linkage.problem.rule_syntax import NUMBER, Compared, Condition, Value, parse_rule
from brlvof.linkage.spec import Rule
from brlvof.records.files import Files
from brlvof.records.formulas.arithmetic import OPERATIONS
from brlvof.records.formulas.literals import ISO_DATE, as_day, known_text
from brlvof.records.scales import in_days, on_one_scale
from brlvof.records.sides import IN_A, IN_B, IN_PAIR, PairFunction
from brlvof.records.values.spelling import fold

FORBIDDEN, NOT_KNOWN, PASSED = range(3)  # the condition is true, unknown or false
BANDS = 3
_PARTNERS = 200

Places = dict[str, tuple[int, str]]
"""Each variable's side, and its name there."""
Readings = dict[str | Value, PairFunction]
"""Each operand as numbers that can be compared, with NaN where it is missing."""


def rule_variables(rule: Rule) -> list[str]:
    return parse_rule(rule.forbid).variables


def _on_side(side: int, values: np.ndarray) -> PairFunction:
    return lambda *rows: values[rows[side]]


def _constant(value: float) -> PairFunction:
    return lambda rows_a, _: np.full(len(rows_a), value)


def _locate(files: Files, name: str, text: str) -> tuple[int, str]:
    try:
        return files.locate(name)
    except InputError as error:
        if not re.search(r"[-+*/(]|\b(and|or|not)\b", name):
            raise
        raise InputError(
            f"rules: in '{text}', '{name}' is taken for one name. {error} A rule has no arithmetic: 'derive' a "
            "difference. Only comparisons can be joined or negated, as in not (x < y)."
        ) from None


def _as_quantities(files: Files, places: Places, value: Value | None, text: str) -> Readings:
    """Dates as days, or numbers."""
    in_files = {name: (side, column) for name, (side, column) in places.items() if side != IN_PAIR}
    columns = [(files[side], column) for side, column in in_files.values()]
    readings: Readings = {name: files.derived[name] for name in places if name not in in_files}
    if value and ISO_DATE.fullmatch(value.text) and columns:
        quantities = [in_days(table, column) for table, column in columns]
        readings[value] = _constant(as_day(value.text, text))
    elif value and not NUMBER.fullmatch(value.text):
        raise InputError(f"rules: in '{text}', text can only be compared with a column of text, by == or !=.")
    elif (value or readings) and any(table.holds_dates(column) for table, column in columns):
        raise InputError(f"rules: in '{text}', a date is compared with a number. Write a date as 1950-12-31.")
    else:
        quantities = on_one_scale(columns)
        if value:
            readings[value] = _constant(float(value.text))
    for (name, (side, _)), of_records in zip(in_files.items(), quantities, strict=True):
        readings[name] = _on_side(side, of_records)
    return readings


def _as_texts(files: Files, places: Places, value: Value | None, text: str) -> Readings:
    """A number for each distinct text."""
    columns = dict(places.values())
    if columns.keys() == {IN_A, IN_B}:
        of_both = read_texts(files, ColumnPair(a=columns[IN_A], b=columns[IN_B]))
        texts = [of_both[side] for side, _ in places.values()]
    else:
        texts = [files[side].text(column) for side, column in places.values()]
    if value:
        [(side, column)] = places.values()
        texts.append(np.array([fold(known_text(files[side], column, value.text, text))], object))
    first, last, _ = shared_codes(texts[0], texts[-1])
    first, last = (np.where(codes < 0, np.nan, codes) for codes in (first, last))
    readings: Readings = {value: _constant(last[0])} if value else {}
    for (name, (side, _)), codes in zip(places.items(), (first, last), strict=False):
        readings[name] = _on_side(side, codes)
    return readings


def _readings(files: Files, comparison: Compared, text: str) -> Readings:
    """As dates or numbers if they can be, so that the code 007 equals 7; otherwise as text."""
    places, value = {name: _locate(files, name, text) for name in comparison.variables}, comparison.value
    if any(side == IN_PAIR for side, _ in places.values()):
        return _as_quantities(files, places, value, text)
    columns = [(files[side], column) for side, column in places.values()]
    is_equality = comparison.sign in (ast.Eq, ast.NotEq)
    if is_equality and value and value.is_quoted:
        [(table, column)] = columns
        if table.variable(column).dtype == "category":
            return _as_texts(files, places, value, text)
    try:
        return _as_quantities(files, places, value, text)
    except InputError:
        has_words = [table.holds_text(column) for table, column in columns]
        if is_equality and any(has_words):
            return _as_texts(files, places, value, text)
        if all(has_words):
            raise InputError(f"rules: '{text}' orders text, which can only be compared by == or !=.") from None
        raise


def _compared(files: Files, comparison: Compared, text: str) -> PairFunction:
    readings, holds = _readings(files, comparison, text), OPERATIONS[comparison.sign]
    left, right = readings[comparison.left], readings[comparison.right]

    def outcomes(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        first, second = left(rows_a, rows_b), right(rows_a, rows_b)
        known = np.where(holds(first, second), np.int8(FORBIDDEN), np.int8(PASSED))
        return np.where(np.isnan(first + second), np.int8(NOT_KNOWN), known)

    return outcomes


def _outcomes(files: Files, condition: Condition, text: str) -> PairFunction:
    """FORBIDDEN, NOT_KNOWN or PASSED. In that order, `and` is the greatest of its parts and `or` is the least."""
    if isinstance(condition, Compared):
        return _compared(files, condition, text)
    parts = [_outcomes(files, part, text) for part in condition.parts]
    if condition.joint == "not":
        return lambda *rows: PASSED - parts[0](*rows)
    join = np.maximum if condition.joint == "and" else np.minimum
    return lambda *rows: reduce(join, (part(*rows) for part in parts))


def make_rule(files: Files, rule: Rule) -> Comparator:
    """Level 0 where the condition holds. It does not hold where a value is missing: no death date, no death."""
    outcomes = _outcomes(files, parse_rule(rule.forbid), rule.forbid)
    return Comparator(rule.forbid, ("holds", "does not hold"), lambda a, b: np.minimum(outcomes(a, b), 1))


def _ease(files: Files, outcomes: PairFunction, side: int) -> np.ndarray:
    """For each record, the band of the share of the other file with which it passes, judged on a sample."""
    rows, passed, known = np.arange(len(files[side])), np.zeros(len(files[side])), np.zeros(len(files[side]))
    for other in np.random.default_rng(0).permutation(np.flatnonzero(files[1 - side].is_typical))[:_PARTNERS]:
        partner = np.full(len(rows), other)
        outcome = outcomes(rows, partner) if side == IN_A else outcomes(partner, rows)
        passed += outcome == PASSED
        known += outcome != NOT_KNOWN
    share = passed / np.maximum(known, 1)
    usual = share[(passed > 0) & files[side].is_typical]
    if not len(usual) or np.ptp(np.quantile(usual, [0.05, 0.95])) < 1 / BANDS:
        return np.zeros(len(rows), np.int8)
    return np.minimum(share * BANDS, BANDS - 1).astype(np.int8)


def rule_as_evidence(files: Files, rule: Rule) -> Comparator:
    """As `make_rule`, with the pairs that pass divided by how much that says.

    Passing for want of a value is one level. So is each combination of how easily the two records pass: a payment
    sent on the last day precedes few receipts, so that each of those is far likelier to be its own.
    """
    outcomes = _outcomes(files, parse_rule(rule.forbid), rule.forbid)
    ease_a, ease_b = (_ease(files, outcomes, side) for side in (IN_A, IN_B))
    bands = [f"{k / BANDS:.0%}-{(k + 1) / BANDS:.0%}" for k in range(BANDS)]
    of_a = [f", a passes {band}" for band in bands] if ease_a.any() else [""]
    of_b = [f", b passes {band}" for band in bands] if ease_b.any() else [""]

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        outcome = outcomes(rows_a, rows_b)
        return np.where(outcome == PASSED, PASSED + ease_a[rows_a] * len(of_b) + ease_b[rows_b], outcome)

    passing = [f"does not hold{a}{b}" for a in of_a for b in of_b]
    return Comparator(rule.forbid, ("holds", "a value is missing", *passing), levels)
