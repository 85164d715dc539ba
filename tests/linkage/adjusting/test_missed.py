"""The sensitivity analysis, against closed forms and against complete data from which links were deleted."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from known_links import END, cohort_and_deaths, result_of, sure_result
from support import brlvof_command

from brlvof import InputError, Linkage, LinkageWarning
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.missed import sensitivity
from brlvof.linkage.adjusting.missed.sensitivity import sensitivity_table

KEPT = {"keep": "a", "fill": {"dod": END}}
COX = "Surv(dod - enrolled, linked) ~ I(age / 10) + exposed + group"
SHARE_LINKED = FormulaAnalysis("linked ~ 1", keep="a")


@pytest.fixture(scope="module")
def cohort():
    a, b, died = cohort_and_deaths(1500, np.random.default_rng(1))
    return a, b, died, sure_result(a, b, died, died)


def test_a_share_of_0_is_pool(cohort):
    a, b, died, _ = cohort
    fitted = result_of(a, b, [(row, row, row % 3, 5) for row in died], 6)
    table = sensitivity_table(fitted, FormulaAnalysis(COX, **KEPT), [0.1], by="group", m=6)
    pooled = Linkage(fitted).pool(COX, m=6, **KEPT)
    for name in ("all", "group: majority", "group: minority"):
        pd.testing.assert_frame_equal(table.xs((name, 0)).drop(columns="added"), pooled, check_names=False)


def test_a_proportion_and_its_error_have_their_closed_form(cohort):
    """The number found is binomial with the chance p (1 - s), so both are those found, over 1 - s."""
    a, _, died, fitted = cohort
    table = sensitivity_table(fitted, SHARE_LINKED, [0.1, 0.25, 0.5])
    found, scale = len(died) / len(a), 1 / (1 - table.index.get_level_values("missed"))
    np.testing.assert_allclose(table["estimate"], found * scale, rtol=0.003)
    np.testing.assert_allclose(table["std_error"], np.sqrt(found * (1 - found) / len(a)) * scale, rtol=0.12)
    np.testing.assert_allclose(table["added"], len(died) * (scale - 1), rtol=0.02)


def test_a_risk_ratio_moves_by_the_groups_shares(cohort):
    analysis = FormulaAnalysis("linked ~ group", "poisson", keep="a")
    table = sensitivity_table(cohort[3], analysis, [0.2, {"Minority": 0.3, "majority": 0.1}], by="group", m=40)
    ratios = table.xs("group[T.minority]", level="term")["rate_ratio"]
    np.testing.assert_allclose(ratios / ratios.iloc[0], [1, 1, 1, 0.8, 1, 1 / 0.8, 0.9 / 0.7], rtol=0.01)


def test_a_group_of_the_other_file(cohort):
    a, b, died, _ = cohort
    b = b.assign(place=np.where(b.index % 4, "home", "abroad"))
    table = sensitivity_table(sure_result(a, b, died, died), SHARE_LINKED, {"abroad": 0.5}, by="place")
    assert table["added"].iloc[-1] == pytest.approx(np.sum(died % 4 == 0), rel=0.02)


def complete_data_answers(a, b, died):
    """By statsmodels: a rate, and the coefficients of a logistic model and of a Cox model."""
    is_dead = a.index.isin(died)
    years = (pd.to_datetime(b["dod"].where(is_dead, END)) - pd.to_datetime(a["enrolled"])).dt.days / 365.2425
    x = np.column_stack([a["age"] / 10, a["exposed"], a["group"] == "minority"])
    logistic = sm.Logit(is_dead, sm.add_constant(x)).fit(disp=0).params
    return np.hstack([len(died) / years.sum(), logistic, sm.PHReg(years, x, is_dead, ties="efron").fit().params])


@pytest.mark.long
@pytest.mark.parametrize("shares", [{"majority": 0.2, "minority": 0.2}, {"minority": 0.4}], ids=["all", "one group"])
def test_deleted_links_are_made_up_for(shares):
    analyses = [
        FormulaAnalysis("Surv(dod - enrolled, linked) ~ 1", statistic="rate", **KEPT),
        FormulaAnalysis("linked ~ I(age / 10) + exposed + group", "binomial", keep="a"),
        FormulaAnalysis(COX, **KEPT),
    ]
    rng, errors, n_cohorts = np.random.default_rng(2), [], 12
    for _ in range(n_cohorts):
        a, b, died = cohort_and_deaths(3000, rng)
        found = died[rng.random(len(died)) >= a["group"][died].map(shares).fillna(0)]
        missed, by = (0.2, None) if len(shares) > 1 else (shares, "group")
        tables = [sensitivity_table(sure_result(a, b, found, found), each, missed, by, m=10) for each in analyses]
        estimates = np.hstack([table["estimate"].to_numpy().reshape(2, -1) for table in tables])
        errors.append(estimates - complete_data_answers(a, b, died))
    unadjusted, adjusted = np.abs(np.mean(errors, axis=0)) / (np.std(errors, axis=0, ddof=1) / np.sqrt(n_cohorts))
    assert adjusted.max() < 3.5
    assert (unadjusted[[0, 2, 5] if len(shares) > 1 else [0, 4, 7]] > 5).all()


@pytest.mark.parametrize("keep", "ab")
def test_a_borrowed_death_lies_within_the_recipients_follow_up(cohort, keep, monkeypatch):
    a, b, died, _ = cohort
    a = a.assign(left=(pd.to_datetime(a["enrolled"]) + pd.Timedelta(days=900)).astype(str))
    died, seen, pool = died[b["dod"][died] <= a["left"][died]], [], sensitivity.pool_drawn
    monkeypatch.setattr(
        sensitivity, "pool_drawn", lambda files, drawn, *rest: seen.append(drawn) or pool(files, drawn, *rest)
    )
    fitted = sure_result(*((a, b) if keep == "a" else (b, a)), died, died)
    sensitivity_table(fitted, FormulaAnalysis(COX, keep=keep, fill={"dod": "left"}), [0.1, 0.4], m=5)
    for smaller, larger in zip(*seen[1:], strict=True):
        assert set(zip(*smaller, strict=True)) < set(zip(*larger, strict=True))
        persons, deaths = larger if keep == "a" else larger[::-1]
        dates = b["dod"].to_numpy()[deaths]
        assert len(set(persons)) == len(persons)
        assert ((a["enrolled"].to_numpy()[persons] < dates) & (dates <= a["left"].to_numpy()[persons])).all()


def test_with_repeats_counts_and_persons_are_made_up_for():
    rng = np.random.default_rng(4)
    a = pd.DataFrame({"ill": rng.integers(2, size=4000)})
    counts = rng.poisson(rng.gamma(1.5, 0.5 + a["ill"]))
    persons = np.repeat(a.index, counts)
    costs = rng.exponential(1 + a["ill"][persons])
    b, found = (
        pd.DataFrame({"cost": np.append(costs, np.ones(500))}),
        np.flatnonzero(rng.random(len(persons)) > 0.25),
    )
    fitted, is_ill = sure_result(a, b, persons[found], found, repeating="b"), a["ill"].to_numpy() == 1
    truths = {"n_links": counts, "linked": counts > 0, "spent": np.bincount(persons, costs, len(a))}
    for name, values in truths.items():
        analysis = FormulaAnalysis(f"{name} ~ 0 + C(ill)", keep="a", summarise={"spent": "sum(cost)"})
        table = sensitivity_table(fitted, analysis, 0.25, m=10)
        errors = (table["estimate"] - np.tile([values[~is_ill].mean(), values[is_ill].mean()], 2)) / table["std_error"]
        assert errors[:2].min() < -4
        assert errors[2:].abs().max() < 2


def test_a_share_that_some_kinds_of_record_cannot_bear_is_warned_of():
    a = pd.DataFrame({"old": [1] * 100 + [0] * 400})
    analysis = FormulaAnalysis("linked ~ old", keep="a")
    fitted = sure_result(a, a.rename(columns={"old": "other"}), range(10, 120), range(10, 120))
    with warnings.catch_warnings(action="error"):
        sensitivity_table(fitted, analysis, 0.05, m=10)
    with pytest.warns(LinkageWarning, match=r"At a share of 0.3 \(all\) or more, .* unlike") as caught:
        sensitivity_table(fitted, analysis, [0.3, 0.4], m=10)
    assert len(caught) == 1


def test_links_that_fit_nobody_are_warned_of():
    a, b = (
        pd.DataFrame({"enrolled": ["1995-01-01"] * 50 + ["2004-01-01"] * 50}),
        pd.DataFrame({"dod": ["2000-01-01"] * 99}),
    )
    analysis = FormulaAnalysis("linked ~ 1", "poisson", offset="log(dod - enrolled)", **KEPT)
    with pytest.warns(LinkageWarning, match="too few unlinked records"):
        sensitivity_table(sure_result(a, b, range(48), range(48)), analysis, 0.3, m=5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"missed": 10}, "between 0 and 0.9"),
        ({"missed": [-0.1]}, "between 0 and 0.9"),
        ({"missed": [np.nan]}, "between 0 and 0.9"),
        ({"missed": "0.1"}, "between 0 and 0.9"),
        ({"missed": 0.9}, "has only 1,500 records"),
        ({"missed": {"minority": 0.88}, "by": "group"}, "the group 'minority'"),
        ({"missed": {"minority": 0.1}}, "need 'by'"),
        ({"missed": {"minorty": 0.1}, "by": "group"}, "no group 'minorty'"),
        ({"missed": 0.1, "by": "grup"}, "has a column 'grup'"),
        ({"missed": 0.1, "adjust": "mixture"}, "adjust"),
        ({"missed": 0.1, "plot": "a.gif"}, "must end in"),
        ({"missed": 0.1, "analysis": FormulaAnalysis("age ~ 1")}, "needs 'keep'"),
    ],
)
def test_refusals(cohort, keys, message):
    with pytest.raises(InputError, match=message):
        sensitivity_table(cohort[3], **{"analysis": SHARE_LINKED} | keys)


@pytest.mark.usefixtures("no_report")
def test_the_command(example, tmp_path):
    example.save(tmp_path / "out")
    options = ["--formula", "linked ~ score", "--family", "binomial", "--keep", "a", "-m", "3", "--by", "sex"]
    shares = ["--missed", "0.05,0.1", "--missed", "F=0.1,M=0.05", "--out", "table.csv", "--plot", "plot.svg"]
    assert "odds_ratio" in brlvof_command(tmp_path, "sensitivity", "out", *options, *shares)
    table = pd.read_csv(tmp_path / "table.csv")
    assert list(table["missed_in"].unique()) == ["all", "sex: F", "sex: M", "sex: F 0.1, M 0.05"]
    assert "Missed in sex: F" in (tmp_path / "plot.svg").read_text()
