"""The study's linkage with `models: auto` in place of its models."""

import warnings
from dataclasses import replace

import numpy as np

from brlvof.study import engine
from brlvof.study.method import Links, Task, run_method


def fit(task: Task) -> Links:
    return engine.fit("brlvof", replace(task, linkage=task.linkage | {"models": "auto"}))


def warm_up() -> None:
    """A small fit, so that the first real one finds the libraries loaded."""
    columns = {"record": np.arange(1, 51), "key": np.arange(50)}
    a, b = columns | {"y": np.arange(50.0) % 7}, columns | {"x": np.arange(50.0) % 7}
    with warnings.catch_warnings(action="ignore"):
        fit(Task("", a, b, "", 0, {"iterations": 102}, {"compare": ["key"]}))


def main() -> None:
    run_method(fit, warm_up=warm_up)
