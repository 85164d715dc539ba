"""A move of the linked share, one field's m and many weak links at once. docs/model.md derives it.

Links at a poor level of agreement and that level's m hold each other in place, so Gibbs draws change their number by a
few at a time. This move trades *no link* against *a link at that level* for all records together. It draws new odds
with those links summed out, as if records did not compete for candidates. It then adds or drops links to suit the new
odds, and a Metropolis-Hastings test corrects for the competition.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel, record_type
from brlvof.model.agreement import Agreement
from brlvof.model.numbering import pair_number
from brlvof.model.priors import Priors
from brlvof.model.terms import M
from brlvof.sampler.links.scan import HUGE, LARGE
from brlvof.sampler.moves.masses import free_candidate, guessed_mass, true_mass
from brlvof.sampler.moves.weak_odds import GREATEST_ODDS, LARGEST_GUESS, LEAST_ODDS, OddsDensity, reflected_odds
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import NO_LINK, Matching
from brlvof.sampler.state.statistics import list_changes
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import set_partner

FAILED = -1

TRADE = record_type(
    field=np.int64,
    level=np.int64,
    max_links=np.int64,
    alpha=np.float64,  # the Beta prior on the linked share
    beta=np.float64,
    n_open=np.int64,  # records that take part, with no link or with one at the level
)


class WeakLinks(NamedTuple):
    """Room for the move."""

    trade: Any  # one TRADE
    weight: np.ndarray  # (patterns,) the ratio without the level's m; 0 for a pattern at another level
    takes_part: np.ndarray  # (A records,) in blocks, all but the fixed; with passes, those that gained a link in tuning
    seen_partner: np.ndarray  # (A records,) at the last move, and the pattern of that link if it was one
    seen_pattern: np.ndarray
    open_records: np.ndarray  # (A records,) the first n_open are in use, as in the next two
    old_partner: np.ndarray
    guess: np.ndarray  # of the record's mass: the weight of its free candidates over the prior's weight for no link

    @classmethod
    def blank(cls, index: PairIndex, agreement: Agreement, priors: Priors, max_links: int) -> "WeakLinks":
        n_a, (trade,) = len(index.block_of), np.zeros(1, TRADE)
        trade.max_links, (trade.alpha, trade.beta) = max_links, priors.linked_share
        return cls(
            trade=trade,
            weight=np.zeros(len(agreement.pattern_offset)),
            takes_part=(index.fixed == NO_LINK) & (len(index.pairs.shift) > 0),
            seen_partner=np.full(n_a, NO_LINK, np.int32),
            seen_pattern=np.zeros(n_a, np.uint32),
            open_records=np.zeros(n_a, np.uint32),
            old_partner=np.zeros(n_a, np.int32),
            guess=np.zeros(n_a),
        )


@inline
def _spare(index: PairIndex, links: Matching, block: int) -> float:
    """The unlinked records of the block's larger side. Given the linked share, that is the weight for no link."""
    return links.block_odds[index.start_a[block] + block + links.in_block[block]]


@kernel
def _set_partners(index: PairIndex, links: Matching, weak: WeakLinks, to_old: bool) -> None:
    """Give each open record no link, or the one that it had. For that, they must all have none."""
    change = 0
    for k in range(weak.trade.n_open):
        i = weak.open_records[k]
        old, new = links.partner[i], weak.old_partner[k] if to_old else NO_LINK
        links.partner[i], links.free[old], links.free[new] = new, 1.0, 0.0
        gained = int(new != NO_LINK) - int(old != NO_LINK)
        links.in_block[index.block_of[i]] += gained
        change += gained
    links.total[0] += change


@inline
def _open_records(index: PairIndex, agreement: Agreement, links: Matching, weak: WeakLinks) -> tuple[int, int]:
    """List the open records and take their links away. Returns how many others are at the level, and lack the field."""
    trade, n_open, n_at_level, n_missing = weak.trade, 0, 0, 0
    for i in links.changed[: list_changes(links.partner, weak.seen_partner, links.changed)]:
        weak.seen_partner[i] = j = links.partner[i]
        weak.seen_pattern[i] = index.pattern[np.uint64(0 if j == NO_LINK else pair_number(index.pairs, i, j))]
    for i in range(np.uint32(len(links.partner))):  # with no branch, since none could be predicted
        j, level = links.partner[i], agreement.pattern_levels[weak.seen_pattern[i], np.uint32(trade.field)]
        weak.open_records[np.uint32(n_open)] = i  # kept only if it is open
        n_open += ((j == NO_LINK) | (level == trade.level)) & weak.takes_part[i]
        n_at_level += (j != NO_LINK) & (level == trade.level) & ~weak.takes_part[i]
        n_missing += (j != NO_LINK) & (level == len(agreement.prior_m))
    trade.n_open = n_open
    for k in range(n_open):
        weak.old_partner[k] = links.partner[weak.open_records[k]]
    _set_partners(index, links, weak, False)
    return n_at_level, n_missing


@inline
def _guess_masses(state: State, weak: WeakLinks) -> None:
    """While the open records have no links, so that the move and its reverse make the same guesses."""
    for k in range(weak.trade.n_open):
        i = weak.open_records[k]
        guess = guessed_mass(state, weak.weight, i) / _spare(state.index, state.links, state.index.block_of[i])
        weak.guess[k] = guess if guess < LARGEST_GUESS else LARGEST_GUESS


@inline
def _follow_odds(state: State, weak: WeakLinks, old: float, new: float, rng: np.random.Generator) -> float:
    """Add links if the odds rise, or drop them if they fall: as few as gives each record its new guessed chance.

    Links are dropped in the reverse of the order in which they are added. Returns the log acceptance ratio.
    """
    index, links = state.index, state.links
    rises, n_open, log_ratio = new > old, weak.trade.n_open, 0.0
    for step in range(n_open):
        k = step if rises else n_open - 1 - step
        i, guess = weak.open_records[k], weak.guess[k]
        if rises != (weak.old_partner[k] == NO_LINK):
            continue
        stays = (1 + old * guess) / (1 + new * guess) * (1.0 if rises else new / old)
        if rng.random() < stays:
            continue
        set_partner(links, index.block_of[i], i, NO_LINK)
        mass = true_mass(state, weak.weight, i) / _spare(index, links, index.block_of[i])
        if not 0 < mass < HUGE:
            return -math.inf
        if rises:
            set_partner(links, index.block_of[i], i, free_candidate(state, i, rng))
        log_ratio += math.log(mass / guess if rises else guess / mass)
    return log_ratio


@kernel
def trade_weak_links(state: State, weak: WeakLinks, level: int, width: float, rng: np.random.Generator) -> int:
    """One move at `level`, of at most `width` in the log odds. Returns how many links came or went, or FAILED.

    It needs the ratios of the present m, and leaves them and the sufficient statistics out of date.
    """
    index, agreement, links, ratios = state.index, state.agreement, state.links, state.ratios
    trade, m, field = weak.trade, ratios.probability[M], 0
    while agreement.level_start[field + 1] <= level:
        field += 1
    trade.field, trade.level = field, level
    first, last, n_links = agreement.level_start[field], agreement.level_start[field + 1], links.total[0]

    linked = rng.standard_gamma(trade.alpha + n_links)
    unlinked = rng.standard_gamma(trade.beta + trade.max_links - n_links)
    if not LEAST_ODDS * unlinked < linked * m[level] < GREATEST_ODDS * unlinked:
        return 0
    share, odds = linked / (linked + unlinked), linked * m[level] / unlinked
    for pattern in range(len(weak.weight)):
        is_at_level = agreement.pattern_levels[pattern, field] == level
        weak.weight[pattern] = ratios.ratio[pattern] / m[level] if is_at_level else 0.0
        if weak.weight[pattern] > LARGE:
            return 0

    n_at_level, n_missing = _open_records(index, agreement, links, weak)
    power_of_share, elsewhere = trade.alpha + n_missing, 0.0
    for other in range(first, last):
        power_of_share -= agreement.prior_m[other]
        elsewhere += 0.0 if other == level else share * m[other]
    traded = (unlinked + linked * m[level]) / (linked + unlinked)
    power_of_none = trade.beta + trade.max_links - links.total[0]
    _guess_masses(state, weak)
    _set_partners(index, links, weak, True)

    guesses, power_of_level = weak.guess[: trade.n_open], agreement.prior_m[level] + n_at_level
    density = OddsDensity(guesses, traded, elsewhere, power_of_level, power_of_none, power_of_share)
    new_odds = reflected_odds(density, odds, width, rng)
    if new_odds == 0:
        return FAILED
    if _follow_odds(state, weak, odds, new_odds, rng) < -rng.standard_exponential():
        _set_partners(index, links, weak, False)
        _set_partners(index, links, weak, True)
        return FAILED
    at_level = traded * new_odds / (1 + new_odds)
    for other in range(first, last):
        m[other] = (at_level if other == level else share * m[other]) / (elsewhere + at_level)
    return abs(links.total[0] - n_links)
