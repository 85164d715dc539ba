"""Cost per pair from 1,000 to 1,000,000 records in file B, in blocks of 50 x 250. Writes docs/scaling.png."""

import resource
from pathlib import Path

import numpy as np
from common import PAPER_SETTINGS, isolated, peak_gb, show, stopwatch

from brlvof.paper.labels import LABELS
from brlvof.report.figures import COLOURS, MARKERS, legend_above, panels, style
from brlvof.sampler.chain import Model, Settings, compile_kernels, run_chain
from brlvof.study.design import Seeds
from brlvof.study.engine import compare, terms_of
from brlvof.study.generators import paper

SIZES = (1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
BLOCK_A, BLOCK_B, SWEEPS = 50, 250, 200


def resident_gb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e9


def measure(method: str, n_b: int) -> dict[str, float]:
    compile_kernels()
    n_blocks, before = n_b // BLOCK_B, resident_gb()
    settings = PAPER_SETTINGS | {"n_a": BLOCK_A * n_blocks, "n_b": n_b, "n_links": 30 * n_blocks}
    data = paper({"model": "linear", "sigma": 0.5, "epsilon": 0.2, "p": 2, "beta_m": 0.5}, settings, Seeds(1, 1))
    a, b = (file | {"block": np.arange(len(file["zip"])) % n_blocks} for file in (data.a, data.b))
    with stopwatch() as preparing:
        model = Model.build(compare(a, b), terms_of(method, a, b))
    with stopwatch() as sampling:
        run_chain(model, Settings(SWEEPS, 100), 1)
    pairs = model.comparisons.blocks.n_pairs
    return {
        "Comparing, ns a pair": round(preparing[0] / pairs * 1e9, 1),
        "A sweep, ns a pair": round(sampling[0] / SWEEPS / pairs * 1e9, 3),
        "Memory, bytes a pair": round((peak_gb() - before) / pairs * 1e9, 1),
    }


def main() -> None:
    isolated(compile_kernels)
    found = {method: [isolated(measure, method, size) for size in SIZES] for method in ("brl", "brlvof")}
    show(
        "scaling",
        [
            {"method": m, "records in B": f"{size:,}"} | row
            for m, rows in found.items()
            for size, row in zip(SIZES, rows, strict=True)
        ],
    )
    with style():
        figure, [axes] = panels(1, 3, 9.5, 3)
        for panel, title in zip(axes, found["brl"][0], strict=True):
            for k, (method, rows) in enumerate(found.items()):
                panel.plot(
                    SIZES,
                    [row[title] for row in rows],
                    color=COLOURS[k],
                    marker=MARKERS[k],
                    label=LABELS.method(method),
                )
            panel.set(title=title, xscale="log", xlabel="Records in file B", ylim=(0, None))
            panel.set_xticks(SIZES[::2], [f"{size:,}" for size in SIZES[::2]])
        legend_above(figure, axes[0])
        figure.savefig(Path(__file__).parents[1] / "docs/scaling.png", dpi=130)


if __name__ == "__main__":
    main()
