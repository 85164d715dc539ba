"""Columns that could tell people apart, and that a linkage does not read."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from brlvof.linkage.heuristics import column_samples as kinds
from brlvof.linkage.heuristics.column_samples import FEW_VALUES, ColumnSample, glance, is_counter, sample_columns
from brlvof.linkage.heuristics.headers import meaning
from brlvof.records.files import Files
from brlvof.records.formats.grid import name_key
from brlvof.records.sides import Rows
from brlvof.records.table import Table

_RECORDS = 600  # of each file, linked ones first
_MOST_COLUMNS = 40  # of each file, used and unused each
_ENOUGH_LINKS = 15  # to show that two columns hold different things
_SHUFFLES = 3
_SHOWN = 5
_WITHOUT_SPACES = ("CJK", "HANGUL", "THAI")  # scripts in which a whole name is one word
_SAME_THING = {kinds.AGES: kinds.BIRTHS, kinds.COORDINATES: kinds.ADDRESSES}


class Unused(NamedTuple):
    """Warnings are of evidence that is probably lost. Remarks name identifiers that the other file seems to lack."""

    warnings: list[str]
    remarks: list[str]


class _Sorted(NamedTuple):
    """One file's. `spare` are unused and no repeat of a used one; `varied` are any that a spare one may agree with."""

    spare: list[ColumnSample]
    varied: list[ColumnSample]


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Its size; 0 if the values are too few or do not vary."""
    known = ~np.isnan(one + other)
    if known.sum() < FEW_VALUES or not (np.ptp(one[known]) and np.ptp(other[known])):
        return 0.0
    return abs(float(np.corrcoef(one[known], other[known])[0, 1]))


def _follows_from(column: ColumnSample, used: ColumnSample) -> bool:
    """As a town does from a postcode, or an age from a date of birth."""
    if used.kind in (kinds.BIRTHS, kinds.AGES) and not column.is_date:
        return _correlation(column.numbers, used.numbers) > 0.9
    known = np.flatnonzero((column.codes >= 0) & (used.codes >= 0))
    known = known[np.argsort(used.codes[known], kind="stable")]
    is_tied = np.diff(used.codes[known]) == 0
    return is_tied.sum() >= FEW_VALUES and (np.diff(column.codes[known])[is_tied] == 0).mean() >= 0.8


def _is_repeat(column: ColumnSample, used: list[ColumnSample], used_words: list[frozenset[str]]) -> bool:
    with_initials = (known | {word[:1] for word in known} for known in used_words)
    adds_nothing = [words <= known for words, known in zip(column.words, with_initials, strict=True) if words]
    return sum(adds_nothing) >= 0.7 * len(adds_nothing) or any(_follows_from(column, other) for other in used)


def _likeliest_first(column: ColumnSample) -> tuple[bool, int]:
    return not column.kind, -len(column.texts)


def _columns(table: Table, names: Collection[str], linked: np.ndarray) -> _Sorted:
    drawn = np.random.default_rng(0).choice(len(table), min(len(table), _RECORDS), replace=False)
    rows = np.append(linked, np.setdiff1d(drawn, linked, assume_unique=True))[:_RECORDS]
    read = {found for name in names for found in table.matches(name)}
    for combined, parts in table.reading.combined_from.items():
        if combined in read:
            read.update(found for part in parts for found in table.matches(part))
    wanted = [] if table.lacks_header else table.column_names
    if len(wanted) > 5 * _MOST_COLUMNS:
        likeliest = sorted(glance(table, wanted), key=_likeliest_first)[: 2 * _MOST_COLUMNS]
        wanted = sorted(read | {column.name for column in likeliest})
    columns = sorted(sample_columns(table, rows, wanted), key=_likeliest_first)
    used = [column for column in columns if column.name in read][:_MOST_COLUMNS]
    varied = [column for column in columns if len(column.texts) > FEW_VALUES]
    unused = [column for column in varied if column.name not in (*read, table.id_column)][:_MOST_COLUMNS]
    used_words = [frozenset[str]().union(*(column.words[k] for column in used)) for k in range(len(rows))]
    spare = [own for own in unused if not (_is_repeat(own, used, used_words) or is_counter(table, own.name))]
    return _Sorted(spare, spare + [column for column in varied if column.name in (*read, table.id_column)])


def _agreements(a: list[ColumnSample], b: list[ColumnSample], partners: np.ndarray) -> Counter[tuple[int, int]]:
    """For two columns, by their places, how many of A's first records share a key with their partners."""
    counts: Counter[tuple[int, int]] = Counter()
    for row_a, row_b in enumerate(partners.tolist()):
        holders = defaultdict(list)
        for j, column in enumerate(b):
            for key in column.keys[row_b]:
                holders[key].append(j)
        counts.update(
            {(i, j) for i, column in enumerate(a) for key in column.keys[row_a] for j in holders.get(key, ())}
        )
    return counts


def _n_known(a: ColumnSample, b: ColumnSample, n_links: int) -> int:
    return int(((a.codes[:n_links] >= 0) & (b.codes[:n_links] >= 0)).sum())


def _agreeing(of_a: _Sorted, of_b: _Sorted, n_links: int) -> Iterator[tuple[ColumnSample, ColumnSample, float]]:
    """Columns that agree far more among links than among the same records shuffled, and how often; the best first."""
    a, b, rng = of_a.varied[: 2 * _MOST_COLUMNS], of_b.varied[: 2 * _MOST_COLUMNS], np.random.default_rng(0)
    shuffled = sum((_agreements(a, b, rng.permutation(n_links)) for _ in range(_SHUFFLES)), Counter[tuple[int, int]]())
    for (i, j), count in sorted(_agreements(a, b, np.arange(n_links)).items(), key=lambda item: (-item[1], item[0])):
        if count < 0.02 * n_links:
            return
        by_chance = (shuffled[i, j] + 1) / _SHUFFLES
        is_clear = count >= 4 * by_chance and pdtrc(count - 1, by_chance) < 1e-7
        if is_clear and (share := count / _n_known(a[i], b[j], n_links)) >= 0.2:
            yield a[i], b[j], share


def _may_correspond(a: ColumnSample, b: ColumnSample, n_links: int) -> bool:
    """For columns whose words do not agree. Links can show that two dates, names or codes are different things."""
    if not a.kind or not b.kind or _SAME_THING.get(a.kind, a.kind) != _SAME_THING.get(b.kind, b.kind):
        return False
    if _n_known(a, b, n_links) < _ENOUGH_LINKS:
        return True
    if a.kind in (kinds.BIRTHS, kinds.AGES):
        return _correlation(a.numbers[:n_links], b.numbers[:n_links]) > 0.5
    if a.kind == kinds.CODES:  # each file may well have record numbers of its own
        return bool(meaning(a.name)) and meaning(a.name) == meaning(b.name)
    words_would_agree = a.kind == kinds.NAMES and a.script == b.script and a.script not in _WITHOUT_SPACES
    return not words_would_agree or name_key(a.name) == name_key(b.name)


def _remark(table: Table, columns: list[ColumnSample]) -> str:
    listed = ", ".join(f"'{column.name}' ({column.kind})" for column in columns[:_SHOWN])
    more = f" and {len(columns) - _SHOWN} more" if len(columns) > _SHOWN else ""
    return f"Not used, as the other file seems to have nothing like it: {listed}{more} in {table.name}."


def unused_identifiers(files: Files, used: Sequence[Collection[str]], links: Rows | None) -> Unused:
    """`used` has the names of each file's columns that the linkage reads, and `links` has likely links."""
    rows_a, rows_b = links or (np.empty(0, int), np.empty(0, int))
    chosen = np.random.default_rng(0).choice(len(rows_a), min(len(rows_a), _RECORDS), replace=False)
    if all({*files[side].column_names} <= {*used[side], files[side].id_column} for side in (0, 1)):
        return Unused([], [])
    a, b = _columns(files.a, used[0], rows_a[chosen]), _columns(files.b, used[1], rows_b[chosen])
    left = [{column.name: column for column in side.spare} for side in (a, b)]
    warnings = []

    def named(in_a: ColumnSample, in_b: ColumnSample) -> list[str]:
        return [f"'{in_a.name}' in {files.a.name}", f"'{in_b.name}' in {files.b.name}"]

    for in_a, in_b, share in _agreeing(a, b, len(chosen)) if a.spare or b.spare else ():
        is_new = [left[0].pop(in_a.name, None), left[1].pop(in_b.name, None)]
        if any(is_new):
            lost, partner = named(in_a, in_b)[:: 1 if is_new[0] else -1]
            warnings.append(
                f"The column {lost} is not used, but agrees with {partner} for {share:.0%} of the links that have "
                "both, far more than by chance. Compare them, unless that repeats another field or is what you study."
            )
    for in_a, in_b in itertools.product(list(left[0].values()), list(left[1].values())):
        if (in_a.name in left[0] or in_b.name in left[1]) and _may_correspond(in_a, in_b, len(chosen)):
            left[0].pop(in_a.name, None)
            left[1].pop(in_b.name, None)
            one, other = named(in_a, in_b)
            warnings.append(
                f"The columns {one} ({in_a.kind}) and {other} ({in_b.kind}) are not used. If they hold the same thing "
                "in different forms, compare them."
            )
    if len(warnings) > _SHOWN + 1:
        warnings[_SHOWN:] = [f"{len(warnings) - _SHOWN} more pairs of columns may correspond, and are not used."]
    lone = [[column for column in side.values() if column.kind] for side in left]
    return Unused(warnings, [_remark(files[side], lone[side]) for side in (0, 1) if lone[side]])
