"""Tables that have types of their own: pandas, polars and Arrow frames, and Parquet and Feather files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

_NULLABLE = {
    getattr(pa, f"{kind.lower()}{bits}")(): pd.api.types.pandas_dtype(f"{kind}{bits}")
    for kind in ("Int", "UInt")
    for bits in (8, 16, 32, 64)
}


def is_frame(given: object) -> bool:
    """pandas, or anything that hands over its columns by Arrow's protocol."""
    return isinstance(given, pd.DataFrame) or hasattr(given, "__arrow_c_stream__") or hasattr(given, "collect_schema")


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The named levels of the index go first, unless a column has that name."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def _from_arrow(table: pa.Table) -> pd.DataFrame:
    """Whole numbers with gaps stay whole, or long ids would lose digits."""
    for k, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type) and pa.types.is_string_view(field.type.value_type):
            as_text = pa.dictionary(pa.int32(), pa.string(), field.type.ordered)
            table = table.set_column(k, field.name, table[k].cast(as_text))
    frame = table.to_pandas(types_mapper=_NULLABLE.get)
    return _without_chance_order(frame, table.schema)


def _without_chance_order(frame: pd.DataFrame, schema: pa.Schema) -> pd.DataFrame:
    """Unless pandas or R wrote them, unordered categories are listed as they happened to occur. They become text."""
    if {b"pandas", b"r"} & set(schema.metadata or ()):
        return frame
    unordered = [name for name, cells in frame.items() if cells.dtype == "category" and not cells.cat.ordered]
    return frame.astype(dict.fromkeys(unordered, object))


def as_frame(given: Any) -> Any:
    """A pandas frame from any other. What is no frame is left for the spec's checks to refuse."""
    if isinstance(given, pd.DataFrame) or not is_frame(given):
        return given
    try:
        return _from_arrow(pa.table(given if hasattr(given, "__arrow_c_stream__") else given.collect()))
    except (pa.ArrowException, TypeError, ValueError):
        raise ValueError(f"this {type(given).__name__} is not a table that Arrow can read; use .to_pandas()") from None


def read_arrow_file(path: Path, is_parquet: bool) -> pd.DataFrame:
    """An index that pandas stored becomes columns. One with no name is called `index`, if it holds text."""
    frame = _read_parquet(path) if is_parquet else _read_feather(path)
    if frame.index.names == [None] and pd.api.types.is_string_dtype(frame.index):
        frame = frame.rename_axis("index")
    return index_as_columns(frame).reset_index(drop=True)


def _read_parquet(path: Path) -> pd.DataFrame:
    frame = pd.read_parquet(path, dtype_backend="numpy_nullable")
    return _without_chance_order(frame, pyarrow.parquet.read_schema(path))


def _read_feather(path: Path) -> pd.DataFrame:
    with pa.OSFile(str(path)) as file:
        return _from_arrow(pa.ipc.open_file(file).read_all())


def as_typed(numbers: pd.Series) -> pd.Series:
    """A 32-bit 1.1 becomes the 1.1 that was typed, and not 1.10000002384, even if it was since stored in 64 bits."""
    values = numbers.to_numpy(float, na_value=np.nan)
    fractions = np.flatnonzero(np.isfinite(values) & (values != np.trunc(values)))
    distinct, index = np.unique(values[fractions], return_inverse=True)
    narrow = distinct.astype(np.float32)
    if not len(distinct) or (narrow != distinct).any():
        return numbers
    if numbers.dtype.itemsize > 4 and (distinct * 1024 % 1 == 0).all():  # halves, quarters and so on are exact
        return numbers
    values = values.copy()
    values[fractions] = narrow.astype(str).astype(float)[index]
    return pd.Series(values, numbers.index)
