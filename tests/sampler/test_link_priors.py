"""The other priors on links, and a given start, against the exact posterior."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from enumeration import dense, distances, log_prior, matchings, posterior
from scipy.stats import betabinom, norm

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.comparators import Comparator
from brlvof.model.agreement import AgreementField
from brlvof.model.priors import Priors
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B, pair_keys
from brlvof.sampler.chain import Model, Settings, prepare, run_chain
from brlvof.sampler.state.start import GivenStart

pytestmark = pytest.mark.long

FORMS = ("shared", "by_block", "unblocked", "uniform")
TOTAL_VARIATION, PAIR_ERROR = 0.02, 0.01
# In each, one block is larger in A and one in B, and some records are in no block.
LAYOUTS = {
    "B larger": ([1, 0, 1, 0, 1, 7], [0, 1, 0, 5, 1, 0, 5, 5]),
    "A larger": ([1, 0, 1, 0, 1, 7, 7, 7, 7], [0, 1, 0, 1, 0]),
}
SAMPLERS = {
    "fast": Settings(200_100, 100, 2),
    "every pair": Settings(200_100, 100, 2, "every_pair"),
    "metropolis": Settings(500_100, 100, 5, "metropolis"),
    "exchange": Settings(200_100, 100, 2, exchange=True),
}


@cache
def problem(links, layout, has_term, has_passes):
    keys_a, keys_b = map(np.array, LAYOUTS[layout])
    shape, rng = (len(keys_a), len(keys_b)), np.random.default_rng(11)
    priors = Priors((1.5, 0.8), 1.0, (0.3, 3.0), links, shape)
    levels, m, u = rng.integers(0, 3, shape), np.linspace(0.7, 4, 3), np.linspace(4, 0.7, 3)
    y, x = Variable("y", IN_A, rng.normal(3, 2, shape[0])), Variable("x", IN_B, rng.normal(3, 2, shape[1]))
    terms = [Term(y, (x,))] if has_term else []
    pairs = blocks = Blocks.from_keys(keys_a, keys_b)
    found = rng.random(shape) < (0.7 if has_passes else 1)
    if has_passes:
        in_block = blocks.block_of[:, None] == blocks.block_of_b
        pairs = Candidates.of_keys(
            blocks, pair_keys(*np.nonzero(found[np.ix_(blocks.rows_a, blocks.rows_b)] & in_block))
        )
    exact = posterior(keys_a, keys_b, [(levels, m, u)], terms, priors, set(map(tuple, np.argwhere(~found))))
    field = AgreementField((Comparator("field", ("0", "1", "2"), lambda a, b: levels[a, b]),), m, u)
    return exact, Model.build(prepare(pairs, [field]), terms, priors)


def errors(exact, model, settings, start=None):
    chain = run_chain(model, settings, 1, given=start)
    return distances(exact, dense(chain.stretches, len(next(iter(exact))), settings.n_draws))


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("has_passes", [False, True], ids=["all pairs", "passes"])
@pytest.mark.parametrize(("layout", "has_term"), [("B larger", False), ("A larger", False), ("B larger", True)])
@pytest.mark.parametrize("links", FORMS[1:])
def test_each_prior_in_each_sampler(links, layout, has_term, has_passes, sampler):
    total_variation, pair_error = errors(*problem(links, layout, has_term, has_passes), SAMPLERS[sampler])
    assert total_variation < TOTAL_VARIATION
    assert pair_error < PAIR_ERROR


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("one", "other"), list(itertools.combinations(FORMS, 2)))
def test_the_tolerance_tells_the_priors_apart(one, other, layout):
    first, second = (problem(links, layout, False, False)[0] for links in (one, other))
    assert sum(abs(first[partners] - second[partners]) for partners in first) / 2 > 3 * TOTAL_VARIATION


def test_the_enumerated_prior_by_block_has_independent_beta_binomial_counts():
    keys_a, keys_b = map(np.array, LAYOUTS["B larger"])
    counts = np.zeros((3, 3))
    for partners in matchings(np.argwhere(keys_a[:, None] == keys_b), len(keys_a)):
        linked = np.array(partners) >= 0
        weight = np.exp(log_prior(partners, keys_a, keys_b, 1.5, 0.8, "by_block"))
        counts[linked[keys_a == 0].sum(), linked[keys_a == 1].sum()] += weight
    margin = betabinom.pmf(np.arange(3), 2, 1.5, 0.8)
    assert counts / counts.sum() == pytest.approx(np.outer(margin, margin))


def test_the_unblocked_prior_needs_the_files_sizes():
    model = problem("unblocked", "B larger", False, False)[1]
    with pytest.raises(ValueError, match="file_sizes"):
        run_chain(replace(model, priors=Priors(links="unblocked")), Settings(4, 2), 1)


START = GivenStart(
    links=(np.array([3]), np.array([2])),
    probability=np.array([[0.1, 0.3, 0.6], [0.5, 0.3, 0.2]]),
    coefficients=[np.array([[1.0, 0.8], [3.5, -0.2]])],
    sigma=np.array([[1.5, 2.5]]),
)


@pytest.mark.parametrize("sampler", ["fast", "every pair", "metropolis"])
def test_a_given_start_and_plain_gibbs_draws_keep_the_posterior(sampler):
    settings = replace(SAMPLERS[sampler], overrelax=False)
    total_variation, pair_error = errors(*problem("by_block", "B larger", True, False), settings, START)
    assert total_variation < TOTAL_VARIATION
    assert pair_error < PAIR_ERROR


@pytest.mark.parametrize("algorithm", ["fast", "every_pair"])
def test_the_first_record_is_drawn_given_the_start(algorithm):
    """Row 1 of A comes first. Its block has rows 0, 2 and 5 of B, of which the start holds row 2."""
    keys_a, keys_b = map(np.array, LAYOUTS["B larger"])
    rng = np.random.default_rng(11)
    levels, y, x = rng.integers(0, 3, (len(keys_a), len(keys_b))), rng.normal(3, 2, 6), rng.normal(3, 2, 8)
    m, u = START.probability[:, levels[1, [0, 5]]]
    terms = norm.pdf(y[1], 1 + 0.8 * x[[0, 5]], 1.5) / norm.pdf(y[1], 3.5 - 0.2 * x[[0, 5]], 2.5)
    weights = np.append((3 - 1) * (4 - 1 - 1 + 0.8) / (1 + 1.5), m / u * terms)
    model, settings, count = problem("shared", "B larger", True, False)[1], Settings(1, 0, algorithm=algorithm), 3000
    first = [dense(run_chain(model, settings, seed, given=START).stretches, 6, 1)[0, 1] for seed in range(count)]
    shares = np.bincount(np.array(first) + 1, minlength=7)[[0, 1, 6]] / count
    assert shares.sum() == pytest.approx(1)
    assert shares == pytest.approx(weights / weights.sum(), abs=0.03)


@pytest.mark.parametrize(
    ("changes", "has_passes", "message"),
    [
        ({"links": (np.array([0]), np.array([0]))}, False, "within a block"),
        ({"links": (np.array([1, 3]), np.array([0, 0]))}, False, "one to one"),
        ({"probability": np.full((2, 2), 0.5)}, False, "every level"),
        ({}, True, "passes"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(changes, has_passes, message):
    with pytest.raises(ValueError, match=message):
        run_chain(
            problem("shared", "B larger", True, has_passes)[1], Settings(4, 2), 1, given=replace(START, **changes)
        )
