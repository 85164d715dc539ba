"""From the spec's `derive` to variables of the pair."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from brlvof.compare import timing
from brlvof.errors import InputError
from brlvof.linkage.spec import Dated, Derived
from brlvof.records.files import Files
from brlvof.records.scales import in_days, on_one_scale
from brlvof.records.sides import IN_A, IN_B, PairFunction
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.records.values.spelling import fold


class _DatedFiles:
    """The files of events and spells. Each is read once, however many variables draw on it."""

    def __init__(self, files: Files, folder: Path) -> None:
        self.files, self.folder = files, folder
        self.opened: dict[tuple[str, int], Table] = {}

    def _table(self, source: Dated) -> Table:
        key = source.model_dump_json(include=set(Source.model_fields)), id(source.data)
        if key not in self.opened:
            self.opened[key] = Table.open(source, self.folder, "of events", self.files.a.warnings)
        return self.opened[key]

    def read(self, source: Dated, columns: list[str]) -> list[np.ndarray]:
        """B's row and the days in `columns`, for the rows that pass `where` and have the first of those dates."""
        table, b = self._table(source), self.files.b
        wanted = np.ones(len(table), bool)
        for column, value in source.where.items():
            wanted &= table.text(column) == fold(value)
        if not wanted.any():
            raise InputError(f"{table.name} has no row with {source.where}.")
        record = b.rows_of(table.raw_text(source.id))
        days = [in_days(table, column) for column in columns]
        if b.extract:  # most rows are then of records that cannot be links
            wanted &= record >= 0
            if not wanted.any():
                self.files.warn(f"No row of {table.name} has the id of a record of {b.name} that may be a link.")
        usable = wanted & (record >= 0) & ~np.isnan(days[0])
        if dropped := int(wanted.sum() - usable.sum()):
            self.files.warn(
                f"{dropped:,} rows of {table.name} have no valid '{columns[0]}' or an id that {b.name} lacks, and "
                "were left out."
            )
        return [values[usable] for values in (record, *days)]

    def of(self, spec: Derived) -> list[np.ndarray]:
        if spec.kind == "event_change" and spec.events:
            return self.read(spec.events, [str(spec.events.date)])
        assert spec.spells
        return self.read(spec.spells, [str(spec.spells.start), str(spec.spells.end)])


def _variable(files: Files, spec: Derived) -> PairFunction:
    if spec.kind == "event_change":
        record, day = files.dated[spec.name][:2]
        return timing.event_change(in_days(files.a, spec.a), record, day, len(files.b), spec.days)
    if spec.kind == "covered":
        record, start, end = files.dated[spec.name]
        return timing.covered(in_days(files.a, spec.a), record, start, end, spec.days)
    return difference(files, spec)


def for_any_pair(files: Files, specs: Sequence[Derived]) -> Files:
    """A loaded result's files, with each derived variable made anew if the result has what that takes."""
    wanted = [spec for spec in specs if spec.name in files.partly_known]
    possible = [spec for spec in wanted if spec.kind == "difference" or spec.name in files.dated]
    with files.new_warnings():  # the linkage has given them
        made = {spec.name: _variable(files, spec) for spec in possible}
    return replace(files, derived=files.derived | made, partly_known=files.partly_known - set(made))


def difference(files: Files, spec: Derived) -> PairFunction:
    in_a, in_b = on_one_scale([(files.a, spec.a), (files.b, str(spec.b))])
    return lambda rows_a, rows_b: in_b[rows_b] - in_a[rows_a]


def source_columns(files: Files, spec: Derived) -> list[tuple[int, str]]:
    in_b = [(IN_B, files.b.find(spec.b))] if spec.kind == "difference" and spec.b else []
    return [(IN_A, files.a.find(spec.a)), *in_b]


def add_derived(files: Files, specs: Sequence[Derived], folder: Path) -> None:
    dated = _DatedFiles(files, folder)
    for spec in specs:
        if files.a.matches(spec.name) or files.b.matches(spec.name) or spec.name in files.derived:
            raise InputError(f"derive: the name '{spec.name}' is taken.")
        if spec.kind != "difference":
            files.dated[spec.name] = dated.of(spec)
        files.derived[spec.name] = _variable(files, spec)
        files.sources[spec.name] = source_columns(files, spec)
