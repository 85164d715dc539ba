"""Rows of several parts as one frame, though a column's type may depend on the part's values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

UNTYPED = pd.ArrowDtype(pa.null())
"""Of a part's column that has no values, and so no say in the type. It shows even when no row of the part is kept."""


def no_values(index: pd.Index, dtype: Any) -> pd.Series:
    return pd.Series(np.nan, index, object).astype(object if dtype == np.dtype(bool) else dtype)


def _common_type(dtypes: list[Any]) -> Any:
    """Where they differ, each cell keeps its own: a common type could round a long number."""
    if not dtypes:
        return UNTYPED
    if all(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
        labels = dtypes[0].categories.append([dtype.categories for dtype in dtypes[1:]])
        return pd.CategoricalDtype(labels.unique(), dtypes[0].ordered)
    return dtypes[0] if len(set(dtypes)) == 1 else np.dtype(object)


def _column(pieces: list[pd.Series]) -> pd.Series:
    dtype = _common_type([cells.dtype for cells in pieces if cells.dtype != UNTYPED])
    if dtype == UNTYPED:
        return pd.concat(pieces, ignore_index=True)
    typed = [no_values(cells.index, dtype) if cells.dtype == UNTYPED else cells.astype(dtype) for cells in pieces]
    return pd.concat(typed, ignore_index=True)


def in_a_row(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """In the given order, and with their own row numbers. They have the same columns."""
    first = frames[0]
    if len(frames) == 1:
        return first.copy(deep=False)
    columns = {k: _column([frame.iloc[:, k] for frame in frames]) for k in range(first.shape[1])}
    index = first.index.append([frame.index for frame in frames[1:]])
    stacked = pd.DataFrame(columns, range(len(index)), copy=False).set_axis(first.columns, axis=1).set_axis(index)
    stacked.attrs = first.attrs
    return stacked
