"""Delimited and fixed-width text, with every cell kept as text."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from brlvof.errors import InputError
from brlvof.records.formats.decoding import decode
from brlvof.records.formats.fixed_width import cut_lines, guess_positions
from brlvof.records.formats.grid import HEAD, frame_from_grid, name_key
from brlvof.records.source import Source

_SEPARATORS = ",;\t|"
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n')


def first_rows(text: str, separator: str) -> list[list[str]]:
    """Those in the first 100,000 characters, or the first few if they are longer. Long cells are cut short."""
    few = re.match(r"(?:.*\n?){5}", text)
    head = text[: max(100_000, few.end() if few else 0)]
    plain = f'[^{re.escape(separator)}"\n]'
    head = re.sub(f"({plain}{{200}}){plain}+", r"\1", head) if len(head) > 100_000 else head
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):  # a cell that is too long even so
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator, skipinitialspace=True)
        rows.extend(itertools.islice(reader, HEAD))
    return rows


def _find_separator(text: str, id_column: str | None) -> str:
    """One that sets the id column's name apart; then the one that gives most rows the same width."""

    def merit(separator: str) -> tuple[bool, int, int]:
        rows = [row for row in first_rows(text, separator) if len(row) > 1]
        names_id = id_column is not None and any(name_key(id_column) in map(name_key, row) for row in rows)
        return names_id, *max(((count, width) for width, count in Counter(map(len, rows)).items()), default=(0, 0))

    return max(_SEPARATORS, key=merit)


def _refuse_fixed_width(text: str, encoding: str, separator: str, name: str) -> None:
    """A separator may occur in a name such as 'SMITH, J', but then it gives few columns or uneven ones."""
    widths = [len(row) for row in first_rows(text, separator) if row]
    is_delimited = widths and (max(widths) > 2 or min(widths) == 2) and Counter(widths).most_common(1)[0][0] > 1
    if not is_delimited and (spans := guess_positions(text, encoding)):
        raise InputError(
            f"{name} looks fixed-width, and may have no header. Give each column's name and place under 'positions' "
            f"for this file, as in positions: {{surname: {spans[0]}, ...}}. Spaces divide its lines at "
            f"{', '.join(spans[:20])}."
        )


def _has_padded_quote(utf8: pa.Buffer, separator: str) -> bool:
    """Arrow would not take it for the start of a quoted cell."""
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, pa.array([0, len(utf8)]).buffers()[1], utf8])
    return pc.match_substring_regex(whole, f'(?:^|[{separator}\r\n]) +"')[0].as_py()


def arrow_grid(utf8: bytes, separator: str, width: int, n_rows: int, use_threads: bool) -> pd.DataFrame | None:
    """What `any_grid` gives, several times as fast, if there are so many rows, with all their cells. Or else None."""
    buffer, has_quotes = pa.py_buffer(utf8), b'"' in utf8
    if separator not in tuple(_SEPARATORS) or (has_quotes and _has_padded_quote(buffer, separator)):
        return None
    names = [str(k) for k in range(width - 1)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(buffer),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=use_threads),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).columns
    except pa.ArrowException:
        return None
    if len(columns[0]) != n_rows:
        return None
    joined = {k: pd.array(columns.pop(0).combine_chunks(), "str") for k in range(width - 1)}  # never all held twice
    return pd.DataFrame(joined | {width - 1: pd.array(pa.repeat("", n_rows), "str")}, copy=False)


def _regular_grid(text: str, separator: str, width: int) -> pd.DataFrame | None:
    """None unless each line is one row with all its cells."""
    text = text.rstrip("\n") + "\n"
    grid = arrow_grid(text.encode(), separator, width, text.count("\n"), use_threads=True)
    return None if grid is None or "\n" in "".join(grid.iloc[-1]) else grid  # Arrow lets the last quote stay open


def any_grid(text: str, separator: str, width: int, name: str, warnings: list[str], n_above: int = 0) -> pd.DataFrame:
    """A row for each line or quoted run of lines. `width` leaves room for one cell too many.

    Messages count `n_above` rows before the text.
    """
    try:
        grid = pd.read_csv(
            io.StringIO(text), sep=separator, header=None, names=range(width), index_col=False, dtype="str",
            na_filter=False, skipinitialspace=True, skip_blank_lines=False,
            engine="c" if separator.isascii() else "python",
        )  # fmt: skip
    except pd.errors.EmptyDataError:
        raise InputError(f"{name} is empty.") from None
    except pd.errors.ParserError as error:
        detail = str(error).split("error: ")[-1].strip()
        detail = re.sub(r"(?:(?<=line )|(?<=row ))\d+", lambda number: str(int(number[0]) + n_above), detail)
        raise InputError(f"{name}: {detail}. Look for an unclosed quote or a stray '{separator}' there.") from None
    if '"' in text:
        warnings += swallowed_rows(grid, separator, name, n_above)
    return grid


def swallowed_rows(grid: pd.DataFrame, separator: str, name: str, n_above: int) -> list[str]:
    warnings = []
    for _, cells in grid.items():
        broken = cells[cells.str.contains("\n", regex=False)]
        swallowed = broken.str.count(re.escape(separator)) >= max(grid.shape[1] - 3, 2)
        if swallowed.any():
            row = swallowed.idxmax() + 1 + n_above
            warnings.append(f"{name}, row {row}: one cell seems to hold whole rows. Is a quote unclosed?")
    return warnings


def plain_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", " ")


def table_text(text: str, skip: int | None, name: str) -> str:
    """From the first line that is not skipped, with one sort of line end."""
    if "\0" in text[:10000]:
        raise InputError(f"{name} is not a text table. Use CSV, TSV, xlsx, Parquet, Stata, SPSS or SAS.")
    text = plain_lines(text.rstrip("\x1a"))
    return "".join(text.split("\n", skip)[skip:]) if skip else text


def delimited_form(text: str, encoding: str, source: Source, name: str) -> tuple[str, str, int]:
    """The text with any line sep=; left empty, its separator, and a width with room for one cell too many."""
    declared = DECLARED_SEPARATOR.match(text)
    text = text[declared.end() - 1 :] if declared else text
    separator = source.separator or (declared.group(1) if declared else _find_separator(text, source.id))
    if not source.separator:
        _refuse_fixed_width(text, encoding, separator, name)
    width = max(map(len, first_rows(text, separator)), default=1) + 1
    if source.names and len(source.names) >= width:
        raise InputError(f"{name} has {width - 1} columns, and 'names' lists {len(source.names)}.")
    return text, separator, width


def read_text(raw: bytes, source: Source, name: str, warnings: list[str]) -> pd.DataFrame:
    text, encoding = decode(raw, source.encoding, name, warnings)
    text = table_text(text, source.skip, name)
    if source.positions:
        return frame_from_grid(cut_lines(text, encoding, source, name), source, name, warnings)
    text, separator, width = delimited_form(text, encoding, source, name)
    grid = _regular_grid(text, separator, width)
    if grid is None:
        grid = any_grid(text, separator, width, name, warnings)
    frame = frame_from_grid(grid, source, name, warnings)
    frame.attrs["separator"] = separator
    return frame
