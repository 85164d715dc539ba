"""Summaries and reports of made-up scores, whose means can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from reports import parts_of
from scipy import stats

from brlvof.report.page import Section, render
from brlvof.study.design import MAIN, Design, configurations
from brlvof.study.planning.config import StudyRecord
from brlvof.study.report.leaderboard import _covers_too_seldom
from brlvof.study.summary.collection import FIT_KEY, Collected
from brlvof.study.summary.summaries import write_summary

F1 = {  # on easy, on hard, and on each configuration of the extra design. None is a fit that ran out of time
    "sampler": (0.9, 0.6, 0.6, 0.6, 0.9),
    "plain": (0.95, 0.3, 0.7, 0.7, 0.7),
    "fragile": (0.99, None, 0.9, 0.9, 0.9),
    "follower": (0.5, 0.5, 0.5, 0.5, 0.5),
    "oracle": (1, 1, 1, 1, 1),
}
DESIGNS = {MAIN: Design("mine.py", {"data": ["easy", "hard"]}, {}), "extra": Design("mine.py", {"k": [1, 2, 3]}, {})}
LUCK = np.tile([-0.01, 0.0, 0.01], 4)  # of each replication, which all methods share


def summarised(folder, designs, scores_of, methods, replications, **keys):
    keys |= {"name": "board", "title": "", "seed": 1, "sampler": {}, "left_out": {}, "replications": replications}
    study = StudyRecord(**keys, methods=methods, designs=designs)
    rows = [
        dict(zip(FIT_KEY, (method.name, replication, configuration.id), strict=True))
        | scores_of(method.name, replication, place)
        for method in study.methods
        for replication in range(1, replications + 1)
        for place, configuration in enumerate(configurations(designs))
    ]
    write_summary(Collected(study, pd.DataFrame(rows), [], ["A note."]), folder)
    return folder


def made_up(method, replication, place):
    if (f1 := F1[method][place]) is None:
        return {"error": "TimeoutError"}
    f1 += LUCK[replication - 1]
    scores = {"f1": f1, "tpr": f1, "f1_point": f1, "tpr_point": f1, "seconds": 4.0 if place else 0.5, "peak_mb": 100}
    estimate = {"asked": 1, "true_value": 0, "estimate": 9.0 * (method == "plain"), "std_error": 1}
    scores |= {f"estimand.slope.{part}": value for part, value in estimate.items()} if place < 2 else {}
    if method == "sampler":
        scores |= {"f1": f1 - 0.4, "tpr": 0.05, "f1_sd": 0.01, "overlap_coverage": replication % 2, "ess": 80}
        scores |= {"converged": int(replication > 2), "overlap_bias": 0.1 * (-1) ** replication}
    return scores | ({"fit_warnings": "Slow."} if method == "plain" and replication == 1 else {})


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = [{"name": name, "after": "plain" if name == "follower" else None} for name in F1]
    methods[1]["method"] = "brl"
    keys = {"report": {"include": ["leaderboard"]}, "time_limit": 32}
    return summarised(tmp_path_factory.mktemp("board"), DESIGNS, made_up, methods, len(LUCK), **keys)


@pytest.fixture(scope="module")
def parts(results):
    return parts_of(results)


def test_each_data_set_counts_once_and_failing_gains_nothing(parts):
    table = parts.tables["table_leaderboard"]
    board = table.data.set_index("method")
    assert list(board.index) == ["sampler", "plain", "fragile", "follower", "oracle"]
    assert table.shown["Rank"] == ["1", "2", "3", "4", "control"]
    assert list(board["f1_point"]) == pytest.approx([2.2 / 3, 1.95 / 3, 1.89 / 3, 0.5, 1])
    assert board.loc["sampler", "f1_point_mcse"] == pytest.approx(LUCK.std(ddof=1) / 12**0.5)
    assert list(board["seconds"]) == pytest.approx([2, 2, 4, 4, 2])  # the cube roots of 8, and of 0.5 * 32 * 4
    assert list(board["estimand_coverage"]) == [1, 0, 0.5, 1, 1]
    assert table.shown["Overlap coverage"] == ["0.500 (0.151)", "-", "-", "-", "-"]
    assert table.shown["Failed fits"][2] == "12 of 60"
    assert parts.tables["table_leaderboard_f1_point"].shown["hard"][1:3] == ["0.300 (0.002)", "0.000 (0.000)*"]
    paired = parts.tables["table_leaderboard_f1_point_paired"]
    assert paired.shown["hard"][1:3] == ["-0.300 (0.000)", "-0.600 (0.002)"]
    assert paired.marks["easy"] == ["", "win", "win", "loss", "control"]


def test_skipping_gains_no_rank_and_all_face_the_same_estimands(tmp_path):
    """`choosy` skips the hard set and part of the extra design. `adjuster` gives one estimand, in that design alone."""

    def scores_of(method, replication, place):
        names = [] if place < 2 else ["slope"] if method == "adjuster" else ["slope", "rho"]
        scores = {"seconds": 2.0 if place < 2 else 5.0}
        for name in names:
            estimate = {"asked": 1, "true_value": 0, "estimate": 9.0 * (name == "rho"), "std_error": 1}
            scores |= {f"estimand.{name}.{part}": value for part, value in estimate.items()}
        if method == "adjuster":
            return scores if names else {}
        is_skipped = method == "choosy" and place in (1, 4)
        return {} if is_skipped else scores | {"f1_point": 0.9 if method == "choosy" else 0.5}

    methods = ["plain", "choosy", {"name": "adjuster", "after": "plain"}]
    summarised(tmp_path, DESIGNS, scores_of, methods, 2, report={"include": ["leaderboard"]})
    tables = parts_of(tmp_path).tables
    board, by_data_set = tables["table_leaderboard"].shown, tables["table_leaderboard_f1_point"].shown
    assert (board["Rank"], board["Failed fits"]) == (["1", "-", "-"], ["0 of 10", "0 of 6", "0 of 6"])
    assert board["Estimand coverage"] == ["1.000 (0.000)", "-", "1.000 (0.000)"]
    assert [by_data_set[name][1] for name in ("All", "easy", "hard", "extra")] == ["-", "0.900 (0.000)", "-", "-"]
    rows = pd.read_csv(tmp_path / "aggregates/leaderboard.csv").query("measure == 'estimand_coverage'")
    assert rows.dropna(subset="seconds").set_index("method")["seconds"].to_dict() == pytest.approx(
        {"plain": 5, "adjuster": 10}
    )


@pytest.mark.parametrize("n", [4, 20, 100])
def test_coverage_is_too_low_where_a_binomial_test_says_so(n):
    rows = pd.DataFrame({"value": np.arange(n + 1) / n, "replications": n})
    rows["value_mcse"] = np.sqrt(rows["value"] * (1 - rows["value"]) / (n - 1))
    expected = stats.binom.cdf(np.arange(n + 1), n, 0.95) < 0.025
    assert _covers_too_seldom("overlap_coverage", rows).tolist() == expected.tolist()
    assert _covers_too_seldom("overlap_coverage", rows.assign(value=0.9, value_mcse=0.01)).all()


def test_coverage_sorts_by_its_distance_from_the_nominal_level(parts):
    page = render("", [Section("", tables=[parts.tables["table_leaderboard"]])], sortable=True)
    assert 'data-key="0.050000">1.000' in page
    assert 'data-key="0.450000">0.500' in page


def test_the_page_says_where_the_baseline_and_our_own_methods_lose(parts):
    losses = parts.tables["table_losses"].data.set_index(["Measure", "Method"])
    assert losses.loc["F1"].index.tolist() == ["sampler", "plain"]
    assert losses.loc["F1", "sampler"].tolist() == ["2 of 3", "extra: 0.700 against 0.900 for fragile", "easy"]
    assert losses.loc[("F1", "plain"), "Largest loss"] == "hard: 0.300 against 0.600 for sampler"
    assert losses.loc[("Overlap coverage", "sampler"), "Largest loss"].endswith("0.500 against the nominal 0.95")
    assert parts.tables["table_leaderboard_f1_point"].marks["easy"] == ["loss", "loss", "best", "loss", "control"]


def test_the_rest_of_the_report_scores_the_point_estimate_too(parts):
    (ranking,) = (text for text in parts.texts if text.startswith("Mean F1 of the links"))
    assert "oracle 1.000 (0.002); sampler 0.750 (0.002); plain 0.625" in ranking
    assert ranking.endswith("in some configurations: fragile.")
    assert parts.tables["table_methods"].shown["F1 of an average draw"][0] == "0.500 (0.002)"
    assert parts.tables["table_differences_in_links"].shown["F1"][0] == "0.050 (0.000)"
    fits = parts.tables["table_fits"].shown
    assert [fits[title][:2] for title in ("Flagged", "Not converged", "Warned")] == [
        ["60", "0"],
        ["10", "-"],
        ["0", "5"],
    ]
    assert fits["Median ESS"][:2] == ["80", "-"]
    assert {"A note.", "sampler did not converge in 10 of its 60 fits, which count in its averages."} <= set(
        parts.texts
    )


def test_the_summary_counts_fits_and_leaves_costs_to_the_run_times(results):
    summary, times = (pd.read_csv(results / name) for name in ("summary.csv", "run_times.csv"))
    columns = ["lost", "not_converged", "overlap_bias", "overlap_error"]
    assert summary.loc[0, columns].tolist() == pytest.approx([12, 2, 0, 0.1])
    assert summary.loc[2, ["not_converged", "calibration_error", "overlap_coverage"]].isna().all()
    assert not {"seconds", "peak_mb", "ess_per_second"} & set(summary)
    assert times.loc[0, ["peak_mb", "ess_per_second"]].tolist() == [100, 160]


def test_a_users_factor_or_measure_keeps_a_name_that_the_summaries_now_use(tmp_path):
    def scores_of(method, replication, place):
        return {"f1": 0.5, "f1_point": 0.75, "measure.f1_point": 7, "measure.warned": 8, "ess": 50, "converged": 0}

    designs = {MAIN: Design("mine.py", {"ess": [1, 2], "converged": [True]}, {})}
    summarised(tmp_path, designs, scores_of, ["mine"], 1, report={"include": ["leaderboard"]})
    columns = ["ess", "f1_point", "warned", "builtin_f1_point"]
    for table in (pd.read_csv(tmp_path / "summary.csv"), pd.read_parquet(tmp_path / "fits.parquet")):
        assert table.loc[0, columns].tolist() == [1, 7, 8, 0.75]
    tables = parts_of(tmp_path).tables
    assert [tables["table_methods"].shown[title][0] for title in ("F1", "f1_point")] == ["0.750", "7.000"]
    assert tables["table_leaderboard"].shown["F1"] == ["0.750"]
