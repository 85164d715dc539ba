"""Where a variable lives: in file A, in file B, or in the pair of a record from each."""

from collections.abc import Callable

import numpy as np

IN_A, IN_B, IN_PAIR = range(3)

Rows = tuple[np.ndarray, np.ndarray]
"""Row numbers in A and in B, one of each per pair."""

PairFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes `Rows` and returns one value per pair."""


def pair_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """One integer for each pair, which sorts by A and then by B."""
    return a.astype(np.int64) << 32 | b


def pair_rows(keys: np.ndarray) -> Rows:
    """The inverse of `pair_keys`."""
    return keys >> 32, keys & 0xFFFFFFFF
