"""From a file to a data frame. Cells of text files and spreadsheets stay text; other formats keep their types."""

import csv
import datetime
import gzip
import io
import itertools
import re
import warnings as python_warnings
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.decoding import decode
from brlvof.records.source import Source

_SEPARATORS = ",;\t|"
_PADDING = " \t\r\n\xa0\u200b\ufeff\u202f\u3000"
_HEAD = 200  # rows in which the header and the separator are looked for


@lru_cache(maxsize=4096, typed=True)
def name_key(name: object) -> str:
    """Column names match whatever their case and padding, and with a space or hyphen for an underscore."""
    return re.sub(r"[\s_-]+", "_", str(name).strip(_PADDING).casefold())


def trim(cells: pd.Series) -> pd.Series:
    """Remove padding, and the marks that tell a spreadsheet to keep a cell as text."""
    cells = cells.str.strip(_PADDING)
    if cells.str.startswith(("=", "'")).any():
        cells = cells.str.replace(r'^="(.*)"$', r"\1", regex=True).str.replace(r"^'([=+\-@\d])", r"\1", regex=True)
    return cells


def _header_row(grid: pd.DataFrame, id_column: str | None) -> int:
    """The first row that names the id column or, failing that, the first that is about as full as any."""
    head = grid.head(_HEAD).to_numpy()
    filled = (head != "").sum(axis=1)
    full = filled >= 0.6 * filled.max()
    named = [id_column is not None and name_key(id_column) in map(name_key, row) for row in head]
    return int(np.argmax(full & named if (full & named).any() else full))


def _is_footnote(row: pd.Series, after_gap: bool, width: int) -> bool:
    """A total, or a lone cell that is set apart or is not one word. A record with only its id is neither."""
    cells = row[row != ""].tolist()
    if len(cells) < width and re.fullmatch(r"(?i)(grand |sub)?(totals?|sum|mean|average):?", cells[0]):
        return True
    return len(cells) == 1 and width > 2 and (after_gap or not re.fullmatch(r"\S*\w\S*", cells[0]))


def _frame_from_grid(grid: pd.DataFrame, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    """Find the table among titles, empty rows and notes. The index becomes the row's number in the file."""
    grid = grid.fillna("").astype("str").apply(trim)
    grid.index += 1
    if not (grid != "").any(axis=None):
        raise InputError(f"{name} is empty.")
    top = _header_row(grid, source.id)
    header, body = grid.iloc[top], grid.iloc[top + 1 :]
    filled = (body != "").sum(axis=1)
    body = body[(filled > 0) & (body != header).any(axis=1)]

    while len(body) > 1 and _is_footnote(body.iloc[-1], body.index[-1] - body.index[-2] > 1, (header != "").sum()):
        warnings.append(
            f"{name}: row {body.index[-1]}, at the foot of the table, looks like a note or a total and was left out."
        )
        body = body.iloc[:-1]

    beyond = body.loc[:, header[header != ""].index.max() + 1 :] != ""
    if beyond.any(axis=None):
        raise InputError(
            f"{name}, row {beyond.any(axis=1).idxmax()}: there are more cells than the header has names. "
            "Quote values that contain the separator, or set 'separator' for this file."
        )
    return body.loc[:, header != ""].set_axis(header[header != ""].tolist(), axis=1)


def _first_rows(text: str, separator: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return list(itertools.islice(rows, _HEAD))
    except csv.Error:
        return []


def _find_separator(text: str, id_column: str | None) -> str:
    """One that sets the id column's name apart; then the one that gives most rows the same width."""

    def merit(separator: str) -> tuple[bool, int, int]:
        rows = [row for row in _first_rows(text, separator) if len(row) > 1]
        names_id = id_column is not None and any(name_key(id_column) in map(name_key, row) for row in rows)
        return names_id, *max(((count, width) for width, count in Counter(map(len, rows)).items()), default=(0, 0))

    return max(_SEPARATORS, key=merit)


def _read_text(raw: bytes, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    """Delimited text, perhaps gzipped, with every cell kept as text."""
    text = decode(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw, source.encoding, name, warnings)
    if "\0" in text[:10000]:
        raise InputError(f"{name} is not a text table. Use CSV, TSV, xlsx, Parquet, Stata or SAS.")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    text = text[declared.end() - 1 :] if declared else text
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    separator = source.separator or (declared.group(1) if declared else _find_separator(text, source.id))
    width = max(map(len, _first_rows(text, separator)), default=1) + 1
    try:
        grid = pd.read_csv(
            io.StringIO(text), sep=separator, header=None, names=range(width), index_col=False, dtype="str",
            na_filter=False, skipinitialspace=True, skip_blank_lines=False,
        )  # fmt: skip
    except pd.errors.EmptyDataError:
        raise InputError(f"{name} is empty.") from None
    except pd.errors.ParserError as error:
        detail = str(error).split("error: ")[-1].strip()
        raise InputError(f"{name}: {detail}. Look for an unclosed quote or a stray '{separator}' there.") from None
    if '"' in text:
        for column in grid:
            swallowed = grid[column].str.contains("\n", regex=False) & (
                grid[column].str.count(re.escape(separator)) >= max(width - 3, 2)
            )
            if swallowed.any():
                warnings.append(
                    f"{name}, row {swallowed.idxmax() + 1}: one cell seems to hold whole rows. Is a quote unclosed?"
                )
    frame = _frame_from_grid(grid, source, name, warnings)
    frame.attrs["separator"] = separator
    return frame


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if type(value) in (int, float) and value == int(value):
        shown_digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return str(int(value)).zfill(shown_digits)
    return "" if value is None else str(value)


def _read_workbook(path: Path, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    """The sheet that `source` names; otherwise the first that has its id column."""
    import openpyxl

    with path.open("rb") as file, python_warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        if source.sheet is not None and source.sheet not in book.sheetnames:
            raise InputError(f"{name} has no sheet '{source.sheet}'. Its sheets are: {', '.join(book.sheetnames)}.")
        sheets = [book[source.sheet]] if source.sheet else book.worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs record a wrong size
        wanted = name_key(source.id)
        with_id = [
            s
            for s in sheets
            if any(wanted in map(name_key, row) for row in s.iter_rows(max_row=_HEAD, values_only=True))
        ]
        sheet = (with_id if source.id and with_id else sheets)[0]
        if len(with_id if source.id else sheets) > 1:
            warnings.append(f"{name} has several sheets; '{sheet.title}' was read. Set 'sheet' for another.")
        grid = pd.DataFrame([[_cell_text(cell) for cell in row] for row in sheet.iter_rows()])
    return _frame_from_grid(grid, source, name, warnings)


def _read_statistical(path: Path, encoding: str | None) -> pd.DataFrame:
    """A variable whose values all have labels is read as those labels."""
    import pyreadstat

    readers = {".dta": "read_dta", ".sas7bdat": "read_sas7bdat", ".xpt": "read_xport", ".sav": "read_sav"}
    frame, meta = getattr(pyreadstat, readers[path.suffix.lower()])(str(path), encoding=encoding)
    for column, labels in meta.variable_value_labels.items():
        if frame[column].dropna().isin(list(labels)).all():
            frame[column] = frame[column].map(labels)
    return frame


def read_frame(path: Path, source: Source, warnings: list[str]) -> pd.DataFrame:
    """The format is told by the file's first bytes, then by its suffix. The index holds row numbers for messages."""
    name, suffix = path.name, path.suffix.lower()
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    try:
        if magic == b"PK\x03\x04":
            return _read_workbook(path, source, name, warnings)
        if magic == b"PAR1":
            frame = pd.read_parquet(path, dtype_backend="numpy_nullable")
            frame = frame.reset_index(drop=frame.index.name is None)
        elif suffix in (".dta", ".sas7bdat", ".xpt", ".sav"):
            frame = _read_statistical(path, source.encoding)
        else:
            return _read_text(path.read_bytes(), source, name, warnings)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{name} cannot be read as a {suffix or 'table'} file: {error}") from None
    frame.index += 1
    return frame.dropna(how="all")
