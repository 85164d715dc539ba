"""The cases as a table, with a row for each and an empty label."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.reviewing.cases import ReviewCase, review_cases, rows_shown
from brlvof.linkage.reviewing.shown import ShownColumn, shown_columns
from brlvof.records.files import SUFFIXES
from brlvof.records.formats.grid import name_key
from brlvof.records.sides import IN_A, IN_B, Rows

ID_COLUMNS = ("id_a", "id_b")
BYSTANDER_COLUMNS = {
    ("rivals", IN_B): "rivals_in_b",
    ("rivals", IN_A): "rivals_in_a",
    ("context", IN_A): "other_records",
    ("context", IN_B): "other_records",
    ("candidates", IN_A): "candidates",
    ("candidates", IN_B): "candidates",
}


def value_headings(columns: Sequence[ShownColumn]) -> dict[tuple[int, str], str]:
    """By side and name. The reader of labels must not take a column such as 'ID' for id_a."""
    headings: dict[tuple[int, str], str] = {}
    taken = {*ID_COLUMNS, *BYSTANDER_COLUMNS.values()}
    for column in columns:
        for side, name in enumerate(column.names):
            if name and (side, name) not in headings:
                heading = name + SUFFIXES[side]
                while name_key(heading) in taken:
                    heading += SUFFIXES[side]
                headings[side, name] = heading
                taken.add(name_key(heading))
    return headings


def _descriptions(fitted: FittedLinkage, columns: Sequence[ShownColumn], side: int, rows: list[int]) -> dict[int, str]:
    """A line for each record: its id and its values."""
    values = {column.names[side]: column.texts(side, rows) for column in columns if column.names[side]}
    records = zip(rows, fitted.files[side].ids[rows], *values.values(), strict=True)
    return {row: f"{id_}: {' | '.join(texts)}".replace("\n", " ") for row, id_, *texts in records}


def _bystander_cells(
    fitted: FittedLinkage, columns: Sequence[ShownColumn], cases: Sequence[ReviewCase], show_probability: bool
) -> dict[str, list[str]]:
    """A cell has a line for each record."""
    described = [_descriptions(fitted, columns, side, rows_shown(cases, side)) for side in (IN_A, IN_B)]
    cells: dict[str, list[str]] = {}
    for place, case in enumerate(cases):
        for role, side, probabilities in case.bystanders:
            if (heading := BYSTANDER_COLUMNS[role, side]) not in cells:
                cells[heading] = [""] * len(cases)
            cells[heading][place] = "\n".join(
                described[side][row] + f" (probability {probability:.3f})" * show_probability
                for row, probability in probabilities.items()
            )
    return cells


def review_table(
    fitted: FittedLinkage, items: Rows, columns: Sequence[str] = (), show_probability: bool = False
) -> pd.DataFrame:
    """`attrs["compared"]` has the pairs of headings whose values stand side by side."""
    shown = shown_columns(fitted, columns)
    cases, headings = review_cases(fitted, items, shown, show_probability), value_headings(shown)
    cells = {
        heading: np.where(items[side] < 0, "", fitted.files[side].ids[items[side]]).tolist()
        for side, heading in enumerate(ID_COLUMNS)
    }
    cells["label"] = [""] * len(cases)
    for column in shown:
        for side, name in enumerate(column.names):
            if name:
                cells.setdefault(headings[side, name], column.texts(side, items[side]))
    table = pd.DataFrame(cells | _bystander_cells(fitted, shown, cases, show_probability), dtype="str")
    if show_probability:
        table["probability"] = [case.probability for case in cases]
    table.attrs["compared"] = [
        (headings[IN_A, a], headings[IN_B, b]) for a, b in (column.names for column in shown) if a and b
    ]
    return table
