"""Reading a method's output, and refusing what breaks the contract."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.jit import entry
from brlvof.study.method import read_rows


class Spells(NamedTuple):
    """Links and the draws they last for, all counted from 1, ordered by first draw."""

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


@entry
def first_clash(record: np.ndarray, first: np.ndarray, last: np.ndarray, busy_until: np.ndarray) -> int:
    """The first spell that begins while its record is still linked, or -1."""
    for k in range(len(record)):
        if first[k] <= busy_until[record[k]]:
            return k
        busy_until[record[k]] = last[k]
    return -1


def _whole_numbers(table: pa.Table, column: str, file: str) -> np.ndarray:
    if column not in table.column_names:
        raise InputError(f"{file} has no column '{column}'")
    try:
        if not table[column].null_count:
            return np.array(table[column].cast(pa.int32()).to_numpy())
    except pa.ArrowException:
        pass
    raise InputError(f"column '{column}' of {file} must hold whole numbers, with none missing")


def read_spells(path: Path, draws: float, n_a: int, n_b: int) -> Spells:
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
    if (first[1:] < first[:-1]).any():
        order = np.argsort(first, kind="stable")
        a, b, first, last = a[order], b[order], first[order], last[order]
    for name, records, size in (("a", a, n_a), ("b", b, n_b)):
        if (k := first_clash(records, first, last, np.zeros(size + 1, np.int32))) >= 0:
            raise InputError(
                f"{path.name} is not one-to-one: record {records[k]} of {name} has two links in draw {first[k]}"
            )
    return Spells(a, b, first, last, n_draws)
