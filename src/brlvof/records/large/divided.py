"""What every source that can be read in parts offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from brlvof.records.large.stacking import in_a_row

CELLS_IN_A_PART = 3_000_000


def rows_in_a_part(cells: int, n_columns: int) -> int:
    return max(cells // max(n_columns, 1), 1)


def warn_once(warnings: list[str], found: Iterable[str]) -> None:
    """For what is true of the whole file, and so of each part."""
    warnings += [text for text in found if text not in warnings]


class FilePart(ABC):
    """Some consecutive records. It can be pickled, and read in any process that sees the same files."""

    @abstractmethod
    def read(self, warnings: list[str]) -> pd.DataFrame:
        """These rows of what `read_frame` gives for the whole file, with the same index and `attrs`.

        There may be none. A database's are numbered as they come.
        """

    @abstractmethod
    def stamp(self) -> str:
        """It changes if the part's content may have."""


class Divided(ABC):
    """A file that has been looked at, but not read."""

    name: str
    n_records: int  # an estimate, unless the format records it
    is_ordered: bool = True  # a database's rows come in any order, and `stacked` sorts them

    def has_more_than(self, n_records: int) -> bool:
        """For a database, it costs less than `n_records`."""
        return self.n_records > n_records

    @abstractmethod
    def parts(self) -> Iterator[FilePart]:
        """In the file's order. A source that can only be read in one go is read as they are asked for."""

    @abstractmethod
    def glance(self, n_records: int, warnings: list[str]) -> pd.DataFrame:
        """About so many records, always the same, and from all over the file where that is quick."""

    @staticmethod
    def stacked(frames: Sequence[pd.DataFrame], warnings: list[str]) -> pd.DataFrame:
        """Rows of several parts as one frame, with the types that they would have in the whole file."""
        return in_a_row(frames)
