"""Which pairs the model describes: those within blocks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brlvof.compare.codes import Codes, code_counts, joined_codes
from brlvof.records.sides import IN_A, Rows


def place_among(weights: np.ndarray | None, numbers: np.ndarray) -> np.ndarray:
    """If each entry were there as many times as its weight, the entries that would have these places."""
    return numbers if weights is None else np.searchsorted(np.cumsum(weights), numbers, side="right")


class Repeats(NamedTuple):
    """A file that may have several records of a person. Records that are *tied* always have the same link."""

    side: int
    representative: np.ndarray  # (its rows,) the one that is compared in each one's place; itself, if it is not tied

    def represented(self, rows: Rows) -> Rows:
        """The pairs that are compared in the place of these."""
        return (self.representative[rows[0]], rows[1]) if self.side == IN_A else (rows[0], self.representative[rows[1]])

    def is_compared(self, rows: Rows) -> np.ndarray:
        return self.representative[rows[self.side]] == rows[self.side]

    def tied_to(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All records that these representatives stand for: the place of each one's among `rows`, and its own row."""
        sizes = np.bincount(self.representative)
        source = np.repeat(np.arange(len(rows)), sizes[rows])
        places = (np.cumsum(sizes)[rows] - np.cumsum(sizes[rows]))[source] + np.arange(len(source))
        return source, np.argsort(self.representative, kind="stable")[places]


@dataclass(frozen=True)
class Blocks:
    """The records of every block that has some in both files, block after block.

    A *position* indexes `rows_a` or `rows_b`, which hold row numbers of the files. Where B was read in parts, a row may
    stand for many records: `sizes_b` counts positions, and `whole_sizes_b` and `n_pairs` count records.
    """

    rows_a: np.ndarray
    rows_b: np.ndarray
    start_a: np.ndarray  # (blocks + 1,) first position of each block
    start_b: np.ndarray
    repeats: Repeats | None = None  # and then its side has only the representatives
    fixed: Rows | None = None  # of the links that every draw has. Each is within a block, and a candidate
    row_weights_b: np.ndarray | None = None  # (B's rows,) see Extract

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
        return cls(np.arange(n_a), np.arange(n_b), np.array([0, n_a]), np.array([0, n_b]))

    def sorted_by(self, values_a: np.ndarray) -> "Blocks":
        """The same blocks, in the order of a value that all of a block's A records share."""
        rank = np.argsort(np.argsort(values_a[self.rows_a[self.start_a[:-1]]], kind="stable"))
        keys_a, keys_b = np.full(self.rows_a.max() + 1, -1), np.full(self.rows_b.max() + 1, -1)
        keys_a[self.rows_a], keys_b[self.rows_b] = np.repeat(rank, self.sizes_a), np.repeat(rank, self.sizes_b)
        return replace(
            self.from_keys(keys_a, keys_b), repeats=self.repeats, fixed=self.fixed, row_weights_b=self.row_weights_b
        )

    def only(self, in_a: np.ndarray | slice = slice(None), in_b: np.ndarray | slice = slice(None)) -> "Blocks":
        """With these positions, each of which stands for itself, and without repeats or fixed links."""
        keys_a, keys_b = (np.full(rows.max(initial=-1) + 1, -1) for rows in (self.rows_a, self.rows_b))
        keys_a[self.rows_a[in_a]], keys_b[self.rows_b[in_b]] = self.block_of[in_a], self.block_of_b[in_b]
        return self.from_keys(keys_a, keys_b)

    def transposed(self) -> "Blocks":
        """With the files exchanged."""
        assert self.row_weights_b is None
        repeats = self.repeats and self.repeats._replace(side=1 - self.repeats.side)
        return Blocks(self.rows_b, self.rows_a, self.start_b, self.start_a, repeats, self.fixed and self.fixed[::-1])

    def with_repeats(self, repeats: Repeats | None) -> "Blocks":
        """Tied records must share a block."""
        if repeats is None:
            return self
        if repeats.side != IN_A:
            return self.transposed().with_repeats(repeats._replace(side=IN_A)).transposed()
        kept = np.flatnonzero(repeats.representative[self.rows_a] == self.rows_a)
        return replace(self, rows_a=self.rows_a[kept], start_a=np.searchsorted(kept, self.start_a), repeats=repeats)

    def fixed_positions(self) -> Rows:
        """Of the fixed links among the records that are compared."""
        if self.fixed is None:
            return np.zeros(0, int), np.zeros(0, int)
        a, b = self.positions(*self.fixed)
        is_compared = (a >= 0) & (b >= 0)
        return a[is_compared], b[is_compared]

    @cached_property
    def sizes_a(self) -> np.ndarray:
        return np.diff(self.start_a)

    @cached_property
    def sizes_b(self) -> np.ndarray:
        return np.diff(self.start_b)

    @cached_property
    def weights_b(self) -> np.ndarray | None:
        """How many records each B position stands for. None if each stands for itself."""
        if self.row_weights_b is None:
            return None
        weights = self.row_weights_b[self.rows_b]
        return weights if (weights != 1).any() else None

    @property
    def weights_b_or_ones(self) -> np.ndarray:
        return np.ones(len(self.rows_b)) if self.weights_b is None else self.weights_b.astype(float)

    @cached_property
    def whole_sizes_b(self) -> np.ndarray:
        return self.sizes_b if self.weights_b is None else np.add.reduceat(self.weights_b, self.start_b[:-1])

    @cached_property
    def block_of(self) -> np.ndarray:
        """The block of each A position."""
        return np.repeat(np.arange(len(self.sizes_a)), self.sizes_a)

    @cached_property
    def block_of_b(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.sizes_b)), self.sizes_b)

    @cached_property
    def n_pairs(self) -> int:
        return int(self.sizes_a @ self.whole_sizes_b)

    @property
    def max_links(self) -> int:
        """Among the records that are compared."""
        if self.repeats:
            return len(self.rows_a if self.repeats.side == IN_A else self.rows_b)
        return int(np.minimum(self.sizes_a, self.whole_sizes_b).sum())

    @property
    def max_links_in_files(self) -> int:
        """With the records that are tied to those."""
        if self.repeats:
            rows = self.rows_a if self.repeats.side == IN_A else self.rows_b
            return int(np.bincount(self.repeats.representative)[rows].sum())
        return self.max_links

    @cached_property
    def positions_are_rows(self) -> bool:
        """Whether no translation is needed, as when one block holds both files."""
        return all(np.array_equal(rows, np.arange(len(rows))) for rows in (self.rows_a, self.rows_b))

    def random_pairs(self, count: int, rng: np.random.Generator) -> Rows:
        """The A and B positions of pairs of records that are drawn with equal chances and with replacement."""
        sizes_b = self.whole_sizes_b
        ends = np.cumsum(self.sizes_a * sizes_b)
        numbers = rng.integers(self.n_pairs, size=count)
        block = np.searchsorted(ends, numbers, side="right")
        a, b = np.divmod(numbers - ends[block], sizes_b[block])  # counted back from the block's last pair
        return self.start_a[block + 1] + a, place_among(self.weights_b, (np.cumsum(sizes_b) - sizes_b)[block] + b)

    def rows(self, a: np.ndarray, b: np.ndarray) -> Rows:
        return self.rows_a[a], self.rows_b[b]

    def positions(self, rows_a: np.ndarray, rows_b: np.ndarray) -> Rows:
        """The inverse of `rows`, with -1 for a record that is in no block."""
        found = []
        for in_blocks, wanted in ((self.rows_a, rows_a), (self.rows_b, rows_b)):
            position = np.full(max(in_blocks.max(), wanted.max(initial=0)) + 1, -1)
            position[in_blocks] = np.arange(len(in_blocks))
            found.append(position[wanted])
        return found[0], found[1]

    def keys(self, codes: Codes) -> Codes:
        """For each position, a number that it shares with those of its block that have its code; -1 for no code.

        Codes of the shape (alternatives, rows) give keys of the shape (alternatives, positions).
        """
        a, b = codes[0][..., self.rows_a], codes[1][..., self.rows_b]
        if len(self.sizes_a) == 1:
            return a, b
        blocks = np.resize(self.block_of, a.size), np.resize(self.block_of_b, b.size)
        keys_a, keys_b = joined_codes([blocks, (a.ravel(), b.ravel())])
        return keys_a.reshape(a.shape), keys_b.reshape(b.shape)

    def n_equal(self, codes: Codes) -> np.ndarray:
        """For each row of A, how many records of B in its block have its code."""
        keys, found = self.keys(codes), np.zeros(len(codes[0]), np.int64)
        found[self.rows_a] = code_counts(keys, self.weights_b)[1][keys[0]]
        return found
