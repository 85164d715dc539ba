"""Scores of one fit against the truth. Methods never score themselves."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.files import atomic_file
from brlvof.jit import entry
from brlvof.posterior.rubin import rubin
from brlvof.study.method import read_columns, read_rows
from brlvof.study.outputs import Spells, first_clash, number, read_fits, read_spells

FORMAT_VERSION = 1
ACCURACY = ("n_links", "tpr", "ppv", "f1")
SCORES = (
    *(name + suffix for name in ACCURACY for suffix in ("", "_sd")),
    *("rho_true", "rho_population", "rho", "rho_lower", "rho_upper", "rho_p_value", "rho_linkage_share"),
    *("rho_lower_scripted", "rho_upper_scripted", "bias_scripted", "bias_scripted_sd"),
    *("slope", "slope_se", "slope_population", "beta_m_hat", "beta_m_true", "beta_u_hat", "beta_u_true"),
    *("draws", "draws_without_rho", "seconds", "seed"),
)
_SCHEMA = pa.schema(
    [
        *(
            ("method", pa.string()),
            ("replication", pa.int64()),
            ("configuration", pa.string()),
            ("error", pa.string()),
        ),
        *((name, pa.float64()) for name in SCORES),
    ],
    metadata={"brlvof_fits_version": str(FORMAT_VERSION)},
)


@entry
def add_changes(spells: Spells, partner: np.ndarray, y: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Row d of `out` gets the change at draw d + 1 in: links, true links, sums of x, y, xx, yy and xy."""
    for k in range(len(spells.a)):
        i, j = spells.a[k] - 1, spells.b[k] - 1
        values = (1.0, 1.0 if partner[i] == j + 1 else 0.0, x[j], y[i], x[j] * x[j], y[i] * y[i], x[j] * y[i])
        begins, ends = out[spells.first[k] - 1], out[spells.last[k]]
        for column in range(7):
            begins[column] += values[column]
            ends[column] -= values[column]


def _spread(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _inference(sums: np.ndarray, rho_true: float) -> dict[str, float]:
    """The correlation, pooled on Fisher's z scale, and the slope. `sums` has draws of at least 4 links."""
    n, _, x, y, xx, yy, xy = sums.T
    s_xx, s_yy, s_xy = xx - x * x / n, yy - y * y / n, xy - x * y / n
    rho = np.clip(s_xy / np.sqrt(s_xx * s_yy), -1 + 1e-15, 1 - 1e-15)
    z, slope = np.arctanh(rho), s_xy / s_xx
    # The authors' scripts take 1 / sqrt(n - 3) as the variance of z, and average the error over draws.
    variances = np.column_stack([1 / (n - 3), (n - 3) ** -0.5, s_yy * (1 - rho**2) / (n - 2) / s_xx])
    pooled = rubin(np.column_stack([z, z, slope]), variances)
    lower, upper = np.tanh(pooled.interval())
    errors = np.abs(rho - rho_true)
    return {
        "rho": np.tanh(pooled.estimate[0]),
        "rho_lower": lower[0],
        "rho_upper": upper[0],
        "rho_p_value": pooled.p_value(np.arctanh(rho_true))[0],
        "rho_linkage_share": pooled.linkage_share[0],
        "rho_lower_scripted": lower[1],
        "rho_upper_scripted": upper[1],
        "bias_scripted": errors.mean(),
        "bias_scripted_sd": _spread(errors),
        "slope": pooled.estimate[2],
        "slope_se": np.sqrt(pooled.variance[2]),
    }


def score(spells: Spells, partner: np.ndarray, y: np.ndarray, x: np.ndarray) -> dict[str, float]:
    """`partner` is each A record's true record number in B, or 0."""
    changes = np.zeros((spells.n_draws + 1, 7))
    add_changes(spells, np.array(partner, np.int32), y - y.mean(), x - x.mean(), changes)
    sums = changes.cumsum(axis=0)[:-1]
    linked = partner > 0
    n, right, n_true = sums[:, 0], sums[:, 1], linked.sum()
    scores = {"draws": spells.n_draws, "draws_without_rho": (n < 4).sum()}
    for name, values in zip(
        ACCURACY, (n, right / n_true, right[n > 0] / n[n > 0], 2 * right / (n + n_true)), strict=True
    ):
        scores |= {name: values.mean() if len(values) else np.nan, f"{name}_sd": _spread(values)}
    scores["rho_true"] = np.corrcoef(y[linked], x[partner[linked] - 1])[0, 1]
    return scores | (_inference(sums[n >= 4], scores["rho_true"]) if (n >= 4).any() else {})


def score_output(data: Path, truth: Path, output: Path) -> list[dict[str, Any]]:
    tasks = read_rows(data / "configurations.csv")
    fits = read_fits(output, [task["configuration"] for task in tasks])
    table = pyarrow.parquet.ParquetFile(truth).read(use_threads=False)
    partners, populations = table["partner"], table.drop_columns("partner").to_pylist()
    spells_of = lru_cache(maxsize=8)(read_spells)
    rows = []
    for task, partner, population in zip(tasks, partners, populations, strict=True):
        fit = fits[task["configuration"]]
        row: dict[str, Any] = {"configuration": task["configuration"], "error": fit.get("error")}
        row["seed"] = number({"seed": task["seed"]} | fit, "seed")
        if not row["error"]:
            y, x = read_columns(data / task["file_a"])["y"], read_columns(data / task["file_b"])["x1"]
            file = output / fit.get("file", f"{task['configuration']}.csv")
            spells = spells_of(file, number(fit, "draws") if "draws" in fit else np.nan, len(y), len(x))
            row |= score(spells, partner.values.to_numpy(), y.astype(float), x.astype(float))
            row |= {f"{name}_population": population[name] for name in ("rho", "slope")}
            for name in ("beta_m", "beta_u"):
                row |= {f"{name}_hat": number(fit, name), f"{name}_true": population[name]}
            row["seconds"] = number(fit, "seconds")
        rows.append(row)
    return rows


def write_scores(method: str, replication: int, data: Path, truth: Path, output: Path, out: Path) -> None:
    try:
        rows = score_output(data, truth, output)
    except InputError as error:
        raise InputError(f"The output of method '{method}' in replication {replication} is invalid: {error}.") from None
    labelled = [{"method": method, "replication": replication} | row for row in rows]
    with atomic_file(out) as draft:
        pyarrow.parquet.write_table(pa.Table.from_pylist(labelled, _SCHEMA), draft)


def compile_scoring() -> None:
    records = np.arange(1, 5, dtype=np.int32)
    spells = Spells(records, records, np.ones_like(records), np.ones_like(records), 1)
    first_clash(spells.a, spells.first, spells.last, np.zeros(5, np.int32))
    score(spells, records, records**2.0, records * 1.0)
