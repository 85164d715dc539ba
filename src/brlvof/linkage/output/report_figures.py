"""The three figures of the report on one linkage.

Every linkage waits for them. So their axes are placed by hand, with no pass to lay them out, and have few ticks.
"""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.posterior.trace_plot import draw_trace
from brlvof.report.colours import COLOURS
from brlvof.report.figures import VectorFigure, axes_at, blank_figure, printable

# In a page's pixels
_WIDTH, _LEVEL_HEIGHT, _TRACE_HEIGHT, _LETTER = 900, 18, 120, 7


def _histogram(axes: Any, values: np.ndarray, edges: np.ndarray, x_label: str, y_label: str) -> None:
    counts = np.histogram(values, edges)[0]
    axes.stairs(counts, edges, fill=True, color=COLOURS[1])
    axes.vlines(edges, 0, np.append(counts, 0), color="white", linewidth=0.5)
    axes.set(xlabel=x_label, ylabel=y_label, ylim=(0, 1.05 * max(counts.max(), 1)))
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    axes.yaxis.set_major_formatter("{x:,.0f}")


def links_figure(fitted: FittedLinkage) -> VectorFigure:
    counts, best = fitted.n_links.ravel(), fitted.pairs.groupby("id_a")["probability"].max().to_numpy()
    step = np.ptp(counts) // 40 + 1
    edges = np.arange(counts.min() - 0.5, counts.max() + step + 0.5, step)
    figure = blank_figure(_WIDTH, 270)
    number, sure = axes_at(figure, 80, 12, 350, 210), axes_at(figure, 530, 12, 350, 210)
    _histogram(number, counts, edges, "Number of links", "Draws")
    number.xaxis.set_major_formatter("{x:,.0f}")
    _histogram(sure, best, np.linspace(0, 1, 21), "Probability of a record's best candidate", "Records of A")
    sure.set_xticks(np.linspace(0, 1, 6))
    caption = "The number of links if the model is right, and how sure it is of the best link of each record."
    return VectorFigure("links", caption, figure)


def _text_width(text: str) -> int:
    return _LETTER * sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def agreement_figure(labels: Sequence[str], m: pd.DataFrame, u: pd.DataFrame, caption: str) -> VectorFigure:
    """`m` and `u` have the mean, lower and upper of each level."""
    left, n_rows = 20 + max(map(_text_width, labels), default=0), max(len(labels), 1)
    width, height = max(_WIDTH - 20 - left, 300), _LEVEL_HEIGHT * n_rows
    figure = blank_figure(left + width + 20, height + 75)
    axes, places = axes_at(figure, left, 30, width, height), np.arange(len(labels))
    for levels, name, colour, marker in ((m, "m (links)", COLOURS[1], "o"), (u, "u (non-links)", COLOURS[0], "s")):
        axes.hlines(places, levels["lower"], levels["upper"], color=colour, linewidth=1.5)
        axes.plot(levels["mean"].to_numpy(), places, marker, color=colour, markersize=4, label=name)
    axes.set_yticks(places, map(printable, labels))
    axes.set(xlim=(-0.02, 1.02), ylim=(n_rows - 0.5, -0.5), xlabel="Probability")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0.2)
    return VectorFigure("agreement", caption, figure)


def traces_figure(fitted: FittedLinkage, names: Sequence[str]) -> VectorFigure:
    figure = blank_figure(_WIDTH, len(names) * _TRACE_HEIGHT + 40)
    for row, name in enumerate(names):
        top = row * _TRACE_HEIGHT + 25
        draws, lags = axes_at(figure, 80, top, 540, 85), axes_at(figure, 680, top, 200, 85)
        draw_trace(draws, lags, name, fitted.trace(name))
        if row < len(names) - 1:  # the last row's scales serve for all
            draws.xaxis.set_visible(False)
            lags.xaxis.set_visible(False)
    caption = "The number of links, then the parameters with the largest R-hat. One colour a chain."
    return VectorFigure("traces", caption, figure)
