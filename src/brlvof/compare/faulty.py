"""Comparing a blocking variable that may be wrong in file B."""

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import MISSING, Comparator, shared_codes
from brlvof.compare.frequencies import equal_in_block
from brlvof.records.large.extract import WHOLE, Tallies


def value_agreement(
    name: str, values_a: np.ndarray, values_b: np.ndarray, blocks: Blocks, tallies: Tallies = WHOLE
) -> tuple[Comparator, np.ndarray]:
    """A comparator with one level for disagreement and one for each frequency of an agreeing value.

    Frequencies are shares of B's records within the trusted block. Returns them too, level 1 first.
    """
    codes_a, codes_b, distinct = shared_codes(values_a, values_b)
    known = codes_b[blocks.rows_b] >= 0
    rows = blocks.rows_b[known]
    block = blocks.block_of_b[known]
    cells, cell, count = np.unique(block * len(distinct) + codes_b[rows], return_inverse=True, return_counts=True)
    share = count / np.bincount(block)[cells // max(len(distinct), 1)]
    if tallies.weights is not None:  # only the shares of A's values are ever used
        equal = equal_in_block((codes_a, codes_b), blocks, tallies.of("value"))
        out_of = equal_in_block((codes_a.clip(max=0), codes_b.clip(max=0)), blocks, tallies.of("any value"))
        of_a = blocks.block_of * len(distinct) + codes_a[blocks.rows_a]
        is_held = (equal > 0) & np.isin(of_a, cells)
        share[:] = 1.0
        share[np.searchsorted(cells, of_a[is_held])] = equal[is_held] / out_of[is_held]
    frequency, level = np.unique(share[cell], return_inverse=True)
    if not len(frequency):
        frequency = np.ones(1)
    level_b = np.zeros(len(codes_b), np.int32)
    level_b[rows] = level + 1

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        a, b = codes_a[rows_a], codes_b[rows_b]
        return np.where((a < 0) | (b < 0), MISSING, np.where(a == b, level_b[rows_b], 0))

    labels = ("differ", *(f"equal, frequency {share:.3g}" for share in frequency))
    return Comparator(name, labels, levels), frequency
