import numba
import numpy as np
import pytest

from brlvof.model import numerics


def test_exp_is_as_accurate_as_the_library():
    x, out = np.random.default_rng(0).uniform(-700, 700, 100_000), np.empty(100_000)
    x[:3] = -np.inf, -701, np.inf
    numba.njit(lambda x, out: numerics.exp_into(x, out))(x, out)
    assert out[:3] == pytest.approx([0, 0, np.exp(700)])
    np.testing.assert_allclose(out[3:], np.exp(x[3:]), rtol=1e-15)


def test_the_quick_exponential_is_never_too_small_and_seldom_much_too_large():
    @numba.njit
    def each(x):
        return np.array([numerics.at_least_exp(value) for value in x])

    whole_powers = np.log(2) * np.arange(-1000, 1000)  # where the chords touch
    x = np.concatenate([np.random.default_rng(0).uniform(-700, 700, 100_000), whole_powers, whole_powers + 1e-7])
    ratio = each(x) / np.exp(x)
    assert 1 <= ratio.min() < ratio.max() < 1.07
    assert each(np.array([-np.inf, np.inf])) == pytest.approx(np.exp([-700, 700]), rel=0.07, abs=0)


def test_log_is_as_accurate_as_the_library():
    each, rng = numba.njit(lambda x: np.array([numerics.log(value) for value in x])), np.random.default_rng(0)
    x = np.exp(np.concatenate([rng.uniform(-690, 700, 50_000), rng.uniform(-1, 1, 50_000), [0.0]]))
    np.testing.assert_allclose(each(x), np.log(x), rtol=1e-15)
    assert np.isnan(each(np.array([np.inf, np.nan]))).all()
