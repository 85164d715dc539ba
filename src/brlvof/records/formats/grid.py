"""Finding the table in a grid of text cells, among titles, empty rows and notes."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from brlvof.errors import InputError
from brlvof.records.source import Source

HEAD = 200  # rows in which the header and the separator are looked for
_GLANCE = 200  # characters of a cell that show its form
_MOST_MARKS = 3  # around one cell, as after several trips through a spreadsheet
_PADDING = " \t\r\n\xa0\u200b\ufeff\u202f\u3000"
_MARKS = "='"
_MAY_START = np.isin(np.arange(256), [character.encode()[0] for character in _PADDING + _MARKS])
_MAY_END = np.isin(np.arange(256), [character.encode()[-1] for character in _PADDING])


@lru_cache(maxsize=4096, typed=True)
def name_key(name: object) -> str:
    """Column names match whatever their case and padding, and with a space or hyphen for an underscore."""
    return re.sub(r"[\s_-]+", "_", str(name).strip(_PADDING).casefold())


def _may_need_trimming(texts: pa.LargeStringArray) -> bool:
    """By each cell's first and last byte, which is far quicker than trimming."""
    _, offsets, data = texts.buffers()
    if not (len(texts) and data):
        return False
    edges, codes = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset), np.frombuffer(data, np.uint8)
    firsts, lasts = codes.take(edges[:-1], mode="clip"), codes.take(edges[1:] - 1, mode="clip")
    return bool(_MAY_START.take(firsts).any() or _MAY_END.take(lasts).any())


def _trimmed(texts: pa.LargeStringArray) -> pa.LargeStringArray:
    if not _may_need_trimming(texts):
        return texts
    texts = pc.utf8_trim(texts, _PADDING)
    for _ in range(_MOST_MARKS):
        if not any(pc.any(pc.starts_with(texts, mark)).as_py() for mark in _MARKS):
            break
        texts = pc.replace_substring_regex(texts, r"""^="(.*)"$|^'([=+\-@\d])""", r"\1\2")
        texts = pc.utf8_trim(texts, _PADDING)
    return texts


def _chunks(cells: pd.Series) -> list[pa.LargeStringArray]:
    return pa.chunked_array(pa.array(cells.array, pa.large_string())).chunks


def trim(cells: pd.Series) -> pd.Series:
    """Remove padding, and the marks that tell a spreadsheet to keep a cell as text. A second trim changes nothing."""
    texts = pa.chunked_array(map(_trimmed, _chunks(cells)), pa.large_string())
    return pd.Series(pd.array(texts, cells.dtype), cells.index, name=cells.name, copy=False)


def _trimmed_grid(grid: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """And which of its cells are not empty. It works in Arrow, since pandas has a cost for each column."""
    chunks = [_trimmed(chunk) for _, cells in grid.items() for chunk in _chunks(cells)]
    texts, (n_rows, width) = pa.chunked_array(chunks, pa.large_string()), grid.shape
    texts, dtype = texts.fill_null("") if texts.null_count else texts, pd.api.types.pandas_dtype("str")
    trimmed = {k: pd.array(texts.slice(k * n_rows, n_rows), dtype) for k in range(width)}
    return pd.DataFrame(trimmed, copy=False), pc.not_equal(texts, "").to_numpy().reshape(width, n_rows).T


def _header_row(grid: pd.DataFrame, is_filled: np.ndarray, id_column: str | None) -> int:
    """The first row that names the id column or, failing that, the first that is about as full as any."""
    counts = is_filled[:HEAD].sum(axis=1)
    full = np.flatnonzero(counts >= 0.6 * counts.max()).tolist()
    if id_column is None:
        return full[0]
    return next((k for k in full if name_key(id_column) in map(name_key, grid.iloc[k])), full[0])


def _is_footnote(row: pd.Series, after_gap: bool, width: int) -> bool:
    """A total, or a lone cell that is set apart or is not one word. A record with only its id is neither."""
    cells = [cell[:_GLANCE] for cell in row.tolist() if cell]
    if len(cells) < width and re.fullmatch(r"(?i)(grand |sub)?(totals?|sum|mean|average):?", cells[0]):
        return True
    return len(cells) == 1 and width > 2 and (after_gap or not re.fullmatch(r"\S*\w\S*", cells[0]))


def _given_header(names: list[str], is_filled: np.ndarray, name: str) -> np.ndarray:
    """For a grid that has none."""
    width = int(np.flatnonzero(is_filled.any(axis=0)).max()) + 1
    if not width <= len(names) <= is_filled.shape[1]:
        raise InputError(f"{name} has {width} columns, and 'names' lists {len(names)}.")
    return np.array(names + [""] * (is_filled.shape[1] - len(names)), object)


def _repeats_of(header: np.ndarray, grid: pd.DataFrame) -> np.ndarray:
    """The rows that spell it, as on each page of a printed table."""
    first = int(np.argmax(header != ""))
    rows = np.flatnonzero(grid[first] == header[first])
    return rows[(grid.iloc[rows].to_numpy(object) == header).all(axis=1)]


def lacks_header(frame: pd.DataFrame) -> bool:
    """Whether the columns' names look like one more record: like their numbers and dates, or among their values."""
    alike = numeric = 0
    frame = frame.iloc[:, :HEAD]  # as many columns as rows are enough to tell
    for k, title in enumerate(frame.columns):
        cells = frame.iloc[:HEAD, k]
        shapes = cells[cells != ""].str[:_GLANCE].str.replace(r"\d+", "0", regex=True)
        if shapes.str.fullmatch(r"[A-Za-z]{0,3}[\W0]*0[\W0]*").mean() > 0.8:
            if not re.search(r"\d", title) and title.casefold() not in ("na", "null", "."):
                return False
            numeric += 1
            if re.fullmatch(r"(19|20)\d\d", title):  # a table may have a column for each year
                continue
            alike += re.sub(r"\d+", "0", title) in set(shapes) and len(title) in set(cells.str.len())
        else:
            alike += (frame.iloc[:, k] == title).any()
    return bool(alike > max(numeric, frame.shape[1] / 2) / 2)


def _own_names(source: Source) -> list[str]:
    return source.names or list(source.positions or ())


def _header(grid: pd.DataFrame, is_filled: np.ndarray, source: Source, name: str) -> tuple[np.ndarray, int]:
    """And the number of rows down to it."""
    if not is_filled.any():
        raise InputError(f"{name} is empty.")
    if names := _own_names(source):
        header = _given_header(names, is_filled, name)
        n_above = int(list(map(name_key, grid.iloc[0])) == list(map(name_key, header)))
    else:
        top = _header_row(grid, is_filled, source.id)
        header, n_above = grid.iloc[top].to_numpy(object), top + 1
    if (header == "").all():
        raise InputError(f"{name} has no header in its first {HEAD} rows. Set 'skip' for this file.")
    return header, n_above


def _record_rows(header: np.ndarray, grid: pd.DataFrame, is_filled: np.ndarray) -> np.ndarray:
    is_record = np.asarray(is_filled.any(axis=1))
    is_record[_repeats_of(header, grid)] = False
    return np.flatnonzero(is_record)


def _without_footnotes(
    rows: np.ndarray, grid: pd.DataFrame, width: int, first_number: int, name: str, warnings: list[str]
) -> np.ndarray:
    while len(rows) > 1 and _is_footnote(grid.iloc[rows[-1]], rows[-1] - rows[-2] > 1, width):
        warnings.append(
            f"{name}: row {rows[-1] + first_number}, at the foot of the table, looks like a note or a total and was "
            "left out."
        )
        rows = rows[:-1]
    return rows


def _named_cells(
    header: np.ndarray, grid: pd.DataFrame, is_filled: np.ndarray, rows: np.ndarray, first_number: int, name: str
) -> pd.DataFrame:
    named = np.flatnonzero(header != "")
    beyond = rows[is_filled[rows, named[-1] + 1 :].any(axis=1)]
    if len(beyond):
        raise InputError(
            f"{name}, row {beyond[0] + first_number}: there are more cells than the header has names. "
            "Quote values that contain the separator, or set 'separator' for this file."
        )
    is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1  # which needs no copy
    frame = grid.iloc[:, named].iloc[slice(rows[0], rows[-1] + 1) if is_run else rows]
    return frame.set_axis(header[named].tolist(), axis=1).set_axis(pd.Index(rows + first_number))


def is_headless(frame: pd.DataFrame, source: Source) -> bool:
    return not _own_names(source) and name_key(source.id) not in map(name_key, frame) and lacks_header(frame)


def frame_from_grid(
    grid: pd.DataFrame, source: Source, name: str, warnings: list[str], values: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The index becomes the row's number in the file. With `values`, the cells are taken from those at the end."""
    first_number = 1 + (source.skip or 0)
    grid, is_filled = _trimmed_grid(grid)
    header, n_above = _header(grid, is_filled, source, name)
    rows, named = _record_rows(header, grid, is_filled), np.flatnonzero(header != "")
    rows = _without_footnotes(rows[rows >= n_above], grid, len(named), first_number, name, warnings)
    frame = _named_cells(header, grid, is_filled, rows, first_number, name)
    lacks = is_headless(frame, source)
    if values is not None:
        frame = values.iloc[rows, named].set_axis(frame.columns, axis=1).set_axis(frame.index)
    frame.attrs["lacks_header"] = lacks
    return frame


def find_header(top: pd.DataFrame, source: Source, name: str) -> tuple[np.ndarray, int]:
    """From the top of a grid: a name for each column, which may be empty, and the number of rows down to them."""
    return _header(*_trimmed_grid(top), source, name)


def has_sure_record(grid: pd.DataFrame, header: np.ndarray) -> bool:
    """One that would be kept even at the foot of the table, so that nothing above it is a footnote."""
    grid, is_filled = _trimmed_grid(grid)
    rows = _record_rows(header, grid, is_filled)
    return not all(_is_footnote(grid.iloc[row], True, int((header != "").sum())) for row in rows)


def frame_under(
    header: np.ndarray,
    grid: pd.DataFrame,
    first_number: int,
    is_foot: bool,
    source: Source,
    name: str,
    warnings: list[str],
) -> pd.DataFrame:
    """As `frame_from_grid`, for some of the rows below the header."""
    grid, is_filled = _trimmed_grid(grid)
    if source.names and is_filled.any():
        _given_header(source.names, is_filled, name)
    rows = _record_rows(header, grid, is_filled)
    if is_foot:
        rows = _without_footnotes(rows, grid, int((header != "").sum()), first_number, name, warnings)
    return _named_cells(header, grid, is_filled, rows, first_number, name)
