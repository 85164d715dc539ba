"""A finished linkage run again, on its own fields and rules, with other terms in place of its models."""

from collections.abc import Iterable
from dataclasses import replace

from brlvof.errors import InputError
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.sampling import sample
from brlvof.linkage.judging.model_fit import check_fit
from brlvof.linkage.judging.parameter_checks import agreement_doubts
from brlvof.linkage.judging.result_checks import convergence_doubts
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.derived import for_any_pair
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.problem.size import check_size
from brlvof.linkage.spec import Regression, Spec
from brlvof.memory import available_gb, usable_cores
from brlvof.model.terms import Term
from brlvof.posterior.draws import Draws
from brlvof.records.files import Files


def whole_files(fitted: FittedLinkage, names: Iterable[str]) -> Files:
    """The result's files, in which the rules' variables and these are known for every pair."""
    spec = fitted.about.spec
    files = for_any_pair(fitted.files, spec.derive)
    if lacking := files.partly_known & {*names, *(name for rule in spec.rules for name in rule_variables(rule))}:
        raise InputError(
            f"This result cannot be linked again: '{min(lacking)}' needs a file of events or spells, and the version "
            "that saved it kept none. Run 'brlvof link' once more, and adjust the new result."
        )
    return files


def link_again(
    fitted: FittedLinkage, files: Files, terms: list[Term], show_progress: bool = False, spec: Spec | None = None
) -> FittedLinkage:
    """`files` are from `whole_files`, and `spec` is by default the result's. The warnings are only about the chains."""
    given = spec = spec or fitted.about.spec
    sampler = spec.sampler.model_copy(update={"tuning": None})  # these chains are new, and tune in all their burn-in
    memory = max(spec.max_memory_gb, available_gb())
    spec = spec.model_copy(
        update={"derive": [], "models": [], "method": None, "sampler": sampler, "max_memory_gb": memory}
    )
    with files.new_warnings():  # the first result has them
        problem = replace(Problem.of(spec, files, threads=usable_cores()), terms=terms)
        as_many = spec.model_copy(update={"models": [Regression(formula="")] * len(terms)})
        check_size(as_many, problem.blocks, problem.fields, terms)
        sampled, settings, model, chains, traces, _, diagnostics, _ = sample(problem, show_progress)
    draws = Draws.of_chains([chain.stretches for chain in chains], settings.n_draws)
    as_run = given.model_copy(update={"sampler": sampled.sampler})
    about = fitted.about.model_copy(update={"warnings": [], "spec": as_run, "associations": None})
    again = FittedLinkage(files, draws, traces, about, diagnostics)
    about.fit = check_fit(model.comparisons, chains, settings, again.probabilities)
    about.warnings += [*agreement_doubts(problem, model, chains, settings), *convergence_doubts(again, settings)]
    return again
