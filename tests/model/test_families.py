"""What the sampler assumes of every family. test_enumeration.py checks their updates."""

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
from brlvof.model.families import FAMILIES, family_named
from brlvof.model.numerics import Range
from brlvof.model.packing import pack_terms
from brlvof.model.priors import Priors
from brlvof.model.regressions import Spread
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A

ETA = st.floats(-6, 6)
SIGMA = st.floats(0.1, 5)
LOG_DENSITIES = {
    "normal": lambda y, eta, sigma: stats.norm.logpdf(y, eta, sigma),
    "bernoulli": lambda y, eta, sigma: stats.bernoulli.logpmf(y, special.expit(eta)),
    "poisson": lambda y, eta, sigma: stats.poisson.logpmf(y, np.exp(eta)),
}


@cache
def from_python(name, attribute):
    """A kernel can be called only from compiled code."""
    kernel = getattr(family_named(name), attribute)
    return numba.njit(lambda outcome, eta_m, eta_u, spread: kernel(outcome, eta_m, eta_u, spread))


def spread(sigma_m, sigma_u):
    return Spread(0.5 / sigma_m**2, 0.5 / sigma_u**2, np.log(sigma_u / sigma_m))


def outcomes(name):
    candidates = np.arange(-3, 8, 0.5)
    return st.sampled_from(candidates[family_named(name).is_outcome(candidates)].tolist())


@pytest.mark.parametrize("name", LOG_DENSITIES)
@given(st.data(), ETA, ETA, SIGMA, SIGMA)
def test_the_log_ratio_equals_scipys(name, data, eta_m, eta_u, sigma_m, sigma_u):
    y, density = data.draw(outcomes(name)), LOG_DENSITIES[name]
    expected = density(y, eta_m, sigma_m) - density(y, eta_u, sigma_u)
    assert from_python(name, "log_ratio")(y, eta_m, eta_u, spread(sigma_m, sigma_u)) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("name", FAMILIES)
@given(st.data(), SIGMA, SIGMA)
def test_the_bound_holds_within_its_ranges(name, data, sigma_m, sigma_u):
    triples = [sorted(data.draw(st.tuples(values, values, values))) for values in (outcomes(name), ETA, ETA)]
    bound = from_python(name, "bound")(*(Range(low, high) for low, _, high in triples), spread(sigma_m, sigma_u))
    for point in np.stack(np.meshgrid(*triples), axis=-1).reshape(-1, 3):
        assert from_python(name, "log_ratio")(*point, spread(sigma_m, sigma_u)) <= bound + 1e-8


def test_an_unknown_family_is_an_error_in_a_spec_and_in_the_engine(spec):
    with pytest.raises(brlvof.InputError, match=r"models\[1\].family: unknown family 'poison'. Did you mean 'poisson'"):
        brlvof.link(**spec | {"models": [{"formula": "visits ~ score", "family": "poison"}]})
    with pytest.raises(brlvof.InputError, match="unknown family 'canonical'"):
        pack_terms(
            [Term(Variable("y", IN_A, np.arange(2.0)), family="canonical")],
            Candidates.every(Blocks.single(2, 2)),
            Priors(),
        )
