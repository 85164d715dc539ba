"""Records that are in memory already."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from brlvof.records.large.divided import CELLS_IN_A_PART, Divided, FilePart, rows_in_a_part

_NOTHING = pa.scalar("", pa.large_string())


def _as_bytes(cells: pd.Series) -> bytes:
    """The same for the same values, however they lie in memory."""
    if types.is_numeric_dtype(cells) and not isinstance(cells.dtype, pd.ArrowDtype):
        return pd.util.hash_pandas_object(cells, index=False).to_numpy().tobytes()
    if not isinstance(cells.dtype, pd.StringDtype):
        return repr([cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in cells]).encode()
    texts = pa.chunked_array(pa.array(cells, pa.large_string())).combine_chunks()
    joined = pc.binary_join(pa.LargeListArray.from_arrays([0, len(texts)], texts.fill_null("")), _NOTHING)
    return pc.binary_length(texts).fill_null(-1).to_numpy().tobytes() + joined[0].as_buffer().to_pybytes()


@dataclass(frozen=True)
class HeldRows(FilePart):
    frame: pd.DataFrame = field(repr=False)

    def read(self, warnings: list[str]) -> pd.DataFrame:
        return self.frame.copy(deep=False)

    def stamp(self) -> str:
        digest = hashlib.sha256(repr([(name, str(dtype)) for name, dtype in self.frame.dtypes.items()]).encode())
        for cells in (self.frame.index.to_series(), *(cells for _, cells in self.frame.items())):
            digest.update(_as_bytes(cells))
        return digest.hexdigest()


class DividedFrame(Divided):
    def __init__(self, frame: pd.DataFrame, cells: int = CELLS_IN_A_PART) -> None:
        self.frame, self.name, self.n_records = frame, frame.attrs["name"], len(frame)
        self._step = rows_in_a_part(cells, frame.shape[1])

    def parts(self) -> Iterator[FilePart]:
        firsts = range(0, self.n_records, self._step)
        return (HeldRows(self.frame.iloc[first : first + self._step]) for first in firsts)

    def glance(self, n_records: int, warnings: list[str]) -> pd.DataFrame:
        return self.frame.iloc[np.arange(0, self.n_records, self.n_records // n_records + 1)]
