"""The few patterns that hold most of the near candidates' weight.

An envelope takes their present ratios. Only the other patterns are bounded by the most that any ratio has grown,
which a rare level's swings make loose.
"""

import math
from typing import NamedTuple

import numpy as np

from brlvof.jit import inline, kernel

_LEADING = 5  # near_lengths names each, so that its loop vectorises


class Leading(NamedTuple):
    share: np.ndarray  # (patterns,) of the proposals, summed over the records; room for choosing
    place: np.ndarray  # (patterns,) among the leading ones, or _LEADING for the others
    pattern: np.ndarray  # (_LEADING,)
    sizes: np.ndarray  # (_LEADING, A records) of near candidates with each
    reference: np.ndarray  # (patterns,) of the others; infinite for the leading ones, whose growth does not count

    @classmethod
    def blank(cls, n_patterns: int, n_a: int) -> "Leading":
        place, pattern = np.zeros(n_patterns, np.uint8), np.zeros(_LEADING, np.uint32)
        return cls(np.zeros(n_patterns), place, pattern, np.zeros((_LEADING, n_a), np.uint32), np.zeros(n_patterns))


@kernel
def choose_leading(leading: Leading, reference: np.ndarray) -> None:
    """By their shares, which are then cleared. Places that are left over count nobody."""
    for pattern in range(len(reference)):
        leading.place[pattern], leading.reference[pattern] = _LEADING, reference[pattern]
    for place in range(_LEADING):
        best = 0
        for pattern in range(len(reference)):
            best = pattern if leading.share[pattern] > leading.share[best] else best
        leading.pattern[place], leading.share[best] = best, 0.0
        leading.place[best], leading.reference[best] = place, math.inf
    for pattern in range(len(reference)):
        leading.share[pattern] = 0.0


@inline
def count_leading(leading: Leading, i: int, groups: np.ndarray, reference: np.ndarray) -> float:
    """Among record i's near groups. Returns the sum of size * reference over the others."""
    mass = 0.0
    for place in range(_LEADING):
        leading.sizes[place, i] = 0
    for g in range(len(groups)):
        place = leading.place[groups[g].pattern]
        if place < _LEADING:
            leading.sizes[place, i] = groups[g].n_members
        else:
            mass += groups[g].n_members * reference[groups[g].pattern]
    return mass


@kernel
def near_lengths(leading: Leading, ratio: np.ndarray, growth: float, mass: np.ndarray, out: np.ndarray) -> None:
    """At least the summed ratios of each record's near candidates, given the mass and the growth of the others."""
    sizes, pattern = leading.sizes, leading.pattern
    of = ratio[pattern[0]], ratio[pattern[1]], ratio[pattern[2]], ratio[pattern[3]], ratio[pattern[4]]
    for i in range(len(out)):
        length = growth * mass[i]
        for place in range(_LEADING):
            length += sizes[place, i] * of[place]
        out[i] = length
