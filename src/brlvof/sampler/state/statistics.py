"""Sufficient statistics of the links, updated only where a link has changed."""

import math

import numpy as np

from brlvof.jit import inline, kernel, reduction
from brlvof.model.numbering import pair_number
from brlvof.model.regressions import BATCH
from brlvof.model.terms import M
from brlvof.records.sides import IN_A, IN_B, IN_PAIR
from brlvof.sampler.state.whole import State


@kernel
def list_changes(partner: np.ndarray, before: np.ndarray, changed: np.ndarray) -> int:
    """Put the records whose partner differs at the front of `changed`; return how many they are."""
    count = 0
    for i in range(np.uint32(len(partner))):
        changed[np.uint32(count)] = i  # written every time, so that the compiler needs no branch
        if partner[i] != before[i]:
            count += 1
    return count


@inline
def _list_links(state: State, records: np.ndarray) -> int:
    """Those that the records have lost and gained, in the workspace. Returns how many they are."""
    links, listed, sign, count = state.links, state.fit.work.links, state.fit.work.batch[-1], np.uint32(0)
    for i in records:
        for j, change in ((links.counted[i], -1.0), (links.partner[i], 1.0)):
            listed[IN_A, count], listed[IN_B, count], sign[count] = i, j, change  # kept only if j is a link
            count = np.uint32(count + (j >= 0))
        links.counted[i] = links.partner[i]
    for k in range(count):  # in a loop of their own, the waits for memory overlap
        a, b = np.int64(listed[IN_A, k]).item(), np.int64(listed[IN_B, k]).item()
        listed[IN_PAIR, k] = pair_number(state.index.pairs, a, b)
        listed[-1, k] = state.index.pattern[listed[IN_PAIR, k]]
    return int(count)


@reduction
def _add_products(batch: np.ndarray, slots: int, count: int, gram: np.ndarray) -> None:
    weight = batch[-2]
    for row in range(slots):
        for column in range(row + 1):
            first, second, total = batch[row], batch[column], 0.0
            for k in range(count):
                total += weight[k] * first[k] * second[k]
            gram[row, column] += total


@kernel
def _add_to_gram(state: State, t: int, count: int) -> None:
    terms, batch, slots = state.terms, state.fit.work.batch, state.terms.size[t, M] + 1
    listed, weight, sign = state.fit.work.links, batch[-2], batch[-1]
    a, b = listed[IN_A], listed[IN_B]
    for k in range(count):
        weight[k] = sign[k] * (terms.usable_a[t, a[k]] & terms.usable_b[t, b[k]])
    for slot in range(slots):
        side, values, places = terms.side[t, slot], batch[slot], listed[terms.side[t, slot]]
        if side == IN_PAIR:
            for k in range(count):
                value = terms.columns_pair[terms.column[t, slot], places[k]]
                values[k], weight[k] = (0.0, 0.0) if math.isnan(value) else (np.float64(value), weight[k])
        elif side == IN_B and len(terms.row_of_b):
            for k in range(count):
                values[k] = terms.columns_b[terms.column[t, slot], terms.row_of_b[places[k]]]
        else:
            column = (terms.columns_a if side == IN_A else terms.columns_b)[terms.column[t, slot]]
            for k in range(count):
                values[k] = column[places[k]]
    _add_products(batch, slots, count, state.fit.link_gram[t])


@kernel
def update_statistics(state: State) -> int:
    """Take out the links that have gone since the last call, and add the new ones.

    Returns how many records have changed. They are at the front of `links.changed`.
    """
    links, terms, work = state.links, state.terms, state.fit.work
    n_changed = list_changes(links.partner, links.counted, links.changed)
    for first in range(0, n_changed, BATCH // 2):
        count, sign = _list_links(state, links.changed[first : min(first + BATCH // 2, n_changed)]), work.batch[-1]
        for k in range(count):
            change = sign[k]
            for level in state.agreement.pattern_levels[work.links[-1, k]]:
                state.ratios.link_counts[level] += change
        for t in range(len(terms.family)):
            if not terms.by_record[t]:
                _add_to_gram(state, t, count)
    return n_changed
