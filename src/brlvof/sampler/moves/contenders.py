"""A records that have a strong candidate in common. See metropolis.exchange_partners and claims.py."""

import numpy as np

from brlvof.compare.candidates import Candidates
from brlvof.model.priors import Priors, block_odds
from brlvof.records.sides import pair_keys, pair_rows
from brlvof.sampler.state.index import CLAIM, PairIndex
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.whole import State

_BEST = 3
_FEW = 1000  # contenders, whose exchanges are all offered in every sweep, and need no claims beside them
_UNLIKELY = -7.0  # the log odds of an exchange
_SELDOM = 64  # sweeps between offers of an unlikely one; a power of two


def _neighbours(a: np.ndarray, b: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Each claimant of a B record with the next strongest, for every sweep."""
    contested = np.flatnonzero(np.bincount(b)[b] > 1)
    order = contested[np.lexsort((-strength[contested], b[contested]))]
    a, b = a[order], b[order]
    keys = np.unique(pair_keys(np.minimum(a[:-1], a[1:]), np.maximum(a[:-1], a[1:]))[b[:-1] == b[1:]])
    return np.column_stack([*pair_rows(keys), np.ones_like(keys)])


def _claims(a: np.ndarray, b: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    contested = np.flatnonzero(np.bincount(b)[b] > 1)
    order = contested[np.argsort(b[contested], kind="stable")]
    claims = np.empty(len(order), CLAIM)
    claims["a"], claims["b"], claims["pattern"] = a[order], b[order], pattern[order]
    return claims


def _exchange_log_odds(
    contenders: np.ndarray, partner: np.ndarray, keys: np.ndarray, strength: np.ndarray
) -> np.ndarray:
    """Roughly: a pair that is not among the sorted `keys` counts as the weakest that is. So does having no link."""

    def log_weight(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        wanted = pair_keys(a, np.maximum(b, 0))
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((keys[place] == wanted) & (b != NO_LINK), strength[place], strength.min(initial=np.inf))

    i, r = contenders[:, 0], contenders[:, 1]
    return log_weight(i, partner[r]) + log_weight(r, partner[i]) - log_weight(i, partner[i]) - log_weight(r, partner[r])


def contenders_in_blocks(index: PairIndex, log_ratio: np.ndarray) -> np.ndarray:
    """For the dense case, from the groups' order."""
    sizes = np.diff(index.pairs.row_start)
    a, place = np.nonzero(np.arange(_BEST) < sizes[:, None])
    b = index.members[index.pairs.row_start[a] + place]
    strength = log_ratio[index.pattern[index.pairs.shift[a] + b]]
    strong = strength > np.log(sizes[a] / 4)
    return _neighbours(a[strong], b[strong], strength[strong])


def contenders_in_lists(candidates: Candidates, state: State, priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """The contenders and the claims. A candidate is strong if, as the chain stands, it outweighs having no link."""
    blocks, index, links, log_ratio = candidates.blocks, state.index, state.links, state.ratios.log_ratio
    spare = np.maximum(blocks.sizes_a, blocks.whole_sizes_b) - links.in_block + 1
    of_block = block_odds(
        np.maximum(links.in_block - 1, 0), np.minimum(blocks.sizes_a, blocks.whole_sizes_b), spare, priors
    )
    log_none = np.log(of_block * links.odds[max(links.total[0] - 1, 0)])
    pairs = np.flatnonzero((log_ratio > log_none.min())[index.pattern])
    (a, b), strength = candidates.positions(pairs), log_ratio[index.pattern[pairs]]
    strong = strength > log_none[blocks.block_of[a]]
    claims = _claims(a[strong], b[strong], index.pattern[pairs[strong]])
    crowded = np.flatnonzero(strong & (np.bincount(a[strong], minlength=len(blocks.rows_a))[a] > _BEST))
    crowded = crowded[np.lexsort((-strength[crowded], a[crowded]))]
    strong[crowded[np.arange(len(crowded)) - np.searchsorted(a[crowded], a[crowded]) >= _BEST]] = False
    contenders = _neighbours(a[strong], b[strong], strength[strong])
    if len(contenders) < _FEW:
        return contenders, claims[:0]
    log_odds = _exchange_log_odds(contenders, links.partner, pair_keys(a, b), strength)
    contenders[log_odds < _UNLIKELY, 2] = _SELDOM
    return contenders, claims
