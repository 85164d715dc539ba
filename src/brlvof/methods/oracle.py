"""The true links: the ceiling for every other method, and the only one that may read the truth."""

import json
from functools import cache
from typing import Any

import numpy as np
import pyarrow.parquet

from brlvof.study.measures import true_links
from brlvof.study.method import Links, Task, run_method


@cache
def truths(path: str) -> dict[str, dict[str, Any]]:
    return {truth["configuration"]: truth for truth in pyarrow.parquet.ParquetFile(path).read().to_pylist()}


def fit(task: Task) -> Links:
    truth = truths(task.params["truth"])[task.configuration]
    return true_links(np.array(truth["partner"]), json.loads(truth["about"]).get("repeats"))


def main() -> None:
    run_method(fit)
