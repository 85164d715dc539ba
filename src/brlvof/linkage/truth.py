"""A file of true pairs, read against a result."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brlvof.compare.candidates import pair_keys
from brlvof.compare.codes import sorted_distinct
from brlvof.errors import InputError, quoted
from brlvof.records.files import Files
from brlvof.records.frames import is_frame
from brlvof.records.grid import name_key
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.validation import validate

_LABEL_NAMES = ("label", "match", "is_match", "matched", "link", "is_link", "true", "truth", "gold", "status")
_YES, _NO = ("1", "true", "yes", "y", "match"), ("0", "false", "no", "n", "non-match", "nonmatch", "no match")


class Truth(NamedTuple):
    keys: np.ndarray  # the sorted `pair_keys` of the true pairs' rows
    judged: np.ndarray  # the sorted rows of A that it names at all
    warnings: list[str]


def _open(given: Any) -> Table:
    if is_frame(given):
        given = {"data": given}
    elif isinstance(given, str | os.PathLike):
        given = {"path": os.fspath(given)}
    table = Table.open(validate(Source, given, "truth"), Path(), "of true pairs", [])
    if table.lacks_header:
        raise InputError(f"{table.name} seems to have no header. Name its two columns id_a and id_b in a first row.")
    return table


def _id_columns(table: Table, files: Files, named: tuple[str | None, str | None]) -> tuple[str, str]:
    """Those that the user names; or id_a and id_b; or those named like the files' own ids; or its only two."""
    own = [
        column for column in table.column_names if column != table.id_column and name_key(column) not in _LABEL_NAMES
    ]
    for usual in (("id_a", "id_b"), (files.a.id_column, files.b.id_column), own if len(own) == 2 else (None, None)):
        a, b = (table.find(given) if given else default for given, default in zip(named, usual, strict=True))
        if a and b and name_key(a) != name_key(b) and table.matches(a) and table.matches(b):
            return table.find(a), table.find(b)
    raise InputError(
        f"{table.name}: which columns hold the two ids? Name them id_a and id_b, or give --id-a and --id-b (in Python, "
        "id_a= and id_b=)."
    )


def _is_labelled_true(table: Table) -> np.ndarray:
    """A list of reviewed pairs has a column that says which of them are true."""
    for column in (column for column in table.column_names if name_key(column) in _LABEL_NAMES):
        labels = table.written(column).str.lower().str.replace(r"\.0$", "", regex=True)
        if not (known := labels.isin([*_YES, *_NO])).all():
            raise InputError(
                f"{table.name}, column '{column}', row {table.row_numbers[known.argmin()]}: "
                f"{quoted(labels[known.argmin()])} is neither 1 nor 0. Correct it, or keep only the true pairs."
            )
        return labels.isin(_YES).to_numpy()
    return np.ones(len(table), bool)


def read_truth(given: Any, files: Files, named: tuple[str | None, str | None]) -> Truth:
    """A row with only one id says that the record has no partner."""
    table = _open(given)
    columns, rows, unknown = _id_columns(table, files, named), [], np.zeros(len(table), bool)
    for side, column in enumerate(columns):
        ids = table.written(column)
        rows.append(files[side].rows_of(ids))
        is_given = table.distinct(column)[0] >= 0
        lacking = is_given & (rows[side] < 0)
        problem = f"{table.name}, column '{column}': {lacking.sum():,} ids, such as {quoted(ids[lacking.argmax()])}"
        if lacking.sum() > is_given.sum() / 2:
            swapped = (files[1 - side].rows_of(ids) >= 0).sum() > is_given.sum() / 2
            hint = " They are the other file's: name the columns with --id-a and --id-b." if swapped else ""
            raise InputError(f"{problem}, are not in {files[side].name}.{hint}")
        if lacking.any():
            table.warnings.append(f"{problem}, are not in {files[side].name}. Their rows were left out.")
        unknown |= lacking
    is_pair = _is_labelled_true(table) & (rows[0] >= 0) & (rows[1] >= 0)
    keys = sorted_distinct(pair_keys(rows[0][is_pair], rows[1][is_pair]))
    if not len(keys):
        raise InputError(f"{table.name} has no true pair.")
    for side, own in enumerate((keys >> 32, keys & 0xFFFFFFFF)):
        if count := int((np.bincount(own) > 1).sum()):
            table.warnings.append(
                f"{table.name} gives {count:,} records of {files[side].name} more than one partner. Links are one to "
                "one, so recall cannot reach 1."
            )
    return Truth(keys, sorted_distinct(rows[0][(rows[0] >= 0) & ~unknown]), table.warnings)
