"""Paths and commands that tests share."""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
EXAMPLES = ROOT / "examples"
SUBMIT = 'echo "$1 $2 $3" >> submitted\nbash "$4" >> jobs.log 2>&1 &\necho $!\n'  # a stand-in for qsub, as submit.sh
GENERIC_CLUSTER = [
    *("--profile", "workflow/profiles/generic", "--seconds-between-status-checks", "1"),
    *("--cluster-generic-submit-cmd", "bash submit.sh {threads} {resources.mem_mb} {resources.runtime}"),
]


def snakemake_command(*options, cores=2, study="tiny", **config):
    settings = [f"{key}={value}" for key, value in ({"study": study} | config).items() if value is not None]
    command = [sys.executable, "-m", "snakemake", *options, "--cores", str(cores)]
    return [*command, "--config", *settings] if settings else command


def _run_snakemake(arguments, folder, environment, log):
    """In a fork of a process that has imported Snakemake, which is most of a short run. brlvof is imported afresh."""
    from snakemake.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with log.open("wb") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    sys.argv = ["snakemake", *arguments]
    sys.path = [str(folder), *(entry for entry in sys.path if not Path(entry).is_relative_to(ROOT / "tests"))]
    main()


def snakemake(folder, *options, env=None, succeeds=True, **config):
    """Everything that the run printed."""
    command = [str(word) for word in snakemake_command(*options, **config)]
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        if env or sys.platform != "linux":  # Python reads some of the environment only as it starts
            with log.open("wb") as output:
                code = subprocess.call(command, cwd=folder, env=env, stdout=output, stderr=output)
        else:
            forks = multiprocessing.get_context("forkserver")
            forks.set_forkserver_preload(["snakemake.cli", "snakemake.report.html_reporter"])
            run = forks.Process(
                target=_run_snakemake, args=(command[3:], Path(folder).resolve(), dict(os.environ), log)
            )
            run.start()
            run.join()
            code = run.exitcode
        printed = log.read_text(encoding="utf-8")
    assert (code == 0) == succeeds, printed[-5000:]
    return printed


def planned(folder, *options, **config):
    """The number of jobs of each rule that a run would start."""
    counts = re.findall(r"(?m)^(\w+) +(\d+)$", snakemake(folder, *options, "--dry-run", **config))
    return {rule: int(count) for rule, count in counts if rule != "total"}


def brlvof_command(folder, *arguments, succeeds=True, typed=""):
    """Everything that it printed."""
    command = [sys.executable, "-m", "brlvof", *arguments]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, input=typed)
    assert (run.returncode == 0) == succeeds, (run.stdout + run.stderr)[-5000:]
    return run.stdout + run.stderr


def named_blocks(page):
    """A page's blocks of code that begin with their file's name, by that name."""
    blocks = re.findall(r"(?s)```(?:python|yaml|r|sh)\n(# (\S+)\n.*?)```", page.read_text())
    return {path: code for code, path in blocks}


def add_method(folder, name, code):
    shutil.copytree(folder / "workflow/methods/template", folder / "workflow/methods" / name)
    (folder / "workflow/methods" / name / "fit.py").write_text(code)


def summaries(folder):
    """The files of the tiny study that must be the same bytes in every run."""
    names = ("summary.csv", "estimands.csv", "probabilities.csv", "calibration.csv")
    return {name: (folder / "results/tiny" / name).read_bytes() for name in names}
