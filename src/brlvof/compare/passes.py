"""Candidates from several passes: the pairs of a block that share the key of any one of them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.codes import Codes, joined_codes
from brlvof.records.sides import IN_B

_LOPSIDED = 3  # times as many records as A has
_SLOTS_PER_RECORD = 16
_MIXER = np.uint32(0x9E3779B1)  # odd, and near 2**32 over the golden ratio


class KeyedRecords(NamedTuple):
    """Keys, and the position of the record that has each, in A and in B. A record may have several keys, or none.

    The positions of B that share a key are in order.
    """

    keys: Codes
    positions: tuple[np.ndarray, np.ndarray]

    def without(self, dropped: np.ndarray) -> "KeyedRecords":
        kept_a, kept_b = (~np.isin(side, dropped) for side in self.keys)
        (keys_a, keys_b), (a, b) = self.keys, self.positions
        return KeyedRecords((keys_a[kept_a], keys_b[kept_b]), (a[kept_a], b[kept_b]))


def _may_meet(parts: Sequence[Codes]) -> np.ndarray:
    """For each row of B, True if some row of A has all its codes, and seldom otherwise. They are hashed to slots."""
    bits = min((_SLOTS_PER_RECORD * len(parts[0][0])).bit_length(), 32)
    slots = [np.zeros(len(codes), np.uint32) for codes in parts[0]]
    for part in parts:
        for slot, codes in zip(slots, part, strict=True):
            np.add(slot, codes, out=slot, dtype=np.uint32, casting="unsafe")
            slot *= _MIXER
    is_of_a = np.zeros(1 << bits, bool)
    is_of_a[slots[0] >> 32 - bits] = True
    return is_of_a.take(slots[1] >> 32 - bits)


def keyed_records(blocks: Blocks, parts: Sequence[Codes]) -> KeyedRecords:
    """A key is a block and a code of each part. A part's codes have the shape (alternatives, rows), or (rows,).

    Where B is far the larger, most of its records that share no key with A are left out before the keys are sorted.
    """
    plain = [(a, b) for a, b in parts if a.ndim == b.ndim == 1]
    is_lopsided = bool(plain) and len(blocks.rows_b) > _LOPSIDED * len(plain[0][0]) > 0
    positions, columns = [], []
    for side, (rows, block) in enumerate(((blocks.rows_a, blocks.block_of), (blocks.rows_b, blocks.block_of_b))):
        is_wanted = _may_meet(plain) if side == IN_B and is_lopsided else np.ones(parts[0][side].shape[-1], bool)
        for part in parts:
            is_wanted &= (np.atleast_2d(part[side]) >= 0).any(axis=0)
        position = np.flatnonzero(is_wanted.take(rows))
        key_columns = [block[position]] if len(blocks.sizes_a) > 1 else []
        for part in parts:
            column = part[side].take(position if blocks.positions_are_rows else rows[position], axis=-1)
            if column.ndim > 1:
                kept, alternative = np.nonzero(column.T >= 0)
                position, column = position[kept], column[alternative, kept]
                key_columns = [earlier[kept] for earlier in key_columns]
            key_columns.append(column)
        positions.append(position.astype(np.int32))
        columns.append(key_columns)
    return KeyedRecords(joined_codes(list(zip(*columns, strict=True))), (positions[0], positions[1]))


def find_candidates(blocks: Blocks, passes: Sequence[KeyedRecords], threads: int = 1) -> Candidates:
    """Each A position has room for its partners in every pass, and lists each of them once."""
    from brlvof.jit.sorting import by_key, close_gaps, merge_groups  # loads numba

    if blocks.fixed:
        a, b = blocks.fixed_positions()
        passes = [*passes, KeyedRecords((np.arange(len(a)), np.arange(len(b))), (a, b))]

    def grouped(keyed: KeyedRecords) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        (keys_a, keys_b), (a, b) = keyed
        groups = by_key(keys_b, b, max(keys_a.max(initial=0), keys_b.max(initial=0)) + 1)
        return groups, np.bincount(a, np.diff(groups[0])[keys_a], len(blocks.rows_a)).astype(np.int64)

    with ThreadPoolExecutor(threads) as pool:
        groups, room = [], np.zeros(len(blocks.rows_a), np.int64)
        for of_pass, n_partners in pool.map(grouped, passes):
            groups.append(of_pass)
            room += n_partners
        starts = np.append(0, np.cumsum(room))
        ends, listed = starts[:-1].copy(), np.empty(starts[-1], np.uint32)

        def merge(first: int, last: int) -> None:
            spare = np.empty(room.max(), np.uint32)
            for keyed, of_pass in zip(passes, groups, strict=True):
                own = (keyed.positions[0] >= first) & (keyed.positions[0] < last)
                a, keys = (values[0][own].astype(np.int32, copy=False) for values in (keyed.positions, keyed.keys))
                merge_groups(a, keys, of_pass, starts, ends, listed, spare)

        shares = np.linspace(0, len(room), threads + 1).astype(int)
        list(pool.map(merge, shares[:-1], shares[1:]))
    close_gaps(starts, ends, listed)
    return Candidates(blocks, starts, listed[: starts[-1]].copy())
