"""What `brlvof pool` does with a formula: the pooled table, with notes on how to read it."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.analysis.descriptive.pooled import pool_statistic
from brlvof.analysis.formula import FEW_CLUSTERS, RegressionData, column_doubts, regression_data
from brlvof.analysis.pooling import pool_fits
from brlvof.analysis.preparing import prepared
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import LinkageWarning, quoted
from brlvof.records.files import Files
from brlvof.records.sides import Rows


def checked_data(
    files: Files, rows: Rows, sets: Sequence[np.ndarray], analysis: FormulaAnalysis, earlier: Sequence[str] = ()
) -> RegressionData:
    """`regression_data`, with a warning of each doubt about its columns, and of the `earlier` ones."""
    with files.new_warnings() as doubts:
        data = regression_data(files, rows, analysis, sets)
        doubts += column_doubts(files, analysis)
    doubts += [
        f"Some linked data sets have no {quoted(reference.first_of_links)} in '{name}', so its reference is "
        f"{quoted(reference.used)}."
        for name, reference in data.references.items()
        if reference.used != reference.first_of_links
    ]
    if 1 < (count := _clusters(data, sets)) < FEW_CLUSTERS:
        doubts.append(f"With only {count:.0f} clusters in '{analysis.cluster}', the errors tend to be too small.")
    for message in dict.fromkeys([*earlier, *doubts]):
        warnings.warn(message, LinkageWarning, stacklevel=4)
    return data


def _used_rows(data: RegressionData, sets: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each set, the observations that its links give."""
    places = (data.place[pairs] for pairs in sets)
    return [place[place >= 0] for place in places]


def _clusters(data: RegressionData, sets: Sequence[np.ndarray]) -> float:
    """Their number in an average set, or 0 if the analysis has none."""
    if (clusters := data.observations.clusters) is None:
        return 0
    return float(np.mean([len(np.unique(clusters[rows])) for rows in _used_rows(data, sets)]))


def annotated(
    table: pd.DataFrame, analysis: FormulaAnalysis, data: RegressionData, sets: Sequence[np.ndarray], more: list[str]
) -> pd.DataFrame:
    """With ratios where the coefficients are their logarithms, and with `attrs["notes"]`, which ends in `more`."""
    notes = [f"The event is {data.event}."] if data.event else []
    notes += [f"The reference for {name} is {reference.used}." for name, reference in data.references.items()]
    if analysis.weights:
        rows = "records" if analysis.keep else "links"
        notes.append(f"The {rows} are weighted by {analysis.weights}, with design-based errors.")
    if analysis.cluster:
        notes.append(f"The errors allow for {_clusters(data, sets):,.0f} clusters of {analysis.cluster}.")
    notes += more
    if ratio := analysis.fitter.ratio:
        with np.errstate(over="ignore"):  # a ratio beyond 1e308 shows as inf
            table[[ratio, f"{ratio}_lower", f"{ratio}_upper"]] = np.exp(table[["estimate", "lower", "upper"]])
        baseline = " For the intercept it is the baseline, not a ratio." if "Intercept" in table.index else ""
        notes.append(f"{ratio} is exp(estimate).{baseline}")
    table.attrs["notes"] = notes
    return table.rename_axis(columns=data.event or None)


def pool_formula(
    files: Files,
    rows: Rows,
    sets: Sequence[np.ndarray],
    analysis: FormulaAnalysis,
    level: float,
    earlier: Sequence[str] = (),
) -> pd.DataFrame:
    """`attrs["notes"]` has a line for the event, each reference category, the dispersion and the links used."""
    fitter, data = analysis.fitter, checked_data(files, rows, sets, analysis, earlier)
    fits = [data.fit(pairs, fitter) for pairs in sets]
    table = pool_fits(fits, level)

    notes = []
    if fitter.estimates_dispersion:
        notes.append(f"The dispersion is estimated at {np.mean([fit.dispersion or 0 for fit in fits]):.4g}.")
    elif hasattr(fitter.family, "alpha"):
        notes.append(f"The dispersion is fixed at {fitter.family.alpha:g}; 'dispersion' can estimate it.")
    used = _used_rows(data, sets)
    if analysis.survival:
        events = np.mean([data.observations.y[rows].sum() for rows in used])
        strata = f", stratified by {', '.join(analysis.strata)}" if analysis.strata else ""
        notes.append(f"A Cox model with Efron's ties{strata}. On average there were {events:,.0f} events.")
    n_used, n_linked = np.mean([len(rows) for rows in used]), np.mean([len(pairs) for pairs in sets])
    notes.append(f"On average {n_used:,.0f} of {n_linked:,.0f} {files.unit}s were used.")
    return annotated(table, analysis, data, sets, notes)


def pool_drawn(
    files: Files,
    drawn: Sequence[Rows],
    analysis: FormulaAnalysis,
    level: float,
    repeating: int | None = None,
    earlier: Sequence[str] = (),
) -> pd.DataFrame:
    """Any analysis, pooled over draws of the links. `repeating` is the side with several records of a person, if any.

    Whatever the statistic, the table has a row for each term, with `estimate`, `std_error`, `lower`, `upper`, `df`
    and `linkage_share`. `earlier` are warnings to give with its own.
    """
    files, rows, sets, analysis, notes, doubts = prepared(files, drawn, analysis, repeating)
    pool = pool_statistic if analysis.statistic else pool_formula
    table = pool(files, rows, sets, analysis, level, [*earlier, *doubts])
    table.attrs["notes"] += notes
    return table
