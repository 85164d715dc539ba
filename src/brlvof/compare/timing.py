"""Variables of a pair that set A's date against B's dated events or spells. Dates are days, as floats."""

import numpy as np

from brlvof.records.sides import PairFunction

_SPAN = 1 << 24  # more days than any calendar has, so record * _SPAN + day sorts by record, then day


def event_change(anchor: np.ndarray, record: np.ndarray, day: np.ndarray, n_b: int, days: int) -> PairFunction:
    """Events in the `days` from the anchor on, minus those in the `days` before it."""
    keys = np.sort(record * _SPAN + day)
    has_events = np.bincount(record, minlength=n_b) > 0

    def change(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        values = 0.0 * anchor[rows_a]
        busy = np.flatnonzero(has_events[rows_b] & ~np.isnan(values))
        key = rows_b[busy].astype(np.int64) * _SPAN + anchor[rows_a[busy]]
        start, middle, end = (np.searchsorted(keys, key + shift) for shift in (-days, 0, days))
        values[busy] = (end - middle) - (middle - start)
        return values

    return change


def covered(anchor: np.ndarray, record: np.ndarray, start: np.ndarray, end: np.ndarray, days: int) -> PairFunction:
    """1 if B's spells cover every day of that same window, else 0. Spells may touch; one with no end is open."""
    order = np.lexsort((start, record))
    starts = np.append(-np.inf, (record * _SPAN + start)[order])
    reach = np.maximum.accumulate(np.append(-np.inf, (record * _SPAN + np.nan_to_num(end, nan=_SPAN // 4))[order]))
    opens = np.flatnonzero(np.append(True, starts[1:] > reach[:-1] + 1))
    starts, ends = starts[opens], reach[np.append(opens[1:] - 1, -1)]

    def covers(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        key = rows_b.astype(np.int64) * _SPAN + anchor[rows_a]
        spell = np.searchsorted(starts, key - days, side="right") - 1
        return np.where(np.isnan(key), np.nan, ends[spell] >= key + days - 1)

    return covers
