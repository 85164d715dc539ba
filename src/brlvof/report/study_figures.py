"""Figures of a simulation study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.report.figures import COLOURS, MARKERS, Figure, legend_above, method_label, method_styles, panels
from brlvof.report.paper_tables import FACTORS, MODELS, chosen_level
from brlvof.report.tables import levels
from brlvof.study.results import Results


def slope_figures(results: Results) -> Iterator[Figure]:
    """Figures S1 and S2."""
    p, sigma, styles = (
        chosen_level(results, "p", 4),
        chosen_level(results, "sigma", 0.1),
        method_styles(results.methods),
    )
    models, epsilons = results.design["factors"]["model"], results.design["factors"]["epsilon"]
    for name, wanted in (("figure_s1", 0.05), ("figure_s2", 0.2)):
        beta = chosen_level(results, "beta_m", wanted)
        fits = results.fits[(results.fits[["p", "sigma", "beta_m"]] == (p, sigma, beta)).all(axis=1)]
        figure, axes = panels(
            len(models),
            len(epsilons),
            max(5, 3 * len(epsilons)),
            0.8 + 2 * len(models),
            sharey="row",
            sharex=True,
        )
        for (row, column), panel in np.ndenumerate(axes):
            cell = fits[(fits["model"] == models[row]) & (fits["epsilon"] == epsilons[column])]
            for k, method in enumerate(results.methods):
                slopes = cell.loc[cell["method"] == method, "slope"].dropna()
                box = {"facecolor": styles[method]["color"], "alpha": 0.7}
                panel.boxplot(
                    [slopes],
                    positions=[k],
                    widths=0.6,
                    patch_artist=True,
                    boxprops=box,
                    medianprops={"color": "black"},
                    flierprops={"markersize": 3},
                )
            panel.axhline(cell["slope_population"].mean(), color="black", linestyle="--", linewidth=0.8)
            panel.set_xticks(
                range(len(styles)), map(method_label, results.methods), rotation=45 if len(styles) > 3 else 0
            )
            panel.set(
                title=f"{MODELS[models[row]]}, ε = {epsilons[column]:g}",
                ylabel="" if column else "Estimated slope",
            )
        caption = (
            f"Pooled estimates of the slope of y on x1, over replications, with β_M = {beta:g}, P = {p} and σ = "
            f"{sigma:g}. The dashed line is the true slope."
        )
        yield Figure(name, caption, figure)


def nested_loop_figure(results: Results) -> Figure:
    design = results.design["factors"]
    loops = (
        sorted((name for name in design if len(design[name]) > 1), key=lambda name: name != "epsilon")
        or list(design)[:1]
    )
    position = pd.MultiIndex.from_product([design[name] for name in loops], names=loops)
    edges = np.arange(len(position) + 1)
    figure, [[f1], [bias], [key]] = panels(
        3, 1, 11, 5.6 + 0.3 * len(loops), sharex=True, height_ratios=[3, 3, 0.45 * len(loops)]
    )
    for k, (method, look) in enumerate(method_styles(results.methods).items()):
        rows = position.to_frame(index=False).merge(results.summary[results.summary["method"] == method], how="left")
        for panel, measure in ((f1, "f1"), (bias, "bias")):
            panel.stairs(
                rows[measure],
                edges,
                baseline=None,
                color=look["color"],
                label=method_label(method),
                linewidth=1.3,
                linestyle=("-", "-", ":", "--")[k % 4],
            )
    for k, name in enumerate(loops):
        rank = np.array([design[name].index(level) for level in position.get_level_values(name)])
        key.stairs(0.4 * rank / max(rank.max(), 1) - k, edges, baseline=None, color="grey", linewidth=0.8)
        key.text(
            0,
            0.48 - k,
            f"{FACTORS.get(name, name)}: " + ", ".join(MODELS.get(v, v) for v in levels(design[name])),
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


def zip_figure(results: Results) -> Figure:
    """Intervals ranked by how far they are from the truth, in the hardest setting of each model."""
    fits, by_model = results.fits, "model" in results.factors
    if "epsilon" in results.factors:
        fits = fits[fits["epsilon"] == fits["epsilon"].max()]
    groups = (
        [(MODELS.get(name, name), rows) for name, rows in fits.groupby("model", sort=False)]
        if by_model
        else [("", fits)]
    )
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
        panel.set_title(f"{method_label(results.methods[column])}{', ' * by_model}{label}: {coverage:.0%}")
        panel.set(
            ylabel="" if column else "Centile of |z|",
            xlabel="Interval less true ρ" if row == len(groups) - 1 else "",
        )
    legend_above(figure, axes[0, 0])
    scope = f" at ε = {fits['epsilon'].max():g}" if "epsilon" in results.factors else ""
    caption = (
        f"95% intervals for ρ{scope}, ranked by their distance from the truth. Up to 200 evenly spaced ones are "
        "drawn; titles give the coverage of all. With 95% coverage the misses would start at the dashed line."
    )
    return Figure("figure_zip", caption, figure)


def published_figure(cells: pd.DataFrame) -> Figure:
    titles = {
        "n_links": "Links",
        "tpr": "TPR",
        "ppv": "PPV",
        "f1": "F1",
        "bias": "Bias",
        "coverage": "Coverage",
    }
    figure, axes = panels(2, 3, 9.5, 6.6)
    for panel, (measure, title) in zip(axes.flat, titles.items(), strict=True):
        rows = cells[cells["measure"] == measure]
        for method, look in method_styles(list(cells["method"].unique())).items():
            own = rows[(rows["method"] == method) & (rows["faults"] == "")]
            panel.scatter(
                own["published"],
                own["ours"],
                s=10,
                alpha=0.7,
                linewidths=0,
                label=method_label(method),
                zorder=3,
                **look,
            )
        faulty = rows[rows["faults"] != ""]
        panel.scatter(
            faulty["published"],
            faulty["ours"],
            s=12,
            marker="x",
            color="grey",
            linewidths=0.6,
            label="Published row has a fault",
        )
        shown = rows.loc[~rows["faults"].str.contains("tpr"), ["published", "ours"]]
        low, high = np.nan_to_num([shown.min(axis=None), shown.max(axis=None)])
        limits = low - 0.05 * (high - low) - 1e-3, high + 0.05 * (high - low) + 1e-3
        panel.plot(limits, limits, color="black", linewidth=0.6)
        panel.set(title=title, xlabel="Published", ylabel="Ours", xlim=limits, ylim=limits)
    legend_above(figure, axes[0, 0])
    return Figure(
        "figure_published",
        "Our results against the published ones, a point for each row. One row, with a TPR of 0.02, is off most "
        "scales.",
        figure,
    )


def methods_figure(results: Results, rows: pd.DataFrame, factors: list[str]) -> Figure:
    """Each method against the last of `factors`, with a row of panels for each level of the one before."""
    groups = list(rows.groupby(factors[0])) if len(factors) > 1 else [(None, rows)]
    titles = {"tpr": "TPR", "ppv": "PPV", "f1": "F1", "bias": "Mean absolute bias of ρ"}
    figure, axes = panels(len(groups), 4, 11, 1 + 2.3 * len(groups), sharex=True)
    for (level, group), row in zip(groups, axes, strict=True):
        for panel, (measure, title) in zip(row, titles.items(), strict=True):
            for method, look in method_styles(results.methods).items():
                own = group[group["method"] == method]
                panel.plot(
                    levels(own[factors[-1]]),
                    own[measure].to_numpy(),
                    label=method_label(method),
                    markersize=4,
                    linewidth=1,
                    **look,
                )
            panel.set(
                title=title + ("" if level is None else f", {FACTORS[factors[0]]} = {level:g}"),
                xlabel=FACTORS.get(factors[-1], factors[-1]),
            )
    legend_above(figure, axes[0, 0])
    return Figure("figure_methods", "Each method, averaged over the other factors.", figure)


def gain_figure(gains: pd.DataFrame) -> Figure:
    """For the paper's factors."""
    rows = gains.groupby(["sigma", "epsilon", "p", "beta_m"]).mean(numeric_only=True).reset_index()
    sigmas, epsilons, two = (
        rows["sigma"].unique(),
        rows["epsilon"].unique(),
        "f1_gain_two_populations" in rows,
    )
    figure, axes = panels(
        len(sigmas),
        len(epsilons),
        max(6, 3 * len(epsilons)),
        0.9 + 2.3 * len(sigmas),
        sharex=True,
        sharey=True,
    )
    for (row, column), panel in np.ndenumerate(axes):
        for k, (p, own) in enumerate(
            rows[(rows["sigma"] == sigmas[row]) & (rows["epsilon"] == epsilons[column])].groupby("p")
        ):
            look = {"color": COLOURS[k % 8], "marker": MARKERS[k % 8], "markersize": 4, "linewidth": 1}
            panel.plot(levels(own["beta_m"]), own["f1_gain"].to_numpy(), label=f"P = {p:g}", **look)
            if two:
                panel.plot(
                    levels(own["beta_m"]),
                    own["f1_gain_two_populations"].to_numpy(),
                    linestyle="--",
                    fillstyle="none",
                    label=f"P = {p:g}, two populations",
                    **look,
                )
        panel.axhline(0, color="black", linewidth=0.6)
        panel.set(
            title=f"σ = {sigmas[row]:g}, ε = {epsilons[column]:g}",
            ylabel="" if column else "F1 of BRLVOF less BRL",
            xlabel="β_M" if row == len(sigmas) - 1 else "",
        )
    legend_above(figure, axes[0, 0])
    return Figure(
        "figure_gain",
        "What BRLVOF gains over BRL on the same files, averaged over any other factors.",
        figure,
    )
