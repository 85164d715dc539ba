"""What `brlvof pool` does with a statistic: the pooled table, with notes on how to read it."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from brlvof.analysis.descriptive.curves import end_of_follow_up, median, pooled_curve, round_times, step_times
from brlvof.analysis.descriptive.groups import GroupedData, grouped_data
from brlvof.analysis.descriptive.means import pooled_mean, pooled_total
from brlvof.analysis.descriptive.rates import pooled_rate
from brlvof.analysis.formula import FEW_CLUSTERS, column_doubts, group_codes
from brlvof.analysis.pooling import check_level
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError, LinkageWarning
from brlvof.records.files import Files
from brlvof.records.sides import Rows
from brlvof.records.values.numbers import plain_text

_MOST_STEPS = 500  # of a curve that is drawn
_Tables = tuple[dict[str, pd.DataFrame], list[str]]  # by group, and the notes


def _is_robust(data: GroupedData, analysis: FormulaAnalysis) -> bool:
    return analysis.robust or data.observations.is_sampled


def _means(data: GroupedData, sets: Sequence[np.ndarray], level: float) -> _Tables:
    tables = {label: pooled_mean(rows, level) for label, rows in data.by_group(sets)}
    return tables, ["Means. Their errors allow for sampling from a larger population, and for the linkage."]


def _totals(
    files: Files, rows: Rows, data: GroupedData, sets: Sequence[np.ndarray], analysis: FormulaAnalysis, level: float
) -> _Tables:
    clusters = group_codes(files, [analysis.cluster_column], rows) if analysis.cluster_column else None
    if clusters is not None and (clusters < 0).any():
        raise InputError(f"cluster: a total needs '{analysis.cluster}' for every record, but some lack it.")
    tables = {label: pooled_total(data, k, sets, clusters, level) for k, label in enumerate(data.labels)}
    if analysis.weights:
        return tables, ["Totals in the population that the weights stand for. The errors allow for sampling."]
    return tables, [
        f"Totals in these very {files.unit}s, so the errors allow for the linkage alone. To treat them as a sample, "
        "give weights, or take a mean or a rate."
    ]


def _rates(data: GroupedData, sets: Sequence[np.ndarray], analysis: FormulaAnalysis, level: float) -> _Tables:
    recurs, per = bool((data.observations.y[data.group >= 0] > 1).any()), analysis.per or 1
    is_robust = recurs or _is_robust(data, analysis)
    tables = {label: pooled_rate(rows, per, is_robust, level) for label, rows in data.by_group(sets)}
    errors = "Events recur, so the errors are robust." if recurs else "" if is_robust else "The errors are Poisson."
    unit = "unit" if per == 1 else f"{per:,g} units"
    return tables, [f"Events per {unit} of time, pooled on the log scale. Between dates the unit is a year. {errors}"]


def _median_note(label: str, times: list[float]) -> str:
    middle, *limits = ("not reached" if np.isnan(time) else f"{time:.4g}" for time in times)
    return f"The median for {label} is {middle}" + (f" ({' to '.join(limits)})." if limits else ".")


def _survival(data: GroupedData, sets: Sequence[np.ndarray], analysis: FormulaAnalysis, level: float) -> _Tables:
    tables, notes = {}, ["Kaplan-Meier survival, pooled on the complementary log-log scale. events is the sum so far."]
    groups, is_robust = dict(data.by_group(sets)), _is_robust(data, analysis)
    usual = round_times(max(map(end_of_follow_up, groups.values())))
    for label, rows in groups.items():
        followed = usual[: max(np.count_nonzero(usual <= end_of_follow_up(rows)), 1)]
        times = followed if analysis.times is None else np.unique(np.array(analysis.times, float))
        tables[label] = pooled_curve(rows, times, is_robust, level)
        if not np.isnan((middle := median(rows, is_robust, level))[0]):
            notes.append(_median_note(label, middle))
    return tables, notes


def _whole_curves(
    data: GroupedData, sets: Sequence[np.ndarray], analysis: FormulaAnalysis, level: float
) -> dict[str, dict[str, Any]]:
    """In plain lists, since pandas copies, compares and stores a table's `attrs`."""
    curves = {}
    for label, rows in data.by_group(sets):
        times = step_times(rows)
        times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).astype(int))]
        curve = pooled_curve(rows, times, _is_robust(data, analysis), level)
        curves[label] = curve[["time", "estimate", "lower", "upper"]].to_dict("list")
    return curves


def _listed(terms: pd.Index) -> str:
    return "; ".join(terms[:8]) + ("; ..." if len(terms) > 8 else "")


def _faults(table: pd.DataFrame) -> Iterator[str]:
    lacking = table["estimate"].isna()
    if lacking.any():
        yield (
            f"No estimate for {_listed(table.index[lacking])}: in at least one linked data set the group is empty"
            f"{', or nobody is followed that long' if 'time' in table else ''}."
        )
    if (unsure := table["lower"].isna() & ~lacking).any():
        why = ", or no events (or no survivors), which robust errors need" if "events" in table else ""
        yield (
            f"No interval for {_listed(table.index[unsure])}: at least one linked data set has only one row or "
            f"cluster there{why}."
        )


def _use_of_rows(
    unit: str, data: GroupedData, sets: Sequence[np.ndarray], analysis: FormulaAnalysis
) -> tuple[list[str], list[str]]:
    """Notes and doubts."""
    used, notes, doubts = [rows[data.group[rows] >= 0] for rows in sets], [], []
    if data.by:
        notes.append(f"The groups are those of {', '.join(data.by)}.")
    if analysis.weights:
        notes.append(f"The {unit}s are weighted by {analysis.weights}, with design-based errors. Counts are not.")
    if (clusters := data.observations.clusters) is not None:
        count = np.mean([len(np.unique(clusters[rows])) for rows in used])
        notes.append(f"The errors allow for {count:,.0f} clusters of {analysis.cluster}.")
        if 1 < count < FEW_CLUSTERS:
            doubts.append(f"With only {count:.0f} clusters in '{analysis.cluster}', the errors tend to be too small.")
    if analysis.statistic == "total" and (lacking := np.mean([data.is_lacking[rows].sum() for rows in sets])) >= 0.5:
        doubts.append(f"On average {lacking:,.0f} {unit}s lack a value, and add nothing to the totals.")
    n_used, n_rows = np.mean(list(map(len, used))), np.mean(list(map(len, sets)))
    return [*notes, f"On average {n_used:,.0f} of {n_rows:,.0f} {unit}s were used."], doubts


def pool_statistic(
    files: Files,
    rows: Rows,
    sets: Sequence[np.ndarray],
    analysis: FormulaAnalysis,
    level: float,
    earlier: Sequence[str] = (),
) -> pd.DataFrame:
    """A term is a group's label, such as "F, minority", or "all". A curve's adds the time, as in "all at 5"."""
    check_level(level)
    with files.new_warnings() as read:
        data = grouped_data(files, rows, analysis)
        read += column_doubts(files, analysis)
    match analysis.statistic:
        case "mean":
            tables, notes = _means(data, sets, level)
        case "total":
            tables, notes = _totals(files, rows, data, sets, analysis, level)
        case "rate":
            tables, notes = _rates(data, sets, analysis, level)
        case _:
            tables, notes = _survival(data, sets, analysis, level)
    table = pd.concat(tables).droplevel(1)
    if "time" in table:
        table.index = pd.Index([f"{label} at {plain_text(time)}" for label, time in table["time"].items()])
    table = table.rename_axis("term")
    more, doubts = _use_of_rows(files.unit, data, sets, analysis)
    for message in dict.fromkeys([*earlier, *read, *doubts, *_faults(table)]):
        warnings.warn(message, LinkageWarning, stacklevel=4)
    table.attrs["notes"] = [note.strip() for note in (*notes, *more)]
    if analysis.whole_curves:
        table.attrs["curves"] = _whole_curves(data, sets, analysis, level)
    return table
