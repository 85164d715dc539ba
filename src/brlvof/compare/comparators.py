"""Comparators give each pair a level of agreement: 0 is the least, MISSING is no information."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brlvof.records.sides import PairFunction

MISSING = -1


@dataclass(frozen=True)
class Comparator:
    """A comparison applied to two files."""

    name: str
    labels: tuple[str, ...]  # one per level
    levels: PairFunction
    like: tuple[int, ...] = ()  # if the data gave it other levels than usual: whose prior each of them takes
    n_usual: int = 0  # and how many the usual ones are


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
            level += agree  # counts the parts that agree so far
        if any_missing:
            level[missing_a[rows_a] | missing_b[rows_b]] = MISSING
        return level

    return Comparator(name, tuple(labels), levels)
