"""Comparators give each pair a level of agreement: 0 is the least, MISSING is no information."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

MISSING = -1

PairFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes row numbers in A and in B, one of each per pair, and returns one value per pair."""


@dataclass(frozen=True)
class Comparator:
    name: str
    labels: tuple[str, ...]  # one per level
    levels: PairFunction


def shared_codes(values_a: np.ndarray, values_b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct values of two columns together; None and NaN become MISSING."""
    values = np.concatenate([values_a, values_b])
    present = (values == values) & (values != None)  # noqa: E711 (elementwise)
    codes = np.full(len(values), MISSING, np.int32)
    if values.dtype == object:
        seen: dict[object, int] = {}
        codes[present] = [seen.setdefault(value, len(seen)) for value in values[present]]
        distinct = np.array(list(seen), dtype=object)
    else:
        distinct, codes[present] = np.unique(values[present], return_inverse=True)
    return codes[: len(values_a)], codes[len(values_a) :], distinct


def nested(name: str, labels: Sequence[str], parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> Comparator:
    """The level is the number of leading parts that agree. A record that lacks any part is missing."""
    codes = [shared_codes(a, b)[:2] for a, b in parts]
    missing_a, missing_b = (np.min([part[side] for part in codes], axis=0) < 0 for side in (0, 1))
    any_missing = missing_a.any() or missing_b.any()

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = np.zeros(len(rows_a), np.int8)
        agree = np.ones(len(rows_a), bool)
        for codes_a, codes_b in codes:
            agree &= codes_a[rows_a] == codes_b[rows_b]
            level += agree
        if any_missing:
            level[missing_a[rows_a] | missing_b[rows_b]] = MISSING
        return level

    return Comparator(name, tuple(labels), levels)


def exact(name: str, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
    return nested(name, ["differ", "equal"], [(values_a, values_b)])


def prefix(name: str, text_a: np.ndarray, text_b: np.ndarray, lengths: Sequence[int]) -> Comparator:
    """Agreement on the first `lengths[0]`, `lengths[1]`, ... characters."""

    def cut(text: np.ndarray, length: int) -> np.ndarray:
        return np.array([value[:length] if isinstance(value, str) else None for value in text], dtype=object)

    labels = ["differ", *(f"first {length}" for length in lengths)]
    return nested(name, labels, [(cut(text_a, length), cut(text_b, length)) for length in lengths])


def date(name: str, parts_a: Sequence[np.ndarray], parts_b: Sequence[np.ndarray]) -> Comparator:
    """Agreement on the year, then the month too, then the day too. Each side is (year, month, day)."""
    labels = ["differ", "year", "year and month", "equal"]
    return nested(name, labels, list(zip(parts_a, parts_b, strict=True)))


def numeric(name: str, values_a: np.ndarray, values_b: np.ndarray, within: Sequence[float]) -> Comparator:
    """One level up for each distance in `within` that the absolute difference does not exceed."""
    limits = sorted(within, reverse=True)

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        a, b = values_a[rows_a], values_b[rows_b]
        # In binary 1.1 - 1.0 exceeds 0.1, so the rounding error of the two numbers is forgiven.
        distance = np.abs(a - b) - 4 * np.finfo(float).eps * np.abs(a)
        level = np.add.reduce([distance <= limit for limit in limits], dtype=np.int8)
        level[np.isnan(distance)] = MISSING
        return level

    labels = ["further", *(f"within {limit:g}" if limit else "equal" for limit in limits)]
    return Comparator(name, tuple(labels), levels)
