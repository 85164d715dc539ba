"""Excel workbooks. Dates, times, durations and fractions keep their types, and other cells become text."""

import datetime
import re
import threading
import warnings as python_warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Literal

import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.content import Content
from brlvof.records.formats.grid import HEAD, frame_from_grid, name_key
from brlvof.records.source import Source

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula whose value the file does not hold. A column that has one cannot be used."""

_ABOUT_APPEARANCE = (  # openpyxl's warnings of what it would lose on saving. None concerns a cell's value.
    r".*(extension is not supported|conditional formatting rule|header or footer|Print area|Defined names"
    r"|Workbook contains no (stylesheet|default style)|Unknown type for)"
)
_FILTERS = threading.Lock()  # two threads that change the filters of warnings at once leave them changed
_FIRST_YEAR_DAYS = 693_000  # from the year 1 to a workbook's first day, roughly


def _digits_shown(number_format: str, value: int) -> int:
    """The zeros of a format for codes, such as 00000, 000-00-0000 or [<=99999]00000;00000-0000."""
    sections = number_format.split(";")
    if limit := re.match(r"\[<=(\d+)\]", sections[0]):
        sections = [sections[0][limit.end() :]] if value <= int(limit[1]) else sections[1:] or [""]
    mask = re.sub(r'[\\"]', "", sections[0])
    return mask.count("0") if value >= 0 and re.fullmatch(r"0[0 ()-]*", mask) else 0


@lru_cache(maxsize=1024)
def _shown_as(number_format: str) -> Literal["number", "date", "time", "duration"]:
    """Excel stores all four as numbers, and only the format tells them apart."""
    codes = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', "", number_format.lower()).split(";")[0]
    if not re.search("[ymdhs]", codes):
        return "number"
    if "y" in codes or not re.search(r"[hs\[]", codes):
        return "date"
    return "time" if "h" in codes and not re.search(r"[d\[]", codes) else "duration"


def _number_value(number: float, number_format: str, first_day: datetime.datetime) -> Any:
    """A number that no date can have, such as 19500213 in a column formatted for dates, stays that number."""
    from openpyxl.utils.datetime import from_excel

    shown = _shown_as(number_format)
    if shown != "number" and -_FIRST_YEAR_DAYS < number < (datetime.datetime.max - first_day).days + 1 - 1e-8:
        is_short = abs(number) < 366  # beyond that, a clock shows the time of some date
        is_duration = shown == "duration" and (is_short or re.search(r"(?i)\[[hms]+\]", number_format))
        if is_duration or (shown == "time" and is_short and not 0 <= number < 1):
            return datetime.timedelta(number)
        return from_excel(number, first_day)
    return str(int(number)).zfill(_digits_shown(number_format, int(number))) if number % 1 == 0 else number


def _cell_value(cell: Any, first_day: datetime.datetime) -> Any:
    if type(cell.value) in (int, float):
        return _number_value(cell.value, cell.number_format or "", first_day)
    return "" if cell.value is None else cell.value


def _name_text(value: Any) -> str:
    """A cell as it would name a column."""
    return value.date().isoformat() if isinstance(value, datetime.datetime) else str(value)


def _times_as_durations(cells: pd.Series) -> pd.Series:
    """In a column that has durations, 10:30 is one too."""
    if not any(isinstance(cell, datetime.timedelta) for cell in cells):
        return cells
    start = datetime.datetime.min
    spans = [start.combine(start, cell) - start if isinstance(cell, datetime.time) else cell for cell in cells]
    return pd.Series(spans, cells.index, object)


def _has_formulas(content: Content) -> bool:
    with content.open() as file, zipfile.ZipFile(file) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in sheets)


def _mark_uncalculated(values: Any, formulas: Any, rows: list[list[Any]]) -> None:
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


@contextmanager
def _opened(content: Content, with_formulas: bool = False) -> Iterator[Any]:
    import openpyxl

    with content.open() as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=not with_formulas)
        book._date_formats = set()  # noqa: SLF001 (or it turns a number that no date can have into an error)
        yield book


def read_workbook(content: Content, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    with _FILTERS, python_warnings.catch_warnings():
        python_warnings.filterwarnings("ignore", _ABOUT_APPEARANCE, UserWarning, "openpyxl")
        with _opened(content) as book:
            sheet = _choose_sheet(book, source, name, warnings)
            rows = [[_cell_value(cell, book.epoch) for cell in row] for row in sheet.iter_rows()]
            if _has_formulas(content):
                with _opened(content, with_formulas=True) as again:
                    _mark_uncalculated(sheet, again[sheet.title], rows)
    width = max(map(len, rows), default=0)
    values = pd.DataFrame([row + [""] * (width - len(row)) for row in rows[source.skip or 0 :]], dtype=object)
    frame = frame_from_grid(values.map(_name_text), source, name, warnings, values)
    for k in range(frame.shape[1]):
        frame.isetitem(k, _times_as_durations(frame.iloc[:, k]))
    if marked := [f"'{column}'" for column, cells in frame.items() if (cells == UNCALCULATED).any()]:
        warnings.append(
            f"{name} has formulas that were never calculated, in {', '.join(marked)}. To use such a column, open the "
            "file in a spreadsheet and save it."
        )
    return frame
