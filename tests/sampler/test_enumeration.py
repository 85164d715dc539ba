"""Every sampler against the exact posterior."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from enumeration import dense, distances, log_multinomial, posterior

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.comparators import Comparator
from brlvof.compare.faulty import value_agreement
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.model.categories import binned
from brlvof.model.priors import Priors
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B, IN_PAIR, pair_keys
from brlvof.sampler import arrangement
from brlvof.sampler import chain as chains
from brlvof.sampler.chain import Model, Settings, prepare, run_chain
from brlvof.sampler.state.index import CLAIM, bare_index

PRIORS = Priors(linked_share=(1.5, 0.8), coefficient_sd=1.0, sigma_range=(0.3, 3.0))
TOTAL_VARIATION, PAIR_ERROR = 0.02, 0.01
LAYOUTS = {
    "one block": ([0, 0, 0], [0, 0, 0, 0]),
    "A larger": ([0, 0, 0, 0, 0], [0, 0]),
    "blocks": ([1, 0, 1, 0, 1, 7], [0, 1, 0, 5, 1, 0]),
}
SAMPLERS = {
    "fast": ("fast", False),
    "every pair": ("every_pair", False),
    "metropolis": ("metropolis", False),
    "exchange": ("fast", True),
}


def from_matrix(levels, size):
    return Comparator("field", tuple(map(str, range(size))), lambda a, b: levels[a, b])


def make_terms(kind, rng, n_a, n_b, missing):
    def variable(side, draw):
        values = draw({IN_A: n_a, IN_B: n_b, IN_PAIR: (n_a, n_b)}[side]).astype(float)
        if missing and values.size > 2:
            values.flat[rng.integers(values.size)] = np.nan
        return Variable("v", side, (lambda a, b: values[a, b]) if side == IN_PAIR else values)

    def normal(side):
        return variable(side, lambda size: rng.normal(3, 2, size))

    def binary(side):
        return variable(side, lambda size: np.arange(np.prod(size)).reshape(size) % 2)

    def count(side):
        return variable(side, lambda size: rng.poisson(2, size))

    def censored(side):
        return variable(side, lambda size: rng.exponential(size=size) * np.resize([1, -1, 1], size))

    def ordinal(outcome, *predictors, family="ordinal"):
        return [Term(binned(outcome, n_a, n_b), predictors, family)]

    return {
        "brl": lambda: [],
        "brlvof": lambda: [Term(normal(IN_A), (normal(IN_B),))],
        "brlvof_ind": lambda: [Term(normal(IN_A), (normal(IN_B),), independent=True)],
        "two terms": lambda: [
            Term(normal(IN_B), (normal(IN_A), normal(IN_B)), independent=True),
            Term(normal(IN_A), (binary(IN_B),)),
        ],
        "pair outcome": lambda: [Term(count(IN_PAIR), (normal(IN_A), normal(IN_B)))],
        "bernoulli": lambda: [Term(binary(IN_A), (normal(IN_B),), "bernoulli")],
        "poisson": lambda: [Term(count(IN_B), (normal(IN_A),), "poisson", independent=True)],
        "pair bernoulli": lambda: [Term(binary(IN_PAIR), (normal(IN_B),), "bernoulli")],
        "pair predictor": lambda: [Term(normal(IN_A), (normal(IN_PAIR), normal(IN_B)))],
        "pair predictor of a pair": lambda: [Term(normal(IN_PAIR), (count(IN_PAIR),), independent=True)],
        "bernoulli on a pair": lambda: [Term(binary(IN_B), (count(IN_PAIR),), "bernoulli")],
        "student": lambda: [Term(normal(IN_A), (normal(IN_B), normal(IN_A)), "student")],
        "student in B": lambda: [Term(normal(IN_B), (normal(IN_A), normal(IN_PAIR)), "student")],
        "pair student": lambda: [Term(count(IN_PAIR), (normal(IN_B),), "student")],
        "ordinal": lambda: ordinal(normal(IN_A), normal(IN_B), normal(IN_A)),
        "ordinal in B": lambda: ordinal(normal(IN_B), normal(IN_A), normal(IN_PAIR)),
        "ordinal on B alone": lambda: ordinal(normal(IN_A), normal(IN_B)),
        "ordinal on A alone": lambda: ordinal(normal(IN_B), normal(IN_A)),
        "two levels": lambda: ordinal(binary(IN_B), normal(IN_A), normal(IN_B)),
        "two levels on two": lambda: ordinal(binary(IN_A), normal(IN_B), binary(IN_B)),
        "centred": lambda: ordinal(normal(IN_A), normal(IN_B), family="centred"),
        "centred two levels": lambda: ordinal(binary(IN_B), normal(IN_A), normal(IN_B), family="centred"),
        "hazard": lambda: [Term(censored(IN_A), (normal(IN_B), normal(IN_A)), "hazard")],
        "hazard in B": lambda: [Term(censored(IN_B), (normal(IN_A), normal(IN_PAIR)), "hazard")],
        "frequencies": lambda: ordinal(count(IN_A)),
        "pair ordinal": lambda: ordinal(count(IN_PAIR), normal(IN_B)),
        "pair ordinal on a pair": lambda: ordinal(binary(IN_PAIR), count(IN_PAIR), normal(IN_A)),
    }[kind]()


def listed(blocks, allowed):
    """The candidates that an A by B matrix allows."""
    a, b = np.nonzero(allowed[np.ix_(blocks.rows_a, blocks.rows_b)] & (blocks.block_of[:, None] == blocks.block_of_b))
    return Candidates.of_keys(blocks, pair_keys(a, b))


@cache
def problem(layout, kind, missing, forbid=False, passes=None):
    """`passes` is the share of the pairs that are candidates."""
    keys_a, keys_b = map(np.array, LAYOUTS[layout])
    shape = len(keys_a), len(keys_b)
    rng = np.random.default_rng(11)
    fields = [
        (rng.integers(-missing, size, shape), np.linspace(0.7, 4, size), np.linspace(4, 0.7, size)) for size in (2, 3)
    ]
    terms = make_terms(kind, rng, *shape, missing)
    allowed = rng.random(shape) > 0.3 * forbid
    blocks, found = Blocks.from_keys(keys_a, keys_b), rng.random(shape) < (passes or 1)
    exact = posterior(keys_a, keys_b, fields, terms, PRIORS, set(zip(*np.nonzero(~(allowed & found)), strict=True)))
    comparisons = prepare(
        listed(blocks, found) if passes else blocks,
        [AgreementField((from_matrix(levels, len(m)),), m, u) for levels, m, u in fields],
        rules=[from_matrix(allowed.astype(int), 2)] if forbid else [],
    )
    return exact, Model.build(comparisons, terms, PRIORS)


def as_if_large(model, terms_every):
    """With passes: the sweep that passes over settled records, and parameters that are not drawn in every sweep."""
    compared = model.comparisons
    index = bare_index(compared.candidates, compared.index.pattern)
    return replace(model, comparisons=replace(compared, index=index), terms_every=terms_every)


def check(exact, model, sampler):
    algorithm, exchange = SAMPLERS[sampler]
    thin = 5 if algorithm == "metropolis" else 2
    settings = Settings(100 + 100_000 * thin, 100, thin, algorithm, exchange)
    chain = run_chain(model, settings, 1)
    draws = dense(chain.stretches, len(next(iter(exact))), settings.n_draws)
    assert ((draws >= 0).sum(axis=1) == chain.n_links[settings.kept]).all()
    total_variation, pair_error = distances(exact, draws)
    assert total_variation < TOTAL_VARIATION
    assert pair_error < PAIR_ERROR
    return chain


@pytest.mark.parametrize(
    "sampler",
    [pytest.param(name, marks=[] if own[0] == "fast" else pytest.mark.long) for name, own in SAMPLERS.items()],
)
@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("method", ["brl", "brlvof", "brlvof_ind"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_methods(layout, method, missing, sampler):
    check(*problem(layout, method, missing), sampler)


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["fast", "every pair"])
@pytest.mark.parametrize(("layout", "missing"), [("one block", False), ("blocks", True)])
@pytest.mark.parametrize("kind", ["two terms", "pair outcome", "bernoulli", "poisson", "pair bernoulli"])
def test_other_terms(kind, layout, missing, sampler):
    check(*problem(layout, kind, missing), sampler)


@pytest.mark.long
@pytest.mark.parametrize(
    ("layout", "missing", "passes"), [("one block", False, None), ("blocks", True, None), ("blocks", True, 0.6)]
)
@pytest.mark.parametrize(
    "kind",
    [
        *("pair predictor", "pair predictor of a pair", "bernoulli on a pair"),
        *("student", "student in B", "pair student"),
        *("ordinal", "ordinal in B", "frequencies", "pair ordinal", "pair ordinal on a pair"),
        *("two levels", "two levels on two", "centred", "centred two levels", "hazard", "hazard in B"),
    ],
)
def test_safe_families_and_predictors_of_the_pair(kind, layout, missing, passes):
    check(*problem(layout, kind, missing, passes=passes), "fast")


@pytest.mark.long
@pytest.mark.parametrize("kind", ["student", "ordinal", "ordinal in B", "pair ordinal", "hazard"])
def test_the_tolerances_see_those_terms(kind):
    with pytest.raises(AssertionError):
        check(problem("one block", kind, False)[0], problem("one block", "brl", False)[1], "fast")


@pytest.mark.long
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_forbidden_pairs(sampler):
    exact, model = problem("one block", "brlvof", False, forbid=True)
    assert len(exact) < len(problem("one block", "brlvof", False)[0])
    check(exact, model, sampler)


@pytest.mark.long
@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("method", ["brl", "brlvof"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_listed_candidates(layout, method, sampler):
    """The other pairs are never links, and still count toward u and the terms."""
    exact, model = problem(layout, method, True, forbid=layout == "one block", passes=0.6)
    assert model.comparisons.candidates.n_unlisted > 0
    check(exact, model, sampler)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["two terms", "pair outcome", "bernoulli", "poisson", "pair bernoulli"])
@pytest.mark.parametrize("layout", ["one block", "blocks"])
def test_other_terms_among_listed_candidates(kind, layout):
    check(*problem(layout, kind, True, passes=0.6), "fast")


@pytest.mark.parametrize(
    "kind",
    [
        *("brlvof", "two terms"),
        *(
            pytest.param(kind, marks=pytest.mark.long)
            for kind in (
                *("pair outcome", "pair predictor", "bernoulli", "poisson", "student", "student in B"),
                *("ordinal", "ordinal in B", "two levels on two", "frequencies", "pair ordinal"),
                *("ordinal on B alone", "ordinal on A alone"),
            )
        ),
    ],
)
@pytest.mark.parametrize(("layout", "missing", "terms_every"), [("one block", False, 1), ("blocks", True, 3)])
def test_terms_as_in_large_files(kind, layout, missing, terms_every):
    exact, model = problem(layout, kind, missing, passes=0.8)
    check(exact, as_if_large(model, terms_every), "exchange")


@pytest.mark.long
@pytest.mark.parametrize("kind", ["two terms", "bernoulli on a pair", "pair ordinal", "ordinal"])
def test_terms_follow_their_records_into_another_order(kind, monkeypatch):
    exact, model = problem("blocks", kind, True, passes=0.8)
    monkeypatch.setattr(arrangement, "MANY_RECORDS", 1)
    monkeypatch.setattr(arrangement, "_disputed", lambda model: np.arange(len(model.comparisons.blocks.rows_a))[::-1])
    arranged = arrangement.arranged(as_if_large(model, 2))
    assert (arranged.comparisons.blocks.rows_a != model.comparisons.blocks.rows_a).any()
    check(exact, arranged, "fast")


@pytest.mark.parametrize("share", [1.0, 0.7])
@pytest.mark.parametrize("method", ["brl", "brlvof"])
@pytest.mark.parametrize("layout", ["A larger", "blocks"])
def test_any_claims_and_exchanges_at_intervals(layout, method, share, monkeypatch):
    exact, model = problem(layout, method, True, passes=0.8)
    compared, rng = model.comparisons, np.random.default_rng(1)
    pairs = np.flatnonzero(rng.random(len(compared.candidates)) < share)
    claims = np.empty(len(pairs), CLAIM)
    (claims["a"], claims["b"]), claims["pattern"] = compared.candidates.positions(pairs), compared.index.pattern[pairs]
    found = np.array([[0, 1, 4]]), np.sort(claims, order="b")
    monkeypatch.setattr(chains, "contenders_in_lists", lambda *arguments: found)
    check(exact, model, "exchange")


@pytest.mark.long
@pytest.mark.parametrize("method", ["brl", "brlvof"])
def test_a_list_of_every_pair_gives_the_posterior_without_one(method):
    check(problem("blocks", method, True)[0], problem("blocks", method, True, passes=1.0)[1], "fast")


@pytest.mark.long
@pytest.mark.parametrize("pairs", ["all", "listed"])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_rule_as_evidence_and_non_links_from_outside(sampler, pairs):
    """No link breaks the rule, and the other field describes only the pairs that it allows."""
    rng = np.random.default_rng(2)
    rule, field = rng.choice(3, (3, 4), p=[0.3, 0.2, 0.5]), rng.integers(0, 3, (3, 4))
    prior, outside = np.array([1.0, 2.0, 3.0]), np.array([5.0, 1.0, 0.5])

    def of_rule(partners):
        linked = np.array(partners)[:, None] == np.arange(4)
        return log_multinomial(rule[linked] - 1, prior[1:]) + log_multinomial(rule[~linked], prior[::-1])

    allowed = [(np.where(rule > 0, field, -1), prior, prior[::-1] + outside)]
    blocks, found = Blocks.single(3, 4), rng.random((3, 4)) < (0.7 if pairs == "listed" else 1)
    never = set(map(tuple, np.argwhere((rule == 0) | ~found)))
    exact = posterior(np.zeros(3), np.zeros(4), allowed, [], PRIORS, never, of_rule)
    fields = [
        AgreementField((from_matrix(rule, 3),), prior, prior[::-1], forbids=True),
        AgreementField((from_matrix(field, 3),), prior, prior[::-1], outside, among_allowed=True),
    ]
    check(
        exact, Model.build(prepare(listed(blocks, found) if pairs == "listed" else blocks, fields), [], PRIORS), sampler
    )


@pytest.mark.long
def test_the_tolerances_tell_methods_apart():
    exact, _ = problem("one block", "brlvof", False)
    with pytest.raises(AssertionError):
        check(exact, problem("one block", "brlvof_ind", False)[1], "fast")


@pytest.mark.long
@pytest.mark.parametrize("pairs", ["all", "listed"])
def test_joint_field_with_a_missing_part(pairs):
    rng = np.random.default_rng(5)
    first, second = rng.integers(0, 2, (3, 4)), rng.integers(-1, 3, (3, 4))
    prior = np.arange(1.0, 7.0)
    both = (np.where(second < 0, -1, 3 * first + second), prior, prior[::-1])
    alone = (np.where(second < 0, first, -1), np.array([6.0, 15.0]), np.array([15.0, 6.0]))
    blocks, found = Blocks.single(3, 4), rng.random((3, 4)) < (0.7 if pairs == "listed" else 1)
    exact = posterior(np.zeros(3), np.zeros(4), [both, alone], [], PRIORS, set(map(tuple, np.argwhere(~found))))
    joint = AgreementField((from_matrix(first, 2), from_matrix(second, 3)), prior, prior[::-1])
    check(
        exact, Model.build(prepare(listed(blocks, found) if pairs == "listed" else blocks, [joint]), [], PRIORS), "fast"
    )


@pytest.mark.long
@pytest.mark.parametrize(("sampler", "share"), [*((sampler, 1) for sampler in SAMPLERS), ("fast", 0.7)])
def test_faulty_blocks_against_listed_latent_values(sampler, share):
    """The oracle lists every true value and replacement flag; the engine sums most of them out."""
    block_a, block_b = np.array([0, 1, 1]), np.array([0, 0, 1, 2])
    frequency = np.bincount(block_b) / 4
    rates = (np.arange(400) + 0.5) / 400
    rate_prior = rates ** (2 - 1) * (1 - rates) ** (5 - 1)

    @cache
    def density(partners):
        owner = {j: i for i, j in enumerate(partners) if j >= 0}
        product = rate_prior
        for j, recorded in enumerate(block_b):
            total = 0.0
            for true, replaced in itertools.product(range(3), (False, True)):
                p_true = float(true == block_a[owner[j]]) if j in owner else frequency[true]
                total += p_true * (rates * frequency[recorded] if replaced else (1 - rates) * (true == recorded))
            product = product * total
        return product

    rng = np.random.default_rng(3)
    field = rng.integers(0, 3, (3, 4)), np.array([0.7, 1, 4]), np.array([4, 1, 0.7])
    terms = make_terms("brlvof", rng, 3, 4, False)
    blocks, found = Blocks.single(3, 4), rng.random((3, 4)) < share
    never = set(map(tuple, np.argwhere(~found)))
    exact = posterior(np.zeros(3), np.zeros(4), [field], terms, PRIORS, never, lambda p: np.log(density(p).sum()))
    faulty = FaultyBlock(*value_agreement("block", block_a, block_b, blocks), prior=(2.0, 5.0))
    pairs = listed(blocks, found) if share < 1 else blocks
    comparisons = prepare(pairs, [AgreementField((from_matrix(field[0], 3),), field[1], field[2])], [faulty])
    chain = check(exact, Model.build(comparisons, terms, PRIORS), sampler)
    mean_rate = sum(p * np.average(rates, weights=density(partners)) for partners, p in exact.items())
    assert chain.replacement_rate[100:, 1].mean() == pytest.approx(mean_rate, abs=0.003)


@pytest.mark.long
@pytest.mark.parametrize("pairs", ["all", "listed"])
def test_exchange_shares_a_strong_candidate_between_twins(pairs):
    """Two identical A records, one B record that fits both: each has it half the time."""
    n = 40
    levels = np.eye(n, dtype=int)
    levels[1] = levels[0]
    blocks = Blocks.single(n, n)
    model = Model.build(
        prepare(
            listed(blocks, levels > 0) if pairs == "listed" else blocks,
            [AgreementField((from_matrix(levels, 2),))] * 12,
        )
    )
    shares = {}
    for exchange in (False, True):
        draws = dense(run_chain(model, Settings(2100, 100, exchange=exchange), 1).stretches, n, 2000)
        shares[exchange] = (draws[:, 0] == 0).mean()
    assert shares[False] in (0.0, 1.0)
    assert shares[True] == pytest.approx(0.5, abs=0.04)


def test_a_b_record_goes_straight_from_any_of_its_claimants_to_any_other(monkeypatch):
    """Exchanges join only neighbours in the order of strength, so they would pass it along one step at a time."""
    monkeypatch.setattr("brlvof.sampler.moves.contenders._FEW", 0)
    n, twins = 60, 20
    levels = np.eye(n, dtype=int)
    levels[:twins] = levels[0]
    fields = [AgreementField((from_matrix(levels, 2),))] * 12
    model = Model.build(prepare(listed(Blocks.single(n, n), levels > 0), fields))
    holder = dense(run_chain(model, Settings(4100, 100, exchange=True), 1).stretches, n, 4000)[:, :twins].argmax(axis=1)
    assert np.bincount(holder) / 4000 == pytest.approx(np.full(twins, 1 / twins), abs=0.015)
    assert abs(np.corrcoef(holder[:-1], holder[1:])[0, 1]) < 0.06


@pytest.mark.long
@pytest.mark.parametrize("kind", ["brl", "brlvof", "student", "ordinal on B alone"])
def test_settled_records_leave_as_often_as_they_should(kind):
    """With firm priors most states are nearly certain and most visits are skipped. The rare states must not be."""
    levels = np.array([[3, 0, 1, 0], [0, 3, 0, 2], [1, 0, 0, 0]])
    prior_m, prior_u = np.array([1.0, 3, 30, 600]), np.array([600.0, 60, 30, 2])
    terms = make_terms(kind, np.random.default_rng(11), 3, 4, False)
    exact = posterior(np.zeros(3), np.zeros(4), [(levels, prior_m, prior_u)], terms, PRIORS)
    field = AgreementField((from_matrix(levels, 4),), prior_m, prior_u)
    model = as_if_large(Model.build(prepare(listed(Blocks.single(3, 4), levels >= 0), [field]), terms, PRIORS), 1)
    n_draws = 1_000_000
    draws = dense(run_chain(model, Settings(n_draws + 100, 100), 1).stretches, 3, n_draws)
    states, chances = np.array(list(exact)), np.array(list(exact.values()))
    expected = np.array([np.bincount(states[:, i] + 1, chances, 5) for i in range(3)]) * n_draws
    observed = np.array([np.bincount(draws[:, i] + 1, minlength=5) for i in range(3)])
    assert (expected < 0.01 * n_draws).sum() >= 8
    assert (np.abs(observed - expected) < 5 * np.sqrt(expected) + 1).all()
