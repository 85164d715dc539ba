"""The reference sampler: each record's full conditional, computed by weighing every free candidate."""

import math

import numpy as np

from brlvof.jit import kernel
from brlvof.model.regressions import Regressions
from brlvof.model.terms import Terms
from brlvof.sampler.density import log_weight, no_link_weight, relink
from brlvof.sampler.index import PairIndex
from brlvof.sampler.state import NO_LINK, Matching, Ratios


@kernel
def sweep_every_pair(
    index: PairIndex,
    terms: Terms,
    links: Matching,
    ratios: Ratios,
    fit: Regressions,
    n_terms: int,
    rng: np.random.Generator,
) -> None:
    """Weights are taken in logs, scaled by the largest, and summed along the block to draw from."""
    weights = links.weights
    for i in range(len(links.partner)):
        block = index.block_of[i]
        first, last = index.start_b[block], index.start_b[block + 1]
        relink(links, block, i, NO_LINK)

        log_none = math.log(no_link_weight(index, links, block, links.in_block[block], links.total[0]))
        top = log_none
        for j in range(first, last):
            if links.free[j]:
                weights[j - first] = log_weight(index, ratios, terms, fit, n_terms, i, j)
                top = max(top, weights[j - first])

        total = 0.0
        for j in range(first, last):
            if links.free[j]:
                total += math.exp(weights[j - first] - top)
            weights[j - first] = total

        spot = rng.random() * (total + math.exp(log_none - top))
        for j in range(first, last):
            if spot < weights[j - first]:
                relink(links, block, i, j)
                break
