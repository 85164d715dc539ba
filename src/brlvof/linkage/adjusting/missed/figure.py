"""A sensitivity analysis as a picture: a panel for each term, and a line for each place where links are missed."""

from pathlib import Path
from typing import Any

import pandas as pd

from brlvof.report.figures import Figure, fixed_style, legend_above, panels, printable, series_style

_MOST_TERMS, _IN_A_ROW = 12, 3
_DODGE = 0.015  # of the greatest share, between the lines, so that their intervals do not hide each other


def shown_columns(table: pd.DataFrame) -> list[str]:
    """The estimate and its limits, as ratios if the table has those."""
    ratios = [name for name in table if name.endswith("_ratio")]
    return [ratios[0], f"{ratios[0]}_lower", f"{ratios[0]}_upper"] if ratios else ["estimate", "lower", "upper"]


def _panel(axes: Any, rows: pd.DataFrame, columns: list[str]) -> None:
    series, greatest = rows.groupby("missed_in", sort=False), 100 * rows["missed"].max()
    for place, (name, line) in enumerate(series):
        x, style = 100 * line["missed"] + _DODGE * greatest * (place - (len(series) - 1) / 2), series_style(place)
        axes.vlines(x, line[columns[1]], line[columns[2]], color=style["color"], linewidth=1)
        axes.plot(x, line[columns[0]], markersize=4, label=printable(f"Missed in {name}"), **style)
    low, high = axes.get_ylim()
    if low < (null := int(columns[0] != "estimate")) < high:
        axes.axhline(null, color="#999999", linewidth=0.8, zorder=0)
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])


@fixed_style()
def plot_sensitivity(table: pd.DataFrame, path: Path, y_label: str | None = None) -> None:
    """Of the first twelve terms. An intercept is left out, unless it is the only one."""
    rows, columns = table.reset_index(), shown_columns(table)
    terms = [term for term in rows["term"].unique() if term != "Intercept"][:_MOST_TERMS] or ["Intercept"]
    across = min(len(terms), _IN_A_ROW if len(terms) != 4 else 2)
    down = -(-len(terms) // across)
    figure, grid = panels(down, across, max(3.2 * across, 6), 2.6 * down + 1)
    for axes, term in zip(grid.flat, terms, strict=False):
        _panel(axes, rows[rows["term"] == term], columns)
        axes.set_title(printable(term))
    for axes in grid.flat[len(terms) :]:
        axes.remove()
    figure.supxlabel("Assumed share of the true links that is missed, %", fontsize="medium")
    figure.supylabel((y_label or columns[0]).replace("_", " ").capitalize(), fontsize="medium")
    legend_above(figure, grid[0, 0], most_columns=max(across, 2))
    Figure("sensitivity", "", figure).save(path)
