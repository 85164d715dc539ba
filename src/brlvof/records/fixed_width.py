"""Text files whose columns are told by their positions in the line."""

import numpy as np
import pandas as pd

from brlvof.records.grid import HEAD


def guess_positions(text: str) -> list[str]:
    """Where columns seem to lie, if the lines are padded with spaces to line up. Columns that touch count as one."""
    lines = [line for line in text[:100_000].split("\n")[:-1][:HEAD] if line.strip()]
    if len(lines) < 2 or max(map(len, lines)) > 10_000:
        return []
    blank = np.array([list(line.ljust(max(map(len, lines)))) for line in lines]) == " "
    always = np.concatenate([[True], blank.all(axis=0)])
    starts = np.flatnonzero(always[:-1] & ~always[1:]) + 1
    is_padded = np.mean(["  " in line.strip() for line in lines]) > 0.5
    if len(starts) < 2 or not (is_padded or len(set(map(len, lines))) == 1):
        return []
    return [f"{start}-{end}" for start, end in zip(starts, [*(starts[1:] - 1), blank.shape[1]], strict=True)]


def _shapes(cells: pd.Series) -> pd.Series:
    return cells.str.replace(r"[^\d ]+( [^\d ]+)*", "a", regex=True).str.replace(r"\d", "0", regex=True).str.rstrip()


def _likeness(grid: pd.DataFrame, is_plain: np.ndarray) -> int:
    """How many cells of the lines with accents have the digits and spaces of some cell in a line without."""
    return sum(
        int(_shapes(cells[~is_plain]).isin(_shapes(cells[is_plain].head(2000))).sum()) for _, cells in grid.items()
    )


def cut_lines(text: str, positions: dict[str, tuple[int, int]]) -> pd.DataFrame:
    """Positions count characters, or bytes of UTF-8, as SAS writes them, if the columns line up better so."""
    lines = pd.Series(text.rstrip("\n").split("\n"), dtype="str")
    spans = [slice(first - 1, last) for first, last in positions.values()]
    by_character = pd.DataFrame({k: lines.str[span] for k, span in enumerate(spans)})
    if text.isascii():
        return by_character
    raw, is_plain = [line.encode() for line in lines], np.array([line.isascii() for line in lines])
    by_byte = pd.DataFrame([[line[span].decode(errors="replace") for span in spans] for line in raw], dtype="str")
    are_even = len({len(line) for line in raw if line}) == 1 < lines[lines != ""].str.len().nunique()
    return by_byte if are_even or _likeness(by_byte, is_plain) > _likeness(by_character, is_plain) else by_character
