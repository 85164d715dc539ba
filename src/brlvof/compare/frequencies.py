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
_EQUAL_IN_BLOCK = "equal in its block"


def value_counts(codes: Codes, tallies: Tallies) -> tuple[np.ndarray, np.ndarray, int]:
    """As `code_counts`, and their sum. Only B's counts of the values that A lacks may be estimates."""
    in_a, in_b = code_counts(codes, tallies.weights)
    with_a_value = tallies.get("with a value", lambda: in_b.sum(keepdims=True))
    in_b[codes[0]] = tallies.get("equal", lambda: in_b[codes[0]])
    return in_a, in_b, int(in_a.sum() + with_a_value[0])


def equal_in_block(codes: Codes, blocks: Blocks, tallies: Tallies) -> np.ndarray:
    """For each A position."""
    return tallies.get(_EQUAL_IN_BLOCK, lambda: blocks.n_equal(codes))[blocks.rows_a]


def with_equal_pairs_counted(comparator: Comparator, tallies: Tallies, band_a: np.ndarray | None = None) -> Comparator:
    """In an extract, a rare value's pairs would rest on a few stand-ins. The parts have counted them."""
    if tallies.weights is None or not tallies.has(_EQUAL_IN_BLOCK):
        return comparator

    def n_equal(blocks: Blocks) -> np.ndarray:
        return tallies.get(_EQUAL_IN_BLOCK, lambda: blocks.n_equal(comparator.strata()[0]))

    def equal_totals(blocks: Blocks) -> np.ndarray:
        """Equal values are at the top, unless a row that has the value shows otherwise, as for two initials."""
        codes_a, codes_b = comparator.strata()[0]
        level = np.full(len(codes_a), comparator.first_top_level) + (0 if band_a is None else band_a)
        holder = np.full(max(codes_a.max(), codes_b.max()) + 2, -1)
        holder[codes_b] = np.arange(len(codes_b))
        held = np.flatnonzero((codes_a >= 0) & (holder[codes_a] >= 0))
        level[held] = comparator.levels(held, holder[codes_a[held]])
        return comparator.by_level(level, n_equal(blocks))

    return replace(comparator, n_equal=n_equal, equal_totals=None if comparator.totals else equal_totals)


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
        return with_equal_pairs_counted(comparator, tallies)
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
    banded = replace(
        comparator,
        labels=(*comparator.labels[:-1], *names),
        levels=levels,
        like=(*usual[:-1], *usual[-1:] * len(used)),
        n_usual=usual[-1] + 1,
        totals=totals if comparator.totals else None,
        band_shares=shares / shares.sum(axis=1, keepdims=True),
    )
    return with_equal_pairs_counted(banded, tallies, band_a)


def without_band(label: str) -> str:
    return label.partition(_BAND)[0]
