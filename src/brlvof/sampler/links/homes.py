"""What settled.py knows of each record between its visits. It affects speed, never the distribution."""

import math
from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import inline, kernel
from brlvof.model.agreement import Agreement
from brlvof.model.numbering import pair_number
from brlvof.sampler.links.factors import FactorRoom, set_ceilings, set_factors
from brlvof.sampler.links.plan import STATUS
from brlvof.sampler.links.reference import set_reference
from brlvof.sampler.links.scan import HUGE
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import NO_LINK, Matching
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import no_link_weight, other_links

_MARGIN = 6.0  # wide, since a level's count drifts with the links that have it
_SLIGHT = 0.02  # of a home's weight; what is far less than this need not be weighed


class Heads(NamedTuple):
    start: np.ndarray  # (A records + 1,) each record's first entry
    a: np.ndarray  # (entries,) positions
    b: np.ndarray
    pattern: np.ndarray
    was_free: np.ndarray  # when the homes were found, so that it is neither the home nor a claim
    factor: np.ndarray  # that the terms give its weight

    @classmethod
    def blank(cls, n_a: int, room: int) -> "Heads":
        """The system gives memory only to the part of the room that is used."""
        a, b, pattern = np.zeros((3, room), np.uint32)
        return cls(np.zeros(n_a + 1, np.int64), a, b, pattern, np.zeros(room, bool), np.zeros(room))


class Homes(NamedTuple):
    """A record's home is the partner, or NO_LINK, that it had when this plan was made.

    Its few likely candidates are its *head*, which a visit weighs exactly. The rest are its *tail*. It has a *claim*
    on each candidate in its head that is another record's home, as a relative's often is. Claims count in no bound:
    instead, the record is always visited while one of them is free.

    The head's factors (see factors.py) are kept until the terms' parameters change.
    """

    partner: np.ndarray  # (A records,)
    pattern: np.ndarray  # (A records,) of the pair; one past the last pattern for no link
    inverse_factor: np.ndarray  # (A records,) one over its home's factor
    rest: np.ndarray  # (A records,) at least the sum of reference * factor over its candidates, less home and claims
    tail: np.ndarray  # (A records,) the summed references of its tail
    ceiling: np.ndarray  # (A records,) none of its factors is greater
    cut: np.ndarray  # (A records,) the head has the references above this
    heads: Heads
    claim_start: np.ndarray  # (B records + 1,)
    claimant: np.ndarray  # (entries,) A positions
    vacancies: np.ndarray  # (A records,) how many of its claims are free
    inverse: np.ndarray  # (patterns + 1,) one over the ratio of a home with that pattern, as things stand
    reference: np.ndarray  # (patterns,) see reference.py
    level_reference: np.ndarray
    room: FactorRoom
    status: Any  # one STATUS

    @classmethod
    def blank(cls, index: PairIndex, agreement: Agreement, used: bool) -> "Homes":
        n_a, n_pairs = (len(index.block_of), len(index.pattern)) if used else (0, 0)
        n_patterns, (status,) = len(agreement.pattern_offset), np.zeros(1, STATUS)
        return cls(
            partner=np.zeros(n_a, np.int32),
            pattern=np.zeros(n_a, np.uint32),
            inverse_factor=np.zeros(n_a),
            rest=np.zeros(n_a),
            tail=np.zeros(n_a),
            ceiling=np.ones(n_a),
            cut=np.zeros(n_a),
            heads=Heads.blank(n_a, n_pairs),
            claim_start=np.zeros(index.start_b[-1] + 1 if used else 0, np.int64),
            claimant=np.zeros(n_pairs, np.uint32),
            vacancies=np.zeros(n_a, np.int32),
            inverse=np.zeros(n_patterns + 1),
            reference=np.zeros(n_patterns),
            level_reference=np.zeros(len(agreement.totals)),
            room=FactorRoom.blank(n_a),
            status=status,
        )

    def in_use(self) -> "Homes":
        """Without the spare room. Every claim is on an entry of a head."""
        start, *by_entry = self.heads
        heads = Heads(start, *(values[: start[-1]] for values in by_entry))
        return self._replace(
            heads=heads, claimant=self.claimant[: start[-1]], room=FactorRoom(*(values[:0] for values in self.room))
        )


@kernel
def _find_claims(links: Matching, homes: Homes) -> None:
    """A counting sort of the heads' taken candidates by B."""
    start, heads = homes.claim_start, homes.heads
    start[:] = 0
    homes.vacancies[:] = 0
    for placing in (False, True):
        for k in range(heads.start[-1]):
            i, j = heads.a[k], heads.b[k]
            if j != links.partner[i] and not heads.was_free[k]:
                start[j] += -1 if placing else 1
                if placing:
                    homes.claimant[start[j]] = i
        if not placing:
            for j in range(1, len(start)):
                start[j] += start[j - 1]


@inline
def tell_claimants(homes: Homes, old: int, new: int) -> None:
    """That a record has left one partner for another. Either may be NO_LINK."""
    for j, change in ((np.int64(old), 1), (np.int64(new), -1)):
        if j != NO_LINK:
            for k in range(homes.claim_start[j], homes.claim_start[j + 1]):
                homes.vacancies[homes.claimant[k]] += change


@kernel
def _find_homes(state: State, homes: Homes) -> None:
    """A candidate joins the head if weighing it at each visit costs less than the walks that it would cause."""
    set_reference(state, homes.status.next_plan == 0, _MARGIN, homes.level_reference, homes.reference)
    index, links, pairs, heads, entry = state.index, state.links, state.index.pairs, homes.heads, 0
    for i in range(len(links.partner)):
        first, last, block, home = pairs.row_start[i], pairs.row_start[i + 1], index.block_of[i], links.partner[i]
        yardstick, of_home = no_link_weight(index, links, block, *other_links(links, block, i)), math.inf
        homes.partner[i], homes.pattern[i] = home, len(homes.reference)
        if home != NO_LINK:
            homes.pattern[i] = index.pattern[pair_number(pairs, i, home)]
            of_home = min(homes.reference[homes.pattern[i]], HUGE)
            yardstick = max(yardstick, _SLIGHT * of_home)
        cut, tail = yardstick / (homes.ceiling[i] * (4 * (last - first) + 1)), 0.0
        if state.phase.n_terms:  # the home is then in the head, which has its factor
            cut = min(cut, of_home / 2)
        for pair in range(first, last):
            j, pattern = pairs.listed[pair], index.pattern[pair]
            if homes.reference[pattern] <= cut:
                tail += homes.reference[pattern]
                continue
            heads.a[entry], heads.b[entry], heads.pattern[entry] = i, j, pattern
            heads.was_free[entry] = links.free[j] > 0
            entry += 1
        heads.start[i + 1], homes.tail[i], homes.cut[i] = entry, tail, cut
    _find_claims(links, homes)
    homes.status.plan_cost = 2.0 * len(index.pattern) + 10.0 * len(links.partner)
    homes.status.usual_work, homes.status.extra_work = -1.0, 0.0


@kernel
def _weigh_heads(state: State, homes: Homes) -> None:
    """Their factors, and with those each record's `rest` and `inverse_factor`."""
    heads, entries = homes.heads, homes.heads.start[-1]
    factor = heads.factor[:entries]
    set_factors(state, heads.a, heads.b, homes.room, factor)
    for i in range(len(homes.rest)):
        homes.rest[i] = homes.tail[i] * homes.ceiling[i]
        homes.inverse_factor[i] = 1.0 if homes.partner[i] == NO_LINK or state.phase.n_terms == 0 else math.inf
    for k in range(entries):
        i = heads.a[k]
        homes.rest[i] += heads.was_free[k] * homes.reference[heads.pattern[k]] * factor[k]
        if heads.b[k] == homes.partner[i] and factor[k] < math.inf:
            homes.inverse_factor[i] = 1 / factor[k]


@kernel
def update_homes(state: State, homes: Homes) -> None:
    """Find them afresh at ever longer intervals, when the terms join, and when stale ones have wasted that cost."""
    status, phase = homes.status, state.phase
    is_due = (
        phase.sweep >= status.next_plan or phase.n_terms != status.planned_terms or status.extra_work > status.plan_cost
    )
    has_new_factors = phase.n_terms > 0 and phase.draws_terms
    if has_new_factors:
        set_ceilings(state, homes.room, homes.ceiling)
    if is_due:
        _find_homes(state, homes)
        status.next_plan, status.planned_terms = 2 * phase.sweep + 1, phase.n_terms
    if is_due or has_new_factors:
        _weigh_heads(state, homes)
