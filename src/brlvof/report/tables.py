"""A table with its numbers and its layout, written as CSV, Markdown and LaTeX."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

_LATEX = {character: rf"\{character}" for character in "&%$#_{}"}
_LATEX |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$"}
_GREEK = {"ε": "epsilon", "σ": "sigma", "β": "beta", "ρ": "rho"}
_PAGE_ROWS = 60
_PAGE_CHARACTERS = 135  # at \scriptsize on A4 with narrow margins
_PREAMBLE = r"""% Compiles by itself, and can be \input into a document that loads graphicx.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\tablestart{}\def\tableend{}
\else
  \def\tablestart{\documentclass[a4paper]{article}\usepackage[margin=15mm]{geometry}\usepackage{graphicx}
    \pagestyle{empty}\begin{document}}
  \def\tableend{\end{document}}
\fi
\tablestart
"""


def latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
    escaped = re.sub(r"([εσβρ])(?:\\_([MU]))?", lambda m: f"$\\{_GREEK[m[1]]}{'_' + m[2] if m[2] else ''}$", escaped)
    return escaped.encode("ascii", "replace").decode()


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

    @property
    def title(self) -> str:
        label = self.name.removeprefix("table_")
        return f"Table {label.upper()}" if re.fullmatch(r"s?\d+", label) else label.replace("_", " ").capitalize()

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

    def to_latex(self) -> str:
        """One float for each page of rows, shrunk to the line's width if the text would not fit."""
        widths = [max(map(len, [name, *cells])) for name, cells in self.shown.items()]
        columns = "".join(
            "p{62mm}" if width > 50 else "l" if k < max(self.stubs, 1) else "c" for k, width in enumerate(widths)
        )
        wide = sum(min(width, 45) + 2 for width in widths) > _PAGE_CHARACTERS
        per_page = _PAGE_ROWS // (3 if max(widths) > 50 else 1)
        rows, pages = self.rows(per_page), []
        for first in range(0, max(len(rows), 1), per_page):
            lines = [r"\hline", " & ".join(map(latex, self.shown)) + r" \\ \hline"]
            for k, row in enumerate(rows[first : first + per_page]):
                if k and self.stubs > 1 and row[0]:  # a new group starts
                    lines.append(r"\hline")
                lines.append(" & ".join(map(latex, row)) + r" \\")
            tabular = "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\hline", r"\end{tabular}"])
            heading = rf"\textbf{{{latex(self.title)}.}} {'Continued.' if first else latex(self.caption)}"
            body = rf"\resizebox{{\linewidth}}{{!}}{{{tabular}}}" if wide else tabular
            lines = [r"\begin{table}[p]", rf"{{\small {heading}\par}}\medskip"]
            lines += [r"\centering\scriptsize\setlength{\tabcolsep}{4pt}", body, r"\end{table}"]
            pages.append("\n".join(lines) + "\n")
        return _PREAMBLE + "\\clearpage\n".join(pages) + "\\tableend\n"

    def write(self, folder: Path) -> None:
        self.data.to_csv(folder / f"{self.name}.csv", index=False, float_format="%.6g", lineterminator="\n")
        (folder / f"{self.name}.md").write_text(self.to_markdown(), encoding="utf-8")
        (folder / f"{self.name}.tex").write_text(self.to_latex(), encoding="utf-8")


def plain_table(name: str, caption: str, data: pd.DataFrame, stubs: int = 0) -> ReportTable:
    return ReportTable(name, caption, data, {str(column): levels(data[column]) for column in data}, stubs)
