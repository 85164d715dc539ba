"""From the spec's `derive` and `rules` to functions of the pair."""

import operator
import re
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.compare import timing
from brlvof.compare.comparators import Comparator
from brlvof.errors import InputError
from brlvof.linkage.spec import Dated, Derived, Rule
from brlvof.records.files import Files
from brlvof.records.sides import IN_PAIR, PairFunction
from brlvof.records.table import Table, fold

_OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


def _days(table: Table, column: str) -> np.ndarray:
    dates = table.dates(column)
    return np.where(np.isnat(dates), np.nan, dates.astype(float))


def _on_one_scale(columns: list[tuple[Table, str]]) -> list[np.ndarray]:
    """Days if any of the columns holds dates; otherwise numbers."""
    dated = any(table.holds_dates(column) for table, column in columns)
    return [_days(table, column) if dated else table.numbers(column) for table, column in columns]


def _read_dated(files: Files, source: Dated, folder: Path, columns: list[str]) -> list[np.ndarray]:
    """B's row and the days in `columns`, for the rows that pass `where` and have the first of those dates."""
    table = Table.open(source, folder, "of events", files.a.warnings)
    wanted = np.ones(len(table), bool)
    for column, value in source.where.items():
        wanted &= table.text(column) == fold(value)
    if not wanted.any():
        raise InputError(f"{table.name} has no row with {source.where}.")
    record = pd.Index(files.b.ids).get_indexer(pd.Index(table.raw_text(source.id)))
    days = [_days(table, column) for column in columns]
    usable = wanted & (record >= 0) & ~np.isnan(days[0])
    if dropped := int(wanted.sum() - usable.sum()):
        table.warnings.append(
            f"{dropped:,} rows of {table.name} have no valid '{columns[0]}' or an id that {files.b.name} lacks, and "
            "were left out."
        )
    return [values[usable] for values in (record, *days)]


def make_derived(files: Files, spec: Derived, folder: Path) -> PairFunction:
    if files.a.matches(spec.name) or files.b.matches(spec.name) or spec.name in files.derived:
        raise InputError(f"derive: the name '{spec.name}' is taken.")
    if spec.kind == "event_change" and spec.events:
        record, day = _read_dated(files, spec.events, folder, [str(spec.events.date)])
        return timing.event_change(_days(files.a, spec.a), record, day, len(files.b), spec.days)
    if spec.kind == "covered" and spec.spells:
        record, start, end = _read_dated(files, spec.spells, folder, [str(spec.spells.start), str(spec.spells.end)])
        return timing.covered(_days(files.a, spec.a), record, start, end, spec.days)
    in_a, in_b = _on_one_scale([(files.a, spec.a), (files.b, str(spec.b))])
    return lambda rows_a, rows_b: in_b[rows_b] - in_a[rows_a]


def _operands(files: Files, names: list[str]) -> list[PairFunction]:
    located = {name: files.locate(name) for name in names if not re.fullmatch(r"-?\d+(\.\d+)?", name)}
    in_files = {name: (files[side], column) for name, (side, column) in located.items() if side != IN_PAIR}
    values = dict(zip(in_files, _on_one_scale(list(in_files.values())), strict=True))

    def operand(name: str) -> PairFunction:
        if name in values:
            return lambda *rows: values[name][rows[located[name][0]]]
        return files.derived.get(name) or (lambda rows_a, _: np.full(len(rows_a), float(name)))

    return [operand(name) for name in names]


def make_rule(files: Files, rule: Rule) -> Comparator:
    """Level 0 where the condition holds. It does not hold where a value is missing: no death date, no death."""
    parts = re.fullmatch(r"\s*([^<>=!]+?)\s*(<=|>=|==|!=|<|>)\s*([^<>=!]+?)\s*", rule.forbid)
    if not parts:
        raise InputError(
            f"rules: '{rule.forbid}' must compare two columns, or a column and a number, as in 'died < enrolled'."
        )
    left, right = _operands(files, [parts.group(1).strip("`"), parts.group(3).strip("`")])

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        first, second = left(rows_a, rows_b), right(rows_a, rows_b)
        return (~_OPERATORS[parts.group(2)](first, second) | np.isnan(first + second)).astype(np.int8)

    return Comparator(rule.forbid, ("holds", "does not hold"), levels)
