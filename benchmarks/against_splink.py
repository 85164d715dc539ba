"""The untouched draft of `brlvof init` beside Splink on synthetic people, each as whole commands.

    python benchmarks/against_splink.py register --cohort 50000 --millions 10 50
    python benchmarks/against_splink.py sides --size 1000000

It runs `init`, `link` and splink_rival.py in turn, on a cohort against so many million or on two files of one size. It
gives each command's wall time and the peak memory of its processes, the F1 of both tools, and the seconds of each stage
of `link`. Compiling is left out, and only scoring reads the truth.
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
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
from common import isolated, show
from people_files import write_people, write_register

import brlvof

THRESHOLDS = np.array([0.01, 0.02, 0.05, *np.arange(1, 10) / 10, 0.95, 0.98, 0.99, 0.999])
WARM_UP = 120_000  # records a side, which are enough to need every kernel of a large linkage compiled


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


def our_costs(files: Path, work: Path) -> dict[str, CommandCost]:
    spec, stages = work / "spec.yaml", Path(__file__).with_name("timed_stages.py")
    init = command_cost("-m", "brlvof", "init", files / "a.csv", files / "b.csv", "--out", spec)
    return {"init": init, "link": command_cost(stages, spec, work / "linked", work / "stages.json")}


def one_to_one(pairs: pd.DataFrame) -> pd.DataFrame:
    """Greedily, the likeliest first."""
    pairs = pairs.sort_values(["probability", "id_a", "id_b"], ascending=False)  # DuckDB's order of ties varies
    used_a, used_b, kept = set(), set(), []
    for row, a, b in zip(pairs.index, pairs["id_a"].tolist(), pairs["id_b"].tolist(), strict=True):
        if a not in used_a and b not in used_b:
            used_a.add(a)
            used_b.add(b)
            kept.append(row)
    return pairs.loc[kept]


def f1_by_threshold(pairs_file: Path, truth: pd.DataFrame) -> pd.Series:
    """Of the pairs that splink_rival.py wrote, made one to one."""
    theirs = one_to_one(pd.read_csv(pairs_file, dtype={"id_a": str, "id_b": str}))
    is_true = (theirs.merge(truth, how="left", indicator=True)["_merge"] == "both").to_numpy()
    above = theirs["probability"].to_numpy() > THRESHOLDS[:, None]
    return pd.Series(2 * (above & is_true).sum(axis=1) / (above.sum(axis=1) + len(truth)), THRESHOLDS)


def accuracy(files: Path, work: Path) -> dict[str, Any]:
    """Of the tools that finished. Splink's pairs are made one to one, and its best threshold is picked by the truth."""
    truth, found = pd.read_csv(files / "truth.csv", dtype=str), {}
    if (work / "stages.json").exists():
        result = brlvof.load(work / "linked")
        figures = ["f1", "false_links", "expected_false_links", "true_pairs", "overlap_lower", "overlap_upper"]
        found |= result.evaluate(truth).summary[figures].to_dict() | {"warnings": len(result.warnings)}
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
    costs = our_costs(files, work)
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
    our_costs(work, work)
    if arguments.job == "sides":
        race(f"{arguments.size:,} a side", partial(write_people, size=arguments.size), work, arguments)
        return
    for millions in arguments.millions:
        write = partial(write_register, cohort=arguments.cohort, millions=millions)
        race(f"{arguments.cohort:,} against {millions} million", write, work, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=["register", "sides"])
    parser.add_argument("--size", type=int, default=1_000_000, help="records a side")
    parser.add_argument("--cohort", type=int, default=50_000, help="its records")
    parser.add_argument("--millions", type=int, nargs="+", default=[10], help="of records in each register")
    parser.add_argument("--files", type=Path, help="a folder in which to keep the people for the next run")
    parser.add_argument("--splink-gb", type=float, help="DuckDB's limit; by default 70%% of the free memory")
    parser.add_argument("--splink-trains-on-all", action="store_true", help="in place of a sample of the pairs")
    with TemporaryDirectory() as folder:
        races(Path(folder), parser.parse_args())


if __name__ == "__main__":
    main()
