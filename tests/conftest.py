import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from hypothesis import settings

import brlvof
from brlvof.layout import STUDY, lay_out

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def snakemake_command(*options, cores=2, study="tiny", **config):
    settings = [f"{key}={value}" for key, value in ({"study": study} | config).items()]
    return [sys.executable, "-m", "snakemake", *options, "--cores", str(cores), "--config", *settings]


def snakemake(folder, *options, env=None, succeeds=True, **config):
    """Everything that the run printed."""
    run = subprocess.run(snakemake_command(*options, **config), cwd=folder, env=env, capture_output=True, text=True)
    assert (run.returncode == 0) == succeeds, (run.stdout + run.stderr)[-5000:]
    return run.stdout + run.stderr


@pytest.fixture
def study_folder(tmp_path):
    lay_out(STUDY, tmp_path / "study")
    return tmp_path / "study"


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A folder in which the tiny study has run to its end. Its name has a space in it."""
    folder = tmp_path_factory.mktemp("workflow") / "my study"
    lay_out(STUDY, folder)
    snakemake(folder)
    return folder


@pytest.fixture
def spec():
    """The example's spec as keywords of brlvof.link, with data frames and short chains."""
    keys = yaml.safe_load((EXAMPLES / "spec.yaml").read_text())
    a, b = (pd.read_csv(EXAMPLES / keys[side]["path"], dtype=str) for side in "ab")
    del keys["losses"]
    return keys | {"a": a, "b": b, "id_a": "client_id", "id_b": "claim_id", "sampler": {"iterations": 300}}


@pytest.fixture(scope="session")
def example():
    return brlvof.link_spec(EXAMPLES / "spec.yaml")


@pytest.fixture(scope="session")
def true_links():
    return pd.read_csv(EXAMPLES / "true_links.csv", dtype=str)
