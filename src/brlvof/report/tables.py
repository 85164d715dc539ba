"""A table with its numbers and its layout, written as CSV, Markdown and LaTeX."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from brlvof.report.latex_floats import TypesetTable
from brlvof.report.names import paper_number


def markdown(text: str) -> str:
    return re.sub(r"([\\|*<>`\[\]&])", r"\\\1", " ".join(text.split()))


def number(value: float, digits: int) -> str:
    return "-" if pd.isna(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def numbers(values: Iterable[float], digits: int) -> list[str]:
    return [number(value, digits) for value in values]


def bracketed(
    values: Iterable[float], spreads: Iterable[float], digits: int, spread_digits: int | None = None
) -> list[str]:
    """'value (spread)', or the value alone where there is no spread."""
    return [
        number(value, digits) + ("" if pd.isna(spread) else f" ({number(spread, spread_digits or digits)})")
        for value, spread in zip(values, spreads, strict=True)
    ]


def levels(values: Iterable[object]) -> list[str]:
    return ["" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value) for value in values]


@dataclass
class ReportTable:
    """`data` goes to the CSV at full precision. `shown` is the text for readers.

    In its first `stubs` columns, a value that continues from the row above is left blank.
    """

    name: str
    caption: str
    data: pd.DataFrame
    shown: dict[str, Sequence[str]]
    stubs: int = 0
    marks: dict[str, Sequence[str]] = field(default_factory=dict)  # CSS classes by column
    sort_keys: dict[str, Sequence[float]] = field(default_factory=dict)  # by column, where they are not its numbers
    compact: bool = False  # whether its cells may wrap, so that many columns fit on the page

    @property
    def title(self) -> str:
        if number := paper_number(self.name):
            return f"Table {number}"
        return self.name.removeprefix("table_").replace("_", " ").capitalize()

    def rows(self, restart: int | None = None) -> list[list[str]]:
        """The stubs are written out in full every `restart` rows."""
        full = [list(row) for row in zip(*self.shown.values(), strict=True)]
        return [
            [
                "" if k % (restart or len(full)) and c < self.stubs and row[: c + 1] == full[k - 1][: c + 1] else cell
                for c, cell in enumerate(row)
            ]
            for k, row in enumerate(full)
        ]

    def to_markdown(self) -> str:
        lines = [list(self.shown), ["---"] * len(self.shown), *self.rows()]
        body = "\n".join("| " + " | ".join(map(markdown, line)) + " |" for line in lines)
        return f"**{markdown(self.title)}.** {markdown(self.caption)}\n\n{body}\n"

    def to_text(self) -> str:
        """For a terminal."""
        lines = [[" ".join(cell.split()) for cell in line] for line in (list(self.shown), *self.rows())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([f"{self.title}. {self.caption}", "", *body])

    def typeset(self) -> TypesetTable:
        return TypesetTable.of(self.name, self.caption or f"{self.title}.", self.shown, self.stubs)

    def to_latex(self) -> str:
        return self.typeset().as_file(paper_number(self.name) or "1")

    def write(self, folder: Path) -> None:
        self.data.to_csv(folder / f"{self.name}.csv", index=False, float_format="%.6g", lineterminator="\n")
        (folder / f"{self.name}.md").write_text(self.to_markdown(), encoding="utf-8")
        (folder / f"{self.name}.tex").write_text(self.to_latex(), encoding="utf-8")


def plain_table(name: str, caption: str, data: pd.DataFrame, stubs: int = 0) -> ReportTable:
    return ReportTable(name, caption, data, {str(column): levels(data[column]) for column in data}, stubs)
