"""A table as LaTeX floats, one for each page that it takes, and the file that holds them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from brlvof.report.latex_layout import MEDIUM, TEXT_HEIGHT_MM, TEXT_WIDTH_MM, Panel, TypeSize, arrange, page_size
from brlvof.report.latex_text import clipped, code_of, glyphs, paragraph, width_of, wrap

PREAMBLE = rf"""\documentclass[a4paper]{{article}}
\usepackage[textwidth={TEXT_WIDTH_MM}mm,textheight={TEXT_HEIGHT_MM}mm,centering]{{geometry}}
\usepackage{{booktabs,graphicx}}"""
_FILE_START = r"""% Compiles by itself, and can be \input into a document that loads booktabs and graphicx.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\tablestart{\providecommand\toprule{\hline}\providecommand\midrule{\hline}\providecommand\bottomrule{\hline}%
    \providecommand\addlinespace[1][]{}}
  \def\tableend{}
\else
  \def\tablestart{<preamble>
    \pagestyle{empty}<numbering>\begin{document}}
  \def\tableend{\end{document}}
\fi
\tablestart
"""

# In points. A caption is allowed the room that it takes in a document of 12 points.
_CAPTION_EM, _CAPTION_LEADING = 12.0, 14.5
_RULES_AND_SKIPS = 50.0
_NARROWEST_NOTE = 300.0
_BEFORE_ROW = {"": 0.0, r"\addlinespace[3pt]": 3.0, r"\midrule": 5.5}
_NUMBER_EMS, _LONGEST_CAPTION, _LONGEST_NOTE = 6.0, 130.0, 600.0  # in ems; the first is for 'Table S12:'
_LINES_IN_A_ROW = 12  # a cell with more goes on in another row, so that a page can end within it
_ROWS_GIVEN_UP = 5  # to end a page between two groups


def _font(size: TypeSize) -> str:
    return rf"\fontsize{{{size.size}}}{{{size.leading:g}}}\selectfont\frenchspacing"


class TypesetCaption(NamedTuple):
    """The first sentence is the caption, and the rest a note under the table or figure."""

    caption: str
    note: str
    overflow: str  # a note too long for the float, to follow it as ordinary text
    height: float  # in points, at most

    @classmethod
    def of(cls, text: str, note_width: float) -> "TypesetCaption":
        """`note_width` is in points."""
        first, *others = re.split(r"(?<=\.)\s+(?![a-z])", text.strip(), maxsplit=1)
        short = clipped(glyphs(first), _LONGEST_CAPTION)
        rest = glyphs("".join(others) if short == glyphs(first) else text)
        width = page_size(sideways=False)[0]
        caption = wrap(short, width / _CAPTION_EM - _NUMBER_EMS)
        height, font = len(caption) * _CAPTION_LEADING, _font(MEDIUM) + r"\raggedright"
        if clipped(rest, _LONGEST_NOTE) != rest:
            return cls(paragraph(caption), "", rf"{{{font} {paragraph(wrap(rest, width / MEDIUM.em))}\par}}", height)
        lines = wrap(rest, note_width / MEDIUM.em)
        note = rf"\parbox{{{note_width:.1f}pt}}{{{font} {paragraph(lines)}}}" if rest else ""
        return cls(paragraph(caption), note, "", height + len(lines) * MEDIUM.leading)


class TypesetRow(NamedTuple):
    before: str  # a rule or a space, which is left out at the top of a page
    cells: Sequence[str]
    lines: int
    repeats: int  # how many of the first cells continue from the row above


def label(prefix: str, name: str) -> str:
    """`tab:s2` for table_s2."""
    return f"{prefix}:" + re.sub(r"[^A-Za-z0-9_.-]", lambda sign: f"u{ord(sign[0]):x}", name.partition("_")[2] or name)


def _wraps(panel: Panel) -> list[bool]:
    return [column.body_width > width + 1e-6 for column, width in zip(panel.columns, panel.widths, strict=True)]


def _repeats(panel: Panel) -> list[int]:
    keys = list(zip(*(column.cells for column in panel.columns[: panel.stubs]), strict=True))
    counts = [0] * len(panel.columns[0].cells)
    for k in range(1, len(keys)):
        counts[k] = next((c for c, cell in enumerate(keys[k]) if cell != keys[k - 1][c]), len(keys[k]))
    return counts


def _separators(panel: Panel, repeats: Sequence[int]) -> list[str]:
    """A rule between the groups of the first stub, and a space between the finest groups that have a few rows each."""
    plain, space, rule = _BEFORE_ROW
    depths = [d for d in range(1, panel.stubs + 1) if 2.5 * sum(count < d for count in repeats) <= len(repeats)]
    depth, usual = max(depths, default=0), space if any(_wraps(panel)) else plain
    return [rule if count == 0 and depth > 1 else space if count < depth else usual for count in repeats]


def _rows(panel: Panel) -> Iterator[TypesetRow]:
    repeats, wraps = _repeats(panel), _wraps(panel)
    for k, before in enumerate(_separators(panel, repeats)):
        cells = [wrap(column.cells[k], width) for column, width in zip(panel.columns, panel.widths, strict=True)]
        for first in range(0, max(map(len, cells)), _LINES_IN_A_ROW):
            parts = [lines[first : first + _LINES_IN_A_ROW] for lines in cells]
            codes = [paragraph(lines) for lines in parts]
            for c, column in enumerate(panel.columns):
                if codes[c] and wraps[c]:
                    codes[c] = rf"\raggedright {codes[c]}"
                elif codes[c] and column.padding and column.padding[k] > 0.005:
                    codes[c] += rf"\kern{column.padding[k]:.2f}em"
            yield TypesetRow("" if first else before, codes, max(map(len, parts)), repeats[k])


def _pages(rows: Sequence[TypesetRow], leading: float, room: float) -> Iterator[Sequence[TypesetRow]]:
    start, used = 0, 0.0
    heights = [row.lines * leading + _BEFORE_ROW[row.before] for row in rows]
    for k, height in enumerate(heights):
        if used + height > room and k > start:
            near = range(k, max(start, k - _ROWS_GIVEN_UP), -1)
            end = next((j for j in near if rows[j].before and sum(heights[j : k + 1]) <= room), k)
            yield rows[start:end]
            start, used = end, sum(heights[end:k])
        used += height
    yield rows[start:]


def _heading(panel: Panel, k: int) -> tuple[str, int]:
    """A column's heading and its number of lines. Over numbers that are wider than it, it is centred."""
    column, side = panel.columns[k], "c" if panel.columns[k].padding else "l"
    lines = wrap(column.heading, panel.widths[k])
    code = r"\\".join(code_of(line).strip() for line in lines)
    if len(lines) > 1:
        code = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{code}\end{{tabular}}"
    if column.padding and max(map(width_of, lines)) < column.body_width:
        left, right = ("@{}" if k == edge else "" for edge in (0, len(panel.columns) - 1))
        code = rf"\multicolumn{{1}}{{{left}c{right}}}{{{code}}}"
    return code, len(lines)


def _tabulars(panel: Panel, room: float) -> Iterator[str]:
    """Each repeats the headings, and writes its first row's stubs in full."""
    size, wraps = panel.type, _wraps(panel)
    headings, heights = zip(*(_heading(panel, k) for k in range(len(panel.columns))), strict=True)
    kinds = "".join(
        f"p{{{width * size.em:.1f}pt}}" if is_wrapped else "r" if column.padding else "l"
        for column, width, is_wrapped in zip(panel.columns, panel.widths, wraps, strict=True)
    )
    end = r" \tabularnewline" if wraps[-1] else r" \\"  # \raggedright takes \\ for itself
    for page in _pages(list(_rows(panel)), size.leading, room - max(heights) * size.leading):
        lines = [
            rf"{{{_font(size)}\renewcommand\arraystretch{{1}}\setlength\tabcolsep{{{panel.gap / 2:.2f}pt}}%",
            rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}",
            r"\toprule",
            " & ".join(headings) + end,
            r"\midrule",
        ]
        for k, row in enumerate(page):
            if k and row.before:
                lines.append(row.before)
            lines.append(" & ".join("" if k and c < row.repeats else cell for c, cell in enumerate(row.cells)) + end)
        yield "\n".join([*lines, r"\bottomrule", r"\end{tabular}\par}"])


class TypesetTable(NamedTuple):
    code: str  # for a document's body
    sideways: bool

    @classmethod
    def of(cls, name: str, caption: str, shown: dict[str, Sequence[str]], stubs: int) -> "TypesetTable":
        """The first float has the caption and the label. Each has the note, so that a page can be read alone."""
        panels = arrange(shown, stubs)
        texts = TypesetCaption.of(caption, max(_NARROWEST_NOTE, *(panel.width for panel in panels)))
        sideways = panels[0].sideways
        width, height = page_size(sideways)
        tabulars = [code for panel in panels for code in _tabulars(panel, height - texts.height - _RULES_AND_SKIPS)]
        floats = []
        for k, tabular in enumerate(tabulars):
            heading = rf"\caption{{{texts.caption}}}\label{{{label('tab', name)}}}"
            lines = [r"\centering", r"{\small\tablename~\thetable{} (continued)\par}" if k else heading]
            lines += [r"\medskip", tabular]
            if texts.note:
                lines += [r"\medskip", texts.note]
            if sideways:
                lines = [
                    rf"\centering\rotatebox{{90}}{{\begin{{minipage}}{{{width:.0f}pt}}",
                    *lines,
                    r"\end{minipage}}",
                ]
            place = "p" if sideways or len(tabulars) > 1 else "htbp"
            floats.append("\n".join([rf"\begin{{table}}[{place}]", *lines, r"\end{table}", ""]))
        return cls("\\clearpage\n".join(floats) + (f"\n{texts.overflow}\n" if texts.overflow else ""), sideways)

    def as_file(self, number: str | None) -> str:
        """`number` is shown if the file is compiled by itself. Within a document, that numbers the table."""
        numbering = rf"\renewcommand\thetable{{{number}}}" if number else ""
        start = _FILE_START.replace("<preamble>", PREAMBLE.replace("\n", "\n    ")).replace("<numbering>", numbering)
        return f"{start}{self.code}\\tableend\n"
