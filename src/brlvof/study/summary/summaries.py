"""From one row per fit to one row per method and configuration, each measure with its Monte Carlo error.

config/README.md describes the files.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.catalogue import TRUE_LINKS_METHOD
from brlvof.files import atomic_file, write_text
from brlvof.report.software import describe_software
from brlvof.study.design import MAIN, summary_name
from brlvof.study.planning.config import StudyRecord
from brlvof.study.scoring.accuracy import ACCURACY_SCORES
from brlvof.study.scoring.columns import FAIR_SCORES, SCORES, TEXTS
from brlvof.study.scoring.probabilities import PROBABILITY_SCORES
from brlvof.study.summary.aggregates import aggregates
from brlvof.study.summary.collection import (
    Collected,
    design_table,
    estimates_table,
    fits_table,
    measure_names,
    with_factors,
)
from brlvof.study.summary.extra import EXTRA_SUMMARIES
from brlvof.study.summary.fair import COSTS, column_names, fair_columns, summarise_fairly
from brlvof.study.summary.fits import Fits
from brlvof.study.summary.notices import Notices, make_notices, mixed_versions, not_converged, warnings_by_kind
from brlvof.study.summary.performance import (
    calibration,
    means_with_errors,
    over_replications,
    percent_bias,
    performance,
)
from brlvof.study.summary.stored import Contents, as_csv

FITS_VERSION = 1  # of fits.parquet and estimates.parquet
LOST_TPR = 0.1  # a chain with fewer of the true links than this has settled on the wrong records


def summarise(fits: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Means over replications. A group's fits in one replication are not independent, so they are averaged first."""
    mean, sd, count = over_replications(fits[list(ACCURACY_SCORES)], fits, by)
    groups, failed = [fits[key] for key in by], fits["error"].notna()
    finished = (~failed).groupby([*groups, fits["replication"]], sort=False).any()
    flags = pd.DataFrame({"failed": failed, "lost": fits["tpr"] < LOST_TPR})
    parts = [
        mean,
        finished.groupby(level=by, sort=False).sum().rename("replications"),
        (sd / np.sqrt(count)).add_suffix("_mcse"),
        flags.groupby(groups, sort=False).sum(),
    ]
    return EXTRA_SUMMARIES.extend_summary(pd.concat(parts, axis=1), fits).reset_index()


def _write_parquet(table: pd.DataFrame, path: Path, **metadata: str) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    arrow = arrow.replace_schema_metadata({f"brlvof_{path.stem}_version": str(FITS_VERSION)} | metadata)
    with atomic_file(path) as draft:
        pyarrow.parquet.write_table(arrow, draft, compression="zstd")


def _as_cell(message: str) -> str:
    """A spreadsheet must not take it for a formula, and a carriage return would end a row of the CSV file."""
    return ("'" if message.startswith(("=", "+", "-", "@")) else "") + message.replace("\r", " ")


def warning_shares(fits: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, configuration and kind of warning that it had. Failed fits do not count."""
    finished, by = fits[fits["error"].isna()], ["method", "configuration"]
    n_fits, rows = finished.groupby(by).size(), []
    for kind in warnings_by_kind(finished):
        example = _as_cell(kind.value_counts().index[0])
        for key, count in finished[by].iloc[kind.index.unique()].groupby(by, sort=False).size().items():
            share = count / n_fits[key]
            rows.append((*key, count, n_fits[key], share, np.sqrt(share * (1 - share) / n_fits[key]), example))
    return pd.DataFrame(rows, columns=[*by, "warned", "replications", "share", "share_mcse", "warning"])


def _failures(scores: pd.DataFrame) -> pd.DataFrame:
    lost = pd.Series(f"lost: TPR below {LOST_TPR}", scores.index).where(scores["tpr"] < LOST_TPR)
    parts = pd.DataFrame({"error": scores["error"], "lost": lost, "other": scores["fit_problem"]}).dropna(how="all")
    problems = ["; ".join(text for text in row if isinstance(text, str)) for row in parts.to_numpy(object)]
    rows = scores.loc[parts.index]
    return rows[["method", "configuration", "replication"]].assign(
        seed=rows["seed"].astype("Int64"),
        problem=list(map(_as_cell, problems)),
        log=rows["log"].fillna(""),
        failed=rows["error"].notna(),
    )


def summary_table(fits: Fits, rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The columns of summary.csv, for some `rows` of the fits."""
    measures = means_with_errors(rows, by, fits.measures).drop(columns=by) if fits.measures else None
    return pd.concat([summarise(rows, by), measures, summarise_fairly(rows, by, fits.names)], axis=1)


def _summaries(fits: Fits, scores: pd.DataFrame, design: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By their files' names. Run times have a file of their own, so that the others are the same bytes in every run.

    In calibration.csv, the rows with no configuration pool all those of the main design.
    """
    tables, designs = {}, fits.study.designs
    for name in designs:
        tables[summary_name(name)] = summary_table(fits, fits.of_design(name), ["method", *designs[name].factors])
    by = ["method", "configuration"]
    probabilities = means_with_errors(scores, by, list(PROBABILITY_SCORES)).dropna(subset="brier")
    main = scores[scores["configuration"].isin(design.loc[design["design"] == MAIN, "configuration"])]
    costs = ["seconds", *(fits.names[name] for name in COSTS)]
    estimands = performance(fits.all_estimates, [*by, "estimand"])
    oracles = [method.name for method in fits.study.methods if method.method == TRUE_LINKS_METHOD]
    return tables | {
        "run_times.csv": means_with_errors(fits.main, ["method", *designs[MAIN].factors], costs),
        "estimands.csv": with_factors(estimands.merge(percent_bias(fits.all_estimates, oracles), how="left"), design),
        "warnings.csv": with_factors(warning_shares(fits.all_fits), design),
        "probabilities.csv": with_factors(probabilities, design),
        "calibration.csv": pd.concat([calibration(scores, by), calibration(main, ["method"])]),
    }


def with_every_column(scores: pd.DataFrame) -> pd.DataFrame:
    """A pack leaves out those that are empty."""
    empty = dict.fromkeys((*SCORES, *FAIR_SCORES), "float64") | dict.fromkeys((*TEXTS, "log"), "str")
    absent = {name: pd.Series(np.nan, scores.index, kind) for name, kind in empty.items() if name not in scores}
    return pd.concat([scores, pd.DataFrame(absent, scores.index)], axis=1)


def fits_of(study: StudyRecord, scores: pd.DataFrame, results: Path) -> Fits:
    design, measures = design_table(study), measure_names(scores)
    all_fits = fits_table(scores, design).join(fair_columns(scores, column_names(study, measures)))
    return Fits(study, results, all_fits, estimates_table(study, scores, all_fits), measures)


def write_summary(collected: Collected, results: Path, provenance: Sequence[str] = ()) -> Notices:
    """Scores from elsewhere have lines of `provenance`, and no logs. Their messages name files by their place here."""
    study, scores = collected.study, with_every_column(collected.scores)
    fits, design = fits_of(study, scores, results), design_table(study)
    all_fits, folder = fits.all_fits, Path() if provenance else results
    failures = _failures(scores)
    tables = _summaries(fits, scores, design) | {"failures.csv": failures.drop(columns="failed")} | aggregates(fits)
    notices = make_notices(all_fits, failures, fits.all_estimates, folder)._replace(signatures=study.signatures)
    notices.warnings.extend(not_converged(all_fits["method"], all_fits[fits.names["converged"]]))
    notices.warnings.extend(mixed_versions(all_fits, {method.name: method.method for method in study.methods}))
    notices.warnings.extend(collected.warnings)

    _write_parquet(all_fits, results / "fits.parquet", brlvof_measures=",".join(fits.measures))
    _write_parquet(fits.all_estimates, results / "estimates.parquet")
    for name, table in tables.items():
        write_text(results / name, as_csv(table))
    notices.write(results)
    software = [*provenance] or describe_software(with_commit=True)
    Contents(software=software, facts=fits.facts, notes=collected.notes).store(results, study, tables)
    return notices
