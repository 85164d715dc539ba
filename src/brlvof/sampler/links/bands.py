"""A record's full conditional where an outcome belongs to the pair, and so its candidates need bounds of their own.

A candidate's *reference* is the sum of those for its pattern and for the values of its outcomes. A plan sorts the
record's candidates into *bands* of like references. A draw weighs the highest bands exactly, and samples the others
by rejection. All is in logs, since a rare outcome's ratio can be beyond any float.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel, prefetch, record_type
from brlvof.model.agreement import Agreement
from brlvof.model.numbering import candidate, pair_number
from brlvof.model.numerics import exp
from brlvof.model.terms import M, Terms
from brlvof.records.sides import IN_PAIR
from brlvof.sampler.parameters.agreement import pattern_log_ratios
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import NO_LINK
from brlvof.sampler.state.plain_terms import unless_plain
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import log_weight, no_link_weight, other_links
from brlvof.sampler.weights.pair_outcomes import OutcomeBins, add_bin_references, bound_bins, set_bin_references

_BANDS = 32  # of a record at most
_WIDTH = 0.7  # of all but the first and the last
_HEADROOM = 4.0  # the first band has all that is this far above the record's yardstick
_AHEAD, _FREE_AHEAD = 16, 2  # of the next record's first members, so many free ones are likely to be weighed
_FORBIDDEN = -1e300
_BEYOND_FLOATS = 300.0
_TRY_COST = 4.0  # in exact weighings of one candidate, as all work is

BAND = record_type(
    first=np.uint32,  # the place of its first member, counted from the start of the record's row
    n_members=np.uint32,
    reference=np.float64,  # the greatest of its members'
    log_mass=np.float64,  # of the sum of n_members * exp(reference), over this band and the record's lower ones
)


class Bands(NamedTuple):
    """If no outcome belongs to the pair, there is room for no record."""

    start: np.ndarray  # (A records + 1,) each record's first band; one that the tiers suit better has none
    entries: np.ndarray  # of BAND
    tally: np.ndarray  # (bands,) of BAND: room for sorting one record
    bins: OutcomeBins
    reference: np.ndarray  # (patterns,) log ratios
    of_other_terms: np.ndarray  # (A records,) a bound on the terms whose outcome is in a file, in this sweep
    growth: np.ndarray  # (1,) in this sweep, no log weight exceeds its reference by more than this and the above
    visit_cost: float = 8.0  # of a draw that weighs no candidate

    @classmethod
    def blank(cls, index: PairIndex, agreement: Agreement, terms: Terms) -> "Bands":
        is_used = any(terms.side[t, outcome] == IN_PAIR for t, outcome in enumerate(terms.size[:, M]))
        sizes = np.diff(index.pairs.row_start) if is_used else np.zeros(0, int)
        return cls(
            start=np.zeros(len(sizes) + 1, np.int64),
            entries=np.zeros(np.minimum(sizes, _BANDS).sum(), BAND),
            tally=np.zeros(_BANDS, BAND),
            bins=OutcomeBins.blank(terms),
            reference=np.zeros(len(agreement.pattern_offset) if is_used else 0),
            of_other_terms=np.zeros(len(sizes)),
            growth=np.zeros(1),
        )

    def in_use(self) -> "Bands":
        return self._replace(entries=self.entries[: self.start[-1]])


@inline
def is_in_bands(bands: Bands, i: int) -> bool:
    return len(bands.of_other_terms) > 0 and bands.start[i] < bands.start[i + 1]


@kernel
def set_band_references(state: State, level_reference: np.ndarray, bands: Bands) -> None:
    pattern_log_ratios(state.agreement, level_reference, bands.reference)
    for pattern in range(len(bands.reference)):
        bands.reference[pattern] = max(bands.reference[pattern], _FORBIDDEN)
    set_bin_references(state, bands.bins)


def _no_growth(state: State, bands: Bands) -> None:
    pass


@unless_plain(_no_growth)
def set_band_growth(state: State, bands: Bands) -> None:
    if bands.start[-1] > 0:
        growth = 0.0
        for pattern in range(len(bands.reference)):
            growth = max(growth, state.ratios.log_ratio[pattern] - bands.reference[pattern])
        bands.growth[0] = growth + bound_bins(state, bands.bins)


@kernel
def log_yardstick(state: State, i: int) -> float:
    """The log weight of record i's link or of no link, whichever is more. Its weights sum to at least that."""
    index, links = state.index, state.links
    none = math.log(no_link_weight(index, links, index.block_of[i], *other_links(links, index.block_of[i], i)))
    return none if links.partner[i] == NO_LINK else max(none, log_weight(state, i, links.partner[i]))


@inline
def _band_of(reference: float, top: float) -> int:
    return int(min(max((top - reference) * (1 / _WIDTH), 0.0), _BANDS - 1))


@kernel
def _store_bands(bands: Bands, i: int) -> None:
    """Those of the tally that have members."""
    entries, place, first = bands.entries, bands.start[i], 0
    for band in bands.tally:
        band.first = first
        if band.n_members:
            entries[place].first, entries[place].n_members = first, band.n_members
            entries[place].reference = band.reference
            place, first = place + 1, first + band.n_members
    bands.start[i + 1], log_mass = place, -math.inf
    for k in range(place - 1, bands.start[i] - 1, -1):
        reference = entries[k].reference
        entries[k].log_mass = log_mass = reference + math.log(entries[k].n_members + exp(log_mass - reference))


@kernel
def sort_into_bands(state: State, bands: Bands, i: int, cost_otherwise: float, members: np.ndarray) -> bool:
    """Whether bands would save record i work. If so, they are made, and `members` gets its candidates in their order.

    Records must take their turns in order.
    """
    bands.start[i + 1] = bands.start[i]
    if cost_otherwise <= bands.visit_cost or len(members) == 0:
        return False
    index, tally, first = state.index, bands.tally, state.index.pairs.row_start[i]
    references, pattern = state.links.weights[: len(members)], index.pattern[first:]
    for k in range(len(references)):
        references[k] = bands.reference[pattern[k]]
    add_bin_references(state, bands.bins, i, references)

    par = log_yardstick(state, i) - bands.of_other_terms[i]
    for band in tally:
        band.n_members, band.reference = 0, -math.inf
    for reference in references:
        band = tally[np.uint32(_band_of(reference, par + _HEADROOM))]
        band.n_members += 1
        if reference > band.reference:
            band.reference = reference
    cost = bands.visit_cost
    for band in tally:
        cost += band.n_members * min(1.0, _TRY_COST * exp(band.reference - par))
    if cost >= cost_otherwise:
        return False

    _store_bands(bands, i)
    for k in range(len(references)):
        band = tally[np.uint32(_band_of(references[k], par + _HEADROOM))]
        members[band.first] = candidate(index.pairs, i, first + k)
        band.first += 1
    return True


class _Weighed(NamedTuple):
    """The states that have been weighed exactly."""

    drawn: int  # one of them, by their weights
    top: float  # their greatest log weight
    total: float  # the sum of their weights, over exp(top)


@kernel
def _weigh(state: State, weighed: _Weighed, i: int, j: Any, rng: np.random.Generator) -> _Weighed:
    drawn, top, total = weighed
    of_pair = log_weight(state, i, j)
    smaller = exp(-abs(of_pair - top))
    weight, total = (1.0, total * smaller + 1.0) if of_pair > top else (smaller, total + smaller)
    return _Weighed(int(j) if rng.random() * total < weight else drawn, max(top, of_pair), total)


@inline
def _is_worth_weighing(n_members: int, excess: float, tries: int) -> bool:
    """`excess` is the log of a member's bound over the weighed total. A large band waits until tries prove dear."""
    is_affordable = n_members < _TRY_COST * (4 + tries)
    return not excess < _BEYOND_FLOATS or (is_affordable and excess > -math.log(_TRY_COST))


@inline
def _prefetch_pair(state: State, i: int, j: int) -> None:
    pair = pair_number(state.index.pairs, i, j)
    prefetch(state.index.pattern, pair)
    for column in range(len(state.terms.columns_pair)):
        prefetch(state.terms.columns_pair[column], pair)


@kernel
def _look_ahead(state: State, members: np.ndarray, i: int) -> None:
    """Ask for what record i's draw will read, and where the next one's starts. A draw is mostly waits for memory."""
    links, row_start, n_free = state.links, state.index.pairs.row_start, 0
    if i < len(links.partner):
        prefetch(members, row_start[i + 1])
        _prefetch_pair(state, i, links.partner[i])
        for j in members[row_start[i] : min(row_start[i] + _AHEAD, row_start[i + 1])]:
            if links.free[j] and n_free < _FREE_AHEAD:
                _prefetch_pair(state, i, j)
                n_free += 1


@kernel
def draw_from_bands(
    state: State, bands: Bands, all_members: np.ndarray, i: int, none: float, rng: np.random.Generator
) -> tuple[int, float]:
    """Record i's partner, and the work done. Its present one counts as free.

    Every try is a complete rejection trial, so more bands may be weighed between two tries.
    """
    _look_ahead(state, all_members, i + 1)
    members = all_members[state.index.pairs.row_start[i] :]
    entries, free, held = bands.entries, state.links.free, state.links.partner[i]
    lift, k, last = bands.growth[0] + bands.of_other_terms[i], bands.start[i], bands.start[i + 1]
    weighed, work, tries = _Weighed(int(NO_LINK), math.log(none), 1.0), bands.visit_cost, 0
    if held != NO_LINK:
        weighed = _weigh(state, weighed, i, np.int64(held), rng)
    while k < last:
        if _is_worth_weighing(entries[k].n_members, entries[k].reference + lift - weighed.top, tries):
            for j in members[entries[k].first : entries[k].first + entries[k].n_members]:
                if free[j] and j != held:
                    weighed, work = _weigh(state, weighed, i, np.int64(j), rng), work + 1
            k += 1
            continue
        envelope = exp(entries[k].log_mass + lift - weighed.top)
        spot = rng.random() * (envelope + weighed.total)
        if spot >= envelope:
            break
        hit, log_spot = k, math.log(spot) + weighed.top - lift
        while hit + 1 < last and log_spot < entries[hit + 1].log_mass:
            hit += 1
        j = members[entries[hit].first + int(rng.random() * entries[hit].n_members)]
        tries, work = tries + 1, work + _TRY_COST
        if free[j] and j != held and rng.random() < exp(log_weight(state, i, j) - entries[hit].reference - lift):
            return int(j), work
    return weighed.drawn, work
