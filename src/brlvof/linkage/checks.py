"""Plain warnings about a finished linkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from brlvof.linkage.build import Problem
from brlvof.linkage.doubts import term_doubts
from brlvof.linkage.fitted import FittedLinkage
from brlvof.posterior.diagnostics import LEAST_DRAWS
from brlvof.sampler.chain import Chain, Model, Settings

R_HAT_LIMIT = 1.1
LEAST_ESS = 50


def _convergence(result: FittedLinkage, settings: Settings) -> Iterator[str]:
    """The gravest fault that the parameters' traces show, and any pairs on which the chains disagree."""
    table = result.diagnostics
    if settings.n_draws < LEAST_DRAWS:
        yield f"With {settings.n_draws} draws a chain, convergence cannot be checked. Raise 'iterations'."
    elif table["r_hat"].max() > R_HAT_LIMIT:
        who = "The chains" if len(result.n_links) > 1 else "The two halves of the chain"
        yield (
            f"{who} disagree: R-hat is {table['r_hat'].max():.2f} for '{table['r_hat'].idxmax()}', and should be below "
            f"{R_HAT_LIMIT}. Do not rely on these results yet; raise 'iterations' and 'burn_in'."
        )
    elif (ess := table.loc["links", "ess"]) < LEAST_ESS:
        yield (
            f"The number of links changes slowly: the draws are worth about {ess:.0f} independent ones. Raise "
            "'iterations'."
        )
    disputed = int((np.ptp(result.draws.by_chain.probability, axis=1) > 0.8).sum())
    if disputed > 0.005 * result.n_links.mean() and settings.n_draws >= LEAST_DRAWS:
        yield (
            f"The chains disagree about {disputed:,} pairs: one chain nearly always links them and another nearly "
            "never."
        )


def _amount(result: FittedLinkage, most: int) -> Iterator[str]:
    mean, n_estimated = result.n_links.mean(), len(result.estimate.links)
    if mean < 0.02 * most or not n_estimated:
        yield (
            f"Nearly nothing is linked: {n_estimated:,} links are more likely than not, and a draw has "
            f"{mean:,.1f} of a possible {most:,}. The files may hardly overlap, or the fields may be too weak or "
            "coded differently."
        )
    elif mean > 0.98 * most:
        yield (
            f"Nearly everything is linked: {mean:,.0f} of a possible {most:,}. That is right if every record of the "
            "smaller file should be in the other. If not, the fields are too weak, or correlated ones should be one "
            "joint field."
        )


def check_result(
    result: FittedLinkage, problem: Problem, model: Model, chains: Sequence[Chain], settings: Settings
) -> Iterator[str]:
    yield from _convergence(result, settings)
    yield from _amount(result, problem.blocks.max_links)
    yield from term_doubts(problem, model, chains, settings, result.n_links.mean())
