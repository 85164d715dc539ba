"""A Parquet file or a folder of them, cut at its row groups and, where they are large, within them."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from brlvof.records.formats.content import Content
from brlvof.records.formats.parts import (
    as_objects,
    as_one_table,
    overruled_warnings,
    part_explained,
    reading_order,
    with_partitions,
)
from brlvof.records.frames import open_parquet, stored_frame
from brlvof.records.large.disk import SeenFile
from brlvof.records.large.divided import Divided, FilePart, rows_in_a_part, warn_once
from brlvof.records.large.stacking import in_a_row, no_values

_BATCH = 1 << 16  # rows
_MOST_CUTS = 4  # of a row group that is read from the disk: each part must decode the rows before its own
_N_PLACES = 50  # row groups from which a glance is taken


@dataclass(frozen=True)
class _ParquetFile:
    seen: SeenFile
    content: Content
    is_part: bool  # of a folder

    @contextmanager
    def open(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        """It is read a page at a time, and not by whole row groups."""
        explained = part_explained(self.content) if self.is_part else nullcontext()
        with self.seen.open(), explained, pa.OSFile(str(self.seen.path)) as file:
            yield open_parquet(file, buffer_size=1 << 20, pre_buffer=False)


class _Stretch(NamedTuple):
    """Rows of one row group."""

    file: _ParquetFile
    group: int
    start: int  # in the group
    n_rows: int
    n_above_in_file: int
    n_above: int
    carried: pa.RecordBatch | None = None

    def within(self, start: int, n_rows: int, carried: pa.RecordBatch | None = None) -> "_Stretch":
        above = self.n_above_in_file + start, self.n_above + start
        return _Stretch(self.file, self.group, self.start + start, n_rows, *above, carried)

    def batches(self, opened: pyarrow.parquet.ParquetFile) -> Iterator[pa.RecordBatch]:
        if self.carried is not None:
            yield self.carried
            return
        first, stop = 0, self.start + self.n_rows
        for batch in opened.iter_batches(min(_BATCH, stop), [self.group], use_threads=False):
            if first + len(batch) > self.start:
                yield batch[max(self.start - first, 0) : stop - first]
            if (first := first + len(batch)) >= stop:
                return


def _with_own_range(table: pa.Table, first: int, n_in_file: int) -> pa.Table:
    """pandas stores an index that is a range only as a note. It is fitted to these rows, if it fits the file."""
    notes = table.schema.pandas_metadata
    if not notes:
        return table
    for index in notes["index_columns"]:
        if isinstance(index, dict):
            every = range(index["start"], index["stop"], index["step"])
            own = every[first : first + len(table)] if len(every) == n_in_file else range(0)
            index.update(start=own.start, stop=own.stop)
    return table.replace_schema_metadata(table.schema.metadata | {b"pandas": json.dumps(notes).encode()})


def _read(run: Sequence[_Stretch], overruled: set[str]) -> pd.DataFrame:
    """Of stretches that follow each other in one file."""
    first = run[0]
    with first.file.open() as opened:
        table = pa.Table.from_batches([batch for rows in run for batch in rows.batches(opened)], opened.schema_arrow)
        frame = stored_frame(_with_own_range(table, first.n_above_in_file, opened.metadata.num_rows))
    frame.index += first.n_above + 1
    return with_partitions(frame, first.file.content, overruled) if first.file.is_part else frame


def _conformed(frame: pd.DataFrame, dtypes: pd.Series) -> pd.DataFrame:
    """With the columns of the whole folder, in their types."""
    columns = {}
    for column, dtype in dtypes.items():
        cells = frame.get(column)
        if cells is None or (cells.dtype != dtype and cells.isna().all()):
            cells = no_values(frame.index, dtype)
        columns[column] = as_objects(cells) if dtype == np.dtype(object) else cells
    return pd.DataFrame(columns, frame.index, copy=False)


@dataclass(frozen=True)
class _ParquetPart(FilePart):
    runs: list[list[_Stretch]]
    attrs: dict[str, object]
    dtypes: pd.Series | None  # of a folder's columns
    folder_warnings: list[str]

    def read(self, warnings: list[str]) -> pd.DataFrame:
        overruled = set[str]()
        frames = [_read(run, overruled) for run in self.runs]
        frame = in_a_row(frames if self.dtypes is None else [_conformed(frame, self.dtypes) for frame in frames])
        warn_once(warnings, overruled_warnings(str(self.attrs["name"]), overruled) + self.folder_warnings)
        frame.attrs = self.attrs
        return frame.dropna(how="all")

    def stamp(self) -> str:
        files = [(run[0].file.content.own_name, run[0].file.seen.stamp()) for run in self.runs]
        size = sum(rows.n_rows for run in self.runs for rows in run)
        types = None if self.dtypes is None else [(name, str(dtype)) for name, dtype in self.dtypes.items()]
        return repr((files, self.runs[0][0].n_above, size, types))


class DividedParquet(Divided):
    def __init__(self, contents: list[Content], is_folder: bool, mode: int, cells: int) -> None:
        """The contents are on the disk."""
        self.name, self.n_records, self._is_folder = contents[0].name, 0, is_folder
        self._attrs: dict[str, object] = {"name": self.name, "mode": mode}
        self._groups: list[_Stretch] = []
        n_columns = 0
        for content in sorted(contents, key=reading_order):
            assert isinstance(content.held, Path)
            file, n_above_file = _ParquetFile(SeenFile.at(content.held), content, is_folder), self.n_records
            with file.open() as opened:
                n_columns = max(n_columns, opened.metadata.num_columns)
                sizes = [opened.metadata.row_group(k).num_rows for k in range(opened.num_row_groups)]
            for k, size in enumerate(sizes):
                if size:
                    self._groups.append(_Stretch(file, k, 0, size, self.n_records - n_above_file, self.n_records))
                self.n_records += size
        self._step = rows_in_a_part(cells, n_columns)

    def _cut(self, group: _Stretch) -> Iterator[_Stretch]:
        """A row group that is too large to cut on the disk is read once, and its parts carry their rows."""
        n_cuts = math.ceil(group.n_rows / self._step)
        if n_cuts <= _MOST_CUTS:
            edges = [k * group.n_rows // n_cuts for k in range(n_cuts + 1)]
            yield from (group.within(start, stop - start) for start, stop in itertools.pairwise(edges))
            return
        start = 0
        with group.file.open() as opened:
            for batch in opened.iter_batches(self._step, [group.group], use_threads=False):
                yield group.within(start, len(batch), batch)
                start += len(batch)

    def _find_values(self, groups: list[_Stretch], specimen: pd.DataFrame, columns: list[str]) -> None:
        """Puts a value of the file in each of these columns of the specimen, if it has one."""
        for rows in itertools.chain.from_iterable(map(self._cut, groups)):
            if not (lacking := [column for column in columns if column in specimen and specimen[column].isna().all()]):
                return
            frame = _read([rows], set())
            for column in lacking:
                if len(values := frame[column].dropna()):
                    specimen[column] = values.iloc[:1].set_axis(specimen.index)

    @cached_property
    def _survey(self) -> tuple[pd.Series | None, list[str]]:
        """A folder's types and warnings: those of a table with one row of each file, which shows its types."""
        if not self._is_folder:
            return None, []
        by_name = itertools.groupby(self._groups, lambda group: group.file.content.own_name)
        files = {name: list(groups) for name, groups in by_name}
        specimens = {name: _read([groups[0].within(0, 1)], set()) for name, groups in files.items()}
        kinds = {(column, dtype) for specimen in specimens.values() for column, dtype in specimen.dtypes.items()}
        mixed = [column for column, count in Counter(column for column, _ in kinds).items() if count > 1]
        for name, specimen in specimens.items() if mixed else ():
            self._find_values(files[name], specimen, mixed)
        warnings: list[str] = []
        return as_one_table(specimens, self.name, warnings).dtypes, warnings

    def _part(self, runs: list[list[_Stretch]]) -> _ParquetPart:
        return _ParquetPart(runs, self._attrs, *self._survey)

    def _consecutive(self, stretches: list[_Stretch]) -> _ParquetPart:
        return self._part([list(run) for _, run in itertools.groupby(stretches, lambda rows: rows.file)])

    def parts(self) -> Iterator[FilePart]:
        taken: list[_Stretch] = []
        n_taken = 0
        for rows in itertools.chain.from_iterable(map(self._cut, self._groups)):
            if taken and n_taken + rows.n_rows > self._step:
                yield self._consecutive(taken)
                taken, n_taken = [], 0
            taken.append(rows)
            n_taken += rows.n_rows
        yield self._consecutive(taken)

    def glance(self, n_records: int, warnings: list[str]) -> pd.DataFrame:
        """The first rows of row groups, each in proportion to the rows that it stands for."""
        groups, share = self._groups, n_records / self.n_records
        stride = max(1, min(len(groups) // _N_PLACES, int(0.5 / share)))
        runs = []
        for k in range(0, len(groups), stride):
            wanted = math.ceil(share * sum(group.n_rows for group in groups[k : k + stride]))
            for group in groups[k : k + stride]:
                if wanted > 0:
                    runs.append([group.within(0, min(wanted, group.n_rows))])
                wanted -= group.n_rows
        return self._part(runs).read(warnings)
