"""Values as small integers, which is all that equality needs."""

from collections.abc import Sequence

import numpy as np

MISSING = -1
_LOOKUP_SIZE = 1 << 22
_MANY_VALUES = 20_000  # beyond which pandas repays the time to import it

Codes = tuple[np.ndarray, np.ndarray]
"""For the records of A and of B, a number from 0 for each distinct value, or MISSING."""


def shared_codes(values_a: np.ndarray, values_b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct values of two columns together; None and NaN become MISSING.

    Numbers are in their order, and anything else in the order of first appearance.
    """
    values = np.concatenate([values_a, values_b])
    codes = np.full(len(values), MISSING, np.int32)
    if len(values) > _MANY_VALUES:
        import pandas as pd

        codes[:], distinct = pd.factorize(values, sort=values.dtype != object)
    elif values.dtype == object:
        seen: dict[object, int] = {}
        codes[:] = [MISSING if v is None or v != v else seen.setdefault(v, len(seen)) for v in values.tolist()]
        distinct = np.array(list(seen), dtype=object)
    else:
        present = values == values
        distinct, codes[present] = np.unique(values[present], return_inverse=True)
    return codes[: len(values_a)], codes[len(values_a) :], distinct


def sorted_distinct(values: np.ndarray) -> np.ndarray:
    """What np.unique gives for integers, but by a sort, which is several times as fast as its hash table."""
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered


def distinct_rows(columns: Sequence[np.ndarray], sizes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of integer columns whose values run from -1 to size - 1, in their sorted order.

    Returns each row's number and the index of one row for each number.
    """
    key, span = np.zeros(len(columns[0]), np.int64), 1
    for column, size in zip(columns, sizes, strict=True):
        if span * (size + 1) >= 1 << 62:
            key, span = _ranks(key, span)
        key *= size + 1
        key += column
        key += 1
        span *= size + 1
    number, count = _ranks(key, span)
    example = np.empty(count, np.int64)
    example[number] = np.arange(len(number))
    return number, example


def _ranks(key: np.ndarray, span: int) -> tuple[np.ndarray, int]:
    """Each key's place among the distinct ones, and how many those are. Keys run from 0 to span - 1."""
    if span <= min(_LOOKUP_SIZE, 64 * (len(key) + 1)):  # a table far longer than the keys costs more than a sort
        distinct = np.flatnonzero(np.bincount(key))
        lookup = np.empty(span, np.int64)
        lookup[distinct] = np.arange(len(distinct))
        return lookup[key], len(distinct)
    bits = len(key).bit_length()
    if (span - 1).bit_length() + bits > 64:
        distinct, number = np.unique(key, return_inverse=True)
        return number, len(distinct)
    ordered = key.view(np.uint64) << np.uint64(bits)  # a sort of both together is several times as fast as an argsort
    ordered |= np.arange(len(key), dtype=np.uint64)
    ordered.sort()
    place = (ordered & np.uint64((1 << bits) - 1)).view(np.int64)
    ordered >>= np.uint64(bits)
    rank = np.zeros(len(key), np.int64)
    np.cumsum(ordered[1:] != ordered[:-1], out=rank[1:])
    number = np.empty(len(key), np.int64)
    number[place] = rank
    return number, int(rank[-1]) + 1 if len(key) else 0


def joined_codes(parts: Sequence[Codes]) -> Codes:
    """A code for each combination. A record that lacks any part has none."""
    if len(parts) == 1:
        return parts[0]
    columns = [np.append(*part) for part in parts]
    codes = distinct_rows(columns, [int(column.max(initial=0)) + 1 for column in columns])[0].astype(np.int32)
    for column in columns:
        codes[column < 0] = MISSING
    return codes[: len(parts[0][0])], codes[len(parts[0][0]) :]


def code_counts(codes: Codes, weights_b: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """How many records of each file have each code. A last entry of 0 is for MISSING to read.

    `weights_b` says how many records each of B's stands for.
    """
    size, (a, b) = max(int(side.max(initial=0)) for side in codes) + 2, codes
    weights = None if weights_b is None else np.broadcast_to(weights_b, b.shape)[b >= 0]
    return np.bincount(a[a >= 0], minlength=size), np.bincount(b[b >= 0], weights, size).astype(np.int64, copy=False)


def n_equal_pairs(codes: Codes, weights_b: np.ndarray | None = None) -> int:
    in_a, in_b = code_counts(codes, weights_b)
    return int(in_a @ in_b)


def n_shared_codes(codes: Codes, rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
    """How many codes each pair has in common, where a record may have several: (alternatives, records)."""
    count = np.zeros(len(rows_a), np.int16)
    for of_a in np.atleast_2d(codes[0]):
        one = of_a[rows_a]
        known = np.flatnonzero(one >= 0)
        one, others = one[known], rows_b[known]
        for of_b in np.atleast_2d(codes[1]):
            count[known[one == of_b[others]]] += 1
    return count


def leading_codes(codes: Codes, texts: np.ndarray, length: int) -> Codes:
    """Codes for the first characters, from those of the whole `texts`."""
    starts = np.array([text[:length] for text in texts], object)
    new = np.append(shared_codes(starts, starts[:0])[0], np.int32(MISSING))
    return new[codes[0]], new[codes[1]]
