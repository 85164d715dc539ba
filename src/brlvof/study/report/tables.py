"""Tables that suit any study: all results, and methods side by side."""

from collections.abc import Sequence

import pandas as pd

from brlvof.report.tables import ReportTable, bracketed, numbers
from brlvof.study.design import MAIN
from brlvof.study.report.labels import Labels
from brlvof.study.results import Results
from brlvof.study.summary import summarise

SPREADS = (
    "In parentheses: for links, TPR, PPV and F1, the SD over a chain's draws, averaged over replications; for bias, "
    "the SD over replications. The CSV has Monte Carlo errors."
)


def measure_columns(rows: pd.DataFrame) -> dict[str, Sequence[str]]:
    return {
        "Links": bracketed(rows["n_links"], rows["n_links_sd"], 0, 2),
        **{name.upper(): bracketed(rows[name], rows[f"{name}_sd"], 4) for name in ("tpr", "ppv", "f1")},
        "Bias": bracketed(rows["bias"], rows["bias_sd"], 3),
        "RMSE": numbers(rows["rmse"], 3),
        "Coverage": numbers(rows["coverage"], 2),
    }


def in_order(rows: pd.DataFrame, by: Sequence[str], methods: Sequence[str]) -> pd.DataFrame:
    return rows.sort_values(
        list(by),
        key=lambda c: c.map(list(methods).index) if c.name == "method" else c,
        na_position="first",
        kind="stable",
    )


def failure_note(rows: pd.DataFrame) -> str:
    counts = {
        "failed and are left out": rows["failed"].sum(),
        "had too few links to estimate ρ": rows["without_rho"].sum(),
        "were lost (TPR below 0.1) and are included": rows["lost"].sum(),
    }
    return "".join(f" {count} fits {what}: see failures.csv." for what, count in counts.items() if count)


def error_factors(results: Results, labels: Labels) -> list[str]:
    """The factors that set how hard the linkage is; in a design of one's own, the first factor."""
    return [name for name in labels.error_factors if name in results.factors] or results.factors[:1]


def design_table(results: Results, labels: Labels, design: str) -> ReportTable:
    order = [*results.study.designs[design].factors, "method"]
    rows = in_order(results.summary_of(design), order, results.methods)
    name = "table_results" if design == MAIN else f"table_results_{design}"
    return ReportTable(
        name,
        f"Every configuration. {SPREADS}{failure_note(rows)}",
        rows,
        labels.stub_columns(rows, order) | measure_columns(rows),
        len(order) - 1,
    )


def by_method(results: Results, labels: Labels) -> pd.DataFrame:
    order = [*error_factors(results, labels), "method"]
    seconds = results.fits.groupby(order)["seconds"].mean()
    return in_order(summarise(results.fits, order).join(seconds, on=order), order, results.methods)


def methods_table(results: Results, labels: Labels, rows: pd.DataFrame) -> ReportTable:
    order = [*error_factors(results, labels), "method"]
    titles = {"n_links": "Links", "tpr": "TPR", "ppv": "PPV", "f1": "F1", "bias": "Bias"}
    shown = labels.stub_columns(rows, order) | {
        title: bracketed(rows[m], rows[f"{m}_mcse"], 1 if m == "n_links" else 3) for m, title in titles.items()
    }
    shown |= {"RMSE": numbers(rows["rmse"], 3), "Coverage": numbers(rows["coverage"], 2)}
    shown |= {
        "Coverage of population ρ": numbers(rows["coverage_population"], 2),
        "Seconds a fit": numbers(rows["seconds"], 3),
    }
    caption = (
        "Each method, averaged over the other factors. Monte Carlo errors are in parentheses. TPR, PPV and F1 are "
        "those of an average draw, or of the one set of links that a method gives. Bias, RMSE and coverage refer to "
        "the correlation among the true links."
    )
    return ReportTable("table_methods", caption + failure_note(rows), rows, shown, len(order) - 1)
