"""The names of a report's files, and what a table's or a figure's name says about its place."""

import math
import re
from collections.abc import Collection
from pathlib import Path

from brlvof.errors import InputError

PICTURES = (".png", ".pdf", ".svg")
PDF = "tables/all.pdf"
WHY_NO_PDF = "tables/why_no_pdf.txt"  # written in its place


def check_suffix(path: Path, suffixes: Collection[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")


def paper_number(name: str) -> str:
    """'S2' for table_s2 or figure_s2, and nothing for a name that is not a number."""
    found = re.fullmatch(r"(?:table_|figure_)?(s?[0-9]+)", name)
    return found[1].upper() if found else ""


def paper_order(name: str) -> tuple[float, int]:
    """A key that sorts the article's numbers before the supplement's, and leaves all other names last as they stand."""
    number = paper_number(name)
    return (number.startswith("S"), int(number.removeprefix("S"))) if number else (math.inf, 0)
