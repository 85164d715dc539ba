"""Tables that have types of their own: pandas, polars and Arrow frames, and Parquet and Feather files."""

import json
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


def _is_list(arrow_type: pa.DataType) -> bool:
    return pa.types.is_nested(arrow_type) and hasattr(arrow_type, "value_type") and not pa.types.is_map(arrow_type)


def _days(months: int, days: int, nanoseconds: int) -> float:
    """Of SQL's interval, counted as PostgreSQL's driver does: 365 to a year and 30 to a month."""
    years = int(months / 12)
    return 365 * years + 30 * (months - 12 * years) + days + nanoseconds / 86_400e9


def without_arrow_type(column: pd.Series) -> pd.Series:
    """In the usual types of pandas. Whole numbers with gaps stay whole, or long ids would lose digits."""
    values = pa.chunked_array(pa.array(column))
    if _is_list(values.type):
        return pd.Series(values.to_pylist(), dtype=object)
    if pa.types.is_dictionary(values.type):
        values = _without_views(values)
        if not values.type.ordered:
            values = values.cast(values.type.value_type)
    if pa.types.is_interval(values.type):
        return pd.Series([span and _days(*span) for span in values.to_pylist()], dtype=float)
    if pa.types.is_time(values.type):
        values = values.cast(pa.time64("us"), safe=False)  # Python has no nanoseconds
    return values.to_pandas(types_mapper=_NULLABLE.get, date_as_object=False)


def _without_views(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow cannot convert categories whose labels are views, as polars has them."""
    if pa.types.is_dictionary(values.type) and pa.types.is_string_view(values.type.value_type):
        return values.cast(pa.dictionary(pa.int32(), pa.string(), values.type.ordered))
    return values


def _pandas_type(arrow_type: pa.DataType) -> Any:
    """Those that may not convert are left to `without_arrow_type`, so that an error can name its column."""
    is_delicate = pa.types.is_temporal(arrow_type) or pa.types.is_decimal(arrow_type) or _is_list(arrow_type)
    return pd.ArrowDtype(arrow_type) if is_delicate else _NULLABLE.get(arrow_type)


def _readable_notes(schema: pa.Schema) -> dict[bytes, bytes]:
    """pandas notes each column's type by a name, and cannot read back those of Arrow's types that have parameters."""
    notes, of_pandas = schema.metadata or {}, schema.pandas_metadata
    if not of_pandas:
        return notes
    for column in of_pandas["columns"]:
        if str(column["numpy_type"]).endswith("[pyarrow]"):
            column["numpy_type"] = "object"
    return notes | {b"pandas": json.dumps(of_pandas).encode()}


def _from_arrow(table: pa.Table) -> pd.DataFrame:
    columns = list(map(_without_views, table.columns))
    table = pa.table(columns, names=table.column_names, metadata=_readable_notes(table.schema))
    frame = table.to_pandas(types_mapper=_pandas_type, date_as_object=False)
    for k, (_, cells) in enumerate(frame.items()):
        if isinstance(cells.dtype, pd.ArrowDtype) and _is_list(cells.dtype.pyarrow_dtype):
            frame.isetitem(k, without_arrow_type(cells).to_numpy())  # Arrow cannot select rows of lists of views
    frame.attrs = {}  # the writer's own notes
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


def stored_frame(table: pa.Table) -> pd.DataFrame:
    """An index that pandas stored becomes columns. One with no name is called `index`, if it holds text."""
    frame = _from_arrow(table)
    if frame.index.names == [None] and pd.api.types.is_string_dtype(frame.index):
        frame = frame.rename_axis("index")
    return index_as_columns(frame).reset_index(drop=True)


def open_parquet(file: pa.NativeFile, **options: Any) -> pyarrow.parquet.ParquetFile:
    """Spark's timestamps are read in microseconds, since nanoseconds hold only the years 1678 to 2261."""
    return pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us", **options)


def read_arrow_file(file: pa.NativeFile, is_parquet: bool) -> pd.DataFrame:
    return stored_frame(open_parquet(file).read() if is_parquet else pa.ipc.open_file(file).read_all())


def as_typed(numbers: pd.Series) -> pd.Series:
    """A 32-bit 1.1 becomes the 1.1 that was typed, and not 1.10000002384, even if it was since stored in 64 bits."""
    values = numbers.to_numpy(float, na_value=np.nan)
    fractions = np.flatnonzero(np.isfinite(values) & (values != np.trunc(values)))
    distinct, index = np.unique(values[fractions], return_inverse=True)
    narrow = distinct.astype(np.float16 if numbers.dtype.itemsize == 2 else np.float32)
    if not len(distinct) or (narrow != distinct).any():
        return numbers
    if numbers.dtype.itemsize > 4 and (distinct * 1024 % 1 == 0).all():  # halves, quarters and so on are exact
        return numbers
    values = values.copy()
    values[fractions] = narrow.astype(str).astype(float)[index]
    return pd.Series(values, numbers.index)
