"""The two files together, and the names by which formulas and rules reach their columns."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.files import mode_for_records
from brlvof.records.known import Known
from brlvof.records.large.extract import Tallies
from brlvof.records.placeholders import variable_doubts
from brlvof.records.sides import IN_A, IN_B, IN_PAIR, PairFunction, Rows
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.validation import suggest

SUFFIXES = ("_a", "_b")
Made = TypeVar("Made")


@dataclass
class Files:
    """A column that both files have is `name_a` or `name_b`. `derived` holds variables of the pair."""

    unit: ClassVar[str] = "link"  # what messages call a row of a linked data set

    a: Table
    b: Table
    derived: dict[str, PairFunction] = field(default_factory=dict)
    sources: dict[str, list[tuple[int, str]]] = field(default_factory=dict)  # each derived variable's columns
    dated: dict[str, list[np.ndarray]] = field(default_factory=dict)  # its events or spells: B's rows, then days
    partly_known: set[str] = field(default_factory=set)  # derived variables that are NaN for pairs never drawn
    known: Known | None = None
    is_batch: bool = False  # too few records to judge their coding by; see linkage/continuing/
    sums: dict[str, np.ndarray] = field(default_factory=dict)  # these two are those of `tallies`
    is_counting: bool = False
    _memory: dict[tuple[Hashable, Table, Table], Any] = field(default_factory=dict)

    @classmethod
    def open(cls, a: Source, b: Source, folder: Path, threads: int = 1) -> "Files":
        """Paths are relative to `folder`."""
        with ThreadPoolExecutor(threads) as pool:
            first, second = pool.map(lambda source, side: Table.open(source, folder, side, []), (a, b), "ab")
        first.warnings += second.warnings
        second.warnings = first.warnings
        return cls(first, second)

    def remembered(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` returns, made once for this key and these two tables. Nobody may change it."""
        whole_key = key, self.a, self.b
        if whole_key not in self._memory:
            self._memory[whole_key] = make()
        return self._memory[whole_key]

    def forget(self, kind: str) -> None:
        """Free what `remembered` holds under the keys that are tuples and begin with this."""
        for key in [key for key in self._memory if isinstance(key[0], tuple) and key[0][0] == kind]:
            del self._memory[key]

    @property
    def tallies(self) -> Tallies:
        return Tallies(self.b.weights, self.sums, self.is_counting)

    def with_tables(self, a: Table, b: Table) -> "Files":
        """Of other tables that describe the same records."""
        return Files(a, b, is_batch=self.is_batch, sums=self.sums, is_counting=self.is_counting)

    def __getitem__(self, side: int) -> Table:
        return self.b if side == IN_B else self.a

    @property
    def mode(self) -> int:
        """Permissions for what holds their records."""
        return mode_for_records([self.a.mode, self.b.mode])

    def warn(self, message: str) -> None:
        """Both tables add to one list of warnings."""
        self.a.warnings.append(message)

    @contextmanager
    def new_warnings(self) -> Iterator[list[str]]:
        """A list that ends up with the warnings that reading the columns gives meanwhile."""
        found: list[str] = []
        start = len(self.a.warnings)
        yield found
        found[:0] = self.a.warnings[start:]
        del self.a.warnings[start:]

    def locate(self, name: str) -> tuple[int, str]:
        """The variable's side, and its name there."""
        if name in self.derived:
            return IN_PAIR, name
        sides = [side for side in (IN_A, IN_B) if self[side].matches(name)]
        if len(sides) == 2:
            raise InputError(f"Both files have a column '{name}'. Write {name}_a or {name}_b.")
        if sides:
            return sides[0], self[sides[0]].find(name)
        for side, suffix in enumerate(SUFFIXES):
            if name.endswith(suffix) and self[side].matches(name.removesuffix(suffix)):
                return side, self[side].find(name.removesuffix(suffix))
        known = [*self.a.frame, *self.b.frame, *self.derived]
        raise InputError(f"Neither {self.a.name} nor {self.b.name} has a column '{name}'.{suggest(name, known)}")

    def variable(self, name: str, rows: Rows, as_category: bool = False) -> pd.Series:
        """One value for each pair of `rows`."""
        side, column = self.locate(name)
        if side == IN_PAIR:
            return pd.Series(self.derived[name](*rows))
        return self[side].variable(column, as_category).iloc[rows[side]].reset_index(drop=True)

    def columns_behind(self, name: str) -> list[tuple[int, str]]:
        """The side and the name of a variable's column, or of those that a derived one is made from."""
        side, column = self.locate(name)
        return self.sources.get(name, []) if side == IN_PAIR else [(side, column)]

    def doubts(self, names: Iterable[str]) -> list[str]:
        """Placeholders in these variables."""
        columns = dict.fromkeys(column for name in names for column in self.columns_behind(name))
        return [text for side, column in columns for text in variable_doubts(self[side], column)]

    def name_of(self, side: int, column: str) -> str:
        """The name by which `locate` finds a column."""
        return column + SUFFIXES[side] if side != IN_PAIR and self[1 - side].matches(column) else column

    def joined_names(self, taken: Collection[str] = ()) -> dict[str, tuple[int, str]]:
        """The columns of `joined`, each with its side and its name there. An id's name there is empty."""
        names = {f"id{suffix}": (side, "") for side, suffix in enumerate(SUFFIXES)}
        for side, suffix in enumerate(SUFFIXES):
            for column in self[side].frame:
                if column != self[side].id_column:
                    name = self.name_of(side, column)
                    while name in names or name in self.derived or name in taken:
                        name += suffix
                    names[name] = side, column
        return names | {name: (IN_PAIR, name) for name in self.derived}

    def joined_column(self, side: int, column: str, rows: Rows) -> pd.Series:
        if side == IN_PAIR:
            return pd.Series(self.derived[column](*rows))
        values = self[side].for_export(column) if column else self[side].id_texts
        return values.iloc[rows[side]].reset_index(drop=True)

    def joined(self, rows: Rows) -> pd.DataFrame:
        """id_a, id_b, every other column of both files and the derived variables, for the pairs of `rows`."""
        return pd.DataFrame({name: self.joined_column(*place, rows) for name, place in self.joined_names().items()})
