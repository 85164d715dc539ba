"""A picture of pooled survival curves."""

import os
from pathlib import Path
from typing import Any

from brlvof.analysis.descriptive.groups import EVERYONE
from brlvof.errors import InputError
from brlvof.report.colours import COLOURS
from brlvof.report.figures import Figure, panels, printable, style
from brlvof.report.names import PICTURES, check_suffix

_DASHES = ("-", "--", ":", "-.")


def check_plot(plot: Any) -> None:
    if isinstance(plot, str | os.PathLike):
        check_suffix(Path(plot), PICTURES)
    elif not hasattr(plot, "fill_between"):
        raise InputError(f"plot: give a file's name or matplotlib's Axes, not a {type(plot).__name__}.")


def _draw(axes: Any, curves: dict[str, dict[str, Any]], time: str) -> None:
    lines = []
    for k, curve in enumerate(curves.values()):
        colour, dashes = COLOURS[k % len(COLOURS)], _DASHES[k % len(_DASHES)]
        axes.fill_between(curve["time"], curve["lower"], curve["upper"], step="post", color=colour, alpha=0.2, lw=0)
        lines += axes.step(curve["time"], curve["estimate"], where="post", color=colour, linestyle=dashes)
    axes.set(xlabel=printable(time), ylabel="Probability of no event", xlim=(0, None), ylim=(0, 1.02))
    if list(curves) != [EVERYONE]:
        axes.legend(lines, list(map(printable, curves)), loc="best")


def plot_curves(plot: Any, curves: dict[str, dict[str, Any]], time: str) -> None:
    """`plot` is a file's name, or matplotlib's Axes. `time` labels the axis."""
    with style():
        if not isinstance(plot, str | os.PathLike):
            _draw(plot, curves, time)
            return
        figure, axes = panels(1, 1, 6, 4)
        _draw(axes[0, 0], curves, time)
        Figure("survival", "", figure).save(Path(plot))
