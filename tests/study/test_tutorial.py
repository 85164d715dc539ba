"""docs/tutorial.md, followed in a folder made by `brlvof new-study`, with fewer replications."""

import re
import shlex
import shutil

import pandas as pd
import pytest
from support import GENERIC_CLUSTER, SUBMIT, brlvof_command, named_blocks, planned, snakemake

pytestmark = pytest.mark.long

RESULTS = "results/clinic"
COMPARED = ("summary.csv", "estimands.csv", "probabilities.csv", "calibration.csv")


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    parent = tmp_path_factory.mktemp("tutorial")
    brlvof_command(parent, "new-study", "mystudy")
    folder = parent / "mystudy"
    shutil.copytree(folder / "workflow/methods/template", folder / "workflow/methods/surest")
    for path, code in named_blocks(folder / "docs/tutorial.md").items():
        (folder / path).write_text(code.replace("replications: 20", "replications: 2"))
    shutil.copytree(folder, parent / "untouched")
    return folder, snakemake(folder, study="clinic")


def test_every_method_has_the_estimand_and_those_with_links_the_measure(tutorial):
    folder, output = tutorial
    estimands = pd.read_csv(folder / RESULTS / "estimands.csv")
    measures = ["bias", "empirical_se", "model_se", "rmse", "coverage", "width"]
    assert len(estimands) == 8
    assert set(estimands["method"]) == {"oracle", "brl", "brlvof", "surest"}
    assert estimands[[*measures, *(f"{name}_mcse" for name in measures)]].notna().all(axis=None)
    assert (estimands["bias"].abs() < 0.5).all()
    false_links = pd.read_csv(folder / RESULTS / "summary.csv").groupby("method")["false_links"].max()
    assert false_links["oracle"] == 0 < false_links["brl"]
    assert pd.isna(false_links["surest"])
    assert "Warning" not in output


def test_the_report_is_about_this_study_and_not_the_paper(tutorial):
    page = (tutorial[0] / RESULTS / "report.html").read_text()
    titles = ["Summary", "Estimands", "Links", "Differences from BRL", "Probabilities", "Overlap", "Failures"]
    assert re.findall(r"<h2.*?>(.*?)</h2>", page) == [*titles, "Details", "Provenance"]
    text = re.sub(r'(?s)"data:[^"]*"|<script.*?</script>', "", page)
    assert "Surest links" in text
    assert "Share mistyped" in text
    assert not re.search(r"paper|published|ρ|\bnan\b", text)


def test_the_run_shows_progress_and_not_every_job(tutorial):
    lines = tutorial[1].splitlines()
    assert any(re.fullmatch(r"\d+ of \d+ jobs done in .*, about .* left", line) for line in lines)
    assert not any(re.match(r"(local)?rule |Finished job|Select jobs", line) for line in lines)


def test_the_contract_check_passes_and_leaves_nothing(tutorial):
    folder = tutorial[0]
    (command,) = re.findall(r"(?m)^    brlvof (check-method .*)", (folder / "docs/tutorial.md").read_text())
    assert "surest keeps the contract in 2 configurations" in brlvof_command(folder, *shlex.split(command))
    assert [path.name for path in (folder / "results").iterdir()] == ["clinic"]


def test_a_replay_gives_the_estimate_of_the_study(tutorial):
    folder = tutorial[0]
    options = ["--method", "surest", "--replication", "2", "--configuration", "typos-0.6"]
    replayed = re.search(r"effect.estimate: (\S+)", brlvof_command(folder, "replay", "clinic", *options))
    estimates = pd.read_parquet(folder / RESULTS / "estimates.parquet").set_index(
        ["method", "replication", "configuration"]
    )
    assert float(replayed[1]) == pytest.approx(estimates.loc[("surest", 2, "typos-0.6"), "estimate"], rel=1e-7)


def test_a_cluster_with_one_configuration_to_a_job_gives_the_same_bytes(tutorial):
    """For the two methods that hand over from job to job. running/test_cluster.py has the independent ones."""
    other = tutorial[0].with_name("untouched")
    (other / "submit.sh").write_text(SUBMIT)
    study = other / "config/studies/clinic.yaml"
    study.write_text(study.read_text().replace("  - brlvof\n", ""))  # each bias is also set against the oracle's
    snakemake(
        other, f"{RESULTS}/summary.csv", *GENERIC_CLUSTER, study="clinic", cores=1, chunk_size=1, keep_draws=False
    )
    for name in COMPARED:
        lines = (tutorial[0] / RESULTS / name).read_bytes().splitlines(keepends=True)
        kept = [line for line in lines if not line.startswith(b"brlvof,")]
        assert (other / RESULTS / name).read_bytes() == b"".join(kept)


def test_a_new_measure_refits_nothing_and_a_new_estimand_only_what_estimates(tutorial):
    folder = tutorial[0]
    (folder / "more.py").write_text("def draws_kept(fit, truth):\n    return len(fit.draws())\n")
    jobs = planned(folder, study="clinic", measures="[my_measures.py, more.py:draws_kept]")
    assert set(jobs) == {"score", "summarise", "report", "finish", "all"}
    jobs = planned(folder, study="clinic", estimands="{r: {correlation: [died, dose]}}")
    assert {rule for rule in jobs if rule.startswith("fit_")} == {"fit_surest"}


def test_the_folders_pages_have_no_dead_links(tutorial):
    pages = list(tutorial[0].glob("*/*.md"))
    targets = [
        page.parent / target for page in pages for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert len(targets) > 20
    assert [target for target in targets if not target.exists()] == []
