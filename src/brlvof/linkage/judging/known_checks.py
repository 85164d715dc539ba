"""Warnings that the fields speak against what `known` says. It counts as certain, so nothing else would show that."""

from collections.abc import Iterator, Sequence

import numpy as np

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.model_fit import weighed_patterns
from brlvof.linkage.problem.known.contradictions import named_pair
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.chain import Chain, ComparedPairs, Settings

_SURE = 7  # bits above the weight at which links and non-links are equally many
_UNLIKE_SHARE, _LOST_SHARE, _LEAST_PAIRS = 0.05, 0.01, 3
_NOTABLE_EXCESS = 0.01  # of the overlap


def _only_links(fitted: FittedLinkage) -> Iterator[str]:
    """A list of links alone is no look at the other records, yet the model takes those to be linked as often."""
    known, (a, b, probability) = fitted.files.known, fitted.probabilities
    if not known or known.identifiers or known.repeating is not None or not known.decisions["is_link"].all():
        return
    chance = np.bincount(a, probability * ~known.fixes((a, b))).clip(max=1)
    if not (n_others := chance.sum()):
        return
    odds = n_others / (n_others + len(known.decisions))  # how far the list would lower another record's
    excess = n_others - (chance * odds / (1 - chance + chance * odds)).sum()
    if excess > max(fitted.n_links.std(), _NOTABLE_EXCESS * fitted.n_links.mean()):
        yield (
            "'known' has only links. If a record could be listed only because it has a partner, the unlisted ones have "
            f"partners less often than the model takes them to, and the overlap is too high by {excess:,.0f} or more. "
            "List the records that were found to have no partner too, or give the identifier behind the list."
        )


def known_doubts(
    fitted: FittedLinkage, compared: ComparedPairs, chains: Sequence[Chain], settings: Settings
) -> Iterator[str]:
    files, blocks, agreement = fitted.files, compared.blocks, compared.agreement
    if not (known := files.known) or not (
        patterns := weighed_patterns(compared, chains, settings, fitted.probabilities)
    ):
        return
    bits = patterns.by_level[agreement.pattern_levels].sum(axis=1)  # whether or not a pair is ruled out

    yield from _only_links(fitted)

    fixed = blocks.fixed_positions()
    of_links = bits[compared.index.pattern[compared.candidates.numbers(*fixed)]]
    if (n_unlike := int((of_links < 0).sum())) >= max(_LEAST_PAIRS, _UNLIKE_SHARE * len(of_links)):
        worst = (rows[of_links.argmin()] for rows in blocks.rows(*fixed))
        yield (
            f"{n_unlike:,} of the {len(of_links):,} known links look more like strangers than like links, such as "
            f"{named_pair(files, *worst)}. They are kept, and they teach the model to overlook differences. Check "
            "their ids."
        )

    if known.identifiers:
        is_sure = (bits > patterns.even + _SURE) & (agreement.pattern_offset == -np.inf)
        rows = blocks.rows(*compared.candidates.positions(np.flatnonzero(is_sure[compared.index.pattern])))
        is_lost = known.identifiers_differ(rows)
        for side in (side for side in (IN_A, IN_B) if known.repeating != 1 - side):
            is_lost &= ~np.isin(rows[side], fitted.linked_rows[side])
        if (n_lost := int(is_lost.sum())) >= max(_LEAST_PAIRS, _LOST_SHARE * len(of_links)):
            yield (
                f"{n_lost:,} pairs of unlinked records agree as sure links do, and are ruled out by an identifier "
                f"under 'known', such as {named_pair(files, *(of_file[is_lost.argmax()] for of_file in rows))}. "
                "If the identifier can be mistyped, move it to 'compare'."
            )
