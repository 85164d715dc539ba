"""Paths and commands that tests share."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
EXAMPLES = ROOT / "examples"


def snakemake_command(*options, cores=2, study="tiny", **config):
    settings = [f"{key}={value}" for key, value in ({"study": study} | config).items()]
    return [sys.executable, "-m", "snakemake", *options, "--cores", str(cores), "--config", *settings]


def snakemake(folder, *options, env=None, succeeds=True, **config):
    """Everything that the run printed."""
    run = subprocess.run(snakemake_command(*options, **config), cwd=folder, env=env, capture_output=True, text=True)
    assert (run.returncode == 0) == succeeds, (run.stdout + run.stderr)[-5000:]
    return run.stdout + run.stderr
