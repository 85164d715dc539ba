"""All the tables on one linkage's quality."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from brlvof.errors import InputError
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.quality.columns import (
    as_groups,
    characteristic,
    default_characteristics,
    without_small_cells,
)
from brlvof.linkage.output.quality.errors import RecordGroups, error_table, field_table
from brlvof.linkage.output.quality.flow import flow_table, is_linked
from brlvof.linkage.output.quality.method import method_text
from brlvof.linkage.output.quality.unlinked import unlinked_table
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B, IN_PAIR

MIN_CELL = 10
_MOST_GROUPINGS, _FEW_GROUPS = 3, 6  # by default
_Variables = list[dict[str, pd.Series]]  # of each file, by column


@dataclass(frozen=True, repr=False)
class LinkageQuality:
    """What a paper must report about the links of the estimate. docs/reporting.md says how to read it.

    Attributes:
        method: A paragraph for the paper's methods.
        flow: The records of `a` and of `b` at each stage.
        balance: Linked records against the others, by `file`, `column` and `level`. `linked` and `unlinked` are means
            or shares, with their SDs or counts beside them, and then comes the `std_difference`.
        errors: By `unit`, `column` and `group`: the number `linked`, and the expected `false` and `missed` ones, the
            `precision` and the `recall`, each with the limits of a 95% interval.
        fields: By `column`, `group` and `field`: the shares of links in which it `differs` and is `missing`.
        notes: What was left out, and why.
    """

    method: str
    flow: pd.DataFrame
    balance: pd.DataFrame
    errors: pd.DataFrame
    fields: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        text = "<LinkageQuality: {linked:,.0f} links, expected precision {precision:.4f} and recall {recall:.4f}>"
        return text.format(**self.errors.iloc[0])


def _named(files: Files, names: str | Sequence[str], option: str) -> Iterator[tuple[int, str]]:
    """A name that both files have means the column of each."""
    for name in [names] if isinstance(names, str) else names:
        if not isinstance(name, str):
            raise InputError(f"{option}: give the names of columns, not a {type(name).__name__}.")
        in_both = files.a.matches(name) and files.b.matches(name)
        for side, column in [(s, files[s].find(name)) for s in (IN_A, IN_B)] if in_both else [files.locate(name)]:
            if side == IN_PAIR or column == files[side].id_column:
                raise InputError(
                    f"{option}: '{name}' is an id or a derived variable. Name a column that describes records."
                )
            yield side, column


def _read(files: Files, names: str | Sequence[str], option: str) -> _Variables:
    variables: _Variables = [{}, {}]
    for side, column in _named(files, names, option):
        variables[side][column] = characteristic(files[side], column)
    return variables


def _main_side(fitted: FittedLinkage) -> int:
    """The file of persons, or else the smaller, which is mostly the one that a study is about."""
    if (repeating := fitted.about.spec.repeating) is not None:
        return 1 - repeating
    return IN_A if len(fitted.files.a) <= fitted.files.b.n_records else IN_B


def _groupings(
    fitted: FittedLinkage, variables: _Variables, min_cell: int, main: int | None = None
) -> Iterator[RecordGroups]:
    """Of a column that both files have, the main file's."""
    main = _main_side(fitted) if main is None else main
    for side in (main, 1 - main):
        for name, values in variables[side].items():
            if side == main or not any(other in variables[main] for other in fitted.files[main].matches(name)):
                groups = without_small_cells(as_groups(values), [is_linked(fitted, side)], min_cell)
                yield RecordGroups(name, side, groups)


def named_groupings(fitted: FittedLinkage, by: Sequence[str], main: int | None) -> list[RecordGroups]:
    """By default those of `errors_by`."""
    with fitted.files.new_warnings():  # the linkage has given those that bear on it
        variables = _read(fitted.files, by or fitted.about.spec.errors_by or (), "by")
        return list(_groupings(fitted, variables, MIN_CELL, main))


def _default_groupings(fitted: FittedLinkage, variables: _Variables, min_cell: int) -> list[RecordGroups]:
    """The main file's first few columns that have few values."""
    few: _Variables = [{}, {}]
    main = _main_side(fitted)
    few[main] = {name: values for name, values in variables[main].items() if values.nunique() <= _FEW_GROUPS}
    return list(islice((by for by in _groupings(fitted, few, min_cell) if len(by.labels) > 1), _MOST_GROUPINGS))


def linkage_quality(
    fitted: FittedLinkage,
    by: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    min_cell: int = MIN_CELL,
) -> LinkageQuality:
    """The columns of `by` are also among those that set linked records against unlinked ones."""
    if not isinstance(min_cell, int) or min_cell < 1:
        raise InputError(f"min_cell: give a whole number of at least 1, not {min_cell!r}.")
    files, notes, balances, by = fitted.files, [], {}, by or fitted.about.spec.errors_by
    with files.new_warnings():  # the linkage has given those that bear on it
        asked = _read(files, by or (), "by")
        described = _read(files, columns, "columns") if columns else [default_characteristics(files[s]) for s in (0, 1)]
        groupings = list(_groupings(fitted, asked, min_cell)) if by else _default_groupings(fitted, described, min_cell)
        flow, fields = flow_table(fitted), field_table(fitted, groupings)
    for side, letter in enumerate("ab"):
        variables, linked = described[side] | asked[side], is_linked(fitted, side)
        if files[side].extract:
            shown = linked | files[side].is_typical
            variables, linked = {name: values[shown] for name, values in variables.items()}, linked[shown]
            notes.append(f"The unlinked records of {files[side].name} are a random sample of {(~linked).sum():,}.")
        balances[letter] = unlinked_table(variables, linked, min_cell)
        if linked.all() or not linked.any():
            notes.append(f"{'Every' if linked.any() else 'No'} record of {files[side].name} is linked.")
        elif left_out := [f"'{name}'" for name in variables if name not in set(balances[letter]["column"])]:
            notes.append(
                f"Linked and unlinked records of {files[side].name} are not compared on {', '.join(left_out)}: it "
                f"would show a count under {min_cell}, or only one value."
            )
    balance = pd.concat(balances, names=["file"]).droplevel(1).reset_index()
    errors = error_table(fitted, groupings)
    return LinkageQuality(method_text(fitted, flow, errors), flow, balance, errors, fields, notes)
