"""Comparing a blocking variable that may be wrong in file B."""

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import MISSING, Comparator, shared_codes


def value_agreement(
    name: str, values_a: np.ndarray, values_b: np.ndarray, blocks: Blocks
) -> tuple[Comparator, np.ndarray]:
    """A comparator with one level for disagreement and one for each frequency of an agreeing value.

    Frequencies are shares of B's records within the trusted block. Returns them too, level 1 first.
    """
    codes_a, codes_b, distinct = shared_codes(values_a, values_b)
    known = codes_b[blocks.rows_b] >= 0
    rows = blocks.rows_b[known]
    block = blocks.block_of_b[known]
    _, cell, count = np.unique(block * len(distinct) + codes_b[rows], return_inverse=True, return_counts=True)
    frequency, level = np.unique(count[cell] / np.bincount(block)[block], return_inverse=True)
    if not len(frequency):
        frequency = np.ones(1)
    level_b = np.zeros(len(codes_b), np.int32)
    level_b[rows] = level + 1

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        a, b = codes_a[rows_a], codes_b[rows_b]
        return np.where((a < 0) | (b < 0), MISSING, np.where(a == b, level_b[rows_b], 0))

    labels = ("differ", *(f"equal, frequency {share:.3g}" for share in frequency))
    return Comparator(name, labels, levels), frequency
