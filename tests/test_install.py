"""Installs outside the checkout, with the newest versions that pyproject.toml allows."""

import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_a_clean_install_links_the_example_and_runs_a_study(tmp_path, route):
    def run(program, *arguments, folder=tmp_path):
        subprocess.run([tmp_path / "env/bin" / program, *arguments], cwd=folder, check=True)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    if route == "wheel":
        run("pip", "wheel", "--quiet", "--no-deps", ROOT)
    run(
        "pip",
        "install",
        "--quiet",
        next(tmp_path.glob("*.whl")) if route == "wheel" else f"git+{ROOT.as_uri()}",
    )
    run("brlvof", "example", "demo")
    run("brlvof", "link", "demo/spec.yaml", "--out", "linked")
    assert len(pd.read_csv(tmp_path / "linked/links.csv")) > 200
    run("brlvof", "new-study", "study")
    run("snakemake", "--cores", "2", "--config", "study=tiny", folder=tmp_path / "study")
    assert len(pd.read_csv(tmp_path / "study/results/tiny/summary.csv")) == 12
