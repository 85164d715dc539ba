"""The estimators against the hypergeometric distribution, the survey formulas and simulation."""

import numpy as np
import pytest
from scipy import stats

from brlvof.linkage.auditing.estimates import STATISTICS
from brlvof.linkage.auditing.intervals import Tally, audited_figure


def false_links(sizes, taken, false, unsure=0):
    sizes, taken, false = (np.array(values, float) for values in (sizes, taken, false))
    unsure, n_strata = np.broadcast_to(unsure, sizes.shape), len(sizes)
    tally = Tally(
        counts=np.column_stack([false, taken - false - unsure]),
        unsure=unsure,
        rest=sizes - taken,
        weight=np.divide(sizes - taken, taken, out=np.full(n_strata, np.inf), where=taken > 0),
        is_possible=np.ones((n_strata, 2), bool),
        expected=np.tile([0.25, 0.75], (n_strata, 1)),
        fixed=np.zeros(2),
        scale=np.ones(n_strata),
    )
    return audited_figure(tally, STATISTICS["false_links"], np.nan)


@pytest.mark.parametrize(
    ("size", "taken", "false"),
    [(5000, 200, 0), (5000, 200, 1), (5000, 200, 40), (300, 250, 3), (40, 10, 10), (9, 1, 0)],
)
def test_one_stratum_gives_the_exact_hypergeometric_interval(size, taken, false):
    totals = np.arange(size + 1)
    tails = stats.hypergeom.cdf(false, size, totals, taken), stats.hypergeom.sf(false - 1, size, totals, taken)
    accepted = totals[np.minimum(*tails) > 0.025]
    figure, tolerance = false_links([size], [taken], [false]), 1 + 0.04 * np.ptp(accepted)
    assert figure.estimate == pytest.approx(size * false / taken)
    assert (figure.lower, figure.upper) == pytest.approx((accepted[0], accepted[-1]), abs=tolerance)


def test_many_labels_give_the_textbook_estimate_and_width():
    sizes, taken, false = np.array([[2000, 9000, 50_000], [1200, 900, 1500], [500, 200, 150]])
    share = false / taken
    error = np.sqrt(sizes**2 * (1 - taken / sizes) @ (share * (1 - share) / (taken - 1)))
    figure = false_links(sizes, taken, false)
    assert figure.estimate == pytest.approx(sizes @ share)
    assert figure.upper - figure.lower == pytest.approx(2 * 1.96 * error, rel=0.05)


def test_strata_without_errors_are_no_wider_than_one_stratum_of_their_size():
    split, whole = false_links([1000] * 5, [40] * 5, [0] * 5), false_links([5000], [200], [0])
    assert (split.estimate, split.lower) == (0, 0)
    assert split.upper == pytest.approx(whole.upper, rel=0.06)


def test_a_wholly_labelled_stratum_adds_its_count_and_no_width():
    assert false_links([30, 50], [30, 50], [7, 0])[:3] == (7, 7, 7)
    alone, beside = false_links([900], [60], [2]), false_links([30, 900], [30, 60], [7, 2])
    assert np.subtract(beside[:3], alone[:3]) == pytest.approx([7, 7, 7])


def test_a_stratum_without_labels_may_hold_anything():
    assert false_links([40, 50], [0, 50], [0, 3])[:3] == (13, 3, 43)


def test_unsure_labels_widen_the_interval_to_both_extremes():
    unsure, none, every = (
        false_links([900], [90], [4], 10),
        false_links([900], [90], [4]),
        false_links([900], [90], [14]),
    )
    assert unsure.estimate == pytest.approx(900 * 4 / 80)
    assert (unsure.unsure_lower, unsure.unsure_upper) == pytest.approx((40, 140))
    assert (unsure.lower, unsure.upper) == (none.lower, every.upper)


@pytest.mark.parametrize(
    ("sizes", "taken", "false"),
    [
        ([100, 200, 5000], [10, 10, 130], [30, 10, 70]),
        ([400, 400, 400, 400], [1, 2, 2, 3], [200, 100, 60, 200]),
        ([3000, 3000, 3000], [50, 50, 50], [65, 65, 65]),
    ],
)
def test_intervals_cover_in_repeated_samples(sizes, taken, false):
    samples = np.random.default_rng(1).hypergeometric(false, np.subtract(sizes, false), taken, (150, len(sizes)))
    distinct, counts = np.unique(samples, axis=0, return_counts=True)
    covers = [(figure := false_links(sizes, taken, x)).lower <= sum(false) <= figure.upper for x in distinct]
    assert np.average(covers, weights=counts) >= 0.92
