"""SQLite, DuckDB and a real PostgreSQL server, and that the server's password is never written or shown."""

import gzip
import json
import sqlite3
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import duckdb
import pandas as pd
import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from postgres import needs_postgres, running_server
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import brlvof
from brlvof import InputError, cli
from brlvof.linkage.fitting.checkpoint import Checkpoint
from brlvof.records.files import Files
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.study.design import Design
from brlvof.study.planning.factors import checked_keys
from brlvof.study.planning.tables import tables_digest

MARK = "Zq7x"  # every piece of the password has it, so a search finds any piece in any encoding
PASSWORD = f"{MARK}@{MARK}:{MARK}/{MARK}?{MARK}#{MARK}&{MARK}={MARK},{MARK} {MARK}'{MARK}é"
TYPED = """
CREATE TABLE typed (id bigint, zip text, born date, seen timestamp, paid decimal(30, 2), dose double precision);
INSERT INTO typed VALUES (9007199254740993, '02139', '1950-01-02', '2020-03-04 23:30:00', 1.50, 0.1),
    (10, '00501', '0001-01-01', NULL, NULL, 2), (NULL, 'Zoë', NULL, NULL, -3, NULL), (9, '', NULL, NULL, 0, NULL)
"""
TYPED_CELLS = {
    "id": ["", "9", "10", "9007199254740993"],
    "zip": ["Zoë", "", "00501", "02139"],
    "born": ["", "", "0001-01-01", "1950-01-02"],
    "paid": ["-3", "0", "", "1.5"],
    "dose": ["", "", "2", "0.1"],
}
PEOPLE = pd.DataFrame(
    {"id": range(40), "surname": [f"name{k}" for k in range(40)], "town": [f"t{k % 9}" for k in range(40)]}
)
PEOPLE_SQL = "CREATE TABLE people (id int, surname text, town text); INSERT INTO people VALUES " + ", ".join(
    map(str, PEOPLE.itertuples(index=False, name=None))
)


@pytest.fixture(scope="module")
def port():
    with running_server("ann", PASSWORD) as port:
        yield port


class Server:
    def __init__(self, port):
        self.place, self.port = f"127.0.0.1:{port}/postgres", port
        self.url = f"postgresql://ann@{self.place}"
        self.path = f"postgresql://ann:{quote(PASSWORD, safe='')}@{self.place}"

    def run(self, script):
        with psycopg.connect(self.path) as connection:
            connection.execute(script)


class DatabaseFile:
    def __init__(self, path, engine):
        self.path, self.engine = path, engine

    def run(self, script):
        with closing(self.engine.connect(str(self.path))) as connection:
            (connection.executescript if self.engine is sqlite3 else connection.execute)(script)


@pytest.fixture
def server(port, tmp_path, monkeypatch):
    monkeypatch.delenv("PGPASSWORD", raising=False)
    monkeypatch.setenv("PGPASSFILE", str(tmp_path / "pgpass"))
    monkeypatch.chdir(tmp_path)
    server = Server(port)
    server.run('DROP SCHEMA IF EXISTS public, "Raw data" CASCADE; CREATE SCHEMA public')
    return server


@pytest.fixture(params=["sqlite", "duckdb", pytest.param("postgresql", marks=needs_postgres)])
def database(request, tmp_path):
    if request.param == "postgresql":
        return request.getfixturevalue("server")
    return DatabaseFile(tmp_path / "b.dat", sqlite3 if request.param == "sqlite" else duckdb)


def opened(path, **keys):
    return Table.open(Source(path=path, **keys), Path(), "b", [])


def cells(table):
    return {column: table.written(column).tolist() for column in table.column_names}


def test_the_only_table_needs_no_key_and_keeps_its_types(database):
    database.run(TYPED)
    table = opened(database.path)
    assert {name: cells(table)[name] for name in TYPED_CELLS} == TYPED_CELLS
    assert table.written("seen")[3].startswith("2020-03-04")
    assert (table.name.startswith("typed in "), table.warnings) == (True, [])


def test_tables_are_listed_and_their_names_never_become_sql(database):
    database.run(f'{TYPED}; CREATE VIEW "My ""odd"".view; --%s" AS SELECT 5 AS x')
    with pytest.raises(InputError, match=r"""several tables: 'My "odd".view; --%s', 'typed'. Set 'table' or 'query'"""):
        opened(database.path)
    assert cells(opened(database.path, table='My "odd".view; --%s')) == {"x": ["5"]}
    assert len(opened(database.path, table="TYPED")) == 4
    with pytest.raises(InputError, match=r"has no table 'typed WHERE id = 9'. It has"):
        opened(database.path, table="typed WHERE id = 9")


@pytest.mark.parametrize("database", ["duckdb", pytest.param("postgresql", marks=needs_postgres)], indirect=True)
def test_schemas_lists_and_long_numbers(database):
    database.run(
        """CREATE SCHEMA "Raw data"; CREATE TABLE t AS SELECT 1 AS x; CREATE TABLE "Raw data".t AS SELECT
        ARRAY['Ann', NULL, '', 'Lee'] AS names, 12345678901234567890123456789::decimal(38, 0) AS code, 1.1::real AS x,
        '00000000-0000-0000-0000-00000000000a'::uuid AS key, INTERVAL '36 hours' AS stay, true AS alive"""
    )
    assert cells(opened(database.path, table="t")) == {"x": ["1"]}
    for name in ("Raw data.t", '"Raw data"."t"'):
        assert opened(database.path, table=name).frame.astype(str).iloc[0].tolist() == [
            *("Ann; Lee", "12345678901234567890123456789", "1.1"),
            *("00000000-0000-0000-0000-00000000000a", "1.5", "True"),
        ]
    endless = opened(database.path, query="SELECT 'infinity'::date AS d UNION ALL SELECT DATE '1950-01-02'")
    assert sorted(map(str, endless.dates("d"))) == ["1950-01-02", "NaT"]


def test_rows_come_in_one_order_whatever_the_query_gives(database):
    database.run(PEOPLE_SQL)
    expected = PEOPLE[["town", "id"]].sort_values(["town", "id"]).astype(str).to_dict("list")
    for order in ("id DESC", "random()"):
        query = f"SELECT town, id FROM people WHERE town LIKE 't%' ORDER BY {order};"
        assert cells(opened(database.path, query=query)) == expected
    assert "Set 'id'" in opened(database.path).numbering_doubts()[0]
    assert opened(database.path, id="id").numbering_doubts() == []


def test_a_query_changes_nothing(database, tmp_path):
    database.run(PEOPLE_SQL)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for query in (
        "DELETE FROM people RETURNING id",
        "SELECT 1; COMMIT; DROP TABLE people",
        "WITH gone AS (DELETE FROM people RETURNING id) SELECT * FROM gone",
        f"VACUUM INTO '{tmp_path}/copy'",
        f"COPY people TO '{tmp_path}/copy'",
    ):
        with pytest.raises(InputError):
            opened(database.path, query=query)
    assert len(opened(database.path)) == 40
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_faults_are_named(database, monkeypatch):
    database.run(PEOPLE_SQL)
    for keys, message in [
        ({"query": "SELECT surnme FROM people"}, "cannot be read: .*surnme"),
        ({"query": "SELECT * FROM people WHERE id < 0"}, "query b of .* has no records"),
        ({"query": "SELECT id, town AS id FROM people", "id": "id"}, "more than one column named 'id'"),
        ({"skip": 1}, "names its own columns"),
    ]:
        with pytest.raises(InputError, match=message):
            opened(database.path, **keys)
    monkeypatch.setattr("brlvof.records.formats.content.available_gb", lambda: 1e-6)
    with pytest.raises(InputError, match="would need"):
        opened(database.path)


def test_both_files_can_be_in_one_database(database):
    database.run(f"{TYPED}; {PEOPLE_SQL}")
    files = Files.open(Source(path=database.path, table="typed"), Source(path=database.path, table="people"), Path(), 2)
    assert (len(files.a), len(files.b)) == (4, 40)


@pytest.mark.parametrize("database", ["sqlite", "duckdb"], indirect=True)
def test_a_database_may_be_packed_and_leaves_nothing_behind(database, tmp_path, monkeypatch):
    database.run(("PRAGMA journal_mode = WAL; " if database.engine is sqlite3 else "") + PEOPLE_SQL)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "b.gz").write_bytes(gzip.compress(database.path.read_bytes(), 1))
    assert cells(opened(tmp_path / "b.gz")) == cells(opened(database.path)) == PEOPLE.astype(str).to_dict("list")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.dat", "b.gz"]
    database.path.write_bytes(database.path.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"b\.dat cannot be read"):
        opened(database.path)


def test_rows_still_in_the_log_of_sqlite_are_read(tmp_path):
    with closing(sqlite3.connect(tmp_path / "b")) as writer:
        writer.executescript(f"PRAGMA journal_mode = WAL; {PEOPLE_SQL}")
        assert len(opened(tmp_path / "b")) == 40


def test_an_absent_library_and_keys_that_do_not_apply(tmp_path, monkeypatch):
    DatabaseFile(tmp_path / "b.duckdb", duckdb).run(TYPED)
    PEOPLE.to_csv(tmp_path / "b.csv")
    for module, path, extra in (
        ("duckdb", tmp_path / "b.duckdb", "duckdb"),
        ("psycopg", "postgres:///x", "postgresql"),
    ):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match=rf"needs the library {module}.*brlvof\[{extra}\]"):
            opened(path)
    with pytest.raises(InputError, match=r"b\.csv is not a database"):
        opened(tmp_path / "b.csv", table="people")


def test_a_study_notices_a_change_of_rows(database):
    database.run(PEOPLE_SQL)
    path = str(database.path)
    design = Design(generator="files", factors={}, settings={"a": {"path": path}}, linkage={}, estimands={})
    before = tables_digest(design, [])
    assert tables_digest(design, []) == before
    database.run("UPDATE people SET town = 'x' WHERE id = 3")
    assert tables_digest(design, []) != before


def addresses(server, password):
    encoded = quote(password, safe="")
    return [
        f"postgresql://ann:{encoded}@{server.place}",
        f"postgres://ann:{password}@{server.place}?sslmode=disable",
        f"postgresql+psycopg2://ann@{server.place}?password={encoded}&sslmode=disable",
        f"jdbc:postgresql://{server.place}?user=ann&password={password}",
        make_conninfo(host="127.0.0.1", port=server.port, password=password, user="ann", dbname="postgres"),
    ]


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1))
def test_an_address_means_what_it_does_to_libpq(password):
    for address in addresses(Server(5432), password)[::4]:
        source = Source(path=address)
        assert conninfo_to_dict(source.path, **source.passwords) == conninfo_to_dict(address)
        assert "password" not in conninfo_to_dict(source.path)


def failure(call, *arguments, **keys):
    """All that Python would print, apart from the lines of code."""
    with pytest.raises(ValueError) as caught:
        call(*arguments, **keys)
    return "".join(traceback.format_exception(caught.value)) + repr(caught.value) + str(caught.value.__context__)


@needs_postgres
def test_each_form_of_address_logs_in_and_shows_no_password(server):
    server.run(PEOPLE_SQL)
    for right, wrong in zip(addresses(server, PASSWORD), addresses(server, PASSWORD + MARK), strict=True):
        source = Source(path=right)
        assert MARK not in f"{source!r} {source} {source.model_dump()} {source.__pydantic_private__}"
        assert len(opened(right)) == 40
        refused = failure(opened, wrong)
        assert "password authentication failed" in refused
        shown = [refused, failure(opened, right, table="absent"), failure(opened, right, query="SELECT absent")]
        shown += [failure(Source, path=right, skip=-1), failure(Source, path=right, table="a", query="b")]
        shown += [failure(brlvof.link, {"path": [right]}, {"path": "b", "skip": right}, compare=["x"])]
        shown += [failure(brlvof.link, Path(right), {right: 1}, compare=["x"])]
        assert MARK not in "".join(shown)


@needs_postgres
def test_the_password_can_come_from_the_environment_or_a_file(server, monkeypatch):
    server.run(PEOPLE_SQL)
    assert "PGPASSWORD" in failure(opened, server.url)
    Path("pgpass").touch(0o600)
    Path("pgpass").write_text("*:*:*:ann:" + PASSWORD.replace(":", r"\:"), encoding="utf-8")
    assert len(opened(server.url)) == 40
    Path("pgpass").unlink()
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    assert len(opened(server.url)) == 40


@pytest.fixture
def command(monkeypatch, capfd):
    def run(*arguments):
        """Everything that it printed."""
        monkeypatch.setattr(sys, "argv", ["brlvof", *arguments])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return "".join(capfd.readouterr()) + str(ended.value.code or "")

    return run


@needs_postgres
def test_slips_in_an_address_or_a_spec_show_no_password(server, command):
    PEOPLE.to_csv("a.csv", index=False)
    login = f"ann:{MARK},{MARK}@{server.place}"
    slips = [f"mysql://{login}", f"postgresql:/{login}", f"postgresql//{login}", login, f"postgresql://ann:{MARK}"]
    slips += [f"{server.url}?passwd={MARK}", f"Host=127.0.0.1;Password={MARK}", f"user=ann password={MARK} {MARK}"]
    printed = [command("init", "a.csv", slip) for slip in slips]
    printed += [command("link", server.path, "--out", "x"), command("init", "a.csv", "a.csv", server.path)]
    printed += [command("init", "a.csv", "a.csv", "--read-b", f"{{path: '{server.path}'}}")]
    for b in (server.path, f"{{path: postgresql://{login}}}", f"{{path: {server.url}?password={MARK}}}"):
        Path("spec.yaml").write_text(f"a: {{path: a.csv}}\nb: {b}\ncompare: [town]")
        printed.append(command("link", "spec.yaml", "--out", "x"))
    settings = {"a": {"path": server.path, "id": "id"}, "b": "b.csv", "truth": server.path}
    printed.append(failure(checked_keys, "files", {}, settings, "study"))
    assert "may have no password" in printed[-1]
    assert [text for text in printed if MARK in text or "Error" not in text] == []


def every_byte(folder):
    """With what Parquet files hold once they are unpacked."""
    tables = [pd.read_parquet(path).to_csv().encode() for path in folder.rglob("*.parquet")]
    return b"".join([*(path.read_bytes() for path in folder.rglob("*") if path.is_file()), *tables])


@needs_postgres
def test_no_output_has_the_password_and_all_are_private(server, command, tmp_path, monkeypatch):
    server.run(f"{PEOPLE_SQL}; {TYPED}")
    PEOPLE.to_csv("a.csv", index=False)
    printed = command("init", "a.csv", server.path, "--read-b", "{table: people}", "--out", "out/draft.yaml")
    draft = Path("out/draft.yaml").read_text()
    assert all(words in draft for words in (server.url, "table: people", "PGPASSWORD", "~/.pgpass"))

    spec = {"a": {"path": "a.csv", "id": "id"}, "b": {"path": server.path, "table": "people"}}
    Path("spec.yaml").write_text(json.dumps(spec | {"compare": ["surname", "town"], "sampler": {"iterations": 200}}))
    monkeypatch.setattr(Checkpoint, "is_due", lambda self: True)
    monkeypatch.setattr(Checkpoint, "remove", lambda self: None)
    printed += command("link", "spec.yaml", "--out", "out/linked", "--quiet")
    printed += command("export", "out/linked", "--out", "out/sets.csv", "-m", "2")
    result = brlvof.load("out/linked")
    assert (len(result.links), "Set 'id'" in printed) == (40, True)
    assert Path("out/linked/brlvof-checkpoint/chains").is_file()
    assert MARK.encode() not in every_byte(tmp_path / "out") + f"{printed} {result!r}".encode()
    assert [Path("out", name).stat().st_mode & 0o077 for name in ("linked", "sets.csv")] == [0, 0]
