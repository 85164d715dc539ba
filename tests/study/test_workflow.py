"""The tiny study through real Snakemake."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import ROOT, planned, snakemake, snakemake_command, summaries

import brlvof
from brlvof import InputError
from brlvof.paper.published import read_published
from brlvof.study.commands.snapshot import snapshot
from brlvof.study.workflow import load_study

SUMMARY = "results/tiny/summary.csv"
REFIT = {"fit_brl", "fit_brlvof", "fit_brlvof_ind", "score", "summarise", "report"}
PRINT_STAMPS = """
import json, pathlib
from brlvof.study.planning.stamps import SUMMARIES
from brlvof.study.workflow import load_study

study = load_study({"study": "tiny", "name": "never_run"}, pathlib.Path.cwd())
stamps = {f"fit_{method}": study.fit_stamp(method, "1of1") for method in study.methods}
stamps |= {"generate": study.batches["1of1"].token, "score": study.score_fingerprint + stamps["fit_brl"]}
print(json.dumps(stamps | {"summarise": study.signatures[SUMMARIES], "report": study.report_stamp()}))
"""


def test_the_public_contract(tiny):
    summary, published = pd.read_csv(tiny / SUMMARY), list(read_published("main").drop(columns="table"))
    assert list(summary)[: len(published) + 1] == [*published, "replications"]
    assert {f"{measure}_mcse" for measure in published[6:]} <= set(summary)
    assert len(summary) == 12
    assert (summary["replications"] == 2).all()
    assert len(pd.read_parquet(tiny / "results/tiny/fits.parquet")) == 24
    f1 = summary.groupby("method")["f1"].mean()
    assert f1["brlvof"] > f1["brl"] > 0.6
    for name in (
        "tables/table_3.csv",
        "tables/table_3.md",
        "tables/table_3.tex",
        "figures/figure_s1.png",
        "figures/figure_s1.pdf",
    ):
        assert (tiny / "results/tiny" / name).stat().st_size
    assert not list((tiny / "results/tiny").glob("links/*/*"))
    assert planned(tiny) == {}


def test_other_configurations_methods_and_ranges_change_nothing(tiny, study_folder):
    assert (tiny / "results/tiny/scores/brlvof/1to2-1of1.csv").is_file()
    snakemake(study_folder, SUMMARY, methods="[brlvof]", factors="{epsilon: [0.4], p: [2]}", replications_per_job=1)
    assert (study_folder / SUMMARY).read_text().splitlines()[1] in (tiny / SUMMARY).read_text().splitlines()


def test_a_killed_run_resumes_to_the_same_result_whatever_the_cores_and_chunks(tiny, study_folder):
    run = psutil.Popen(snakemake_command(SUMMARY, chunk_size=3), cwd=study_folder, stderr=subprocess.DEVNULL)
    while run.poll() is None and not list(study_folder.glob("results/tiny/scores/*/[0-9]*.csv")):
        time.sleep(0.05)
    run.suspend()
    for process in (*run.children(recursive=True), run):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    run.wait()
    assert not (study_folder / SUMMARY).exists()
    for draft in ("links/brl/.2-1of1.draft-0123abcd", "data/.1-1of1.draft-0123abcd"):  # in case the kill left none
        (study_folder / "results/tiny" / draft / "half").mkdir(parents=True)
    snakemake(study_folder, "--unlock")
    snakemake(study_folder, SUMMARY, cores=1, chunk_size=3)
    assert not list((study_folder / "results").rglob(".*draft*"))
    assert summaries(study_folder) == summaries(tiny)


def test_more_replications_or_methods_reuse_what_is_done(tiny):
    printed = snakemake(tiny, "--dry-run", replications=3, methods="[brl, brlvof, brlvof_ind, exact]")
    outputs = re.findall(r"output: results/tiny/((?:data|links|scores)/\S*)-1of1", printed)
    fits = ["brl/3", "brlvof/3", "brlvof_ind/3", "exact/1to3"]
    assert sorted(outputs) == ["data/3", *(f"{folder}/{fit}" for folder in ("links", "scores") for fit in fits)]


def with_edits(folder, additions):
    """An environment in which brlvof is a copy with these lines added to these files."""
    shutil.copytree(Path(brlvof.__file__).parent, folder / "brlvof")
    for file, line in additions.items():
        with (folder / "brlvof" / file).open("a") as source:
            source.write(f"\n{line}\n")
    return os.environ | {"PYTHONPATH": str(folder)}


def stamps_by_rule(environment):
    printed = subprocess.check_output([sys.executable, "-c", PRINT_STAMPS], cwd=ROOT, env=environment, text=True)
    return json.loads(printed)


@pytest.fixture(scope="module")
def unedited_stamps():
    return stamps_by_rule(os.environ)


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "rules"),
    [
        ("paper/claims.py", {"report"}),
        ("linkage/problem/terms.py", REFIT),
        ("paper/generators.py", REFIT | {"generate"}),
        ("model/families/normal.py", REFIT),
        ("study/running/scripts.py", REFIT),
    ],
)
def test_an_edit_changes_the_stamps_of_what_it_touches(unedited_stamps, tmp_path, file, rules):
    edited = stamps_by_rule(with_edits(tmp_path, {file: "EDITED = 1"}))
    assert {rule for rule, stamp in edited.items() if stamp != unedited_stamps[rule]} == rules


@pytest.mark.parametrize(
    ("additions", "rules"),
    [
        ({"study/report/figures.py": "EDITED = 1", "sampler/links/fast.py": "# a comment"}, {"report"}),
        ({"sampler/links/fast.py": "EDITED = 1"}, REFIT),
    ],
)
def test_an_edit_reruns_what_it_touches(tiny, tmp_path, additions, rules):
    assert set(planned(tiny, env=with_edits(tmp_path, additions))) - {"all", "finish", "compile_kernels"} == rules


def test_snakemakes_own_report_and_the_snapshot(tiny):
    snakemake(tiny, "--report", "snakemake.html")
    assert "figure_nested_loop" in (tiny / "snakemake.html").read_text()
    snapshot("tiny", tiny / "results")
    copied = {path.name for path in (tiny / "results/reference/tiny").iterdir()}
    tables = {*summaries(tiny), "run_times.csv", "failures.csv", "warnings.csv"}
    assert copied == {*tables, "aggregates", "notices.json", "study.json"}


def test_a_wrong_key_stops_the_run_before_any_job(study_folder):
    output = snakemake(study_folder, replicatons=3, succeeds=False)
    assert "unknown key 'replicatons'. Did you mean 'replications'?" in output
    assert "Traceback" not in output
    assert not (study_folder / "results").exists()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"study": "papr"}, "Did you mean 'paper'"),
        ({"replications": 0}, "replications: .* greater than or equal to 1"),
        ({"factors": {"epsilon": [0.2, 1.5]}}, r"factors.epsilon\[2\].*1.5"),
        ({"factors": {"model": ["cubic"]}}, r"factors.model\[1\].*'cubic'"),
        ({"factors": {"p": [1, 1]}}, "factors.p: a level is listed twice"),
        ({"factors": {"rho": [1]}}, "unknown key 'rho'"),
        ({"settings": {"n_links": 600}}, r"n_links \(600\) cannot exceed"),
        ({"sampler": {"burn_in": 1000}}, "sampler: burn_in"),
        ({"methods": ["brlvoff"]}, "Did you mean 'brlvof'"),
        ({"methods": ["brl", "brl"]}, "'brl' is listed twice"),
        ({"kind": "aplication"}, "kind: unknown 'aplication'. Did you mean 'application'"),
        ({"generator": "papers"}, "generator: unknown 'papers'. Did you mean 'paper'"),
        ({"settings": {"sigma": 1}, "factors": {"sigma": [1]}}, "'sigma' is under both factors and settings"),
        ({"factors": {"n_a": [100, 500]}}, r"n_links \(300\) cannot exceed n_a \(100\)"),
        ({"linkage": {"compare": [{"column": "zip", "kind": "prefx"}]}}, r"linkage: compare\[1\].kind: unknown kind"),
        ({"linkage": {"models": ["y ~ open(x)"]}}, "linkage: In 'y ~ open.*is not allowed"),
        ({"linkage": {"method": "brl"}}, "linkage: 'method' is set under 'methods'"),
        ({"estimands": {"e": {"formula": "y ~ x1 + x2"}}}, "estimands.e: .*name one as 'term'"),
        ({"estimands": {"e": {"formula": "y ~ x1", "family": "logit"}}}, "estimands.e: family: unknown 'logit'"),
        (
            {"estimands": {"e": {"correlation": ["y", "x1"], "robust": True}}},
            "'robust' does not apply to a correlation",
        ),
        ({"estimands": {"e": {"function": "absent.py:f"}}}, "estimands.e: there is no file absent.py"),
        ({"measures": ["absent.py"]}, "measures: there is no file absent.py"),
        ({"inputs": ["absent.csv"]}, "inputs: there is no file absent.csv"),
        (
            {"methods": [{"name": "exact", "after": "bri"}, "brl"]},
            "after 'bri', which is not listed. Did you mean 'brl'",
        ),
        ({"methods": [{"name": "exact", "after": "brl"}, {"name": "brl", "after": "exact"}]}, "would run after itself"),
        ({"report": {"baseline": "exact"}}, "report.baseline: 'exact' is not a method"),
        ({"report": {"axis": "epsilom"}}, "report.axis: .*Did you mean 'epsilon'"),
        ({"report": {"include": ["errata"]}}, "report.include: unknown 'errata'"),
        ({"generator": "mine.py"}, "no file mine.py"),
        (
            {"study": "application", "files": {"clients": "absent.csv"}},
            "files.clients: there is no file absent.csv",
        ),
    ],
)
def test_wrong_values_are_named(config, message):
    with pytest.raises(InputError, match=message):
        load_study(config, ROOT)


NEED_A_DOWNLOAD = ("benchmark", "whole_files", "shiw_models", "labels")


@pytest.mark.parametrize("study", sorted(path.stem for path in (ROOT / "config/studies").glob("*.yaml")))
def test_every_shipped_study_is_valid(study, tmp_path, monkeypatch):
    monkeypatch.setenv("BRLVOF_DATA", str(tmp_path))
    keys = {"study": study}
    if study in ("benchmark_short", *NEED_A_DOWNLOAD):
        pytest.importorskip("recordlinkage")
    if study in NEED_A_DOWNLOAD:
        with pytest.raises(InputError, match=r"brlvof data \w+ --get"):
            load_study(keys, ROOT)
        keys |= {"factors": {"data": ["febrl4"]}, "settings": {}, "extra_designs": {}}
    assert load_study(keys, ROOT).name == study
