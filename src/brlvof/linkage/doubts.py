"""Warnings about the models of a finished linkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from brlvof.linkage.build import Problem
from brlvof.model.families import family_named
from brlvof.model.families.base import FittedTerm
from brlvof.model.terms import M, U
from brlvof.sampler.chain import Chain, Model, Settings

LINKS_PER_COEFFICIENT = 10


def term_doubts(
    problem: Problem, model: Model, chains: Sequence[Chain], settings: Settings, links: float
) -> Iterator[str]:
    for t, term in enumerate(problem.terms):
        name = term.outcome.name
        if links < LINKS_PER_COEFFICIENT * term.sizes[M]:
            yield (
                f"The model for '{name}' has {term.sizes[M]} coefficients and only about {links:.0f} links to fit "
                "them. Simplify it, or use method brl."
            )
        sigma = np.mean([chain.sigma[settings.kept, t] for chain in chains], axis=(0, 1))
        least_sigma = model.priors.sigma_range[0] * model.scalings[t].outcome_scale
        fitted = FittedTerm(name, problem.commonest_share(term), sigma[M], sigma[U], least_sigma)
        yield from family_named(term.family).doubts(fitted)
