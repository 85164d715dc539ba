"""Why a person's records are identical: a later one has copied an earlier, or each is without error."""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.terms import M
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.persons import Persons
from brlvof.sampler.state.whole import State

_LIMIT = 1e6  # of the odds of copying, and of their inverse
_STEPS = 8


@kernel
def _top_share(state: State, persons: Persons, field: int) -> float:
    """The chance that a link agrees in full on this field."""
    total = 0.0
    for level in range(state.agreement.level_start[field], state.agreement.level_start[field + 1]):
        total += state.ratios.probability[M, level] * persons.is_top[level]
    return total


@inline
def draw_fresh(persons: Persons, i: int, j: int, rng: np.random.Generator) -> None:
    """For a link that has just been drawn, and has none as yet."""
    if persons.size[i] > 1 and not persons.has_fresh[j]:
        flawless = persons.flawless[persons.pattern[i]]
        for k in range(1, persons.size[i] if flawless else 0):
            persons.fresh[i] += rng.random() * (flawless + persons.chances.copying * k) < flawless
        persons.has_fresh[j] = persons.fresh[i] > 0


@kernel
def _sum_fresh(state: State, persons: Persons) -> int:
    """By pattern. Returns how many of the linked records are copies."""
    copied = 0
    for pattern in persons.agreeing:
        persons.by_pattern[pattern] = 0
    for i in range(len(persons.size)):
        persons.by_pattern[persons.pattern[i]] += persons.fresh[i]
        copied += (persons.size[i] - 1 - persons.fresh[i]) * (state.links.partner[i] != NO_LINK)
    return copied


@kernel
def _count_fresh(state: State, persons: Persons, field: int, rng: np.random.Generator) -> None:
    """They count toward m, and not as pairs. Where full agreement has several levels, they are dealt among those."""
    agreement, m, left, share = state.agreement, state.ratios.probability[M], 0, _top_share(state, persons, field)
    for pattern in persons.agreeing:
        left += persons.by_pattern[pattern] * persons.is_top[agreement.pattern_levels[pattern, field]]
    for level in range(agreement.level_start[field], agreement.level_start[field + 1]):
        if persons.is_top[level]:
            dealt = rng.binomial(left, m[level] / share) if m[level] < share * (1 - 1e-12) else left
            agreement.prior_m[level] = persons.prior_m[level] + dealt
            left, share = left - dealt, share - m[level]


@kernel
def _log_density(persons: Persons, copied: int, copying: float) -> float:
    """Of the log odds of copying, whose chance has a flat prior."""
    total, beyond, n = (copied + 1) * math.log(copying) - 2 * math.log1p(copying), len(persons.n_records), 0
    while beyond > 0:
        beyond -= persons.with_count[n]
        total -= beyond * math.log1p(copying * n)
        n += 1
    return total


@kernel
def draw_copies(state: State, persons: Persons, rng: np.random.Generator) -> None:
    """It comes just before the draw of m."""
    if persons.chances.copying == 0:
        return
    copied = _sum_fresh(state, persons)
    for field in range(len(state.agreement.faulty)):
        _count_fresh(state, persons, field, rng)
    height = _log_density(persons, copied, persons.chances.copying)
    for _ in range(_STEPS):
        new = persons.chances.copying * math.exp(rng.standard_normal() * 3 / math.sqrt(copied + 2))
        if 1 / _LIMIT < new < _LIMIT:
            new_height = _log_density(persons, copied, new)
            if rng.standard_exponential() > height - new_height:
                persons.chances.copying, height = new, new_height


@kernel
def update_flawless(state: State, persons: Persons) -> None:
    """After the draw of m."""
    for pattern in persons.agreeing:
        persons.flawless[pattern] = 1.0
    for field in range(len(state.agreement.faulty)):
        share = _top_share(state, persons, field)
        for pattern in persons.agreeing:
            if persons.is_top[state.agreement.pattern_levels[pattern, field]]:
                persons.flawless[pattern] *= share
