"""Reading a method's output, and refusing what breaks the contract."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.study.columns import to_numpy
from brlvof.study.method import read_rows


class DrawnLinks(NamedTuple):
    """Links and the draws they last for, all counted from 1."""

    a: np.ndarray
    b: np.ndarray
    first: np.ndarray
    last: np.ndarray
    n_draws: int


def read_fits(folder: Path, expected: list[str]) -> dict[str, dict[str, str]]:
    """fits.csv by configuration, without its empty cells."""
    if not (folder / "fits.csv").is_file():
        raise InputError("it wrote no fits.csv")
    fits: dict[str, dict[str, str]] = {}
    for row in read_rows(folder / "fits.csv"):
        if "configuration" not in row:
            raise InputError("fits.csv has no column 'configuration'")
        name = row["configuration"]
        if name in fits or name not in expected:
            raise InputError(f"fits.csv lists {name} " + ("twice" if name in fits else "though it is no configuration"))
        fits[name] = {column: cell for column, cell in row.items() if cell and cell != "NA"}
    if lacking := [name for name in expected if name not in fits]:
        raise InputError(f"fits.csv lacks {len(lacking)} of {len(expected)} configurations, such as {lacking[0]}")
    return fits


def number(fit: dict[str, str], column: str) -> float:
    try:
        return float(fit.get(column, "nan"))
    except ValueError:
        raise InputError(f"column '{column}' of fits.csv holds '{fit[column]}', which is no number") from None


def _find_clash(record: np.ndarray, first: np.ndarray, last: np.ndarray, n_draws: int) -> tuple[int, int] | None:
    """A record and a draw in which it has two links. Each record gets its own stretch of one time line."""
    begins, ends = (np.sort(record * (n_draws + 1) + draw) for draw in (first, last))
    clashes = begins[1:][begins[1:] <= ends[:-1]]
    return divmod(int(clashes[0]), n_draws + 1) if len(clashes) else None


def _whole_numbers(table: pa.Table, column: str, file: str) -> np.ndarray:
    if column not in table.column_names:
        raise InputError(f"{file} has no column '{column}'")
    try:
        values = table[column]
        if not values.null_count:
            return to_numpy(values if pa.types.is_integer(values.type) else values.cast(pa.int64())).astype(np.int64)
    except pa.ArrowException:
        pass
    raise InputError(f"column '{column}' of {file} must hold whole numbers, with none missing")


def read_spells(path: Path, draws: float, n_a: int, n_b: int) -> DrawnLinks:
    """`draws` is the number that fits.csv states, or NaN."""
    try:
        is_csv = path.suffix == ".csv"
        table = pyarrow.csv.read_csv(path) if is_csv else pyarrow.parquet.ParquetFile(path).read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path.name} cannot be read ({error})") from None
    a, b = _whole_numbers(table, "a", path.name), _whole_numbers(table, "b", path.name)
    first = _whole_numbers(table, "draw", path.name) if "draw" in table.column_names else np.ones_like(a)
    last = _whole_numbers(table, "last_draw", path.name) if "last_draw" in table.column_names else first
    n_draws = int(last.max(initial=1) if np.isnan(draws) else draws)
    for name, values, most in (
        ("a", a, n_a),
        ("b", b, n_b),
        ("draw", first, n_draws),
        ("last_draw", last, n_draws),
    ):
        if len(values) and not 1 <= values.min() <= values.max() <= most:
            wrong = values[(values < 1) | (values > most)][0]
            raise InputError(f"column '{name}' of {path.name} holds {wrong}, but its values run from 1 to {most}")
    if (last < first).any():
        raise InputError(f"{path.name} has a link whose last_draw comes before its draw")
    for name, records in (("a", a), ("b", b)):
        if clash := _find_clash(records, first, last, n_draws):
            raise InputError(
                f"{path.name} is not one-to-one: record {clash[0]} of {name} has two links in draw {clash[1]}"
            )
    return DrawnLinks(a, b, first, last, n_draws)
