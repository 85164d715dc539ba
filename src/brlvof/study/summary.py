"""From one row per fit to one row per method and configuration, each measure with its Monte Carlo error."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.analysis.rubin import t_interval, t_test
from brlvof.files import atomic_file, write_text
from brlvof.study.config import StudyRecord
from brlvof.study.design import MAIN, configurations, summary_name
from brlvof.study.scoring import SCORES

LEADING_MEASURES = (
    *("n_links", "n_links_sd", "tpr", "tpr_sd", "ppv", "ppv_sd", "f1", "f1_sd"),
    *("bias", "bias_sd", "rmse", "coverage"),
)
FITS_VERSION = 1
LOST_TPR = 0.1  # a chain with fewer of the true links than this has settled on the wrong records


def _covers(fits: pd.DataFrame, truth: str, variant: str = "") -> pd.Series:
    lower, upper = fits[f"rho_lower{variant}"], fits[f"rho_upper{variant}"]
    return fits[truth].between(lower, upper).where(lower.notna() & fits[truth].notna()).astype(float)


def per_fit_measures(fits: pd.DataFrame) -> pd.DataFrame:
    """What is averaged over replications. A column named `*rmse*` holds squared errors."""
    measures = {name: fits[name] for name in LEADING_MEASURES[:8]}
    errors = {
        ("", ""): fits["rho"] - fits["rho_true"],
        ("", "_population"): fits["rho"] - fits["rho_population"],
        ("slope_", ""): fits["slope"] - fits["slope_population"],
        ("beta_m_", ""): fits["beta_m_hat"] - fits["beta_m_true"],
        ("beta_u_", ""): fits["beta_u_hat"] - fits["beta_u_true"],
    }
    for (prefix, suffix), error in errors.items():
        measures |= {f"{prefix}bias{suffix}": error.abs(), f"{prefix}rmse{suffix}": error**2}
    measures |= {
        "coverage": _covers(fits, "rho_true"),
        "coverage_population": _covers(fits, "rho_population"),
        "coverage_scripted": _covers(fits, "rho_true", "_scripted"),
        "signed_bias": errors["", ""],
    }
    plain = ["bias_scripted", "bias_scripted_sd", "slope", "beta_m_hat", "beta_u_hat"]
    return pd.DataFrame(measures).join(fits[plain])


def summarise(fits: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Means over replications. A group's fits in one replication are not independent, so they are averaged first."""
    measures = per_fit_measures(fits)
    per_replication = measures.groupby([fits[key] for key in [*by, "replication"]], sort=False).mean()
    grouped = per_replication.groupby(level=by, sort=False)
    mean, sd, count = grouped.mean(), grouped.std(), grouped.count()
    mcse = sd / np.sqrt(count)
    for name in [name for name in mean if "rmse" in name]:
        mean[name] = np.sqrt(mean[name])
        mcse[name] = (mcse[name] / (2 * mean[name])).mask(mcse[name] == 0, 0.0)
    for name in ("bias", "beta_m_bias", "beta_u_bias"):
        mean[f"{name}_sd"], mcse[f"{name}_sd"] = (
            sd[name],
            sd[name] / np.sqrt(2 * (count[name] - 1).clip(lower=1)),
        )
    failed = fits["error"].notna()
    flags = pd.DataFrame(
        {"failed": failed, "lost": fits["tpr"] < LOST_TPR, "without_rho": ~failed & fits["rho"].isna()}
    )
    counts = flags.groupby([fits[key] for key in by], sort=False).sum()
    first, rest = list(LEADING_MEASURES), [name for name in mean if name not in LEADING_MEASURES]
    parts = [mean[first], count["tpr"].rename("replications"), mcse[first].add_suffix("_mcse"), counts]
    return pd.concat([*parts, mean[rest], mcse[rest].add_suffix("_mcse")], axis=1).reset_index()


def add_intervals(fits: pd.DataFrame) -> pd.DataFrame:
    """95% intervals for rho, and the p-value of its true value."""
    z = np.arctanh(fits["rho"])
    added: dict[str, np.ndarray] = {}
    for variant in ("", "_scripted"):
        lower, upper = t_interval(z, fits[f"rho_z_variance{variant}"], fits[f"rho_df{variant}"])
        added |= {f"rho_lower{variant}": np.tanh(lower), f"rho_upper{variant}": np.tanh(upper)}
    p_value = t_test(z - np.arctanh(fits["rho_true"]), fits["rho_z_variance"], fits["rho_df"])
    return fits.assign(**added, rho_p_value=p_value)


def _collect(study: StudyRecord, n_chunks: int, results: Path) -> pd.DataFrame:
    """All scores in a fixed order, with each configuration's design and factors."""
    types = dict.fromkeys(("method", "configuration", "error"), pa.string()) | dict.fromkeys(SCORES, pa.float64())
    options = pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
    scores = pa.concat_tables(
        pyarrow.csv.read_csv(
            results / "scores" / method.name / f"{replication + 1}-{k + 1}of{n_chunks}.csv", None, parsing, options
        )
        for method in study.methods
        for replication in range(study.replications)
        for k in range(n_chunks)
    ).to_pandas()
    design = pd.DataFrame(
        [{"configuration": c.id, "design": c.design} | c.factors for c in configurations(study.designs)]
    )
    for name in design.columns[2:]:
        given = [level for own in study.designs.values() for level in own.factors.get(name, [])]
        levels = design[name].convert_dtypes(convert_integer=all(type(level) is int for level in given))
        design[name] = levels.astype(str) if levels.dtype == object else levels
    labels = scores[["method", "replication", "configuration"]].merge(design, how="left")
    return add_intervals(labels.join(scores[["error", *SCORES]]))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(path, table.to_csv(index=False, float_format="%.8g", lineterminator="\n"))


def write_summary(study: StudyRecord, n_chunks: int, results: Path) -> None:
    """Run times go to a file of their own, so that the summaries are the same bytes in every run."""
    fits = _collect(study, n_chunks, results)
    table = pa.Table.from_pandas(fits, preserve_index=False)
    table = table.replace_schema_metadata({"brlvof_fits_version": str(FITS_VERSION)})
    with atomic_file(results / "fits.parquet") as draft:
        pyarrow.parquet.write_table(table, draft, compression="zstd")
    for name, design in study.designs.items():
        write_csv(
            summarise(fits[fits["design"] == name], ["method", *design.factors]),
            results / summary_name(name),
        )
    by = ["method", *study.designs[MAIN].factors]
    seconds = fits[fits["design"] == MAIN].groupby(by, sort=False)["seconds"].agg(seconds="mean", seconds_mcse="sem")
    write_csv(seconds.reset_index(), results / "run_times.csv")

    problem = (
        fits["error"].astype(object).mask(fits["rho"].isna() & fits["error"].isna(), "too few links to estimate rho")
    )
    problem = problem.mask(fits["tpr"] < LOST_TPR, f"lost: TPR below {LOST_TPR}")
    failures = fits.assign(problem=problem, seed=fits["seed"].astype("Int64"))[problem.notna()]
    write_csv(failures[["method", "configuration", "replication", "seed", "problem"]], results / "failures.csv")
    if len(failures):
        print(
            f"{len(failures)} of {len(fits)} fits failed or were lost: see {results / 'failures.csv'}",
            file=sys.stderr,
        )
