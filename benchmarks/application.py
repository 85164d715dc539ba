"""The application's synthetic files on one core: 1000 sweeps at full size, then growth at ten times the size.

Peak memory covers reading the files too. The every-pair sampler is timed on a few sweeps.
"""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

from common import isolated, peak_gb, show, stopwatch

from brlvof.linkage.build import Problem
from brlvof.records.spec import Spec
from brlvof.sampler.chain import Settings, compile_kernels, run_chain
from brlvof.study.application.analysis import file_paths, make_spec
from brlvof.study.application.synthetic import write_synthetic

METHODS = ("brl", "brlvof_ns", "brlvof_s")
STUDY = {
    "files": None,
    "day_first": None,
    "death_dates": "correct",
    "event_model": "normal",
    "sampler": {},
    "seed": 1,
    "max_memory_gb": 100,
}
GROWTH_SWEEPS = 100


def measure(method: str, folder: Path, full: bool) -> dict[str, Any]:
    compile_kernels()
    with stopwatch() as preparing:
        model = Problem.read(Spec.model_validate(make_spec(method, file_paths(STUDY, folder), STUDY)), Path()).model()
    with stopwatch() as short:
        run_chain(model, Settings(GROWTH_SWEEPS, 60, exchange=True), 1)
    row = {"preparing": preparing[0], "short": short[0], "short_gb": peak_gb()}
    if not full:
        return row
    with stopwatch() as whole:
        run_chain(model, Settings(exchange=True), 1)
    row |= {"sweeps": whole[0], "gb": peak_gb()}
    ticks: list[tuple[int, float]] = []
    run_chain(
        model, Settings(18, 10, algorithm="every_pair"), 1, lambda done: ticks.append((done, time.perf_counter()))
    )
    return row | {
        "every_pair": 1000 * (ticks[-1][1] - ticks[-2][1]) / ticks[-1][0]
    }  # the last batch is past the warm-up


def main() -> None:
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    isolated(compile_kernels)
    found = {}
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            isolated(write_synthetic, 1, scale, 0.25, Path(folder, "synthetic"))
            found[scale] = {method: isolated(measure, method, Path(folder), scale == 1) for method in METHODS}
        if scale == 1:
            rows = [
                {
                    "method": method,
                    "reading and comparing, s": round(m["preparing"], 1),
                    "1000 sweeps, s": round(m["sweeps"], 1),
                }
                | {
                    "peak GB": round(m["gb"], 2),
                    "every pair, s": round(m["every_pair"]),
                    "ratio": round(m["every_pair"] / m["sweeps"], 1),
                }
                for method, m in found[1].items()
            ]
            show("full_size", rows)
    titles = {"preparing": "reading and comparing", "short": f"{GROWTH_SWEEPS} sweeps", "short_gb": "peak memory"}
    show(
        "growth_at_ten_times",
        [{"method": m} | {t: round(found[10][m][k] / found[1][m][k], 1) for k, t in titles.items()} for m in METHODS],
    )


if __name__ == "__main__":
    main()
