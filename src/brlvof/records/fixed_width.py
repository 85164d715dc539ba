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


def cut_lines(text: str, positions: dict[str, tuple[int, int]]) -> pd.DataFrame:
    """Positions count characters, or bytes of UTF-8 if only so are the lines equally long, as SAS writes them."""
    lines = pd.Series(text.rstrip("\n").split("\n"), dtype="str")
    if not text.isascii():
        raw = [line.encode() for line in lines]
        if len({len(line) for line in raw if line}) == 1 < lines[lines != ""].str.len().nunique():
            cells = [
                [line[first - 1 : last].decode(errors="replace") for first, last in positions.values()] for line in raw
            ]
            return pd.DataFrame(cells)
    return pd.DataFrame({k: lines.str[first - 1 : last] for k, (first, last) in enumerate(positions.values())})
