"""Warnings that follow from a linkage's parameters alone, and so are cheap enough for every fit of a study."""

import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from brlvof.errors import InputError
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.tailoring.groups import ErrorGroups
from brlvof.model.agreement import in_group
from brlvof.model.families import family_named
from brlvof.model.families.base import FittedTerm
from brlvof.model.terms import M, U
from brlvof.sampler.chain import Chain, Model, Settings

LINKS_PER_COEFFICIENT = 10
CLEAR_GAP = 0.05


def term_doubts(
    problem: Problem, model: Model, chains: Sequence[Chain], settings: Settings, links: float
) -> Iterator[str]:
    for t, term in enumerate(problem.terms):
        name = term.outcome.name
        if links < LINKS_PER_COEFFICIENT * (size := 1 + len(term.predictors)):
            yield (
                f"The model for '{name}' has {size} coefficients and only about {links:.0f} links to fit "
                "them. Simplify it, or use method brl."
            )
        by_chain = np.array([chain.sigma[settings.kept, t].mean(axis=0) for chain in chains])
        least_sigma = model.priors.sigma_range[0] * model.scalings[t].outcome_scale
        narrowest = by_chain[by_chain[:, M].argmin()]  # the mean would hide one chain's collapse
        sigma = narrowest if narrowest[M] < 3 * least_sigma else by_chain.mean(axis=0)
        fitted = FittedTerm(name, problem.commonest_share(term), sigma[M], sigma[U], least_sigma)
        yield from family_named(term.family).doubts(fitted)


def agreement_gaps(model: Model, chain: Chain, settings: Settings, names: Collection[str]) -> dict[str, np.ndarray]:
    """For each of these fields and each draw, how much more links agree than non-links, from -1 to 1."""
    starts, levels = model.comparisons.agreement.level_start, model.comparisons.level_names
    probability = chain.probability[settings.kept]
    return {
        levels[first].field: (probability[:, M, first:last] - probability[:, U, first:last])
        @ [level.rank for level in levels[first:last]]
        for first, last in itertools.pairwise(starts)
        if levels[first].field in names
    }


def agreement_doubts(problem: Problem, model: Model, chains: Sequence[Chain], settings: Settings) -> Iterator[str]:
    """Refuses a chain whose links surely agree less than its non-links: its two classes have changed places."""
    names = [" x ".join(part.name for part in field.parts) for field in problem.spec.compare]
    if groups := ErrorGroups.of(problem.files, problem.spec):
        names = [in_group(name, label) for name in names for label in groups.labels]
    linking = [chain for chain in chains if chain.n_links[settings.kept].mean() >= 1]
    by_chain = [agreement_gaps(model, chain, settings, names) for chain in linking]
    overall = [np.mean(list(gaps.values()), axis=0) for gaps in by_chain]
    if any((gap < -CLEAR_GAP).mean() > 0.95 for gap in overall):
        raise InputError(
            "The links that were found agree less than the non-links do, so there is no result. Either the blocks "
            "hold too few non-links: block on fewer or coarser columns, or raise 'outside_pairs' under 'priors'. "
            "Or the fields are too weak, or coded differently in the two files."
        )
    if any(gap.mean() < 0 for gap in overall):
        yield "The links agree no more than the non-links do, so the compared fields do not support them."
    if not by_chain:
        return
    for name in by_chain[0]:
        if all((gaps[name] < -2 * CLEAR_GAP).mean() > 0.99 for gaps in by_chain):
            yield (
                f"Links agree on '{name}' less often than non-links do. If the two files code it the other way "
                "round, set 'recode' for one of them."
            )
