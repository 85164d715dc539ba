"""A warning that many links differ on a field that the sure links share, and are probably strangers.

That the sure links share a field proves nothing, since differing on a strong field makes an honest link unsure too. The
number of pairs tells the two apart. If the model is right, the pairs that differ on the field, each counted with the
probability that its weight alone gives it, add up to the links among them. If strangers agree on the other fields more
often than the model allows, the pairs add up to more. The model can explain that surplus only by links.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from brlvof.compare.comparators import MISSING
from brlvof.linkage.judging.model_fit import WeighedPatterns, weighed_patterns
from brlvof.linkage.problem.build import Problem
from brlvof.posterior.draws import PairProbabilities
from brlvof.sampler.chain import Chain, ComparedPairs, Settings

LEAST_DIFFERING, _LEAST_SHARE = 20, 0.03  # of a draw's links
_SURE, _LEAST_SURE = 0.9, 40
_MOST_SURE_DIFFERING, _TIMES_RARER = 0.05, 3  # their share; and against that among a draw's links
_LEAST_SURPLUS, _LEAST_Z = 0.3, 5
_MOST_NAMED = 3


class _Differing(NamedTuple):
    """The links that differ on one field."""

    true_share: float  # by the model's own account
    name: str
    in_a_draw: float
    n_sure: int
    of_sure: int  # all the sure links that have the field


def _has_surplus(compared: ComparedPairs, patterns: WeighedPatterns, differs: np.ndarray) -> bool:
    """The variance is that of Poisson counts of non-links."""
    counts, n_links = compared.pattern_counts[differs], patterns.links[differs].sum()
    chance = expit(np.log(2) * patterns.above[differs])
    sd = np.sqrt(counts @ (chance**2 * (1 - chance)) + 1)
    return bool(counts @ chance - n_links > max(_LEAST_SURPLUS * n_links, _LEAST_Z * sd))


def _suspects(problem: Problem, compared: ComparedPairs, patterns: WeighedPatterns) -> Iterator[_Differing]:
    """Pairs of one pattern have the same levels, so only one of each is compared again."""
    (a, b, probability), links = patterns.pairs, patterns.links
    sure, true = (
        np.bincount(patterns.of_pair, values, len(links)) for values in (probability >= _SURE, probability**2)
    )
    example, drawn = np.zeros(len(links), int), np.flatnonzero(links)
    example[patterns.of_pair] = np.arange(len(a))
    names = {part.name for part in problem.spec.parts}  # the other fields are rules
    for part in (part for field in problem.fields for part in field.parts if part.name in names):
        level = part.levels(a[example[drawn]], b[example[drawn]])
        differs = drawn[level == 0]
        in_a_draw, n_sure, of_sure = links[differs].sum(), sure[differs].sum(), sure[drawn[level != MISSING]].sum()
        are_many = in_a_draw >= max(LEAST_DIFFERING, _LEAST_SHARE * links.sum())
        most = min(_MOST_SURE_DIFFERING, in_a_draw / links.sum() / _TIMES_RARER)
        is_shared = of_sure >= _LEAST_SURE and n_sure <= most * of_sure
        are_weak = true[differs].sum() < in_a_draw / 2
        if are_many and is_shared and are_weak and _has_surplus(compared, patterns, differs):
            yield _Differing(true[differs].sum() / in_a_draw, part.name, in_a_draw, int(n_sure), int(of_sure))


def differing_doubts(
    problem: Problem, compared: ComparedPairs, chains: Sequence[Chain], settings: Settings, pairs: PairProbabilities
) -> Iterator[str]:
    """One for all the fields, with that of the weakest links first."""
    patterns = weighed_patterns(compared, chains, settings, pairs)
    if patterns and (suspects := sorted(_suspects(problem, compared, patterns))):
        first, *others = suspects[:_MOST_NAMED]
        likewise = "".join(f" So it is with '{other.name}', for {other.in_a_draw:,.0f} links." for other in others)
        yield (
            f"Many links differ on a field that the sure links share: {first.in_a_draw:,.0f} of the "
            f"{patterns.links.sum():,.0f} in a draw differ on '{first.name}', against {first.n_sure:,} of the "
            f"{first.of_sure:,} with a probability of {_SURE} or more.{likewise} Strangers agree on the other fields "
            "more often than the model allows, so most of these links are probably false, and the overlap too high. "
            "If such a field can hardly change or be wrong, block on it, or add a rule that forbids a difference. "
            "Otherwise measure the false links with 'brlvof review' and 'brlvof audit'."
        )
