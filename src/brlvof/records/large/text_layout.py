"""What the top of a text file settles for all its parts."""

import codecs
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from brlvof.records.formats.fixed_width import cut_counting, way_to_count
from brlvof.records.formats.grid import find_header, frame_under, is_headless
from brlvof.records.formats.text_files import (
    DECLARED_SEPARATOR,
    any_grid,
    arrow_grid,
    delimited_form,
    plain_lines,
    swallowed_rows,
    table_text,
)
from brlvof.records.large.boundaries import LONGEST_ROW, NO_SEPARATOR, WholeRows, last_rows, whole_rows
from brlvof.records.large.text_source import HEAD_BYTES, Coding, TextStream
from brlvof.records.source import Source

_HEAD_LINES = 1000


class Passage(NamedTuple):
    """Whole rows of the file."""

    raw: bytes
    coding: Coding
    n_above: int  # rows before them, not counting those of `skip`
    n_rows: int  # or -1 if a quote is left open
    has_breaks: bool  # within quotes

    @classmethod
    def of(cls, raw: bytes, found: WholeRows, coding: Coding, n_above: int) -> Self:
        """Those found at the start of `raw`."""
        return cls(raw[: found.end], coding, n_above, found.n_rows, found.n_breaks > 0)


@dataclass(frozen=True)
class TextLayout:
    source: Source
    name: str
    separator: str = ""
    width: int = 0  # with room for one cell too many
    way: str = ""  # to count positions, if the file has fixed widths
    header: tuple[str, ...] = ()
    lacks_header: bool = False
    start: int = 0  # the byte at which the rows below the header begin
    n_above: int = 0
    top_warnings: tuple[str, ...] = ()  # of the rows down to the header

    @property
    def separator_code(self) -> int:
        return ord(self.separator) if self.separator else NO_SEPARATOR

    def lines(self, rows: Passage) -> tuple[pd.DataFrame, int]:
        """The cells of fixed widths, and the longest line's length."""
        lines = plain_lines(rows.coding.decoded(rows.raw)).rstrip("\n").split("\n")
        return cut_counting(self.way, lines, rows.coding.of_file, self.source)

    def regular_grid(self, rows: Passage) -> pd.DataFrame | None:
        utf8 = rows.raw
        if rows.coding.codec != "utf-8" or rows.has_breaks or b"\0" in utf8:
            utf8 = plain_lines(rows.coding.decoded(utf8)).encode()
        if utf8.startswith(codecs.BOM_UTF8):  # which Arrow would drop
            return None
        return arrow_grid(utf8, self.separator, self.width, rows.n_rows, use_threads=False)

    def grid(self, rows: Passage, warnings: list[str]) -> pd.DataFrame:
        if self.way:
            return self.lines(rows)[0]
        if (grid := self.regular_grid(rows)) is not None:
            warnings += swallowed_rows(grid, self.separator, self.name, rows.n_above) if rows.has_breaks else []
            return grid
        first = self.separator.join(['""'] * self.width)  # pandas would cut a first row that is too long
        text = f"{first}\n{plain_lines(rows.coding.decoded(rows.raw))}"
        grid = any_grid(text, self.separator, self.width, self.name, warnings, rows.n_above - 1)
        return grid.iloc[1:].reset_index(drop=True)

    def records(self, grid: pd.DataFrame, n_above: int, is_foot: bool, warnings: list[str]) -> pd.DataFrame:
        first_number = 1 + (self.source.skip or 0) + n_above
        header = np.array(self.header, object)
        frame = frame_under(header, grid, first_number, is_foot, self.source, self.name, warnings)
        frame.attrs = {"lacks_header": self.lacks_header} | ({"separator": self.separator} if self.separator else {})
        return frame


def _head(stream: TextStream, skip: int) -> tuple[bytes, Coding, bool]:
    """Enough to settle the layout, and whether it is the whole file."""
    head, coding = b"", stream.first_coding
    for piece, coding in stream.pieces():
        head += piece
        size = len(head) - whole_rows(head, NO_SEPARATOR, skip).end
        n_lines = whole_rows(head, NO_SEPARATOR).n_rows
        if (n_lines > skip + _HEAD_LINES and size > HEAD_BYTES / 2) or size > LONGEST_ROW:
            return head, coding, False
    return head, coding, True


def settled_layout(stream: TextStream, source: Source) -> tuple[TextLayout, Passage]:
    """And the first rows, with the header."""
    name, skip = stream.name, source.skip or 0
    head, coding, is_all = _head(stream, skip)
    text = table_text(coding.decoded(head).lstrip("\ufeff"), skip, name)
    start = n_declared = 0
    while coding.codec == "utf-8" and head.startswith(codecs.BOM_UTF8, start):
        start += len(codecs.BOM_UTF8)
    if source.positions:
        telling = head if source.positions_in else stream.telling_lines
        of_telling = coding if source.positions_in else stream.coding_of(telling)
        lines = table_text(of_telling.decoded(telling).lstrip("\ufeff"), skip, name).rstrip("\n").split("\n")
        layout = TextLayout(source, name, way=way_to_count(lines, of_telling.of_file, source, name))
    else:
        layout = TextLayout(source, name, *delimited_form(text, coding.of_file, source, name)[1:])
        n_declared = int(bool(DECLARED_SEPARATOR.match(text)))
    start += whole_rows(head[start:] + b"\n", NO_SEPARATOR, skip + n_declared).end
    found = (last_rows if is_all else whole_rows)(head[start:], layout.separator_code)
    top = Passage.of(head[start:], found, coding, n_declared)
    grid = layout.grid(top, [])
    blank = pd.DataFrame("", range(n_declared), grid.columns, "str")
    header, n_above = find_header(pd.concat([blank, grid], ignore_index=True), source, name)
    n_rows = max(n_above - n_declared, 0)
    start += whole_rows(top.raw + b"\n", layout.separator_code, n_rows).end
    layout = replace(layout, header=tuple(header), start=start, n_above=n_declared + n_rows)
    records = layout.records(grid.iloc[n_rows:], layout.n_above, True, [])
    warnings = swallowed_rows(grid.iloc[:n_rows], layout.separator, name, n_declared) if top.has_breaks else []
    return replace(layout, lacks_header=is_headless(records, source), top_warnings=tuple(warnings)), top
