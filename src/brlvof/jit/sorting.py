"""Sorting and joining millions of integers. On many processors numpy's sort takes five times as long."""

import numpy as np

from brlvof.jit import entry

_DIGIT_BITS = 11  # with more, the places that are being written no longer fit in the cache
_NO_PLACES = np.zeros(0, np.uint32)


@entry
def _by_digit(
    keys: np.ndarray, places: np.ndarray, shift: int, starts: np.ndarray, new_keys: np.ndarray, new_places: np.ndarray
) -> None:
    """A stable counting sort. `starts` has a zero for each value of a digit."""
    mask = len(starts) - 1
    for k in range(len(keys)):
        starts[np.uint64(keys[k] >> shift & mask)] += 1
    total = 0
    for digit in range(len(starts)):
        starts[digit], total = total, total + starts[digit]
    for k in range(len(keys)):
        own = np.uint64(keys[k] >> shift & mask)
        slot = np.uint64(starts[own])
        starts[own] += 1
        new_keys[slot] = keys[k]
        if len(places):
            new_places[slot] = places[k]


def radix_sorted(keys: np.ndarray, places: np.ndarray = _NO_PLACES) -> tuple[np.ndarray, np.ndarray]:
    """Keys (int64, from 0) in order, and any `places` (uint32) in the same order. It overwrites both."""
    spare, bits = (np.empty_like(keys), np.empty_like(places)), int(np.bitwise_or.reduce(keys))
    while bits:
        shift = (bits & -bits).bit_length() - 1  # of the lowest bit that is left and that any key has
        _by_digit(keys, places, shift, np.zeros(1 << _DIGIT_BITS, np.int64), *spare)
        (keys, places), spare = spare, (keys, places)
        bits &= -1 << shift + _DIGIT_BITS
    return keys, places


@entry
def _number_runs(ordered: np.ndarray, places: np.ndarray, number: np.ndarray) -> int:
    rank = 0
    for k in range(len(ordered)):
        rank += k > 0 and ordered[k] != ordered[k - 1]
        number[places[k]] = rank
    return rank + 1


def radix_ranks(keys: np.ndarray) -> tuple[np.ndarray, int]:
    """Each key's place among the distinct ones, and how many those are. It overwrites the keys."""
    ordered, places = radix_sorted(keys, np.arange(len(keys), dtype=np.uint32))
    number = np.empty(len(keys), np.int64)
    return number, _number_runs(ordered, places, number)


@entry
def _into_groups(keys: np.ndarray, members: np.ndarray, starts: np.ndarray, grouped: np.ndarray) -> None:
    for k in range(len(keys)):
        starts[keys[k] + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for k in range(len(keys) - 1, -1, -1):
        starts[keys[k] + 1] -= 1
        grouped[starts[keys[k] + 1]] = members[k]


def by_key(keys: np.ndarray, members: np.ndarray, n_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each key's members start, and then their end; and the members by key, otherwise in their given order."""
    starts, grouped = np.zeros(n_keys + 2, np.uint32), np.empty(len(keys), np.uint32)
    _into_groups(keys.astype(np.int32, copy=False), members.astype(np.int32, copy=False), starts, grouped)
    return starts[1:], grouped


@entry
def merge_groups(
    rows: np.ndarray,
    keys: np.ndarray,
    groups: tuple[np.ndarray, np.ndarray],
    starts: np.ndarray,
    ends: np.ndarray,
    lists: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Add to each row's list, `lists[starts[row] : ends[row]]`, the members of its key in `groups`, as from `by_key`.

    Those must be in order. A list stays in order and has no member twice. It must have room to grow.
    """
    bounds, members = groups
    for k in range(len(rows)):
        new, last = np.int64(bounds[keys[k]]), np.int64(bounds[keys[k] + 1])
        if new == last:
            continue
        old, end, size = starts[rows[k]], ends[rows[k]], 0
        while new < last or old < end:
            if old == end or (new < last and members[new] < lists[old]):
                member, new = members[new], new + 1
            else:
                member, old = lists[old], old + 1
            if size == 0 or member != spare[size - 1]:
                spare[size] = member
                size += 1
        for place in range(size):
            lists[starts[rows[k]] + place] = spare[place]
        ends[rows[k]] = starts[rows[k]] + size


@entry
def close_gaps(starts: np.ndarray, ends: np.ndarray, lists: np.ndarray) -> None:
    """Move the lists of `merge_groups` together. `starts` has a last entry, which becomes the end of them all."""
    size = 0
    for row in range(len(ends)):
        first, starts[row] = starts[row], size
        for place in range(first, ends[row]):
            lists[size] = lists[place]
            size += 1
    starts[len(ends)] = size
