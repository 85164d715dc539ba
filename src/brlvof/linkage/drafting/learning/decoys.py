"""A check of a trial's links that needs no model.

EM takes fields for independent, so it takes neighbours for links, and people who have moved for strangers. But a record
has one partner. Pairs whose records have a better link are decoys: they show how often such pairs come by chance.
If one file repeats people, only its records have one partner.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from brlvof.compare.codes import distinct_rows
from brlvof.records.sides import Rows

AGAINST = 0.3  # the log ratio by which a field speaks against a link
_BAND = 2.0  # of log ratios, within which pairs are alike
_LEAST_PAIRS = 5
_LEAST_TAKEN = 10
_PATTERNS = 8  # of failing fields, that are tried
_MARGINS = (-1.5, -0.5, 0.5, 1.5, 3.0)  # by which the other fields' log ratio exceeds what singles out a record
_FLUKE = 1e-4  # small, since many sorts of pair are tried


class _Surplus(NamedTuple):
    """Of some pairs, among the records that have no better link."""

    fluke: float  # the probability of so many by chance
    size: float  # at the least
    free: np.ndarray  # the pairs of those records


class _Decoys:
    def __init__(self, pairs: Rows, sizes: tuple[int, int], repeating: int | None) -> None:
        self.pairs, self.sizes = pairs, sizes
        self.sides = (0, 1) if repeating is None else (repeating,)  # whose records have one partner
        self.linked = {side: np.zeros(pairs[side].max() + 1) for side in self.sides}

    def take(self, chosen: np.ndarray, weight: np.ndarray) -> None:
        for side in self.sides:
            np.add.at(self.linked[side], self.pairs[side][chosen], weight[chosen])

    def is_free(self, chosen: np.ndarray) -> np.ndarray:
        return np.all([self.linked[side][self.pairs[side][chosen]] < 0.5 for side in self.sides], axis=0)

    @property
    def n_taken(self) -> int:
        return min(int(np.count_nonzero(own >= 0.5)) for own in self.linked.values())

    @property
    def share_free(self) -> float:
        """Of pairs that come by chance."""
        return max(math.prod(1 - self.n_taken / self.sizes[side] for side in self.sides), 1e-9)

    def surplus(self, chosen: np.ndarray) -> _Surplus | None:
        """None if there is too little to go by."""
        if len(chosen) < _LEAST_PAIRS or self.n_taken < _LEAST_TAKEN:
            return None
        is_free, share = self.is_free(chosen), self.share_free
        n_free, n_decoys = int(is_free.sum()), int((~is_free).sum())
        pairs_per_record = [max(n_free, 1) / max(len(set(rows[chosen[is_free]])), 1) for rows in self.pairs]
        by_chance = (n_decoys + np.sqrt(n_decoys / share)) * share / (1 - share)
        fluke = bdtrc(int(n_free / max(pairs_per_record)) - 1, int(len(chosen) / max(pairs_per_record)), share)
        size = max(n_free - by_chance, 0) / max(pairs_per_record[side] for side in self.sides)
        return _Surplus(float(fluke), size, chosen[is_free])


def _lower(decoys: _Decoys, sort: np.ndarray, score: np.ndarray, weight: np.ndarray) -> None:
    """No sort of pair keeps more links than its surplus. The strongest go first."""
    counts = np.bincount(sort)
    members = np.split(np.argsort(sort, kind="stable"), counts.cumsum()[:-1])
    for one in np.argsort(-np.bincount(sort, score) / np.maximum(counts, 1), kind="stable"):
        if (total := weight[members[one]].sum()) > 0.1:
            if total > 1 and (found := decoys.surplus(members[one])):
                weight[found.free] *= min(1, found.size / max(weight[found.free].sum(), 1e-9))
            decoys.take(members[one], weight)


def _clear_surpluses(
    decoys: _Decoys, log_ratios: np.ndarray, failing: np.ndarray, among: np.ndarray
) -> Iterator[_Surplus]:
    """Of the pairs in which these fields fail, and the others come near to singling out a record."""
    fails, rest = among & (log_ratios[failing].sum(axis=0) < 0), log_ratios[~failing].sum(axis=0)
    for margin in _MARGINS:
        found = decoys.surplus(np.flatnonzero(fails & (rest >= np.log(max(decoys.sizes)) + margin)))
        if found and found.fluke < _FLUKE and found.size > len(found.free) / 4:
            yield found


def _raise(decoys: _Decoys, log_ratios: np.ndarray, pattern: np.ndarray, weight: np.ndarray) -> None:
    """Pairs in which several fields fail get any clear surplus. The patterns with the most promise are tried."""
    against, is_unlinked = log_ratios < -AGAINST, weight < 0.5
    decoys.take(np.flatnonzero(~is_unlinked), weight)
    is_telling = np.maximum(log_ratios, 0).sum(axis=0) >= np.log(max(decoys.sizes))
    promise = decoys.is_free(np.arange(len(weight))) - decoys.share_free
    counts = np.bincount(pattern, promise * (is_telling & is_unlinked & (against.sum(axis=0) > 1)))
    for common in np.argsort(-counts, kind="stable")[: min(_PATTERNS, (counts >= _LEAST_PAIRS / 2).sum())]:
        for found in _clear_surpluses(decoys, log_ratios, against[:, np.argmax(pattern == common)], is_unlinked):
            weight[found.free] = np.maximum(weight[found.free], found.size / len(found.free))


def are_links(
    pairs: Rows,
    sizes: tuple[int, int],
    log_ratios: np.ndarray,
    weight: np.ndarray,
    chosen: np.ndarray,
    repeating: int | None,
) -> bool:
    """Whether pairs that fail as the chosen ones do are clearly more than chance would give."""
    decoys = _Decoys(pairs, sizes, repeating)
    decoys.take(np.flatnonzero((weight >= 0.5) & ~chosen), weight)
    return any(_clear_surpluses(decoys, log_ratios, log_ratios @ (weight * chosen) < 0, chosen))


def checked_by_decoys(
    pairs: Rows, sizes: tuple[int, int], log_ratios: np.ndarray, weight: np.ndarray, repeating: int | None = None
) -> np.ndarray:
    """New weights. `sizes` counts the records searched in each file, and `log_ratios` has a row for each field."""
    weight, score = weight.copy(), log_ratios.sum(axis=0)
    pattern = distinct_rows(list((log_ratios < -AGAINST).astype(int)), [2] * len(log_ratios))[0]
    for sort in (pattern, np.clip(score // _BAND, 0, 20).astype(int)):
        _lower(_Decoys(pairs, sizes, repeating), sort, score, weight)
    _raise(_Decoys(pairs, sizes, repeating), log_ratios, pattern, weight)
    rows = pairs[repeating or 0]
    return weight / np.maximum(np.bincount(rows, weight), 1)[rows]
