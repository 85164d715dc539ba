"""One table in many Parquet files, as Spark, Hive, Arrow and DuckDB write it: year=2020/part-0.parquet."""

import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pandas.api import types

from brlvof.errors import InputError
from brlvof.records.formats.cells import tidy
from brlvof.records.formats.content import PER_BYTE_OF_BINARY, PER_CELL, Content, check_fits, listed
from brlvof.records.formats.folders import data_files
from brlvof.records.frames import as_typed, read_arrow_file, without_arrow_type
from brlvof.records.values.numbers import plain_text

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_LOGS_OF_CHANGES = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


def is_parquet(content: Content) -> bool:
    return content.read(4) == b"PAR1"


def is_named_as_part(name: str) -> bool:
    return bool(re.search(r"(=.*/[^/]*|(^|/)(part[-._]|data_)\d[^/]*)\.parquet$", name))


def memory_for_parquet(content: Content) -> int:
    with content.open_for_arrow() as file:
        layout = pyarrow.parquet.read_metadata(file)
    return max(layout.num_rows * layout.num_columns * PER_CELL, content.size * PER_BYTE_OF_BINARY)


def _partition_values(part: Content) -> dict[str, str | None]:
    """As text, so that 01 keeps its zero."""
    steps = (step.partition("=") for step in PurePosixPath(part.own_name).parent.parts)
    return {unquote(key): None if value == _NO_VALUE else unquote(value) for key, equals, value in steps if equals}


def reading_order(part: Content) -> tuple[list[str | int], str]:
    """part-2 comes before part-10."""
    pieces = re.split(r"(\d+)", part.own_name)
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], part.own_name


def _agrees(cells: pd.Series, value: str) -> bool:
    """Whether a stored column says what its folder's name does, though that may have zeros before or a time after."""
    stored = map(plain_text, tidy(cells).values.dropna().unique())
    return all(value.casefold().lstrip("0").startswith(text.casefold().lstrip("0")) for text in stored)


def with_partitions(frame: pd.DataFrame, part: Content, overruled: set[str]) -> pd.DataFrame:
    """Some programs also store a partition's column in each part. It stands, and is noted if it differs."""
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{part.name}: {part.own_name} has more than one column named '{repeated}'. Rename one.")
    for column, value in _partition_values(part).items():
        if column not in frame:
            frame[column] = pd.Series(value, frame.index, "str")
        elif not _agrees(frame[column], value or ""):
            overruled.add(column)
    return frame


def as_objects(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.ArrowDtype):
        cells = without_arrow_type(cells).set_axis(cells.index)
    return (as_typed(cells) if types.is_float_dtype(cells) else cells).astype(object)


def _stacked(frames: dict[str, pd.DataFrame], column: str, name: str, warnings: list[str]) -> pd.Series:
    """Where the parts' types differ, each cell keeps its own: a common type could round a long number."""
    pieces = {part: frame[column] for part, frame in frames.items() if column in frame}
    pieces = {part: cells for part, cells in pieces.items() if cells.notna().any()} or pieces
    if len({cells.dtype for cells in pieces.values()}) == 1:
        return pd.concat(pieces.values())
    part_with = {types.is_numeric_dtype(cells): part for part, cells in pieces.items()}
    if len(part_with) > 1:
        warnings.append(
            f"{name}, column '{column}' is stored as numbers in {part_with[True]}, but not in {part_with[False]}. "
            "Check that the parts spell it alike, with any leading zeros."
        )
    return pd.concat(map(as_objects, pieces.values()))


def _check_columns(frames: dict[str, pd.DataFrame], columns: list[str], name: str, warnings: list[str]) -> None:
    lacking = [part for part, frame in frames.items() if len(frame.columns) < len(columns)]
    uneven = [column for column in columns if any(column not in frames[part] for part in lacking)]
    if lacking and len(uneven) == len(columns):
        raise InputError(f"{name} is not one table: no column is in all its Parquet files. Name one of them.")
    if lacking:
        warnings.append(
            f"{name}: {len(lacking):,} of its {len(frames):,} parts, such as {lacking[0]}, lack a column that others "
            f"have, which is missing in their rows: {listed(uneven)}. Check that they are parts of one table."
        )


@contextmanager
def part_explained(part: Content) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, OSError) as error:
        reason = str(error).partition("\n")[0][:120]
        raise InputError(f"{part.name}: its part {part.own_name} cannot be read: {reason}") from None


def overruled_warnings(name: str, overruled: set[str]) -> list[str]:
    disagreement = f"{name}: the parts and the names of their folders disagree on {listed(list(overruled))}."
    return [f"{disagreement} The values in the parts were read."] if overruled else []


def as_one_table(frames: dict[str, pd.DataFrame], name: str, warnings: list[str]) -> pd.DataFrame:
    """Every column of any part. `frames` are by the parts' names."""
    frames, n_rows = dict(frames), 0
    for part, frame in frames.items():
        frames[part] = frame.set_axis(range(n_rows, n_rows := n_rows + len(frame)))
    columns = dict.fromkeys(column for frame in frames.values() for column in frame)
    _check_columns(frames, list(columns), name, warnings)
    return pd.DataFrame({column: _stacked(frames, column, name, warnings) for column in columns}, range(n_rows))


def read_parts(parts: list[Content], warnings: list[str]) -> pd.DataFrame:
    """The rows are in the order of the parts' names."""
    name, frames, needed = parts[0].name, {}, 0
    parts, overruled = sorted(parts, key=reading_order), set[str]()
    for part in parts:
        with part_explained(part):
            needed += memory_for_parquet(part)
    check_fits(name, needed)
    for part in parts:
        with part_explained(part), part.open_for_arrow() as file:
            if len(frame := with_partitions(read_arrow_file(file, is_parquet=True), part, overruled)):
                frames[part.own_name] = frame
    warnings += overruled_warnings(name, overruled)
    return as_one_table(frames, name, warnings)


def parts_in(folder: Path, name: str, warnings: list[str]) -> list[Content]:
    """A file that is named as Parquet counts even if it is damaged, so that its rows cannot vanish."""
    for pattern, kind in _LOGS_OF_CHANGES.items():
        if any(folder.glob(pattern)):
            raise InputError(
                f"{name} is a table of {kind}, whose parts include deleted and outdated rows. Export it as Parquet."
            )
    parts, others = [], []
    for path in data_files(folder):
        file = Content(name, path.relative_to(folder).as_posix(), path)
        if file.suffix == ".parquet" or (file.size and is_parquet(file)):
            parts.append(file)
        elif file.size:
            others.append(file.own_name)
    if not parts:
        example = f", such as {folder / others[0]}" if others else ""
        raise InputError(f"{name} is a folder with no Parquet files. Name a file{example}.")
    if others:
        warnings.append(f"{name}: files that are not Parquet were left out: {others[0]} ({len(others):,} in all).")
    if (folder / "_temporary").is_dir():
        warnings.append(f"{name} has a folder _temporary. If the job that wrote it did not finish, rows are missing.")
    return parts


def shared_mode(folder: Path) -> int:
    """The permissions that every part has. A folder on the way to one lets only those read who may also enter it."""
    files = list(data_files(folder))
    mode = 0o777
    for path in {*files, *(folder / step for file in files for step in file.relative_to(folder).parents)}:
        own = path.stat().st_mode
        mode &= own & (own << 2) if stat.S_ISDIR(own) else own
    return mode
