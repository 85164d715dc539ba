"""Statistics of all pairs, computed once. Those of the non-links are these minus those of the links."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.errors import InputError

MAX_CELLS = 2_000_000


class Side(NamedTuple):
    """One file's columns in a term, and which of its records have them all."""

    columns: Sequence[np.ndarray]
    usable: np.ndarray


class Cells(NamedTuple):
    """Distinct rows of a design matrix: one pair that has each, and how many pairs do."""

    a: np.ndarray
    b: np.ndarray
    pairs: np.ndarray

    @classmethod
    def none(cls) -> "Cells":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def _matrix(side: Side) -> np.ndarray:
    """(columns, records), zero for a record that is not usable."""
    columns, usable = side
    return np.where(usable, np.reshape(columns, (len(columns), len(usable))), 0.0)


def all_pairs_gram(blocks: Blocks, a: Side, b: Side, pair_outcome: np.ndarray | None) -> np.ndarray:
    """The sum of z z' over usable pairs, where z is A's columns, then B's, then the pair's outcome.

    The parts that involve only records come from sums within blocks, without visiting the pairs.
    """
    x_a, x_b = _matrix(a), _matrix(b)
    partners_of_a = np.repeat(np.add.reduceat(b.usable, blocks.start_b[:-1], dtype=float), blocks.sizes_a)
    partners_of_b = np.repeat(np.add.reduceat(a.usable, blocks.start_a[:-1], dtype=float), blocks.sizes_b)
    cross = np.add.reduceat(x_a, blocks.start_a[:-1], axis=1) @ np.add.reduceat(x_b, blocks.start_b[:-1], axis=1).T
    gram = np.block([[(x_a * partners_of_a) @ x_a.T, cross], [cross.T, (x_b * partners_of_b) @ x_b.T]])
    if pair_outcome is None:
        return gram

    sum_by_a, sum_by_b, squares = np.zeros(len(a.usable)), np.zeros(len(b.usable)), 0.0
    for pairs, i, j in blocks.chunks():
        outcome = np.where(a.usable[i] & b.usable[j], pair_outcome[pairs], 0).astype(float)
        missing = np.flatnonzero(np.isnan(outcome))
        dropped = np.vstack([x_a[:, i[missing]], x_b[:, j[missing]]])
        gram -= dropped @ dropped.T
        outcome[missing] = 0.0
        np.add.at(sum_by_a, i, outcome)
        np.add.at(sum_by_b, j, outcome)
        squares += outcome @ outcome
    edge = np.concatenate([x_a @ sum_by_a, x_b @ sum_by_b])
    return np.block([[gram, edge[:, None]], [edge[None, :], squares]])


def design_cells(blocks: Blocks, a: Side, b: Side, pair_outcome: np.ndarray | None, name: str) -> Cells:
    """Group the usable pairs by their predictors, which is all that a GLM's normalising sum needs."""
    (_, example_a, kind_a), (_, example_b, kind_b) = (
        np.unique(np.vstack([_matrix(side), side.usable]).T, axis=0, return_index=True, return_inverse=True)
        for side in (a, b)
    )
    keys, counts = np.zeros(0, np.int64), np.zeros(0)
    for pairs, i, j in blocks.chunks():
        usable = a.usable[i] & b.usable[j]
        if pair_outcome is not None:
            usable &= ~np.isnan(pair_outcome[pairs])
        found, count = np.unique((kind_a[i] * len(example_b) + kind_b[j])[usable], return_counts=True)
        keys, merged = np.unique(np.append(keys, found), return_inverse=True)
        counts = np.bincount(merged, np.append(counts, count)).astype(float)
        if len(keys) > MAX_CELLS:
            raise InputError(
                f"The model for '{name}' has more than {MAX_CELLS:,} distinct combinations of predictors, and "
                "a term of this family visits each in every sweep. Round the predictors, take them "
                "from one file only, or use family: normal."
            )
    return Cells(example_a[keys // len(example_b)], example_b[keys % len(example_b)], counts)
