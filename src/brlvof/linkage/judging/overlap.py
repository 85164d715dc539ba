"""A warning that the data cannot check the number of links. It is cheap enough for every fit of a study.

Some true pairs are wrong in one field. If the other fields leave fewer look-alikes than there are links, such pairs
stand out and are counted. If they leave more, a small error in u hides or invents as many, and the model's assumptions
decide. That does no harm where the links are sure, as with an identifier that has no errors.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from brlvof.linkage.problem.build import Problem
from brlvof.model.agreement import NO_ENTRY
from brlvof.model.terms import U
from brlvof.sampler.chain import Chain, Model, Settings

_LEAST_TURNOVER = 0.03  # the share of the links that are new in each draw
_NEARLY_ALL = 0.95


def _full_agreement_by_chance(problem: Problem, model: Model, u: np.ndarray) -> dict[str, float]:
    """For each entry of `compare`. Of one that is split by groups or by missing parts, the first speaks for all."""
    names, found = model.comparisons.level_names, dict[str, float]()
    for first, last in itertools.pairwise(model.comparisons.agreement.level_start):
        if (entry := names[first].entry) != NO_ENTRY and not (field := problem.fields[entry]).forbids:
            is_full = [level.rank == 1 for level in names[first:last]]
            found.setdefault(" x ".join(part.name for part in field.parts), float(u[first:last] @ is_full))
    return found


def overlap_doubts(problem: Problem, model: Model, chains: Sequence[Chain], settings: Settings) -> Iterator[str]:
    blocks, n_links = model.comparisons.blocks, np.mean([chain.n_links[settings.kept] for chain in chains])
    if (
        n_links < 1
        or settings.n_draws < 2
        or (problem.spec.repeating is None and n_links > _NEARLY_ALL * blocks.max_links)
    ):
        return
    n_new = np.mean([np.count_nonzero(chain.stretches.first > 0) for chain in chains]) / (settings.n_draws - 1)
    u = np.mean([chain.probability[settings.kept, U].mean(axis=0) for chain in chains], axis=0)
    by_chance = _full_agreement_by_chance(problem, model, u)
    look_alikes = {
        name: blocks.n_pairs * (1 - share) * np.prod([of for other, of in by_chance.items() if other != name])
        for name, share in by_chance.items()
    }
    if n_new > _LEAST_TURNOVER * n_links and (blind := [name for name, n in look_alikes.items() if n > n_links]):
        listed = ", ".join(f"'{name}'" for name in sorted(blind))
        yield (
            f"The overlap rests on assumptions: a true pair that differs in one field ({listed}) cannot be told from "
            "the many look-alikes that agree on the rest. The number of links may lie well outside its interval, and "
            "more links may be missed in some groups than in others. Compare more fields if you can. If being linked "
            "is your outcome, pool with --keep and --adjust relink, and run 'brlvof sensitivity'."
        )
