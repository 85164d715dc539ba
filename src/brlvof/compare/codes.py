"""Values as small integers, which is all that equality needs."""

from collections.abc import Sequence

import numpy as np

MISSING = -1
_LOOKUP_SIZE = 1 << 22
_MANY_VALUES = 20_000  # beyond which pandas repays the time to import it
_MANY_KEYS = 50_000  # and beyond which numba does

Codes = tuple[np.ndarray, np.ndarray]
"""For the records of A and of B, a number from 0 for each distinct value, or MISSING."""


def shared_codes(values_a: np.ndarray, values_b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct values of two columns together; None and NaN become MISSING.

    Numbers are in their order, and anything else in the order of first appearance.
    """
    if len(values_a) + len(values_b) > _MANY_VALUES and values_a.dtype == values_b.dtype == object:
        (rows_a, objects_a), (rows_b, objects_b) = _same_objects(values_a), _same_objects(values_b)
        codes, distinct = own_codes(np.concatenate([objects_a, objects_b]))
        return codes.take(rows_a), codes[len(objects_a) :].take(rows_b), distinct
    codes, distinct = own_codes(np.concatenate([values_a, values_b]))
    return codes[: len(values_a)], codes[len(values_a) :], distinct


def _same_objects(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's index into the objects that occur. Records share theirs, whose addresses are quick to compare."""
    import pyarrow as pa

    addresses = pa.array(np.frombuffer(values.tobytes(), np.intp)).dictionary_encode()
    index, example = addresses.indices.to_numpy(), np.empty(len(addresses.dictionary), np.intp)
    example[index] = np.arange(len(index))
    return index, values[example]


def own_codes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `shared_codes`, for one column."""
    codes = np.full(len(values), MISSING, np.int32)
    if len(values) > _MANY_VALUES:
        import pandas as pd

        codes[:], distinct = pd.factorize(values, sort=values.dtype != object, size_hint=_MANY_VALUES)
    elif values.dtype == object:
        seen: dict[object, int] = {}
        codes[:] = [MISSING if v is None or v != v else seen.setdefault(v, len(seen)) for v in values.tolist()]
        distinct = np.array(list(seen), dtype=object)
    else:
        present = values == values
        distinct, codes[present] = np.unique(values[present], return_inverse=True)
    return codes, distinct


def in_order(values: np.ndarray) -> np.ndarray:
    """What np.sort gives for integers."""
    if len(values) < _MANY_KEYS or values.dtype.kind != "i" or values.min() < 0:
        return np.sort(values)
    from brlvof.jit.sorting import radix_sorted

    return radix_sorted(values.astype(np.int64))[0].astype(values.dtype, copy=False)


def sorted_distinct(values: np.ndarray) -> np.ndarray:
    """What np.unique gives for integers, but by a sort, which is several times as fast as its hash table."""
    ordered = in_order(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered


def distinct_rows(columns: Sequence[np.ndarray], sizes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of integer columns whose values run from -1 to size - 1, in their sorted order.

    Returns each row's number and the index of one row for each number.
    """
    number, count = row_ranks(columns, sizes)
    example = np.empty(count, np.int64)
    example[number] = np.arange(len(number))
    return number, example


def row_ranks(columns: Sequence[np.ndarray], sizes: Sequence[int]) -> tuple[np.ndarray, int]:
    """The numbers of `distinct_rows`, and how many they are."""
    key, span = columns[0].astype(np.int64), sizes[0] + 1
    key += 1
    for column, size in zip(columns[1:], sizes[1:], strict=True):
        if span * (size + 1) >= 1 << 62:
            key, span = _ranks(key, span)
        key *= size + 1
        key += column
        key += 1
        span *= size + 1
    return _ranks(key, span)


def _ranks(key: np.ndarray, span: int) -> tuple[np.ndarray, int]:
    """Each key's place among the distinct ones, and how many those are. Keys run from 0 to span - 1, and are lost."""
    if span <= min(_LOOKUP_SIZE, 64 * (len(key) + 1)):  # a table far longer than the keys costs more than a sort
        occurs = np.zeros(span, bool)
        occurs[key] = True
        distinct, lookup = np.flatnonzero(occurs), np.empty(span, np.int64)
        lookup[distinct] = np.arange(len(distinct))
        return lookup[key], len(distinct)
    if len(key) >= _MANY_KEYS:
        from brlvof.jit.sorting import radix_ranks

        return radix_ranks(key)
    distinct, number = np.unique(key, return_inverse=True)
    return number, len(distinct)


def joined_codes(parts: Sequence[Codes]) -> Codes:
    """A code for each combination. A record that lacks any part has none."""
    if len(parts) == 1:
        return parts[0]
    columns = [np.append(*part) for part in parts]
    codes = row_ranks(columns, [int(column.max(initial=0)) + 1 for column in columns])[0].astype(np.int32)
    for column in columns:
        if column.min(initial=0) < 0:
            codes[column < 0] = MISSING
    return codes[: len(parts[0][0])], codes[len(parts[0][0]) :]


def code_counts(codes: Codes, weights_b: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """How many records of each file have each code. A last entry of 0 is for MISSING to read.

    `weights_b` says how many records each of B's stands for.
    """
    size, (a, b) = max(int(side.max(initial=0)) for side in codes) + 2, codes
    weights = None if weights_b is None else np.broadcast_to(weights_b, b.shape).ravel()
    return _counts(a, None, size), _counts(b, weights, size)


def _counts(codes: np.ndarray, weights: np.ndarray | None, size: int) -> np.ndarray:
    from_missing = np.bincount(np.add(codes.ravel(), 1, dtype=np.intp), weights, size + 1)
    return from_missing[1:].astype(np.int64, copy=False)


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
    new = np.append(own_codes(starts)[0], np.int32(MISSING))
    return new.take(codes[0]), new.take(codes[1])
