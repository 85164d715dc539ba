"""Estimands over a whole cohort, and studies in which a file repeats people, against counts and libraries."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import yaml
from one_job import OneJob
from statsmodels.duration.hazard_regression import PHReg
from tasks import task

from brlvof import InputError, LinkageWarning
from brlvof.analysis.formula import RegressionData
from brlvof.methods import chambers, exact, lahiri_larsen, mixture, oracle
from brlvof.methods.for_r.regressions import plain_regressions
from brlvof.study import engine
from brlvof.study.contract import DrawnLinks, Output
from brlvof.study.design import Seeds
from brlvof.study.generators import files
from brlvof.study.harness.handover import hand_over
from brlvof.study.method import Links, Probabilities
from brlvof.study.method_tools import best_links, estimate

COHORT = {"factors": {"fields": ["weak"], "death_share": [0.3], "differential_error": [1.0]}}
EPISODES = {"factors": {"fields": ["strong"], "shared_errors": [0.5]}, "settings": {"n_a": 120, "n_strangers": 150}}
COUNT = {"formula": "n_links ~ 1", "keep": "a"}


@pytest.fixture
def cohort(tmp_path):
    return OneJob(tmp_path, "cohort", settings={"n_a": 400, "n_b": 600}, **COHORT)


@pytest.fixture
def episodes(tmp_path):
    return OneJob(tmp_path, "episodes", **EPISODES)


def files_and_truth(job):
    """With the true links' record numbers."""
    (listed,) = pd.read_csv(job.data / "configurations.csv").itertuples()
    a, b = (pd.read_csv(job.data / name, index_col="record") for name in (listed.file_a, listed.file_b))
    truth = pd.read_parquet(job.truth).iloc[0]
    linked = np.flatnonzero(truth["partner"])
    ends = linked + 1, truth["partner"][linked]
    return a, b, *(ends[::-1] if json.loads(truth["about"])["repeats"] == "b" else ends)


def of_oracle(job, **settings):
    return job.fit(oracle.fit, f"truth={job.truth}", settings=settings).iloc[0]


def follow_up(a, b, in_a, in_b):
    dod = pd.Series(b["dod"][in_b].to_numpy(), in_a).reindex(a.index)
    years = (pd.to_datetime(dod.fillna("2005-12-31")) - pd.to_datetime(a["enrolled"])).dt.days / 365.2425
    return years, dod.notna()


def test_three_hazard_ratios_come_from_one_cox_fit_to_each_draw_of_the_whole_cohort(cohort, monkeypatch):
    a, b, in_a, in_b = files_and_truth(cohort)
    draws = [(in_a, in_b), (in_a[15:], in_b[15:])]
    x = a[["age", "exposed", "minority"]] / [10, 1, 1]
    fits = [PHReg(years, x, died, ties="efron").fit() for years, died in (follow_up(a, b, *draw) for draw in draws)]
    estimates, variances = np.array([fit.params for fit in fits]), np.array([fit.bse**2 for fit in fits])

    made, fit = [], RegressionData.fit
    monkeypatch.setattr(RegressionData, "fit", lambda *arguments: made.append(1) or fit(*arguments))
    last = np.where(np.arange(len(in_a)) < 15, 1, 2)
    scores = cohort.fit(lambda task: Links(in_a, in_b, np.ones_like(last), last)).iloc[0]
    assert [scores[f"estimand.{name}.estimate"] for name in x] == pytest.approx(estimates.mean(axis=0), abs=1e-5)
    total = variances.mean(axis=0) + 1.5 * estimates.var(axis=0, ddof=1)
    assert [scores[f"estimand.{name}.std_error"] for name in x] == pytest.approx(np.sqrt(total), rel=1e-4)
    assert (len(made), scores["estimand.age.is_log"]) == (2, 1)


def test_the_true_links_give_the_death_rate_and_a_groups_survival(cohort):
    a, *others = files_and_truth(cohort)
    (years, died), scores = follow_up(a, *others), of_oracle(cohort)
    rate, reach = 1000 * died.sum() / years.sum(), np.exp(1.959964 / np.sqrt(died.sum()))
    found = scores[[f"estimand.rate.{part}" for part in ("estimate", "lower", "upper", "is_log")]]
    assert found.tolist() == pytest.approx([rate, rate / reach, rate * reach, 0], rel=1e-5)
    curve = {"formula": "Surv(dod - enrolled, linked) ~ exposed", "statistic": "survival", "times": 5}
    curve |= {"keep": "a", "fill": {"dod": "2005-12-31"}, "term": "exposed=1 at 5"}
    alive = of_oracle(cohort, estimands={"alive": curve})["estimand.alive.estimate"]
    assert alive == pytest.approx((years > 5)[a["exposed"] == 1].mean())  # nobody is censored so early


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "Surv(dod - enrolled, linked) ~ age"}, "no link to give them 'dod'"),
        ({"formula": "linked ~ agee"}, "agee"),
        ({"formula": "linked ~ age + exposed", "term": "exposure"}, "no term 'exposure'"),
    ],
)
def test_an_estimand_that_no_links_could_give_stops_the_scoring(cohort, keys, message):
    with pytest.raises(InputError, match=message):
        of_oracle(cohort, estimands={"mine": keys | {"keep": "a"}})


def test_a_function_gets_every_record_and_no_links_are_no_obstacle(tmp_path):
    (tmp_path / "own.py").write_text("def estimate(data):\n    return data['paid'].sum(), 1.0\n")
    given = task({"x": [1, 2, 3]}, {"cost": [10, 20, 40]}, {"b": {"repeats": True}})
    keys = {"function": str(tmp_path / "own.py"), "keep": "a", "summarise": {"paid": "max(cost)"}, "fill": {"paid": 1}}
    assert estimate(given, keys, Links([1, 1], [1, 3])).estimate == 42
    assert estimate(given, keys, Links(np.zeros(0, int), np.zeros(0, int))).estimate == 3


def test_the_true_links_of_episodes_give_the_mean_count_and_the_rate_ratio(episodes):
    (a, _, in_a, _), scores = files_and_truth(episodes), of_oracle(episodes)
    counts = pd.Series(in_a).value_counts().reindex(a.index, fill_value=0)
    fit = sm.GLM(counts, sm.add_constant(a["exposed"]), sm.families.Poisson()).fit(cov_type="HC0")
    assert counts.max() > 3
    assert scores[["f1_point", "n_links", "overlap_bias"]].tolist() == [1, len(in_a), 0]
    assert scores[["estimand.mean_count.estimate", "estimand.mean_count.std_error"]].tolist() == pytest.approx(
        [counts.mean(), counts.sem()]
    )
    assert scores["estimand.exposed.estimate"] == pytest.approx(fit.params["exposed"])
    assert scores["estimand.exposed.std_error"] == pytest.approx(fit.bse["exposed"], rel=0.02)


@pytest.mark.long
def test_brl_finds_a_persons_several_records(episodes):
    scores = episodes.fit(partial(engine.fit, "brl"), keys_only=True, warm_up=list).iloc[0]
    assert scores["f1_point"] > 0.97
    assert scores["estimand.mean_count.estimate"] == pytest.approx(scores["n_links"] / 120, rel=0.01)


def test_a_row_for_each_link_is_clustered_by_person():
    rng, person = np.random.default_rng(1), np.repeat(np.arange(40), 3)
    x, y = rng.normal(size=40), rng.normal(size=40)[person] + rng.normal(size=120)
    given = task({"x": x}, {"y": y}, {"b": {"repeats": True}})
    ours = estimate(given, {"formula": "y ~ x"}, Links(person + 1, np.arange(1, 121)))
    theirs = sm.OLS(y, sm.add_constant(x[person])).fit(cov_type="cluster", cov_kwds={"groups": person})
    assert (ours.estimate, ours.std_error) == pytest.approx((theirs.params[1], theirs.bse[1]), rel=0.02)


def test_scores_count_pairs_and_a_later_method_gets_them_all(episodes):
    """It lists all but 20 true pairs at 0.9, gives 10 records to the wrong person at 0.6, and 5 of those at 0.7."""
    a, b, in_a, in_b = files_and_truth(episodes)
    n, strangers = len(in_a), np.setdiff1d(b.index, in_b)[:10]
    stated = Probabilities(
        np.r_[in_a[20:], [1] * 10, [2] * 5],
        np.r_[in_b[20:], strangers, strangers[:5]],
        np.r_[[0.9] * (n - 20), [0.6] * 10, [0.7] * 5],
    )
    scores = episodes.fit(lambda task: stated).iloc[0]
    assert scores[["n_links_point", "false_links"]].tolist() == [n - 10, 10]
    assert scores["f1_point"] == pytest.approx(2 * (n - 20) / (2 * n - 10))
    assert scores["false_links_expected"] == pytest.approx(0.1 * (n - 20) + 5 * 0.4 + 5 * 0.3)
    assert scores["brier"] == pytest.approx((0.01 * (n - 20) + 20 + 10 * 0.36 + 5 * 0.49) / len(b))
    assert scores["overlap_bias"] == pytest.approx(stated.probability.sum() / n - 1)
    assert scores["estimand.mean_count.estimate"] == pytest.approx((n - 10) / len(a))
    hand_over("mine", episodes.data, episodes.folder / "mine", episodes.folder / "handed")
    later = episodes.fit(lambda task: task.after.links, f"brlvof.after={episodes.folder / 'handed'}", name="later")
    assert later["f1_point"][0] == scores["f1_point"]


def test_only_a_file_that_repeats_may_share_partners(episodes, tmp_path):
    with pytest.raises(InputError, match="one record to two people: record 1 of b"):
        episodes.fit(lambda task: Links([1, 2], [1, 1]))
    (tmp_path / "other").mkdir()
    plain = OneJob(tmp_path / "other")
    with pytest.raises(InputError, match="not one-to-one"):
        plain.fit(lambda task: Links([1, 1], [1, 2]))
    own_linkage = plain.fit(lambda task: Links([1, 1], [1, 2]), 'brlvof.linkage={"b": {"repeats": true}}')
    assert {*own_linkage["n_links"], *plain.fit(lambda task: Links([1, 1], [1, 2], repeats="b"))["n_links"]} == {2}
    with pytest.raises(InputError, match="the wrong file"):
        OneJob(tmp_path / "other", "episodes", linkage={"a": {"repeats": True}}, **EPISODES)


@pytest.mark.parametrize(
    ("repeats", "expected"), [(None, {(1, 2), (2, 1)}), ("b", {(1, 1), (1, 2)}), ("a", {(1, 1), (2, 1)})]
)
def test_each_repeated_record_takes_its_best_partner(repeats, expected):
    links = best_links([1, 1, 2, 2], [1, 2, 1, 3], [5, 4, 3, -1], repeats)
    assert set(zip(links.a, links.b, strict=True)) == expected


def test_exact_links_every_record_that_one_person_matches():
    a, b = {"f": [1, 2, 2], "g": [1, 2, 2]}, {"f": [1, 1, 2, 1], "g": [1, 1, 2, 9]}
    links = exact.fit(task(a, b, {"compare": ["f", "g"], "b": {"repeats": True}}, may_differ=1))
    assert (links.a.tolist(), links.b.tolist()) == ([1, 1, 1], [1, 2, 4])


@pytest.mark.long
def test_splink_finds_a_persons_several_records(episodes):
    pytest.importorskip("splink")
    from brlvof.methods import splink

    assert episodes.fit(splink.fit, keys_only=True, warm_up=list)["f1_point"][0] > 0.97


@pytest.mark.parametrize(("keys", "linkage"), [({"keep": "a"}, {}), ({}, {"b": {"repeats": True}})])
def test_methods_that_correct_a_regression_say_that_they_have_no_estimate(keys, linkage):
    records = np.arange(1, 21)
    after = Output(DrawnLinks.of(Links(records, records)), Probabilities(records, records, np.full(20, 0.9)))
    estimands = {"mine": {"formula": "y ~ x"} | keys}
    given = task(
        {"y": records % 3, "f": records}, {"x": records, "f": records}, {"compare": ["f"]} | linkage, estimands, after
    )
    for method in (mixture, lahiri_larsen, chambers):
        with pytest.warns(LinkageWarning, match="No estimate of .*(no 'keep'|repeats people)"):
            assert np.isnan(method.fit(given).values["mine"][0])
    assert list(plain_regressions(given)["regressions"]["mine"]) == ["reason"]


def own_files(repeats):
    """Of 40 people, number k has k % 4 records. There are 40 more of nobody. Methods can tell who is who."""
    people, person = np.arange(40), np.r_[np.repeat(np.arange(40), np.arange(40) % 4), [-1] * 40]
    once, records = "b" if repeats == "a" else "a", np.arange(100)
    pd.DataFrame({"id": people, "zip": people % 5, "who": people}).to_csv(f"{once}.csv", index=False)
    pd.DataFrame({"id": records, "zip": person % 7, "of": person / 2}).to_csv(f"{repeats}.csv", index=False)
    pd.DataFrame({f"id_{once}": person, f"id_{repeats}": records})[:60].to_csv("truth.csv", index=False)
    sources = {side: {"path": f"{side}.csv", "id": "id"} for side in "ab"}
    return sources | {repeats: sources[repeats] | {"repeats": True}, "truth": "truth.csv"}


@pytest.mark.parametrize("repeats", ["a", "b"])
def test_a_sample_of_files_has_all_records_of_each_person_in_it(tmp_path, monkeypatch, repeats):
    monkeypatch.chdir(tmp_path)
    settings, keep = own_files(repeats) | {"sample": 50}, "b" if repeats == "a" else "a"
    data = files({}, settings, Seeds(1, 1))
    who, of = getattr(data, keep)["who"], 2 * getattr(data, repeats)["of"]
    assert (len(who), len(of)) == (20, 50)
    assert (np.where(data.partner >= 0, who[data.partner], -1) == of).all()
    assert (np.bincount(data.partner[data.partner >= 0], minlength=20) == who % 4).all()

    study = {"generator": "files", "replications": 1, "methods": ["oracle"]}
    Path("mine.yaml").write_text(yaml.safe_dump(study))
    for sample, true_value in ((50, 1.5), ([30, 30], np.nan)):
        job = OneJob(tmp_path, None, [Path("mine.yaml")], **study, settings=settings | {"sample": sample})
        oracle.truths.cache_clear()
        scores = of_oracle(job, estimands={"count": COUNT | {"keep": keep}})
        assert [scores["f1"], scores["estimand.count.true_value"]] == pytest.approx([1, true_value], nan_ok=True)


def test_files_that_repeat_people_must_say_so_and_hide_their_ids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = own_files("b")
    with pytest.raises(InputError, match="If 'b' repeats people, give it 'repeats: true'"):
        files({}, settings | {"b": {"path": "b.csv", "id": "id"}}, Seeds(1, 1))
    with pytest.raises(InputError, match="'overlap' cannot be set"):
        files({}, settings | {"overlap": 0.5}, Seeds(1, 1))
    b = pd.read_csv("b.csv")
    b.assign(person_id=(2 * b["of"]).astype(int)).to_csv("b.csv", index=False)
    with pytest.raises(InputError, match=r"'person_id'.*No method may see it"):
        files({}, settings, Seeds(1, 1))
