"""This checkout against release 0.2, in one run.

    python benchmarks/release.py [fits] [mixing] [link] [study=REPLICATIONS ...]

With no argument it measures all of these, the paper's study at 10 replications and at 100. The release comes from git,
and runs on this environment's libraries. The two versions take turns, so that a change in the machine's speed falls
on both. Each starts with no compiled kernels.
"""

import contextlib
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import show, stopwatch
from release_fits import EPSILONS, FITS

from brlvof.posterior.diagnostics import effective_size

RELEASE = "710a48a"
ROOT = Path(__file__).parents[1]
AS_IN_A_JOB = {"MALLOC_TRIM_THRESHOLD_": str(64 << 20), "MALLOC_MMAP_THRESHOLD_": str(16 << 20)}  # see common.smk
LINKS, CHAINS = 7, 100


@dataclass
class Version:
    checkout: Path
    folder: Path  # for its study, its results and its kernels

    @property
    def environment(self) -> dict[str, str]:
        kept = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        return kept | {"PYTHONPATH": str(self.checkout / "src"), "BRLVOF_CACHE": str(self.folder / "kernels")}

    def run(self, *command: Any, within: str = "") -> np.ndarray:
        """Seconds on the clock and of CPU time, for `python -m` and this command."""
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        with stopwatch() as took:
            options = {"cwd": self.folder / within, "env": self.environment, "check": True, "capture_output": True}
            subprocess.run([sys.executable, "-m", *command], **options)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([took[0], after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime])

    def link(self) -> np.ndarray:
        return self.run("brlvof", "link", ROOT / "examples/spec.yaml", "--out", "linked", "--overwrite")

    def study(self, *config: str) -> np.ndarray:
        shutil.rmtree(self.folder / "study", ignore_errors=True)
        self.run("brlvof", "new-study", "study")
        return self.run("snakemake", "--cores", "2", "--config", *config, within="study")

    @contextlib.contextmanager
    def worker(self) -> Iterator[Any]:
        """A function that asks release_fits.py, in a process that lasts, and returns its numbers."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        environment = self.environment | AS_IN_A_JOB | {"OMP_NUM_THREADS": "1"}
        command = [sys.executable, ROOT / "benchmarks/release_fits.py"]
        with subprocess.Popen(command, env=environment, **pipes) as process:

            def ask(seed: int, name: str) -> list[float]:
                print(seed, name, file=process.stdin)
                return [float(number) for number in process.stdout.readline().split()]

            yield ask


def in_turns(versions: list[Version], names: dict[str, int]) -> Iterator[tuple[str, np.ndarray]]:
    """For each fit, an array of (version, repeat, number). A first fit, which may load kernels, is left out."""
    with versions[0].worker() as then, versions[1].worker() as now:
        for name, repeats in names.items():
            answers: dict[Any, list[list[float]]] = {then: [], now: []}
            for seed in range(repeats + 1):
                for ask in (then, now) if seed % 2 else (now, then):
                    answers[ask].append(ask(seed, name))
            yield name, np.array(list(answers.values()))[:, 1:]


def time_fits(versions: list[Version]) -> None:
    rows = []
    for name, answers in in_turns(versions, {name: repeats for name, (_, repeats) in FITS.items()}):
        then, now = answers[:, :, 0]
        low, ratio, high = np.quantile(now / then, [0.25, 0.5, 0.75])
        row = {"fit": name, "release, ms": round(1000 * np.median(then), 1), "now, ms": round(1000 * np.median(now), 1)}
        rows.append(row | {"median ratio": f"{ratio:.2f}", "quartiles": f"{low:.2f} to {high:.2f}"})
    show("fits_against_the_release", rows)


def compare_mixing(versions: list[Version]) -> None:
    """Of BRL's number of links. A fit's effective size is that of all the fits together, over their number."""
    rows = []
    for name, answers in in_turns(versions, dict.fromkeys(EPSILONS, CHAINS)):
        seconds, n_links = answers[:, :, 0].mean(axis=1), answers[:, :, 1:]
        ess = np.array([effective_size(chains) / CHAINS for chains in n_links])
        row = {"fit": name, "links": " and ".join(f"{chains.mean():.1f}" for chains in n_links)}
        for measure, (then, now) in (("ESS a fit", ess), ("ESS/s", ess / seconds)):
            row |= {f"{measure}, release": round(then), f"{measure}, now": round(now)}
            row[f"{measure}, ratio"] = round(now / then, 1)
        rows.append(row)
    show("mixing_against_the_release", rows)


def row_of(name: str, then: np.ndarray, now: np.ndarray) -> dict[str, Any]:
    row = {"run": name, "release, s": round(then[0], 1), "now, s": round(now[0], 1), "ratio": f"{now[0] / then[0]:.2f}"}
    return row | {"ratio of CPU times": f"{now[1] / then[1]:.2f}"}


def time_links(versions: list[Version]) -> None:
    first = [version.link() for version in versions]
    later = np.median([[version.link() for version in versions] for _ in range(LINKS)], axis=0)
    show("link_against_the_release", [row_of("first, compiling", *first), row_of(f"median of {LINKS} more", *later)])


def time_study(versions: list[Version], replications: str) -> None:
    """From nothing to the report, once the kernels are compiled."""
    for version in versions:
        version.link()
    times = [version.study("study=paper", f"replications={replications}") for version in versions]
    show("study_against_the_release", [row_of(f"paper, {replications} replications", *times)])


def versions_against(commit: str, scratch: Path) -> list[Version]:
    """That commit, and this checkout."""
    checkout = scratch / "checkout"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, checkout], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=checkout, check=True)
    versions = [Version(checkout, scratch / "then"), Version(ROOT, scratch / "now")]
    for version in versions:
        version.folder.mkdir()
    return versions


def main(parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        versions = versions_against(RELEASE, Path(scratch))
        for name, measure in (("link", time_links), ("fits", time_fits), ("mixing", compare_mixing)):
            if name in parts:
                measure(versions)
        for part in parts:
            if part.startswith("study="):
                time_study(versions, part.removeprefix("study="))


if __name__ == "__main__":
    main(sys.argv[1:] or ["link", "fits", "mixing", "study=10", "study=100"])
