"""From a spec's source to its parts."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.records.formats.readers import read_frame
from brlvof.records.large.divided import Divided, FilePart
from brlvof.records.source import Source

CELLS_IN_A_PART = 3_000_000


@dataclass(frozen=True)
class _Rows(FilePart):
    frame: pd.DataFrame

    def read(self, warnings: list[str]) -> pd.DataFrame:
        return self.frame

    def stamp(self) -> str:
        return hashlib.sha256(pd.util.hash_pandas_object(self.frame.astype("str")).to_numpy()).hexdigest()


class DividedFrame(Divided):
    """Records that are in memory already."""

    def __init__(self, frame: pd.DataFrame, cells: int = CELLS_IN_A_PART) -> None:
        self.frame, self.name, self.n_records = frame, frame.attrs["name"], len(frame)
        self._step = max(cells // max(frame.shape[1], 1), 1)

    def parts(self) -> Iterator[FilePart]:
        return (_Rows(self.frame.iloc[first : first + self._step]) for first in range(0, self.n_records, self._step))

    def glance(self, n_records: int, warnings: list[str]) -> pd.DataFrame:
        return self.frame.iloc[np.arange(0, self.n_records, self.n_records // n_records + 1)]


def divide(
    source: Source, folder: Path, label: str, warnings: list[str], cells: int = CELLS_IN_A_PART
) -> Divided | None:
    """Into parts of about so many cells. None for a format that can only be read whole. The source has a path."""
    return DividedFrame(read_frame(source, folder, label, warnings), cells)
