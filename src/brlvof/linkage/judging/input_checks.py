"""Warnings about the two files as a spec uses them. Each names the column, the value and the cure."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.kinds import Age, Date, Distance, Filled, Numeric, String, Words
from brlvof.compare.kinds.base import Comparison
from brlvof.errors import quoted
from brlvof.linkage.heuristics.column_samples import of_names
from brlvof.linkage.heuristics.dependence import (
    FileCodes,
    dependence_in,
    equal_pairs,
    one_of_each,
    share_items,
    together,
    value_codes,
)
from brlvof.linkage.heuristics.lost_values import lost_values
from brlvof.linkage.heuristics.signs import better_spelling, n_swapped
from brlvof.linkage.judging.model_checks import shape_doubts
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.columns_read import variables_read
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.repeats.ties import identical_groups
from brlvof.linkage.spec import Key
from brlvof.records.files import Files
from brlvof.records.placeholders import Use, lost_numbers, placeholder_doubt
from brlvof.records.table import Table
from brlvof.records.values.spelling import KEEP_WORDS_APART

_MOST_NAMES = 4  # columns that are checked for swaps
_LEAST_RECORDS = 10


def _columns(keys: Comparison | Key) -> list[ColumnPair]:
    return [keys.column] if isinstance(keys, Key) else keys.columns


def _use(files: Files, keys: Comparison | Key, side: int, column: str) -> Use | None:
    """How the column is read; None if its kind takes the usual placeholders for missing."""
    if isinstance(keys, Age):
        if keys.age_in != "ab"[side] or column != files[side].find((keys.column.a, keys.column.b)[side]):
            return "date"
        if files[side].non_numbers(column)[0]:  # bands of age
            return "text"
        return None if (files[side].numbers(column) < 0).any() else "number"
    if isinstance(keys, Distance):
        return None
    return "date" if isinstance(keys, Date) else "number" if isinstance(keys, Numeric) else "text"


def _placeholders(problem: Problem, compared: list[Comparison | Key]) -> Iterator[str]:
    """In every column that the linkage uses, and wherever a label gives one away."""
    files, spec = problem.files, problem.spec
    tables = [files.a, files.b.typical]
    if (side := spec.repeating) is not None:  # one person's many records are no heap
        group = identical_groups(files, linking_fields(files, spec), side)
        tables[side] = files[side].part(one_of_each([group]))
    for keys in compared:
        for column, side in itertools.product(_columns(keys), (0, 1)):
            name = files[side].find((column.a, column.b)[side])
            if use := _use(files, keys, side, name):
                may_heap = isinstance(keys, Age) and keys.age_in == "ab"[side]  # many are seen on one day
                yield from placeholder_doubt(tables[side], name, use, compared=not may_heap)
    yield from files.doubts(variables_read(files, spec))
    whole = files.a, files.b.typical
    yield from (text for table in whole for column in table.frame for text in lost_numbers(table, column))
    labelled = (
        text
        for table in whole
        for column in table.labels
        if column in table.frame and table.frame[column].dtype.kind in "iuf"
        for text in placeholder_doubt(table, column, "number")
    )
    yield from itertools.islice(labelled, 5)  # a survey may have hundreds; `pool` names those that it uses


def _spelling(files: Files, keys: Comparison | Key) -> Iterator[str]:
    if not isinstance(keys, Spelling):
        return
    if isinstance(keys, Comparison) and keys.has_alternatives:
        plain, items, _ = keys.stacked(files)
        yield from _spelling(items, plain)
        return
    for column in [keys.column] if isinstance(keys, String) else _columns(keys):  # not the one it is swapped with
        better = better_spelling(files, column, keys, least_gain=0.05)
        if better and isinstance(keys, Words):  # nothing else keeps two texts' words apart
            steps = [step for step in better.ignore or () if step in KEEP_WORDS_APART]
            better = Spelling(ignore=steps) if set(steps) - set(keys.ignore or ()) else None
        if better:
            key = f"digits: {better.digits}" if better.digits else f"ignore: [{', '.join(better.ignore or ())}]"
            yield f"The two files write '{column}' differently. Set '{key}' on it, and more of its values agree."


def _coding(files: Files, part: Comparison) -> Iterator[str]:
    """Each file has a common value that the other lacks altogether, as with 0 and 1 against 1 and 2."""
    if isinstance(part, Age | Date | Numeric | Distance):
        return
    if part.has_alternatives:
        part, files, _ = part.stacked(files)
    counts = [pd.Series(np.atleast_2d(values)[0], dtype=object).value_counts() for values in part.values(files)]
    lone = [
        [value for value, n in tally.head(4).items() if n >= max(10, tally.sum() / 5) and value not in other.index]
        for tally, other in (counts, counts[::-1])
    ]
    if all(lone) and counts[0].index.isin(counts[1].index).any():  # files that share none have had their warning
        yield (
            f"In '{part.column}', only {files.a.name} has {quoted(lone[0][0])} and only {files.b.name} has "
            f"{quoted(lone[1][0])}. If they mean the same, set 'recode' for one of the files."
        )


def _swapped_names(files: Files, parts: list[Comparison]) -> Iterator[str]:
    names = [part for part in of_names(files, parts) if len(part.columns) == 1]
    for one, other in itertools.combinations(names[:_MOST_NAMES], 2):
        is_crossed = any(part.column == ColumnPair(a=one.column.a, b=other.column.b) for part in parts)
        if not is_crossed and (count := n_swapped(files, one.column, other.column)):
            yield (
                f"{count:,} names are in both files only with '{one.column}' and '{other.column}' swapped. Compare "
                "each with kind string, and name the other as its 'swapped_with'."
            )


def _advice_on_repeats(problem: Problem, side: int) -> str:
    if problem.spec.repeating is not None:
        return (
            f"With 'repeats' on {problem.files[1 - side].name}, this file must have each person once, or that person's "
            "links are divided among those records. Keep one of each."
        )
    return (
        "If they are one person's, they share a single link and none may get it. To link them all, set 'repeats: true' "
        f"under '{'ab'[side]}', which only one of the files can have. If they are mere duplicates, keep one of each."
    )


def _alike_by_chance(block: FileCodes, fields: list[list[FileCodes]], is_typical: np.ndarray, times: float) -> float:
    """The pairs of these records that would agree on every field, in a file with so many `times` as many.

    A record that is like one that an extract keeps for its values is kept too.
    """
    typical = [[column[is_typical] for column in (block, *field)] for field in fields]
    if not is_typical.any() or not (n_pairs := equal_pairs([block[is_typical]])):
        return np.inf
    return times * equal_pairs([block]) * float(np.prod([equal_pairs(columns) / n_pairs for columns in typical]))


def _repeats(table: Table, rows: np.ndarray, block: FileCodes, fields: list[list[FileCodes]]) -> Iterator[str]:
    """Records alike in everything, if chance does not explain them. Weak fields make many alike by chance."""
    group = together([block, *(column for field in fields for column in field)])
    sizes = np.bincount(group)
    if surplus := len(group) - len(sizes):
        by_chance = _alike_by_chance(block, fields, table.is_typical[rows], table.n_records / len(table))
        if pdtrc(surplus - 1, 5 * by_chance) < 0.01:  # five times as many, since fields are seldom quite independent
            first = np.asarray(table.row_numbers)[rows[group == group[np.argmax(sizes[group] > 1)]][:2]]
            yield (
                f"{int(sizes[sizes > 1].sum()):,} records of {table.name} are, in {int((sizes > 1).sum()):,} groups, "
                f"identical in every compared column (such as rows {' and '.join(map(str, first))})."
            )


def _whole_cells(files: Files, part: Comparison, side: int) -> FileCodes:
    """Records that share their first item may differ in the others."""
    names = {files[side].find((pair.a, pair.b)[side]) for pair in part.alternatives}
    return together([files[side].distinct(name)[0] for name in sorted(names)])


def _within_files(problem: Problem) -> Iterator[str]:
    """Repeated records, and fields that agree together. Records that lack over a third of the columns are left out.

    A file with `repeats` shows neither, since a person's records agree on many fields at once.
    """
    files, blocks = problem.files, problem.blocks
    parts = [(k, part) for k, field in enumerate(problem.spec.compare) for part in field.parts]
    parts = [(k, part) for k, part in parts if not isinstance(part, Filled)]
    if not parts:
        return
    dependent: dict[tuple[str, str], float] = {}
    for side, (rows, block_of) in enumerate(((blocks.rows_a, blocks.block_of), (blocks.rows_b, blocks.block_of_b))):
        codes = np.array([value_codes(files, part, side)[rows] for _, part in parts])
        full = (codes >= 0).mean(axis=0) >= 2 / 3
        if not full.any() or side == problem.spec.repeating:
            continue
        block, codes = block_of[full], codes[:, full]
        fields: list[list[FileCodes]] = [[] for _ in problem.spec.compare]
        for (field, part), column in zip(parts, codes, strict=True):
            fields[field].append(_whole_cells(files, part, side)[rows[full]] if part.has_alternatives else column)
        fields = [field for field in fields if field]
        repeats = list(_repeats(files[side], rows[full], block, fields))
        yield from (f"{found} {_advice_on_repeats(problem, side)}" for found in repeats)
        once = one_of_each([block, *codes]) if repeats else np.arange(len(block))
        once = once[files[side].is_typical[rows[full][once]]]
        block, codes = block[once], codes[:, once]
        for (i, (field, part)), (j, (other_field, other)) in itertools.combinations(enumerate(parts), 2):
            if field == other_field or share_items(part, other, side):
                continue
            if ratio := dependence_in(files[side], block, codes[i], codes[j]):
                dependent[part.name, other.name] = max(ratio, dependent.get((part.name, other.name), 0))
    if dependent:
        worst = sorted(dependent, key=lambda pair: -dependent[pair])
        listed = "; ".join(f"'{one}' and '{other}' ({dependent[one, other]:,.1f} times)" for one, other in worst[:6])
        yield (
            f"Some fields are correlated: different people agree on both more often than by chance, for {listed}. "
            "Their evidence counts twice, which makes false links with high probabilities. Put them in one field of "
            "kind joint, or leave one out."
        )


def _too_few_records(problem: Problem) -> Iterator[str]:
    spec, smaller = problem.spec, min(problem.files.a, problem.files.b, key=len)
    has_prior = spec.priors.carried or all(field.prior_m for field in spec.compare)
    if len(smaller) < _LEAST_RECORDS and not has_prior:
        yield (
            f"{smaller.name} has too few records ({len(smaller)}) to show how a link's records differ, so the "
            "probabilities follow mostly from the priors. If you have linked larger files of this kind, give that "
            "result as 'start_from'."
        )


def check_input(problem: Problem) -> Iterator[str]:
    yield from _too_few_records(problem)
    files = problem.files
    parts = problem.spec.parts
    pass_keys = {(key.column.a, key.column.b): key for keys in problem.spec.passes or () for key in keys}
    uncompared = [key for key in pass_keys.values() if key.column not in [part.column for part in parts]]
    trusted = [Key(column=key.identifier, **key.model_dump(exclude={"identifier"})) for key in problem.spec.identifiers]
    compared: list[Comparison | Key] = [*problem.spec.block, *uncompared, *trusted, *parts]
    yield from _placeholders(problem, compared)
    for keys in compared:
        yield from _spelling(files, keys)
    typical = Files(files.a, files.b.typical) if files.b.extract else files
    for part in parts:
        yield from _coding(files, part)
        with files.new_warnings():  # reading the columns has given them
            lost = list(lost_values(typical, part))
        yield from lost
    yield from _swapped_names(files, parts)
    yield from _within_files(problem)
    yield from shape_doubts(problem)
