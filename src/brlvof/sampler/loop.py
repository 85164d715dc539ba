"""The compiled loop over sweeps: parameters given links, links given parameters, then the record."""

from typing import NamedTuple

import numpy as np

from brlvof.jit import entry, kernel
from brlvof.model.agreement import Agreement
from brlvof.model.terms import Terms
from brlvof.sampler.agreement import draw_agreement, update_ratios
from brlvof.sampler.every_pair import sweep_every_pair
from brlvof.sampler.fast import sweep_fast
from brlvof.sampler.index import PairIndex
from brlvof.sampler.metropolis import exchange_rivals, sweep_metropolis
from brlvof.sampler.plan import Plan
from brlvof.sampler.regression import draw_regressions, update_predictors
from brlvof.sampler.state import Links, Ratios, Regressions
from brlvof.sampler.statistics import list_changes, update_statistics

FAST, EVERY_PAIR, METROPOLIS = range(3)


class Schedule(NamedTuple):
    algorithm: int
    burn_in: int
    warm_up: int  # the first sweeps leave out the one-file terms
    thin: int
    exchange: bool


class Record(NamedTuple):
    n_links: np.ndarray  # (sweeps,)
    probability: np.ndarray  # (sweeps, 2, levels)
    coefficients: np.ndarray  # (sweeps, terms, 2, slots)
    sigma: np.ndarray  # (sweeps, terms, 2)
    spells: np.ndarray  # (4, room) A position, B position, first draw, last draw
    n_spells: np.ndarray  # (1,)
    open_spell: np.ndarray  # (A records,)
    recorded: np.ndarray  # (A records,) partners in the last kept draw


@kernel
def _record_parameters(record: Record, ratios: Ratios, fit: Regressions, sweep: int) -> None:
    for group in range(2):
        for level in range(ratios.probability.shape[1]):
            record.probability[sweep, group, level] = ratios.probability[group, level]
        for t in range(len(fit.sigma)):
            record.sigma[sweep, t, group] = fit.sigma[t, group]
            for slot in range(fit.coefficients.shape[2]):
                record.coefficients[sweep, t, group, slot] = fit.coefficients[t, group, slot]


@kernel
def _record_links(record: Record, links: Links, draw: int) -> None:
    """Close the spell of each link that has gone and open one for each that is new.

    Column 0 of `spells` is a dummy that takes the writes for records with no link.
    """
    spells, n_spells = record.spells, record.n_spells[0]
    for i in links.changed[: list_changes(links.partner, record.recorded, links.changed)]:
        j = links.partner[i]
        spells[3, record.open_spell[i]] = draw - 1
        spells[0, n_spells], spells[1, n_spells], spells[2, n_spells] = i, j, draw
        record.open_spell[i] = n_spells if j >= 0 else 0
        record.recorded[i] = j
        n_spells += j >= 0
    record.n_spells[0] = n_spells


@entry
def run_sweeps(
    index: PairIndex,
    agreement: Agreement,
    terms: Terms,
    links: Links,
    ratios: Ratios,
    fit: Regressions,
    plan: Plan,
    record: Record,
    schedule: Schedule,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> int:
    """Run sweeps first .. last - 1, or stop when `record.spells` is full. Returns the next sweep."""
    for sweep in range(first, last):
        if record.n_spells[0] + len(links.partner) >= record.spells.shape[1]:
            return sweep
        n_terms = len(terms.family) if sweep >= max(schedule.warm_up, 1) else 0
        if sweep > 0:
            draw_agreement(agreement, ratios, rng)
            draw_regressions(index, terms, links, fit, rng)
        update_ratios(agreement, ratios)
        if n_terms > 0:
            update_predictors(terms, fit)

        if schedule.algorithm == EVERY_PAIR:
            sweep_every_pair(index, terms, links, ratios, fit, n_terms, rng)
        elif schedule.algorithm == METROPOLIS and sweep > schedule.warm_up:
            sweep_metropolis(index, terms, links, ratios, fit, n_terms, rng)
        else:
            sweep_fast(index, agreement, terms, links, ratios, fit, plan, n_terms, sweep, rng)
        if schedule.exchange:
            exchange_rivals(index, terms, links, ratios, fit, n_terms, rng)
        update_statistics(index, agreement, terms, links, ratios, fit)

        record.n_links[sweep] = links.total[0]
        _record_parameters(record, ratios, fit, sweep)
        draw, skipped = divmod(sweep - schedule.burn_in, schedule.thin)
        if draw >= 0 and skipped == 0:
            _record_links(record, links, draw)
    return last
