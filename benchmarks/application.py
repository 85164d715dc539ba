"""The application's synthetic files on one core: 1000 sweeps at full size, and growth at ten times the size.

    python benchmarks/application.py [full_size | growth]

Peak memory covers reading the files too. The plain sampler is timed on a few sweeps, in the same process, and the
ratio is that of whole fits in CPU time, reading and comparing included.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import isolated, peak_gb, show
from plain_sampler import plain_sweeps

from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.paper.application.analysis import file_paths, make_spec
from brlvof.paper.application.config import Application
from brlvof.paper.application.synthetic import write_synthetic
from brlvof.sampler.builds import Build
from brlvof.sampler.chain import Model, Settings, advance, compile_kernels, run_chain, start

GROWTH_SWEEPS = {"brl": 1000, "brlvof_ns": 200, "brlvof_s": 70}
STUDY = Application(name="benchmark", methods=list(GROWTH_SWEEPS), max_memory_gb=100)


def load_builds() -> None:
    """Off the clock. S needs the general one, for its outcomes of the pair."""
    for each in (Build.COMMON, Build.GENERAL):
        compile_kernels(each)


def build(method: str, folder: Path) -> Model:
    return Problem.read(Spec.model_validate(make_spec(method, file_paths(STUDY, folder), STUDY)), Path()).model()


def full_size(method: str, folder: Path) -> dict[str, Any]:
    load_builds()
    started = time.process_time()
    model = build(method, folder)
    preparing = time.process_time() - started
    run_chain(model, Settings(exchange=True), 1)
    whole, peak = time.process_time() - started, peak_gb()
    settings = Settings(33, 10, algorithm="every_pair", exchange=True)
    with plain_sweeps(model.needed_build(settings)):
        chain = start(model, settings, 1)
        advance(chain, 8)  # these hold the compiling and the warm-up
        sweeps, started = chain.sweeps_left, time.process_time()
        advance(chain, sweeps)
    plain = 1000 * (time.process_time() - started) / sweeps
    return {
        "method": method,
        "reading and comparing, s": round(preparing, 1),
        "1000 sweeps, s": round(whole - preparing, 1),
        "peak GB": round(peak, 2),
        "1000 plain sweeps, s": round(plain, 1),
        "ratio of whole fits": round((preparing + plain) / whole, 1),
    }


def costs(method: str, folder: Path) -> dict[str, float]:
    """User CPU time leaves out what the system spends on handing over fresh memory."""
    load_builds()
    start = os.times()
    model = build(method, folder)
    built = os.times()
    run_chain(model, Settings(GROWTH_SWEEPS[method], 60, exchange=True), 1)
    end = os.times()
    user = {"reading and comparing, user CPU": built.user - start.user, "sweeps, user CPU": end.user - built.user}
    return user | {"all, wall clock": end.elapsed - start.elapsed, "peak memory": peak_gb()}


def main(parts: list[str]) -> None:
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    isolated(load_builds)
    with tempfile.TemporaryDirectory() as scratch:
        once, tenfold = Path(scratch, "once"), Path(scratch, "tenfold")
        isolated(write_synthetic, 1, 1, 0.25, once / "synthetic")
        if "full_size" in parts:
            show("full_size", [isolated(full_size, method, once) for method in GROWTH_SWEEPS])
        if "growth" in parts:
            isolated(write_synthetic, 1, 10, 0.25, tenfold / "synthetic")
            rows = []
            for method in GROWTH_SWEEPS:
                small, large = isolated(costs, method, once), isolated(costs, method, tenfold)
                print(method, small, large, file=sys.stderr)
                rows.append({"method": method} | {name: round(large[name] / small[name], 1) for name in small})
            show("growth_at_ten_times", rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["full_size", "growth"])
