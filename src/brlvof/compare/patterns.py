"""One small integer per pair for its combination of agreement levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import Comparator

_LOOKUP_SIZE = 1 << 22


@dataclass(frozen=True)
class Patterns:
    of_pair: np.ndarray  # (pairs,) uint32
    levels: np.ndarray  # (patterns, comparators)
    counts: np.ndarray  # (patterns,) pairs with each pattern


def distinct_rows(columns: Sequence[np.ndarray], sizes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of integer columns whose values run from -1 to size - 1.

    Returns each row's number and the index of one row for each number.
    """
    key, span = np.zeros(len(columns[0]), np.int64), 1
    for column, size in zip(columns, sizes, strict=True):
        if span * (size + 1) >= 1 << 62:
            distinct, key = np.unique(key, return_inverse=True)
            span = len(distinct)
        key *= size + 1
        key += column
        key += 1
        span *= size + 1
    if span > _LOOKUP_SIZE:
        distinct, number = np.unique(key, return_inverse=True)
    else:
        distinct = np.flatnonzero(np.bincount(key))
        lookup = np.empty(span, np.int64)
        lookup[distinct] = np.arange(len(distinct))
        number = lookup[key]
    example = np.empty(len(distinct), np.int64)
    example[number] = np.arange(len(number))
    return number, example


def find_patterns(
    blocks: Blocks, comparators: Sequence[Comparator], advance: Callable[[int], None] | None = None
) -> Patterns:
    """Compare every pair. `advance` is told how many pairs each step has done."""
    of_pair = np.empty(blocks.n_pairs, np.uint32)
    sizes = [len(comparator.labels) for comparator in comparators]
    known: dict[tuple[int, ...], int] = {}
    counted = []
    for pairs, a, b in blocks.chunks():
        rows_a, rows_b = blocks.rows_a[a], blocks.rows_b[b]
        columns = [comparator.levels(rows_a, rows_b) for comparator in comparators]
        number, example = distinct_rows(columns, sizes)
        found = zip(*(column[example].tolist() for column in columns), strict=True)
        ids = np.array([known.setdefault(levels, len(known)) for levels in found], np.uint32)
        of_pair[pairs] = ids[number]
        counted.append((ids, np.bincount(number)))
        if advance:
            advance(len(a))
    counts = np.zeros(len(known), np.int64)
    for ids, count in counted:
        counts[ids] += count
    return Patterns(of_pair, np.array(list(known), np.int32), counts)
