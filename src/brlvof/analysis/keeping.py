"""The rows of linked data sets: one for each link, or with `keep`, one for each record of a file."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.filling import Filler, filled, filler_column
from brlvof.analysis.summaries import LinkGroups, LinkSummary, taken
from brlvof.errors import InputError
from brlvof.records.files import SUFFIXES, Files
from brlvof.records.sides import IN_A, IN_PAIR, Rows, pair_keys

LINKED, N_LINKS = "linked", "n_links"


@dataclass(frozen=True)
class Keeping:
    """The options `keep`, `fill` and `summarise`. What can be refused without the files is refused on making one."""

    keep: str | None = None
    fill: Mapping[str, Filler] = field(default_factory=dict)
    summarise: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.keep not in (None, "a", "b"):
            raise InputError(f"keep: give 'a' or 'b', the file whose every record is kept, not {self.keep!r}.")
        for option, given, kinds, example in (
            ("fill", self.fill, (str, Real, datetime.date), "{'dod': '2005-12-31'}"),
            ("summarise", self.summarise, (str,), "{'first_day': 'min(admitted)'}"),
        ):
            if not isinstance(given, Mapping) or not all(
                isinstance(name, str) and name and isinstance(value, kinds) for name, value in given.items()
            ):
                raise InputError(f"{option}: give names with their values, such as {example}.")
            if given and not self.keep:
                raise InputError(f"{option}: it needs 'keep', which gives a row to each record of one file.")
        if taken_names := self.summaries.keys() & {LINKED, N_LINKS, "id_a", "id_b"}:
            raise InputError(f"summarise: the name '{min(taken_names)}' is taken. Choose another.")

    @property
    def side(self) -> int | None:
        return "ab".index(self.keep) if self.keep else None

    @cached_property
    def summaries(self) -> dict[str, LinkSummary]:
        return {name: LinkSummary.parse(text) for name, text in self.summarise.items()}

    @property
    def made(self) -> list[str]:
        """The variables that neither file has."""
        return [LINKED, N_LINKS, *self.summarise] if self.keep else []

    def key(self, files: Files, name: str) -> tuple[int, str]:
        """As `Files.locate`, with the made variables counted as the pair's."""
        return (IN_PAIR, name) if name in self.made else files.locate(name)

    def fillers(self, files: Files) -> dict[tuple[int, str], Filler]:
        return {self.key(files, name): filler for name, filler in self.fill.items()}

    def names_behind(self, files: Files, names: Iterable[str]) -> list[str]:
        """The variables of the real `files` that these are read from, by names that `files.locate` takes.

        `linked` and `n_links` read none. A summary reads its arguments, and a fill may add a column of the kept file.
        """
        found, fillers = [], self.fillers(files)
        for name in names:
            found += self.summaries[name].columns if name in self.summaries else [] if name in self.made else [name]
            filler = fillers.get(self.key(files, name))
            if filler and self.side is not None and (column := filler_column(filler, files[self.side], self.side)):
                found.append(files.name_of(self.side, column))
        return list(dict.fromkeys(found))


class KeptFiles(Files):
    """The files as an analysis of every record sees them.

    In its `Rows`, the kept side holds a record's row, and the other side holds the number of a set of its links.
    """

    unit = "record"

    def __init__(
        self, real: Files, keeping: Keeping, groups: LinkGroups, records: np.ndarray, has_several: bool
    ) -> None:
        """`records` has each set's record. `has_several` says whether a set may hold more than one link."""
        super().__init__(real.a, real.b)
        assert keeping.side is not None
        self.real, self.keeping, self.groups, self.records = real, keeping, groups, records
        self.side, self.has_several = keeping.side, has_several
        self.n_links = np.bincount(groups.group, minlength=groups.size)
        self.pair = np.full(groups.size, -1)  # one of each set's links
        self.pair[groups.group] = groups.pair
        self._fillers = keeping.fillers(real)
        self._check_names()
        self._summaries = {name: summary.over(real, groups) for name, summary in keeping.summaries.items()}
        for name in keeping.fill:
            self._of_groups(name)

    def _check_names(self) -> None:
        real, keeping = self.real, self.keeping
        for name in keeping.made:
            if name in real.derived:
                raise InputError(f"keep: the derived variable '{name}' has the name of one that is made. Rename it.")
            if name in keeping.summarise and (real.a.matches(name) or real.b.matches(name)):
                raise InputError(f"summarise: the name '{name}' is taken by a column. Choose another.")
        for name in keeping.fill:
            is_zero = name in keeping.summaries and keeping.summaries[name].starts_at_zero
            if is_zero or name in (LINKED, N_LINKS):
                raise InputError(f"fill: '{name}' is 0 for a record with no links, and takes no other value.")
            if keeping.key(real, name)[0] == self.side:
                raise InputError(
                    f"fill: '{name}' is a column of {self[self.side].name}, the file that is kept. A fill is for a "
                    "column of the other file, which an unlinked record lacks."
                )
        if len(self._fillers) < len(keeping.fill):
            raise InputError("fill: one column is named twice.")

    def is_filled(self, name: str) -> bool:
        return name not in self.derived and self.keeping.key(self.real, name) in self._fillers

    def locate(self, name: str) -> tuple[int, str]:
        """A filled column has values that its file lacks, so it counts as a variable of the pair."""
        return (IN_PAIR, name) if name in self.derived or self.is_filled(name) else self.keeping.key(self.real, name)

    def columns_behind(self, name: str) -> list[tuple[int, str]]:
        names = [] if name in self.derived else self.keeping.names_behind(self.real, [name])
        return [column for behind in names for column in self.real.columns_behind(behind)]

    def is_empty(self, name: str) -> np.ndarray:
        """For each set, whether it has no link to give this variable a value, so that a fill would apply."""
        if name in self._summaries and not self.keeping.summaries[name].starts_at_zero:
            return self._summaries[name][1]
        if name in self.keeping.made or self.real.locate(name)[0] == self.side:
            return np.zeros(self.groups.size, bool)
        return self.n_links == 0

    def _with_fill(self, name: str, values: pd.Series) -> pd.Series:
        if (filler := self._fillers.get(self.keeping.key(self.real, name))) is None:
            return values
        return filled(name, values, self.is_empty(name), filler, self[self.side], self.side, self.records)

    def _of_groups(self, name: str, as_category: bool = False) -> pd.Series:
        if name in (LINKED, N_LINKS):
            return pd.Series(self.n_links > 0 if name == LINKED else self.n_links, dtype=float)
        if name in self._summaries:
            return self._with_fill(name, self._summaries[name][0])
        if self.has_several:
            raise InputError(
                f"A record of {self[self.side].name} may have several links, and so several values of '{name}'. Make "
                f"one of them, as with --summarise 'x=max({name})' or 'x=first({name}, by=COLUMN)', and use x. Or "
                "leave out --keep, for a row to each link."
            )
        return self._with_fill(name, taken(self.real.variable(name, self.groups.pairs, as_category), self.pair))

    def variable(self, name: str, rows: Rows, as_category: bool = False) -> pd.Series:
        if name in self.derived:
            return super().variable(name, rows)
        if self.locate(name)[0] == self.side:
            return self.real.variable(name, rows, as_category)
        return taken(self._of_groups(name, as_category), rows[1 - self.side])

    def joined(self, rows: Rows) -> pd.DataFrame:
        """Where a record may have several links, the other file's columns and the derived ones are left out."""
        real, made, groups = self.real, self.keeping.made, rows[1 - self.side]
        columns = {}
        for name, (side, column) in real.joined_names(made).items():
            if side == self.side:
                columns[name] = real.joined_column(side, column, rows)
            elif not self.has_several:
                values = taken(real.joined_column(side, column, self.groups.pairs), self.pair)
                if (side, column) in self._fillers:
                    values = self._with_fill(real.name_of(side, column), values)
                columns[name] = taken(values, groups)
        columns |= {name: self.variable(name, rows) for name in made}
        return pd.DataFrame(columns).astype({LINKED: int, N_LINKS: int})


class LinkedSets(NamedTuple):
    """Several linked data sets. `rows` holds each row that any of them has, and `sets` their indices into those."""

    files: Files
    rows: Rows
    sets: list[np.ndarray]


def distinct_pairs(drawn: Sequence[Rows]) -> tuple[Rows, list[np.ndarray]]:
    """The pairs in any of the draws, and each draw's indices into them."""
    a, b = (np.concatenate(side) for side in zip(*drawn, strict=True))
    _, first, index = np.unique(pair_keys(a, b), return_index=True, return_inverse=True)
    return (a[first], b[first]), np.split(index, np.cumsum([len(rows) for rows, _ in drawn])[:-1])


def _link_groups(
    pairs: Rows, in_draws: list[np.ndarray], side: int, n_records: int
) -> tuple[LinkGroups, np.ndarray, list[np.ndarray]]:
    """Each set of links that some record has in some draw; its record; and for each draw, every record's set.

    A record's sets are told apart by the sum of a random 64-bit number for each link.
    """
    owner = pairs[side]
    tokens = np.random.default_rng(0).integers(2**64, size=len(owner), dtype=np.uint64)
    changes, before = [], None
    for index in in_draws:
        sums = np.zeros(n_records, np.uint64)
        np.add.at(sums, owner[index], tokens[index])
        changed = np.arange(n_records) if before is None else np.flatnonzero(sums != before)
        changes.append(pd.DataFrame({"record": changed, "sum": sums[changed]}))
        before = sums
    numbers = pd.concat(changes).groupby(["record", "sum"]).ngroup().to_numpy()

    records, now = np.full(numbers.max() + 1, -1), np.zeros(n_records, np.int32)
    sets, members = [], []
    by_draw = np.split(numbers, np.cumsum(list(map(len, changes)))[:-1])
    for index, change, number in zip(in_draws, changes, by_draw, strict=True):
        now[change["record"]] = number
        new = index[records[now[owner[index]]] < 0]
        members.append((new, now[owner[new]]))
        records[number] = change["record"]
        sets.append(now.copy())
    pair, group = map(np.concatenate, zip(*members, strict=True))
    return LinkGroups(pairs, pair, group, len(records)), records, sets


def linked_sets(files: Files, drawn: Sequence[Rows], keeping: Keeping, repeating: int | None = None) -> LinkedSets:
    """A data set for each draw of the links. `repeating` is the side that may have several records of a person."""
    pairs, in_draws = distinct_pairs(drawn)
    if (side := keeping.side) is None:
        return LinkedSets(files, pairs, in_draws)
    files[side].require_whole("keep: it")
    groups, records, sets = _link_groups(pairs, in_draws, side, len(files[side]))
    has_several = repeating == 1 - side or np.bincount(groups.group).max(initial=0) > 1
    rows = (records, np.arange(groups.size)) if side == IN_A else (np.arange(groups.size), records)
    return LinkedSets(KeptFiles(files, keeping, groups, records, bool(has_several)), rows, sets)


def shadowing_doubts(files: Files, names: Iterable[str]) -> list[str]:
    """Of a file's own `linked` or `n_links`, if those are among the names."""
    return [
        f"'{name}' is the variable that --keep makes. The column of that name in {files[side].name} is {name}{suffix}."
        for name in names
        for side, suffix in enumerate(SUFFIXES)
        if isinstance(files, KeptFiles) and name in (LINKED, N_LINKS) and files[side].matches(name)
    ]
