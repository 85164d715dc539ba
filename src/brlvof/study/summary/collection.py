"""The scores of all jobs, gathered in an order that does not depend on how the work was divided."""

import csv
import json
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from brlvof.analysis.rubin import t_interval
from brlvof.errors import InputError
from brlvof.study.contract import Estimated
from brlvof.study.design import configurations
from brlvof.study.measures import PREFIX
from brlvof.study.planning.config import StudyRecord
from brlvof.study.planning.plan import Batch, make_plan, token_of
from brlvof.study.planning.ranges import finished_ranges
from brlvof.study.planning.rounds import Retry, Round, last_round
from brlvof.study.planning.stamps import STAMP_COLUMN
from brlvof.study.scoring.columns import EXTRA_SCORES, SCORES, TEXTS
from brlvof.study.summary.extra import EXTRA_SUMMARIES

FIT_KEY = ["method", "replication", "configuration"]


def design_table(study: StudyRecord) -> pd.DataFrame:
    """Each configuration's id, design and factors."""
    rows = [{"configuration": c.id, "design": c.design} | c.factors for c in configurations(study.designs)]
    table = pd.DataFrame(rows)
    for name in table.columns.drop(["configuration", "design"]):
        given = [level for design in study.designs.values() for level in design.factors.get(name, [])]
        has_fractions = table[name].dtype.kind == "f" and not all(type(level) is int for level in given)
        levels = table[name].astype("Float64") if has_fractions else table[name].convert_dtypes()
        table[name] = levels.astype(str) if levels.dtype == object else levels
    return table


def with_factors(table: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    """Puts the design and the factors after the column `configuration`. A factor gives way if its name is taken."""
    clashing = design.columns.drop("configuration").intersection(table.columns)
    design = design.rename(columns={name: f"{name}_factor" for name in clashing})
    cut, added = table.columns.get_loc("configuration") + 1, design.columns.drop("configuration")
    return table.merge(design, how="left")[[*table.columns[:cut], *added, *table.columns[cut:]]]


def _read(path: Path) -> pa.Table:
    with path.open(newline="", encoding="utf-8") as file:
        types = {name: pa.string() if name in TEXTS else pa.float64() for name in next(csv.reader(file))}
    types["replication"] = pa.int64()
    options = pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
    return pyarrow.csv.read_csv(path, None, pyarrow.csv.ParseOptions(newlines_in_values=True), options)


def _tables_of(
    method: str, replications: range, study: StudyRecord, batches: dict[str, Batch], folder: Path
) -> Iterator[tuple[str, pa.Table]]:
    """Each with its batch. Where several files have a replication, one that is up to date gives it."""
    stamp = study.score_fingerprint + study.method_fingerprints.get(method, "")
    stamps = {name: stamp + batch.token for name, batch in batches.items()}
    ranges = finished_ranges(folder, None) | finished_ranges(folder, stamps)
    wanted: dict[tuple[str, str], list[int]] = {}
    for replication, batch in product(replications, batches):
        wanted.setdefault((ranges.get((replication, batch), str(replication)), batch), []).append(replication)
    for (name, batch), numbers in wanted.items():
        table = _read(folder / f"{name}-{batch}.csv")
        yield batch, table.filter(pyarrow.compute.is_in(table["replication"], pa.array(numbers)))


def _stacked(jobs: list[tuple[str, pa.Table]]) -> pd.DataFrame:
    scores = pa.concat_tables([table for _, table in jobs], promote_options="default").to_pandas().copy()
    return scores.assign(batch=np.repeat([batch for batch, _ in jobs], [len(table) for _, table in jobs]))


def _with_retries(scores: pd.DataFrame, retries: list[Retry], folder: Path) -> pd.DataFrame:
    """Each fit's last attempt."""
    jobs = [(batch, _read(folder / method / f"{replication}-{batch}.csv")) for method, replication, batch in retries]
    return pd.concat([scores, _stacked(jobs)]).drop_duplicates(FIT_KEY, keep="last") if jobs else scores


def _check_up_to_date(scores: pd.DataFrame, study: StudyRecord, batches: dict[str, Batch]) -> None:
    """The rules rerun what is out of date, but those of earlier releases do so only if .snakemake has its records."""
    signature = scores["configuration"].map(
        {c.id: study.signatures.get(c.design) for c in configurations(study.designs)}
    )
    stale = scores["batch"].isna() | (scores["data_signature"].fillna(signature) != signature)
    token = scores["batch"].map({name: token_of(name, batches) for name in scores["batch"].dropna().unique()})
    stamp = study.score_fingerprint + scores["method"].map(study.method_fingerprints).astype("str") + token
    stale |= scores[STAMP_COLUMN].notna() & (scores[STAMP_COLUMN] != stamp)
    if stale.any():
        method, replication, name = scores.loc[stale, FIT_KEY].iloc[0]
        raise InputError(
            f"The score of {method} for {name} in replication {replication} is absent, or is from other data, "
            "settings or code than the study now has. Run it again with --forceall."
        )


def scores_of_round(study: StudyRecord, present: Round, results: Path) -> pd.DataFrame:
    """A row for each fit, by method, replication and configuration, with its `batch`. Methods are named as jobs are."""
    everything, work, folder = configurations(study.designs), present.work(study), results / "scores"
    batches = make_plan(everything, study.signatures, study.chunk_size, results).batches
    scores = _stacked([job for name in work for job in _tables_of(name, work[name], study, batches, folder / name)])
    batch_of = {member: name for name, batch in batches.items() for member in batch.members}
    scores = scores[scores["batch"] == scores["configuration"].map(batch_of)]  # a batch may have lost members
    ids = [configuration.id for configuration in everything]
    wanted = [pd.MultiIndex.from_product([[name], work[name], ids], names=FIT_KEY).to_frame() for name in work]
    scores = pd.concat(wanted, ignore_index=True).merge(_with_retries(scores, present.retries, folder), how="left")
    _check_up_to_date(scores, study, batches)
    return scores


class Collected(NamedTuple):
    """A finished study: its settings with the replications that it made, its scores, and what its report must say."""

    study: StudyRecord
    scores: pd.DataFrame  # as `scores_of_round` has them, with each method's own name, and each fit's `log`
    notes: list[str]
    warnings: list[str]


def _on_retries(scores: pd.DataFrame) -> list[str]:
    retried = scores[scores["batch"].str.startswith("retry")]
    return [
        f"{method} failed at first in {len(fits)} of its fits, and {fits['error'].isna().sum()} succeeded on a retry."
        for method, fits in retried.groupby("method", sort=False)
    ]


def collect(study: StudyRecord, results: Path) -> Collected:
    last = last_round(study, results)
    scores = scores_of_round(study, last, results)
    unit = scores["replication"].astype(str) + "-" + scores["batch"]
    scores = scores.assign(
        log=f"{results.as_posix()}/logs/fit/" + scores["method"] + "/" + unit + ".log",
        method=scores["method"].replace({point: name for name, point in last.chosen.items()}),
    )
    settled = study.model_copy(update={"replications": last.replications})
    return Collected(settled, scores, [*last.notes, *_on_retries(scores)], last.warnings)


def read_identities(scores: pd.DataFrame, results: Path) -> pd.DataFrame:
    """For each replication and configuration of these scores, the digests of its `data` and its `setup`."""
    rows, wanted = [], scores[["replication", "batch", "configuration"]].drop_duplicates()
    for replication, batch in wanted[["replication", "batch"]].drop_duplicates().itertuples(index=False):
        path = results / "truth" / f"{replication}-{batch}.parquet"
        try:
            truths = pyarrow.parquet.read_table(path, columns=["configuration", "about"]).to_pydict()
            for configuration, about in zip(*truths.values(), strict=True):
                rows.append((replication, batch, configuration, *json.loads(about)["identity"]))
        except (OSError, KeyError, pa.ArrowException):
            raise InputError(f"{path} is absent, or from an earlier release. Run the study again.") from None
    found = wanted.merge(pd.DataFrame(rows, columns=[*wanted.columns, "data", "setup"]))
    return found.drop(columns="batch").drop_duplicates()


def measure_names(scores: pd.DataFrame) -> list[str]:
    """Of the user's own measures."""
    return sorted(name.removeprefix(PREFIX) for name in scores if name.startswith(PREFIX))


def fits_table(scores: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    """The content of fits.parquet."""
    fits = EXTRA_SUMMARIES.extend_fits(with_factors(scores[FIT_KEY], design).join(scores[["error", *SCORES]]))
    measures = {name: scores[PREFIX + name] for name in measure_names(scores)}
    return fits.join(scores[["fit_problem", "fit_warnings", "fit_versions"]]).assign(**measures)


def estimates_table(study: StudyRecord, scores: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The content of estimates.parquet: a row for each fit and estimand, with a 95% interval where there is one."""
    columns, parts = ["true_value", *Estimated._fields, "is_log"], []
    asked = [found[1] for column in scores if (found := re.fullmatch(r"estimand\.(.+)\.asked", column))]
    extra = EXTRA_SUMMARIES.estimates(fits) if EXTRA_SCORES.HAS_ESTIMANDS in scores else {}
    for name in list(study.estimands) or sorted(asked):
        rows = scores.reindex(columns=[f"estimand.{name}.{part}" for part in (*columns, "given", "asked")])
        rows = rows.set_axis([*columns, "given", "asked"], axis=1)
        if name in extra:
            rows.update(extra[name][scores[EXTRA_SCORES.HAS_ESTIMANDS].notna() & rows["given"].isna()])
        lower, upper = t_interval(rows["estimate"], rows["std_error"] ** 2, rows["df"].fillna(np.inf).clip(upper=1e9))
        rows = rows.fillna({"lower": lower, "upper": upper})
        applies = rows["asked"].notna().groupby(scores["configuration"]).transform("any") | bool(study.estimands)
        parts.append(scores[FIT_KEY].assign(estimand=name).join(rows[columns])[applies])
    if not parts:
        return scores[FIT_KEY].head(0).assign(estimand="", **dict.fromkeys(columns, 0.0))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
