"""Tables for other programs. Text stays text, even in a spreadsheet."""

import re
import warnings
from pathlib import Path

import pandas as pd

from brlvof.errors import InputError
from brlvof.files import atomic_file

_FORMULA = r"(?s)^(?![+-]?\d*\.?\d+$)([=+\-@\t\r])"
_XLSX_ROWS = 1_048_575


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if pd.api.types.is_string_dtype(table[name])]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.copy(deep=False)
    for name in _text_columns(table):
        if table[name].str.startswith(("=", "+", "-", "@", "\t", "\r")).any():
            safe[name] = table[name].astype(object).str.replace(re.compile(_FORMULA), r"'\1", regex=True)
    safe.rename(columns=lambda name: re.sub(_FORMULA, r"'\1", name)).to_csv(path, index=False, lineterminator="\n")


def _write_xlsx(table: pd.DataFrame, path: Path) -> None:
    if len(table) > _XLSX_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in a spreadsheet. Use .csv, .dta or .parquet.")
    printable = {
        name: table[name].str.replace(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", regex=True) for name in _text_columns(table)
    }
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        table.assign(**printable).to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):
                    cell.data_type = "s"


def _write_stata(table: pd.DataFrame, path: Path) -> None:
    text = {name: table[name].fillna("").astype(object) for name in _text_columns(table)}
    dates = dict.fromkeys(table.select_dtypes("datetime").columns, "td")
    with warnings.catch_warnings(action="ignore", category=pd.errors.InvalidColumnName):
        table.assign(**text).to_stata(path, write_index=False, version=118, convert_dates=dates)


_WRITERS = {
    ".csv": write_csv,
    ".xlsx": _write_xlsx,
    ".dta": _write_stata,
    ".parquet": pd.DataFrame.to_parquet,
}


def write_table(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}.")
    with atomic_file(path) as draft:
        _WRITERS[path.suffix.lower()](table, draft)
