"""Delimited and fixed-width text, cut between its rows."""

import hashlib
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.fixed_width import check_reach
from brlvof.records.formats.grid import has_sure_record
from brlvof.records.formats.text_files import DECLARED_SEPARATOR, delimited_form, first_rows, table_text
from brlvof.records.large.boundaries import LONGEST_ROW, NO_SEPARATOR, last_rows, whole_rows
from brlvof.records.large.disk import SeenFile
from brlvof.records.large.divided import Divided, FilePart, rows_in_a_part, warn_once
from brlvof.records.large.text_layout import Passage, TextLayout, settled_layout
from brlvof.records.large.text_source import HEAD_BYTES, TextStream
from brlvof.records.source import Source

_MOST_BYTES_A_CELL = 8  # on average. Parts of longer cells have fewer.
_N_WINDOWS = 100  # places in the file from which a glance is taken
_N_PROBES, _PROBE_BYTES = 32, 1 << 14  # where lines are counted
_FEW_ROWS = 20


class _ByteRange(NamedTuple):
    file: SeenFile
    start: int
    size: int


@dataclass(frozen=True)
class _TextPart(FilePart):
    layout: TextLayout = field(repr=False)
    mode: int
    rows: Passage = field(repr=False)
    is_foot: bool
    place: _ByteRange | None = None  # of the rows' bytes, unless they are carried

    def passage(self) -> Passage:
        if not self.place:
            return self.rows
        with self.place.file.open() as file:
            file.seek(self.place.start)
            return self.rows._replace(raw=file.read(self.place.size))

    def read(self, warnings: list[str]) -> pd.DataFrame:
        warn_once(warnings, self.rows.coding.guess_warnings + self.layout.top_warnings)
        grid = self.layout.grid(self.passage(), warnings)
        frame = self.layout.records(grid, self.rows.n_above, self.is_foot, warnings)
        frame.attrs = {"name": self.layout.name, "mode": self.mode} | frame.attrs
        return frame

    def stamp(self) -> str:
        if self.place:
            return f"{self.place.file.stamp()} {self.place.start} {self.place.size}"
        context = self.layout.header, self.layout.way, self.rows.coding, self.rows.n_above, self.is_foot
        digest = hashlib.sha256(repr(context).encode())
        digest.update(self.rows.raw)
        return digest.hexdigest()


def _joined(passages: list[Passage]) -> Passage:
    """They are numbered on from the first. The coding is the last that has been guessed, if any was."""
    n_rows = -1 if passages[-1].n_rows < 0 else sum(rows.n_rows for rows in passages)
    coding = max((rows.coding for rows in passages), key=lambda coding: len(coding.guess_warnings))
    raw, has_breaks = b"".join(rows.raw for rows in passages), any(rows.has_breaks for rows in passages)
    return Passage(raw, coding, passages[0].n_above, n_rows, has_breaks)


def _count_lines(raw: bytes) -> int:
    return max(raw.count(b"\n"), raw.count(b"\r"))


class DividedText(Divided):
    """Faults of the text itself are found when it is first read."""

    def __init__(self, stream: TextStream, source: Source, mode: int, cells: int) -> None:
        self._stream, self._source, self._mode, self._cells = stream, source, mode, cells
        self.name, head = stream.name, stream.rough_head
        n_lines = max(head.count("\n"), head.count("\r"), 1) * stream.size / max(stream.head_size, 1)
        if stream.is_on_disk and stream.size > stream.head_size:
            probes = self._windows(0, _N_PROBES, _PROBE_BYTES)
            n_lines = stream.size * sum(map(_count_lines, probes)) / sum(map(len, probes)) or n_lines
        self.separator, rows_a_line = source.separator or "", 1.0
        with suppress(InputError):
            text = table_text(head[:200_000].lstrip("\ufeff"), source.skip, self.name)
            declared = DECLARED_SEPARATOR.match(text)
            self.separator = "" if source.positions else source.separator or (declared[1] if declared else "")
            separator = "\0" if source.positions else delimited_form(text, "utf-8", source, self.name)[1]
            rows = first_rows(text, separator)
            n_first_lines = len(rows) + sum(cell.count("\n") for row in rows for cell in row)
            rows_a_line = sum(map(any, rows)) / max(n_first_lines, 1)
        self.n_records = max(round(n_lines * rows_a_line), 1)

    def _windows(self, start: int, count: int, size: int) -> list[bytes]:
        """Evenly spaced, from that byte."""
        windows = []
        with self._stream.file.open() as file:
            for k in range(count):
                file.seek(start + k * (self._stream.size - start) // count)
                windows.append(file.read(size))
        return windows

    @cached_property
    def _settled(self) -> tuple[TextLayout, Passage]:
        return settled_layout(self._stream, self._source)

    @property
    def _layout(self) -> TextLayout:
        return self._settled[0]

    def _passages(self, step: int) -> Iterator[Passage]:
        """Short ones, from below the header to the end, with a cut after every `step` rows. The last may be empty."""
        layout, coding = self._layout, self._stream.first_coding
        rest, n_unwanted, n_rows = b"", layout.start, 0
        for piece, coding in self._stream.pieces():
            rest, n_unwanted = rest + piece[n_unwanted:], max(n_unwanted - len(piece), 0)
            while (found := whole_rows(rest, layout.separator_code, step - n_rows % step)).n_rows:
                yield Passage.of(rest, found, coding, layout.n_above + n_rows)
                rest, n_rows = rest[found.end :], n_rows + found.n_rows
            if len(rest) > LONGEST_ROW:
                row = (self._source.skip or 0) + layout.n_above + n_rows + 1
                raise InputError(
                    f"{self.name}, row {row} has no end in {LONGEST_ROW >> 20} MB. Look for an unclosed quote there."
                )
        yield Passage.of(rest, last_rows(rest, layout.separator_code), coding, layout.n_above + n_rows)

    def _first(self, rows: Passage, count: int) -> Passage:
        found = whole_rows(rows.raw, self._layout.separator_code, count)
        return Passage.of(rows.raw, found, rows.coding, rows.n_above) if found.n_rows == count else rows

    def _may_begin_part(self, rows: Passage) -> bool:
        """Only with a sure record, so that all footnotes are in the last part. A fault is raised when it is read."""
        try:
            grid = self._layout.grid(self._first(rows, _FEW_ROWS), [])
        except InputError:
            return True
        return has_sure_record(grid, np.array(self._layout.header, object))

    def _parts(self, step: int) -> Iterator[_TextPart]:
        stream, most_bytes = self._stream, max(self._cells * _MOST_BYTES_A_CELL, HEAD_BYTES)
        taken: list[Passage] = []
        start, size, n_rows = self._layout.start, 0, 0

        def part(is_foot: bool) -> _TextPart:
            place = _ByteRange(stream.file, start, size) if stream.is_on_disk else None
            return _TextPart(self._layout, self._mode, _joined(taken), is_foot, place)

        for rows in self._passages(step):
            if (n_rows >= step or size > most_bytes) and self._may_begin_part(rows):
                taken[:] = [_joined(taken)]  # so that the rows are not held twice while the part is in use
                yield part(is_foot=False)
                taken, start, size, n_rows = [], start + size, 0, 0
            taken.append(rows._replace(raw=b"") if stream.is_on_disk else rows)
            size, n_rows = size + len(rows.raw), n_rows + rows.n_rows
        yield part(is_foot=True)

    def _check_positions(self) -> None:
        """It reads until a line reaches the last column."""
        if not self._source.positions:
            return
        needed, longest = max(first for first, _ in self._source.positions.values()), 0
        for rows in itertools.chain([self._settled[1]], self._passages(HEAD_BYTES)):
            if (longest := max(longest, self._layout.lines(rows)[1])) >= needed:
                return
        check_reach(longest, self._source, self.name)

    def parts(self) -> Iterator[FilePart]:
        self._check_positions()
        return self._parts(self._step)

    @property
    def _step(self) -> int:
        return rows_in_a_part(self._cells, sum(map(bool, self._layout.header)))

    def _from_windows(self, n_records: int) -> Passage | None:
        """None if quotes leave it open where a row begins."""
        layout, count = self._layout, min(_N_WINDOWS, n_records)
        size = math.ceil((n_records / count + 1) * self._stream.size / self.n_records)
        passages = []
        for k, window in enumerate(self._windows(layout.start, count, size)):
            window = window[whole_rows(window, NO_SEPARATOR, min(k, 1)).end :]
            found = whole_rows(window, layout.separator_code)
            passages.append(Passage.of(window, found, self._settled[1].coding, layout.n_above))
        rows = _joined(passages)
        if not rows.coding.guess_warnings:
            rows = rows._replace(coding=self._stream.coding_of(rows.raw))
        has_quotes = not layout.way and b'"' in rows.raw
        is_unclear = (
            rows.has_breaks or self._settled[1].has_breaks or (has_quotes and layout.regular_grid(rows) is None)
        )
        return None if is_unclear or rows.n_rows < n_records / 2 else rows

    def _from_scan(self, n_records: int) -> Passage:
        """Where the file is a stream, from its start alone."""
        share = min(n_records / self.n_records, 1) if self._stream.is_on_disk else 1
        step = min(self._step, n_records if share == 1 else max(self.n_records // _N_WINDOWS, round(1 / share)))
        passages = []
        for rows in map(_TextPart.passage, self._parts(step)):
            passages.append(rows if share == 1 else self._first(rows, math.ceil(share * step)))
            if not self._stream.is_on_disk and sum(taken.n_rows for taken in passages) >= n_records:
                break
        return _joined(passages)

    def glance(self, n_records: int, warnings: list[str]) -> pd.DataFrame:
        self._check_positions()
        is_spread = self._stream.is_on_disk and self.n_records > 4 * n_records
        rows = (is_spread and self._from_windows(n_records)) or self._from_scan(n_records)
        warn_once(warnings, rows.coding.guess_warnings)
        try:
            return _TextPart(self._layout, self._mode, rows, is_foot=True).read([])
        except InputError:
            for part in self.parts():  # which names the true row
                part.read([])
            raise
