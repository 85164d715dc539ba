"""Statistics of all pairs, computed once. Those of the non-links are these minus those of the links."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.codes import distinct_rows
from brlvof.compare.unlisted import Unlisted
from brlvof.errors import InputError

MAX_CELLS = 2_000_000
SAMPLED_PAIRS = 100_000  # that stand for the unlisted ones, where a term has no closed form


class Side(NamedTuple):
    """One file's columns in a term, and which of its records have them all."""

    columns: Sequence[np.ndarray]
    usable: np.ndarray


class Cells(NamedTuple):
    """Distinct rows of a design matrix: records that have each, how many pairs do, and the pair's own values."""

    a: np.ndarray
    b: np.ndarray
    pairs: np.ndarray
    values: np.ndarray = np.zeros((0, 0))  # (variables, cells)

    @classmethod
    def none(cls) -> "Cells":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class PairValues(NamedTuple):
    """A variable that belongs to the pair, for the candidates and for the sample of the other pairs."""

    listed: np.ndarray
    sampled: np.ndarray


def _matrix(side: Side) -> np.ndarray:
    """(columns, records), zero for a record that is not usable."""
    columns, usable = side
    return np.where(usable, np.reshape(columns, (len(columns), len(usable))), 0.0)


def all_pairs_gram(candidates: Candidates, a: Side, b: Side, pair_outcome: np.ndarray | None) -> np.ndarray:
    """The sum of z z' over usable pairs, where z is A's columns, then B's, then the pair's outcome.

    The parts that involve only records come from sums within blocks, without visiting the pairs. A pair's
    outcome is known only for the candidates, so with one they must be all the pairs.
    """
    blocks, x_a, x_b = candidates.blocks, _matrix(a), _matrix(b)
    weights = blocks.weights_b_or_ones
    partners_of_a = np.repeat(np.add.reduceat(b.usable * weights, blocks.start_b[:-1], dtype=float), blocks.sizes_a)
    partners_of_b = np.repeat(np.add.reduceat(a.usable, blocks.start_a[:-1], dtype=float), blocks.sizes_b) * weights
    sums_b = np.add.reduceat(x_b * weights, blocks.start_b[:-1], axis=1)
    cross = np.add.reduceat(x_a, blocks.start_a[:-1], axis=1) @ sums_b.T
    gram = np.block([[(x_a * partners_of_a) @ x_a.T, cross], [cross.T, (x_b * partners_of_b) @ x_b.T]])
    if pair_outcome is None:
        return gram

    sum_by_a, sum_by_b, squares = np.zeros(len(a.usable)), np.zeros(len(b.usable)), 0.0
    has_gaps = not (a.usable.all() and b.usable.all())
    for pairs, i, j in candidates.chunks():
        outcome = pair_outcome[pairs].astype(float)
        if has_gaps:
            outcome[~(a.usable[i] & b.usable[j])] = 0.0
        missing = np.flatnonzero(np.isnan(outcome))
        dropped = np.vstack([x_a[:, i[missing]], x_b[:, j[missing]]])
        gram -= dropped @ dropped.T
        outcome[missing] = 0.0
        starts = np.flatnonzero(np.append(True, i[1:] != i[:-1]))
        sum_by_a[i[starts]] = np.add.reduceat(outcome, starts)
        np.add.at(sum_by_b, j, outcome)
        squares += outcome @ outcome
    edge = np.concatenate([x_a @ sum_by_a, x_b @ sum_by_b])
    return np.block([[gram, edge[:, None]], [edge[None, :], squares]])


def _weighted_pairs(
    candidates: Candidates, sample: Unlisted, a: Side, b: Side, of_pair: Sequence[PairValues]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """The usable candidates and then the sample, in pieces: positions, weights, and (variables, pairs) values."""
    listed = ((i, j, np.ones(len(i)), [v.listed[pairs] for v in of_pair]) for pairs, i, j in candidates.chunks())
    sampled = sample.a, sample.b, sample.weight, [v.sampled for v in of_pair]
    for i, j, weight, values in itertools.chain(listed, [sampled]):
        rows = np.reshape(values, (len(of_pair), len(i)))
        usable = a.usable[i] & b.usable[j] & ~np.isnan(rows).any(axis=0)
        yield i[usable], j[usable], weight[usable], rows[:, usable]


def sampled_gram(
    candidates: Candidates, sample: Unlisted, a: Side, b: Side, of_pair: Sequence[PairValues]
) -> np.ndarray:
    """As `all_pairs_gram`, with any variables of the pair: exact for the candidates, and sampled for the rest."""
    x_a, x_b, total = _matrix(a), _matrix(b), np.zeros(())
    for i, j, weight, values in _weighted_pairs(candidates, sample, a, b, of_pair):
        z = np.vstack([x_a[:, i], x_b[:, j], values])
        total = total + (z * weight) @ z.T
    return total


class Designs:
    """Usable pairs grouped by their predictors, which is all that a GLM's normalising sum needs."""

    def __init__(self, a: Side, b: Side) -> None:
        self.a, self.b = a, b
        (_, self.example_a, self.kind_a), (_, self.example_b, self.kind_b) = (
            np.unique(np.vstack([_matrix(side), side.usable]).T, axis=0, return_index=True, return_inverse=True)
            for side in (a, b)
        )

    def _cells(self, keys: np.ndarray, counts: np.ndarray) -> Cells:
        kind_a, kind_b = np.divmod(keys, len(self.example_b))
        return Cells(self.example_a[kind_a], self.example_b[kind_b], counts)

    def _with_values(self, pieces: Iterator[tuple[np.ndarray, ...]], n_kept: int) -> Cells | None:
        rows, counts = np.zeros((1 + n_kept, 0)), np.zeros(0)
        for i, j, weight, values in pieces:
            rows = np.hstack([rows, [self.kind_a[i] * len(self.example_b) + self.kind_b[j], *values[:n_kept]]])
            distinct = [np.unique(row) for row in rows]
            codes = [np.searchsorted(known, row) for known, row in zip(distinct, rows, strict=True)]
            merged, example = distinct_rows(codes, [len(known) for known in distinct])
            rows, counts = rows[:, example], np.bincount(merged, np.append(counts, weight)).astype(float)
            if len(counts) > MAX_CELLS:
                return None
        return self._cells(rows[0].astype(np.int64), counts)._replace(values=rows[1:])

    def of_pairs(
        self, candidates: Candidates, sample: Unlisted, of_pair: Sequence[PairValues], n_kept: int
    ) -> Cells | None:
        """From the candidates and the sample, also by the first `n_kept` of `of_pair`. None if there are too many."""
        if n_kept:
            return self._with_values(_weighted_pairs(candidates, sample, self.a, self.b, of_pair), n_kept)
        keys, counts = np.zeros(0, np.int64), np.zeros(0)
        for i, j, weight, _ in _weighted_pairs(candidates, sample, self.a, self.b, of_pair):
            found = self.kind_a[i] * len(self.example_b) + self.kind_b[j]
            if (weight == 1).all():  # counting is far quicker than numbering
                found, weight = np.unique(found, return_counts=True)
            keys, merged = np.unique(np.append(keys, found), return_inverse=True)
            counts = np.bincount(merged, np.append(counts, weight)).astype(float)
            if len(keys) > MAX_CELLS:
                return None
        return self._cells(keys, counts)

    def of_blocks(self, blocks: Blocks, most: int) -> Cells | None:
        """From each block's counts of each kind of record, without visiting the pairs. None beyond `most`."""
        from scipy import sparse

        in_a, in_b = (
            sparse.csr_array((weight[usable], (block[usable], kind[usable])), (len(blocks.sizes_a), len(example)))
            for usable, weight, block, kind, example in (
                (self.a.usable, np.ones(len(blocks.rows_a)), blocks.block_of, self.kind_a, self.example_a),
                (self.b.usable, blocks.weights_b_or_ones, blocks.block_of_b, self.kind_b, self.example_b),
            )
        )
        by_block = np.diff(in_a.indptr).astype(float) @ np.diff(in_b.indptr)
        if min(by_block, len(self.example_a) * len(self.example_b)) > most:
            return None
        product = (in_a.T @ in_b).tocoo()
        return Cells(self.example_a[product.row], self.example_b[product.col], product.data)


def too_many_cells(name: str) -> InputError:
    return InputError(
        f"The model for '{name}' has more than {MAX_CELLS:,} distinct combinations of predictors, and "
        "a term of this family visits each in every sweep. Round the variables, take the predictors "
        "from one file only, or use family: ordinal."
    )
