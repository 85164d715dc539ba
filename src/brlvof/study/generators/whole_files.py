"""Two files with known pairs, as a study's columns, with a linkage that every method can follow."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from brlvof.compare.columns import ColumnPair
from brlvof.datasets.entries import find_entry
from brlvof.datasets.store import load
from brlvof.datasets.stored_form import as_frames
from brlvof.errors import InputError, quoted
from brlvof.linkage.drafting.columns import shared_columns
from brlvof.linkage.problem.truth import TruthColumns, read_truth
from brlvof.linkage.spec import FileToLink
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B, Rows, pair_rows
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.study.generators.resampled import is_free_text, plain_values, variable_values
from brlvof.validation import Text, suggest

MOST_PAIRS = 30_000_000  # beyond which a data set's passes apply, as in a draft
MOST_MEMORY_GB = 4  # for a user's files, which have no passes: a fit is then refused, where it could fill the memory


class TruthSource(Source):
    id_a: Text | None = None
    id_b: Text | None = None
    label: Text | None = None


def _texts(table: Table, name: str) -> np.ndarray:
    codes, texts = table.distinct(name)
    return np.array([*texts, None], object)[codes]


def _dates(table: Table, name: str) -> np.ndarray:
    """ISO text, with 00 for an unknown part. An impossible date stays if it was written so, and is otherwise lost."""
    dates = _texts(table, name)
    for row, parts in enumerate(np.nan_to_num(table.date_parts(name)).astype(int).T.tolist()):
        if parts[0]:
            dates[row] = "{:04}-{:02}-{:02}".format(*parts)
        elif table.reading.date_format or not re.fullmatch(r"\d{4}-\d\d-\d\d", dates[row] or ""):
            dates[row] = None
    return dates


def _linking_values(files: Files, column: ColumnPair) -> tuple[list[np.ndarray], str]:
    """A's and B's, of one type, so that 02134 in one file does not meet a number in the other. And that type."""
    named = (files.a, column.a), (files.b, column.b)
    is_date = [table.holds_dates(name, partial=True) and name not in table.codes for table, name in named]
    if any(is_date):
        return [(_dates if dated else _texts)(*one) for dated, one in zip(is_date, named, strict=True)], "dates"
    values = [plain_values(*one) for one in named]
    if any(side.dtype == object for side in values):
        return [_texts(*one) for one in named], "text"
    return values, "numbers"


def _plain_field(values: np.ndarray, value_type: str) -> dict[str, Any]:
    if value_type == "dates":
        return {"kind": "date"}
    if value_type == "numbers" and (values % 1 > 0).any():
        return {"kind": "numeric", "relative": True, "within": [0, 0.01, 0.1]}
    return {"kind": "string" if is_free_text(values) else "exact"}


def _column_of(key: Any) -> str:
    return key["column"] if isinstance(key, dict) else key


@dataclass(frozen=True)
class WholeFiles:
    files: Files
    partner: np.ndarray  # as a DataSet has it
    names: tuple[list[str], list[str]]  # the columns that methods get
    data: str | None = None  # its name in the catalogue
    repeats: str | None = None

    @property
    def true_pairs(self) -> Rows:
        rows = np.flatnonzero(self.partner >= 0)
        return (self.partner[rows], rows) if self.repeats == "b" else (rows, self.partner[rows])

    def withholding(self, only_a: list[str], only_b: list[str], without: list[str]) -> "WholeFiles":
        known = list(dict.fromkeys([*self.names[IN_A], *self.names[IN_B]]))
        for name in without:
            if not (self.files.a.matches(name) or self.files.b.matches(name)):
                raise InputError(f"without: neither file has a column '{name}'.{suggest(name, known)}")
        kept = [self.files.a.find(name) for name in only_a], [self.files.b.find(name) for name in only_b]
        for side, key in enumerate(("only_a", "only_b")):
            if self.files[side].id_column in kept[side]:
                raise InputError(f"{key}: '{self.files[side].id_column}' holds the ids, which no method may see.")
        gone = [*without, *only_b], [*without, *only_a]
        for pair in self._shared:  # the other file may have the column under another name
            gone[IN_A].extend([pair.a] if pair.b in kept[IN_B] else [])
            gone[IN_B].extend([pair.b] if pair.a in kept[IN_A] else [])
        found = [{match for name in gone[side] for match in self.files[side].matches(name)} for side in (IN_A, IN_B)]
        a, b = ([name for name in self.names[s] if name not in found[s] or name in kept[s]] for s in (IN_A, IN_B))
        return replace(self, names=(a, b))

    @cached_property
    def _shared(self) -> list[ColumnPair]:
        """The parts of a combined column are not compared beside it."""
        usable = []
        for table, names in zip((self.files.a, self.files.b), self.names, strict=True):
            parts = [table.find(part) for parts in table.reading.combined_from.values() for part in parts]
            left_out = {*parts, *table.repeated}
            usable.append([name for name in table.column_names if name in names and name not in left_out])
        return shared_columns(*usable)

    @cached_property
    def _linking(self) -> list[tuple[list[np.ndarray], str]]:
        return [_linking_values(self.files, pair) for pair in self._shared]

    @cached_property
    def columns(self) -> list[dict[str, Any]]:
        """Of A and of B."""
        columns = []
        for side, names in enumerate(self.names):
            shared = zip(self._shared, self._linking, strict=True)
            linking = {(pair.a, pair.b)[side]: values[side] for pair, (values, _) in shared}
            table = self.files[side]
            columns.append({name: linking[name] if name in linking else variable_values(table, name) for name in names})
        return columns

    def reading_warnings(self) -> list[str]:
        """It reads every column, so any error in one comes now."""
        _ = self.columns
        return list(dict.fromkeys(self.files.a.warnings))

    def linkage_for(self, n_pairs: int) -> dict[str, Any]:
        """The catalogue's, less the columns that one file lacks. For a user's files, every column that both have."""
        linkage: dict[str, Any] = {}
        if self.data:
            entry, shared = find_entry(self.data), {pair.a for pair in self._shared}
            for key, fields in entry.linkage.items():
                linkage[key] = [field for field in fields if _column_of(field) in shared]
            if n_pairs > MOST_PAIRS:
                passes = (keys if isinstance(keys, list) else [keys] for keys in entry.passes)
                linkage["passes"] = [keys for keys in passes if shared.issuperset(map(_column_of, keys))]
        else:
            linkage["compare"] = [
                {"column": pair.model_dump()} | _plain_field(np.concatenate(values), value_type)
                for pair, (values, value_type) in zip(self._shared, self._linking, strict=True)
            ]
            linkage["max_memory_gb"] = MOST_MEMORY_GB
            for side, table, names in zip("ab", (self.files.a, self.files.b), self.names, strict=True):
                reading = {"text": sorted(table.codes.intersection(names))} if table.codes.intersection(names) else {}
                linkage[side] = reading | ({} if table.reading.missing_everywhere is None else {"missing": []})
        return {key: value for key, value in linkage.items() if value}


def _without_ids(files: Files) -> tuple[list[str], list[str]]:
    a, b = ([name for name in table.column_names if name != table.id_column] for table in (files.a, files.b))
    return a, b


def _read_pairs(truth: TruthSource, files: Files) -> Rows:
    named = TruthColumns(truth.id_a, truth.id_b, truth.label)
    source = truth.model_dump(exclude=set(TruthColumns._fields), exclude_none=True)
    try:
        keys = read_truth(source, files, named, strict=True).keys
    except InputError as error:
        advice = " In a study, these options are the keys id_a, id_b and label under 'truth'."
        raise InputError(f"{error}{advice if re.search('--(id-a|label)', str(error)) else ''}") from None
    if not len(keys):
        raise InputError("The file of true pairs has no true pair.")
    return pair_rows(keys)


def of_user(a: FileToLink, b: FileToLink, truth: TruthSource) -> WholeFiles:
    files, repeats = Files.open(a, b, Path()), "a" if a.repeats else "b" if b.repeats else None
    rows = _read_pairs(truth, files)
    for side, counts in enumerate(map(np.bincount, rows)):
        if repeats in (None, "ab"[side]) and counts.max() > 1:
            rule = "Only one file may repeat people" if repeats else "The true pairs must be one to one"
            advice = "" if repeats else f" If '{'ba'[side]}' repeats people, give it 'repeats: true' beside its path."
            raise InputError(
                f"{rule}, but {(counts > 1).sum():,} records of {files[side].name}, such as "
                f"{quoted(files[side].ids[counts.argmax()])}, have more than one partner.{advice}"
            )
    side = IN_B if repeats == "b" else IN_A
    partner = np.full(len(files[side]), -1)
    partner[rows[side]] = rows[1 - side]
    return WholeFiles(files, partner, _without_ids(files), repeats=repeats)


def of_catalogue(name: str) -> WholeFiles:
    (a, b, truth), reading, notes = as_frames(load(name)), find_entry(name).reading, list[str]()
    files = Files(Table(a, f"{name}'s A", reading, "id", notes), Table(b, f"{name}'s B", reading, "id", notes))
    partner = np.full(len(a), -1)
    partner[files.a.rows_of(truth["id_a"])] = files.b.rows_of(truth["id_b"])
    return WholeFiles(files, partner, _without_ids(files), name)
