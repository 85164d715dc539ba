"""The ids of a file that is never whole, as numbers: to find repeated ones, and to draw its records at random."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.records.raw_table import as_arrow

_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)  # masks for the first so many of eight
_RANGES = 64  # of marks, which are searched one by one so that they are never all copied


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """One to one, and as if at random: the last step of the generator SplitMix64."""
    mixed = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))


def marks_of(texts: pd.Series) -> np.ndarray:
    """64 bits for each text, the same on any machine. pandas' own hash is ten times as slow, and holds the GIL."""
    array = as_arrow(texts)
    _, offsets, letters = array.buffers()
    ends = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
    padded = np.append(np.frombuffer(letters or b"", np.uint8)[ends[0] : ends[-1]], np.zeros(8, np.uint8))
    eight_from = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    place, left = ends[:-1] - ends[0], np.diff(ends)
    marks, unread = scrambled(left), np.arange(len(array))
    while len(unread):
        marks[unread] = scrambled(marks[unread] ^ (eight_from[place] & _BYTES[left.clip(max=8)]))
        is_longer = left > 8
        unread, place, left = unread[is_longer], place[is_longer] + 8, left[is_longer] - 8
    return marks


def repeated_marks(sorted_marks: Sequence[np.ndarray]) -> np.ndarray:
    """Those that occur more than once, in one of the arrays or in several."""
    limits = np.arange(1, _RANGES, dtype=np.uint64) * np.uint64((1 << 64) // _RANGES)
    by_range = zip(*(np.split(marks, np.searchsorted(marks, limits)) for marks in sorted_marks), strict=True)
    together = (np.sort(np.concatenate(pieces)) for pieces in by_range)
    return np.concatenate([marks[1:][marks[1:] == marks[:-1]] for marks in together])
