"""Excel workbooks, with every cell as text."""

import datetime
import re
import warnings as python_warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from brlvof.errors import InputError
from brlvof.records.grid import HEAD, frame_from_grid, name_key
from brlvof.records.source import Source

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula whose value the file does not hold. A column that has one cannot be used."""


def _digits_shown(number_format: str, value: int) -> int:
    """The zeros of a format for codes, such as 00000, 000-00-0000 or [<=99999]00000;00000-0000."""
    sections = number_format.split(";")
    if limit := re.match(r"\[<=(\d+)\]", sections[0]):
        sections = [sections[0][limit.end() :]] if value <= int(limit[1]) else sections[1:] or [""]
    mask = re.sub(r'[\\"]', "", sections[0])
    return mask.count("0") if value >= 0 and re.fullmatch(r"0[0 ()-]*", mask) else 0


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if type(value) in (int, float) and value == int(value):
        return str(int(value)).zfill(_digits_shown(cell.number_format or "", int(value)))
    return "" if value is None else str(value)


def _has_formulas(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in sheets)


def _mark_uncalculated(values: Any, formulas: Any, rows: list[list[str]]) -> None:
    """Programs that write formulas without calculating them store no value, or 0 for every one."""
    formulas.reset_dimensions()
    found = [
        (r, c, cell)
        for r, (cells, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True))
        for c, (cell, formula) in enumerate(zip(cells, written, strict=True))
        if formula.data_type == "f"
    ]
    all_zero = all(cell.value == 0 for _, _, cell in found)
    for r, c, cell in found:
        if (cell.value is None and cell.data_type == "n") or (all_zero and _asks_to_be_calculated(values.parent)):
            rows[r][c] = UNCALCULATED


def _asks_to_be_calculated(book: Any) -> bool:
    return bool(book.calculation and book.calculation.fullCalcOnLoad)


def _choose_sheet(book: Any, source: Source, name: str, warnings: list[str]) -> Any:
    """The sheet that `source` names; otherwise the first that has its id column."""
    if source.sheet is not None and source.sheet not in book.sheetnames:
        raise InputError(f"{name} has no sheet '{source.sheet}'. Its sheets are: {', '.join(book.sheetnames)}.")
    sheets = [book[source.sheet]] if source.sheet else book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record a wrong size
    wanted = name_key(source.id)
    with_id = [
        s for s in sheets if any(wanted in map(name_key, row) for row in s.iter_rows(max_row=HEAD, values_only=True))
    ]
    sheet = (with_id if source.id and with_id else sheets)[0]
    if len(with_id if source.id and not source.names else sheets) > 1:
        warnings.append(f"{name} has several sheets; '{sheet.title}' was read. Set 'sheet' for another.")
    return sheet


def read_workbook(path: Path, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    import openpyxl

    with path.open("rb") as file, python_warnings.catch_warnings(action="ignore"):
        sheet = _choose_sheet(openpyxl.load_workbook(file, read_only=True, data_only=True), source, name, warnings)
        rows = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()]
        if _has_formulas(path):
            with path.open("rb") as again:
                _mark_uncalculated(sheet, openpyxl.load_workbook(again, read_only=True)[sheet.title], rows)
    width = max(map(len, rows), default=0)
    grid = pd.DataFrame([row + [""] * (width - len(row)) for row in rows[source.skip or 0 :]])
    frame = frame_from_grid(grid, source, name, warnings)
    if marked := [f"'{column}'" for column, cells in frame.items() if (cells == UNCALCULATED).any()]:
        warnings.append(
            f"{name} has formulas that were never calculated, in {', '.join(marked)}. To use such a column, open the "
            "file in a spreadsheet and save it."
        )
    return frame
