"""What a method gets and may return, through the helpers for Python and for R."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from one_job import OneJob

from brlvof import InputError
from brlvof.study.harness.handover import hand_over
from brlvof.study.method import Estimates, Links, Probabilities

FEW = np.arange(1, 11)
HAS_R = (
    shutil.which("Rscript")
    and not subprocess.run(["Rscript", "-e", "library(jsonlite)"], capture_output=True).returncode
)
IN_R = """
source(Sys.getenv("BRLVOF_R"))
run_method(function(task) {
  stopifnot(is.character(task$a$postcode), identical(task$params$flag, FALSE), task$params$sizes[2] == 2)
  stopifnot(task$estimands$effect$formula == "outcome ~ exposure", task$fields$b[2] == "surname")
  stopifnot(is.null(task$repeats))
  if (grepl("0.4", task$configuration)) stop("=boom")
  if (grepl("0.2", task$configuration)) repeat NULL
  earlier <- task$after
  stopifnot(nrow(earlier$links) == 10, nrow(earlier$draw(1)) == 10, earlier$estimates$estimate == 3)
  list(probabilities = earlier$probabilities, estimates = list(effect = c(1, 0.5, 0.25, 2)), weights = 1)
})
"""


@pytest.fixture
def job(tmp_path):
    return OneJob(tmp_path)


def test_keys_only_withholds_the_other_columns_and_says_so(job):
    seen = []
    job.fit(lambda task: seen.append((task.keys, {*task.a, *task.b})) or Links(FEW, FEW), keys_only=True, warm_up=list)
    assert [columns for _, columns in seen] == [{"record", "gender", "zip", "year", "month", "day"}] * 2
    assert seen[0][0] != seen[1][0]
    errors = job.fit(lambda task: task.a["y"], keys_only=True)["error"]
    assert errors.str.contains("y: with keys_only=True a method gets only the linking variables").all()


def test_a_jobs_warm_up_is_in_no_fits_time(job, monkeypatch):
    """On a clock that only the method moves: ten seconds to load, and one for a fit."""
    clock = [0.0]
    monkeypatch.setattr("brlvof.study.harness.clock.time", type("Clock", (), {"perf_counter": lambda: clock[0]}))

    def fit(task):
        clock[0] += 1 if clock[0] else 11
        return Links(FEW, FEW)

    assert job.fit(fit)["seconds"].tolist() == [1] * 4


def test_a_fit_is_stopped_at_the_time_limit_and_a_crash_ends_only_its_own(job):
    def fit(task):
        if task.configuration.endswith("0.0_p-1_beta_m-0.5"):
            sum(range(10**15))  # one call into compiled code, which no signal handler could interrupt
        if task.configuration.endswith("0.4_p-1_beta_m-0.5"):
            os._exit(3)
        return Links(FEW, FEW)

    errors = job.fit(fit, "brlvof.time_limit=2")["error"].fillna("").tolist()
    assert errors == [
        "TimeoutError: the fit was stopped at its time limit of 2 s",
        "",
        "The fit's process died, with exit code 3",
        "",
    ]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (0.4, [0.4]),
        ((0.4, 0.1), [0.4, 0.1]),
        ((0.4, 0.1, 7), [0.4, 0.1, 7]),
        ((0.4, 0.1, 0.2, 0.9), [0.4, 0.1, 0.2, 0.9]),
    ],
)
def test_a_method_may_return_an_estimate_alone(job, given, expected):
    scores = job.fit(lambda task: Estimates({"slope": given})).iloc[0]
    parts = ("estimate", "std_error", "df", "lower", "upper")
    assert scores[[f"estimand.slope.{part}" for part in parts]].dropna().tolist() == expected
    assert scores[["error", "f1", "fit_problem", "fit_warnings"]].isna().all()


def test_a_probability_column_is_not_scored_as_certain_links(job):
    partner = pd.read_parquet(job.truth)["partner"][0]
    true_pairs = pd.DataFrame({"a": np.flatnonzero(partner) + 1, "b": partner[partner > 0]})
    (job.folder / "mine").mkdir()
    true_pairs.assign(probability=[0.9] * 15 + [0.2] * 45).to_csv(job.folder / "mine/pairs.csv", index=False)
    pd.read_csv(job.data / "configurations.csv")[["configuration"]].assign(file="pairs.csv").to_csv(
        job.folder / "mine/fits.csv"
    )
    scores = job.scores().iloc[0]
    assert (scores["n_links"], scores["tpr"], scores["average_precision"]) == (15, 0.25, 1)
    assert scores["brier"] == pytest.approx((15 * 0.1**2 + 45 * 0.8**2) / 100)


def test_what_scoring_does_not_understand_is_named(job):
    job.fit(lambda task: (Links(FEW, FEW, estimates={"gamma": 1}), Estimates({"slop": (1, 1)}), {"ess": 5}))
    folder = job.folder / "mine"
    fits = pd.read_csv(folder / "fits.csv")
    fits.assign(steps=1).to_csv(folder / "fits.csv", index=False)
    pd.read_parquet(folder / fits["file"][0]).assign(weight=2).to_parquet(folder / fits["file"][0])
    (folder / "trace.txt").write_text("")
    warnings = job.scores()["fit_warnings"][0]
    for name in ("'gamma'", "'slop'", "a dict", "'steps'", "'weight'", "trace.txt"):
        assert name in warnings


@pytest.mark.parametrize(
    ("returned", "fault"),
    [
        (Probabilities([1], [1], [1.2]), "holds 1.2, which is not between 0 and 1"),
        (Probabilities([1], [1], [np.nan]), "holds nan"),
        (Probabilities([1, 1], [2, 2], [0.1, 0.2]), "lists the pair of 1 and 2 twice"),
        (Probabilities([0], [1], [0.5]), "column 'a' .* holds 0"),
        (Estimates({"slope": (1, -1)}), "negative std_error"),
    ],
)
def test_impossible_values_stop_the_scoring(job, returned, fault):
    with pytest.raises(InputError, match=f"method 'mine' in replication 1 is invalid: .*{fault}"):
        job.fit(lambda task: returned)


def test_returning_anything_else_fails_the_fit(job):
    assert job.fit(lambda task: None)["error"].str.contains("must return Links, Probabilities or Estimates").all()


def test_a_later_method_gets_the_earlier_output_or_fails_with_it(job):
    def first(task):
        assert "x2" not in task.b, "too many"
        return Links([1, 2], [5, 6], [1, 1], [4, 1], draws=4), Estimates({"slope": (2, 0.5)})

    def second(task):
        assert task.after.probabilities.probability.tolist() == [1, 0.25]
        assert [len(draw.a) for draw in task.after.draws()] == [2, 1, 1, 1]
        assert task.linked(task.after.links)["x1"].tolist() == [task.b["x1"][4]]
        return Estimates({"slope": task.after.estimates["slope"].estimate + 1})

    job.fit(first, name="first")
    hand_over("first", job.data, job.folder / "first", job.folder / "handed")
    scores = job.fit(second, f"brlvof.after={job.folder / 'handed'}")
    assert scores["estimand.slope.estimate"][::2].tolist() == [3, 3]
    assert scores["error"][1::2].str.contains("runs after failed: AssertionError: too many").all()


@pytest.mark.parametrize(
    ("code", "fault"),
    [
        ("def measure(fit, truth):\n    return {'f1': 1}", "the name 'f1' is taken"),
        ("def measure(fit, truth):\n    return {'epsilon': 1}", "the name 'epsilon' is taken"),
        ("def measure(fit, truth):\n    return {'v': [1, 2]}", "must return a number"),
        ("def measure(fit, truth):\n    return 1 / 0", r"own.py, line 2: ZeroDivisionError"),
        ("def other(fit, truth):\n    return 1", r"own.py must define measure\(fit, truth\)"),
    ],
)
def test_a_faulty_measure_is_named(job, code, fault):
    (job.folder / "own.py").write_text(code)
    with pytest.raises(InputError, match=fault):
        job.fit(lambda task: Links(FEW, FEW), settings={"measures": [str(job.folder / "own.py")]})


@pytest.mark.skipif(not HAS_R, reason="R with jsonlite is not installed")
def test_the_r_helper_keeps_the_whole_contract(tmp_path):
    job = OneJob(tmp_path, "people", settings={"n_a": 40, "n_b": 60}, factors={"outcome": ["normal"]})
    job.fit(lambda task: (Links(FEW, FEW), Estimates({"effect": 3})), name="first")
    hand_over("first", job.data, tmp_path / "first", tmp_path / "handed")
    (tmp_path / "fit.R").write_text(IN_R)
    options = ["flag=false", "sizes=[1, 2]", "brlvof.time_limit=2", f"brlvof.after={tmp_path / 'handed'}"]
    scores = job.run(["Rscript", tmp_path / "fit.R"], *options)
    assert scores["error"].fillna("").tolist() == ["", "Error: reached elapsed time limit", "Error: =boom"]
    assert scores.loc[0, ["n_links", "estimand.effect.lower", "estimand.effect.upper"]].tolist() == [10, 0.25, 2]
    assert "'weights'" in scores["fit_warnings"][0]
