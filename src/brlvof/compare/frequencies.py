"""Agreeing on a rare value says more than agreeing on a common one."""

from dataclasses import replace

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import code_counts
from brlvof.compare.comparators import Comparator

MAX_BANDS = 5
_LEAST_STEP = 4.0  # a band's values are at least this many times as common as the next band's
_BAND = ", frequency up to "


def with_frequencies(comparator: Comparator) -> Comparator:
    """The top level, split into bands by the share of both files' records that have A's value, commonest first.

    Each band has its own m and u, so the sampler is unchanged. Only values that both files have shape the bands.
    """
    codes = comparator.strata()[0]
    in_a, in_b = code_counts(codes)
    count, shared = np.maximum(in_a + in_b, 1), (in_a > 0) & (in_b > 0)
    most, least = count[shared].max(initial=1), count[shared].min(initial=count.max())
    step = max(_LEAST_STEP, (most / least) ** (1 / MAX_BANDS))
    steps = np.clip(np.log(most / count) // np.log(step), 0, MAX_BANDS - 1)
    used = np.unique(steps[shared])
    if len(used) < 2:
        return comparator
    band = (np.searchsorted(used, steps, side="right") - 1).astype(np.int8)
    band_a, top, records = band[codes[0]], len(comparator.labels) - 1, in_a.sum() + in_b.sum()

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = comparator.levels(rows_a, rows_b)
        equal = np.flatnonzero(level == top)
        level[equal] += band_a[rows_a[equal]]
        return level

    def totals(blocks: Blocks) -> np.ndarray:
        assert comparator.totals
        keys = blocks.keys(codes)
        by_band = np.bincount(band_a[blocks.rows_a], code_counts(keys)[1][keys[0]], len(used))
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
