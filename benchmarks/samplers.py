"""One fit of the study (500 x 1000 records, 1000 sweeps) by each sampler: time and effective samples.

A fit's time covers building the model and the chain. Comparing the pairs, shared by all samplers, is apart.
"""

import numpy as np
from common import paper_configuration, show, stopwatch

from brlvof.posterior.diagnostics import effective_size
from brlvof.sampler.chain import Model, Settings, compile_kernels, run_chain
from brlvof.study.datasets import make_data
from brlvof.study.design import Seeds
from brlvof.study.engine import compare, terms_of

# The first two with epsilon 0.4 are the slowest kinds in the design: most links in doubt, and the loosest bound.
FITS = [
    ("brlvof", ("linear", 0.1, 0.4, 1, 0.05)),
    ("brlvof", ("linear", 0.1, 0.4, 4, 1.0)),
    ("brlvof", ("nonlinear", 0.5, 0.4, 2, 0.2)),
    ("brlvof", ("linear_w", 0.5, 0.2, 4, 0.5)),
    ("brlvof", ("linear", 0.1, 0.0, 1, 0.5)),
    *(("brl", ("linear", 0.1, epsilon, 1, 0.5)) for epsilon in (0.0, 0.2, 0.4)),
]
REPEATS = {"fast": 15, "metropolis": 15, "every_pair": 1}
LONG = 100_000  # sweeps for the effective sample size, which one fit is too short to show


def main() -> None:
    compile_kernels()
    rows = []
    for method, levels in FITS:
        data = make_data(paper_configuration(*levels), Seeds(1, 1))
        with stopwatch() as comparing:
            comparisons = compare(data.a, data.b)
        terms, seconds, ess = terms_of(method, data.a, data.b), {}, {}
        for algorithm, repeats in REPEATS.items():
            times = []
            for seed in range(repeats):
                with stopwatch() as took:
                    run_chain(Model.build(comparisons, terms), Settings(algorithm=algorithm), seed)
                times += took
            seconds[algorithm] = np.median(times)
        for algorithm in ("fast", "metropolis"):
            chain = run_chain(Model.build(comparisons, terms), Settings(LONG, LONG // 10, LONG, algorithm), 1)
            ess[algorithm] = effective_size(chain.n_links[LONG // 10 :]) * 1000 / LONG
        rows.append(
            {
                "method": method,
                "model, sigma, epsilon, P, beta_M": ", ".join(map(str, levels)),
                "comparing, ms": round(1000 * comparing[0]),
                "fast, ms": round(1000 * seconds["fast"]),
                "every pair, ms": round(1000 * seconds["every_pair"]),
                "ratio": round(seconds["every_pair"] / seconds["fast"]),
                "ESS a fit": round(ess["fast"]),
                "ESS/s, fast": round(ess["fast"] / seconds["fast"]),
                "ESS/s, every pair": round(ess["fast"] / seconds["every_pair"]),  # the same Markov chain
                "ESS/s, Metropolis": round(ess["metropolis"] / seconds["metropolis"]),
            }
        )
    show("samplers", rows)


if __name__ == "__main__":
    main()
