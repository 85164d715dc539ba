"""A check of the model against the pairs themselves, with no truth.

If the fields are independent, the pairs at a weight w hold (non-links / links) 2^-w non-links for each link. The draws
show how many they do hold, since a record has only one link: its other strong candidates are non-links. A surplus of
those means that strangers agree more than the model allows. The same happens between records that have no partner, and
there it makes false links.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brlvof.linkage.about import ModelFit, WeightBand
from brlvof.model.agreement import NO_ENTRY
from brlvof.posterior.draws import PairProbabilities
from brlvof.sampler.chain import Chain, ComparedPairs, Settings

_BANDS = np.array([-4, -2, 0, 2, 5, 10])  # bits, from the weight at which links and non-links are equally many
_LEAST_SURPLUS = 0.02  # of the links
_GREAT_SURPLUS = 0.2  # from which the overlap, and so the estimate of hidden false links, cannot be trusted
_LEAST_LINKS = 100
_LEAST_WRONG_IN_BOTH = 5
CORRELATED_AMONG_LINKS = 0.35


def _n_own_levels(compared: ComparedPairs) -> int:
    """Those of the fields and faulty blocks come first. Any that `models: auto` added are no part of this check."""
    agreement = compared.agreement
    entries = np.array([compared.level_names[first].entry for first in agreement.level_start[:-1]])
    return int(agreement.level_start[((entries != NO_ENTRY) | agreement.faulty).sum()])


class WeighedPatterns(NamedTuple):
    """The patterns of agreement, at the posterior means. Weights are in bits."""

    pairs: PairProbabilities  # those that were compared and ever drawn
    of_pair: np.ndarray  # the pattern of each
    links: np.ndarray  # (patterns,) in a draw
    by_level: np.ndarray
    even: float  # the weight at which links and non-links are equally many
    above: np.ndarray  # (patterns,) each one's weight less that


def weighed_patterns(
    compared: ComparedPairs, chains: Sequence[Chain], settings: Settings, pairs: PairProbabilities
) -> WeighedPatterns | None:
    """None if there are no links, or no non-links, to judge by."""
    agreement, blocks, pairs = compared.agreement, compared.blocks, pairs.compared_in(compared.blocks)
    of_pair = compared.index.pattern[compared.candidates.numbers(*blocks.positions(pairs.a, pairs.b))]
    links = np.bincount(of_pair, pairs.probability, len(compared.pattern_counts))
    n_links = links.sum()
    if n_links < 1 or blocks.n_pairs < n_links + 1:
        return None
    probability = np.mean([chain.probability[settings.kept].mean(axis=0) for chain in chains], axis=0)
    rate = np.mean([chain.replacement_rate[settings.kept].mean(axis=0) for chain in chains], axis=0)
    by_level = agreement.level_log_ratio(probability, rate) / np.log(2)
    by_level[_n_own_levels(compared) :] = 0.0
    even = float(np.log2((blocks.n_pairs - n_links) / n_links))
    return WeighedPatterns(pairs, of_pair, links, by_level, even, agreement.pattern_log_ratio(by_level) - even)


def _correlation(compared: ComparedPairs, by_level: np.ndarray, links: np.ndarray) -> tuple[float, list[str]]:
    """The two fields whose weights go together most among the links that have both."""
    levels, links = compared.agreement.pattern_levels[links > 0], links[links > 0]
    known = levels < len(compared.level_names)
    best: tuple[float, list[str]] = 0.0, []
    for one, other in itertools.combinations(range(levels.shape[1]), 2):
        both = known[:, one] & known[:, other]
        if links[both].sum() >= max(_LEAST_LINKS, links.sum() / 10):
            chosen = levels[both][:, [one, other]].T
            covariance = np.cov(by_level[chosen], aweights=links[both], ddof=0)
            low = np.average(by_level[chosen], axis=1, weights=links[both]) - np.sqrt(covariance.diagonal()) / 2
            n_low_in_both = links[both] @ (by_level[chosen] < low[:, None]).all(axis=0)
            # A field that hardly varies cannot mislead, and where errors are rare one odd pair makes a correlation.
            if covariance.diagonal().min() > 0.25 and n_low_in_both >= _LEAST_WRONG_IN_BOTH:
                correlation = float(covariance[0, 1] / np.sqrt(covariance.diagonal().prod()))
                best = max(best, (correlation, [compared.level_names[level].field for level in chosen[:, 0]]))
    return best


def _described(compared: ComparedPairs, pattern: int) -> str:
    names = compared.level_names
    levels = [names[level] for level in compared.agreement.pattern_levels[pattern] if level < _n_own_levels(compared)]
    return "; ".join(f"{level.field}: {level.label}" for level in levels)


def check_fit(
    compared: ComparedPairs, chains: Sequence[Chain], settings: Settings, pairs: PairProbabilities
) -> ModelFit | None:
    """None if there are no links, or no non-links, to judge by."""
    if not (patterns := weighed_patterns(compared, chains, settings, pairs)):
        return None
    _, _, links, by_level, even, above = patterns
    blocks, n_links = compared.blocks, links.sum()
    found, expected = compared.pattern_counts - links, links * np.exp2(-np.maximum(above, _BANDS[0]))
    band = np.searchsorted(_BANDS, above, side="right")
    sums = (np.bincount(band, values, len(_BANDS) + 1)[1:] for values in (links, found, expected))
    strong = above >= 0
    n_found, n_expected = float(found[strong].sum()), float(expected[strong].sum())
    surplus = max(n_found - n_expected, 0)
    alone = [1 - n_links / len(blocks.rows_a), 1 - n_links / blocks.whole_sizes_b.sum()]
    both_alone = alone[blocks.repeats.side] if blocks.repeats else alone[0] * alone[1]  # no person is ever taken
    hidden = min(surplus * both_alone / (1 - both_alone), n_links)
    is_clear = surplus > max(n_expected / 2, 5 * np.sqrt(n_expected + 1), _LEAST_SURPLUS * n_links)
    correlation, fields = _correlation(compared, by_level, links)
    return ModelFit(
        even_weight=even,
        bands=[
            WeightBand(least=even + least, links=linked, non_links=seen, expected_non_links=due)
            for least, linked, seen, due in zip(_BANDS, *sums, strict=True)
        ],
        strong_non_links=n_found,
        strong_expected=n_expected,
        is_surplus=bool(is_clear and (hidden >= 1 or surplus > _GREAT_SURPLUS * n_links)),
        surplus_levels=_described(compared, int(np.argmax(np.where(strong, found - expected, -np.inf)))),
        hidden_false_links=hidden,
        link_correlation=correlation,
        correlated_fields=fields,
    )


def fit_doubts(fit: ModelFit | None) -> Iterator[str]:
    if fit and fit.is_surplus:
        yield (
            f"The model fits poorly: {fit.strong_non_links:,.0f} pairs agree as well as links do but are not linked, "
            f"where it expects {fit.strong_expected:,.0f}. Most often they have {fit.surplus_levels}. Expect more "
            "false links than it says, and too high an overlap. Put fields that agree together in one field of kind "
            "joint, or remove repeated records."
        )
    if fit and fit.link_correlation >= CORRELATED_AMONG_LINKS:
        one, other = fit.correlated_fields
        yield (
            f"The model fits poorly: among links, errors in '{one}' and '{other}' go together (correlation "
            f"{fit.link_correlation:.2f}). It then misses true pairs in which both are wrong, and finds too low an "
            "overlap. Put them in one field of kind joint."
        )
