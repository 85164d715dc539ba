"""Bands against the exact posterior. So few candidates would never be put in bands, so these chains are made to."""

import math

import numpy as np
import pytest
from enumeration import dense, distances
from test_enumeration import PAIR_ERROR, TOTAL_VARIATION, problem

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import nested
from brlvof.model.agreement import AgreementField
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_PAIR
from brlvof.sampler.chain import Model, Settings, advance, finish, prepare, start
from brlvof.sampler.saving import restore, save

pytestmark = pytest.mark.long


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
    exact, model = problem(layout, kind, missing, forbid, passes)
    settings = Settings(200_100, 100, 2)
    chain = start(model, settings, 1)
    plan = chain.parts.plan
    chain.parts = chain.parts._replace(plan=plan._replace(bands=plan.bands._replace(visit_cost=-math.inf)))
    advance(chain, settings.iterations)
    assert ((np.diff(plan.bands.start) > 0) == (np.diff(chain.state.index.pairs.row_start) > 0)).all()
    draws = dense(finish(chain).stretches, len(next(iter(exact))), settings.n_draws)
    total_variation, pair_error = distances(exact, draws)
    assert total_variation < TOTAL_VARIATION
    assert pair_error < PAIR_ERROR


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
