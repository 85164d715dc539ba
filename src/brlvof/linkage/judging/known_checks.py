"""Warnings that the fields speak against what `known` says. It counts as certain, so nothing else would show that."""

from collections.abc import Iterator, Sequence

import numpy as np

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.model_fit import weighed_patterns
from brlvof.linkage.problem.known.contradictions import named_pair
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.chain import Chain, ComparedPairs, Settings

_SURE = 7  # bits above the weight at which links and non-links are equally many
_UNLIKE_SHARE, _LOST_SHARE, _LEAST_LOST = 0.05, 0.01, 3


def known_doubts(
    fitted: FittedLinkage, compared: ComparedPairs, chains: Sequence[Chain], settings: Settings
) -> Iterator[str]:
    files, blocks, agreement = fitted.files, compared.blocks, compared.agreement
    if not (known := files.known) or not (
        patterns := weighed_patterns(compared, chains, settings, fitted.probabilities)
    ):
        return
    bits = patterns.by_level[agreement.pattern_levels].sum(axis=1)  # whether or not a pair is ruled out

    fixed = blocks.fixed_positions()
    of_links = bits[compared.index.pattern[compared.candidates.numbers(*fixed)]]
    if (n_unlike := int((of_links < 0).sum())) > _UNLIKE_SHARE * len(of_links):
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
        if (n_lost := int(is_lost.sum())) >= max(_LEAST_LOST, _LOST_SHARE * len(of_links)):
            yield (
                f"{n_lost:,} pairs of unlinked records agree as sure links do, and are ruled out by an identifier "
                f"under 'known', such as {named_pair(files, *(of_file[is_lost.argmax()] for of_file in rows))}. "
                "If the identifier can be mistyped, move it to 'compare'."
            )
