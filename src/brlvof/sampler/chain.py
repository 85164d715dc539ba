"""The engine's front: compare once with `prepare`, then `start`, `advance` and `finish` any number of chains.

A chain's draws do not depend on how its sweeps are divided among calls of `advance`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from brlvof.compare import unlisted
from brlvof.compare.blocks import Blocks, Repeats
from brlvof.compare.candidates import Candidates
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.patterns import find_patterns
from brlvof.garbage import collection_paused
from brlvof.jit.cache import one_compiler
from brlvof.model.agreement import Agreement, AgreementField, FaultyBlock, LevelName, pack_agreement
from brlvof.model.packing import Scaling, pack_terms
from brlvof.model.priors import Priors, no_link_odds
from brlvof.model.terms import Term, Terms, Variable
from brlvof.records.sides import IN_A, pair_keys
from brlvof.sampler.builds import Build, needed_build, parts_for, repeat_parts_for, terms_for
from brlvof.sampler.loop import Parts, RepeatParts, Schedule, run_repeat_sweeps, run_sweeps
from brlvof.sampler.moves.contenders import contenders_in_blocks, contenders_in_lists
from brlvof.sampler.state.history import KeptLinks, Traces
from brlvof.sampler.state.index import PairIndex, bare_index, with_groups
from brlvof.sampler.state.matching import Matching, odds_by_block
from brlvof.sampler.state.orientation import Oriented, in_files, oriented, top_levels
from brlvof.sampler.state.start import GivenStart
from brlvof.sampler.state.stretches import Stretches
from brlvof.sampler.state.whole import State

WARM_UP = 30
MANY_RECORDS = 50_000  # in A. With passes, nearly all of so many are settled: see links/settled.py
_LONGEST_WAIT = 5  # see Model.terms_every
_ARRIVAL = 5  # sweeps in which the links arrive, or adjust to the terms
_FIRST_SEARCH = 4  # the sweep after which contenders are first looked for
_EXAMPLE_FAMILY = {
    Build.FREE_PARAMETERS: "student",
    Build.REPEATS_GENERAL: "bernoulli",
    Build.REPEATS_FREE_PARAMETERS: "student",
}
Seed = np.random.SeedSequence | int
OnPairs = Callable[[int], None] | None
"""It is told how many more pairs have been compared."""


@dataclass(frozen=True)
class Settings:
    iterations: int = 1000
    burn_in: int = 100
    thin: int = 1
    algorithm: str = "fast"
    exchange: bool = False  # see metropolis.exchange_partners and claims.py
    overrelax: bool = True  # see agreement._draw_field
    trade: bool = True  # see weak_links.py; only with `fast` and the default prior
    tuning: int | None = None  # the first sweeps, in which the updates adapt; by default the whole burn-in

    @property
    def n_tuning(self) -> int:
        return self.burn_in if self.tuning is None else self.tuning

    @property
    def kept(self) -> slice:
        return slice(self.burn_in, self.iterations, self.thin)

    @property
    def n_draws(self) -> int:
        return len(range(self.iterations)[self.kept])


@dataclass(frozen=True)
class ComparedPairs:
    """Everything that follows from the linking variables. Chains only read it."""

    candidates: Candidates
    agreement: Agreement
    level_names: list[LevelName]
    index: PairIndex
    pattern_counts: np.ndarray  # (patterns,) how many candidates have each

    @property
    def blocks(self) -> Blocks:
        return self.candidates.blocks


@dataclass(frozen=True)
class Model:
    comparisons: ComparedPairs
    priors: Priors
    terms: Terms
    scalings: list[Scaling]
    terms_every: int = 1  # sweeps between draws of their parameters, which in large files cost several sweeps each
    oriented: Oriented | None = None  # where a file repeats people; `terms` are then turned too

    @classmethod
    def build(cls, comparisons: ComparedPairs, terms: Sequence[Term] = (), priors: Priors | None = None) -> "Model":
        priors = priors or Priors()
        terms_every, n_a = 1, len(comparisons.blocks.rows_a)
        if comparisons.blocks.repeats:
            is_top = top_levels(comparisons.agreement, comparisons.level_names)
            turned, candidates, terms = oriented(comparisons.candidates, comparisons.index.pattern, is_top, terms)
            terms_every = int(np.clip(2 * len(turned.n_tied) // MANY_RECORDS, 1, _LONGEST_WAIT))
            return cls(comparisons, priors, *pack_terms(terms, candidates, priors), terms_every, turned)
        if terms and not len(comparisons.index.groups):
            if n_a < MANY_RECORDS:
                comparisons = replace(comparisons, index=with_groups(comparisons.index, comparisons.agreement))
            else:
                terms_every = min(2 * n_a // MANY_RECORDS, _LONGEST_WAIT)
        return cls(comparisons, priors, *pack_terms(terms, comparisons.candidates, priors), terms_every)

    def needed_build(self, settings: Settings) -> Build:
        return needed_build(self.comparisons.index, self.terms, settings.algorithm, self.oriented is not None)


class Chain(NamedTuple):
    """Links of the kept draws, and parameters of every sweep, in the rows and units of the data."""

    stretches: Stretches  # ordered by first draw
    n_links: np.ndarray  # (sweeps,)
    probability: np.ndarray  # (sweeps, 2, levels) m and u
    replacement_rate: np.ndarray  # (sweeps, fields) of the faulty blocks
    coefficients: list[np.ndarray]  # per term (sweeps, 2, coefficients): intercept, then Term.ordered
    sigma: np.ndarray  # (sweeps, terms, 2)
    shape: list[np.ndarray]  # per term (sweeps, 2, 2 + cuts): a binned outcome's trend, stray share and cuts
    of_persons: np.ndarray = np.zeros((0, 0))  # as in Traces


@dataclass
class RunningChain:
    """A chain between two sweeps, with all that the next ones depend on. `advance` changes it in place."""

    model: Model
    settings: Settings
    has_given_start: bool
    state: State
    parts: Parts | RepeatParts
    traces: Traces
    kept: KeptLinks
    rng: np.random.Generator

    @property
    def sweeps_done(self) -> int:
        return int(self.state.phase["sweep"])  # as an attribute it takes far longer

    @property
    def sweeps_left(self) -> int:
        return self.settings.iterations - self.sweeps_done

    @property
    def draws_done(self) -> int:
        return len(range(self.sweeps_done)[self.settings.kept])

    def use_contenders(self, contenders: np.ndarray, claims: np.ndarray) -> None:
        self.state = self.state._replace(index=self.state.index._replace(contenders=contenders, claims=claims))


def prepare(
    pairs: Candidates | Blocks,
    fields: Sequence[AgreementField],
    faulty: Sequence[FaultyBlock] = (),
    rules: Sequence[Comparator] = (),
    on_pairs: OnPairs = None,
    threads: int = 1,
) -> ComparedPairs:
    """Compare the candidates, or all pairs within blocks. Level 0 of a rule forbids the link."""
    candidates = Candidates.every(pairs) if isinstance(pairs, Blocks) else pairs
    comparators = [*(part for field in fields for part in field.parts), *(block.comparator for block in faulty), *rules]
    is_sampled = candidates.n_unlisted and not unlisted.is_visited(candidates.blocks)
    strata = [codes for field in fields for codes in field.strata()] if is_sampled else []
    patterns = find_patterns(candidates, comparators, on_pairs, strata, threads)
    agreement, names = pack_agreement(fields, faulty, patterns)
    index = bare_index(candidates, patterns.of_pair)
    if candidates.listed is None and not candidates.blocks.repeats:
        index = with_groups(index, agreement)
        index = index._replace(contenders=contenders_in_blocks(index, agreement.start_pattern_log_ratio()))
    return ComparedPairs(candidates, agreement, names, index, patterns.candidates)


def _use_prior(model: Model, links: Matching) -> None:
    links.odds[:] = no_link_odds(model.comparisons.blocks.max_links, model.priors)
    if model.priors.links != "shared":
        links.block_odds[:] = odds_by_block(model.comparisons.index, model.priors)


def _use_start(given: GivenStart, model: Model, state: State) -> None:
    if model.comparisons.candidates.listed is not None or model.oriented or model.comparisons.blocks.fixed:
        raise ValueError("A start cannot be given with passes, repeats or known links.")
    _use_prior(model, state.links)
    given.set_links(model.comparisons.blocks, state.index, state.links)
    given.set_ratios(model.comparisons.agreement, state.ratios)
    given.set_regressions(model.terms, model.scalings, state.fit)


def _new_chain(model: Model, settings: Settings, seed: Seed) -> RunningChain:
    compared, max_links, build = model.comparisons, model.comparisons.blocks.max_links, model.needed_build(settings)
    rng = np.random.Generator(np.random.SFC64(seed))
    share = rng.uniform(0.1, 0.9)
    odds = np.full(max_links + 1, (1 - share) / share)
    agreement = compared.agreement._replace(prior_m=compared.agreement.prior_m.copy())  # see Persons.prior_m
    state = State.start((model.oriented or compared).index, agreement, terms_for(build, model.terms), odds)
    if not model.oriented:  # where no person is ever taken, the first sweep makes them
        state.links.add(state.index, *compared.blocks.fixed_positions())
    parts = (
        repeat_parts_for(model.oriented, state, model.priors, share, settings.algorithm)
        if model.oriented
        else parts_for(build, state, model.priors, max_links, settings.algorithm)
    )
    traces = Traces.blank(state, settings.iterations, model.oriented is not None)
    return RunningChain(model, settings, False, state, parts, traces, KeptLinks.blank(len(state.links.partner)), rng)


def start(model: Model, settings: Settings, seed: Seed, given: GivenStart | None = None) -> RunningChain:
    """A chain with no links but the fixed ones, before its first sweep.

    That sweep believes that links agree and that a random share of records has one. The next ones, up to WARM_UP and
    within the tuning, leave out the one-file terms: fitted to a handful of links, a term can lock on to the wrong group
    of records. With a `given` start, every sweep has the whole model, and the first has the given links and parameters.
    """
    compile_kernels(model.needed_build(settings))
    chain = _new_chain(model, settings, seed)
    if given:
        _use_start(given, model, chain.state)
        chain.has_given_start = True
    return chain


def _schedule(chain: RunningChain) -> Schedule:
    model, settings, is_given = chain.model, chain.settings, chain.has_given_start
    warm_up = 0 if is_given else min(WARM_UP, settings.n_tuning // 2)
    return Schedule(
        terms_from=0 if is_given else max(warm_up, 1),
        terms_every=model.terms_every,
        learning_from=_ARRIVAL + (warm_up if model.scalings else 0),
        metropolis_from=warm_up + 1,
        settling_from=math.ceil(settings.n_tuning / 2),
        tuned_from=settings.n_tuning,
        kept_from=settings.burn_in,
        thin=settings.thin,
        exchange=settings.exchange,
        overrelax=settings.overrelax,
        trade=settings.trade and not is_given and settings.algorithm == "fast" and model.priors.links == "shared",
    )


def _searches(chain: RunningChain) -> set[int]:
    """The sweeps before which contenders are found among listed candidates, from the ratios learnt by then."""
    if not chain.settings.exchange or chain.model.comparisons.candidates.listed is None or chain.model.oriented:
        return set()
    halfway = chain.settings.n_tuning // 2
    return {min(_FIRST_SEARCH, halfway) + 1, halfway + 1}


def advance(chain: RunningChain, sweeps: int) -> None:
    """Run so many more sweeps, or as many as are left."""
    model, schedule, searches, done = chain.model, _schedule(chain), _searches(chain), chain.sweeps_done
    goal = min(done + sweeps, chain.settings.iterations)
    while done < goal:
        if done in searches:
            chain.use_contenders(*contenders_in_lists(model.comparisons.candidates, chain.state, model.priors))
        stop = min(sweep for sweep in (1, goal, *searches) if sweep > done)
        if isinstance(chain.parts, RepeatParts):
            run_repeat_sweeps(chain.state, chain.parts, chain.traces, chain.kept, schedule, stop, chain.rng)
        else:
            run_sweeps(chain.state, chain.parts, chain.traces, chain.kept, schedule, stop, chain.rng)
            if done == 0:
                _use_prior(model, chain.state.links)
        done = chain.sweeps_done
        if done < stop:
            chain.kept = chain.kept.with_more_room()


def lengthen(chain: RunningChain, iterations: int, burn_in: int, thin: int) -> RunningChain:
    """The chain as it would now be if it had been started with these numbers and its present tuning.

    It takes over the old one's state, so only one of the two may be advanced.
    """
    old = chain.settings
    skipped, step = (burn_in - old.burn_in) // old.thin, thin // old.thin
    if iterations < old.iterations or skipped < 0 or (burn_in - old.burn_in) % old.thin or thin % old.thin:
        raise ValueError("A chain can only grow, and keep no earlier sweep that it has dropped.")
    settings = replace(old, iterations=iterations, burn_in=burn_in, thin=thin, tuning=old.n_tuning)
    longer = replace(chain, settings=settings, traces=chain.traces.lengthened(iterations))
    stretches = chain.kept.closed(chain.draws_done).thinned(skipped, step)
    longer.kept = KeptLinks.of(stretches, len(chain.kept.partner), longer.draws_done)
    return longer


def finish(chain: RunningChain) -> Chain:
    """The draws of the sweeps so far. The chain can still go on."""
    model, traces = chain.model, chain.traces.head(chain.sweeps_done)
    blocks, stretches = model.comparisons.blocks, chain.kept.closed(chain.draws_done)
    if blocks.repeats:
        stretches = in_files(stretches, blocks)
    elif not blocks.positions_are_rows:
        stretches.a[:], stretches.b[:] = blocks.rows_a[stretches.a], blocks.rows_b[stretches.b]
    coefficients = [
        scaling.restore(traces.coefficients[:, t, :, : scaling.n_coefficients])
        for t, scaling in enumerate(model.scalings)
    ]
    sigma = traces.sigma * np.array([scaling.outcome_scale for scaling in model.scalings])[:, None]
    shape = [
        np.dstack([traces.trend[:, t], traces.stray[:, t], traces.cuts[:, t, :, : max(levels - 1, 0)]])
        for t, levels in enumerate(model.terms.n_levels)
    ]
    rates = traces.replacement_rate
    return Chain(stretches, traces.n_links, traces.probability, rates, coefficients, sigma, shape, traces.of_persons)


def run_chain(model: Model, settings: Settings, seed: Seed, given: GivenStart | None = None) -> Chain:
    """A whole chain in one step, which nothing can interrupt. runner.py is for long ones."""
    chain = start(model, settings, seed, given)
    advance(chain, settings.iterations)
    return finish(chain)


def _small_example(build: Build) -> tuple[Model, Settings]:
    """Two records a side, in a model that needs this build."""
    values, blocks = np.arange(2), Blocks.single(2, 2)
    if build in (Build.REPEATS, Build.REPEATS_GENERAL, Build.REPEATS_FREE_PARAMETERS):
        blocks = blocks.with_repeats(Repeats(IN_A, values))
    pairs = Candidates.of_keys(blocks, pair_keys(values, values)) if build is Build.PASSES else blocks
    comparisons = prepare(pairs, [AgreementField((nested("x", ["differ", "equal"], [(values, values)]),))])
    terms = [Term(Variable("y", IN_A, values), family=_EXAMPLE_FAMILY[build])] if build in _EXAMPLE_FAMILY else []
    return Model.build(comparisons, terms), Settings(2, 1, algorithm="every_pair" if build is Build.GENERAL else "fast")


@cache
def compile_kernels(build: Build = Build.COMMON) -> None:
    """Load a build of the sampler, compiling it first if no process has. One process compiles; others wait."""
    with one_compiler(build.name.lower()), collection_paused():
        advance(_new_chain(*_small_example(build), 0), 2)
