"""Candidates from several passes: the pairs of a block that share the key of any one of them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates, pair_keys
from brlvof.compare.codes import Codes, joined_codes, sorted_distinct


class KeyedRecords(NamedTuple):
    """Keys, and the position of the record that has each, in A and in B. A record may have several keys, or none."""

    keys: Codes
    positions: tuple[np.ndarray, np.ndarray]

    def without(self, dropped: np.ndarray) -> "KeyedRecords":
        kept_a, kept_b = (~np.isin(side, dropped) for side in self.keys)
        (keys_a, keys_b), (a, b) = self.keys, self.positions
        return KeyedRecords((keys_a[kept_a], keys_b[kept_b]), (a[kept_a], b[kept_b]))


def keyed_records(blocks: Blocks, parts: Sequence[Codes]) -> KeyedRecords:
    """A key is a block and a code of each part. A part's codes have the shape (alternatives, rows), or (rows,)."""
    positions, columns = [], []
    for side, (rows, block) in enumerate(((blocks.rows_a, blocks.block_of), (blocks.rows_b, blocks.block_of_b))):
        position = np.arange(len(rows), dtype=np.int32)
        key_columns = [block] if len(blocks.sizes_a) > 1 else []
        for part in parts:
            codes = np.atleast_2d(part[side])[:, rows[position]]
            alternative, kept = np.nonzero(codes >= 0)
            position = position[kept]
            key_columns = [*(column[kept] for column in key_columns), codes[alternative, kept]]
        positions.append(position)
        columns.append(key_columns)
    return KeyedRecords(joined_codes(list(zip(*columns, strict=True))), (positions[0], positions[1]))


def joined_pairs(keyed: KeyedRecords) -> np.ndarray:
    """The `pair_keys` of the positions that share a key, in no order, and once for each key that they share."""
    a, b = (pa.table({"key": keyed.keys[k], name: keyed.positions[k]}) for k, name in enumerate("ab"))
    pairs = a.join(b, "key", join_type="inner", use_threads=False)
    return pair_keys(pairs["a"].to_numpy(), pairs["b"].to_numpy())


def find_candidates(blocks: Blocks, passes: Sequence[KeyedRecords], threads: int = 1) -> Candidates:
    with ThreadPoolExecutor(threads) as pool:
        keys = np.concatenate(list(pool.map(joined_pairs, passes)))
    if blocks.fixed:
        keys = np.append(keys, pair_keys(*blocks.fixed_positions()))
    return Candidates.of_keys(blocks, sorted_distinct(keys))
