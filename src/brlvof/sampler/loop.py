"""The compiled loop over sweeps: parameters given links, links given parameters, then the history."""

from typing import NamedTuple

import numpy as np

from brlvof.jit import by_reference, entry, kernel
from brlvof.model.free_parameters import FreeParameters
from brlvof.sampler.links.choosing import sweep_choosing
from brlvof.sampler.links.every_pair import sweep_every_pair
from brlvof.sampler.links.fast import sweep_fast
from brlvof.sampler.links.homes import Homes, tell_claimants
from brlvof.sampler.links.metropolis import exchange_partners, sweep_metropolis
from brlvof.sampler.links.plan import Plan
from brlvof.sampler.links.settled import sweep_settled
from brlvof.sampler.links.shortlists import Shortlists, make_shortlists, weigh_terms
from brlvof.sampler.moves.claims import settle_claims
from brlvof.sampler.moves.slow_levels import SlowLevels, move_a_slow_level
from brlvof.sampler.parameters.agreement import draw_agreement, update_ratios
from brlvof.sampler.parameters.copies import draw_copies, update_flawless
from brlvof.sampler.parameters.counts import draw_count_prior, fill_gains
from brlvof.sampler.parameters.regression import draw_regressions, update_predictors
from brlvof.sampler.state.history import (
    UNLISTED,
    KeptLinks,
    Traces,
    has_room_for_a_draw,
    record_links,
    record_parameters,
    record_persons,
)
from brlvof.sampler.state.persons import Persons
from brlvof.sampler.state.statistics import update_statistics
from brlvof.sampler.state.whole import State

FAST, EVERY_PAIR, METROPOLIS = range(3)


class Parts(NamedTuple):
    """What single updates keep from sweep to sweep. builds.py says which of them a build has.

    numba leaves out the code for an argument that is None, so each is an argument of the kernel that tests it.
    """

    slow: SlowLevels
    free: FreeParameters | None = None
    plan: Plan | None = None
    homes: Homes | None = None
    algorithm: int | None = None  # None is FAST


class RepeatParts(NamedTuple):
    """The same where A repeats people."""

    persons: Persons
    lists: Shortlists
    free: FreeParameters | None = None


class Schedule(NamedTuple):
    """The sweeps, counted from 0, at which things begin; and the updates that may be left out."""

    terms_from: int
    terms_every: int
    learning_from: int  # which levels are slow
    metropolis_from: int  # until then, a chain with that algorithm finds its links with FAST
    settling_from: int
    tuned_from: int
    kept_from: int
    thin: int
    exchange: bool
    overrelax: bool
    trade: bool


@kernel
def _set_phase(state: State, schedule: Schedule) -> None:
    phase = state.phase
    phase.n_terms = len(state.terms.family) if phase.sweep >= schedule.terms_from else 0
    phase.terms_every = schedule.terms_every
    phase.draws_terms = (phase.sweep - schedule.terms_from) % schedule.terms_every == 0
    phase.sweeps_to_tune = max(schedule.tuned_from - phase.sweep, 0)
    phase.is_settling = schedule.settling_from <= phase.sweep < schedule.tuned_from


@kernel
def _draw_links(
    state: State,
    plan: Plan | None,
    homes: Homes | None,
    algorithm: int | None,
    schedule: Schedule,
    rng: np.random.Generator,
) -> None:
    if algorithm is not None:
        if algorithm == EVERY_PAIR:
            sweep_every_pair(state, rng)
            return
        if algorithm == METROPOLIS and state.phase.sweep >= schedule.metropolis_from:
            sweep_metropolis(state, rng)
            return
    if homes is not None and len(homes.partner):
        sweep_settled(state, homes, rng)
    elif plan is not None:
        sweep_fast(state, plan, rng)


@kernel
def _move_weak_links(
    state: State, slow: SlowLevels, homes: Homes | None, schedule: Schedule, rng: np.random.Generator
) -> None:
    has_changed = move_a_slow_level(state, slow, state.phase.sweep >= schedule.learning_from, rng)
    if homes is not None and len(homes.partner) and has_changed:
        for k in range(slow.weak.trade.n_open):
            old, new = slow.weak.old_partner[k], state.links.partner[slow.weak.open_records[k]]
            if new != old:
                tell_claimants(homes, old, new)


@kernel
def _keep_if_due(state: State, kept: KeptLinks, schedule: Schedule, n_changed: int) -> None:
    draw, since_draw = divmod(state.phase.sweep - schedule.kept_from, schedule.thin)
    if draw >= 0 and since_draw == 0:
        follows_a_draw = draw > 0 and schedule.thin == 1
        record_links(state.links, kept, draw, n_changed if follows_a_draw else UNLISTED)


@kernel
def _sweep(
    state: State, parts: Parts, traces: Traces, kept: KeptLinks, schedule: Schedule, rng: np.random.Generator
) -> None:
    """The first sweep draws its links with the parameters that the chain was started with."""
    is_first = state.phase.sweep == 0
    _set_phase(state, schedule)

    if not is_first:
        draw_agreement(state, schedule.overrelax, rng)
        if state.phase.draws_terms:
            draw_regressions(state, parts.free, rng)
    update_ratios(state)
    update_predictors(state)

    _draw_links(state, parts.plan, parts.homes, parts.algorithm, schedule, rng)
    if schedule.exchange:
        exchange_partners(state, rng)
        settle_claims(state, rng)
    if schedule.trade and not is_first:
        _move_weak_links(state, parts.slow, parts.homes, schedule, rng)
    n_changed = update_statistics(state)

    record_parameters(state, traces)
    _keep_if_due(state, kept, schedule, n_changed)


@entry
def run_sweeps(
    state: State, parts: Parts, traces: Traces, kept: KeptLinks, schedule: Schedule, goal: int, rng: np.random.Generator
) -> None:
    """Until `goal` sweeps are done in all, or `kept` is full."""
    state_ref, parts_ref = by_reference(state), by_reference(parts)
    traces_ref, kept_ref, schedule_ref = by_reference(traces), by_reference(kept), by_reference(schedule)
    while state_ref.phase.sweep < goal and has_room_for_a_draw(kept_ref):
        _sweep(state_ref, parts_ref, traces_ref, kept_ref, schedule_ref, rng)
        state_ref.phase.sweep += 1


@kernel
def _lists_are_due(sweep: int, schedule: Schedule) -> bool:
    """At the start, once the first links have arrived, when the terms do, and halfway through the tuning and last."""
    is_early = sweep == 2 or sweep == 8 or sweep == schedule.terms_from
    is_late = sweep == schedule.settling_from or sweep == schedule.tuned_from - 1
    return sweep == 0 or (sweep < schedule.tuned_from and (is_early or is_late))


@kernel
def _sweep_repeats(
    state: State, parts: RepeatParts, traces: Traces, kept: KeptLinks, schedule: Schedule, rng: np.random.Generator
) -> None:
    sweep, persons, lists = state.phase.sweep, parts.persons, parts.lists
    _set_phase(state, schedule)

    if sweep > 0:
        draw_copies(state, persons, rng)
        draw_agreement(state, schedule.overrelax, rng)
        update_flawless(state, persons)
        draw_count_prior(persons, len(state.links.in_block), rng)
        if state.phase.draws_terms:
            draw_regressions(state, parts.free, rng)
    update_ratios(state)
    update_predictors(state)
    fill_gains(persons.continuation, persons.gain)

    is_listing = _lists_are_due(sweep, schedule)
    if is_listing:
        make_shortlists(state, persons, lists)
    if state.phase.n_terms and (is_listing or state.phase.draws_terms):
        weigh_terms(state, lists)
    sweep_choosing(state, persons, lists, rng)
    n_changed = update_statistics(state)

    record_parameters(state, traces)
    record_persons(persons, traces.of_persons[sweep])
    _keep_if_due(state, kept, schedule, n_changed)


@entry
def run_repeat_sweeps(
    state: State,
    parts: RepeatParts,
    traces: Traces,
    kept: KeptLinks,
    schedule: Schedule,
    goal: int,
    rng: np.random.Generator,
) -> None:
    """As `run_sweeps`, where A repeats people."""
    state_ref, parts_ref = by_reference(state), by_reference(parts)
    traces_ref, kept_ref, schedule_ref = by_reference(traces), by_reference(kept), by_reference(schedule)
    while state_ref.phase.sweep < goal and has_room_for_a_draw(kept_ref):
        _sweep_repeats(state_ref, parts_ref, traces_ref, kept_ref, schedule_ref, rng)
        state_ref.phase.sweep += 1
