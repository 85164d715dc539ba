"""The pieces of `models: auto`, each against an answer that does not come from it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from brlvof.linkage.associations.features import read_features
from brlvof.linkage.associations.pairing import LinkWeights, Pairing, Score, updated
from brlvof.linkage.associations.selection import find_selection
from brlvof.linkage.associations.sums import correlated_sums, covariance_of, forward
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.reading import Reading
from brlvof.records.table import Table


def features_of(fields=(), **columns):
    table = Table(pd.DataFrame(columns), "file", Reading(), None, [])
    return read_features(table, [name for name in columns if name not in fields], fields)


def pairing_of(y, x):
    """On the first feature of each, where row k of one file is surely linked to row k of the other."""
    ones, scores = np.ones(len(y)), []
    for features in (features_of(y=y), features_of(x=x)):
        scores.append(Score.fit(features, np.eye(len(features.column))[0], features.values[:, 0], ones))
    places = np.array([score.places(slice(None), 0.1) for score in scores])
    return Pairing.fit(tuple(scores), places, LinkWeights(ones, ones, 0.0))


@pytest.mark.parametrize("correlation", [0.3, 0.7, 0.95])
def test_for_normal_scores_the_ratio_is_that_of_the_bivariate_normal(correlation):
    rng = np.random.default_rng(1)
    normal = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    y, x = normal.rvs(50_000, rng).T
    rows = np.flatnonzero(np.maximum(abs(y), abs(x)) < 2)[:2000]
    exact = normal.logpdf(np.c_[y, x][rows]) - stats.norm.logpdf(y[rows]) - stats.norm.logpdf(x[rows])
    assert np.abs(pairing_of(y, x).log_ratio(rows, rows) - exact).mean() < 0.07


def test_for_two_values_each_the_ratio_is_that_of_their_table():
    table = np.array([[6000, 1000], [1000, 2000]])
    y, x = np.repeat([[0.0, 0, 1, 1], [0, 1, 0, 1]], table.ravel(), axis=1)
    rows = np.cumsum(table.ravel()) - 1
    exact = table * table.sum() / np.outer(table.sum(axis=1), table.sum(axis=0))
    assert np.exp(pairing_of(y, x).log_ratio(rows, rows)) == pytest.approx(exact.ravel(), rel=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_whatever_the_shapes_a_record_gains_nothing_from_a_partner_at_random(seed):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=3000)
    y = np.where(shared > rng.uniform(-1, 1.5), np.exp(shared), 0)
    x = np.round(np.maximum(shared + rng.uniform(0.05, 1) * rng.normal(size=3000), rng.uniform(-2, 1)), 1)
    pairing = pairing_of(y, x)
    means = [np.exp(pairing.log_ratio(np.full(3000, row), np.arange(3000))).mean() for row in range(50)]
    assert np.median(means) == pytest.approx(1, abs=0.03)
    assert max(means) < 1.05


def test_forward_selection_is_least_squares_on_the_features_that_matter():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(400, 12)) + rng.normal(size=(400, 1)) / 2
    y, weights = x[:, [3, 7]] @ [1, -0.5] + rng.normal(size=400), rng.integers(1, 4, 400)
    every = covariance_of(np.c_[x, y], weights.astype(float))
    found = forward(every[:-1, :-1], every[-1, :-1], every[-1, -1], 200)
    design = np.repeat(np.c_[np.ones(400), x[:, [3, 7]]], weights, axis=0)
    assert np.flatnonzero(found).tolist() == [3, 7]
    assert found[[3, 7]] == pytest.approx(np.linalg.lstsq(design, np.repeat(y, weights))[0][1:])


def test_with_many_links_the_sums_reach_the_first_canonical_correlation():
    rng = np.random.default_rng(3)
    shared = rng.normal(size=(5000, 1))
    a, b = shared * [1, 0.5, 0] + rng.normal(size=(5000, 3)), shared * [0.3, -1] + rng.normal(size=(5000, 2))
    every = covariance_of(np.c_[a, b], np.ones(5000))
    of_a, of_b = correlated_sums(every[:3, :3], every[3:, 3:], every[:3, 3:], 5000, np.array([1.0, 0]))
    bases = [np.linalg.qr(values - values.mean(axis=0)).Q for values in (a, b)]
    assert of_a @ every[:3, 3:] @ of_b == pytest.approx(np.linalg.svd(bases[0].T @ bases[1]).S[0], abs=0.002)


def test_further_evidence_follows_bayes_rule():
    pairs = PairProbabilities(np.array([0, 0, 4]), np.array([1, 2, 3]), np.array([0.5, 0.2, 1.0]))
    after, evidence = updated(pairs, np.log([4, 0.5, 3]))
    assert after.probability == pytest.approx([2 / 2.4, 0.1 / 2.4, 1])
    assert evidence == pytest.approx(np.log(2.4 * 3))


def test_what_a_field_explains_is_taken_out_and_nothing_else():
    rng = np.random.default_rng(4)
    region, own, free = rng.integers(10, size=2000), rng.normal(size=2000), rng.normal(size=2000)
    features = features_of(["region"], region=region, mixed=own + np.sin(region), free=free, price=np.sin(region))
    first = {name: features.values[:, features.column == k][:, :1].ravel() for k, name in enumerate(features.names)}
    assert features.fields == ["region"]
    assert np.corrcoef(first["mixed"], own)[0, 1] > 0.99
    assert np.corrcoef(first["free"], free)[0, 1] == pytest.approx(1, abs=1e-5)
    assert not len(first["price"])


def test_identifiers_constants_and_empty_columns_give_no_feature():
    assert not len(features_of(name=[f"p{k}" for k in range(99)], same=[3] * 99, none=[np.nan] * 99).column)


def test_the_shifts_recover_a_logistic_regression_from_uncertain_links():
    rng = np.random.default_rng(5)
    x = rng.normal(size=8000)
    is_linked = rng.logistic(1.5 * x) > 0
    ratio = np.exp(2 * rng.normal(np.where(is_linked, 1, -1)))  # of N(1, 1) to N(-1, 1)
    found = find_selection(features_of(x=x, noise=rng.normal(size=8000)), ratio / (1 + ratio), 5)
    assert np.polyfit(x, found.shift, 1)[0] == pytest.approx(1.5, abs=0.2)
    assert found.shares[0] > 0.99
