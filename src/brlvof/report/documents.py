"""One section of a report as a file for someone who writes a paper."""

from collections.abc import Callable
from pathlib import Path

from brlvof.files import atomic_file, write_text
from brlvof.report.figures import printable
from brlvof.report.latex_floats import TypesetTable
from brlvof.report.latex_text import glyphs, paragraph, wrap
from brlvof.report.names import check_suffix
from brlvof.report.page import Section, render

_LINE_EMS = 45.0
_WIDEST_CELL, _LONGEST_SHEET_NAME = 60, 31  # in characters


def _write_page(path: Path, title: str, section: Section) -> None:
    write_text(path, render(title, [section]))


def _write_latex(path: Path, title: str, section: Section) -> None:
    texts = [paragraph(wrap(glyphs(text), _LINE_EMS)) + "\n\n" for text in (*section.paragraphs, *section.warnings)]
    body = "".join([*texts, *(table.typeset().code for table in section.tables)])
    write_text(path, TypesetTable(body, sideways=False).as_file(None))


def _write_workbook(path: Path, title: str, section: Section) -> None:
    """A sheet for the text, and one for each table. Every cell is text, so that none is run or reformatted."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font

    book = Workbook()
    book.remove(book.active)
    sheets = {"Text": ([[title], *([text] for text in (*section.paragraphs, *section.warnings))], "")}
    sheets |= {table.title: ([list(table.shown), *table.rows()], table.caption) for table in section.tables}
    for name, (rows, caption) in sheets.items():
        sheet = book.create_sheet(name[:_LONGEST_SHEET_NAME])
        for row in [*rows, [], [caption]]:
            sheet.append([printable(text) for text in row])
        for column, texts in zip(sheet.columns, zip(*rows, strict=True), strict=True):
            sheet.column_dimensions[column[0].column_letter].width = min(max(map(len, texts)) + 3, _WIDEST_CELL)
            column[0].font = Font(bold=True)
            for cell in column:
                cell.data_type, cell.alignment = "s", Alignment(wrap_text=cell.row <= len(rows), vertical="top")
    with atomic_file(path) as draft:
        book.save(draft)


DOCUMENTS: dict[str, Callable[[Path, str, Section], None]] = {
    ".xlsx": _write_workbook,
    ".html": _write_page,
    ".tex": _write_latex,
}


def write_document(path: Path, title: str, section: Section) -> None:
    """Only a page holds the figures."""
    check_suffix(path, DOCUMENTS)
    DOCUMENTS[path.suffix.lower()](path, title, section)
