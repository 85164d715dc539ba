"""Connections to SQLite, DuckDB and PostgreSQL that can only read. Values keep their types."""

import importlib
import re
import sqlite3
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from brlvof.errors import InputError
from brlvof.passwords import without_passwords
from brlvof.records.addresses import PASSWORD_ADVICE
from brlvof.records.formats.content import PER_BYTE_OF_BINARY, Content, check_fits
from brlvof.records.frames import as_frame

_BATCH = 20_000  # rows
_PER_OBJECT = 64  # bytes of memory, at the least, for a cell that a driver hands over
_JOURNAL_MODE, _WRITE_AHEAD, _ROLLBACK = slice(18, 20), b"\2\2", b"\1\1"  # in SQLite's header
_PAGE_SIZE = slice(16, 18)  # there too, where 1 stands for 65,536
_WHEELS = {"duckdb": "duckdb", "psycopg": '"psycopg[binary]"'}
_COLUMN_TYPES = {int: "Int64", float: float, str: "str"}
_STREAMING_STEPS = {"SEQ_SCAN", "FILTER", "PROJECTION"}  # in DuckDB's plans
_SCAN_MB, _SCAN_MB_A_COLUMN = 128, 4
_NO_ROWS = "the query must be one SELECT"
Batches = Generator[pd.DataFrame, None, None]


class Database(NamedTuple):
    select: Callable[[str], pd.DataFrame]
    batches: Callable[[str, int], Batches]  # of a query's rows, with at most so many in each
    listing: str  # a query for the schema and the name of each table and view


def _driver(module: str, extra: str, name: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {name} needs the library {module}, of the extra brlvof[{extra}]. "
            f"Run: pip install {_WHEELS[module]}"
        ) from None


@contextmanager
def _explained(errors: type[Exception], name: str, passwords: tuple[str, ...] = ()) -> Iterator[None]:
    """The first line of the driver's message. Later ones repeat the query."""
    try:
        yield
    except errors as error:
        reason = str(error)
        for password in filter(None, passwords):
            reason = reason.replace(password, "***")
        reason = " ".join(without_passwords(reason.partition("\n")[0]).split())[:300].rstrip(".")
        advice = f" {PASSWORD_ADVICE}" if "password" in reason and reason.startswith("connection") else ""
        if "different configuration" in reason or "lock" in reason.split():
            advice = " Close the connection that has it open for writing."
        raise InputError(f"{name} cannot be read: {reason}.{advice}") from None


def _column(values: tuple[Any, ...]) -> pd.Series:
    """Whole numbers with gaps stay whole, and those beyond 64 bits stay Python's."""
    cells = pd.Series(values, dtype=object)
    kinds = set(map(type, values)) - {type(None)}
    with suppress(OverflowError, TypeError):
        if len(kinds) == 1:
            return cells.astype(_COLUMN_TYPES.get(kinds.pop(), object))
    return cells


def _executed(cursor: Any, query: str, name: str) -> list[str]:
    """The names of its columns."""
    cursor.execute(query)
    if cursor.description is None:
        raise InputError(f"{name}: {_NO_ROWS}.")
    return [column[0] for column in cursor.description]


def _from_rows(rows: list[tuple[Any, ...]], names: list[str]) -> pd.DataFrame:
    if not rows:
        return pd.DataFrame(columns=names)
    return pd.DataFrame(dict(enumerate(map(_column, zip(*rows, strict=True))))).set_axis(names, axis=1)


def _fetched(cursor: Any, query: str, name: str) -> pd.DataFrame:
    names, rows = _executed(cursor, query, name), []
    while batch := cursor.fetchmany(_BATCH):
        rows += batch
        check_fits(name, len(rows) * len(names) * _PER_OBJECT)
    return _from_rows(rows, names)


def _batches(cursor: Any, query: str, name: str, most: int) -> Batches:
    names = _executed(cursor, query, name)
    while batch := cursor.fetchmany(min(most, _BATCH)):
        yield _from_rows(batch, names)


def _sqlite_connection(content: Content) -> sqlite3.Connection:
    """Unless a log is in use, the file is opened so that SQLite leaves none beside it."""
    if isinstance(content.held, Path):
        path = content.held.resolve()
        is_at_rest = content.read(20)[_JOURNAL_MODE] == _WRITE_AHEAD and not Path(f"{path}-wal").exists()
        return sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable={is_at_rest:d}", uri=True, check_same_thread=False)
    image = bytearray(content.held)
    image[_JOURNAL_MODE] = _ROLLBACK  # a database in memory can have no log
    connection = sqlite3.connect(":memory:")
    connection.deserialize(image)
    return connection


@contextmanager
def open_sqlite(content: Content, encoding: str | None) -> Iterator[Database]:
    name = content.name

    def decoded(text: bytes) -> str:
        try:
            return text.decode(encoding or "utf-8")
        except UnicodeError:
            raise InputError(f"{name}: not valid {encoding or 'UTF-8'}. Set 'encoding' for this file.") from None

    page_size = int.from_bytes(content.read(18)[_PAGE_SIZE])
    if content.size % (page_size if page_size > 1 else 65_536):
        raise InputError(f"{name} cannot be read: it is cut short. Copy it again.")  # SQLite would fill in zeros
    with _explained(sqlite3.Error, name), closing(_sqlite_connection(content)) as connection:
        connection.execute("PRAGMA query_only = ON")
        connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # ATTACH and VACUUM INTO would make files
        connection.text_factory = decoded
        yield Database(
            lambda query: _fetched(connection.cursor(), query, name),
            lambda query, most: _batches(connection.cursor(), query, name, most),
            "SELECT 'main', name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'",
        )


def _from_batches(batches: list[pa.RecordBatch], schema: pa.Schema) -> pd.DataFrame:
    by_place = pa.Table.from_batches(batches, schema).rename_columns(list(map(str, range(len(schema)))))
    return as_frame(by_place).set_axis(schema.names, axis=1)  # a join may give two columns one name


def _limit_cache(connection: Any, query: str, n_columns: int) -> None:
    """DuckDB keeps what it has read while there is memory. A query that sorts or joins needs that, and has no limit."""
    plan = connection.execute(f"EXPLAIN (FORMAT json) {query}").fetchone()[1]
    if set(re.findall(r'"name": "(\w+)', plan)) <= _STREAMING_STEPS:
        connection.execute(f"SET threads = 1; SET memory_limit = '{_SCAN_MB + _SCAN_MB_A_COLUMN * n_columns}MB'")


@contextmanager
def open_duckdb(content: Content) -> Iterator[Database]:
    """A query reaches no other file, whose privacy would be unknown, and nothing spills to the disk."""
    name = content.name
    duckdb = _driver("duckdb", "duckdb", name)

    def relation(query: str) -> Any:
        if [statement.type for statement in connection.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise InputError(f"{name}: {_NO_ROWS}.")
        return connection.sql(query)

    def select(query: str) -> pd.DataFrame:
        reader, fetched, size = relation(query).to_arrow_reader(_BATCH), [], 0
        for batch in reader:
            fetched.append(batch)
            check_fits(name, (size := size + batch.nbytes) * PER_BYTE_OF_BINARY)
        return _from_batches(fetched, reader.schema)

    def batches(query: str, most: int) -> Batches:
        rows = relation(query)
        with suppress(duckdb.Error):  # not every query can be explained
            _limit_cache(connection, query, len(rows.columns))
        return (_from_batches([batch], batch.schema) for batch in rows.to_arrow_reader(min(most, _BATCH)))

    settings = {"enable_external_access": False, "autoinstall_known_extensions": False, "temp_directory": ""}
    with _explained(duckdb.Error, name), ExitStack() as held:
        path = content.held
        if not isinstance(path, Path):  # DuckDB opens only files. This folder is closed to others.
            path = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="brlvof-")), "unpacked.duckdb")
            path.write_bytes(content.read())
        connection = held.enter_context(duckdb.connect(str(path.resolve()), read_only=True, config=settings))
        if path is not content.held:
            with suppress(OSError):  # now, where the system allows it, so that even a killed process leaves nothing
                path.unlink()
        connection.execute("SET enable_progress_bar = false")
        yield Database(select, batches, "SELECT table_schema, table_name FROM information_schema.tables")


def _keep_odd_dates_as_text(psycopg: ModuleType, connection: Any) -> None:
    """Python has no date for 'infinity', nor before the year 1. Such a cell should not stop the whole table."""
    for kind in ("date", "timestamp", "timestamptz"):
        oid = connection.adapters.types[kind].oid

        class DateOrText(psycopg.adapt.Loader):  # type: ignore[name-defined]
            usual = connection.adapters.get_loader(oid, psycopg.pq.Format.TEXT)(oid, connection)

            def load(self, data: bytes) -> Any:
                try:
                    return self.usual.load(data)
                except psycopg.DataError:
                    return bytes(data).decode()

        connection.adapters.register_loader(oid, DateOrText)


@contextmanager
def open_postgresql(url: str, passwords: dict[str, str]) -> Iterator[Database]:
    """A cursor on the server takes only one SELECT, and sends its rows as they are asked for."""
    psycopg = _driver("psycopg", "postgresql", url)

    def select(query: str) -> pd.DataFrame:
        with connection.cursor("brlvof") as cursor:
            return _fetched(cursor, query, url)

    def batches(query: str, most: int) -> Batches:
        connection.execute("SET LOCAL synchronize_seqscans = off")  # or a large table starts where another scan is
        with connection.cursor("brlvof") as cursor:
            yield from _batches(cursor, query, url, most)

    with (
        _explained(psycopg.Error, url, tuple(passwords.values())),
        closing(psycopg.connect(url, client_encoding="utf8", **passwords)) as connection,
    ):
        connection.read_only = True
        connection.execute("SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres")  # as psycopg reads them
        _keep_odd_dates_as_text(psycopg, connection)
        yield Database(
            select,
            batches,
            "SELECT nspname, relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace "
            "WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition "
            "AND nspname !~ '^pg_' AND nspname <> 'information_schema'",
        )
