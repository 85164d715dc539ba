"""The one-file terms' parameters as a chain changes them, and how a kernel reads a pair's variables."""

import math
from typing import NamedTuple

import numpy as np

from brlvof.jit import inline, record_type
from brlvof.model.numbering import Numbering, pair_number
from brlvof.model.terms import MAX_LEVELS, M, Terms, U
from brlvof.records.sides import IN_A, IN_B, IN_PAIR

LADDER = record_type(  # one class of an ordinal term: see families/ordinal.py
    cuts=np.dtype((float, MAX_LEVELS + 1)),  # category k lies between cuts[k] and cuts[k + 1]
    floor=np.dtype((float, MAX_LEVELS)),  # the stray share times each category's overall share
    stray=np.float64,
    sharpness=np.float64,  # one over the logistic's scale, where eta is 0
    trend=np.float64,  # of log sharpness in eta
)


NO_BLOCK = -1
BATCH = 128  # links whose sums of products are taken at once


class Workspace(NamedTuple):
    """Room for the update of one class of one term. Matrices are (slots, slots), of which the lower triangle counts."""

    gram: np.ndarray  # sums of products over the class's pairs, ready when a family's update is called
    precision: np.ndarray  # of the coefficients; overwritten with its Cholesky factor
    values: np.ndarray  # (slots,) of one pair
    gradient: np.ndarray
    step: np.ndarray
    trial: np.ndarray
    links: np.ndarray  # (4, BATCH) A positions, B positions, pairs and patterns
    batch: np.ndarray  # (slots + 2, BATCH) their values in a term, their weights in it, and their signs

    @classmethod
    def blank(cls, slots: int) -> "Workspace":
        links, batch = np.zeros((4, BATCH), np.uint64), np.zeros((slots + 2, BATCH))
        gram, precision = np.zeros((2, slots, slots))
        values, gradient, step, trial = np.zeros((4, slots))
        return cls(gram, precision, values, gradient, step, trial, links, batch)


class Regressions(NamedTuple):
    """The one-file terms' parameters. Axis 1 is the class, M or U.

    A pair's linear predictor is part_a[i] + part_b[row_in_b(j)], plus what its own predictors add. Where a term
    is `subtracted`, its outcome is taken from its side's part, so that the sum is minus the residual.
    """

    link_gram: np.ndarray  # (terms, slots, slots) lower triangle
    coefficients: np.ndarray  # (terms, 2, slots)
    sigma: np.ndarray  # (terms, 2)
    half_precision: np.ndarray  # (terms, 2) 1 / (2 sigma^2)
    log_sigma_ratio: np.ndarray  # (terms,) log(sigma_U / sigma_M)
    part_a: np.ndarray  # (terms, 2, A records)
    part_b: np.ndarray  # (terms, 2, rows of columns_b)
    part_of_block: np.ndarray  # (terms, 2, B records) where they share rows: room for part_b of one block's records
    block_at_hand: np.ndarray  # (terms,) whose parts those are, or NO_BLOCK
    mode: np.ndarray  # (terms, 2, slots) where the last search for the coefficients' mode ended
    ladder: np.ndarray  # (terms, 2) of LADDER
    work: Workspace

    @classmethod
    def start(cls, terms: Terms) -> "Regressions":
        n_terms, slots = terms.side.shape
        coefficients = np.zeros((n_terms, 2, slots))
        coefficients[:, :, 0] = terms.prior_intercept[:, None]
        return cls(
            link_gram=np.zeros((n_terms, slots, slots)),
            coefficients=coefficients,
            sigma=np.full((n_terms, 2), np.clip(1.0, *terms.sigma_range)),
            half_precision=np.zeros((n_terms, 2)),
            log_sigma_ratio=np.zeros(n_terms),
            part_a=np.zeros((n_terms, 2, terms.usable_a.shape[1])),
            part_b=np.zeros((n_terms, 2, terms.columns_b.shape[1])),
            part_of_block=np.zeros((n_terms, 2, len(terms.row_of_b))),
            block_at_hand=np.full(n_terms, NO_BLOCK),
            mode=coefficients.copy(),
            ladder=np.zeros((n_terms, 2), LADDER),
            work=Workspace.blank(slots),
        )


class Spread(NamedTuple):
    """One term's parameters other than its coefficients: sigmas for a family on residuals, ladders for a binned one."""

    half_precision_m: float
    half_precision_u: float
    log_sigma_ratio: float
    ladders: np.ndarray = np.zeros(2, LADDER)  # of M and of U


class LinkedPairs(NamedTuple):
    """The present links, as much of them as an update needs."""

    partner: np.ndarray  # (A records,) B position, or negative for no link
    pairs: Numbering


@inline
def spread_of(fit: Regressions, t: int) -> Spread:
    h_m, h_u = fit.half_precision[t, M], fit.half_precision[t, U]
    return Spread(h_m, h_u, fit.log_sigma_ratio[t], fit.ladder[t])


@inline
def outcome_pair(terms: Terms, pairs: Numbering, i: int, j: int) -> int:
    """The pair's number, if any term has a use for it."""
    return pair_number(pairs, i, j) if len(terms.columns_pair) else 0


@inline
def row_in_b(terms: Terms, j: int) -> int:
    return int(terms.row_of_b[j]) if len(terms.row_of_b) else int(j)


@inline
def slot_value(terms: Terms, t: int, slot: int, i: int, j: int, pair: int) -> float:
    side, column = terms.side[t, slot], terms.column[t, slot]
    if side == IN_A:
        return terms.columns_a[column, i]
    if side == IN_B:
        return terms.columns_b[column, row_in_b(terms, j)]
    return terms.columns_pair[column, pair]


@inline
def cell_value(terms: Terms, t: int, slot: int, cell: int) -> float:
    if terms.side[t, slot] == IN_PAIR:
        return terms.cell_values[terms.column[t, slot], cell]
    return slot_value(terms, t, slot, terms.cell_a[cell], terms.cell_b[cell], 0)


@inline
def has_term(terms: Terms, t: int, i: int, j: int, pair: int) -> bool:
    """Whether the pair has all the term's variables."""
    if not (terms.usable_a[t, i] and terms.usable_b[t, j]):
        return False
    for k in range(terms.n_pair_slots[t]):
        if math.isnan(terms.columns_pair[terms.column[t, terms.pair_slots[t, k]], pair]):
            return False
    slot = terms.size[t, M]
    return terms.side[t, slot] != IN_PAIR or not math.isnan(terms.columns_pair[terms.column[t, slot], pair])
