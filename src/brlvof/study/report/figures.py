"""Figures that suit any study."""

import numpy as np
import pandas as pd

from brlvof.report.figures import COLOURS, Figure, legend_above, panels
from brlvof.report.tables import levels
from brlvof.study.report.labels import Labels
from brlvof.study.results import Results


def nested_loop_figure(results: Results, labels: Labels) -> Figure:
    """Every configuration in a row, with the chief error factor changing slowest."""
    design = results.design.factors
    varied = [name for name in design if len(design[name]) > 1]
    loops = sorted(varied, key=lambda name: name not in labels.error_factors[:1]) or list(design)[:1]
    position = pd.MultiIndex.from_product([design[name] for name in loops], names=loops)
    edges = np.arange(len(position) + 1)
    figure, [[f1], [bias], [key]] = panels(
        3, 1, 11, 5.6 + 0.3 * len(loops), sharex=True, height_ratios=[3, 3, 0.45 * len(loops)]
    )
    for k, (method, look) in enumerate(labels.styles(results.methods).items()):
        rows = position.to_frame(index=False).merge(results.summary[results.summary["method"] == method], how="left")
        for panel, measure in ((f1, "f1"), (bias, "bias")):
            panel.stairs(
                rows[measure],
                edges,
                baseline=None,
                color=look["color"],
                label=labels.method(method),
                linewidth=1.3,
                linestyle=("-", "-", ":", "--")[k % 4],
            )
    for k, name in enumerate(loops):
        rank = np.array([design[name].index(level) for level in position.get_level_values(name)])
        key.stairs(0.4 * rank / max(rank.max(), 1) - k, edges, baseline=None, color="grey", linewidth=0.8)
        key.text(
            0,
            0.48 - k,
            f"{labels.factor(name)}: " + ", ".join(labels.level_names(design[name])),
            fontsize=8,
        )
    f1.set(ylabel="F1", xlim=(0, len(position)))
    bias.set(ylabel="Mean absolute bias of ρ")
    key.set(yticks=[], ylim=(0.8 - len(loops), 0.95), xlabel="Configuration")
    key.spines["left"].set_visible(False)
    legend_above(figure, f1)
    return Figure(
        "figure_nested_loop",
        "F1 and bias in every configuration. The grey steps give each factor's level, rising in the order listed.",
        figure,
    )


def zip_figure(results: Results, labels: Labels) -> Figure:
    """Intervals ranked by how far they are from the truth, at the highest level of the chief error factor."""
    fits, scope = results.fits, ""
    if labels.error_factors and (chief := labels.error_factors[0]) in results.factors:
        fits = fits[fits[chief] == fits[chief].max()]
        scope = f" at {labels.factor(chief)} = {levels([fits[chief].max()])[0]}"
    groups = [("", fits)]
    if labels.panel_factor in results.factors:
        by_level = fits.groupby(labels.panel_factor, sort=False)
        groups = [(f", {labels.levels.get(level, level)}", rows) for level, rows in by_level]
    figure, axes = panels(
        len(groups),
        len(results.methods),
        max(5, 2.7 * len(results.methods)),
        0.8 + 2.3 * len(groups),
        sharex="col",
        sharey=True,
    )
    for (row, column), panel in np.ndenumerate(axes):
        label, rows = groups[row]
        rows = (
            rows[rows["method"] == results.methods[column]]
            .dropna(subset="rho_p_value")
            .sort_values("rho_p_value", ascending=False)
        )
        coverage = (rows["rho_p_value"] >= 0.05).mean()
        rows = rows.iloc[np.linspace(0, len(rows) - 1, min(len(rows), 200)).astype(int)]
        rank, covers = (
            100 * (np.arange(len(rows)) + 0.5) / max(len(rows), 1),
            (rows["rho_p_value"] >= 0.05).to_numpy(),
        )
        for chosen, name, colour in ((covers, "Covers", COLOURS[5]), (~covers, "Misses", COLOURS[0])):
            lower, upper = (rows[end][chosen] - rows["rho_true"][chosen] for end in ("rho_lower", "rho_upper"))
            panel.hlines(rank[chosen], lower, upper, color=colour, linewidth=0.8, label=name)
        panel.axvline(0, color="black", linewidth=0.6)
        panel.axhline(95, color="black", linewidth=0.6, linestyle="--")
        panel.set_title(f"{labels.method(results.methods[column])}{label}: {coverage:.0%}")
        panel.set(
            ylabel="" if column else "Centile of |z|",
            xlabel="Interval less true ρ" if row == len(groups) - 1 else "",
        )
    legend_above(figure, axes[0, 0])
    caption = (
        f"95% intervals for ρ{scope}, ranked by their distance from the truth. Up to 200 evenly spaced ones are "
        "drawn; titles give the coverage of all. With 95% coverage the misses would start at the dashed line."
    )
    return Figure("figure_zip", caption, figure)


def methods_figure(results: Results, labels: Labels, rows: pd.DataFrame, factors: list[str]) -> Figure:
    """Each method against the last of `factors`, with a row of panels for each level of the one before."""
    groups = list(rows.groupby(factors[0])) if len(factors) > 1 else [(None, rows)]
    titles = {"tpr": "TPR", "ppv": "PPV", "f1": "F1", "bias": "Mean absolute bias of ρ"}
    figure, axes = panels(len(groups), 4, 11, 1 + 2.3 * len(groups), sharex=True)
    for (level, group), row in zip(groups, axes, strict=True):
        for panel, (measure, title) in zip(row, titles.items(), strict=True):
            for method, look in labels.styles(results.methods).items():
                own = group[group["method"] == method]
                panel.plot(
                    levels(own[factors[-1]]),
                    own[measure].to_numpy(),
                    label=labels.method(method),
                    markersize=4,
                    linewidth=1,
                    **look,
                )
            panel.set(
                title=title + ("" if level is None else f", {labels.factor(factors[0])} = {level:g}"),
                xlabel=labels.factor(factors[-1]),
            )
    legend_above(figure, axes[0, 0])
    return Figure("figure_methods", "Each method, averaged over the other factors.", figure)
