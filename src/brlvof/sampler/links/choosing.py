"""Where A repeats people: each record chooses a person or none, and no person is ever taken.

A record's proposal has the true weights for no link and for its shortlist, and fixed references for its other
candidates. It does not depend on the record's own state, so a Metropolis-Hastings test needs only how far the
references of the old and the new person are from their true weights. Most proposals need none.

A pair whose reference is far too low would be reached seldom and kept long. So each record also gets a plain Gibbs draw
now and then, on a fixed schedule.
"""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.numbering import candidate, pair_number
from brlvof.model.numerics import exp
from brlvof.sampler.links.shortlists import Shortlists, no_link_weight, pair_terms, unlisted_pair
from brlvof.sampler.parameters.copies import draw_fresh
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.persons import Persons, weight_of_link
from brlvof.sampler.state.whole import State

_SAFE = 300.0  # log weights up to this need no scaling


@inline
def _count_link(state: State, persons: Persons, i: int, j: int, change: int) -> None:
    """Add or take away record i's link to j, which may be NO_LINK."""
    if j != NO_LINK:
        persons.with_count[persons.n_records[j]] -= 1
        persons.n_records[j] += change * persons.size[i]
        persons.unlinked[persons.size[i]] -= change
        persons.with_count[persons.n_records[j]] += 1
        state.links.free[j] = persons.n_records[j] == 0
        state.links.in_block[state.index.block_of[i]] += change
        state.links.total[0] += change * persons.n_tied[i]


@inline
def _of_person(state: State, persons: Persons, lists: Shortlists, j: int) -> float:
    return lists.of_first_link[j] if state.phase.n_terms and persons.n_records[j] == 0 else 0.0


@inline
def _log_weight(state: State, persons: Persons, lists: Shortlists, i: int, pair: int) -> float:
    """Without the prior."""
    j = candidate(state.index.pairs, i, pair)
    of_terms = (
        pair_terms(state, lists, i, j, pair) + _of_person(state, persons, lists, j) if state.phase.n_terms else 0.0
    )
    return state.ratios.log_ratio[state.index.pattern[pair]] + of_terms


@kernel
def _choose_among_all(state: State, persons: Persons, lists: Shortlists, i: int, rng: np.random.Generator) -> int:
    pairs, top, total = state.index.pairs, 0.0, 0.0
    first = pairs.row_start[i]
    sums = state.links.weights[: pairs.row_start[i + 1] - first]
    for k in range(len(sums)):
        sums[k] = _log_weight(state, persons, lists, i, first + k)
        top = max(top, sums[k] - _SAFE)
    for k in range(len(sums)):
        sums[k] = exp(sums[k] - top)
    for k in range(len(sums)):
        total += sums[k] * weight_of_link(persons, i, candidate(pairs, i, first + k), state.index.pattern[first + k])
        sums[k] = total
    spot = rng.random() * (total + exp(-top) * no_link_weight(state, persons, i))
    for k in range(len(sums) if spot < total else 0):
        if spot < sums[k]:
            return candidate(pairs, i, first + k)
    return NO_LINK


@kernel
def _log_excess(state: State, persons: Persons, lists: Shortlists, i: int, pair: int) -> float:
    """Of the true weight of a pair in no list over its reference."""
    j, pattern = candidate(state.index.pairs, i, pair), state.index.pattern[pair]
    of_prior = math.log(weight_of_link(persons, i, j, pattern) / lists.by_size[persons.size[i]])
    return _log_weight(state, persons, lists, i, pair) + of_prior - math.log(max(lists.reference[pattern], 1e-300))


@inline
def _choose(state: State, persons: Persons, lists: Shortlists, i: int, old: int, rng: np.random.Generator) -> int:
    """With the record's link to `old` taken away."""
    first, sums, top, is_old_weighed = lists.start[i], state.links.weights, 0.0, old == NO_LINK
    n_listed = lists.start[i + 1] - first
    for k in range(n_listed):
        entry = lists.likely[first + k]
        sums[k] = (
            state.ratios.log_ratio[entry.pattern] + entry.of_terms + _of_person(state, persons, lists, entry.person)
        )
        top = max(top, sums[k] - _SAFE)
        is_old_weighed |= entry.person == old
    scale, listed = exp(-top) if top > 0 else 1.0, 0.0
    for k in range(n_listed):
        entry = lists.likely[first + k]
        listed += exp(sums[k] - top) * weight_of_link(persons, i, entry.person, entry.pattern)
        sums[k] = listed
    weighed = listed + scale * no_link_weight(state, persons, i)
    spot = rng.random() * (weighed + scale * lists.rest[i] * lists.by_size[persons.size[i]])

    new, log_odds = NO_LINK, 0.0
    if spot < listed:
        k = 0
        while sums[k] <= spot:
            k += 1
        new = lists.likely[first + k].person
    elif spot >= weighed:
        pair = unlisted_pair(state, lists, i, rng.random() * lists.rest[i])
        if pair < 0:
            return old
        new, log_odds = candidate(state.index.pairs, i, pair), _log_excess(state, persons, lists, i, pair)
    if not is_old_weighed:
        log_odds -= _log_excess(state, persons, lists, i, pair_number(state.index.pairs, i, old))
    return new if log_odds >= 0 or rng.standard_exponential() > -log_odds else old


@kernel
def sweep_choosing(state: State, persons: Persons, lists: Shortlists, rng: np.random.Generator) -> None:
    partner = state.links.partner
    for i in range(len(partner)):
        old = np.int64(partner[i]).item()
        _count_link(state, persons, i, old, -1)
        if persons.fresh[i]:
            persons.fresh[i], persons.has_fresh[old] = 0, False
        if state.index.fixed[i] != NO_LINK:
            partner[i] = state.index.fixed[i]
        elif (state.phase.sweep + i) & (lists.period - 1):
            partner[i] = _choose(state, persons, lists, i, old, rng)
        else:
            partner[i] = _choose_among_all(state, persons, lists, i, rng)
        _count_link(state, persons, i, partner[i], 1)
        if partner[i] != NO_LINK:
            if partner[i] != old:
                persons.pattern[i] = state.index.pattern[pair_number(state.index.pairs, i, partner[i])]
            draw_fresh(persons, i, partner[i], rng)
