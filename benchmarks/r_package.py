"""BRL against `bipartiteGibbs` of Sadinle's R package BRL, if that is installed: time, and agreement.

Agreement is judged on the pairs with a probability between 0.05 and 0.95, by the difference of the two
means over independent chains divided by its standard error. The same posterior gives a root mean square near 1.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import paper_configuration, show, stopwatch

from brlvof.posterior.draws import Draws
from brlvof.sampler.chain import Model, Settings, compile_kernels, run_chain
from brlvof.study.datasets import make_data
from brlvof.study.design import Seeds
from brlvof.study.engine import compare
from brlvof.study.generators import DataSet

CHAINS = 12
HERE = Path(__file__).parent


def in_r(data: DataSet) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        for name, file in (("a", data.a), ("b", data.b)):
            pd.DataFrame(file).to_csv(f"{folder}/{name}.csv")
        helper = HERE.parent / "workflow/methods/brl_r/compare.R"
        subprocess.run(["Rscript", HERE / "r_package.R", helper, folder, str(CHAINS)], check=True)
        output = np.array([np.fromfile(f"{folder}/{seed + 1}.bin") for seed in range(CHAINS)])
    return float(np.median(output[:, 0])), output[:, 1:].reshape(CHAINS, 500, 1000)


def ours(data: DataSet) -> tuple[float, np.ndarray]:
    comparisons, times, shares = compare(data.a, data.b), [], np.zeros((CHAINS, 500, 1000))
    for seed in range(CHAINS):
        with stopwatch() as took:
            chain = run_chain(Model.build(comparisons), Settings(), seed)
        times += took
        pairs = Draws(chain.spells, 900).probabilities()
        shares[seed, pairs.a, pairs.b] = pairs.probability
    return float(np.median(times)), shares


def main() -> None:
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(BRL)"], capture_output=True).returncode:
        sys.exit('This benchmark needs R with the package BRL: install.packages("BRL").')
    compile_kernels()
    rows = []
    for epsilon in (0.0, 0.2, 0.4):
        data = make_data(paper_configuration("linear", 0.1, epsilon, 1, 0.5), Seeds(1, 1))
        (r_seconds, theirs), (seconds, own) = in_r(data), ours(data)
        doubtful = np.abs((theirs + own).mean(axis=0) / 2 - 0.5) < 0.45
        gap = (own - theirs).mean(axis=0)
        z = gap[doubtful] / np.sqrt((own.var(axis=0, ddof=1) + theirs.var(axis=0, ddof=1))[doubtful] / CHAINS)
        links = {name: shares.sum(axis=(1, 2)) for name, shares in (("R", theirs), ("ours", own))}
        rows.append(
            {
                "epsilon": epsilon,
                "R, ms": round(1000 * r_seconds),
                "ours, ms": round(1000 * seconds),
                "ratio": round(r_seconds / seconds),
            }
            | {f"links, {name}": f"{n.mean():.1f} ± {n.std(ddof=1) / CHAINS**0.5:.1f}" for name, n in links.items()}
            | {
                "doubtful pairs": doubtful.sum(),
                "RMS z": round(np.sqrt((z**2).mean()), 2),
                "largest gap": round(np.abs(gap).max(), 3),
            }
        )
    show("r_package", rows)


if __name__ == "__main__":
    main()
