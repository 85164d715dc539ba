"""This checkout against release 0.1 in one run: the time of a fit, and whether results are the same bytes.

    python benchmarks/release.py [fits | bytes]

The release comes from git, and runs on this environment's libraries. Each version keeps a process of its own,
and the two take turns on every fit, so that a change in the machine's speed falls on both.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import show
from release_fits import FITS

RELEASE = "74b7c01"
ROOT = Path(__file__).parents[1]
STEPS = (
    ["snakemake", "--cores", "2", "--config", "study=quick"],
    ["brlvof", "link", ROOT / "examples/spec.yaml", "--out", "linked"],
)
AS_IN_A_JOB = {"MALLOC_TRIM_THRESHOLD_": str(64 << 20), "MALLOC_MMAP_THRESHOLD_": str(16 << 20)}  # see common.smk
COMPARED = ("results/quick/summary.csv", "results/quick/summary_blocking.csv", "linked/links.csv", "linked/pairs.csv")


def environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout / "src"), "OMP_NUM_THREADS": "1"} | AS_IN_A_JOB


def time_fits(checkouts: list[Path]) -> None:
    with contextlib.ExitStack() as stack:
        command = [sys.executable, ROOT / "benchmarks/release_fits.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        workers = [stack.enter_context(subprocess.Popen(command, env=environment(c), **pipes)) for c in checkouts]
        rows = []
        for name, (_, repeats) in FITS.items():
            seconds = np.zeros((repeats + 1, 2))
            for seed, times in enumerate(seconds):
                for version in (0, 1) if seed % 2 else (1, 0):
                    print(seed, name, file=workers[version].stdin)
                    times[version] = float(workers[version].stdout.readline())
            then, now = seconds[1:].T  # the first fit loads the kernels
            low, ratio, high = np.quantile(now / then, [0.25, 0.5, 0.75])
            row = {
                "fit": name,
                "release, ms": round(1000 * np.median(then), 1),
                "now, ms": round(1000 * np.median(now), 1),
            }
            rows.append(row | {"median ratio": f"{ratio:.3f}", "quartiles": f"{low:.2f} to {high:.2f}"})
    show("fits_against_the_release", rows)


def compare_bytes(checkouts: list[Path], scratch: Path) -> None:
    """The tiny study goes first, so that compiling is in neither version's time."""
    folders, rows = [scratch / "then", scratch / "now"], []
    for checkout, folder in zip(checkouts, folders, strict=True):
        options = {"env": environment(checkout), "check": True, "capture_output": True}
        subprocess.run([sys.executable, "-m", "brlvof", "new-study", folder], **options)
        subprocess.run([sys.executable, "-m", *STEPS[0][:-1], "study=tiny"], cwd=folder, **options)
        rows.append({"version": folder.name})
        for step in STEPS:
            started = time.perf_counter()
            subprocess.run([sys.executable, "-m", *step], cwd=folder, **options)
            rows[-1][f"{step[0]}, s"] = round(time.perf_counter() - started, 1)
    show("runs_against_the_release", rows)
    versions = {name: {(folder / name).read_bytes() for folder in folders} for name in COMPARED}
    show("bytes_against_the_release", [{"file": name, "the same": len(v) == 1} for name, v in versions.items()])


def main(parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch, "release")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, release], check=True)
        subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=release, check=True)
        if "fits" in parts:
            time_fits([release, ROOT])
        if "bytes" in parts:
            compare_bytes([release, ROOT], Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:] or ["fits", "bytes"])
