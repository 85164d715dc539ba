"""A table or a query of a database, with its rows in an order that depends on nothing but their values."""

from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.cells import tidy
from brlvof.records.formats.content import Content, listed
from brlvof.records.formats.drivers import Database, open_duckdb, open_sqlite
from brlvof.records.source import Source

_USUAL_SCHEMAS = ("main", "public")


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class _TableName(NamedTuple):
    schema: str
    name: str

    @property
    def shown(self) -> str:
        return self.name if self.schema in _USUAL_SCHEMAS else f"{self.schema}.{self.name}"

    @property
    def spellings(self) -> list[str]:
        """With or without its schema, and with or without SQL's quotes."""
        names = [self.name, _identifier(self.name)]
        return names + [f"{schema}.{name}" for schema in (self.schema, _identifier(self.schema)) for name in names]


def _chosen_table(database: Database, wanted: str | None, name: str) -> _TableName:
    """It is looked up among the database's own names, so what the user wrote never becomes SQL."""
    tables = [_TableName(*row) for row in database.select(database.listing).to_numpy()]
    if not tables:
        raise InputError(f"{name} has no tables.")
    found = tables
    if wanted is not None:
        found = (
            [table for table in tables if wanted == table.shown]
            or [table for table in tables if wanted in table.spellings]
            or [table for table in tables if wanted.casefold() in map(str.casefold, table.spellings)]
        )
    if not found:
        raise InputError(f"{name} has no table '{wanted}'. It has {listed([table.shown for table in tables])}.")
    if len(found) > 1:
        names = [table.shown for table in found]
        raise InputError(
            f"{name} has several tables: {listed(names)}. Set 'table' or 'query' for it, as in "
            f"{{table: {min(names)!r}}}."
        )
    return found[0]


def sorted_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """By the first column, then the next, and so on. Rows that tie to the end are read alike."""
    ranks = np.zeros(len(frame), np.int64)
    for _, cells in frame.items():
        codes, distinct = pd.factorize(tidy(cells).values, sort=True)
        seen, ranks = np.unique(ranks * (len(distinct) + 1) + codes + 1, return_inverse=True)
        if len(seen) == len(frame):
            break
    return frame.iloc[np.argsort(ranks, kind="stable")].reset_index(drop=True)


def query_of(database: Database, source: Source, name: str, label: str) -> tuple[str, str]:
    """And the name of its rows, in which `label` tells one query of a database from another."""
    if source.query is not None:
        return source.query, f"query {label} of {name}"
    table = _chosen_table(database, source.table, name)
    return f"SELECT * FROM {_identifier(table.schema)}.{_identifier(table.name)}", f"{table.shown} in {name}"


def read_database(opening: AbstractContextManager[Database], source: Source, name: str, label: str) -> pd.DataFrame:
    with opening as database:
        query, name = query_of(database, source, name, label)
        frame = database.select(query)
    frame = sorted_rows(frame)
    frame.attrs = {"name": name, "is_sorted": True}
    return frame


def as_database(content: Content, encoding: str | None) -> AbstractContextManager[Database] | None:
    """A way to open it, if its first bytes are a database's."""
    start = content.read(20)
    if start.startswith(b"SQLite format 3\0"):
        return open_sqlite(content, encoding)
    return open_duckdb(content) if start[8:12] == b"DUCK" and b"\0" in start[12:] else None
