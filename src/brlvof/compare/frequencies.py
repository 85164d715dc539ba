"""Agreeing on a rare value says more than agreeing on a common one."""

from dataclasses import replace

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import Codes, code_counts
from brlvof.compare.comparators import Comparator
from brlvof.records.large.extract import WHOLE, Tallies

MAX_BANDS = 5
_LEAST_STEP = 4.0  # a band's values are at least this many times as common as the next band's
_BAND = ", frequency up to "


def value_counts(codes: Codes, tallies: Tallies) -> tuple[np.ndarray, np.ndarray, int]:
    """As `code_counts`, and their sum. Only B's counts of the values that A lacks may be estimates."""
    in_a, in_b = code_counts(codes, tallies.weights)
    with_a_value = tallies.get("with a value", lambda: in_b.sum(keepdims=True))
    in_b[codes[0]] = tallies.get("equal", lambda: in_b[codes[0]])
    return in_a, in_b, int(in_a.sum() + with_a_value[0])


def equal_in_block(codes: Codes, blocks: Blocks, tallies: Tallies) -> np.ndarray:
    """For each A position."""
    return tallies.get("equal in its block", lambda: blocks.n_equal(codes))[blocks.rows_a]


def with_frequencies(comparator: Comparator, tallies: Tallies = WHOLE) -> Comparator:
    """The top level, split into bands by the share of both files' records that have A's value, commonest first.

    Each band has its own m and u, so the sampler is unchanged. Only values that both files have shape the bands.
    """
    codes = comparator.strata()[0]
    in_a, in_b, records = value_counts(codes, tallies)
    count, shared = np.maximum(in_a + in_b, 1), (in_a > 0) & (in_b > 0)
    most, least = count[shared].max(initial=1), count[shared].min(initial=count.max())
    step = max(_LEAST_STEP, (most / least) ** (1 / MAX_BANDS))
    steps = np.clip(np.log(most / count) // np.log(step), 0, MAX_BANDS - 1)
    used = np.unique(steps[shared])
    if len(used) < 2:
        return comparator
    band = (np.searchsorted(used, steps, side="right") - 1).astype(np.int8)
    band_a, top = band[codes[0]], len(comparator.labels) - 1

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = comparator.levels(rows_a, rows_b)
        equal = np.flatnonzero(level == top)
        level[equal] += band_a[rows_a[equal]]
        return level

    def totals(blocks: Blocks) -> np.ndarray:
        assert comparator.totals
        by_band = np.bincount(band_a[blocks.rows_a], equal_in_block(codes, blocks, tallies), len(used))
        return np.append(comparator.totals(blocks)[:-1], by_band)

    commonest = [count[shared & (band == k)].max() for k in range(len(used))]
    names = [f"{comparator.labels[-1]}{_BAND}{n / records:.2g}" for n in commonest]
    shares = np.array([np.bincount(band.clip(0), weights, len(used)) for weights in (in_a, in_a * in_b)])
    usual = comparator.usual_levels.tolist()
    return replace(
        comparator,
        labels=(*comparator.labels[:-1], *names),
        levels=levels,
        like=(*usual[:-1], *usual[-1:] * len(used)),
        n_usual=usual[-1] + 1,
        totals=totals if comparator.totals else None,
        band_shares=shares / shares.sum(axis=1, keepdims=True),
    )


def without_band(label: str) -> str:
    return label.partition(_BAND)[0]
