"""A table or a query of a database, whose rows are fetched in one go and handed on as they come."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from functools import cached_property

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.databases import query_of, sorted_rows
from brlvof.records.formats.drivers import Database
from brlvof.records.formats.readers import numbered
from brlvof.records.large.disk import SeenFile
from brlvof.records.large.divided import Divided, FilePart, rows_in_a_part
from brlvof.records.large.held import HeldRows
from brlvof.records.large.stacking import UNTYPED, in_a_row
from brlvof.records.source import Source


def _marking_untyped(batch: pd.DataFrame) -> pd.DataFrame:
    for k, (_, cells) in enumerate(batch.items()):
        if cells.dtype == np.dtype(object) and cells.isna().all():
            batch.isetitem(k, pd.array([None] * len(batch), UNTYPED))
    return batch


class DividedQuery(Divided):
    """It can open the database, and so may hold a password. Its parts and `stacked` do not."""

    is_ordered = False

    def __init__(
        self,
        opening: Callable[[], AbstractContextManager[Database]],
        source: Source,
        name: str,
        label: str,
        mode: int,
        cells: int,
        file: SeenFile | None = None,
    ) -> None:
        self._opening, self._mode, self._cells, self._file = opening, mode, cells, file
        with opening() as database:
            self._query, self.name = query_of(database, source, name, label)

    def _batches(self, most: int) -> Iterator[pd.DataFrame]:
        with (
            self._file.open() if self._file else nullcontext(),
            self._opening() as database,
            closing(database.batches(self._query, most)) as batches,
        ):
            yield from batches

    def _count(self, most: int | None) -> int:
        """A query that cannot stand within another is run as it is, which also shows its own errors."""
        query, limit = self._query.rstrip("; \t\r\n"), "" if most is None else f" LIMIT {most}"
        try:
            with self._opening() as database:
                counted = database.select(f"SELECT count(*) FROM (SELECT 1 FROM (\n{query}\n) AS q{limit}) AS rows_")
                return int(counted.iloc[0, 0])
        except InputError:
            count = 0
            for batch in self._batches(self._cells):
                if (count := count + len(batch)) >= (most or np.inf):
                    break
            return count

    @cached_property
    def n_records(self) -> int:  # type: ignore[override]
        return self._count(None)

    def has_more_than(self, n_records: int) -> bool:
        try:
            return self._count(n_records + 1) > n_records
        except InputError:  # which the whole reading will raise in its turn
            return False

    def _frames(self, n_rows: Callable[[int], int], batch_rows: int) -> Generator[pd.DataFrame, None, None]:
        """`n_rows` gives the rows of each from the number of columns. There is always one."""
        taken: list[pd.DataFrame] = []
        n_above = n_taken = 0
        for batch in self._batches(batch_rows):
            batch.index += n_above + n_taken + 1
            batch.attrs = {"name": self.name, "is_sorted": True, "mode": self._mode}
            taken.append(_marking_untyped(batch))
            if (n_taken := n_taken + len(batch)) >= n_rows(batch.shape[1]):
                yield in_a_row(taken).dropna(how="all")
                taken, n_above, n_taken = [], n_above + n_taken, 0
        if taken:
            yield in_a_row(taken).dropna(how="all")
        elif not n_above:
            raise InputError(f"{self.name} has no records.")

    def parts(self) -> Iterator[FilePart]:
        batch_rows = max(self._cells // 150, 1)  # so that even a wide table's batch is not much more than a part
        return map(HeldRows, self._frames(lambda n_columns: rows_in_a_part(self._cells, n_columns), batch_rows))

    def glance(self, n_records: int, warnings: list[str]) -> pd.DataFrame:
        with closing(self._frames(lambda _: n_records, n_records)) as frames:
            return next(frames).iloc[:n_records]

    @staticmethod
    def stacked(frames: Sequence[pd.DataFrame], warnings: list[str]) -> pd.DataFrame:
        frame = in_a_row(frames)
        for k, dtype in enumerate(frame.dtypes):
            if dtype == UNTYPED:
                frame.isetitem(k, pd.Series([None] * len(frame), frame.index, object))
        return numbered(sorted_rows(frame.reset_index(drop=True)))
