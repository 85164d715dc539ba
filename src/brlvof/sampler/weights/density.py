"""The weight of a link: its likelihood ratio, and the prior's weight for no link."""

import math
from typing import Any

import numpy as np

from brlvof.jit import inline, variant
from brlvof.model.families import normal
from brlvof.model.families.base import Family
from brlvof.model.families.dispatch import Kernel, by_family, for_residual_families
from brlvof.model.numbering import NOT_A_CANDIDATE, candidate, is_dense, pair_number
from brlvof.model.regressions import Regressions, has_term, outcome_pair, row_in_b, slot_value, spread_of
from brlvof.model.terms import M, Terms, U
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import NO_LINK, Matching
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State

_log_ratio = by_family("log_ratio")


@inline
def block_extent(index: PairIndex, block: int) -> tuple[int, int]:
    """Where its part of `Matching.block_odds` starts, and how many B records it has."""
    return index.start_a[block] + block, index.start_b[block + 1] - index.start_b[block]


@inline
def weight_of_none(links: Matching, extent: tuple[int, int], in_block: int, total: int) -> float:
    """Given the other records' links. It is 1 when they leave no choice, since then any weight will do."""
    first, size_b = extent
    return links.block_odds[np.uint64(first + in_block)] * links.odds[np.uint64(total)] if in_block < size_b else 1.0


@inline
def no_link_weight(index: PairIndex, links: Matching, block: int, in_block: int, total: int) -> float:
    return weight_of_none(links, block_extent(index, block), in_block, total)


@inline
def other_links(links: Matching, block: int, i: int) -> tuple[int, int]:
    """How many links there are in record i's block and in all, without its own."""
    if links.partner[i] == NO_LINK:
        return links.in_block[block], links.total[0]
    return links.in_block[block] - 1, links.total[0] - 1


@inline
def set_partner(links: Matching, block: int, i: int, j: int) -> None:
    """Make j, which may be NO_LINK, the partner of i."""
    old = links.partner[i]
    if old != NO_LINK:
        links.free[old] = 1.0
        links.in_block[block] -= 1
        links.total[0] -= 1
    links.partner[i] = j
    if j != NO_LINK:
        links.free[j] = 0.0
        links.in_block[block] += 1
        links.total[0] += 1


def _plain_log_ratio(terms: Terms, fit: Regressions, t: int, i: int, j: int, pair: int) -> float:
    residual_m, residual_u = fit.part_a[t, M, i] + fit.part_b[t, M, j], fit.part_a[t, U, i] + fit.part_b[t, U, j]
    value = normal.log_ratio(0.0, residual_m, residual_u, spread_of(fit, t))
    return value if terms.usable_a[t, i] & terms.usable_b[t, j] else 0.0


@unless_plain(_plain_log_ratio)
def term_log_ratio(terms: Terms, fit: Regressions, t: int, i: int, j: int, pair: int) -> float:
    """log f_M - log f_U."""
    if not has_term(terms, t, i, j, pair):
        return 0.0
    row = row_in_b(terms, j)
    eta_m = fit.part_a[t, M, i] + fit.part_b[t, M, row]
    eta_u = fit.part_a[t, U, i] + fit.part_b[t, U, row]
    for k in range(terms.n_pair_slots[t]):
        slot = terms.pair_slots[t, k]
        eta_m += fit.coefficients[t, M, slot] * terms.columns_pair[terms.column[t, slot], pair]
        eta_u += fit.coefficients[t, U, slot] * terms.columns_pair[terms.column[t, slot], pair]
    outcome = 0.0 if terms.subtracted[t] else slot_value(terms, t, terms.size[t, M], i, j, pair)
    return _log_ratio(terms.family[t], outcome, eta_m, eta_u, spread_of(fit, t))


@inline
def terms_log_ratio(state: State, i: int, j: int) -> float:
    total, pair = 0.0, outcome_pair(state.terms, state.index.pairs, i, j)
    for t in range(state.phase.n_terms):
        total += term_log_ratio(state.terms, state.fit, t, i, j, pair)
    return total


@inline
def log_weight(state: State, i: int, j: int) -> float:
    """The log likelihood ratio of the pair as a link against the pair as a non-link."""
    pair = pair_number(state.index.pairs, i, j)
    if pair == NOT_A_CANDIDATE:
        return -math.inf
    return state.ratios.log_ratio[state.index.pattern[pair]] + terms_log_ratio(state, i, j)


def _add_plain_listed(state: State, t: int, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    terms, fit = state.terms, state.fit
    a_m, a_u, b_m, b_u = fit.part_a[t, M], fit.part_a[t, U], fit.part_b[t, M], fit.part_b[t, U]
    usable_a, usable_b, spread = terms.usable_a[t], terms.usable_b[t], spread_of(fit, t)
    for k in range(len(out)):
        i, j = a[k], b[k]
        if usable_a[i] & usable_b[j]:
            out[k] += normal.log_ratio(0.0, a_m[i] + b_m[j], a_u[i] + b_u[j], spread)


@unless_plain(_add_plain_listed)
def add_listed_log_ratios(state: State, t: int, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Add term_log_ratio for each pair of a[k] and b[k]."""
    terms, fit, pairs = state.terms, state.fit, state.index.pairs
    for k in range(len(out)):
        out[k] += term_log_ratio(terms, fit, t, a[k], b[k], outcome_pair(terms, pairs, a[k], b[k]))


def _residual_row(name: str, family: Family) -> Kernel:
    """A kernel that adds term t's log ratio to `out`, for record i of A and the B records from `first` on."""
    log_ratio = family.log_ratio

    @inline
    @variant(name)
    def add_row(terms: Terms, fit: Regressions, t: int, i: int, first: int, pair: int, out: np.ndarray) -> None:
        size, spread = len(out), spread_of(fit, t)
        parts, place = (fit.part_of_block, 0) if len(terms.row_of_b) else (fit.part_b, first)
        a_m, b_m = fit.part_a[t, M, i], parts[t, M, place : place + size]
        a_u, b_u = fit.part_a[t, U, i], parts[t, U, place : place + size]
        usable = terms.usable_b[t, first : first + size]
        if terms.subtracted[t]:
            for k in range(size):
                value = log_ratio(0.0, a_m + b_m[k], a_u + b_u[k], spread)
                out[k] += value if usable[k] else 0.0
        else:
            outcome = terms.columns_pair[terms.column[t, terms.size[t, M]], pair : pair + size]
            for k in range(size):
                value = log_ratio(np.float64(outcome[k]), a_m + b_m[k], a_u + b_u[k], spread)
                out[k] += value if usable[k] and not math.isnan(value) else 0.0

    return add_row


_add_residual_row = for_residual_families(_residual_row)


def _add_plain_row(state: State, t: int, i: int, out: np.ndarray) -> None:
    terms, fit, pairs = state.terms, state.fit, state.index.pairs
    pair = pairs.row_start[i]
    if is_dense(pairs):
        first: Any = np.uint32(candidate(pairs, i, pair))  # no sign to test, so that the loop vectorises
        for k in range(np.uint32(len(out))):
            out[k] += term_log_ratio(terms, fit, t, i, first + k, 0)
    else:
        for k in range(len(out)):
            out[k] += term_log_ratio(terms, fit, t, i, pairs.listed[pair + k], 0)


@inline
def is_weighed_in_rows(state: State, t: int) -> bool:
    """Whether the loop over a record's candidates vectorises."""
    return state.terms.on_residuals[t] and state.terms.n_pair_slots[t] == 0 and is_dense(state.index.pairs)


@inline
def _take_block_at_hand(state: State, t: int, block: int) -> None:
    fit, rows = state.fit, state.terms.row_of_b[state.index.start_b[block] : state.index.start_b[block + 1]]
    if fit.block_at_hand[t] != block:
        fit.block_at_hand[t] = block
        for group in range(2):
            of_records, of_rows = fit.part_of_block[t, group], fit.part_b[t, group]
            for k in range(len(rows)):
                of_records[k] = of_rows[rows[k]]


@unless_plain(_add_plain_row)
def add_row_log_ratios(state: State, t: int, i: int, out: np.ndarray) -> None:
    """Add term_log_ratio for each of record i's candidates."""
    terms, fit, pairs = state.terms, state.fit, state.index.pairs
    pair = pairs.row_start[i]
    if not is_weighed_in_rows(state, t):
        for k in range(len(out)):
            out[k] += term_log_ratio(terms, fit, t, i, candidate(pairs, i, pair + k), pair + k)
    elif terms.usable_a[t, i]:
        _take_block_at_hand(state, t, state.index.block_of[i])
        _add_residual_row(terms.family[t], terms, fit, t, i, candidate(pairs, i, pair), pair, out)
