"""What every source that can be read in parts offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import pandas as pd


class FilePart(ABC):
    """Some consecutive records. It can be pickled, and read in any process that sees the same files."""

    @abstractmethod
    def read(self, warnings: list[str]) -> pd.DataFrame:
        """These rows of what `read_frame` gives for the whole file, with the same index and `attrs`."""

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

    def stacked(self, frames: Sequence[pd.DataFrame], warnings: list[str]) -> pd.DataFrame:
        """Rows of several parts as one frame, with the types that they would have in the whole file."""
        frame = pd.concat(frames)
        frame.attrs = frames[0].attrs
        return frame
