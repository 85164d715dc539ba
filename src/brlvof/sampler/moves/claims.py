"""A B record's draw among the unlinked A records that claim it.

An A record can take only a free candidate. Where nearly all records are linked, a weak link can thus keep a better
claimant waiting for thousands of sweeps, and the displaced record may have a free candidate that the other has not.
"""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import terms_log_ratio


@inline
def _draw_holder(state: State, claims: np.ndarray, rng: np.random.Generator) -> None:
    """A Gibbs draw among one B record's claimants that have it or have no link, by the greatest of Gumbel variables."""
    partner, j = state.links.partner, claims[0].b
    holder = winner = NO_LINK
    for k in range(len(claims)):
        if partner[claims[k].a] == j:
            holder = winner = claims[k].a
    if holder == NO_LINK:
        return
    greatest = -math.inf
    for k in range(len(claims)):
        i = claims[k].a
        if i == holder or partner[i] == NO_LINK:
            log_weight = state.ratios.log_ratio[claims[k].pattern] + terms_log_ratio(state, i, j)
            score = log_weight - math.log(rng.standard_exponential())
            if score > greatest:
                winner, greatest = i, score
    partner[holder] = NO_LINK
    partner[winner] = j


@kernel
def settle_claims(state: State, rng: np.random.Generator) -> None:
    """The same B records stay free, and each block keeps its number of links, so the prior plays no part."""
    claims, partner, last = state.index.claims, state.links.partner, 0
    for k in range(len(claims)):
        if partner[claims[k].a] == NO_LINK and k >= last:
            first, last = k, k + 1
            while first > 0 and claims[first - 1].b == claims[k].b:
                first -= 1
            while last < len(claims) and claims[last].b == claims[k].b:
                last += 1
            _draw_holder(state, claims[first:last], rng)
