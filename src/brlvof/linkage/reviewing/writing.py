"""A file for a reviewer, in the format that its name asks for."""

from collections.abc import Sequence
from pathlib import Path

from brlvof.errors import InputError
from brlvof.files import atomic_records
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.reviewing.listing import review_table
from brlvof.linkage.reviewing.page import review_page
from brlvof.linkage.reviewing.spreadsheets import write_review_csv, write_review_xlsx
from brlvof.records.sides import Rows


def check_review_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx", ".html"):
        raise InputError(f"{path}: the name must end in .csv, .xlsx or .html.")


def write_review(
    fitted: FittedLinkage, items: Rows, path: Path, columns: Sequence[str] = (), show_probability: bool = False
) -> list[str]:
    """Returns warnings. The file is as private as the result."""
    check_review_name(path)
    warnings: list[str] = []
    with atomic_records(path, fitted.files.mode) as draft:
        if path.suffix.lower() == ".csv":
            warnings += write_review_csv(review_table(fitted, items, columns, show_probability), fitted.files, draft)
        elif path.suffix.lower() == ".xlsx":
            write_review_xlsx(review_table(fitted, items, columns, show_probability), draft)
        else:
            page = review_page(fitted, items, path.stem, columns, show_probability)
            draft.write_text(page, encoding="utf-8", newline="\n")
    if (items[0] < 0).any() or (items[1] < 0).any():
        lack = "lack nearly every" if fitted.files.b.extract else "may lack a"
        warnings.append(
            f"The candidates in {path.name} are only a help, and {lack} partner that was never compared. Search the "
            "other file before you say that a record has none, or the audit will overstate recall."
        )
    return warnings
