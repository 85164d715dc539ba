"""The table as a file that a reviewer fills in with a spreadsheet, which must neither run a value nor change an id."""

import codecs
import re
from pathlib import Path

import pandas as pd

from brlvof.errors import InputError, quoted
from brlvof.linkage.output.export import XLSX_ROWS, XLSX_UNWRITABLE, write_csv
from brlvof.linkage.reviewing.listing import BYSTANDER_COLUMNS, ID_COLUMNS
from brlvof.records.files import Files
from brlvof.records.values.spelling import fold

_MONTH = "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?|oct|nov|dec)(ember|ober)?"
_NUMBER = r"\(?[$€£]?[0-9.,]*[0-9][.,]?(e[+-]?[0-9]+)? ?[%€]?\)?"
_PART_OF_DATE = "([0-9]{1,2}|(19|[2-9][0-9])[0-9]{2})"
_DATE = f"{_PART_OF_DATE}([-/ ]{_PART_OF_DATE}){{1,2}}|[0-9]{{1,4}}[-/ ]?{_MONTH}[-/ 0-9]*"
_MONTH_FIRST = f"{_MONTH}[-/ ]?{_PART_OF_DATE}([-/ ,]+{_PART_OF_DATE})?"
_TIME = "([-/0-9]+[ t])?[0-9]+:[0-9:.]*( ?[ap]m?)?|[0-9]{1,2} [ap]m?"
_CHANGED = f"([=+@-]|({_NUMBER}|{_DATE}|{_MONTH_FIRST}|{_TIME}|true|false)$)"
_SHORT_INTEGER = "(0|-?[1-9][0-9]{0,10})"
_PADDED_INTEGER = "0+[0-9]{1,11}"

_LABELS = "same,different,unsure"
_LOOK_UP = "Type the partner's id into the empty cell and choose same. If there is no partner, choose none."
_WIDEST = 70  # characters


def needs_apostrophe(files: Files) -> str:
    """A pattern for the ids that a spreadsheet would run or change. The page's script uses it too.

    The reader of labels puts lost zeros back, so 007 stays as other programs expect it, unless a file has 07 or 7 too.
    """
    unpadded = (table.id_texts.str.replace(r"^0+([0-9]+)$", r"\1", regex=True) for table in (files.a, files.b))
    safe = f"({_SHORT_INTEGER}|{_PADDED_INTEGER})" if all(ids.is_unique for ids in unpadded) else _SHORT_INTEGER
    return f"^(?!{safe}$){_CHANGED}"


def write_review_csv(table: pd.DataFrame, files: Files, path: Path) -> list[str]:
    """Returns warnings. Excel takes a file for UTF-8 only if it begins with the mark for that."""
    pattern = re.compile(needs_apostrophe(files), re.IGNORECASE)
    ids = {name: table[name].map(lambda id_: f"'{id_}" if pattern.match(id_) else id_) for name in ID_COLUMNS}
    lines = {name: table[name].str.replace("\n", " // ") for name in BYSTANDER_COLUMNS.values() if name in table}
    write_csv(table.assign(**ids, **lines), path)
    if not (content := path.read_bytes()).isascii():
        path.write_bytes(codecs.BOM_UTF8 + content)
    marked = [id_ for name in ID_COLUMNS for id_ in table[name][ids[name] != table[name]]]
    if not marked:
        return []
    return [
        f"A spreadsheet would change ids such as {quoted(marked[0])}, so {len(marked):,} have an apostrophe in "
        "front. Take it off before you join on them in another program, or use .xlsx, which needs none."
    ]


def _check_fits(table: pd.DataFrame) -> None:
    if len(table) > XLSX_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in a spreadsheet. Use .csv.")
    for name in ID_COLUMNS:
        if len(unwritable := table[name][table[name].str.contains(XLSX_UNWRITABLE)]):
            raise InputError(f"A spreadsheet cannot hold the id {quoted(unwritable.iloc[0])}. Use .csv or .html.")


def write_review_xlsx(table: pd.DataFrame, path: Path) -> None:
    """Every cell is formatted as text, even an empty one into which an id will be typed."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    _check_fits(table)
    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "review", "D2"
    looks = {
        "value": (False, None),
        "heading": (True, "E4E4E4"),
        "differs": (True, "FBD9B5"),
        "entry": (False, "E3F0FA"),
    }
    for name, (is_bold, colour) in looks.items():
        font, alignment = Font(name="Calibri", size=11, bold=is_bold), Alignment(vertical="top", wrap_text=True)
        fill = PatternFill("solid", fgColor=colour) if colour else None
        book.add_named_style(NamedStyle(f"review {name}", font, fill, alignment=alignment, number_format="@"))

    styles = pd.DataFrame("value", table.index, table.columns).assign(label="entry")
    for name in ID_COLUMNS:
        styles.loc[table[name] == "", name] = "entry"
    for a, b in table.attrs["compared"]:
        styles.loc[(table[a] != "") & (table[b] != "") & (table[a].map(fold) != table[b].map(fold)), [a, b]] = "differs"
    for column, name in enumerate(table, start=1):
        values = [name, *table[name].tolist()]
        for row, (value, style) in enumerate(zip(values, ["heading", *styles[name]], strict=True), start=1):
            is_text = isinstance(value, str)
            cell = sheet.cell(row, column, (re.sub(XLSX_UNWRITABLE, " ", value) or None) if is_text else value)
            cell.style = f"review {style}"
            if is_text:
                cell.data_type = "s"
            else:
                cell.number_format = "0.000"
        widest = max(len(line) for value in values for line in str(value).split("\n"))
        sheet.column_dimensions[get_column_letter(column)].width = min(max(widest, 9) + 3, _WIDEST)

    is_pair = (table[list(ID_COLUMNS)] != "").all(axis=1)
    choices = DataValidation(type="list", formula1=f'"{_LABELS}{"" if is_pair.all() else ",none"}"', allow_blank=True)
    if not is_pair.all():
        choices.prompt, choices.showInputMessage = _LOOK_UP, True
    choices.add(f"C2:C{len(table) + 2}")
    sheet.add_data_validation(choices)
    book.save(path)
