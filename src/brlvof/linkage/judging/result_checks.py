"""Plain warnings about a finished linkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from brlvof.errors import quoted
from brlvof.linkage.about import ModelFit
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.until import R_HAT_LIMIT, shortfall
from brlvof.linkage.judging.differing import differing_doubts
from brlvof.linkage.judging.known_checks import known_doubts
from brlvof.linkage.judging.model_checks import double_count_doubts
from brlvof.linkage.judging.model_fit import fit_doubts
from brlvof.linkage.judging.overlap import overlap_doubts
from brlvof.linkage.judging.parameter_checks import agreement_doubts, term_doubts
from brlvof.linkage.judging.repeats import repeat_doubts
from brlvof.linkage.judging.weights import Weigher, total_weight
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.outside import are_fine
from brlvof.posterior.diagnostics import LEAST_DRAWS
from brlvof.sampler.chain import Chain, Model, Settings

LEAST_ESS = 50
_DOUBTFUL_SHARE = 0.2
_MOST_WEAK_LINKS = 10  # of one person


def convergence_doubts(result: FittedLinkage, settings: Settings) -> Iterator[str]:
    """The gravest fault that the parameters' traces show, and any pairs on which the chains disagree."""
    table, until = result.diagnostics, result.about.spec.sampler.until
    missed = until and shortfall(until, table)
    if until and missed:
        limit = "max_iterations" if settings.iterations >= until.max_iterations else "max_memory_gb"
        yield (
            f"The chains stopped at {settings.iterations:,} sweeps, short of the goals under 'until': {missed}. Raise "
            f"'{limit}'."
        )
    if settings.n_draws < LEAST_DRAWS:
        yield f"With {settings.n_draws} draws a chain, convergence cannot be checked. Raise 'iterations'."
    elif table["r_hat"].max() > R_HAT_LIMIT:
        who = "The chains" if len(result.n_links) > 1 else "The two halves of the chain"
        worst = f"{table['r_hat'].max():.2f}" if table["r_hat"].max() < 100 else "over 100"
        yield (
            f"{who} disagree: R-hat is {worst} for '{table['r_hat'].idxmax()}', and should be below {R_HAT_LIMIT}. "
            "Do not rely on these results yet; raise 'iterations' and 'burn_in'."
        )
    elif not missed and (ess := table.loc["links", "ess"]) < LEAST_ESS:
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


def _links_stand_out(fit: ModelFit | None, n_links: float) -> bool:
    """A record with no partner is linked weakly, or is as like other records as the one that it is linked to."""
    if fit is None:
        return False
    weak = n_links - sum(band.links for band in fit.bands if band.least >= fit.even_weight)
    return weak + fit.strong_non_links < _DOUBTFUL_SHARE * n_links


def _n_compared_links(result: FittedLinkage, problem: Problem) -> float:
    """In a draw. Tied records have one between them."""
    return float(result.probabilities.compared_in(problem.blocks).probability.sum())


def _amount(result: FittedLinkage, problem: Problem) -> Iterator[str]:
    blocks, n_fields = problem.blocks, len(problem.spec.compare)
    most, mean, n_estimated = blocks.max_links_in_files, result.n_links.mean(), len(result.estimate.links)
    n_compared = _n_compared_links(result, problem)
    if n_compared < 0.02 * np.minimum(blocks.sizes_a, blocks.whole_sizes_b).sum() or not n_estimated:
        yield (
            f"Nearly nothing is linked: {n_estimated:,} links are more likely than not, and a draw has "
            f"{mean:,.1f} of a possible {most:,}. The files may hardly overlap, or the fields may be too weak or "
            "coded differently."
        ) + (
            " With under three fields, links can hardly be told from chance: add one, or split a joint one."
            if n_fields < 3
            else ""
        )
    elif n_fields + len(problem.terms) < 3 and n_estimated < 0.9 * mean and len(blocks.sizes_a) == 1:
        yield (
            "With under three fields, the model cannot tell weak links from chance, so the overlap and the "
            "probabilities may be far off. Add a field, or split a joint one."
        )
    elif mean > 0.98 * most and not are_fine(blocks) and not _links_stand_out(result.about.fit, n_compared):
        file = result.files[blocks.repeats.side].name if blocks.repeats else "the smaller file"
        yield (  # in fine blocks, sharing one nearly makes a link
            f"Nearly everything is linked: {mean:,.0f} of a possible {most:,}, and many links hardly stand out from "
            f"other pairs. That is right if every record of {file} should be in the other. If not, the "
            "fields are too weak, or correlated ones should be one joint field."
        )


def _collectors(result: FittedLinkage, problem: Problem) -> Iterator[str]:
    """With repeats, persons who hold many records by weak links. Each link makes the next one likelier."""
    if not (repeats := problem.blocks.repeats) or not result.about.fit:
        return
    pairs, side = result.probabilities.compared_in(problem.blocks), 1 - repeats.side
    of_many = np.bincount(pairs[side], pairs.probability)[pairs[side]] > _MOST_WEAK_LINKS
    if not of_many.any():
        return
    weight = total_weight(Weigher(result).contributions((pairs.a[of_many], pairs.b[of_many])))
    weak = np.bincount(pairs[side][of_many], pairs.probability[of_many] * (weight < result.about.fit.even_weight))
    if len(persons := np.flatnonzero(weak > _MOST_WEAK_LINKS)):
        table = result.files[side]
        listed = ", ".join(quoted(table.id_texts[person]) for person in persons[np.argsort(-weak[persons])][:5])
        yield (
            f"{len(persons):,} of the persons in {table.name} (such as {listed}) are each linked to many different "
            f"records on little evidence, about {weak[persons].sum():,.0f} in all. Most are probably strangers', as "
            "happens if a person lacks the fields that tell people apart. Complete those persons' values, or leave "
            "them out."
        )


def _link_prior(problem: Problem) -> Iterator[str]:
    """Two of the priors on links can decide their number against the fields."""
    if problem.spec.priors.links == "unblocked" and len(problem.blocks.sizes_a) > 1:
        yield (
            "With 'links: unblocked' under 'priors', sharing a block is no evidence of a link. That finds too few "
            "links, and in small blocks it can find none. Leave it out unless you are comparing priors."
        )
    elif problem.spec.priors.links == "uniform":
        yield (
            "With 'links: uniform' under 'priors', matchings with many links far outnumber the others. That finds too "
            "many links, unless the blocks are tiny. Leave it out unless you are comparing priors."
        )


def _twins(result: FittedLinkage) -> Iterator[str]:
    twins, (_, name, evidence) = result.possible_twins, result.twins
    if evidence:
        yield (
            f"{len(twins):,} links agree on everything but '{name}', as twins would (such as "
            f"{quoted(twins['id_a'].iloc[0])} with {quoted(twins['id_b'].iloc[0])}), and {evidence}. The model takes "
            "that for an error in the name, so their probabilities may be far too high. Check them in "
            "possible_twins.csv. A rule such as 'sex_a != sex_b' forbids some."
        )


def check_result(
    result: FittedLinkage, problem: Problem, model: Model, chains: Sequence[Chain], settings: Settings
) -> Iterator[str]:
    yield from agreement_doubts(problem, model, chains, settings)
    yield from convergence_doubts(result, settings)
    yield from _link_prior(problem)
    yield from known_doubts(result, model.comparisons, chains, settings)
    if not result.files.is_batch:  # of whose few records any share may be linked
        yield from list(_amount(result, problem)) or overlap_doubts(problem, model, chains, settings)
    yield from fit_doubts(result.about.fit)
    yield from differing_doubts(problem, model.comparisons, chains, settings, result.probabilities)
    yield from repeat_doubts(result)
    yield from _collectors(result, problem)
    yield from _twins(result)
    yield from result.unused.warnings
    yield from term_doubts(problem, model, chains, settings, _n_compared_links(result, problem))
    yield from double_count_doubts(problem, chains, settings, result.probabilities)
