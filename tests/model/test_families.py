"""What the sampler assumes of every family. test_enumeration.py checks their updates."""

import importlib
from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import brlvof
from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.model.categories import binned, upper_limits
from brlvof.model.families import FAMILIES, family_named
from brlvof.model.families.hamiltonian import ClassFit, Dynamics, _log_prior
from brlvof.model.families.hazard import on_the_clock
from brlvof.model.families.ordinal import ladder_of
from brlvof.model.free_parameters import TILE, TILE_ROOM
from brlvof.model.numerics import Range
from brlvof.model.packing import pack_terms
from brlvof.model.priors import Priors
from brlvof.model.regressions import LADDER, Spread
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_PAIR

ETA = st.floats(-6, 6)
SIGMA = st.floats(0.1, 5)
SHARES, CUTS = np.array([0.1, 0.6, 0.1, 0.15, 0.05]), [-1.5, 0.4, 0.45, 2.0]


def log_ordinal(y, eta, sigma):
    z = 1.6 * (np.array(CUTS) - eta) / (sigma * np.exp(-0.4 * np.sin(9 * sigma) * eta))
    below = special.expit(z + 0.0173 * z**3)
    assert below == pytest.approx(stats.norm.cdf(z / 1.6), abs=0.001)
    return np.log(0.98 * np.diff([0, *below, 1]) + 0.02 * SHARES)[int(y)]


def log_hazard(y, eta, sigma):
    """The power is sigma, the growth 0.3, and the frailty sigma / 2."""
    hazard, law = np.exp(eta + 0.3 * abs(y)) * abs(y) ** sigma, stats.lomax(2 / sigma, scale=2 / sigma)
    density = law.pdf(hazard) * hazard * (sigma / y + 0.3) if y > 0 else law.sf(hazard)
    return np.log(0.998 * density + 0.002 * np.exp(-abs(y)))


LOG_DENSITIES = {
    "hazard": log_hazard,
    "ordinal": log_ordinal,
    "normal": lambda y, eta, sigma: stats.norm.logpdf(y, eta, sigma),
    "student": lambda y, eta, sigma: stats.t.logpdf(y, 4, eta, sigma),
    "bernoulli": lambda y, eta, sigma: stats.bernoulli.logpmf(y, special.expit(eta)),
    "poisson": lambda y, eta, sigma: stats.poisson.logpmf(y, np.exp(eta)),
}


@cache
def from_python(name, attribute):
    """A kernel can be called only from compiled code."""
    kernel = getattr(family_named(name), attribute)
    return numba.njit(lambda outcome, eta_m, eta_u, spread: kernel(outcome, eta_m, eta_u, spread))


def spread(name, sigma_m, sigma_u):
    ladders = np.zeros(2, LADDER)
    ladders[:] = [ladder_of(SHARES, sigma, [0.4 * np.sin(9 * sigma), 0.02, *CUTS]) for sigma in (sigma_m, sigma_u)]
    if name == "hazard":
        ladders["cuts"][:, :3] = [[sigma, 0.3, sigma / 2] for sigma in (sigma_m, sigma_u)]
    return Spread(0.5 / sigma_m**2, 0.5 / sigma_u**2, np.log(sigma_u / sigma_m), ladders)


def outcomes(name):
    candidates = np.arange(5.0) if family_named(name).binned else np.arange(-3, 8, 0.5)
    return st.sampled_from(candidates[family_named(name).is_outcome(candidates)].tolist())


@pytest.mark.parametrize("name", LOG_DENSITIES)
@given(st.data(), ETA, ETA, SIGMA, SIGMA)
def test_the_log_ratio_equals_scipys(name, data, eta_m, eta_u, sigma_m, sigma_u):
    y, density = data.draw(outcomes(name)), LOG_DENSITIES[name]
    expected = density(y, eta_m, sigma_m) - density(y, eta_u, sigma_u)
    assert from_python(name, "log_ratio")(y, eta_m, eta_u, spread(name, sigma_m, sigma_u)) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.long
@pytest.mark.parametrize("name", FAMILIES)
@given(st.data(), SIGMA, SIGMA)
def test_the_bound_holds_within_its_ranges(name, data, sigma_m, sigma_u):
    triples = [sorted(data.draw(st.tuples(values, values, values))) for values in (outcomes(name), ETA, ETA)]
    if name == "hazard":  # it bounds one outcome at a time
        triples[0] = [triples[0][0]] * 3
    bound = from_python(name, "bound")(*(Range(low, high) for low, _, high in triples), spread(name, sigma_m, sigma_u))
    for point in np.stack(np.meshgrid(*triples), axis=-1).reshape(-1, 3):
        assert from_python(name, "log_ratio")(*point, spread(name, sigma_m, sigma_u)) <= bound + 1e-8


def test_an_unknown_family_is_an_error_in_a_spec_and_in_the_engine(spec):
    with pytest.raises(brlvof.InputError, match=r"models\[1\].family: unknown family 'poison'. Did you mean 'poisson'"):
        brlvof.link(**spec | {"models": [{"formula": "visits ~ score", "family": "poison"}]})
    with pytest.raises(brlvof.InputError, match="unknown family 'canonical'"):
        pack_terms(
            [Term(Variable("y", IN_A, np.arange(2.0)), family="canonical")],
            Candidates.every(Blocks.single(2, 2)),
            Priors(),
        )


@pytest.mark.long
@pytest.mark.parametrize("name", ["student", "ordinal", "hazard"])
def test_the_gradient_equals_finite_differences(name):
    """A wrong one would leave the sampler exact, and only slow, so enumeration cannot see it."""
    kernel, rng = importlib.import_module(f"brlvof.model.families.{name}").log_likelihood, np.random.default_rng(0)
    log_likelihood = numba.njit(lambda own, value: kernel(own, 0, len(own.weight), value))
    prior = family_named(name).free_prior(np.eye(3), 5, 1.0)
    value = rng.normal(prior.mean, np.diag(prior.precision) ** -0.5)
    n = TILE + 40
    rows = np.column_stack([np.ones(n), rng.normal(size=(n, 2)), rng.integers(5, size=n)])
    rows[:, -1] -= 1.5 * (name == "hazard")
    room = np.zeros(1), np.zeros(1, LADDER), np.zeros(len(value)), np.zeros(6), np.zeros(1, TILE_ROOM)
    own = ClassFit(rows, rng.uniform(-1, 3, n), 3, SHARES, 0.1, *room)
    log_likelihood(own, value)
    gradient = own.gradient.copy()
    steps = 1e-6 * np.eye(len(value))
    differences = [(log_likelihood(own, value + step) - log_likelihood(own, value - step)) / 2e-6 for step in steps]
    assert gradient == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("levels", [2, 5])
def test_the_prior_and_its_gradient_equal_those_of_scipys_density(levels):
    rng = np.random.default_rng(0)
    prior = family_named("ordinal").free_prior(np.array([[1, 0, 0], [0, 1, 0.3], [0, 0.3, 0.25]]), levels, 2.5)
    density = stats.multivariate_t(prior.mean, np.linalg.inv(prior.precision), prior.freedom).logpdf
    value, gradient = rng.normal(size=(2, len(prior.mean)))
    state = Dynamics(value, *prior, np.zeros((0, 0)), *np.zeros((3, 0)))
    height = numba.njit(lambda *arguments: _log_prior(*arguments))(state, value, gradient)
    assert height == pytest.approx(density(value) - density(prior.mean))
    steps = 1e-6 * np.eye(len(value))
    assert gradient == pytest.approx((density(value + steps) - density(value - steps)) / 2e-6, abs=1e-5)


def test_the_prior_of_two_categories_is_the_same_for_any_coding_of_the_predictors():
    """Apart from the ridge, it sees only the variance of eta."""
    rng = np.random.default_rng(0)
    y, x = binned(Variable("y", IN_A, np.arange(50.0) % 2), 50, 50), rng.normal(size=50)
    values = {"x": x, "near_x": x + 0.3 * rng.normal(size=50), "rare": (np.arange(50) < 5) * 1.0}
    term = Term(y, tuple(Variable(name, IN_A, own) for name, own in values.items()), "ordinal")
    terms, (scaling,) = pack_terms([term], Candidates.every(Blocks.single(50, 50)), Priors())
    slopes = rng.normal(size=3)
    scaled = np.append(0, slopes * scaling.scale[1:-1])
    distance = 0.75**2 * scaled @ terms.free_precision[0, 0] @ scaled - 0.02 * scaled @ scaled
    assert distance == pytest.approx(np.var(slopes @ np.array(list(values.values()))))


@given(st.lists(st.sampled_from([0.0] * 9 + [1.0, 2.0]) | st.floats(-1e9, 1e9), min_size=2, max_size=300))
def test_categories_keep_the_order_and_none_is_empty(values):
    values = np.array([*values, -1.0, 1.0, np.nan])
    coded = binned(Variable("y", IN_A, values), len(values), 1)
    numbers = coded.values[np.argsort(values[:-1])]
    assert np.isnan(coded.values[-1])
    assert set(np.diff(numbers)) <= {0, 1}
    assert len(coded.shares) >= 2
    assert coded.shares == pytest.approx(np.bincount(numbers.astype(int)) / len(numbers))


def test_the_clock_is_the_cumulative_hazard_however_the_times_are_censored_or_tied():
    rng = np.random.default_rng(0)
    time, censoring = rng.weibull(2, 20_000), rng.uniform(0, 3, 20_000)
    seen, event = np.append(np.minimum(time, censoring).round(2), np.nan), np.append(time < censoring, 1.0)
    outcome, early = on_the_clock(seen, event), seen < 1.5
    assert np.isnan(outcome[-1])
    assert ((outcome > 0) == event)[:-1].all()
    assert np.abs(outcome[early]) == pytest.approx(seen[early] ** 2, abs=0.1)
    assert len(np.unique(outcome[outcome > 0])) == event[:-1].sum()


def test_a_spec_cannot_name_the_family_hazard(spec):
    with pytest.raises(brlvof.InputError, match="unknown family 'hazard'"):
        brlvof.link(**spec | {"models": [{"formula": "visits ~ score", "family": "hazard"}]})


def test_a_rare_value_is_a_category_and_tails_are_cut_finely():
    assert list(upper_limits(np.r_[np.zeros(5000), 1, 1, 7])) == [0, 1]
    sizes = np.diff([0, *upper_limits(np.arange(1.0, 501)), 500])
    assert (len(sizes), sizes[0], sizes[-1]) == (22, pytest.approx(5, abs=1), pytest.approx(5, abs=1))
    assert sizes.max() > 40


def test_a_value_that_the_sample_of_pairs_lacks_still_has_a_category():
    coded = binned(Variable("change", IN_PAIR, lambda a, b: 3.0 * ((a == 0) & (b == 0))), 5000, 5000)
    assert len(set(coded.values(np.array([0, 1]), np.array([0, 0])))) == 2
