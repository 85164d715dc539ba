"""The reference sampler: each record's full conditional, computed by weighing every free candidate."""

import math

import numpy as np

from brlvof.jit import kernel
from brlvof.model.numbering import candidate
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import log_weight, no_link_weight, set_partner


@kernel
def sweep_every_pair(state: State, rng: np.random.Generator) -> None:
    """Weights are taken in logs, scaled by the largest, and summed along the row to draw from."""
    index, links, weights = state.index, state.links, state.links.weights
    for i in range(len(links.partner)):
        if index.fixed[i] != NO_LINK:
            continue
        block = index.block_of[i]
        first, last = index.pairs.row_start[i], index.pairs.row_start[i + 1]
        set_partner(links, block, i, NO_LINK)

        log_none = math.log(no_link_weight(index, links, block, links.in_block[block], links.total[0]))
        top = log_none
        for pair in range(first, last):
            j = candidate(index.pairs, i, pair)
            if links.free[j]:
                weights[pair - first] = log_weight(state, i, j)
                top = max(top, weights[pair - first])

        total = 0.0
        for pair in range(first, last):
            if links.free[candidate(index.pairs, i, pair)]:
                total += math.exp(weights[pair - first] - top)
            weights[pair - first] = total

        spot = rng.random() * (total + math.exp(log_none - top))
        for pair in range(first, last):
            if spot < weights[pair - first]:
                set_partner(links, block, i, candidate(index.pairs, i, pair))
                break
