"""Links with `repeats` on synthetic episodes, with identical records tied, as `link` has them, and left apart.

python benchmarks/repeats.py [RUNS]    by default 20 runs of each design
"""

import itertools
import sys
import warnings
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import show

import brlvof
from brlvof.linkage.problem.repeats import ties
from brlvof.study.design import Seeds
from brlvof.study.generators.registers.admissions import episodes


def scores(fields: str, shared_errors: float, are_tied: bool, run: int) -> dict[str, float]:
    data = episodes({"fields": fields, "shared_errors": shared_errors}, {}, Seeds(1, run))
    a, b, n_true = pd.DataFrame(data.a), pd.DataFrame(data.b), (data.partner >= 0).sum()
    apart = patch.object(ties, "identical_groups", lambda files, columns, side: np.arange(len(files[side])))
    with nullcontext() if are_tied else apart, warnings.catch_warnings(action="ignore"):
        result = brlvof.link(a, {"data": b, "repeats": True}, **data.linkage)
    links, (lower, upper) = result.links, np.quantile(result.n_links, [0.025, 0.975])
    is_right = data.partner[links["id_b"].astype(int)] == links["id_a"].astype(int)
    return {
        "F1": 2 * is_right.sum() / (len(links) + n_true),
        "False links": (~is_right).sum(),
        "Expected": (1 - links["probability"]).sum(),
        "Bias of links, %": 100 * (result.n_links.mean() / n_true - 1),
        "Coverage": lower <= n_true <= upper,
    }


def main(runs: int) -> None:
    rows: list[dict[str, Any]] = []
    for design in itertools.product(("strong", "weak"), (0.0, 0.5, 1.0), (True, False)):
        means = pd.DataFrame([scores(*design, run) for run in range(1, runs + 1)]).astype(float).mean().round(3)
        rows.append(dict(zip(("Fields", "Shared errors", "Tied"), design, strict=True)) | means.to_dict())
    show(f"Links with repeats, over {runs} runs", rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
