"""Tables that suit any study. In all of them, a number in parentheses is a Monte Carlo standard error."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from brlvof.report.tables import ReportTable, bracketed, levels, numbers, plain_table
from brlvof.study.design import MAIN
from brlvof.study.report.quantities import (
    ALL,
    BIAS,
    RMSE_AND_INTERVALS,
    Quantity,
    link_quantities,
    links_counted,
    of_a_draw,
    what_is_scored,
    with_quantities,
)
from brlvof.study.report.results import Results
from brlvof.study.summary.collection import with_factors

ERRORS = "Monte Carlo standard errors are in parentheses."
_FAILURES_SHOWN = 200
_LONGEST_PROBLEM = 200  # characters
_ESTIMAND_ROWS = 600  # a longer table is left to estimands.csv
_SPREADS = (Quantity("empirical_se", "Empirical SE"), Quantity("model_se", "Model SE"))
_PERCENTS = (Quantity("percent_bias", "Bias, %"), Quantity("percent_from_oracle", "From true links, %"))
_ON_PERCENTS = " For the logarithm of a ratio, percentages are of the ratio."


def in_order(rows: pd.DataFrame, by: Sequence[str], methods: Sequence[str]) -> pd.DataFrame:
    return rows.sort_values(
        list(by),
        key=lambda column: column.map(list(methods).index) if column.name == "method" else column,
        na_position="first",
        kind="stable",
    )


def _digits(values: pd.Series) -> int:
    """Three decimals for numbers near 1; otherwise about three significant digits."""
    size = values.abs().replace(np.inf, np.nan).median()
    if not size > 0 or 0.01 <= size < 10:
        return 3
    return int(np.clip(2 - math.floor(math.log10(size)), 1, 8))


def with_errors(rows: pd.DataFrame, quantities: Sequence[Quantity]) -> dict[str, Sequence[str]]:
    return {
        title: bracketed(rows[column], rows[f"{column}_mcse"], _digits(rows[column]))
        for column, title, _ in quantities
        if rows[column].notna().any()
    }


def averaged(results: Results, item: str = "row") -> str:
    """What a row of a table by the axis stands for, or a point of a figure."""
    others = [results.labels.factor(name) for name in results.varied if name != results.axis]
    return f" Each {item} is averaged over the levels of {', '.join(others)}." if others else ""


def means_table(
    results: Results, name: str, caption: str, rows: pd.DataFrame, quantities: Sequence[Quantity]
) -> ReportTable:
    """`rows` has a `method`, a `level` of the axis, and perhaps an `estimand`. They keep the study's order."""
    orders = {"estimand": results.estimands, "level": [*results.levels, ALL], "method": results.methods}
    stubs = [key for key in orders if key in rows]
    rows = rows.sort_values(stubs, key=lambda column: column.astype(object).map(orders[column.name].index))
    if results.axis:
        axis = f"{results.axis}_factor" if results.axis in rows.drop(columns="level") else results.axis
        rows = rows.rename(columns={"level": axis})
        stubs[stubs.index("level")] = axis
    else:
        rows = rows.drop(columns="level")
        stubs.remove("level")
    shown = results.labels.stub_columns(rows, stubs) | with_errors(rows, quantities)
    if "share_estimated" in rows and (rows["share_estimated"] < 1).any():
        shown["Fits with an estimate"] = [f"{math.floor(100 * share + 1e-9)}%" for share in rows["share_estimated"]]
    return ReportTable(name, f"{caption}{averaged(results)} {ERRORS}", rows, shown, len(stubs) - 1)


def failure_counts(results: Results, failures: pd.DataFrame) -> ReportTable:
    """For each method, over all designs."""
    summaries = pd.concat(results.summary_of(design) for design in results.study.designs)
    timed = results.aggregate("methods", ["versions"])
    seconds = {} if timed is None else timed.set_index("method")["seconds"]
    rows = []
    for method in results.methods:
        failed = summaries.loc[summaries["method"] == method, "failed"]  # in each configuration
        problems = failures.loc[failures["method"] == method, "problem"]
        commonest = problems.value_counts().index[0][:_LONGEST_PROBLEM] if len(problems) else ""
        counts = len(failed) * results.study.replications, failed.sum(), len(problems) - failed.sum()
        rows.append((method, *counts, seconds.get(method, np.nan), commonest))
    data = pd.DataFrame(rows, columns=["method", "fits", "failed", "flagged", "seconds", "commonest_problem"])
    shown = results.labels.stub_columns(data, ["method"])
    shown |= {name.capitalize(): levels(data[name]) for name in ("fits", "failed", "flagged")}
    if results.names:
        for name in ("not_converged", "warned"):
            counts_by_method = summaries.groupby("method")[results.names[name]].sum(min_count=1)
            data[name] = data["method"].map(counts_by_method).astype("Int64")
            shown[name.replace("_", " ").capitalize()] = numbers(data[name], 0)
    shown["Seconds a fit"] = numbers(data["seconds"], _digits(data["seconds"]))
    if results.names and timed is not None:
        for name, title in (("peak_mb", "Highest peak, MB"), ("ess", "Median ESS")):
            data[name] = data["method"].map(timed.set_index("method")[name])
            shown[title] = numbers(data[name], 0)
    if len(failures):
        shown["Commonest problem"] = list(data["commonest_problem"])
    caption = (
        "Failures and run times. A fit that failed raised an error or ran out of time, and is in no average. One that "
        "is flagged found almost no true links, linked only points on one line, or lacks an estimate; all that it "
        "does have is averaged."
    ) + (
        " So is a fit that warned or did not converge; a dash means that the method does not say. ESS is the "
        "effective sample size of a fit's draws."
        if results.names
        else ""
    )
    if "leaderboard" in results.study.report.include:
        caption += " The leaderboard alone counts the fits that failed."
    return ReportTable("table_fits", caption, data, shown, compact=True)


def failure_list(failures: pd.DataFrame) -> ReportTable:
    caption = f"Fits that failed or are flagged, up to {_FAILURES_SHOWN}. failures.csv has all."
    return plain_table("table_failures", caption, failures.head(_FAILURES_SHOWN).drop(columns="log"))


def _named(stem: str, design: str) -> str:
    return stem if design == MAIN else f"{stem}_{design}"


def _configuration_links(results: Results, design: str) -> ReportTable:
    order = [*results.study.designs[design].factors, "method"]
    quantities = [links_counted(results), *link_quantities(results), *of_a_draw(results)]
    rows = in_order(with_quantities(results.summary_of(design), order, quantities), order, results.methods)
    shown = results.labels.stub_columns(rows, order) | with_errors(rows, quantities)
    caption = f"Links in every configuration. {what_is_scored(results)} {ERRORS}"
    return ReportTable(_named("table_results", design), caption, rows, shown, len(order) - 1)


def configuration_tables(results: Results, design: str) -> Iterator[ReportTable]:
    """Every configuration of a design: its links, and its estimands."""
    yield _configuration_links(results, design)
    rows = results.performance_of(design)
    if 0 < len(rows) <= _ESTIMAND_ROWS:
        factors = [f"{name}_factor" if name in rows else name for name in results.study.designs[design].factors]
        order = ["estimand", *factors, "method"]
        rows = with_factors(rows, results.configurations(design))
        rows = in_order(rows, order, results.methods)
        percents = [quantity for quantity in _PERCENTS if quantity.column in rows]  # which earlier releases lack
        shown = results.labels.stub_columns(rows, order) | {"True value": numbers(rows["true_value"], 3)}
        shown |= with_errors(rows, [BIAS, *percents, *_SPREADS, *RMSE_AND_INTERVALS])
        shown["Replications"] = levels(rows["replications"])
        caption = f"Estimands in every configuration, as in estimands.csv.{_ON_PERCENTS if percents else ''} {ERRORS}"
        yield ReportTable(_named("table_results_estimands", design), caption, rows, shown, len(order) - 1)
