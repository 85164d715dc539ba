import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from brlvof.study.contract import DrawnLinks, Output, Probabilities, likely_links
from brlvof.study.scoring.probabilities import score_probabilities
from brlvof.study.summary.performance import calibration, percent_bias, performance
from brlvof.study.summary.summaries import warning_shares

ESTIMATES = pd.DataFrame(
    {
        "estimate": [0.52, 0.31, 0.77, 0.48, 0.66, 0.12, 0.59, 0.95],
        "std_error": [0.10, 0.12, 0.11, 0.15, 0.09, 0.14, 0.13, 0.16],
        "df": [5, 8, 30, 12, 4, 50, 9, 20],
    }
)
# What the R package rsimsum gives for ESTIMATES and a true value of 0.5, each with its Monte Carlo error.
RSIMSUM = {
    "bias": (0.05, 0.0916515138991),
    "empirical_se": (0.259229627936, 0.0692820323028),
    "mse": (0.0613, 0.0264355685718),
    "model_se": (0.127082650271, 0.00854554362165),
    "coverage": (0.625, 0.17116329922),
}


def with_intervals(estimates):
    reach = stats.t.ppf(0.975, estimates["df"]) * estimates["std_error"]
    return estimates.assign(
        method="m", true_value=0.5, lower=estimates["estimate"] - reach, upper=estimates["estimate"] + reach
    )


def test_the_measures_equal_rsimsums():
    rows = with_intervals(ESTIMATES)
    ours = performance(rows, ["method"]).iloc[0]
    ours["mse"], ours["mse_mcse"] = ours["rmse"] ** 2, 2 * ours["rmse"] * ours["rmse_mcse"]
    for name, expected in RSIMSUM.items():
        assert (ours[name], ours[f"{name}_mcse"]) == pytest.approx(expected, rel=1e-9)
    widths = rows["upper"] - rows["lower"]
    assert (ours["width"], ours["width_mcse"]) == pytest.approx((widths.mean(), stats.sem(widths)))


def test_a_true_value_that_varies_is_no_part_of_the_empirical_se():
    """Shifting each replication's truth and estimate together leaves the errors, and so every measure, as they were."""
    rows, shift = with_intervals(ESTIMATES), np.random.default_rng(1).normal(0, 10, len(ESTIMATES))
    shifted = rows.assign(**{name: rows[name] + shift for name in ("estimate", "true_value", "lower", "upper")})
    ours = performance(shifted, ["method"]).iloc[0]
    assert (ours["empirical_se"], ours["empirical_se_mcse"]) == pytest.approx(RSIMSUM["empirical_se"], rel=1e-9)
    unknown = performance(rows.assign(true_value=np.nan), ["method"]).iloc[0]
    assert unknown["empirical_se"] == pytest.approx(RSIMSUM["empirical_se"][0])


def test_a_fit_with_no_estimate_is_left_out_and_counted():
    more = with_intervals(
        pd.concat([ESTIMATES, pd.DataFrame({"estimate": [np.nan], "std_error": 9.0})], ignore_index=True)
    )
    pd.testing.assert_frame_equal(performance(more, ["method"]), performance(with_intervals(ESTIMATES), ["method"]))
    unknown = performance(more.assign(true_value=np.nan), ["method"]).iloc[0]
    assert unknown[["bias", "rmse", "coverage"]].isna().all()
    assert unknown["replications"] == 8


@pytest.mark.long
@given(st.lists(st.sampled_from([0, 0, 0.1, 0.35, 0.5, 0.9, 1]), min_size=20, max_size=20), st.permutations(range(6)))
def test_probability_scores_equal_sums_over_every_pair(values, order):
    grid, partner = np.reshape(values, (4, 5)).astype(float), np.array(order[:4])
    truth = partner[:, None] == np.arange(1, 6)
    rows_a, rows_b = np.nonzero(grid)
    scores = score_probabilities(Probabilities(rows_a + 1, rows_b + 1, grid[rows_a, rows_b]), partner)
    assert scores["brier"] == pytest.approx(((grid - truth) ** 2).sum() / 4)
    area = sum(truth[grid == cut].sum() / truth.sum() * truth[grid >= cut].mean() for cut in set(values) - {0})
    assert scores["average_precision"] == pytest.approx(area)
    (half,) = (
        calibration(pd.DataFrame([scores]).assign(method="m", replication=1), ["method"])
        .query("above == 0.5")
        .itertuples()
    )
    assert half.recall == pytest.approx(truth[grid > 0.5].sum() / truth.sum())
    assert not (grid > 0.5).any() or half.precision == pytest.approx(truth[grid > 0.5].mean())


def test_true_probabilities_are_calibrated_within_the_stated_error():
    rng, records, rows = np.random.default_rng(1), np.arange(1, 201), []
    for replication in range(1200):
        probability = rng.random(200)
        partner = np.where(rng.random(200) < probability, records, 0)
        scores = score_probabilities(Probabilities(records, records, probability), partner)
        rows.append(scores | {"study": replication // 30, "replication": replication})
    bins = calibration(pd.DataFrame(rows), ["study"])
    z = (bins["observed"] - bins["predicted"]) / bins["observed_mcse"]
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.12)


@pytest.mark.parametrize("offset", [0, 10_000])
def test_draws_give_probabilities_and_one_set_of_links(offset):
    a, b, first, last = np.array([[1, 1, 2, 1], [1, 2, 3, 1], [1, 3, 1, 4], [2, 3, 2, 4]])
    output = Output(DrawnLinks(a + offset, b + offset, first, last, 4))
    pairs = output.probabilities
    assert list(zip(pairs.a - offset, pairs.b - offset, pairs.probability, strict=True)) == [
        (1, 1, 0.75),
        (1, 2, 0.25),
        (2, 3, 0.5),
    ]
    assert (output.links.a.tolist(), output.links.b.tolist()) == ([1 + offset], [1 + offset])
    assert [(draw.b - offset).tolist() for draw in output.draws()] == [[1, 3], [1, 3], [2], [1]]


def test_of_likely_pairs_that_share_a_record_the_likelier_is_the_link():
    links = likely_links(Probabilities(np.array([1, 1, 2, 3]), np.array([1, 2, 2, 3]), np.array([0.6, 0.9, 0.8, 0.5])))
    assert (links.a.tolist(), links.b.tolist()) == ([1], [2])


def test_bias_in_percent_is_of_a_value_or_of_a_ratio_and_against_the_oracle_it_is_paired():
    of_oracle = {"rate": [0.02, 0.03, 0.04], "group": [0.1, -0.1, 0.3], "gap": [1.0, 2.0, 3.0]}
    kinds = {"rate": (0.025, 0), "group": (0.0, 1), "gap": (0.0, 0)}
    rows = [
        (method, "c", name, k, value - shift * (0.003 if name == "rate" else np.log(2)), *kinds[name])
        for method, shift in (("truth", 0), ("mine", 1))
        for name, values in of_oracle.items()
        for k, value in enumerate(values)
    ]
    columns = ["method", "configuration", "estimand", "replication", "estimate", "true_value", "is_log"]
    estimates = pd.DataFrame(rows, columns=columns)
    table = percent_bias(estimates, ["truth"]).query("method == 'mine'").set_index("estimand")
    assert table["percent_of"].tolist() == ["value", "ratio", "value"]
    assert table["percent_bias"].tolist() == pytest.approx([8, 50 * np.exp(0.1) - 100, np.nan], nan_ok=True)
    assert table["percent_bias_mcse"][:2].tolist() == pytest.approx([40 / 3**0.5, 10 * np.exp(0.1) / 3**0.5])
    assert table["percent_from_oracle"][:2].tolist() == pytest.approx([-10, -50])
    assert table["percent_from_oracle_mcse"].max() < 1e-9
    assert percent_bias(estimates, [])["percent_from_oracle"].isna().all()


def test_each_kind_of_warning_has_its_share_of_the_finished_fits():
    texts = ["=It is 5 (x).\n=It is 6 (y).", "=It is 5 (x).\nOther.", None, None, "=It is 7 (z)."]
    errors = [None, None, None, "failed", None]
    fits = pd.DataFrame({"method": "m", "configuration": list("ccccd"), "fit_warnings": texts, "error": errors})
    assert warning_shares(fits)[["configuration", "warned", "share", "warning"]].to_numpy().tolist() == [
        ["c", 2, 2 / 3, "'=It is 5 (x)."],
        ["d", 1, 1.0, "'=It is 5 (x)."],
        ["c", 1, 1 / 3, "Other."],
    ]
