"""Tables for other programs. Text stays text, even in a spreadsheet."""

import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from brlvof.errors import InputError, quoted
from brlvof.files import atomic_file, atomic_records
from brlvof.records.files import Files
from brlvof.records.placeholders import variable_doubts
from brlvof.records.raw_table import as_arrow

_FORMULA = r"(?s)^(?![+-]?\d*\.?\d+$)([=+\-@\t\r])"
_MANY_ROWS = 10_000
XLSX_ROWS = 1_048_575
XLSX_UNWRITABLE = "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if table[name].dtype == "category" or pd.api.types.is_string_dtype(table[name])]


def _bare_lines(table: pd.DataFrame) -> pd.Series | None:
    """The rows as `to_csv` writes them, without its loop over cells, if all are floats or text that needs no quotes."""
    cells = []
    for _, column in table.items():
        if column.dtype == "float64":
            codes, values = pd.factorize(column)
            cells.append(as_arrow(pd.Series([*map(repr, values.tolist()), ""], dtype="str").take(codes)))
        elif column.dtype == "str" and not column.str.contains(r'[,"\r\n]').any():
            cells.append(as_arrow(column.fillna("")))
        else:
            return None
    return pc.binary_join_element_wise(*cells, pa.scalar(",", pa.large_string())).to_pandas()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.copy(deep=False)
    for name in _text_columns(table):
        if table[name].astype("str").str.startswith(("=", "+", "-", "@", "\t", "\r")).any():
            safe[name] = table[name].astype(object).str.replace(re.compile(_FORMULA), r"'\1", regex=True)
    safe = safe.rename(columns=lambda name: re.sub(_FORMULA, r"'\1", name))
    lines = _bare_lines(safe) if len(safe) > _MANY_ROWS and safe.shape[1] > 1 else None
    (safe if lines is None else safe[:0]).to_csv(path, index=False, lineterminator="\n")
    if lines is not None:
        with path.open("a", encoding="utf-8", newline="") as file:
            file.write("\n".join(lines.tolist()) + "\n")


def stacked(sets: list[pd.DataFrame], with_original: bool) -> pd.DataFrame:
    """Numbered from 1 by `imputation`. The original is number 0, and lacks each value on which the sets differ."""
    numbered = dict(enumerate(sets, start=1))
    if with_original:
        agree = np.all([data.eq(sets[0]).to_numpy(bool, na_value=False) for data in sets], axis=0)
        numbered = {0: sets[0].where(agree)} | numbered
    table = pd.concat(numbered).rename(columns={"imputation": "imputation_"})
    return table.droplevel(1).reset_index(names="imputation")


def whole_as_integers(table: pd.DataFrame) -> pd.DataFrame:
    """For text, where a record number 100302 must not become 100302.0."""
    floats = table.select_dtypes("float")
    return table.astype(
        {
            name: "Int64"
            for name, values in floats.items()
            if (values.dropna() % 1 == 0).all() and not (values.abs() > 1e15).any()
        }
    )


def _write_xlsx(table: pd.DataFrame, path: Path) -> None:
    if len(table) > XLSX_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in a spreadsheet. Use .csv, .dta or .parquet.")
    printable = {
        name: table[name].astype("str").str.replace(XLSX_UNWRITABLE, " ", regex=True) for name in _text_columns(table)
    }
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        table.assign(**printable).to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):
                    cell.data_type = "s"


def _write_stata(table: pd.DataFrame, path: Path) -> list[str]:
    """Categories become labelled codes in their order. A column that Stata renames keeps its name as its label."""
    import pyreadstat

    text = {n: table[n].fillna("").astype(object) for n in _text_columns(table) if table[n].dtype != "category"}
    dates = dict.fromkeys(table.select_dtypes("datetime").columns, "td")
    labels = {name: name[:80] for name in table if not re.fullmatch(r"[A-Za-z_]\w{0,31}", name)}
    with warnings.catch_warnings(action="ignore", category=pd.errors.InvalidColumnName):
        table.assign(**text).to_stata(path, write_index=False, version=118, convert_dates=dates, variable_labels=labels)
    written = pyreadstat.read_dta(str(path), metadataonly=True)[1].column_names
    renamed = [f"'{old}' is {new}" for old, new in zip(table, written, strict=True) if old != new]
    return [f"Stata does not allow some column names, so {', '.join(renamed)}."] if renamed else []


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], list[str] | None]] = {
    ".csv": write_csv,
    ".xlsx": _write_xlsx,
    ".dta": _write_stata,
    ".parquet": pd.DataFrame.to_parquet,
}


def check_table_name(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}.")


def write_table(table: pd.DataFrame, path: Path, mode: int | None = None) -> list[str]:
    """Returns what the format made it change."""
    check_table_name(path)
    with atomic_file(path) if mode is None else atomic_records(path, mode) as draft:
        return _WRITERS[path.suffix.lower()](table, draft) or []


def export_doubts(files: Files, path: Path) -> Iterator[str]:
    """What another program will not know of the columns: placeholders, and in plain text the order of categories."""
    for table in (files.a, files.b):
        for column in (column for column in table.frame if column != table.id_column):
            yield from variable_doubts(table, column)
            values = table.for_export(column)
            order = list(values.dropna().unique().sort_values()) if values.dtype == "category" else []
            if path.suffix.lower() in (".csv", ".xlsx") and order != sorted(order, key=str.casefold):
                yield (
                    f"{path.name} cannot keep the order of the categories of '{column}', which sets the reference and "
                    f"the event: {', '.join(map(quoted, order[:10]))}. Set their levels when you read it, or use .dta."
                )
