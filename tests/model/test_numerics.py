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
