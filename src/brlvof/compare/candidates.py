"""The pairs that may be links, and their numbers. The kernels' side of this is in model/numbering.py."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.records.sides import Rows, pair_keys

CHUNK_PAIRS = 1 << 19


@dataclass(frozen=True)
class Candidates:
    """Pairs are numbered A position by A position, and then in the order of the B positions.

    In the dense case a record's candidates are its whole block, and need no list.
    """

    blocks: Blocks
    row_start: np.ndarray  # (A positions + 1,) the number of each one's first pair, then the number of pairs
    listed: np.ndarray | None = None  # (pairs,) B positions

    @classmethod
    def every(cls, blocks: Blocks) -> "Candidates":
        return cls(blocks, np.append(0, np.cumsum(blocks.sizes_b[blocks.block_of])))

    @classmethod
    def of_keys(cls, blocks: Blocks, keys: np.ndarray) -> "Candidates":
        """From the sorted, distinct `pair_keys` of positions that share a block."""
        row_start = np.searchsorted(keys, np.arange(len(blocks.rows_a) + 1) << 32)
        return cls(blocks, row_start, keys.astype(np.uint32))  # the cast keeps the low half

    def __len__(self) -> int:
        return int(self.row_start[-1])

    @property
    def n_unlisted(self) -> int:
        """The pairs of the blocks that cannot be links."""
        return self.blocks.n_pairs - len(self)

    def positions(self, pairs: np.ndarray) -> Rows:
        """The A and B positions of the pairs with these numbers."""
        a = np.searchsorted(self.row_start, pairs, side="right") - 1
        if self.listed is not None:
            return a, self.listed[pairs].astype(np.int64)
        return a, pairs - self.row_start[a] + self.blocks.start_b[self.blocks.block_of[a]]

    def numbers(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The inverse of `positions`, with -1 for no candidate: a binary search in all their rows at once."""
        if self.listed is None:
            block = self.blocks.block_of[a]
            return np.where(block == self.blocks.block_of_b[b], self.row_start[a] + b - self.blocks.start_b[block], -1)
        low, high, found = self.row_start[a], self.row_start[a + 1], np.full(len(a), -1)
        searching = np.flatnonzero(low < high)
        while len(searching):
            middle = (low[searching] + high[searching]) // 2
            gap = self.listed[middle].astype(np.int64) - b[searching]
            found[searching[gap == 0]] = middle[gap == 0]
            low[searching[gap < 0]], high[searching[gap > 0]] = middle[gap < 0] + 1, middle[gap > 0]
            searching = searching[(gap != 0) & (low[searching] < high[searching])]
        return found

    def holds(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.numbers(a, b) >= 0

    def spans(self) -> Iterator[range]:
        """Runs of A positions whose pairs are few enough to handle at once."""
        first = 0
        while self.row_start[first] < len(self):
            fits = np.searchsorted(self.row_start, self.row_start[first] + CHUNK_PAIRS, side="right") - 1
            last = max(int(np.searchsorted(self.row_start, self.row_start[first], side="right")), int(fits))
            yield range(first, last)
            first = last

    def chunk(self, span: range) -> tuple[slice, np.ndarray, np.ndarray]:
        """The numbers, A positions and B positions of these A positions' pairs."""
        starts = self.row_start[span.start : span.stop + 1]
        pairs, sizes = slice(int(starts[0]), int(starts[-1])), np.diff(starts)
        a = np.repeat(np.arange(span.start, span.stop), sizes)
        if self.listed is not None:
            return pairs, a, self.listed[pairs].astype(np.int64)
        shift = self.blocks.start_b[self.blocks.block_of[span.start : span.stop]] - starts[:-1]
        return pairs, a, np.arange(pairs.start, pairs.stop) + np.repeat(shift, sizes)

    def chunks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        return map(self.chunk, self.spans())

    def reordered(self, order: np.ndarray) -> tuple["Candidates", np.ndarray]:
        """Listed candidates with the A positions in this order, each still in its block; and each pair's old number."""
        assert self.listed is not None
        sizes = np.diff(self.row_start)[order]
        row_start = np.append(0, np.cumsum(sizes))
        old = np.repeat(self.row_start[order] - row_start[:-1], sizes)
        old += np.arange(len(self))
        return Candidates(replace(self.blocks, rows_a=self.blocks.rows_a[order]), row_start, self.listed[old]), old

    def transposed(self, values: np.ndarray) -> tuple["Candidates", np.ndarray]:
        """With the files exchanged; and these values of the pairs, in their new order."""
        blocks = self.blocks.transposed()
        if self.listed is None:
            turned, moved = Candidates.every(blocks), np.empty_like(values)
            for pairs, b, a in turned.chunks():
                moved[pairs] = values[self.numbers(a, b)]
            return turned, moved
        keys = np.sort(pair_keys(self.listed, np.arange(len(self))))
        old = keys.astype(np.uint32)
        a = np.repeat(np.arange(len(self.row_start) - 1, dtype=np.uint32), np.diff(self.row_start))
        return replace(Candidates.of_keys(blocks, keys), listed=a[old]), values[old]

    def by_record(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """The values of each A position's pairs, reduced to one. It is 0 where there are none."""
        has_pairs = np.diff(self.row_start) > 0
        reduced = np.zeros(len(has_pairs), values.dtype)
        reduced[has_pairs] = reduce.reduceat(values, self.row_start[:-1][has_pairs])
        return reduced
