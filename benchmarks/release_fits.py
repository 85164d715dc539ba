"""The fits that release.py and slowdown.py time. They use only released names, so that either version can run them.

As a script it reads lines of a seed and a fit's name, and answers each with the CPU seconds that the fit took.
For a name in EPSILONS, the number of links in each draw follows; for any other, a checksum of the draws.
"""

import sys
import time
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import brlvof
from brlvof.study import engine, generators
from brlvof.study.design import Seeds
from brlvof.study.method import Task

EXAMPLES = Path(__file__).parents[1] / "examples"
SETTINGS = {"n_a": 500, "n_b": 1000, "n_links": 300, "beta_u": 0.05, "errors": "one_part"}
Prepare = Callable[[int], Callable[[], object]]
"""Takes a seed, and returns the fit to time."""


def in_study(method: str, model: str, sigma: float, epsilon: float, p: int, beta_m: float) -> Prepare:
    """As in a job, fits of the same linking variables share one comparison of the pairs."""

    def prepare(seed: int) -> Callable[[], object]:
        factors = {"model": model, "sigma": sigma, "epsilon": epsilon, "p": p, "beta_m": beta_m}
        data = generators.paper(factors, SETTINGS, Seeds(1, 1))
        return lambda: engine.fit(method, Task("timed", data.a, data.b, str(epsilon), seed, {}))

    return prepare


def on_example(iterations: int, **keys: Any) -> Prepare:
    """The whole of `brlvof.link` for one chain, long enough that the sweeps take most of the time."""

    def prepare(seed: int) -> Callable[[], object]:
        spec = yaml.safe_load((EXAMPLES / "spec.yaml").read_text()) | keys
        for side in "ab":
            spec[side]["data"] = pd.read_csv(EXAMPLES / spec[side].pop("path"), dtype=str)
        return lambda: brlvof.link(**spec | {"sampler": {"iterations": iterations, "chains": 1, "seed": seed}})

    return prepare


COUNTS = [
    {"formula": "I(1 * (score > 18)) ~ conditions", "family": "bernoulli"},
    {"formula": "visits ~ round(score / 5)", "family": "poisson"},
]
GAP = [{"name": "gap", "kind": "difference", "a": "score", "b": "visits"}]
FITS: dict[str, tuple[Prepare, int]] = {  # each with its number of repeats
    "BRL, ε = 0": (in_study("brl", "linear", 0.1, 0.0, 1, 0.5), 100),
    "BRL, ε = 0.4": (in_study("brl", "linear", 0.1, 0.4, 1, 0.5), 100),
    "BRLVOF, ε = 0": (in_study("brlvof", "linear", 0.1, 0.0, 1, 0.5), 100),
    "BRLVOF, ε = 0.4, weak term": (in_study("brlvof", "linear", 0.1, 0.4, 1, 0.05), 100),
    "BRLVOF, ε = 0.4, sharp term": (in_study("brlvof", "linear", 0.1, 0.4, 4, 1.0), 100),
    "BRLVOF_ind, ε = 0.2, non-linear": (in_study("brlvof_ind", "nonlinear", 0.5, 0.2, 2, 0.2), 100),
    "The example": (on_example(10_000), 50),
    "The example, Bernoulli and Poisson terms": (on_example(2000, models=COUNTS), 50),
    "The example, an outcome of the pair": (on_example(3000, derive=GAP, models=["gap ~ conditions"]), 50),
}
PASSES = {"block": [], "passes": [["zip"], [{"column": "dob", "length": 4}], ["surname"]]}
LATER_FITS: dict[str, Prepare] = {  # that only slowdown.py times
    "The example, passes": on_example(20_000, **PASSES, models=[]),
    "The example, passes and a term": on_example(5000, **PASSES),
    "The example, an ordinal term": on_example(1000, models=[{"formula": "score ~ conditions", "family": "ordinal"}]),
    "The example, a Student term": on_example(1000, models=[{"formula": "score ~ conditions", "family": "student"}]),
}
EPSILONS = {f"BRL's links, ε = {epsilon:g}": epsilon for epsilon in (0.0, 0.2, 0.4)}


def links_by_draw(links: Any) -> list[int]:
    size = links.draws + 2
    changes = np.bincount(links.draw, minlength=size) - np.bincount(links.last_draw + 1, minlength=size)
    return changes.cumsum()[1:-1].tolist()


def checksum(result: Any) -> int:
    if isinstance(result, brlvof.Linkage):
        return zlib.crc32(result.n_links.tobytes() + result.pairs.to_csv().encode())
    return zlib.crc32(np.array([result.a, result.b, result.draw, result.last_draw], np.int64).tobytes())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    by_name = {name: prepare for name, (prepare, _) in FITS.items()} | LATER_FITS
    by_name |= {name: in_study("brl", "linear", 0.1, epsilon, 1, 0.5) for name, epsilon in EPSILONS.items()}
    for line in sys.stdin:
        seed, name = line.rstrip("\n").split(" ", 1)
        fit = by_name[name](int(seed))
        started = time.process_time()
        result = fit()
        seconds = time.process_time() - started
        print(seconds, *(links_by_draw(result) if name in EPSILONS else [checksum(result)]), flush=True)
