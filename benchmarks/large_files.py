"""Large files: time and memory beside Splink's, what models cost, and how well the number of links mixes.

    python benchmarks/large_files.py                      # models at 300,000 a side, and mixing
    python benchmarks/large_files.py models --size 1000000 --families student
    python benchmarks/large_files.py drafted --files FOLDER
    python benchmarks/large_files.py register --cohort 50000 --millions 10 50
    python benchmarks/large_files.py sides --size 1000000
    python benchmarks/large_files.py sides --size 5000000 --max-memory-gb 10

`register` and `sides` run `init`, `link` and splink_rival.py in turn on synthetic people: a cohort against so many
million, or two files of one size. They give each command's wall time and the peak memory of its processes, the F1 of
both tools, and the seconds of each stage of `link`. With `--files`, the people are kept there for the next run.

`models` times a whole `link` of synthetic people under the drafted spec, with each model and with none. `mixing` gives
the effective draws of the number of links on the study's synthetic 500 x 1000 records. `drafted` times `init` and
`link` on a folder's a.csv and b.csv. Compiling is left out.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import yaml
from common import isolated, paper_configuration, peak_gb, show, stopwatch
from drafts import f1_by_threshold
from people_files import write_people, write_register

from brlvof.compare.candidates import Candidates
from brlvof.linkage.fitting.until import shortfall
from brlvof.linkage.result import Linkage, load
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
WARM_UP = 120_000  # records a side, which are enough to need every kernel of a large linkage compiled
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


class CommandCost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gb: float


def tree_gb(process: psutil.Process) -> float:
    with contextlib.suppress(psutil.Error):  # one has just ended
        return sum(member.memory_info().rss for member in (process, *process.children(recursive=True))) / 1e9
    return 0.0


def command_cost(*arguments: object) -> CommandCost:
    """NaN if it fails. The peak of the largest process is exact, and that of all together is sampled."""
    started, has_ended, samples = time.perf_counter(), threading.Event(), [0.0]
    child = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)

    def watch() -> None:
        while not has_ended.wait(0.25):
            samples.append(tree_gb(child))

    threading.Thread(target=watch, daemon=True).start()
    _, status, usage = os.wait4(child.pid, 0)
    has_ended.set()
    if status:
        print("Failed:", *arguments, file=sys.stderr)
        return CommandCost(np.nan, np.nan, np.nan)
    peak = max(usage.ru_maxrss * 1024 / 1e9, *samples)
    return CommandCost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak)


def our_costs(files: Path, work: Path, max_memory_gb: float | None) -> dict[str, CommandCost]:
    """The spec is the draft, in which only the limit on memory may be changed."""
    spec, stages = work / "spec.yaml", Path(__file__).with_name("timed_stages.py")
    init = command_cost("-m", "brlvof", "init", files / "a.csv", files / "b.csv", "--out", spec)
    if max_memory_gb and spec.exists():
        keys = yaml.safe_load(spec.read_text()) | {"max_memory_gb": max_memory_gb}
        spec.write_text(yaml.safe_dump(keys, sort_keys=False))
    return {"init": init, "link": command_cost(stages, spec, work / "linked", work / "stages.json")}


def accuracy(files: Path, work: Path) -> dict[str, Any]:
    """Of the tools that finished. Splink's pairs are made one to one, and its best threshold is picked by the truth."""
    truth, found = pd.read_csv(files / "truth.csv", dtype=str), {}
    if (work / "stages.json").exists():
        result = load(work / "linked")
        found |= {"F1": result.evaluate(truth).summary["f1"], "warnings": len(result.warnings)}
    if (work / "splink.csv").exists():
        f1 = f1_by_threshold(work / "splink.csv", truth)
        found |= {"Splink's F1": f1[0.5], "Splink's best F1": f1.max()}
    return {name: round(value, 4) for name, value in found.items()}


def race(name: str, write: Callable[[Path], None], work: Path, arguments: argparse.Namespace) -> None:
    """This process must stay small, since a child inherits its peak."""
    files, work = (arguments.files or work).resolve() / name.replace(",", "").replace(" ", "_"), work / name
    work.mkdir()
    if not (files / "truth.csv").exists():
        isolated(write, files)
    costs = our_costs(files, work, arguments.max_memory_gb)
    init, link = costs.values()
    costs["init and link"] = CommandCost(*np.add(init, link)[:2], max(link.gb, init.gb))
    rival = [Path(__file__).with_name("splink_rival.py"), files, work / "splink.csv"]
    rival += ["--gb", arguments.splink_gb] if arguments.splink_gb else []
    splink = costs["Splink"] = command_cost(*rival, *([] if arguments.splink_trains_on_all else ["--quick"]))
    rows = [
        {"command": command, "seconds": round(cost.seconds, 1), "CPU seconds": round(cost.cpu_seconds, 1)}
        | {"GB": round(cost.gb, 2), "seconds / Splink's": round(cost.seconds / splink.seconds, 2)}
        for command, cost in costs.items()
    ]
    show(f"Synthetic people, {name}", rows)
    if (work / "stages.json").exists():
        stages = json.loads((work / "stages.json").read_text())
        stages["starting and the rest"] = link.seconds - sum(stages.values())
        show("Seconds of link", [{stage: round(seconds, 1) for stage, seconds in stages.items()}])
    show("Accuracy", [isolated(accuracy, files, work)])


def races(work: Path, arguments: argparse.Namespace) -> None:
    isolated(write_people, work, WARM_UP)
    our_costs(work, work, None)
    if arguments.part == "sides":
        race(f"{arguments.size:,} a side", partial(write_people, size=arguments.size), work, arguments)
        return
    for millions in arguments.millions:
        write = partial(write_register, cohort=arguments.cohort, millions=millions)
        race(f"{arguments.cohort:,} against {millions} million", write, work, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["models", "mixing", "drafted", "register", "sides"])
    parser.add_argument("--size", type=int, default=300_000, help="records a side")
    parser.add_argument(
        "--families", nargs="+", choices=["auto", *OUTCOMES], default=["auto", "normal", "student", "ordinal"]
    )
    parser.add_argument("--files", type=Path, help="a folder with a.csv and b.csv, or in which to keep the people")
    parser.add_argument("--cohort", type=int, default=50_000, help="its records")
    parser.add_argument("--millions", type=int, nargs="+", default=[10], help="of records in each register")
    parser.add_argument("--max-memory-gb", type=float, help="in place of the draft's")
    parser.add_argument("--splink-gb", type=float, help="DuckDB's limit; by default 70%% of the free memory")
    parser.add_argument("--splink-trains-on-all", action="store_true", help="which is slower, and how drafts.py has it")
    arguments = parser.parse_args()
    if arguments.part == "drafted" and not arguments.files:
        parser.error("drafted needs --files")
    with TemporaryDirectory() as folder:
        if arguments.part in (None, "models"):
            models(Path(folder), arguments.size, arguments.families)
        if arguments.part in ("register", "sides"):
            races(Path(folder), arguments)
        elif arguments.files:
            drafted(arguments.files, Path(folder))
    if arguments.part in (None, "mixing"):
        mixing()


if __name__ == "__main__":
    main()
