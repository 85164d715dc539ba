"""Between numpy and Arrow without pandas, which pyarrow's own conversions import: a fifth of a second in every job."""

import numpy as np
import pyarrow as pa


def to_numpy(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    if chunks and not column.null_count and (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        return np.concatenate([np.from_dlpack(chunk) for chunk in chunks])
    return column.to_numpy(zero_copy_only=False)


def to_arrow(values: np.ndarray) -> pa.Array:
    if values.dtype.kind not in "if":
        return pa.array(values)
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])
