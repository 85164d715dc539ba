"""Scores of one fit against the truth. Methods never score themselves."""

import csv
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet

from brlvof.analysis.rubin import rubin
from brlvof.errors import InputError
from brlvof.files import atomic_file
from brlvof.study.columns import to_numpy
from brlvof.study.method import read_rows
from brlvof.study.outputs import DrawnLinks, number, read_fits, read_spells

ACCURACY = ("n_links", "tpr", "ppv", "f1")
SCORES = (
    *(name + suffix for name in ACCURACY for suffix in ("", "_sd")),
    *("rho_true", "rho_population", "rho", "rho_z_variance", "rho_df", "rho_linkage_share"),
    *("rho_z_variance_scripted", "rho_df_scripted", "bias_scripted", "bias_scripted_sd"),
    *("slope", "slope_se", "slope_population", "beta_m_hat", "beta_m_true", "beta_u_hat", "beta_u_true"),
    *("draws", "draws_without_rho", "seconds", "seed"),
)


def _sums_by_draw(spells: DrawnLinks, partner: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(7, draws): the number of links, of true links, and the sums of x, y, xx, yy and xy over links."""
    a, size = spells.a - 1, spells.n_draws + 1
    x, y, begins, ends = x[spells.b - 1], y[a], spells.first - 1, spells.last
    columns = (None, partner[a] == spells.b, x, y, x * x, y * y, x * y)
    changes = [np.bincount(begins, values, size) - np.bincount(ends, values, size) for values in columns]
    return np.cumsum(changes, axis=1, dtype=float)[:, :-1]


def _spread(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _inference(sums: np.ndarray, rho_true: float) -> dict[str, float]:
    """The correlation, pooled on Fisher's z scale, and the slope. `sums` has draws of at least 4 links."""
    n, _, x, y, xx, yy, xy = sums
    s_xx, s_yy, s_xy = xx - x * x / n, yy - y * y / n, xy - x * y / n
    rho = np.clip(s_xy / np.sqrt(s_xx * s_yy), -1 + 1e-15, 1 - 1e-15)
    z, slope = np.arctanh(rho), s_xy / s_xx
    # The authors' scripts take 1 / sqrt(n - 3) as the variance of z, and average the error over draws.
    variances = np.array([1 / (n - 3), (n - 3) ** -0.5, s_yy * (1 - rho**2) / (n - 2) / s_xx])
    pooled = rubin(np.array([z, z, slope]).T, variances.T)
    errors = np.abs(rho - rho_true)
    return {
        "rho": np.tanh(pooled.estimate[0]),
        "rho_z_variance": pooled.variance[0],
        "rho_df": pooled.df[0],
        "rho_linkage_share": pooled.linkage_share[0],
        "rho_z_variance_scripted": pooled.variance[1],
        "rho_df_scripted": pooled.df[1],
        "bias_scripted": errors.mean(),
        "bias_scripted_sd": _spread(errors),
        "slope": pooled.estimate[2],
        "slope_se": np.sqrt(pooled.variance[2]),
    }


def score(spells: DrawnLinks, partner: np.ndarray, y: np.ndarray, x: np.ndarray) -> dict[str, float]:
    """`partner` is each A record's true record number in B, or 0."""
    sums, linked = _sums_by_draw(spells, partner, y - y.mean(), x - x.mean()), partner > 0
    n, right, n_true = sums[0], sums[1], linked.sum()
    scores = {"draws": spells.n_draws, "draws_without_rho": (n < 4).sum()}
    by_draw = n, right / n_true, right[n > 0] / n[n > 0], 2 * right / (n + n_true)
    for name, values in zip(ACCURACY, by_draw, strict=True):
        scores |= {name: values.mean() if len(values) else np.nan, f"{name}_sd": _spread(values)}
    scores["rho_true"] = np.corrcoef(y[linked], x[partner[linked] - 1])[0, 1]
    return scores | (_inference(sums[:, n >= 4], scores["rho_true"]) if (n >= 4).any() else {})


def score_output(data: Path, truth: Path, output: Path) -> list[dict[str, Any]]:
    """A row of SCORES for each configuration, or of its error if the fit failed."""
    tasks = read_rows(data / "configurations.csv")
    fits = read_fits(output, [task["configuration"] for task in tasks])
    truths = pyarrow.parquet.ParquetFile(truth).read(use_threads=False)
    spells_of = lru_cache(maxsize=8)(read_spells)
    rows = []
    for k, task in enumerate(tasks):
        fit = fits[task["configuration"]]
        row: dict[str, Any] = {"configuration": task["configuration"], "error": fit.get("error")}
        row["seed"] = number({"seed": task["seed"]} | fit, "seed")
        if not row["error"]:
            partner, y, x = (to_numpy(truths[name][k].values) for name in ("partner", "y", "x1"))
            file = output / fit.get("file", f"{task['configuration']}.csv")
            row |= score(
                spells_of(file, number(fit, "draws") if "draws" in fit else np.nan, len(y), len(x)), partner, y, x
            )
            row |= {f"{name}_population": truths[name][k].as_py() for name in ("rho", "slope")}
            for name in ("beta_m", "beta_u"):
                row |= {f"{name}_hat": number(fit, name), f"{name}_true": truths[name][k].as_py()}
            row["seconds"] = number(fit, "seconds")
        rows.append(row)
    return rows


def write_scores(method: str, replication: int, data: Path, truth: Path, output: Path, out: Path) -> None:
    try:
        rows = score_output(data, truth, output)
    except InputError as error:
        raise InputError(f"The output of method '{method}' in replication {replication} is invalid: {error}.") from None
    with atomic_file(out) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["method", "replication", "configuration", "error", *SCORES])
        writer.writeheader()
        writer.writerows({"method": method, "replication": replication} | row for row in rows)
