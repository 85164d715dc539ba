"""A study from nothing to its report, kernels not yet compiled: time, memory, disk and the sampler's share.

    python benchmarks/workflow.py STUDY [FOLDER]

It runs on 2 cores in FOLDER, which must not hold results of that study, or else in a temporary folder.
"""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import show, stopwatch


def disk_gb(folder: Path) -> float:
    size = subprocess.run(["du", "-sk", folder], capture_output=True, text=True).stdout.split()
    return int(size[0]) * 1024 / 1e9 if size else 0.0


def main(study: str, folder: Path, cache: str) -> None:
    results, disk = folder / "results" / study, 0.0
    if results.exists():
        sys.exit(f"{results} exists.")
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "--config", f"study={study}"]
    with stopwatch() as took:
        run = subprocess.Popen(command, cwd=folder, env=os.environ | {"BRLVOF_CACHE": cache}, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            disk = max(disk, disk_gb(results))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.wait(3)
    if run.returncode:
        sys.exit(f"Snakemake failed; see {folder / '.snakemake/log'}.")
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu, fits = used.ru_utime + used.ru_stime, pd.read_parquet(results / "fits.parquet")
    distinct = fits.drop_duplicates(["method", "replication", "seed"])  # BRL's chains serve many configurations
    with stopwatch() as helping:
        subprocess.run([sys.executable, "-m", "brlvof", "--help"], capture_output=True, check=True)
    row = {"study": study, "minutes": round(took[0] / 60, 1), "CPU minutes": round(cpu / 60, 1)}
    row |= {
        "share in fits": round(distinct["seconds"].sum() / cpu, 2),
        "largest process, GB": round(used.ru_maxrss * 1024 / 1e9, 2),
    }
    row |= {
        "peak disk, GB": round(disk, 2),
        "chains": len(distinct),
        "failed or lost": len(pd.read_csv(results / "failures.csv")),
    }
    show("workflow", [row | {"brlvof --help, s": round(helping[0], 2)}])


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) == 2:
            subprocess.run(
                [sys.executable, "-m", "brlvof", "new-study", f"{scratch}/study"], check=True, capture_output=True
            )
        main(sys.argv[1], Path(sys.argv[2] if len(sys.argv) == 3 else f"{scratch}/study"), f"{scratch}/cache")
