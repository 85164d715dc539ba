"""How an audit reaches the analyses. The files are synthetic, and the labels are taken from their truth."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import weak_fields
from drawn_by_hand import result_of
from support import brlvof_command

import brlvof

SIZE, N_LINKS = 3000, 2000


def sure_result(false_share, n_labels=200, seed=0, **keys):
    """Every draw links record k with record k. Also the slope of the true links, in which y = x + noise."""
    rng = np.random.default_rng(seed)
    x, is_true = rng.normal(size=SIZE), (rng.random(SIZE) >= false_share) & (np.arange(SIZE) < N_LINKS)
    y = np.where(is_true, x, rng.normal(size=SIZE)) + rng.normal(size=SIZE)
    a = pd.DataFrame({"y": y, "age": rng.normal(size=SIZE)})
    b = pd.DataFrame({"x": x, "arm": np.where(x > 0, "high", "low")})
    result = result_of(a, b, [(np.arange(N_LINKS),) * 2] * 20, **keys)
    if n_labels:
        sample = result.review(n_labels)[["id_a", "id_b"]]
        result.audit(sample.assign(label=is_true[sample["id_a"].str[1:].astype(int)].astype(int)))
    return result, np.polyfit(x[is_true], y[is_true], 1)[0]


@pytest.fixture(scope="module")
def too_sure():
    return sure_result(0.25)


def of_audit(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [text for warning in caught if (text := str(warning.message)).startswith("The audit found")]


def test_the_warning_gives_the_audited_share_and_the_slope_without_false_links(too_sure):
    result, slope = too_sure
    (warning,) = of_audit(lambda: result.pool("y ~ age + x"))
    precision = result.audit().loc["precision"]
    share, lower, upper = (f"{1 - precision[name]:.1%}" for name in ("estimate", "upper", "lower"))
    assert f"{share} of the links in each linked data set (95% interval {lower} to {upper})" in warning
    assert "the model's 0.0%" in warning
    found, least, most = map(float, re.search(r"'x' would be .* of ([\d.]+) \(([\d.]+) to ([\d.]+)", warning).groups())
    assert found < least < slope < most


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda result: result.pool("y ~ C(arm)"), "'C(arm)[T.low]' would be"),
        (lambda result: result.pool("y ~ age"), "only linking fields, if any"),
        (lambda result: result.pool("y ~ age", adjust="relink"), "Relinking does not remove"),
        (lambda result: result.pool("y ~ arm", statistic="mean"), "blur differences"),
        (lambda result: result.pool("linked ~ age", keep="a", family="binomial"), "The excess comes to"),
        (lambda result: result.pool("linked ~ 1", keep="a", statistic="total"), "The excess comes to"),
        (lambda result: result.sensitivity("linked ~ age", keep="a", missed=0.05, m=3), "The excess comes to"),
        (lambda result: result.sensitivity("linked ~ 1", keep="a", missed=0.05, m=3), "The excess comes to"),
        (lambda result: result.pool(lambda data: ([data["y"].mean()], [1.0])), "--adjust mixture"),
        (lambda result: result.pool(lambda data: ([data["y"].mean()], [1.0]), keep="a"), "overstate counts"),
    ],
)
def test_every_analysis_is_warned_once(too_sure, action, words):
    (warning,) = of_audit(lambda: action(too_sure[0]))
    assert words in warning


def test_an_analysis_that_rests_on_no_link_is_not_warned(too_sure):
    assert not of_audit(lambda: too_sure[0].pool("y ~ age", keep="a"))


def test_a_file_that_repeats_people_is_not_sent_to_the_mixture():
    (warning,) = of_audit(lambda: sure_result(0.25, repeats="b")[0].pool("y ~ x"))
    assert "mixture" not in warning


@pytest.mark.parametrize(("false_share", "n_labels"), [(0, 200), (0.002, N_LINKS), (0.25, 0)])
def test_there_is_no_warning_without_an_excess_that_matters(false_share, n_labels, tmp_path):
    result, _ = sure_result(false_share, n_labels)
    assert not of_audit(lambda: (result.pool("y ~ x"), result.export(tmp_path / "sets.csv", m=2)))


def test_the_mixture_corrects_with_the_audit_and_says_so(too_sure):
    result, slope = too_sure
    without = sure_result(0.25, n_labels=0)[0].pool("y ~ x", adjust="mixture").loc["x"]
    table = result.pool("y ~ x", adjust="mixture")
    assert without["upper"] < 0.9 * slope
    assert table.loc["x", "lower"] < slope < table.loc["x", "upper"]
    assert "By its 200 labels" in " ".join(table.attrs["notes"])
    assert table.equals(result.pool("y ~ x", adjust="mixture"))


def test_fewer_labels_widen_the_interval_and_all_give_the_true_links_slope():
    few, many, every = (sure_result(0.25, n)[0].pool("y ~ x", adjust="mixture").loc["x"] for n in (20, 200, N_LINKS))
    assert few["std_error"] > many["std_error"] > every["std_error"]
    assert every["estimate"] == pytest.approx(sure_result(0.25, 0)[1])


@pytest.mark.long
def test_a_saved_audit_reaches_the_commands_and_a_new_linkage(tmp_path):
    """A third of the true pairs are labelled false, so that the audit finds an excess."""
    result = weak_fields.link(models=["y ~ x"])
    before = result.pool("y ~ x", adjust="mixture").loc["x", "estimate"]
    sample = result.review(300)[["id_a", "id_b"]]
    row = sample["id_a"].astype(int)
    result.audit(sample.assign(label=((sample["id_a"] == sample["id_b"]) & (row < 600) & (row % 3 > 0)).astype(int)))
    result.save(tmp_path / "linked")
    loaded = brlvof.load(tmp_path / "linked")
    assert loaded.pool("y ~ x", adjust="mixture").loc["x", "estimate"] > before
    assert "without the excess" in of_audit(lambda: loaded.pool("y ~ x", adjust="relink"))[0]
    for command in (["population"], ["export", "--out", "sets.csv"], ["pool", "--formula", "y ~ x"]):
        assert brlvof_command(tmp_path, *command, "linked").count("The audit found") == 1
