"""The chains of a linkage, with a display of their progress."""

from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.progress import Progress

from brlvof.cluster.scheduled import ScheduledWorkers
from brlvof.errors import InputError
from brlvof.garbage import give_back_memory
from brlvof.linkage.about import LevelTraces
from brlvof.linkage.associations.finding import with_associations
from brlvof.linkage.associations.scores import Scores
from brlvof.linkage.fitting.checkpoint import Checkpoint
from brlvof.linkage.fitting.traces import named_traces
from brlvof.linkage.fitting.until import lengthened
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.size import check_size
from brlvof.linkage.spec import Sampler, Spec
from brlvof.linkage.tailoring.tailored import tailored
from brlvof.memory import usable_cores
from brlvof.posterior.diagnostics import diagnostics_table
from brlvof.progress import shown
from brlvof.sampler.arrangement import arranged
from brlvof.sampler.chain import Chain, Model, RunningChain, Settings, compile_kernels, finish, lengthen, start
from brlvof.sampler.remote import RemoteChains
from brlvof.sampler.runner import run_chains
from brlvof.workers import LOCAL, Workers


class Sampled(NamedTuple):
    spec: Spec  # with the length that the chains have in the end
    settings: Settings
    model: Model
    chains: list[Chain]
    traces: dict[str, np.ndarray]  # see named_traces
    levels: list[LevelTraces]
    diagnostics: pd.DataFrame
    scores: Scores | None = None


def chain_settings(spec: Spec) -> Settings:
    sampler = spec.sampler
    settings = Settings(
        sampler.iterations, sampler.burn_in, sampler.thin, sampler.algorithm, exchange=True, tuning=sampler.tuning
    )
    if settings.n_draws < 2:
        raise InputError(f"sampler.thin: {sampler.thin} leaves fewer than two draws.")
    return settings


def _prepare_model(problem: Problem, progress: Progress) -> tuple[Model, Scores | None]:
    n_pairs = len(problem.candidates)
    task = progress.add_task(f"Comparing {n_pairs:,} pairs", total=n_pairs)
    compared = problem.compare(lambda pairs: progress.advance(task, pairs))
    task = progress.add_task("Loading the sampler (up to a minute, the first time)", total=None)
    model, scores = problem.model(tailored(problem, compared)), None
    compile_kernels(model.needed_build(chain_settings(problem.spec)))
    if problem.spec.finds_models:
        progress.update(task, description="Looking for associations between the files' own columns")
        compared, scores = with_associations(problem, model.comparisons)
        model = problem.model(compared)
    progress.remove_task(task)
    return arranged(model), scores


def _start_chains(spec: Spec, model: Model) -> list[RunningChain]:
    seeds = np.random.SeedSequence(spec.sampler.seed).spawn(spec.sampler.chains)
    return [start(model, chain_settings(spec), seed) for seed in seeds]


def _run_to_end(
    chains: list[RunningChain], progress: Progress, checkpoint: Checkpoint | None, remote: RemoteChains | None
) -> None:
    """One bar serves all the chains, so that the time left counts those that wait for a core."""

    def sweeps_done() -> int:
        return sum(chain.sweeps_done for chain in chains)

    def show(number: int) -> None:
        progress.update(task, completed=sweeps_done())

    length = chains[0].settings.iterations
    label = f"{len(chains)} chain{'s' * (len(chains) > 1)} of {length:,} sweeps"
    task = progress.add_task(label, total=len(chains) * length, completed=sweeps_done())
    should_pause = checkpoint.is_due if checkpoint else lambda: False
    while any(chain.sweeps_left for chain in chains):
        if remote:
            remote.run(chains, show, should_pause)
        else:
            run_chains(chains, usable_cores(), show, should_pause)
        if checkpoint:
            checkpoint.write_if_due(chains)
    show(0)  # a resumed run may have had no sweep left


def _finish_chains(problem: Problem, running: list[RunningChain]) -> Sampled:
    model, settings, chains = running[0].model, running[0].settings, [finish(chain) for chain in running]
    lengths = {name: getattr(settings, name) for name in ("iterations", "burn_in", "thin", "tuning")}
    spec = problem.spec.model_copy(update={"sampler": problem.spec.sampler.model_copy(update=lengths)})
    traces, levels = named_traces(model, problem.terms, chains)
    diagnostics = diagnostics_table({name: trace[:, settings.kept] for name, trace in traces.items()})
    return Sampled(spec, settings, model, chains, traces, levels, diagnostics)


def _longer_sampler(problem: Problem, sampled: Sampled) -> Sampler | None:
    """None if the chains need not or may not grow, or if longer ones would not fit in memory."""
    if (sampler := lengthened(problem.spec.sampler, sampled.spec.sampler, sampled.diagnostics)) is None:
        return None
    try:
        check_size(problem.spec.model_copy(update={"sampler": sampler}), problem.blocks, problem.fields, problem.terms)
    except InputError:
        return None
    return sampler


def sample(
    problem: Problem, show_progress: bool, checkpoint: Checkpoint | None = None, workers: Workers = LOCAL
) -> Sampled:
    with shown(show_progress) as progress, ExitStack() as stack:
        model, scores = _prepare_model(problem, progress)
        resumed = checkpoint.open(problem, model) if checkpoint else None
        chains, remote = resumed or _start_chains(problem.spec, model), None
        if isinstance(workers, ScheduledWorkers):
            remote = stack.enter_context(closing(RemoteChains(workers, model)))
        if checkpoint:
            stack.enter_context(checkpoint.watching(chains))
        while True:
            give_back_memory()
            _run_to_end(chains, progress, checkpoint, remote)
            sampled = _finish_chains(problem, chains)
            if checkpoint:
                checkpoint.write_if_due(chains)
            if (longer := _longer_sampler(problem, sampled)) is None:
                return sampled._replace(scores=scores)
            del sampled  # its memory is needed
            chains[:] = [lengthen(chain, longer.iterations, longer.burn_in, longer.thin) for chain in chains]
