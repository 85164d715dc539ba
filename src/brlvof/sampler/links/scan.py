"""One record's full conditional, from all its candidates. The quicker samplers fall back on this."""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.numbering import candidate, is_dense
from brlvof.model.numerics import exp, extremes
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import NO_LINK, Matching
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import add_row_log_ratios

LARGE = 1e130  # where a factor passes this, products could overflow or hide an underflow: scan instead
HUGE = 1e300
_NOTHING = -1e300  # the log weight of a candidate that is taken or forbidden


@inline
def _accumulate(index: PairIndex, links: Matching, i: int, none: float, weights: np.ndarray) -> float:
    """Turn record i's log weights into running sums over its free candidates. Returns `none` on their scale."""
    pairs, pair = index.pairs, index.pairs.row_start[i]
    if is_dense(pairs):  # a slice lets the loop vectorise
        free = links.free[candidate(pairs, i, pair) :]
        for k in range(len(weights)):
            weights[k] = weights[k] if free[k] > 0 and weights[k] > _NOTHING else _NOTHING
    else:
        for k in range(len(weights)):
            weights[k] = max(weights[k], _NOTHING) if links.free[pairs.listed[pair + k]] > 0 else _NOTHING
    top = max(extremes(weights).high, math.log(none))
    for k in range(len(weights)):
        weights[k] = exp(weights[k] - top)
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
        weights[k] = total
    return math.exp(math.log(none) - top)


@inline
def _pick(index: PairIndex, i: int, sums: np.ndarray, none: float, uniform: float) -> int:
    """A draw from what `_accumulate` gave."""
    total = sums[len(sums) - 1]
    spot = uniform * (total + none)
    if spot >= total:
        return NO_LINK
    low, high = 0, len(sums) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if spot < sums[middle] else (middle + 1, high)
    return candidate(index.pairs, i, index.pairs.row_start[i] + low)


@kernel
def scan(state: State, i: int, none: float, uniform: float) -> int:
    """Draw from all of record i's candidates, weighed in logs."""
    index, links, ratios, pairs = state.index, state.links, state.ratios, state.index.pairs
    pattern = index.pattern[pairs.row_start[i] : pairs.row_start[i + 1]]
    if len(pattern) == 0:
        return NO_LINK
    weights = links.weights[: len(pattern)]
    for k in range(len(weights)):
        weights[k] = ratios.log_ratio[pattern[k]]
    for t in range(state.phase.n_terms):
        add_row_log_ratios(state, t, i, weights)
    return _pick(index, i, weights, _accumulate(index, links, i, none, weights), uniform)
