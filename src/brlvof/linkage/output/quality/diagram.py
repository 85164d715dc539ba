"""The flow of records as a diagram: a column of boxes for each file, which meet in the links."""

from typing import Any

import pandas as pd

from brlvof.records.files import Files
from brlvof.report.figures import VectorFigure, axes_at, blank_figure, printable

# In a page's pixels
_WIDTH, _HEIGHT, _BOX_WIDTH, _BOX_HEIGHT, _STEP = 900, 420, 200, 44, 120
_MAIN, _ASIDE = 112, 340  # from the middle to the centre of a box
_LONGEST_NAME = 26
_BLUE, _GREY = "#dcecf7", "#555555"


def _box(axes: Any, x: float, y: float, lines: list[str], colour: str, width: float = _BOX_WIDTH) -> None:
    axes.bar(x, _BOX_HEIGHT, width, y - _BOX_HEIGHT / 2, color=colour, edgecolor=_GREY, linewidth=0.8)
    axes.text(x, y, "\n".join(map(printable, lines)), ha="center", va="center", linespacing=1.4)


def _arrow(axes: Any, x: float, y: float, to_x: float, to_y: float) -> None:
    axes.arrow(x, y, to_x - x, to_y - y, head_width=6, head_length=7, length_includes_head=True, color=_GREY, lw=0.8)


def _file_column(axes: Any, direction: int, name: str, counts: pd.Series) -> None:
    x, aside = direction * _MAIN, direction * _ASIDE
    short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\u2026"
    stages = (
        [short, f"{counts['read']:,} records"],
        [f"{counts['compared']:,} compared"],
        [f"{counts['linked']:,} linked", f"{counts['linked'] / counts['read']:.1%} of the file"],
    )
    losses = (
        {"in_no_block": "in no block", "no_candidate": "with no candidate"},
        {"for_review": "for review", "unlinked": "unlinked"},
    )
    for row, lines in enumerate(stages):
        _box(axes, x, row * _STEP, lines, _BLUE)
        _arrow(axes, x, row * _STEP + _BOX_HEIGHT / 2, x, (row + 1) * _STEP - _BOX_HEIGHT / 2)
    for row, labels in enumerate(losses):
        if lines := [f"{counts[stage]:,} {label}" for stage, label in labels.items() if counts[stage]]:
            y = (row + 0.5) * _STEP
            _box(axes, aside, y, lines, "white")
            _arrow(axes, x, y, aside - direction * _BOX_WIDTH / 2, y)


def flow_figure(files: Files, flow: pd.DataFrame, overall: pd.Series) -> VectorFigure:
    """`overall` is the first row of the table of errors."""
    figure = blank_figure(_WIDTH, _HEIGHT)
    axes, top = axes_at(figure, 0, 0, _WIDTH, _HEIGHT), -(_HEIGHT - 3 * _STEP) / 2
    _file_column(axes, -1, files.a.name, flow["a"])
    _file_column(axes, 1, files.b.name, flow["b"])
    expected = f"The model expects {overall['false']:,.1f} false and {overall['missed']:,.1f} missed"
    _box(axes, 0, 3 * _STEP, [f"{overall['linked']:,.0f} links", expected], _BLUE, 2 * _MAIN + _BOX_WIDTH)
    axes.set(xlim=(-_WIDTH / 2, _WIDTH / 2), ylim=(top + _HEIGHT, top))
    axes.set_axis_off()
    return VectorFigure("flow", "The records of each file, from reading to linking.", figure)
