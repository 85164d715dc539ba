"""Bounds on the terms whose outcome belongs to the pair, by that outcome's value.

One bound for all of a record's candidates is far too loose there, since a rare value has a large ratio.
"""

import math
from typing import NamedTuple

import numpy as np

from brlvof.jit import entry, inline, kernel
from brlvof.model.numbering import candidate
from brlvof.model.numerics import Range
from brlvof.model.regressions import has_term
from brlvof.model.terms import M, Terms, U
from brlvof.records.sides import IN_PAIR
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.bounds import bound_within, has_pair_outcome, range_in_all_pairs

_BINS = 64  # of equal width; more than an ordinal outcome has categories
_FLOOR = -30.0  # a lower bound would gain nothing, and its swings would set the growth of all
_MARGIN_ABOVE, _MARGIN_BELOW = 0.01, 0.3  # a bound that is far from 0 swings most, so its reference is raised


@inline
def _bin(value: float, span: Range) -> int:
    return int(min((value - span.low) * (_BINS / (span.high - span.low)), _BINS - 1))


@entry
def _find_ranges(values: np.ndarray, span: Range, low: np.ndarray, high: np.ndarray) -> None:
    for value in values:
        if not math.isnan(value):
            k = _bin(value, span)
            if not low[k] <= value <= high[k]:
                low[k], high[k] = min(low[k], value), max(high[k], value)


class OutcomeBins(NamedTuple):
    """Only the rows of terms whose outcome belongs to the pair are used."""

    span: np.ndarray  # (terms, 2) where the first bin starts and the last one ends
    low: np.ndarray  # (terms, bins) the least outcome in each; infinite in an empty one
    high: np.ndarray
    bound: np.ndarray  # (terms, bins) on the log ratio of every pair with such an outcome, in this sweep
    reference: np.ndarray  # (terms, bins) bounds that later sweeps seldom exceed by much

    @classmethod
    def blank(cls, terms: Terms) -> "OutcomeBins":
        shape = len(terms.family), _BINS
        bins = cls(np.zeros((shape[0], 2)), np.full(shape, np.inf), np.full(shape, -np.inf), *np.zeros((2, *shape)))
        for t, outcome in enumerate(terms.size[:, M]):
            if terms.side[t, outcome] == IN_PAIR:
                low, high = terms.least_outcome[t].min(), terms.greatest_outcome[t].max()
                bins.span[t] = span = Range(low, high if high > low else low + 1)
                _find_ranges(terms.columns_pair[terms.column[t, outcome]], span, bins.low[t], bins.high[t])
        return bins


@kernel
def bound_bins(state: State, bins: OutcomeBins) -> float:
    """Set this sweep's bounds. Returns the most by which a pair's sum of them can exceed its sum of references."""
    excess = 0.0
    for t in range(state.phase.n_terms):
        if has_pair_outcome(state.terms, t):
            eta_m, eta_u, most = range_in_all_pairs(state, t, M), range_in_all_pairs(state, t, U), 0.0
            for k in range(_BINS):
                if bins.low[t, k] <= bins.high[t, k]:
                    outcomes = Range(bins.low[t, k], bins.high[t, k])
                    bins.bound[t, k] = max(bound_within(state, t, outcomes, eta_m, eta_u), _FLOOR)
                    most = max(most, bins.bound[t, k] - bins.reference[t, k])
            excess += most
    return excess


@kernel
def set_bin_references(state: State, bins: OutcomeBins) -> None:
    bound_bins(state, bins)
    for t in range(len(bins.bound)):
        for k in range(_BINS):
            bound = bins.bound[t, k]
            bins.reference[t, k] = bound + max(_MARGIN_ABOVE * bound, -_MARGIN_BELOW * bound)


@kernel
def add_bin_references(state: State, bins: OutcomeBins, i: int, out: np.ndarray) -> None:
    """For each of record i's candidates. One that drops a term gets nothing from it."""
    terms, pairs = state.terms, state.index.pairs
    first = pairs.row_start[i]
    for t in range(state.phase.n_terms):
        if has_pair_outcome(terms, t) and terms.usable_a[t, i]:
            values = terms.columns_pair[terms.column[t, terms.size[t, M]], first:]
            span, reference = Range(bins.span[t, 0], bins.span[t, 1]), bins.reference[t]
            has_gaps = terms.has_gaps[t, i]
            for k in range(len(out)):
                if not has_gaps or has_term(terms, t, i, candidate(pairs, i, first + k), first + k):
                    out[k] += reference[np.uint32(_bin(values[k], span))]
