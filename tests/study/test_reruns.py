"""Nothing stale is kept, and nothing finished is made again."""

import shutil

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import add_method, planned, snakemake

from brlvof.jit import KERNEL_SOURCES
from brlvof.study import fingerprints
from brlvof.study.design import Design, configurations
from brlvof.study.plan import make_plan
from brlvof.study.workflow import load_study

pytestmark = pytest.mark.long

GENERATOR = """
from pathlib import Path
import numpy as np
from brlvof.study.generators import DataSet
from parts.sizes import SIZE

def generate(factors, settings, seeds):
    shift = float(Path("shift" + ".txt").read_text())
    with open("generated.log", "a") as log:
        print(factors, settings, file=log)
    x = seeds.rng("x").normal(size=SIZE)
    return DataSet({"y": factors["steep"] * x + shift + np.arange(SIZE) % 2}, {"x1": x}, np.arange(SIZE))
"""
LOGGING_METHOD = """
from brlvof.study.method import Links, run_method

def fit(task):
    with open("fitted.log", "a") as log:
        print(task.configuration, file=log)
    return Links(task.a["record"], task.b["record"])

run_method(fit, warm_up=list)
"""
STUDY = "generator: own.py\nfactors: {steep: [1, 3]}\nmethods: [logging]\nreplications: 2\n"
SUMMARY = "results/own/summary.csv"


@pytest.fixture
def folder(study_folder, monkeypatch):
    (study_folder / "parts").mkdir()
    files = {"own.py": GENERATOR, "parts/sizes.py": "SIZE = 20", "shift.txt": "0", "config/studies/own.yaml": STUDY}
    for name, text in files.items():
        (study_folder / name).write_text(text)
    add_method(study_folder, "logging", LOGGING_METHOD)
    monkeypatch.chdir(study_folder)
    return study_folder


def fits_of_a_run(folder, **config):
    (folder / "fitted.log").write_text("")
    snakemake(folder, SUMMARY, study="own", **config)
    return sorted((folder / "fitted.log").read_text().split())


def test_a_new_level_is_all_that_is_fitted_and_an_edited_file_refits_all(folder):
    assert fits_of_a_run(folder) == ["steep-1"] * 2 + ["steep-3"] * 2
    assert planned(folder, SUMMARY, study="own") == {}
    assert fits_of_a_run(folder, factors="{steep: [1, 2, 3]}") == ["steep-2"] * 2
    added_to = (folder / SUMMARY).read_bytes()
    assert pd.read_csv(folder / SUMMARY)["steep"].tolist() == [1, 2, 3]
    assert set(planned(folder, SUMMARY, study="own", factors="{steep: [2, 3]}")) == {"summarise"}

    (folder / "shift.txt").write_text("0.0")  # other bytes, and the same data
    settings = "{flag: false, size: 1e3, code: '007', more: [1, x]}"
    assert planned(folder, SUMMARY, study="own", replications=3)["fit_logging"] == 3
    assert len(fits_of_a_run(folder, factors="{steep: [1, 2, 3]}", settings=settings)) == 6
    assert (folder / SUMMARY).read_bytes() == added_to
    assert "{'flag': False, 'size': 1000.0, 'code': '007', 'more': [1, 'x']}" in (folder / "generated.log").read_text()


def test_stale_scores_are_refused_where_snakemakes_records_are_lost(folder):
    snakemake(folder, study="own", replications=1)
    shutil.rmtree(folder / ".snakemake")
    (folder / "parts/sizes.py").write_text("SIZE = 30")
    printed = snakemake(folder, study="own", replications=1, succeeds=False)
    assert "from other data than the study now describes" in printed


def test_a_file_that_a_measure_reads_counts_and_a_level_that_broke_it_can_be_dropped(folder):
    (folder / "cost.txt").write_text("1")
    (folder / "score.py").write_text(
        "def measure(fit, truth):\n    return {'cost': float(open('cost.txt').read()) / (3 - truth.factors['steep'])}"
    )
    keys = {"study": "own", "replications": 1, "measures": "[score.py]"}
    assert "division by zero" in snakemake(folder, SUMMARY, succeeds=False, **keys)
    snakemake(folder, SUMMARY, factors="{steep: [1]}", **keys)
    assert pd.read_csv(folder / SUMMARY)["cost"].tolist() == [0.5]
    (folder / "cost.txt").write_text("2")
    assert "score" in planned(folder, SUMMARY, factors="{steep: [1]}", **keys)


def state(folder, **config):
    study = load_study({"study": "own"} | config, folder)
    return study.batches["1of1"].token, study.method_fingerprints["logging"], study.score_fingerprint


@pytest.mark.parametrize(
    ("file", "changed"),
    [("parts/sizes.py", [1, 0, 0]), ("cohort/a.csv", [1, 0, 0]), ("shared.py", [0, 1, 0]), ("tools.py", [0, 0, 1])],
)
def test_an_imported_module_or_a_listed_input_counts_for_its_own_step(folder, file, changed):
    (folder / "cohort").mkdir()
    for name, text in {"cohort/a.csv": "x", "shared.py": "", "tools.py": "", "score.py": "import tools"}.items():
        (folder / name).write_text(text)
    (folder / "workflow/methods/logging/fit.py").write_text("import shared\n" + LOGGING_METHOD)
    before = state(folder, inputs=["cohort"], measures=["score.py"])
    (folder / file).write_text("SIZE = 30")
    after = state(folder, inputs=["cohort"], measures=["score.py"])
    assert [then != now for then, now in zip(before, after, strict=True)] == changed


@pytest.mark.parametrize(
    ("line", "refitted"),
    [("import brlvof", True), ("from brlvof import link", True), ("run(['brlvof', 'link'])", True), ("", False)],
)
def test_a_method_that_calls_link_is_refitted_when_the_package_changes(folder, monkeypatch, line, refitted):
    (folder / "workflow/methods/logging/fit.py").write_text(f"{line}\n{LOGGING_METHOD}")
    before, fingerprint = state(folder)[1], fingerprints.fingerprint
    monkeypatch.setattr(fingerprints, "fingerprint", lambda step: "edited" if step == "link" else fingerprint(step))
    assert (state(folder)[1] != before) == refitted
    covered = {path for pattern in fingerprints.SOURCES["link"] for path in fingerprints.PACKAGE.glob(pattern)}
    assert {
        fingerprints.PACKAGE / name for name in ("linkage/run.py", "sampler/fast.py", "records/table.py")
    } <= covered


def test_an_edit_that_recompiles_the_sampler_refits_too():
    def files(patterns):
        return {path for pattern in patterns for path in fingerprints.PACKAGE.glob(pattern)}

    assert files(KERNEL_SOURCES) <= files(fingerprints.SOURCES["engine"])


@given(
    st.lists(
        st.tuples(st.sets(st.integers(0, 5), min_size=1), st.sampled_from("aab"), st.sampled_from([None, None, 2])),
        max_size=6,
    )
)
def test_any_history_of_edits_gives_a_sound_plan(tmp_path_factory, history):
    """A name and a token always stand for data that cover the batch, and storing the plan does not change it."""
    results, first_members = tmp_path_factory.mktemp("plan"), {}
    for levels, signature, chunk_size in history:
        wanted = configurations({"main": Design("g", {"k": sorted(levels)}, {})})
        plan = make_plan(wanted, {"main": signature}, chunk_size, results)
        assert sorted(key for batch in plan.batches.values() for key in batch.members) == [c.id for c in wanted]
        for name, (token, members) in plan.batches.items():
            assert members.items() <= first_members.get((name, token), members).items()
            first_members[name, token] = members
        plan.store(results)
        assert make_plan(wanted, {"main": signature}, chunk_size, results) == plan
