"""The compiled similarity of two texts' words."""

import numpy as np

from brlvof.compare.vocabulary import Vocabulary
from brlvof.jit import entry, inline, kernel

MISTYPED = 0.8  # of a word's weight, for one slip in a word of at least four letters
SHORTENED = 0.6  # and for one word that begins the other, such as an initial
_NINE = ord("9")


@inline
def _same_from(one: np.ndarray, other: np.ndarray, first: int, second: int) -> bool:
    """Whether one[first:] equals other[second:], which is as long."""
    for k in range(len(one) - first):  # noqa: SIM110 (numba compiles no generator)
        if one[first + k] != other[second + k]:
            return False
    return True


@kernel
def _likeness(short: np.ndarray, long: np.ndarray) -> float:
    """Of two different words. A number is like no other, since 101 and 102 are seldom one house or one model."""
    k = 0
    while k < len(short) and short[k] == long[k]:
        k += 1
    if (k < len(short) and short[k] <= _NINE) or (k < len(long) and long[k] <= _NINE):
        return 0.0
    if len(long) >= 4 and len(long) == len(short) + 1 and _same_from(short, long, k, k + 1):
        return MISTYPED
    if k == len(short):
        return SHORTENED
    if len(long) < 4 or len(long) != len(short):
        return 0.0
    crossed = k + 1 < len(short) and short[k] == long[k + 1] and short[k + 1] == long[k]
    rest = k + 2 if crossed else k + 1
    return MISTYPED if _same_from(short, long, rest, rest) else 0.0


@kernel
def _shared_weight(words: Vocabulary, weight: np.ndarray, one: np.ndarray, other: np.ndarray) -> float:
    """Equal words pair off first. Each word left in `one` then takes the best that is left in `other`."""
    used_one = used_other = 0  # a bit for each word
    total, p, q = 0.0, 0, 0
    while p < len(one) and q < len(other):
        if one[p] == other[q]:
            total += weight[one[p]]
            used_one |= 1 << p
            used_other |= 1 << q
        p, q = (p + 1, q) if one[p] < other[q] else (p, q + 1)
    for p in range(len(one)):
        if used_one >> p & 1:
            continue
        best, partner = 0.0, 0
        x = words.letters[words.letter_start[one[p]] : words.letter_start[one[p] + 1]]
        for q in range(len(other)):
            y = words.letters[words.letter_start[other[q]] : words.letter_start[other[q] + 1]]
            if used_other >> q & 1 or (x[0] != y[0] and x[-1] != y[-1]):
                continue
            likeness = _likeness(x, y) if len(x) <= len(y) else _likeness(y, x)
            if likeness * min(weight[one[p]], weight[other[q]]) > best:
                best, partner = likeness * min(weight[one[p]], weight[other[q]]), 1 << q
        total += best
        used_other |= partner
    return total


@entry
def shared_weights(words: Vocabulary, weight: np.ndarray, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """For each pair of texts a[k] and b[k], the weight of the words that they have in common."""
    for k in range(len(out)):
        one = words.word[words.start[a[k]] : words.start[a[k] + 1]]
        other = words.word[words.start[b[k]] : words.start[b[k] + 1]]
        out[k] = _shared_weight(words, weight, one, other)
