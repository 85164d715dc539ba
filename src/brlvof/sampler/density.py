"""The weight of a link: its likelihood ratio, and the prior's weight for no link."""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.terms import BERNOULLI, NORMAL, M, Terms, U
from brlvof.records.sides import IN_A, IN_B, IN_PAIR
from brlvof.sampler.index import PairIndex
from brlvof.sampler.state import Links, Ratios, Regressions


@inline
def no_link_weight(index: PairIndex, links: Links, block: int, in_block: int, total: int) -> float:
    """Given the other records' links. It is 1 when they leave no choice, since then any weight will do."""
    size_a = index.start_a[block + 1] - index.start_a[block]
    size_b = index.start_b[block + 1] - index.start_b[block]
    return (max(size_a, size_b) - in_block) * links.odds[total] if in_block < size_b else 1.0


@inline
def relink(links: Links, block: int, i: int, j: int) -> None:
    """Make j, which may be NO_LINK, the partner of i."""
    old = links.partner[i]
    change = int(j >= 0) - int(old >= 0)
    links.free[old] = 1.0
    links.free[j] = 0.0
    links.partner[i] = j
    links.in_block[block] += change
    links.total[0] += change


@inline
def slot_value(terms: Terms, t: int, slot: int, i: int, j: int, pair: int) -> float:
    side, column = terms.side[t, slot], terms.column[t, slot]
    if side == IN_A:
        return terms.columns_a[column, i]
    if side == IN_B:
        return terms.columns_b[column, j]
    return terms.columns_pair[column, pair]


@inline
def has_term(terms: Terms, t: int, i: int, j: int, pair: int) -> bool:
    """Whether the pair has all the term's variables."""
    if not (terms.usable_a[t, i] and terms.usable_b[t, j]):
        return False
    slot = terms.size[t, M]
    return terms.side[t, slot] != IN_PAIR or not math.isnan(terms.columns_pair[terms.column[t, slot], pair])


@kernel
def cumulant(family: int, eta: float) -> float:
    """b(eta) in the log likelihood y eta - b(eta)."""
    if family == BERNOULLI:
        return max(eta, 0.0) + math.log1p(math.exp(-abs(eta)))
    return math.exp(min(eta, 600.0))


@inline
def term_log_ratio(terms: Terms, fit: Regressions, t: int, i: int, j: int, pair: int) -> float:
    """log f_M - log f_U."""
    if not has_term(terms, t, i, j, pair):
        return 0.0
    eta_m = fit.part_a[t, M, i] + fit.part_b[t, M, j]
    eta_u = fit.part_a[t, U, i] + fit.part_b[t, U, j]
    family, slot = terms.family[t], terms.size[t, M]
    if family != NORMAL:
        outcome = slot_value(terms, t, slot, i, j, pair)
        return outcome * (eta_m - eta_u) - cumulant(family, eta_m) + cumulant(family, eta_u)
    if terms.side[t, slot] == IN_PAIR:
        outcome = terms.columns_pair[terms.column[t, slot], pair]
        eta_m, eta_u = eta_m - outcome, eta_u - outcome
    return fit.log_sigma_ratio[t] - fit.half_precision[t, M] * eta_m**2 + fit.half_precision[t, U] * eta_u**2


@inline
def terms_log_ratio(index: PairIndex, terms: Terms, fit: Regressions, n_terms: int, i: int, j: int) -> float:
    total = 0.0
    for t in range(n_terms):
        total += term_log_ratio(terms, fit, t, i, j, index.pair_shift[i] + j)
    return total


@inline
def log_weight(index: PairIndex, ratios: Ratios, terms: Terms, fit: Regressions, n_terms: int, i: int, j: int) -> float:
    """The log likelihood ratio of the pair as a link against the pair as a non-link."""
    agreement = ratios.log_ratio[index.pattern[index.pair_shift[i] + j]]
    return agreement + terms_log_ratio(index, terms, fit, n_terms, i, j)


@kernel
def add_row_log_ratios(terms: Terms, fit: Regressions, t: int, i: int, first: int, pair: int, out: np.ndarray) -> None:
    """Add term_log_ratio for B records first, first + 1, ... and pairs pair, pair + 1, ..., vectorised."""
    size = len(out)
    if terms.family[t] != NORMAL:
        for k in range(size):
            out[k] += term_log_ratio(terms, fit, t, i, first + k, pair + k)
        return
    if not terms.usable_a[t, i]:
        return
    a_m, b_m, h_m = fit.part_a[t, M, i], fit.part_b[t, M, first : first + size], fit.half_precision[t, M]
    a_u, b_u, h_u = fit.part_a[t, U, i], fit.part_b[t, U, first : first + size], fit.half_precision[t, U]
    usable, constant, slot = terms.usable_b[t, first : first + size], fit.log_sigma_ratio[t], terms.size[t, M]
    if terms.side[t, slot] == IN_PAIR:
        outcome = terms.columns_pair[terms.column[t, slot], pair : pair + size]
        for k in range(size):
            value = constant - h_m * (a_m + b_m[k] - outcome[k]) ** 2 + h_u * (a_u + b_u[k] - outcome[k]) ** 2
            out[k] += value if usable[k] & (value == value) else 0.0
    else:
        for k in range(size):
            value = constant - h_m * (a_m + b_m[k]) ** 2 + h_u * (a_u + b_u[k]) ** 2
            out[k] += value if usable[k] else 0.0
