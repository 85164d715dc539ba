"""`brlvof report`: a report made again from summaries alone."""

import json
import re
import shutil

import pandas as pd
import pyarrow.parquet
import pytest
from latex import HAS_LATEX, WITHOUT_BOOKTABS, overflows
from reports import files_in, parts_of
from support import ROOT, brlvof_command

from brlvof import InputError
from brlvof.report.names import paper_number
from brlvof.study.commands.rebuild import rebuild_report
from brlvof.study.commands.snapshot import snapshot
from brlvof.study.design import MAIN, Design, configurations
from brlvof.study.planning.config import StudyRecord
from brlvof.study.summary.collection import FIT_KEY, Collected, design_table
from brlvof.study.summary.summaries import write_summary

REFERENCE = ROOT / "results/reference"


@pytest.fixture
def summaries(tmp_path):
    return shutil.copytree(REFERENCE / "flexible", tmp_path / "flexible")


def test_a_snapshot_gives_the_same_report_from_any_folder(tiny, tmp_path):
    original = shutil.copytree(tiny / "results/tiny", tmp_path / "results/tiny")
    snapshot("tiny", tmp_path / "results")
    kept = (tmp_path / "results/reference/tiny").rename(tmp_path / "kept")
    shutil.rmtree(original)
    before = files_in(kept)
    assert {name.rpartition(".")[2] for name in before} == {"csv", "json"}

    (tmp_path / "elsewhere").mkdir()
    assert brlvof_command(tmp_path / "elsewhere", "report", "../kept") == "See report_kept/report.html\n"
    made = files_in(tiny / "results/tiny", "report.html", "tables/[!.]*", "figures/[!.]*")
    rebuilt = files_in(tmp_path / "elsewhere/report_kept")
    assert [name for name in made.keys() | rebuilt.keys() if made.get(name) != rebuilt.get(name)] == []
    assert "cannot be made" not in rebuilt["report.html"].decode()
    assert files_in(kept) == before


def test_results_of_release_0_2_rebuild_from_their_fits_and_their_page(tiny, tmp_path):
    """That release wrote no study.json and no aggregates."""
    ignored = shutil.ignore_patterns("study.json", "aggregates", "data", "truth", "figures")
    folder = shutil.copytree(tiny / "results/tiny", tmp_path / "tiny", ignore=ignored)
    parts = parts_of(folder)
    assert {name: table.to_markdown() for name, table in parts.tables.items()} == {
        path.stem: path.read_text(encoding="utf-8") for path in folder.glob("tables/*.md")
    }
    assert parts.figures == {path.stem for path in tiny.glob("results/tiny/figures/*.png")}

    of_today = r"_point|calibration_|false_links|overlap_|converged|warned|^ess|peak_mb"  # it had no such columns
    fits = pyarrow.parquet.read_table(folder / "fits.parquet")
    kept = [name for name in fits.column_names if not re.search(of_today, name)]
    pyarrow.parquet.write_table(fits.select(kept), folder / "fits.parquet")
    for path in folder.glob("summary*.csv"):
        table = pd.read_csv(path, dtype=str)
        table.drop(columns=table.filter(regex=of_today).columns).to_csv(path, index=False)
    earlier = parts_of(folder)
    assert parts.tables.keys() - earlier.tables.keys() == {"table_overlap"}
    assert earlier.tables["table_methods"].shown["F1"] == parts.tables["table_methods"].shown["F1 of an average draw"]

    assert "compare like with like" not in " ".join(earlier.texts)  # all its methods give draws
    summary = pd.read_csv(folder / "summary.csv", dtype=str)
    summary.loc[summary["method"] == "brl", "f1_sd"] = None  # as for one set of links
    summary.to_csv(folder / "summary.csv", index=False)
    assert "compare like with like" in " ".join(parts_of(folder).texts)

    (folder / "report.html").unlink()
    with pytest.raises(InputError, match=r"nor a report\.html that names its settings\. Run the study again"):
        parts_of(folder)
    (folder / "estimates.parquet").unlink()  # as in release 0.1
    with pytest.raises(InputError, match="If an earlier release made it, run the study again"):
        parts_of(folder)


@pytest.mark.long
@pytest.mark.parametrize(
    ("study", "table"),
    [
        ("competitors", "table_differences_in_links"),
        ("faulty_blocks", "table_recall"),
        ("inference", "table_differences_in_estimates"),
        ("one_population", "table_gain"),
        ("readings", "table_stuck_chains"),
    ],
)
def test_each_snapshot_rebuilds_whole(study, table):
    parts = parts_of(REFERENCE / study)
    assert len(parts.tables[table].data)
    assert parts.not_made == []


@pytest.mark.long
def test_the_papers_snapshot_gives_its_tables_again():
    parts = parts_of(REFERENCE / "paper")
    assert parts.not_made == []
    numbered = [name for name in parts.tables if paper_number(name)]
    assert len(numbered) == 17
    for name in (*numbered, "table_claims", "table_methods", "table_estimands", "table_comparison_s5"):
        kept = pd.read_csv(REFERENCE / f"paper/tables/{name}.csv")
        assert list(kept) == list(map(str, parts.tables[name].data))
        rebuilt = parts.tables[name].data.set_axis(kept.columns, axis=1).reset_index(drop=True)
        for column in kept.select_dtypes("float"):
            assert list(rebuilt[column]) == pytest.approx(list(kept[column]), rel=1e-5, nan_ok=True), (name, column)
    assert list(parts.tables["table_claims"].data["Evidence"]) == list(
        pd.read_csv(REFERENCE / "paper/tables/table_claims.csv")["Evidence"]
    )


def test_the_applications_snapshot_gives_all_but_its_traces(tmp_path):
    parts = parts_of(REFERENCE / "application")
    assert [text.partition(" cannot")[0] for text in parts.not_made] == ["Figures S3 and S4"]
    assert parts.figures == {"figure_summary"}
    for table in parts.tables.values():
        table.write(tmp_path)
    assert files_in(tmp_path, "*.csv") == files_in(REFERENCE / "application/tables", "*.csv")
    sources = sorted(tmp_path.glob("*.tex"))
    for source in (path.read_text().partition("\n\\tablestart\n")[2] for path in sources):
        assert [source.count(command) for command in (r"\caption{", r"\label{tab:")] == [1, 1]
        assert source.count(r"\toprule") == source.count(r"\bottomrule") == source.count(r"\begin{table}") > 0
        assert not [command for command in ("resizebox", "scalebox", "hline") if command in source]
    if HAS_LATEX:
        assert overflows(sources, tmp_path) == overflows(sources, tmp_path, WITHOUT_BOOKTABS) == []


def test_without_its_aggregates_a_report_has_each_configuration_and_no_mean(summaries):
    shutil.rmtree(summaries / "aggregates")
    (summaries / "notices.json").unlink()
    parts = parts_of(summaries)
    assert set(parts.tables) == {"table_fits", "table_results", "table_results_estimands"}
    assert parts.figures == {"figure_calibration", "figure_nested_loop"}
    assert "The paired differences in links cannot be made" in " ".join(parts.not_made)
    assert "The mean accuracy of the links cannot be made" in " ".join(parts.not_made)
    assert "any warnings of the study's run are not shown" in " ".join(parts.texts)


def edited_study(text, **changes):
    stored = json.loads(text)
    return json.dumps(stored | {"study": stored["study"] | changes})


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("study.json", None, "has no study.json"),
        ("study.json", lambda text: text[:50], "study.json is damaged"),
        ("study.json", lambda text: "[]", "study.json is damaged"),
        ("study.json", lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade the package"),
        ("study.json", lambda text: text.replace('"simulation"', '"survey"'), "unknown kind of study 'survey'"),
        ("study.json", lambda text: edited_study(text, replications="many"), "study.json cannot be used: replications"),
        ("study.json", lambda text: edited_study(text, designs={}), "study.json names no main design"),
        ("study.json", lambda text: text.replace('"axis": "', '"axis": "no_'), "axis of its summaries is not a factor"),
        ("summary.csv", None, "There is no .*summary.csv"),
        ("summary.csv", lambda text: "", "summary.csv cannot be read"),
        ("summary.csv", lambda text: text[:-3], "summary.csv is cut short"),
        ("summary.csv", lambda text: text.replace(",f1,", ",F1,"), "lacks the column 'f1'"),
        ("summary.csv", lambda text: text.replace("\noracle,", "\nother,"), "not of the study in study.json"),
        ("estimands.csv", lambda text: "".join(text.splitlines(True)[:-1]), "has 79 rows, not 80"),
        ("aggregates/scores.csv", lambda text: text.replace(",1,", ",one,"), "'f1' holds something other than numbers"),
        ("aggregates/scores.csv", lambda text: text.replace("oracle", "other"), "not of the study in study.json"),
        ("notices.json", lambda text: "{", "notices.json is damaged"),
    ],
)
def test_damaged_summaries_are_refused_by_name(summaries, tmp_path, file, change, message):
    if change:
        (summaries / file).write_text(change((summaries / file).read_text(encoding="utf-8")), encoding="utf-8")
    else:
        (summaries / file).unlink()
    with pytest.raises(InputError, match=message):
        rebuild_report(summaries, tmp_path / "out", overwrite=False)
    assert not (tmp_path / "out").exists()


def test_only_an_earlier_report_is_overwritten(summaries, tmp_path, monkeypatch):
    def write(stored, out):
        (out / "tables").mkdir()
        (out / "report.html").write_text("new")

    monkeypatch.setattr("brlvof.study.report.page.report_from_summaries", write)
    out = tmp_path / "out"
    (out / "tables").mkdir(parents=True)
    (out / "tables/mine.csv").write_text("mine")
    for folder, message in (
        (summaries, "holds the summaries"),
        (tmp_path, "holds the summaries"),
        (summaries / "aggregates", "files other than a report"),
        (summaries / "summary.csv", "is a file"),
        (out, "files other than a report"),
    ):
        with pytest.raises(InputError, match=message):
            rebuild_report(summaries, folder, overwrite=True)
    with pytest.raises(InputError, match="There is no folder"):
        rebuild_report(tmp_path / "absent", out, overwrite=True)

    (out / "report.html").write_text("old")
    with pytest.raises(InputError, match="add --overwrite"):
        rebuild_report(summaries, out, overwrite=False)
    with pytest.raises(InputError, match=r"mine\.csv is no part of this report"):
        rebuild_report(summaries, out, overwrite=True)
    assert files_in(out) == {"report.html": b"old", "tables/mine.csv": b"mine"}
    (out / "tables/mine.csv").unlink()
    rebuild_report(summaries, out, overwrite=True)
    assert files_in(out) == {"report.html": b"new"}

    summaries.chmod(0o700)
    assert rebuild_report(summaries, tmp_path / "private", False).parent.stat().st_mode == summaries.stat().st_mode


@pytest.mark.parametrize(
    "factors",
    [
        {"width": ["NA", "None", "all"], "level": [True, False]},
        {"level": [0.1, 1, float("inf")], "estimand": [2, "two"]},
        {},
    ],
)
def test_names_and_levels_that_a_csv_file_could_garble_come_back(tmp_path, factors):
    """Each fit's F1 tells its configuration's place. The method `null` always fails."""
    methods, designs = ["brl", "brlvof", "null"], {MAIN: Design("mine.py", factors, {})}
    keys = {"name": "odd", "title": "", "seed": 1, "replications": 2, "sampler": {}, "left_out": {}}
    study = StudyRecord(**keys, methods=methods, designs=designs)
    f1 = {configuration.id: k / 8 for k, configuration in enumerate(configurations(designs))}
    fits = pd.MultiIndex.from_product([methods, [1, 2], f1], names=FIT_KEY).to_frame(index=False)
    fine, estimate = fits["method"] != "null", {"asked": 1, "true_value": 0.0, "estimate": 0.5, "std_error": 1.0}
    scores = fits.assign(
        **dict.fromkeys(["f1", "f1_point"], fits["configuration"].map(f1)),
        **{f"estimand.NA.{k}": v for k, v in estimate.items()},
    )
    scores = fits.join(scores[fine].drop(columns=FIT_KEY))
    scores = scores.assign(error=fine.map({False: "007\r\n8"}))
    write_summary(Collected(study, scores, [], []), tmp_path)

    tables = parts_of(tmp_path).tables
    rows = tables["table_results"].data.query("method == 'brl'").sort_values("f1_point")
    assert list(rows["f1_point"]) == list(f1.values())
    assert rows[list(factors)].values.tolist() == design_table(study)[list(factors)].values.tolist()
    assert list(tables["table_methods"].data.query("method == 'brl'")["f1_point"]) == pytest.approx(
        [1 / 16, 5 / 16, 9 / 16] if factors else [0]
    )
    assert set(tables["table_estimands"].shown["Estimand"]) == {"NA"}
    assert tables["table_fits"].data[["method", "failed"]].values.tolist()[2] == ["null", 2 * len(f1)]
