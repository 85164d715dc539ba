"""The methods of a spec as methods of a study. From the spec on, they run the same code as `brlvof link`."""

import gc
import json
import pkgutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from brlvof.catalogue import DEFAULT_LINKAGE
from brlvof.compare.candidates import Candidates
from brlvof.errors import InputError, LinkageWarning
from brlvof.garbage import collection_paused
from brlvof.jit.cache import stored
from brlvof.linkage.associations.finding import with_associations
from brlvof.linkage.fitting.until import R_HAT_LIMIT
from brlvof.linkage.judging.overlap import overlap_doubts
from brlvof.linkage.judging.parameter_checks import agreement_doubts, term_doubts
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.linkage.tailoring.tailored import is_tailored, tailored
from brlvof.model.terms import M, Term, U
from brlvof.posterior.diagnostics import LEAST_DRAWS
from brlvof.posterior.draws import Draws
from brlvof.posterior.estimate import bayes_estimate
from brlvof.posterior.mixing import bulk_effective_size, r_hat
from brlvof.sampler.builds import ALGORITHMS, Build
from brlvof.sampler.chain import Chain, ComparedPairs, Model, Seed, Settings, compile_kernels, finish
from brlvof.sampler.chain import start as start_chain
from brlvof.sampler.runner import run_chains
from brlvof.sampler.state.start import GivenStart
from brlvof.study.contract import NO_LINKAGE, Diagnostics, SampledLinks
from brlvof.study.data.columns import Columns
from brlvof.study.data.spec import as_spec, open_tables
from brlvof.study.harness import clock
from brlvof.study.harness.shared_work import shared
from brlvof.study.method import Links, Task, run_method
from brlvof.validation import suggest

_CHOICES: dict[str, list[object]] = {
    "algorithm": list(ALGORITHMS),
    "exchange": [False, True],
    "estimate": [False, True],
    "blocking": ["trust", "faulty", "ignore"],
}
_COUNTS = ("iterations", "burn_in", "thin", "chains")


class UnlinkableFiles(Exception):
    """What `brlvof link` refuses. In a study that may hold for one data set alone, so only its fit fails."""


def check_params(method: str, params: dict[str, Any]) -> None:
    for name, value in params.items():
        if name not in (*_COUNTS, *_CHOICES):
            raise InputError(f"{method}: params: unknown key '{name}'.{suggest(name, [*_CHOICES, *_COUNTS])}")
        if name in _CHOICES and value not in _CHOICES[name]:
            raise InputError(f"{method}: params: '{name}: {value}' is not one of {json.dumps(_CHOICES[name])}.")


def make_spec(method: str, task: Task) -> Spec:
    """The task's linkage with the method's params. Unlike a person's linkage, a fit has one chain by default."""
    linkage = dict(task.linkage or pkgutil.resolve_name(DEFAULT_LINKAGE)(task.a, task.b))
    if "compare" not in linkage:
        raise InputError(NO_LINKAGE)
    if (blocking := task.params.get("blocking")) == "ignore":
        linkage["block"] = []
    elif blocking:
        linkage["block"] = [block | {"faulty": blocking == "faulty"} for block in linkage.get("block", [])]
    sampler = {"chains": 1} | {name: task.params[name] for name in (*_COUNTS, "algorithm") if name in task.params}
    if not as_spec({}, method=method).uses_models:
        linkage["models"] = []
    return as_spec(linkage, method=method, sampler=sampler)


def _new_problem(spec: Spec, task: Task) -> Problem:
    """Numbered blocks are swept in the order of their numbers, and so not in that of the shuffled rows."""
    problem = Problem.of(spec, open_tables(task.a, task.b, spec))
    trusted = [task.a.get(block.column.a) for block in spec.block if not block.faulty and not block.length]
    if len(trusted) == 1 and trusted[0] is not None and trusted[0].dtype != object and not spec.passes:
        return replace(problem, candidates=Candidates.every(problem.blocks.sorted_by(trusted[0])))
    return problem


def _problem(spec: Spec, task: Task) -> tuple[Problem, ComparedPairs]:
    """Tasks with the same linking variables share one comparison of their pairs."""

    def make() -> tuple[Problem, ComparedPairs]:
        problem = _new_problem(spec, task)
        return problem, problem.compare()

    key = task.keys, spec.model_dump_json(exclude={"models", "errors_by", "method", "sampler"})
    (problem, compared), is_new = shared(key, make)
    return problem if is_new else problem.with_models_of(spec, open_tables(task.a, task.b, spec)), compared


def _slopes(terms: list[Term], chains: list[Chain], settings: Settings) -> dict[str, float]:
    """In the first model, the posterior means of the first coefficient of the file that the outcome is not in."""
    if not terms:
        return {}
    term = terms[0]
    for slot, variable in enumerate(term.ordered, start=1):
        if variable.side != term.outcome.side:
            slopes = np.concatenate([chain.coefficients[0][settings.kept, :, slot] for chain in chains]).mean(axis=0)
            return {"beta_m": slopes[M]} if term.independent else {"beta_m": slopes[M], "beta_u": slopes[U]}
    return {}


def _diagnostics(n_links: np.ndarray) -> Diagnostics:
    """From the number of links in each chain's draws. A number that never changes tells nothing."""
    if n_links.shape[1] < LEAST_DRAWS or not np.ptp(n_links):
        return Diagnostics()
    return Diagnostics(r_hat(n_links) <= R_HAT_LIMIT, round(bulk_effective_size(n_links), 1))


def _compile_elsewhere(build: Build) -> None:
    """Compiling leaves hundreds of megabytes behind, which would be in the peak of every later fit of this process."""
    if stored(f"compiled {build.name.lower()}") is None:
        code = f"from brlvof.sampler.chain import Build, compile_kernels; compile_kernels({build})"
        subprocess.run([sys.executable, "-c", code], check=False)  # any fault shows again in loading


@cache
def _load_off_the_clock(build: Build) -> None:
    with clock.paused(), collection_paused():
        _compile_elsewhere(build)
        compile_kernels(build)
        gc.freeze()  # or later collections would visit all that numba has made


def _seeds(seed: int, chains: int) -> list[Seed]:
    return [seed, *np.random.SeedSequence(seed).spawn(chains - 1)]


def fit(
    method: str,
    task: Task,
    terms: Callable[[Problem], list[Term]] | None = None,
    start: Callable[[Problem, Model], GivenStart] | None = None,
) -> Links:
    """Fit one of the built-in Bayesian methods. A method of your own can start from its links.

    Args:
        method: "brl", "brlvof" or "brlvof_ind".
        task: The files, the linkage and the seed. Its `params` must be ones that these methods know.
        terms: A function that makes the terms which take the place of the linkage's `models`. It works on internal
            classes, which may change.
        start: A function that makes the chains' first state, also from internal classes. It is for following another
            program's chain, so m then gets plain Gibbs draws, without over-relaxation.

    Returns:
        The draws, or with the param `estimate` the Bayes estimate under the linkage's losses. A method that returns
        them also reports the chains' `Diagnostics`.
    """
    check_params(method, task.params)
    spec = make_spec(method, task)
    sampler, exchange = spec.sampler, task.params.get("exchange", False)
    settings = Settings(
        sampler.iterations, sampler.burn_in, sampler.thin, sampler.algorithm, exchange, overrelax=not start
    )
    try:
        problem, compared = _problem(spec, task)
        problem = replace(problem, terms=terms(problem)) if terms else problem
        if is_tailored(problem):
            _load_off_the_clock(replace(problem, terms=[]).model(compared).needed_build(Settings()))
            compared = tailored(problem, compared)
        if spec.finds_models and not terms:
            _load_off_the_clock(problem.model(compared).needed_build(Settings()))
            compared, _ = with_associations(problem, compared)
        model = problem.model(compared)
    except InputError as error:
        raise UnlinkableFiles(str(error)) from error
    _load_off_the_clock(model.needed_build(settings))
    running = [
        start_chain(model, settings, seed, start(problem, model) if start else None)
        for seed in _seeds(task.seed, sampler.chains)
    ]
    run_chains(running)
    chains = [finish(chain) for chain in running]
    trace = np.array([chain.n_links[settings.kept] for chain in chains])
    n_links, diagnostics = float(trace.mean()), _diagnostics(trace)
    doubts = [*problem.files.a.warnings, *(() if terms else term_doubts(problem, model, chains, settings, n_links))]
    try:
        doubts += agreement_doubts(problem, model, chains, settings)
    except InputError as error:
        raise UnlinkableFiles(str(error)) from error
    doubts += overlap_doubts(problem, model, chains, settings)
    if spec.uses_models and not spec.models:
        doubts.append("The linkage has no 'models', so this method uses the linking variables alone.")
    for message in doubts:
        warnings.warn(message, LinkageWarning, stacklevel=1)

    draws = Draws.of_chains([chain.stretches for chain in chains], settings.n_draws)
    estimates = _slopes(problem.terms, chains, settings)
    if task.params.get("estimate"):
        pairs = draws.probabilities()
        chosen, _ = bayes_estimate(pairs, **spec.losses.model_dump(), repeating=spec.repeating)
        return SampledLinks(pairs.a[chosen] + 1, pairs.b[chosen] + 1, estimates=estimates, diagnostics=diagnostics)
    a, b, draw, last_draw = (values + 1 for values in draws.stretches)
    return SampledLinks(a, b, draw, last_draw, len(draws), estimates, diagnostics)


def compare(a: Columns, b: Columns, blocking: str = "trust") -> ComparedPairs:
    """The pairs of a data set that has the default columns."""
    task = Task("", a, b, "", 0, {"blocking": blocking})
    return _new_problem(make_spec("brlvof", task).model_copy(update={"models": []}), task).compare()


def terms_of(method: str, a: Columns, b: Columns) -> list[Term]:
    """The method's terms for a data set that has the default columns."""
    task = Task("", a, b, "", 0, {})
    return _new_problem(make_spec(method, task), task).terms


def warm_up(family: str = "normal") -> None:
    """Make a small fit with a term of this family, so that the first real one finds the libraries loaded."""
    model = {"formula": "y ~ x", "family": family}
    columns = {"record": np.arange(1, 21), "key": np.arange(20)}
    a, b = columns | {"y": np.arange(20.0) % 3}, columns | {"x": np.arange(20.0)}
    with collection_paused(), warnings.catch_warnings(action="ignore"):
        fit("brlvof", Task("", a, b, "", 0, {"iterations": 102}, {"compare": ["key"], "models": [model]}))
        gc.freeze()


def main(method: str) -> None:
    """Run a built-in method as a script. It is all that the fit.py of such a method does.

    Args:
        method: "brl", "brlvof" or "brlvof_ind".
    """
    try:
        keys_only = not as_spec({}, method=method).uses_models
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
    run_method(partial(fit, method), keys_only, warm_up=warm_up)
