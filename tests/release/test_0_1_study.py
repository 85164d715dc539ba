"""Methods, generators and a whole study folder written for release 0.1."""

import shutil

import pandas as pd
import pyarrow.parquet
import pytest
from support import DATA, snakemake

RELEASE = DATA / "release_0_1"
SAMPLED = ["old_brl", "old_brlvof", "tuned"]  # a later sampler may draw other numbers


def without_sampled(path):
    """They are skipped in reading, or their random numbers would decide the types of the others' columns."""
    is_sampled = pd.read_csv(path)["method"].isin(SAMPLED)
    return pd.read_csv(path, skiprows=list(is_sampled.index[is_sampled] + 1))


def check_results(folder, output):
    assert "Leaving out the method old_absent: its software is never there" in output
    results = folder / "results/old"
    assert b"brlvof_fits_version" in pyarrow.parquet.read_schema(results / "fits.parquet").metadata
    then = pd.read_parquet(RELEASE / "fits.parquet").drop(columns="seconds")
    now = pd.read_parquet(results / "fits.parquet")[list(then)]
    pd.testing.assert_frame_equal(now[~now["method"].isin(SAMPLED)], then[~then["method"].isin(SAMPLED)])
    assert now["error"].isna().all()
    f1_now, f1_then = (fits.groupby("method")["f1"].mean()[SAMPLED].tolist() for fits in (now, then))
    assert f1_now == pytest.approx(f1_then, abs=0.03)

    then, now = (without_sampled(path / "summary.csv") for path in (RELEASE, results))
    pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then)
    written = {path.name for path in results.iterdir()}
    assert {"report.html", "tables", "figures", "run_times.csv", "failures.csv", "summary_heavy.csv"} <= written


def test_released_methods_and_generators_run_in_todays_workflow(study_folder):
    for method in (RELEASE / "study/workflow/methods").iterdir():
        shutil.copytree(method, study_folder / "workflow/methods" / method.name, dirs_exist_ok=True)
    for name in ("heavy.py", "scratch.py", "config/studies/old.yaml"):
        shutil.copy(RELEASE / "study" / name, study_folder / name)
    check_results(study_folder, snakemake(study_folder, study="old"))


@pytest.fixture
def released_folder(tmp_path):
    """`brlvof new-study` copies the workflow, so upgrading the package leaves a user with the old rules."""
    return shutil.copytree(RELEASE / "study", tmp_path / "study")


def test_a_released_study_folder_runs_on_todays_package(released_folder):
    check_results(released_folder, snakemake(released_folder, study="old"))


def test_a_released_folder_runs_the_application_with_every_key(released_folder):
    keys = {"scale": 0.05, "client_events": 0.5, "seed": 2, "imputations": 3, "sampler": "{iterations: 150}"}
    keys |= {"death_dates": "erroneous", "event_model": "bernoulli", "day_first": False, "max_memory_gb": 2}
    snakemake(released_folder, study="application", methods="[brlvof_s]", **keys)
    accuracy = pd.read_csv(released_folder / "results/application/tables/table_accuracy.csv")
    assert accuracy["f1"].item() > 0.7
