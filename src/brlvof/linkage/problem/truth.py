"""A file of true pairs, read against a result."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.codes import sorted_distinct
from brlvof.errors import InputError, quoted
from brlvof.records.files import Files
from brlvof.records.formats.grid import name_key
from brlvof.records.sides import Rows, pair_keys, pair_rows
from brlvof.records.source import Source, source_keys
from brlvof.records.table import Table
from brlvof.validation import validate

_LABEL_NAME = re.compile(r"(is_?)?(label|match(ed)?|link(ed)?|true|truth|gold|duplicate)|(match_)?status")
_YES = ("1", "true", "t", "yes", "y", "match", "same")
_NO = ("0", "false", "f", "no", "n", "non-match", "nonmatch", "no match", "different", "none")
_UNSURE = ("unsure", "?", "uncertain", "maybe")
_EMPTY = ("", "na", "nan", ".")  # as R, Python and Stata write it
_FEW_IDS = 10  # so many may all be of records that an extract lacks
_REVIEWER_NAMES = ("reviewer", "rater", "labeller", "labeler")

Verdict = Literal["same", "different", "unsure"]


class LabelRows(NamedTuple):
    """A file of labels, row by row."""

    rows: Rows  # with -1 for an id that is empty
    label: np.ndarray  # a Verdict, or empty
    reviewer: np.ndarray  # empty if it names none
    name: str
    warnings: list[str]
    unstored: Sequence[str] = ()  # as in KnownPairs


class KnownPairs(NamedTuple):
    keys: np.ndarray  # the sorted `pair_keys` of the true pairs' rows
    rejected: np.ndarray  # and of the pairs that it calls false
    alone: Rows  # of each file, those that it says have no partner
    name: str  # of its file
    warnings: list[str]
    unsure: Rows  # of the rows with that label, with -1 for an id that is empty
    n_unlabelled: int  # rows whose label is empty. Neither these nor the unsure are among the others
    unstored: Sequence[str] = ()  # ids that an extract of B lacks. Their rows are numbered on from its last

    @property
    def rows(self) -> Rows:
        return pair_rows(self.keys)

    def named(self, side: int) -> np.ndarray:
        """The rows of that file whose partners it gives, or which it says have none."""
        return np.append(self.rows[side], self.alone[side])


class TruthColumns(NamedTuple):
    """As the user names them."""

    id_a: str | None = None
    id_b: str | None = None
    label: str | None = None


def open_pairs(given: Any, option: str, content: str, folder: Path = Path()) -> Table:
    table = Table.open(validate(Source, source_keys(given), option), folder, f"of {content}", [])
    if table.lacks_header:
        raise InputError(f"{table.name} seems to have no header. Name its two columns id_a and id_b in a first row.")
    return table


def _warn_of_labels(table: Table, columns: list[str], ids: tuple[str, str], strict: bool) -> None:
    for column in columns:
        if table.find(column) not in ids and len(table.distinct(column)[1]) == 2:
            if strict:
                raise InputError(
                    f"{table.name}: if its column '{column}' says which pairs are true, give it as --label. "
                    "Otherwise remove it."
                )
            table.warnings.append(
                f"Every row of {table.name} counts as a true pair. If its column '{column}' says which are, "
                "give it as --label (in Python, label=)."
            )


def pair_columns(table: Table, files: Files, named: TruthColumns, strict: bool) -> tuple[str, str, str | None]:
    """The ids' columns are id_a and id_b, or are named like the files' own ids, or are the only two."""
    columns = [column for column in table.column_names if column != table.id_column]
    labels = [table.find(named.label)] if named.label else [c for c in columns if _LABEL_NAME.fullmatch(name_key(c))]
    columns = [column for column in columns if column not in labels]
    only_two = columns if len(columns) == 2 else (None, None)
    for usual in (("id_a", "id_b"), (files.a.id_column, files.b.id_column), only_two):
        a, b = (table.find(given) if given else default for given, default in zip(named, usual, strict=False))
        if a and b and name_key(a) != name_key(b) and table.matches(a) and table.matches(b):
            if not labels:
                _warn_of_labels(table, columns, (table.find(a), table.find(b)), strict)
            return table.find(a), table.find(b), next(iter(labels), None)
    raise InputError(
        f"{table.name}: which columns hold the two ids? Name them id_a and id_b, or give --id-a and --id-b (in Python, "
        "id_a= and id_b=)."
    )


def _labels(table: Table, column: str | None) -> list[np.ndarray]:
    """Which rows are labelled true, false and unsure. With no column, all are true."""
    labels = (
        table.written(column).str.strip().str.lower().str.removesuffix(".0")
        if column
        else pd.Series(["1"] * len(table))
    )
    if not (known := labels.isin([*_YES, *_NO, *_UNSURE, *_EMPTY])).all():
        raise InputError(
            f"{table.name}, column '{column}', row {table.row_numbers[known.argmin()]}: "
            f"{quoted(labels[known.argmin()])} is neither 1 nor 0, nor 'unsure'. Correct it, or leave it empty."
        )
    return [labels.isin(words).to_numpy() for words in (_YES, _NO, _UNSURE)]


def _rows_with_zeros(ids: pd.Series, records: Table) -> np.ndarray:
    """The row of the only record whose id a spreadsheet would turn into each of these, or -1."""
    padded = records.id_texts.reset_index(drop=True).loc[lambda texts: texts.str.fullmatch("0[0-9]+")]
    numbers = padded.str.lstrip("0").replace("", "0").drop_duplicates(keep=False)
    return np.append(numbers.index, -1)[pd.Index(numbers).get_indexer(ids)]


def _rows(
    table: Table, column: str, files: Files, side: int, strict: bool, unstored: list[str] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each id's row in its file or -1, and whether the file lacks it. If B is an extract, it adds to `unstored`.

    A program may have written 674 as 674.0. Our own tables have an apostrophe before an id that looks like a formula.
    """
    ids, is_given = table.written(column), table.distinct(column)[0] >= 0
    rows = files[side].rows_of(ids)
    if (is_given & (rows < 0)).any():
        for mended in (ids.str.removesuffix(".0"), ids.str.removeprefix("'")):
            rows = np.where(rows < 0, files[side].rows_of(mended), rows)
    if (is_given & (rows < 0)).any():
        padded = _rows_with_zeros(ids.str.removesuffix(".0"), files[side])
        if (is_restored := is_given & (rows < 0) & (padded >= 0)).any():
            rows, first = np.where(is_restored, padded, rows), is_restored.argmax()
            table.warnings.append(
                f"{table.name}, column '{column}': {is_restored.sum():,} ids seem to have lost their leading zeros. "
                f"{quoted(ids[first])} was taken for {quoted(files[side].ids[rows[first]])}, and so on."
            )
    lacking = is_given & (rows < 0)
    if not lacking.any():
        return rows, lacking
    problem = f"{table.name}, column '{column}': {lacking.sum():,} ids, such as {quoted(ids[lacking.argmax()])}"
    if unstored is not None and files[side].extract and lacking.sum() <= max(is_given.sum() / 2, _FEW_IDS):
        codes, distinct = pd.factorize(ids[lacking])
        rows[lacking] = len(files[side]) + codes
        unstored += distinct.tolist()
        if strict:
            table.warnings.append(f"{problem}, are taken for records of {files[side].name} that no pass reached.")
        return rows, np.zeros(len(rows), bool)
    if lacking.sum() > (0 if strict else is_given.sum() / 2):
        swapped = (files[1 - side].rows_of(ids) >= 0).sum() > is_given.sum() / 2
        hint = " They are the other file's: name the columns with --id-a and --id-b." if swapped else ""
        kept = "the records that were kept of " if files[side].extract and unstored is not None else ""
        raise InputError(f"{problem}, are not in {kept}{files[side].name}.{hint}")
    table.warnings.append(f"{problem}, are not in {files[side].name}. Their rows were left out.")
    return rows, lacking


def read_truth(given: Any, files: Files, named: TruthColumns, strict: bool = False) -> KnownPairs:
    return pairs_in(open_pairs(given, "truth", "true pairs"), files, named, strict)


def pairs_in(
    table: Table, files: Files, named: TruthColumns, strict: bool, may_lack: Files | None = None
) -> KnownPairs:
    """A row with only one id says that the record has no partner. A row labelled 0 speaks of that pair alone.

    With `strict`, an unknown id or a column that may hold labels is an error, and not a warning. A row about a record
    that only `may_lack` has is passed over.
    """
    column_a, column_b, label = pair_columns(table, files, named, strict)
    if may_lack:
        ids = table.written(column_a), table.written(column_b)
        is_gone = [(files[side].rows_of(ids[side]) < 0) & (may_lack[side].rows_of(ids[side]) >= 0) for side in (0, 1)]
        table = table.part(np.flatnonzero(~np.any(is_gone, axis=0)))
    a, lacking_a = _rows(table, column_a, files, 0, strict)
    unstored: list[str] = []
    b, lacking_b = _rows(table, column_b, files, 1, strict, None if strict else unstored)
    is_pair = (a >= 0) & (b >= 0)
    is_true, is_false, is_unsure = (labelled & ~lacking_a & ~lacking_b for labelled in _labels(table, label))
    is_decided = is_true | is_false
    alone = a[is_decided & (a >= 0) & (b < 0)], b[is_decided & (b >= 0) & (a < 0)]
    all_keys = pair_keys(a, b)
    keys, rejected = sorted_distinct(all_keys[is_pair & is_true]), sorted_distinct(all_keys[is_pair & is_false])
    if len(both := np.intersect1d(keys, rejected, assume_unique=True)):
        rows = table.row_numbers[is_pair & (all_keys == both[0])]
        raise InputError(f"{table.name}: rows {' and '.join(map(str, rows[:3]))} call one pair both true and false.")
    n_unlabelled = int((~(is_decided | is_unsure | lacking_a | lacking_b)).sum())
    unsure = a[is_unsure], b[is_unsure]
    return KnownPairs(keys, rejected, alone, table.name, table.warnings, unsure, n_unlabelled, unstored)


def read_labels(given: Any, files: Files) -> LabelRows:
    """An unknown id is an error, since a sample that lost such rows might no longer be a random one."""
    table = open_pairs(given, "labels", "labels")
    if absent := [name for name in ("id_a", "id_b", "label") if not table.matches(name)]:
        raise InputError(f"{table.name} has no column '{absent[0]}'. A file of labels needs id_a, id_b and label.")
    unstored: list[str] = []
    a, b = (_rows(table, table.find(f"id_{'ab'[side]}"), files, side, True, unstored)[0] for side in (0, 1))
    label = np.select(_labels(table, table.find("label")), ["same", "different", "unsure"], "").astype(object)
    named = next(filter(table.matches, _REVIEWER_NAMES), None)
    reviewer = table.written(named).str.strip().to_numpy(object) if named else np.full(len(table), "", object)
    kept = (a >= 0) | (b >= 0)
    return LabelRows((a[kept], b[kept]), label[kept], reviewer[kept], table.name, table.warnings, unstored)


def read_partners(given: Any, files: Files, named: TruthColumns) -> np.ndarray:
    """From a whole truth that is one to one: the row in B of each record of A's partner, or -1."""
    truth = read_truth(given, files, named, strict=True)
    if n_undecided := truth.n_unlabelled + len(truth.unsure[0]):
        raise InputError(f"{truth.name}: {n_undecided:,} rows have a label that is neither 1 nor 0.")
    if not len(keys := truth.keys):
        raise InputError("The file of true pairs has no true pair.")
    rows = pair_rows(keys)
    for side, counts in enumerate(map(np.bincount, rows)):
        if counts.max() > 1:
            raise InputError(
                f"The true pairs must be one to one, but {(counts > 1).sum():,} records of {files[side].name}, such as "
                f"{quoted(files[side].ids[counts.argmax()])}, have more than one partner."
            )
    partner = np.full(len(files.a), -1)
    partner[rows[0]] = rows[1]
    return partner
