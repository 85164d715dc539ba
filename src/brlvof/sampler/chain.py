"""The engine's front: compare once with `prepare`, then run any number of chains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from filelock import FileLock

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import Comparator, nested
from brlvof.compare.patterns import find_patterns
from brlvof.jit import cache_folder
from brlvof.model.agreement import Agreement, FaultyBlock, Field, pack_agreement
from brlvof.model.priors import Priors, no_link_odds
from brlvof.model.terms import Scaling, Term, Terms, pack_terms
from brlvof.sampler.index import PairIndex, build_index
from brlvof.sampler.loop import EVERY_PAIR, FAST, METROPOLIS, Record, Schedule, run_sweeps
from brlvof.sampler.plan import Plan
from brlvof.sampler.state import NO_LINK, Links, Ratios, Regressions

ALGORITHMS = {"fast": FAST, "every_pair": EVERY_PAIR, "metropolis": METROPOLIS}
WARM_UP = 30
_PAIRS_PER_BATCH = 500_000_000  # sweeps * pairs between reports of progress
Advance = Callable[[int], None] | None


@dataclass(frozen=True)
class Settings:
    iterations: int = 1000
    burn_in: int = 100
    thin: int = 1
    algorithm: str = "fast"
    exchange: bool = False  # see metropolis.exchange_rivals

    @property
    def kept(self) -> slice:
        return slice(self.burn_in, self.iterations, self.thin)

    @property
    def n_draws(self) -> int:
        return len(range(self.iterations)[self.kept])


@dataclass(frozen=True)
class Comparisons:
    """Everything that follows from the linking variables. Chains only read it."""

    blocks: Blocks
    agreement: Agreement
    level_names: list[tuple[str, str]]
    index: PairIndex


@dataclass(frozen=True)
class Model:
    comparisons: Comparisons
    priors: Priors
    terms: Terms
    scalings: list[Scaling]

    @classmethod
    def build(cls, comparisons: Comparisons, terms: Sequence[Term] = (), priors: Priors | None = None) -> "Model":
        priors = priors or Priors()
        return cls(comparisons, priors, *pack_terms(terms, comparisons.blocks, priors))


class Chain(NamedTuple):
    """Links of the kept draws, and parameters of every sweep, in the rows and units of the data."""

    spells: np.ndarray  # (4, n) row in A, row in B, first draw, last draw; ordered by first draw
    n_links: np.ndarray  # (sweeps,)
    probability: np.ndarray  # (sweeps, 2, levels) m and u
    coefficients: list[np.ndarray]  # per term (sweeps, 2, coefficients): intercept, then Term.ordered
    sigma: np.ndarray  # (sweeps, terms, 2)


def prepare(
    blocks: Blocks,
    fields: Sequence[Field],
    faulty: Sequence[FaultyBlock] = (),
    rules: Sequence[Comparator] = (),
    advance: Advance = None,
) -> Comparisons:
    """Compare all pairs within blocks. Level 0 of a rule forbids the link."""
    comparators = [part for field in fields for part in field.parts]
    patterns = find_patterns(blocks, [*comparators, *(block.comparator for block in faulty), *rules], advance)
    agreement, names = pack_agreement(fields, faulty, patterns)
    return Comparisons(blocks, agreement, names, build_index(blocks, patterns.of_pair, agreement))


def _blank_record(model: Model, settings: Settings) -> Record:
    n_a, sweeps = len(model.comparisons.blocks.rows_a), settings.iterations
    n_terms, slots = model.terms.side.shape
    return Record(
        n_links=np.zeros(sweeps, np.int64),
        probability=np.zeros((sweeps, 2, len(model.comparisons.level_names))),
        coefficients=np.zeros((sweeps, n_terms, 2, slots)),
        sigma=np.zeros((sweeps, n_terms, 2)),
        spells=np.empty((4, max(4 * n_a, 1 << 18)), np.int32),
        n_spells=np.ones(1, np.int64),
        open_spell=np.zeros(n_a, np.uint32),
        recorded=np.full(n_a, NO_LINK, np.int32),
    )


def _finish(model: Model, settings: Settings, record: Record) -> Chain:
    blocks = model.comparisons.blocks
    record.spells[3, record.open_spell] = settings.n_draws - 1
    spells = record.spells[:, 1 : record.n_spells[0]].copy()
    if len(blocks.sizes_a) > 1 or blocks.rows_a[-1] >= len(blocks.rows_a) or blocks.rows_b[-1] >= len(blocks.rows_b):
        spells[0], spells[1] = blocks.rows_a[spells[0]], blocks.rows_b[spells[1]]
    coefficients = [
        scaling.restore(record.coefficients[:, t, :, : len(scaling.scale) - 1])
        for t, scaling in enumerate(model.scalings)
    ]
    sigma = record.sigma * np.array([scaling.scale[-1] for scaling in model.scalings])[:, None]
    return Chain(spells, record.n_links, record.probability, coefficients, sigma)


def run_chain(model: Model, settings: Settings, seed: np.random.SeedSequence | int, advance: Advance = None) -> Chain:
    """Run one chain from no links. `advance` is told how many sweeps each batch has done.

    The first sweep believes that links agree and that a random share of records has one. The next
    ones, up to WARM_UP and within the burn-in, leave out the one-file terms: fitted to a handful of
    links, a term can lock on to the wrong group of records.
    """
    rng = np.random.Generator(np.random.SFC64(seed))
    blocks, agreement, index = model.comparisons.blocks, model.comparisons.agreement, model.comparisons.index
    share = rng.uniform(0.1, 0.9)
    links = Links.empty(index, np.full(blocks.max_links + 1, (1 - share) / share))
    state = Ratios.start(agreement), Regressions.start(model.terms), Plan.blank(index, agreement, model.terms)
    record = _blank_record(model, settings)
    warm_up = min(WARM_UP, settings.burn_in // 2)
    schedule = Schedule(ALGORITHMS[settings.algorithm], settings.burn_in, warm_up, settings.thin, settings.exchange)
    batch = max(1, _PAIRS_PER_BATCH // blocks.n_pairs // (1 if advance is None else 5))

    sweep = 0
    while sweep < settings.iterations:
        goal = min(sweep + batch, settings.iterations) if sweep else 1
        reached = run_sweeps(index, agreement, model.terms, links, *state, record, schedule, sweep, goal, rng)
        if sweep == 0:
            links.odds[:] = no_link_odds(blocks.max_links, model.priors)
        if reached < goal:
            record = record._replace(spells=np.hstack([record.spells, np.empty_like(record.spells)]))
        if advance:
            advance(reached - sweep)
        sweep = reached
    return _finish(model, settings, record)


@cache
def compile_kernels() -> None:
    """Load the kernels, compiling them first if no process has. One process compiles; others wait."""
    done = cache_folder() / "compiled"
    lock = FileLock(cache_folder() / "lock")
    if not done.exists():
        lock.acquire()
    try:
        values = np.arange(2)
        comparisons = prepare(Blocks.single(2, 2), [Field((nested("x", ["differ", "equal"], [(values, values)]),))])
        run_chain(Model.build(comparisons), Settings(2, 1), 0)
        done.touch()
    finally:
        lock.release()
