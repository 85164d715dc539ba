"""Which pairs are compared."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

CHUNK_PAIRS = 1 << 19


@dataclass(frozen=True)
class Blocks:
    """The records of every block that has some in both files, block after block.

    A *position* indexes `rows_a` or `rows_b`, which hold row numbers of the files. Pairs are numbered
    A position by A position, each followed by all B positions of its block.
    """

    rows_a: np.ndarray
    rows_b: np.ndarray
    start_a: np.ndarray  # (blocks + 1,) first position of each block
    start_b: np.ndarray

    @classmethod
    def from_keys(cls, keys_a: np.ndarray, keys_b: np.ndarray) -> "Blocks":
        """Records with equal integer keys share a block. A negative key is in no block."""
        shared = np.intersect1d(keys_a[keys_a >= 0], keys_b)

        def arrange(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows = np.flatnonzero(np.isin(keys, shared))
            rows = rows[np.argsort(keys[rows], kind="stable")]
            return rows, np.append(np.searchsorted(keys[rows], shared), len(rows))

        (rows_a, start_a), (rows_b, start_b) = arrange(keys_a), arrange(keys_b)
        return cls(rows_a, rows_b, start_a, start_b)

    @classmethod
    def single(cls, n_a: int, n_b: int) -> "Blocks":
        return cls.from_keys(np.zeros(n_a, int), np.zeros(n_b, int))

    def sorted_by(self, values_a: np.ndarray) -> "Blocks":
        """The same blocks, in the order of a value that all of a block's A records share."""
        rank = np.argsort(np.argsort(values_a[self.rows_a[self.start_a[:-1]]], kind="stable"))
        keys_a, keys_b = np.full(self.rows_a.max() + 1, -1), np.full(self.rows_b.max() + 1, -1)
        keys_a[self.rows_a], keys_b[self.rows_b] = np.repeat(rank, self.sizes_a), np.repeat(rank, self.sizes_b)
        return self.from_keys(keys_a, keys_b)

    @cached_property
    def sizes_a(self) -> np.ndarray:
        return np.diff(self.start_a)

    @cached_property
    def sizes_b(self) -> np.ndarray:
        return np.diff(self.start_b)

    @cached_property
    def block_of(self) -> np.ndarray:
        """The block of each A position."""
        return np.repeat(np.arange(len(self.sizes_a)), self.sizes_a)

    @cached_property
    def row_start(self) -> np.ndarray:
        """The number of each A position's first pair, then the number of pairs."""
        return np.append(0, np.cumsum(self.sizes_b[self.block_of]))

    @property
    def n_pairs(self) -> int:
        return int(self.row_start[-1])

    @property
    def max_links(self) -> int:
        return int(np.minimum(self.sizes_a, self.sizes_b).sum())

    @property
    def positions_are_rows(self) -> bool:
        """Whether one block holds the first rows of both files, so that no translation is needed."""
        return len(self.sizes_a) == 1 and self.rows_a[-1] < len(self.rows_a) and self.rows_b[-1] < len(self.rows_b)

    def positions(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The A and B positions of the pairs with these numbers."""
        a = np.searchsorted(self.row_start, pairs, side="right") - 1
        return a, pairs - self.row_start[a] + self.start_b[self.block_of[a]]

    def chunks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """All pairs in pieces of bounded size: their numbers, A positions and B positions."""
        first = 0
        while first < len(self.rows_a):
            fits = np.searchsorted(self.row_start, self.row_start[first] + CHUNK_PAIRS, side="right") - 1
            last = max(first + 1, int(fits))
            block = self.block_of[first:last]
            sizes = self.sizes_b[block]
            pairs = slice(int(self.row_start[first]), int(self.row_start[last]))
            shift = np.repeat(self.start_b[block] - self.row_start[first:last], sizes)
            yield pairs, np.repeat(np.arange(first, last), sizes), np.arange(pairs.start, pairs.stop) + shift
            first = last
