"""Draws of the parameters of the prior on each person's number of records, and on the records that have no link."""

import math

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.priors import BAND_OF, BANDS
from brlvof.sampler.state.persons import LAST_BAND, Persons

_EDGE = 1e-15  # no chance is nearer 0 or 1
_STEPS = 24


@kernel
def _beta(first: float, second: float, rng: np.random.Generator) -> float:
    part = rng.standard_gamma(first) + 1e-300
    return min(max(part / (part + rng.standard_gamma(second)), _EDGE), 1 - _EDGE)


@kernel
def _log_seen(persons: Persons, linked: float, crowding: float) -> float:
    """Of the chance that every block has a record at all. One that had none would not be in the problem."""
    total, of_person, of_block = 0.0, math.log1p(-linked), math.log1p(-crowding)
    for k in range(len(persons.block_sizes)):
        total += persons.block_sizes[k, 1] * math.log(-math.expm1(of_block + persons.block_sizes[k, 0] * of_person))
    return total


@inline
def _shifted(chance: float, factor: float) -> float:
    """With its odds multiplied."""
    return chance * factor / (1 - chance + chance * factor)


@kernel
def _draw_shares(persons: Persons, n_blocks: int, rng: np.random.Generator) -> None:
    """The first continuation chance, and the crowding. But for `_log_seen` they are Beta, which is the first proposal.

    In fine blocks that is seldom accepted, so random steps in the log odds follow: of either, or of both alike.
    """
    with_none, n_unlinked = persons.with_count[0], persons.unlinked.sum()
    with_any, without = (
        persons.linked_share[0] + len(persons.n_records) - with_none,
        persons.linked_share[1] + with_none,
    )
    linked, crowding = persons.continuation[0], min(persons.chances.crowding, 1 - _EDGE)
    if n_blocks == 1:
        persons.continuation[0] = _beta(with_any, without, rng)
        return
    seen = _log_seen(persons, linked, crowding)
    for step in range(_STEPS):
        if step == 0:
            new_linked, new_crowding = _beta(with_any, without, rng), _beta(n_unlinked + 1.0, n_blocks - 1.0, rng)
            log_odds = 0.0
        else:
            factor = math.exp(rng.standard_normal() * math.exp(1 - 6 * rng.random()))
            new_linked = linked if step % 3 == 1 else _shifted(linked, factor)
            new_crowding = crowding if step % 3 == 2 else _shifted(crowding, factor)
            if min(new_linked, new_crowding) < _EDGE or max(new_linked, new_crowding) > 1 - _EDGE:
                continue
            log_odds = with_any * math.log(new_linked / linked) + without * math.log((1 - new_linked) / (1 - linked))
            log_odds += (n_unlinked + 1) * math.log(new_crowding / crowding)
            log_odds += (n_blocks - 1) * math.log((1 - new_crowding) / (1 - crowding))
        new_seen = _log_seen(persons, new_linked, new_crowding)
        if rng.standard_exponential() > new_seen - seen - log_odds:
            linked, crowding, seen = new_linked, new_crowding, new_seen
    persons.continuation[0], persons.chances.crowding = linked, crowding


@kernel
def _draw_stranger_sizes(persons: Persons, rng: np.random.Generator) -> None:
    """Their prior is flat over the sizes that occur."""
    total, factorial = 0.0, 1.0
    for size in range(1, len(persons.stranger)):
        if persons.stranger[size] > 0:
            persons.stranger[size] = rng.standard_gamma(1.0 + persons.unlinked[size]) + _EDGE
            total += persons.stranger[size]
    for size in range(1, len(persons.stranger)):
        factorial *= size
        persons.stranger[size] *= factorial / total


@kernel
def draw_count_prior(persons: Persons, n_blocks: int, rng: np.random.Generator) -> None:
    """In each band, a person went on at every count below the present one, and stopped at that."""
    beyond, count = len(persons.n_records) - persons.with_count[0], 1
    for band in range(1, len(BANDS) - 1):
        went_on = stopped = 0
        while beyond > 0 and count < BANDS[band + 1]:
            beyond -= persons.with_count[count]
            went_on, stopped = went_on + beyond, stopped + persons.with_count[count]
            count += 1
        persons.continuation[band] = _beta(1.0 + went_on, 1.0 + stopped, rng)
    _draw_shares(persons, n_blocks, rng)
    _draw_stranger_sizes(persons, rng)


@inline
def fill_gains(continuation: np.ndarray, gain: np.ndarray) -> None:
    for count in range(LAST_BAND + 1):
        now, then = continuation[BAND_OF[count]], continuation[BAND_OF[min(count + 1, LAST_BAND)]]
        gain[count] = now * (1 - then) / (1 - now)
