"""Finding the table in a grid of text cells, among titles, empty rows and notes."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.source import Source

HEAD = 200  # rows in which the header and the separator are looked for
_PADDING = " \t\r\n\xa0\u200b\ufeff\u202f\u3000"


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
    head = grid.head(HEAD).to_numpy()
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


def _under_given_names(grid: pd.DataFrame, names: list[str], name: str) -> tuple[pd.Series, pd.DataFrame]:
    """A header for a grid that has none. A first row that spells those names is dropped."""
    width = int(np.flatnonzero((grid != "").any()).max()) + 1
    if len(names) > grid.shape[1] or len(names) < width:
        raise InputError(f"{name} has {width} columns, and 'names' lists {len(names)}.")
    header = pd.Series(names, dtype="str").reindex(grid.columns, fill_value="")
    is_header = list(map(name_key, grid.iloc[0])) == list(map(name_key, header))
    return header, grid.iloc[1:] if is_header else grid


def lacks_header(frame: pd.DataFrame) -> bool:
    """Whether the columns' names look like one more record: like their numbers and dates, or among their values."""
    alike = numeric = 0
    for k, title in enumerate(frame.columns):
        cells = frame.iloc[:HEAD, k]
        shapes = cells[cells != ""].str.replace(r"\d+", "0", regex=True)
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


def frame_from_grid(grid: pd.DataFrame, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    """The index becomes the row's number in the file."""
    skipped = source.skip or 0
    grid = grid.fillna("").astype("str").apply(trim)
    grid.index += 1 + skipped
    if not (grid != "").any(axis=None):
        raise InputError(f"{name} is empty.")
    if names := source.names or list(source.positions or ()):
        header, body = _under_given_names(grid, names, name)
    else:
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
    frame = body.loc[:, header != ""].set_axis(header[header != ""].tolist(), axis=1)
    if not names and name_key(source.id) not in map(name_key, frame) and lacks_header(frame):
        frame.attrs["lacks_header"] = True
    return frame
