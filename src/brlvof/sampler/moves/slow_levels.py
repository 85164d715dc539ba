"""Where the move of weak_links.py pays. The tuning finds that out, and the choice is then fixed.

A level is slow if nearly all of the variance in its number of links is there even at fixed m: then that number says
little that is new about m, and the two drift together.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel, record_type
from brlvof.model.agreement import Agreement
from brlvof.model.numbering import pair_number
from brlvof.sampler.moves.masses import is_by_groups
from brlvof.sampler.moves.weak_links import FAILED, WeakLinks, trade_weak_links
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.whole import State

_MEMORY = 0.95  # the weight, in each sweep, of the tallies so far
_SLOW = 0.6  # the share of the variance above which a level is slow
_WIDEST = 6.0
_ACCEPTANCE = 0.5  # that the widths aim at
_LEAST_TRIES = 8  # before a level can be found not to pay
_PROMISING = 0.75  # of the arrivals at all levels: see _pays
_LEAST_ADDED = 15.0

LEVEL = record_type(
    arrivals=np.float64,  # links at the level whose record had none a sweep ago: the variance of their number, given m
    variance=np.float64,  # binomial, of their number among the open records
    tries=np.float64,
    squared_jumps=np.float64,  # in the number of links, summed over the tries
    width=np.float64,
    chance=np.float64,  # of being chosen, but for a common factor
)


class SlowLevels(NamedTuple):
    levels: np.ndarray  # (levels + 1,) of LEVEL; the tallies are running means
    weak: WeakLinks

    @classmethod
    def start(cls, agreement: Agreement, weak: WeakLinks) -> "SlowLevels":
        levels = np.zeros(len(agreement.totals), LEVEL)
        levels["width"] = _WIDEST
        return cls(levels, weak)


@inline
def _pays(tally: Any, added: float, n_arrivals: float, is_cheap: bool) -> bool:
    """A cheap move must outdo the Gibbs draws at its level. One that costs sweeps must outdo them at all levels.

    Until a level has been tried, the variance that it has `added` to the number of links stands for its jumps.
    """
    if tally.tries < _LEAST_TRIES:
        return is_cheap or added > max(_PROMISING * n_arrivals, _LEAST_ADDED)
    return tally.squared_jumps > tally.tries * (tally.arrivals if is_cheap else n_arrivals)


@inline
def _learn(state: State, slow: SlowLevels) -> None:
    """Add this sweep to the tallies, and give each slow level a chance like the variance that it adds."""
    index, agreement, links, ratios = state.index, state.agreement, state.links, state.ratios
    levels, unlinked = slow.levels, slow.weak.trade.max_links - links.total[0]
    for level in range(len(levels)):
        count = ratios.link_counts[level]
        levels[level].arrivals *= _MEMORY
        levels[level].variance += (1 - _MEMORY) * (count * unlinked / max(count + unlinked, 1) - levels[level].variance)
    for i in range(len(links.partner)):
        if links.counted[i] == NO_LINK and links.partner[i] != NO_LINK:
            slow.weak.takes_part[i] = True
            for level in agreement.pattern_levels[index.pattern[pair_number(index.pairs, i, links.partner[i])]]:
                levels[level].arrivals += 1 - _MEMORY
    n_arrivals = 0.0
    for level in range(len(levels)):
        n_arrivals += levels[level].arrivals / len(agreement.faulty)
    for field in range(len(agreement.faulty)):
        for level in range(agreement.level_start[field], agreement.level_start[field + 1]):
            tally = levels[level]
            is_slow = not agreement.faulty[field] and tally.arrivals > max(_SLOW * tally.variance, 0.5)
            added = tally.arrivals**2 / (max(tally.variance - tally.arrivals, 0) + 1)
            tally.chance = added if is_slow and _pays(tally, added, n_arrivals, is_by_groups(state)) else 0.0


@kernel
def move_a_slow_level(state: State, slow: SlowLevels, may_learn: bool, rng: np.random.Generator) -> bool:
    """After a sweep of the links, and before the statistics are updated. Returns whether any link has changed."""
    is_tuning = state.phase.sweeps_to_tune > 0
    if is_tuning and may_learn:
        _learn(state, slow)
    levels, total = slow.levels, 0.0
    for level in range(len(levels)):
        total += levels[level].chance
    if total == 0:
        return False
    spot = rng.random() * total
    for level in range(len(levels)):
        tally = levels[level]
        spot -= tally.chance
        if spot < 0:
            jump = trade_weak_links(state, slow.weak, level, tally.width, rng)
            if is_tuning:
                tally.tries += 1
                tally.squared_jumps += max(jump, 0) ** 2
                tally.width = min(tally.width * math.exp(0.3 * ((jump != FAILED) - _ACCEPTANCE)), _WIDEST)
            return jump > 0
    return False
