"""From the entries of `known` to what is known of the links."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.compare.codes import MISSING, Codes, code_counts
from brlvof.compare.columns import never_near, read_coded
from brlvof.errors import InputError, quoted
from brlvof.linkage.problem.known.contradictions import Statements, check_consistent
from brlvof.linkage.problem.truth import TruthColumns, open_pairs, pair_columns, pairs_in
from brlvof.linkage.spec import Identifier, Spec
from brlvof.records.files import Files
from brlvof.records.known import NO_RECORD, Known, decision_table
from brlvof.records.sides import IN_A, IN_B, Rows, pair_rows
from brlvof.records.table import Table


def identifier_codes(files: Files, key: Identifier, repeating: int | None) -> Codes:
    """A value that two people have cannot be trusted, and counts as missing in both files."""
    codes = read_coded(files, key.identifier, key, key.pad, near=never_near).codes
    counts, is_untrusted = code_counts(codes), np.zeros(1, bool)
    for side in (side for side in (IN_A, IN_B) if side != repeating):
        is_untrusted = is_untrusted | (counts[side] > 1)
        if len(rows := np.flatnonzero(counts[side][codes[side]] > 1)):
            first, second = files[side].ids[np.flatnonzero(codes[side] == codes[side][rows[0]])[:2]]
            files.warn(
                f"known: {len(rows):,} records of {files[side].name} share their '{key.identifier}' with another, as "
                f"{quoted(first)} and {quoted(second)} do. Those values count as missing in both files."
            )
    a, b = (np.where(is_untrusted[of_file], MISSING, of_file) for of_file in codes)
    return a, b


def known_from(files: Files, spec: Spec, decisions: pd.DataFrame, ages: Rows | None = None) -> Known:
    """With the spec's identifiers. Nothing is checked."""
    ages = ages or (np.zeros(len(files.a), np.int16), np.zeros(len(files.b), np.int16))
    identifiers = [identifier_codes(files, key, spec.repeating) for key in spec.identifiers]
    return Known(decisions, ages, identifiers, spec.repeating)


def _columns_of(table: Table) -> TruthColumns:
    """A file with nothing but the two ids lists links. Any other needs labels, lest a non-link be taken for one."""
    is_labelled = len([name for name in table.column_names if name != table.id_column]) > 2
    if is_labelled and not table.matches("label"):
        raise InputError(f"known: {table.name} needs the columns id_a, id_b and label.")
    return TruthColumns(label="label" if is_labelled else None)


def _decision_files(spec: Spec, folder: Path) -> list[Table]:
    sources = [entry for entry in spec.known or () if not isinstance(entry, Identifier)]
    return [open_pairs(source, "known", "decisions", folder) for source in sources]


def ids_named_in_b(files: Files, spec: Spec, folder: Path) -> Iterator[str]:
    """In each form in which `pairs_in` looks for them. `files` need have only the right columns."""
    for table in _decision_files(spec, folder):
        for text in table.distinct(pair_columns(table, files, _columns_of(table), True)[1])[1]:
            yield from (text, text.removesuffix(".0"), text.removeprefix("'"))


def _decisions_in(table: Table, files: Files, may_lack: Files | None) -> Statements:
    pairs = pairs_in(table, files, _columns_of(table), True, may_lack)
    (alone_a, alone_b), rejected = pairs.alone, pairs.rejected
    decisions = pd.concat(
        [
            decision_table(*pairs.rows, True),
            decision_table(*pair_rows(rejected), False),
            decision_table(alone_a, np.full(len(alone_a), NO_RECORD), False),
            decision_table(np.full(len(alone_b), NO_RECORD), alone_b, False),
        ]
    )
    if not len(decisions) and may_lack is None:
        files.warn(f"known: {table.name} decides nothing, since no row has the label 1 or 0.")
    return Statements(table.name, decisions)


def read_statements(files: Files, spec: Spec, folder: Path, may_lack: Files | None = None) -> list[Statements]:
    """Those of each file of decisions. A row about a record that only `may_lack` has is passed over."""
    return [_decisions_in(table, files, may_lack) for table in _decision_files(spec, folder)]


def combined(statements: Sequence[Statements]) -> pd.DataFrame:
    tables = [decision_table([], [], False), *(decisions for _, decisions in statements)]
    return pd.concat(tables).sort_values("age").drop_duplicates(["a", "b", "is_link"]).reset_index(drop=True)


def checked_known(files: Files, spec: Spec, statements: Sequence[Statements], ages: Rows | None = None) -> Known:
    known = known_from(files, spec, combined(statements), ages)
    check_consistent(files, known, statements, [f"the identifier '{key.identifier}'" for key in spec.identifiers])
    return known
