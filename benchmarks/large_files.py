"""Large files: what models cost, and how well the number of links mixes.

    python benchmarks/large_files.py                      # models at 300,000 a side, and mixing
    python benchmarks/large_files.py models --size 1000000 --families student
    python benchmarks/large_files.py drafted --files FOLDER

`models` times a whole `link` of synthetic people under the drafted spec, with each model and with none. `mixing` gives
the effective draws of the number of links on the study's synthetic 500 x 1000 records. `drafted` times `init` and
`link` on a folder's a.csv and b.csv. Compiling is left out.
"""

import argparse
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import yaml
from common import isolated, paper_configuration, peak_gb, show, stopwatch
from people_files import write_people

from brlvof.compare.candidates import Candidates
from brlvof.linkage.fitting.until import shortfall
from brlvof.linkage.result import Linkage
from brlvof.linkage.run import read_spec, run
from brlvof.model.terms import Term, Variable
from brlvof.posterior.diagnostics import effective_size
from brlvof.records.sides import IN_A, IN_B, pair_keys
from brlvof.sampler.builds import Build
from brlvof.sampler.chain import Model, Settings, compile_kernels, run_chain
from brlvof.sampler.state.index import bare_index
from brlvof.study.design import Seeds
from brlvof.study.engine import compare
from brlvof.study.generators.writing import make_data

OUTCOMES = {"normal": "outcome", "student": "outcome", "ordinal": "outcome", "bernoulli": "high", "poisson": "count"}
UNWRITTEN = {"none": [], "auto": "auto"}
BUILDS = {"normal": Build.PASSES, "student": Build.FREE_PARAMETERS, "ordinal": Build.FREE_PARAMETERS}
BUILDS |= {"bernoulli": Build.GENERAL, "poisson": Build.GENERAL}
CHAINS = 4
LISTED_SHARE = 0.1  # of the pairs, which agree best: they stand for passes
CORRELATION = 0.5  # of a weak term's two variables, among true pairs


def draft(files: Path, spec: Path) -> None:
    command = ["-m", "brlvof", "init", files / "a.csv", files / "b.csv", "--out", spec]
    subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True)


def load_sampler(path: Path) -> None:
    compile_kernels(Build.PASSES)
    for model in read_spec(path).regressions:
        compile_kernels(BUILDS[model.family])


def timed_link(path: Path) -> dict[str, Any]:
    """As `brlvof link`, saving included."""
    load_sampler(path)
    started, spec = time.process_time(), read_spec(path)
    with stopwatch() as seconds:
        fitted = run(spec, path.parent, show_progress=False)
        Linkage(fitted).save(path.with_suffix(""))
    sampler, diagnostics = fitted.about.spec.sampler, fitted.diagnostics
    return {
        "seconds": round(seconds[0], 1),
        "CPU seconds": round(time.process_time() - started, 1),
        "GB": round(peak_gb(), 1),
        "sweeps": sampler.iterations,
        "converged": not shortfall(sampler.until, diagnostics),
        "least ESS": round(diagnostics["ess"].min()),
        "ESS of links": round(diagnostics["ess"]["links"]),
    }


def write_files(folder: Path, size: int) -> None:
    write_people(folder, size)
    draft(folder, folder / "drafted.yaml")
    a = pd.read_csv(folder / "a.csv", dtype=str)
    outcome = a["outcome"].astype(float)
    a.assign(high=(outcome > 0).astype(int), count=np.exp(outcome / 2).astype(int)).to_csv(
        folder / "a.csv", index=False
    )


def models(folder: Path, size: int, families: list[str]) -> None:
    isolated(write_files, folder, size)
    drafted, rows = yaml.safe_load((folder / "drafted.yaml").read_text()), []
    for family in ["none", *families]:
        chosen = UNWRITTEN.get(family, [{"formula": f"{OUTCOMES.get(family)} ~ exposure", "family": family}])
        (folder / f"{family}.yaml").write_text(yaml.safe_dump(drafted | {"models": chosen}))
        isolated(load_sampler, folder / f"{family}.yaml")  # or compiling would count toward the peak memory
        rows.append({"model": family} | isolated(timed_link, folder / f"{family}.yaml"))
        rows[-1] |= {
            f"{unit} / none's": round(rows[-1][unit] / rows[0][unit], 2) for unit in ("seconds", "CPU seconds")
        }
    show(f"{size:,} synthetic people a side", rows)


def ways_to_link(epsilon: float) -> dict[str, Model]:
    data, rng = make_data(paper_configuration("linear", 0.1, epsilon, 1, 0.5), Seeds(1, 1)), np.random.default_rng(1)
    blocks = compare(data.a, data.b)
    strength = blocks.agreement.start_pattern_log_ratio()[blocks.index.pattern]
    pairs = np.flatnonzero(strength >= np.quantile(strength, 1 - LISTED_SHARE))
    listed = Candidates.of_keys(blocks.blocks, pair_keys(*blocks.candidates.positions(pairs)))
    passes = replace(blocks, candidates=listed, index=bare_index(listed, blocks.index.pattern[pairs]))

    x, y, linked = rng.normal(size=len(data.b["x1"])), rng.normal(size=len(data.partner)), data.partner >= 0
    y[linked] = CORRELATION * x[data.partner[linked]] + np.sqrt(1 - CORRELATION**2) * y[linked]
    weak = Term(Variable("y", IN_A, y), (Variable("x", IN_B, x),))
    strong = Term(Variable("y", IN_A, data.a["y"]), (Variable("x", IN_B, data.b["x1"]),))
    return {
        "blocks": Model.build(blocks),
        "passes": Model.build(passes),
        "a weak term": Model.build(blocks, [weak]),
        "passes and a weak term": Model.build(passes, [weak]),
        "the study's term": Model.build(blocks, [strong]),
    }


def effective_draws(model: Model, settings: Settings) -> tuple[float, float]:
    """Of the number of links: for each kept sweep, and for each second of CPU time."""
    compile_kernels(model.needed_build(settings))
    started = time.process_time()
    n_links = np.array([run_chain(model, settings, seed).n_links[settings.kept] for seed in range(CHAINS)])
    seconds, draws = time.process_time() - started, effective_size(n_links)
    return draws / n_links.size, draws / seconds


def mixing() -> None:
    rows = []
    for epsilon in (0.0, 0.2, 0.4):
        ways = ways_to_link(epsilon)
        found = {name: effective_draws(model, Settings(3000, exchange=True)) for name, model in ways.items()}
        for name, (per_sweep, per_second) in found.items():
            alone = effective_draws(ways[name], Settings(3000, exchange=True, trade=False))
            row = {"epsilon": epsilon, "with": name, "per sweep": round(per_sweep, 2), "per second": round(per_second)}
            row["per sweep / blocks'"] = round(per_sweep / found["blocks"][0], 2)
            row["per second / blocks'"] = round(per_second / found["blocks"][1], 2)
            rows.append(row | {"per sweep, Gibbs alone": round(alone[0], 2), "per second, alone": round(alone[1])})
    show("Effective draws of the number of links", rows)


def drafted(files: Path, folder: Path) -> None:
    with stopwatch() as seconds:
        draft(files.resolve(), folder / "spec.yaml")
    show(files.name, [{"init, seconds": round(seconds[0], 1)} | isolated(timed_link, folder / "spec.yaml")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["models", "mixing", "drafted"])
    parser.add_argument("--size", type=int, default=300_000, help="records a side")
    parser.add_argument(
        "--families", nargs="+", choices=["auto", *OUTCOMES], default=["auto", "normal", "student", "ordinal"]
    )
    parser.add_argument("--files", type=Path, help="a folder with a.csv and b.csv")
    arguments = parser.parse_args()
    if arguments.part == "drafted" and not arguments.files:
        parser.error("drafted needs --files")
    with TemporaryDirectory() as folder:
        if arguments.part in (None, "models"):
            models(Path(folder), arguments.size, arguments.families)
        if arguments.files:
            drafted(arguments.files, Path(folder))
    if arguments.part in (None, "mixing"):
        mixing()


if __name__ == "__main__":
    main()
