"""Where A repeats people: each record's few likely persons, and a fixed proposal among its other candidates.

The lists are made anew a few times in the tuning, and then stay. They change how fast a chain mixes, and not its
posterior: see choosing.py.
"""

from typing import NamedTuple

import numpy as np

from brlvof.jit import inline, kernel, record_type
from brlvof.model.numbering import candidate
from brlvof.model.numerics import exp
from brlvof.model.priors import LARGEST_GROUP
from brlvof.sampler.links.reference import set_reference
from brlvof.sampler.state.persons import Persons, link_weight, weight_of_link
from brlvof.sampler.state.whole import State
from brlvof.sampler.weights.density import term_log_ratio

LIKELY = record_type(
    offset=np.uint32,  # of its pair, from the record's first
    person=np.uint32,
    pattern=np.uint32,
    of_terms=np.float64,  # the log of their ratio
)
LEAST_ROOM = 6  # for each record
SPARE_ROOM = 500_000
_UNLIKELY = 0.003  # a share of the record's total weight
_MANY = 5000  # records
_LEAST_PERIOD = 8
_CEILING = 1e80  # of a factor, so that products stay finite
_STRIDE = 64  # pairs


class Shortlists(NamedTuple):
    start: np.ndarray  # (A records + 1,) of each record's part of `likely`, which is in the order of its pairs
    likely: np.ndarray  # of LIKELY, with room to spare
    reference: np.ndarray  # (patterns,) the weight with which a candidate in no list is proposed,
    by_size: np.ndarray  # (LARGEST_GROUP + 1,) once it is multiplied by this
    rest: np.ndarray  # (A records,) the sum of their references
    rest_before: np.ndarray  # for every _STRIDE-th pair, that sum over the earlier pairs of its record
    by_level: np.ndarray  # (levels + 1,) room
    is_of_person: np.ndarray  # (terms,) the term tells whether a person has any link, and so weighs only a first one
    of_first_link: np.ndarray  # (B records,) the log ratio of those terms
    least_share: float  # of a record's total weight, from which a candidate is listed
    period: int  # a power of 2: in one sweep of so many, a record weighs all its candidates

    @classmethod
    def blank(cls, state: State, is_of_person: np.ndarray, weighs_all: bool) -> "Shortlists":
        """A record weighs about one more pair a sweep for its `period`. Small files can afford longer lists."""
        index, n_a = state.index, len(state.links.partner)
        room = min(len(index.pattern), LEAST_ROOM * n_a + SPARE_ROOM)
        return cls(
            start=np.zeros(n_a + 1, np.int64),
            likely=np.zeros(room, LIKELY),
            reference=np.zeros(len(state.ratios.ratio)),
            by_size=np.zeros(LARGEST_GROUP + 1),
            rest=np.zeros(n_a),
            rest_before=np.zeros(len(index.pattern) // _STRIDE + 1),
            by_level=np.zeros(len(state.ratios.level_log_ratio)),
            is_of_person=is_of_person,
            of_first_link=np.zeros(index.start_b[-1]),
            least_share=_UNLIKELY * min(n_a / _MANY, 1),
            period=1 if weighs_all else max(1 << (len(index.pattern) // n_a).bit_length(), _LEAST_PERIOD),
        )

    def in_use(self) -> "Shortlists":
        return self._replace(likely=self.likely[: self.start[-1]])


@inline
def no_link_weight(state: State, persons: Persons, i: int) -> float:
    """It is right once the record's own link has been taken away."""
    block = state.index.block_of[i]
    unlinked = state.index.start_a[block + 1] - state.index.start_a[block] - state.links.in_block[block]
    return max(unlinked, 1) * persons.chances.crowding * persons.stranger[persons.size[i]]


@kernel
def pair_terms(state: State, lists: Shortlists, i: int, j: int, pair: int) -> float:
    """The log ratio of the terms that weigh every link."""
    total = 0.0
    for t in range(state.phase.n_terms):
        if not lists.is_of_person[t]:
            total += term_log_ratio(state.terms, state.fit, t, i, j, pair)
    return total


@kernel
def weigh_terms(state: State, lists: Shortlists) -> None:
    """After their parameters have changed."""
    for j in range(len(lists.of_first_link)):
        lists.of_first_link[j] = 0.0
    for t in range(state.phase.n_terms):
        for j in range(len(lists.of_first_link) if lists.is_of_person[t] else 0):
            lists.of_first_link[j] += term_log_ratio(state.terms, state.fit, t, len(lists.rest) - 1, j, j)
    for i in range(len(lists.rest)):
        first = state.index.pairs.row_start[i]
        for k in range(lists.start[i], lists.start[i + 1]):
            entry = lists.likely[k]
            entry.of_terms = pair_terms(state, lists, i, np.int64(entry.person).item(), first + entry.offset)


@kernel
def _weigh_row(state: State, persons: Persons, lists: Shortlists, i: int, out: np.ndarray) -> float:
    """For each candidate, the greater of its present weight and its reference. Returns the sum of the present ones."""
    index, total = state.index, 0.0
    first = index.pairs.row_start[i]
    for k in range(len(out)):
        j, pattern = candidate(index.pairs, i, first + k), index.pattern[first + k]
        factor = weight_of_link(persons, i, j, pattern)
        if state.phase.n_terms:
            of_first = lists.of_first_link[j] if persons.n_records[j] == 0 else 0.0
            factor *= min(exp(pair_terms(state, lists, i, j, first + k) + of_first), _CEILING)
        total += min(state.ratios.ratio[pattern], _CEILING) * factor
        out[k] = lists.reference[pattern] * max(factor, lists.by_size[persons.size[i]])
    return total


@kernel
def _least_listed(weights: np.ndarray, least: float, room: int) -> float:
    """`least`, raised until no more than `room` of the weights reach it."""
    while len(weights) > room:
        count = 0
        for weight in weights:
            count += weight >= least
        if count <= room:
            break
        least = max(3 * least, 1e-300)
    return least


@kernel
def make_shortlists(state: State, persons: Persons, lists: Shortlists) -> None:
    """Each record may take an equal share of the room that is left."""
    index, n_a, used = state.index, len(lists.rest), 0
    for size in range(1, len(lists.by_size)):
        total = 1e-200
        for n in range(len(persons.with_count)):
            if persons.with_count[n]:
                total += persons.with_count[n] * link_weight(persons.gain, persons.chances.copying, n, size, 0.0)
        lists.by_size[size] = total / len(persons.n_records)
    set_reference(state, state.phase.sweep == 0, 0.0, lists.by_level, lists.reference)
    for pattern in range(len(lists.reference)):
        lists.reference[pattern] = min(lists.reference[pattern], _CEILING)
    for i in range(n_a):
        first = index.pairs.row_start[i]
        weights = state.links.weights[: index.pairs.row_start[i + 1] - first]
        total = _weigh_row(state, persons, lists, i, weights)
        least = lists.least_share * (total + no_link_weight(state, persons, i))
        if len(lists.likely) < len(index.pattern):
            least = _least_listed(weights, least, (len(lists.likely) - used) // (n_a - i))
        rest = 0.0
        for k in range(len(weights)):
            pair = first + k
            if pair % _STRIDE == 0:
                lists.rest_before[pair // _STRIDE] = rest
            if weights[k] >= least:
                entry = lists.likely[used]
                entry.offset, entry.person, entry.pattern = k, candidate(index.pairs, i, pair), index.pattern[pair]
                used += 1
            else:
                rest += lists.reference[index.pattern[pair]]
        lists.start[i + 1], lists.rest[i] = used, rest


@kernel
def unlisted_pair(state: State, lists: Shortlists, i: int, spot: float) -> int:
    """Among record i's candidates in no list, the one at which the sum of references passes `spot`."""
    first, last = state.index.pairs.row_start[i], state.index.pairs.row_start[i + 1]
    begin, total = first, 0.0
    low, high = (first + _STRIDE - 1) // _STRIDE, (last + _STRIDE - 1) // _STRIDE
    while low < high:
        middle = (low + high) // 2
        if lists.rest_before[middle] <= spot:
            begin, total, low = middle * _STRIDE, lists.rest_before[middle], middle + 1
        else:
            high = middle
    k, end = lists.start[i], lists.start[i + 1]
    while k < end and first + lists.likely[k].offset < begin:
        k += 1
    for pair in range(begin, last):
        if k < end and first + lists.likely[k].offset == pair:
            k += 1
        else:
            total += lists.reference[state.index.pattern[pair]]
            if spot < total:
                return pair
    return -1  # only by rounding
