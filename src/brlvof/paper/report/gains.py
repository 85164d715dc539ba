"""What BRLVOF gains over BRL, what finding its models costs, and what modelling faulty blocks wins back."""

import numpy as np
import pandas as pd

from brlvof.paper.aggregates import AUTOMATIC_FACTORS
from brlvof.report.figures import Figure, legend_above, panels, series_style
from brlvof.report.tables import ReportTable, bracketed, levels, numbers
from brlvof.study.report.quantities import what_is_scored
from brlvof.study.report.results import Results
from brlvof.study.report.tables import in_order

_OF_DRAWS = "For a method that gives draws, F1 is that of an average draw, not of the estimate made from them."


def _scored(rows: pd.DataFrame) -> tuple[str, str]:
    """The column of the gain in F1, and what it scores. The summaries of earlier releases have only that per draw."""
    if "f1_point_gain" in rows:
        return "f1_point_gain", "F1 is that of the point estimate, unless it is marked as that of an average draw."
    return "f1_gain", _OF_DRAWS


def gain_table(results: Results, rows: pd.DataFrame) -> ReportTable:
    titles = {
        "f1_gain": "F1 gain",
        "f1_gain_of_estimates": "F1 gain between estimates",
        "abs_error_change": "Change in mean absolute error of ρ",
        "f1_gain_two_populations": "F1 gain with two populations",
    }
    if "f1_point_gain" in rows:
        of_points = {name.replace("f1", "f1_point"): title for name, title in titles.items()}
        titles = of_points | {name: f"{titles[name]}, average draw" for name in ("f1_gain", "f1_gain_two_populations")}
    shown = results.labels.stub_columns(rows, results.factors)
    for column, title in titles.items():
        if column in rows and rows[column].notna().any():
            shown[title] = bracketed(rows[column], rows[f"{column}_mcse"], 4)
    if "share_left" in rows:
        shown["Share left, average draw" if "f1_point_gain" in rows else "Share left"] = numbers(rows["share_left"], 2)
    return ReportTable(
        "table_gain",
        f"BRLVOF less BRL on the same files. {_scored(rows)[1]} Monte Carlo errors are in parentheses.",
        rows,
        shown,
        len(results.factors) - 1,
    )


def automatic_table(results: Results, rows: pd.DataFrame) -> ReportTable:
    order = [*AUTOMATIC_FACTORS, "method"]
    rows = in_order(rows, order, results.methods)
    shown = results.labels.stub_columns(rows, order) | {"Links": numbers(rows["n_links"], 0)}
    for column, title in (("f1_point", "F1 of the estimate"), ("f1", "F1 of a draw")):
        shown[title] = numbers(rows[column], 3)
        shown[f"{title}, less BRLVOF's"] = bracketed(rows[f"{column}_gain"], rows[f"{column}_gain_mcse"], 3)
    shown["Mean absolute error of ρ"] = numbers(rows["abs_error"], 3)
    caption = (
        "Models that are found automatically, beside BRLVOF, which is told to regress y on the covariates. Each cell "
        "is a mean over the other factors, with its Monte Carlo error in parentheses."
    )
    return ReportTable("table_automatic", caption, rows, shown, 2)


def recall_table(results: Results, rows: pd.DataFrame) -> ReportTable:
    shown = results.labels.stub_columns(rows, ["method", "epsilon", "block_error"]) | {
        "TPR, blocks trusted": numbers(rows["tpr_trust"], 3),
        "Recall lost": numbers(rows["lost"], 3),
        "TPR, errors modelled": numbers(rows["tpr_faulty"], 3),
        "Share won back": numbers(rows["won_back"], 2),
    }
    caption = (
        f"The recall that wrong blocks cost, and how much of it modelling them wins back. {what_is_scored(results)}"
    )
    return ReportTable("table_recall", caption, rows, shown, 2)


def gain_figure(gains: pd.DataFrame) -> Figure:
    """For the paper's factors."""
    rows = gains.groupby(["sigma", "epsilon", "p", "beta_m"]).mean(numeric_only=True).reset_index()
    gain, scored = _scored(rows)
    sigmas, epsilons = rows["sigma"].unique(), rows["epsilon"].unique()
    size = max(6, 3 * len(epsilons)), 0.9 + 2.3 * len(sigmas)
    figure, axes = panels(len(sigmas), len(epsilons), *size, sharex=True, sharey=True)
    for (row, column), panel in np.ndenumerate(axes):
        cell = rows[(rows["sigma"] == sigmas[row]) & (rows["epsilon"] == epsilons[column])]
        for k, (p, line) in enumerate(cell.groupby("p")):
            betas, look = levels(line["beta_m"]), series_style(k) | {"markersize": 4, "linewidth": 1}
            panel.plot(betas, line[gain].to_numpy(), label=f"P = {p:g}", **look)
            if f"{gain}_two_populations" in rows:
                look |= {"linestyle": "--", "fillstyle": "none", "label": f"P = {p:g}, two populations"}
                panel.plot(betas, line[f"{gain}_two_populations"].to_numpy(), **look)
        panel.axhline(0, color="black", linewidth=0.6)
        panel.set(
            title=f"σ = {sigmas[row]:g}, ε = {epsilons[column]:g}",
            ylabel="" if column else "F1 of BRLVOF less BRL",
            xlabel="β_M" if row == len(sigmas) - 1 else "",
        )
    legend_above(figure, axes[0, 0])
    caption = f"What BRLVOF gains over BRL on the same files, averaged over any other factors. {scored}"
    return Figure("figure_gain", caption, figure)
