"""Bands against the exact posterior. So few candidates would never be put in bands, so these chains are made to."""

import math

import numpy as np
import pytest
from enumeration import dense, distances, posterior
from test_enumeration import PAIR_ERROR, PRIORS, TOTAL_VARIATION, from_matrix, problem

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import nested
from brlvof.model.agreement import AgreementField
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B, IN_PAIR
from brlvof.sampler.chain import Model, Settings, advance, finish, prepare, start
from brlvof.sampler.saving import restore, save

pytestmark = pytest.mark.long


def check(exact, model, in_bands=True, thin=2):
    settings = Settings(100 + 100_000 * thin, 100, thin)
    chain = start(model, settings, 1)
    plan = chain.parts.plan
    bands = plan.bands._replace(visit_cost=-math.inf if in_bands else math.inf)
    chain.parts = chain.parts._replace(plan=plan._replace(bands=bands))
    advance(chain, settings.iterations)
    assert ((np.diff(plan.bands.start) > 0) == in_bands & (np.diff(chain.state.index.pairs.row_start) > 0)).all()
    draws = dense(finish(chain).stretches, len(next(iter(exact))), settings.n_draws)
    total_variation, pair_error = distances(exact, draws)
    assert total_variation < TOTAL_VARIATION
    assert pair_error < PAIR_ERROR


@pytest.mark.parametrize(
    ("layout", "missing", "forbid", "passes"),
    [("one block", False, False, None), ("one block", True, True, None), ("blocks", True, False, 0.6)],
)
@pytest.mark.parametrize(
    "kind",
    [
        *("pair outcome", "pair predictor of a pair", "pair bernoulli"),
        *("pair student", "pair ordinal", "pair ordinal on a pair"),
    ],
)
def test_bands_give_the_exact_posterior(kind, layout, missing, forbid, passes):
    check(*problem(layout, kind, missing, forbid, passes))


@pytest.fixture(scope="module")
def rare_events():
    """True pairs have more events. Two others have so many that no float can hold their ratios."""
    rng = np.random.default_rng(1)
    events = rng.poisson(0.01, (40, 600)).astype(float)
    events[np.arange(40), np.arange(40)] = rng.poisson(8, 40)
    events[3, 107] = events[5, 109] = 60
    field = AgreementField((nested("x", ["differ", "equal"], [(np.arange(40), np.arange(600))]),))
    outcome = Variable("events", IN_PAIR, lambda a, b: events[a, b])
    return Model.build(prepare(Blocks.single(40, 600), [field]), [Term(outcome)])


def test_a_ratio_beyond_floats_is_drawn(rare_events):
    settings = Settings(300, 200)
    chain = start(rare_events, settings, 1)
    advance(chain, 300)
    assert chain.parts.plan.bands.entries["reference"].max() > 1000
    assert (dense(finish(chain).stretches, 40, 100)[:, [3, 5]] == [107, 109]).all()


def test_a_chain_with_bands_goes_on_as_it_would_have(rare_events):
    settings = Settings(300, 100)
    chain = start(rare_events, settings, 1)
    advance(chain, 150)
    assert chain.parts.plan.bands.start[-1] > 0
    restored = restore(rare_events, settings, save(chain))
    for each in (chain, restored):
        advance(each, 150)
    assert np.array_equal(finish(chain).sigma, finish(restored).sigma)


@pytest.mark.parametrize("in_bands", [False, True])
@pytest.mark.parametrize("family", ["normal", "student"])
def test_records_that_share_rows_keep_the_exact_posterior(family, in_bands):
    rng = np.random.default_rng(2)
    keys_a, keys_b = np.array([0, 1, 0, 1]), np.array([0, 1, 0, 1, 1, 0])
    events = rng.poisson(2, (4, 6)).astype(float)
    flag, score = Variable("flag", IN_B, np.array([1.0, 0, 0, 1, 0, 1])), Variable("score", IN_A, rng.normal(size=4))
    terms = [Term(Variable("events", IN_PAIR, lambda a, b: events[a, b]), (flag,), family)]
    terms.append(Term(flag, (score,), family))
    levels, prior = rng.integers(0, 2, (4, 6)), np.array([1.0, 3.0])
    exact = posterior(keys_a, keys_b, [(levels, prior, prior[::-1])], terms, PRIORS)
    field = AgreementField((from_matrix(levels, 2),), prior, prior[::-1])
    model = Model.build(prepare(Blocks.from_keys(keys_a, keys_b), [field]), terms, PRIORS)
    assert model.terms.columns_b.shape[1] == 2
    check(exact, model, in_bands, thin=10)  # with two terms, every sampler mixes slowly here
