"""Pairs as a method has them: two arrays of record numbers."""

from typing import Any

import numpy as np

from brlvof.compare.codes import sorted_distinct
from brlvof.posterior.estimate import best_matching
from brlvof.records.files import Files
from brlvof.records.sides import Rows, pair_keys
from brlvof.study.contract import Links


def _records(name: str, values: Any) -> np.ndarray:
    records = np.asarray(values)
    is_whole = records.dtype.kind in "iu" or (records.dtype.kind == "f" and (records == np.floor(records)).all())
    if records.ndim != 1 or not is_whole:
        raise ValueError(f"'{name}' must be a flat list of whole record numbers")
    if (records < 1).any():
        raise ValueError(f"'{name}' holds {records.min()}, but records count from 1")
    return records.astype(np.int64, copy=False)


def _pairs(a: Any, b: Any) -> tuple[np.ndarray, np.ndarray]:
    a, b = _records("a", a), _records("b", b)
    if len(a) != len(b):
        raise ValueError(f"'a' and 'b' need an entry for each pair, but have {len(a):,} and {len(b):,}")
    return a, b


def rows_of(files: Files, a: Any, b: Any) -> Rows:
    """Refuses a number that is no record's, which as an index could silently give another record."""
    a, b = _pairs(a, b)
    for name, records, table in (("a", a, files.a), ("b", b, files.b)):
        if (records > len(table)).any():
            raise ValueError(f"'{name}' holds {records.max()}, but {table.name} has {len(table):,} records")
    return a - 1, b - 1


def best_links(a: Any, b: Any, score: Any, repeats: str | None = None) -> Links:
    """Make scored pairs one-to-one, or give each record of a file that repeats people its best partner.

    Args:
        a: Each pair's record in file A. No pair may be listed twice.
        b: Each pair's record in file B.
        score: The gain from linking each pair, such as its weight less a threshold. At 0 or below it is not linked.
        repeats: The file, "a" or "b", of which several records may share a partner. Pass `task.repeats`.

    Returns:
        The allowed set of those pairs that has the greatest total score.
    """
    (a, b), score = _pairs(a, b), np.asarray(score, float)
    if score.shape != a.shape or not (score < np.inf).all():
        raise ValueError("'score' needs a number for each pair, and none may be NaN or +inf")
    if len(sorted_distinct(pair_keys(a, b))) < len(a):
        raise ValueError("a pair is listed twice")
    gainful = np.flatnonzero(score > 0)
    if repeats not in (None, "a", "b"):
        raise ValueError(f"'repeats' must be 'a', 'b' or None, and not {repeats!r}")
    if repeats:
        best_first = gainful[np.argsort(-score[gainful], kind="stable")]
        linked = best_first[np.unique((a if repeats == "a" else b)[best_first], return_index=True)[1]]
    else:
        linked = gainful[best_matching(a[gainful], b[gainful], score[gainful])]
    return Links(a[linked], b[linked])
