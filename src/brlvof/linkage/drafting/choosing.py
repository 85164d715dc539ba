"""Which columns a draft considers, when the files have too many to set each against every other."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from brlvof.compare.codes import shared_codes
from brlvof.compare.columns import ColumnPair
from brlvof.errors import InputError
from brlvof.linkage.drafting.learning.trial import Trial
from brlvof.linkage.heuristics.headers import meaning
from brlvof.records.files import Files
from brlvof.records.sides import Rows
from brlvof.records.table import Table

MOST_COMPARED = 60
_MOST_SEEDING = 12  # columns
_TELLING = re.compile(r"[^\W\d]{2}|\d{5}|\d\d[-/]\d")  # a word, a long code or a date, and no answer or measurement
_DECIMAL = re.compile(r"-?\d*[.,]\d+")
_FLUKE = 1e-5  # small, since thousands of columns are tried


def _promise(table: Table, name: str) -> tuple[bool, bool, int]:
    """Whether it has the name of a usual identifier, whether it has the looks of one, and its number of values."""
    texts = table.distinct(name)[1]
    looks = [_TELLING.search(text[:100]) and not _DECIMAL.fullmatch(text[:100]) for text in texts[:20]]
    return bool(meaning(name)), 2 * sum(map(bool, looks)) > len(looks), len(texts)


def most_promising(table: Table, names: Sequence[str]) -> list[str]:
    """At most MOST_COMPARED, in their order."""
    if len(names) <= MOST_COMPARED:
        return list(names)
    best = set(sorted(names, key=lambda name: _promise(table, name), reverse=True)[:MOST_COMPARED])
    return [name for name in names if name in best]


def _merit(files: Files, column: ColumnPair, pairs: Rows) -> float:
    """The evidence that it gives for an average true pair. 0 if they agree on it no more than others do."""
    try:
        coded = files.a.coded_text(column.a), files.b.coded_text(column.b)
    except InputError:  # dates that cannot be read yet; the draft will say what to settle
        return np.inf
    texts = (np.array([*listed, None], object)[codes[rows]] for (codes, listed), rows in zip(coded, pairs, strict=True))
    a, b, values = shared_codes(*texts)
    known = (a >= 0) & (b >= 0)
    if not (n_equal := (a == b)[known].sum()):
        return 0.0
    shares_a, shares_b = (np.bincount(of_file[known], minlength=len(values)) / known.sum() for of_file in (a, b))
    by_chance = min(shares_a @ shares_b, 1.0)
    if bdtrc(n_equal - 1, known.sum(), by_chance) > _FLUKE:
        return 0.0
    return float(n_equal / len(a) * np.log(n_equal / known.sum() / by_chance))


def most_telling(files: Files, columns: list[ColumnPair], sought: np.ndarray | None) -> list[ColumnPair]:
    """At most MOST_COMPARED, in their order. Records that share rare words in the most promising judge the others."""
    if len(columns) <= MOST_COMPARED:
        return columns
    promise = [max(_promise(files.a, column.a), _promise(files.b, column.b)) for column in columns]
    order = sorted(range(len(columns)), key=promise.__getitem__, reverse=True)
    if seeding := [columns[k] for k in order[:_MOST_SEEDING] if any(promise[k][:2])]:
        names = [[column.a for column in seeding], [column.b for column in seeding]]
        trial = Trial(files, names, seeding, sought=sought)
        if trial.has_links:
            links = trial.whole_links
            merits = [(promise[k][0], _merit(files, column, links)) for k, column in enumerate(columns)]
            order = sorted((k for k in order if any(merits[k])), key=merits.__getitem__, reverse=True)
    return [columns[k] for k in sorted(order[:MOST_COMPARED])]
