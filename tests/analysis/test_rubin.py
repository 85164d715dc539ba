import numpy as np
import pytest
from scipy import stats

from brlvof.analysis.rubin import rubin


def test_rubins_rules_on_a_worked_example():
    """Estimates 1, 2, 3 with variances 0.5, 1, 1.5: W = 1, B = 1, T = 7/3, r = 4/3, df = 2 (1 + 3/4)^2."""
    pooled = rubin(np.array([1.0, 2.0, 3.0]), np.array([0.5, 1.0, 1.5]))
    assert pooled == pytest.approx((2, 1, 1, 7 / 3, 4 / 7, 6.125))
    assert pooled.interval(0.9) == pytest.approx(stats.t.interval(0.9, 6.125, 2, (7 / 3) ** 0.5))
    assert pooled.p_value() == pytest.approx(2 * stats.t.sf(2 / (7 / 3) ** 0.5, 6.125))
    observed = 11 / 13 * 10 * 3 / 7
    assert rubin(np.array([1.0, 2.0, 3.0]), np.ones(3), 10).df == pytest.approx(1 / (1 / 6.125 + 1 / observed))


@pytest.mark.parametrize("m", [1, 5])
def test_without_linkage_variance_the_interval_is_normal(m):
    assert rubin(np.full(m, 2.0), np.full(m, 4.0)).interval() == pytest.approx(stats.norm.interval(0.95, 2, 2))
