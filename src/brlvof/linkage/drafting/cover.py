"""Choosing a few passes that find most of some links, within a budget of pairs."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from brlvof.compare.codes import Codes

Combination = tuple[int, ...]
"""A pass, as the numbers of its keys."""

BAD_LOSS = 0.02  # of the links
_MOST_KEYS = 6  # in one pass
_TRIED = 150  # passes of each size
_MOST_PASSES = 12  # so a pass costs this share of the budget beside its pairs
_LEAST_GAIN = 0.002  # the share of the links for which the whole budget is worth spending


class Search(NamedTuple):
    """How the extract of a large B was found. Only these records of A have their partners in it."""

    rows_a: np.ndarray
    passes: list[list[Codes]]  # the codes of each one's keys


class KeyedLinks(NamedTuple):
    agree: np.ndarray  # (keys, links) whether the two records share each key
    weight: np.ndarray  # (links,)

    def found_by(self, passes: Sequence[Combination]) -> np.ndarray:
        found = np.zeros(len(self.weight), bool)
        for keys in passes:
            found |= self.agree[list(keys)].all(axis=0)
        return found

    def beside(self, other: "KeyedLinks") -> "KeyedLinks":
        return KeyedLinks(np.hstack([self.agree, other.agree]), np.append(self.weight, other.weight))

    def part(self, chosen: slice) -> "KeyedLinks":
        return KeyedLinks(self.agree[:, chosen], self.weight[chosen])


def affordable(columns: Sequence[int], size: Callable[[Combination], float], budget: float) -> dict[Combination, float]:
    """Passes within the budget, and their pairs. `columns` has each key's column; a pass takes one key of a column.

    A pass gets another key only while that could save pairs worth saving.
    """
    rng = np.random.default_rng(0)
    found: dict[Combination, float] = {}

    def is_needed(keys: Combination, sizes: dict[Combination, float]) -> bool:
        shorter = itertools.combinations(keys, len(keys) - 1)
        return all(sizes.get(fewer, np.inf) > budget / _MOST_PASSES for fewer in shorter)

    tried: list[Combination] = [(key,) for key in range(len(columns))]
    for _ in range(_MOST_KEYS):
        sizes = {keys: size(keys) for keys in tried}
        found |= {keys: pairs for keys, pairs in sizes.items() if pairs <= budget}
        large = [keys for keys, pairs in sizes.items() if pairs > budget / _MOST_PASSES]
        longer = {
            tuple(sorted((*keys, key)))
            for keys, key in itertools.product(large, range(len(columns)))
            if columns[key] not in [columns[present] for present in keys]
        }
        tried = [keys for keys in sorted(longer) if is_needed(keys, sizes)]
        tried = [tried[k] for k in np.sort(rng.permutation(len(tried))[:_TRIED])]
    return found


def cover(links: KeyedLinks, sizes: dict[Combination, float], budget: float) -> list[Combination]:
    """Greedily, by new links for each pair. A pass that later ones make needless is dropped."""
    if not sizes:
        return []
    passes, pairs = list(sizes), np.array(list(sizes.values()))
    finds = np.array([links.found_by([keys]) for keys in passes], np.float32)
    cost, weight = pairs / budget + 1 / _MOST_PASSES, (links.weight / links.weight.sum()).astype(np.float32)

    def worth(added: int | slice, chosen: list[int]) -> np.ndarray:
        return finds[added] @ (weight * ~finds[chosen].any(axis=0)) / cost[added]

    chosen: list[int] = []
    for _ in range(3 * _MOST_PASSES):
        gain = np.where(pairs <= budget - pairs[chosen].sum(), worth(slice(None), chosen), 0)
        if gain.max() < _LEAST_GAIN or len(chosen) == _MOST_PASSES:
            break
        chosen.append(int(gain.argmax()))
        for earlier in chosen[:-1]:
            others = [other for other in chosen if other != earlier]
            if worth(earlier, others) < _LEAST_GAIN:
                chosen = others
    return [passes[k] for k in chosen]


def missed_share(links: KeyedLinks, supposed: KeyedLinks, sizes: dict[Combination, float], budget: float) -> float:
    """Of links that the choice did not see: passes chosen for each half of the links are tried on the other."""
    halves = links.part(slice(0, None, 2)), links.part(slice(1, None, 2))
    missed = sum(
        other.weight[~other.found_by(cover(half.beside(supposed), sizes, budget))].sum()
        for half, other in (halves, halves[::-1])
    )
    return float(missed / links.weight.sum())


def unseen_links(is_found: np.ndarray, probability: np.ndarray) -> float:
    """How many links no pass found, from which passes found the others. `is_found` has the shape (passes, pairs).

    It is Chao's lower bound, which allows for some records being far harder to find than others. Only likely links
    count in it, since a register has many look-alikes that share just one pass. It is erratic if few links were found
    twice, so it is kept between what one more pass would find and the likely links that were found once.
    """
    n_passes, times_found = len(is_found), is_found.sum(axis=0)
    once, twice = (probability[(times_found == times) & (probability > 0.5)].sum() for times in (1, 2))
    bound = (1 - 1 / n_passes) * once * (once - 1) / (2 * (twice + 1))
    by_one_more = probability[times_found == 1].sum() / n_passes
    return float(max(by_one_more, min(bound, once)))
