"""What all figures share: one style, and output."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG

from brlvof.files import atomic_file
from brlvof.report.colours import COLOURS
from brlvof.report.names import PICTURES, check_suffix, paper_number

MARKERS = "osD^vPX*<>h"  # more than the colours, so that a pair of the two repeats only after 88 series
_DPI, _PIXELS_IN_AN_INCH = 130, 96  # of a PNG, and of a page
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_STYLE_LOCK = threading.Lock()  # matplotlib has one style for all threads
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # else every drawing measures the axes' labels again, to place the title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a column's name is just a $
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "brlvof",  # else the ids are random
    "figure.autolayout": False,  # these two would give a figure that is laid out a new engine
    "figure.constrained_layout.use": False,
}


def series_style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}


def style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


@contextmanager
def fixed_style() -> Iterator[None]:
    """For figures that are laid out by hand, which a user's own settings of matplotlib would spoil."""
    defaults: Any = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    with _STYLE_LOCK, matplotlib.rc_context(defaults | _STYLE):
        yield


def printable(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def blank_figure(width: float, height: float) -> matplotlib.figure.Figure:
    """Its size is in a page's pixels."""
    return matplotlib.figure.Figure((width / _PIXELS_IN_AN_INCH, height / _PIXELS_IN_AN_INCH))


def axes_at(figure: matplotlib.figure.Figure, left: float, top: float, width: float, height: float) -> Any:
    """In a page's pixels, from the figure's top left."""
    across, down = figure.get_size_inches() * _PIXELS_IN_AN_INCH
    axes = figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))
    axes.xaxis.set_label_coords(0.5, -24 / height)  # else the ticks' labels are measured to place them
    axes.yaxis.set_label_coords(-60 / width, 0.5)
    return axes


def panels(
    rows: int, columns: int, width: float, height: float, **options: Any
) -> tuple[matplotlib.figure.Figure, np.ndarray]:
    figure = matplotlib.figure.Figure((width, height), layout="constrained")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **options))


def legend_above(figure: matplotlib.figure.Figure, axes: Any, most_columns: int = 6) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), most_columns))


@dataclass
class Figure:
    name: str
    caption: str
    figure: matplotlib.figure.Figure

    @property
    def title(self) -> str:
        if number := paper_number(self.name):
            return f"Figure {number}"
        return self.name.removeprefix("figure_").replace("_", " ").capitalize()

    @cached_property
    def _laid_out(self) -> matplotlib.figure.Figure:
        """While a figure has a layout engine, each saving draws it twice."""
        if engine := self.figure.get_layout_engine():
            self.figure.set_dpi(_DPI)
            engine.execute(self.figure)
            self.figure.set_layout_engine(None)
        return self.figure

    @cached_property
    def png(self) -> bytes:
        buffer = io.BytesIO()
        self._laid_out.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
        return buffer.getvalue()

    @cached_property
    def pdf(self) -> bytes:
        buffer = io.BytesIO()
        self._laid_out.savefig(buffer, format="pdf", metadata={"CreationDate": None})
        return buffer.getvalue()

    @property
    def svg(self) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings():  # matplotlib's fonts only measure the text
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            FigureCanvasSVG(self._laid_out).print_svg(
                buffer, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
            )
        return buffer.getvalue()

    @property
    def data_uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    def write(self, folder: Path) -> None:
        (folder / f"{self.name}.png").write_bytes(self.png)
        (folder / f"{self.name}.pdf").write_bytes(self.pdf)

    def save(self, path: Path) -> None:
        """In the format that the name ends in."""
        check_suffix(path, PICTURES)
        with atomic_file(path) as draft:
            draft.write_bytes(getattr(self, path.suffix.lower()[1:]))


class VectorFigure(Figure):
    """A page shows it as SVG in an image, where nothing can run. The browser draws its text, in any script."""

    @property
    def data_uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()
