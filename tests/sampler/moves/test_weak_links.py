"""The joint move of the linked share, m and the weak links."""

from dataclasses import replace

import numpy as np
import pytest
from enumeration import dense, distances, posterior

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.comparators import Comparator
from brlvof.model.agreement import AgreementField
from brlvof.model.priors import Priors
from brlvof.model.terms import Term, Variable
from brlvof.posterior.diagnostics import effective_size
from brlvof.records.sides import IN_A, IN_B, pair_keys
from brlvof.sampler import chain as chains
from brlvof.sampler.chain import Model, Settings, prepare, run_chain
from brlvof.sampler.moves.slow_levels import SlowLevels
from brlvof.sampler.state.index import bare_index
from brlvof.study.design import Configuration, Seeds
from brlvof.study.engine import compare
from brlvof.study.generators.writing import make_data

PRIORS = Priors(linked_share=(1.5, 0.8), coefficient_sd=1.0, sigma_range=(0.3, 3.0))
LAYOUTS = {
    "one block": ([0, 0, 0], [0, 0, 0, 0]),
    "A larger": ([0, 0, 0, 0, 0], [0, 0]),
    "blocks": ([1, 0, 1, 0, 1, 7], [0, 1, 0, 5, 1, 0]),
}


@pytest.fixture
def slow_levels(monkeypatch):
    """The tallies of each chain that has started."""
    seen, start = [], SlowLevels.start
    monkeypatch.setattr(SlowLevels, "start", lambda *arguments: seen.append(start(*arguments)) or seen[-1])
    return seen


@pytest.fixture
def at_every_level(monkeypatch):
    """With a burn-in too short to change that."""
    start = SlowLevels.start

    def eager(*arguments):
        slow = start(*arguments)
        slow.levels["chance"][:-1] = 1.0
        slow.weak.takes_part[1:] = True  # with passes, the first record does not
        return slow

    monkeypatch.setattr(SlowLevels, "start", eager)


def comparator(levels, size):
    return Comparator("field", tuple(map(str, range(size))), lambda a, b: levels[a, b])


def listed(blocks, found):
    """The candidates that an A by B matrix allows."""
    a, b = np.nonzero(found[np.ix_(blocks.rows_a, blocks.rows_b)] & (blocks.block_of[:, None] == blocks.block_of_b))
    return Candidates.of_keys(blocks, pair_keys(a, b))


def unrelated(n_a, n_b, family="normal"):
    y, x = np.split(np.random.default_rng(2).normal(size=n_a + n_b), [n_a])
    return Term(Variable("y", IN_A, y), (Variable("x", IN_B, x),), family)


def paper_data(epsilon):
    settings = {"n_a": 500, "n_b": 1000, "n_links": 300, "beta_u": 0.05, "errors": "one_part"}
    factors = {"model": "linear", "sigma": 0.1, "epsilon": epsilon, "p": 1, "beta_m": 0.5}
    return make_data(Configuration("main", "paper", settings, factors), Seeds(1, 1))


def paper_model(epsilon, passes=False):
    data = paper_data(epsilon)
    compared = compare(data.a, data.b)
    if passes:
        agreement, pattern = compared.agreement, compared.index.pattern
        pairs = np.flatnonzero(agreement.start_pattern_log_ratio()[pattern] > -4)
        candidates = Candidates.of_keys(compared.blocks, pair_keys(*compared.candidates.positions(pairs)))
        compared = replace(compared, candidates=candidates, index=bare_index(candidates, pattern[pairs]))
    return Model.build(compared)


@pytest.mark.usefixtures("at_every_level")
@pytest.mark.parametrize(
    ("missing", "forbid", "pairs", "family"),
    [
        (False, False, "all", None),
        (True, False, "all", None),
        (True, True, "all", None),
        (True, False, "listed", None),
        (True, True, "all", "normal"),
        (False, False, "listed", "normal"),
        (True, False, "listed, in large files", "normal"),
        pytest.param(True, False, "all", "student", marks=pytest.mark.long),
    ],
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_links_and_m_have_the_exact_joint_posterior(layout, missing, forbid, pairs, family, monkeypatch):
    """Each draw is recorded straight after a move, so the Gibbs draws cannot hide a fault in it."""
    keys_a, keys_b = map(np.array, LAYOUTS[layout])
    rng, shape = np.random.default_rng(5), (len(keys_a), len(keys_b))
    fields = [(rng.integers(-missing, n, shape), np.linspace(0.7, 4, n), np.linspace(4, 0.7, n)) for n in (3, 2)]
    allowed = rng.random(shape) > 0.3 * forbid
    blocks, found = Blocks.from_keys(keys_a, keys_b), rng.random(shape) < (1 if pairs == "all" else 0.8)
    terms = [unrelated(*shape, family)] if family else []
    exact = posterior(keys_a, keys_b, fields, terms, PRIORS, set(zip(*np.nonzero(~(allowed & found)), strict=True)))
    if "large" in pairs:
        monkeypatch.setattr(chains, "MANY_RECORDS", len(blocks.rows_a))
    compared = prepare(
        blocks if pairs == "all" else listed(blocks, found),
        [AgreementField((comparator(levels, len(m)),), m, u) for levels, m, u in fields],
        rules=[comparator(allowed.astype(int), 2)],
    )
    settings = Settings(200_005, 5, 2)
    chain = run_chain(Model.build(compared, terms, PRIORS), settings, 1)
    total_variation, pair_error = distances(exact, dense(chain.stretches, len(keys_a), settings.n_draws))
    assert total_variation < 0.02
    assert pair_error < 0.01

    (levels, prior, _), expected = fields[0], np.zeros((2, 3))
    for partners, probability in exact.items():
        linked = [levels[i, j] for i, j in enumerate(partners) if j >= 0]
        shapes = prior + np.bincount([level for level in linked if level >= 0], minlength=3)
        expected += probability * np.outer([1, len(linked)], shapes / shapes.sum())
    m, n_links = chain.probability[5:, 0, :3], chain.n_links[5:, None]
    assert m.mean(axis=0) == pytest.approx(expected[0], abs=0.002)
    assert (n_links * m).mean(axis=0) == pytest.approx(expected[1], abs=0.03 if terms else 0.01)  # about 4 SEs


@pytest.mark.parametrize("kind", ["blocks", "passes", "a term"])
def test_at_the_studys_size_it_gives_the_same_number_of_links_from_many_more_effective_draws(kind):
    model = paper_model(0.0, passes=True) if kind == "passes" else paper_model(0.2)
    if kind == "a term":
        model = Model.build(model.comparisons, [unrelated(500, 1000)])
    with_move = run_chain(model, Settings(8100, 100, 8000), 1).n_links[100:]
    without = run_chain(model, Settings(40_100, 100, 40_000, trade=False), 1).n_links[100:]
    assert effective_size(with_move) / len(with_move) > 4 * effective_size(without) / len(without)
    for statistic in (lambda n: n, lambda n: (n - 320.0) ** 2):
        first, second = statistic(with_move), statistic(without)
        error = np.sqrt(first.var() / effective_size(first) + second.var() / effective_size(second))
        assert abs(first.mean() - second.mean()) < 3.5 * error


def test_the_burn_in_finds_the_slow_level_and_later_sweeps_change_no_setting(slow_levels):
    model = paper_model(0.0)
    for iterations in (101, 300):
        run_chain(model, Settings(iterations, 100), 3)
    short, long = (slow.levels for slow in slow_levels[-2:])
    assert model.comparisons.level_names[short["chance"].argmax()][:2] == ("year", "differ")
    assert (short == long).all()


def test_it_costs_nothing_where_the_links_are_plain(slow_levels):
    keys = np.arange(200)
    fields = [AgreementField((comparator((keys[:, None] == keys[:120]).astype(int), 2),)) for _ in range(4)]
    run_chain(Model.build(prepare(Blocks.single(200, 120), fields)), Settings(200, 100), 1)
    assert not slow_levels[-1].levels["chance"].any()


def test_it_is_not_even_tried_where_a_term_settles_the_links(slow_levels):
    data = paper_data(0.2)
    term = Term(Variable("y", IN_A, data.a["y"]), (Variable("x", IN_B, data.b["x1"]),))
    run_chain(Model.build(compare(data.a, data.b), [term]), Settings(101, 100), 1)
    assert not slow_levels[-1].levels["tries"].any()


@pytest.mark.parametrize("links", ["by_block", "uniform"])
def test_it_is_not_made_under_a_prior_that_it_was_not_derived_for(links, slow_levels):
    run_chain(Model.build(paper_model(0.0).comparisons, [], Priors(links=links)), Settings(60, 50), 1)
    assert not slow_levels[-1].levels["tries"].any()
