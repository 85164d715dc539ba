"""Parquet, databases and data frames that are read in parts give the cells that they give whole."""

import datetime
import os
import pickle
import sqlite3
from contextlib import closing
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from partwise import assert_same_cells, assert_subsets_agree, divided, frames_of, in_parts, outcome, whole
from postgres import needs_postgres, running_server

from brlvof.errors import InputError
from brlvof.records.large.dividing import DividedFrame

N = 120


def typed_table():
    def late(make):
        return [None if k < 50 or k % 9 == 0 else make(k) for k in range(N)]

    return pa.table(
        {
            "id": [f"r{k}" for k in range(N)],
            "long": late(lambda k: 2**60 + k),
            "narrow": pa.array(late(lambda k: k / 10), pa.float32()),
            "flag": [None if k == 70 else k % 3 == 0 for k in range(N)],
            "day": late(lambda k: datetime.date(1900 + k, 1, 2)),
            "moment": pa.array(late(lambda k: k * 40_000), pa.timestamp("s", "Asia/Tokyo")),
            "money": late(lambda k: Decimal(k) / 4),
            "codes": late(lambda k: ["a", str(k)]),
            "kind": pa.array(late(lambda k: f"k{k // 20}")).dictionary_encode(),
            "nothing": pa.nulls(N),
        }
    )


def assert_agree(path, cells=150, id_column="id", **keys):
    (expected, expected_warnings), (found, warnings) = whole(path, **keys), in_parts(path, cells, **keys)
    assert_same_cells(found, expected)
    assert found.index.tolist() == expected.index.tolist()
    assert sorted(warnings) == sorted(expected_warnings)
    source = divided(path, cells, **keys)
    assert_subsets_agree(source, expected, id_column, seed=cells)
    glance = source.stacked([source.glance(20, [])], [])
    assert 10 <= len(glance) <= 40 and glance[id_column].is_unique and glance[id_column].isin(expected[id_column]).all()
    assert source.has_more_than(source.n_records - 1) and not source.has_more_than(source.n_records)
    assert len(list(source.parts())) > 1
    return source, warnings


@pytest.mark.parametrize("group_size", [7, 40, N], ids=["joined", "cut on the disk", "carried"])
def test_a_parquet_file_reads_as_it_does_whole(group_size, tmp_path):
    pq.write_table(typed_table(), path := tmp_path / "b.parquet", row_group_size=group_size)
    source, _ = assert_agree(path)
    assert source.n_records == N and max(map(len, frames_of(source, []))) <= 15


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(5, 5 + 2 * N, 2, name="key"), pd.Index([f"p{k}" for k in range(N)]), pd.RangeIndex(N)]
)
def test_what_pandas_notes_of_an_index_and_of_categories_holds_in_each_part(index, tmp_path):
    levels = pd.Categorical(["low"] * 100 + ["high"] * 20, ["none", "low", "high"], ordered=True)
    frame = pd.DataFrame({"id": range(N), "level": levels, "sex": pd.Categorical(["M", "F"] * 60, ["M", "X", "F"])})
    frame.set_axis(index).to_parquet(path := tmp_path / "b.parquet", row_group_size=50)
    assert_agree(path, 60)


def test_empty_rows_are_left_out_and_keep_their_numbers(tmp_path):
    pq.write_table(pa.table({"id": [None if 30 < k < 50 else k for k in range(N)]}), path := tmp_path / "b.parquet")
    assert_agree(path, 10)


def test_a_folder_of_unlike_parts_reads_as_it_does_whole(tmp_path):
    def write(name, first, **columns):
        (path := tmp_path / "b" / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"id": range(first, first + 30)} | columns), path, row_group_size=12)

    late, nothing = [None] * 29, pa.nulls(30, pa.float64())
    write("year=01/part-10.parquet", 0, zip=[*late, 2**60 + 1], size=nothing, flag=[True] * 30, year=["02"] * 30)
    write("year=01/part-2.parquet", 30, zip=["007"] * 30, size=range(30), dose=pa.array([1.1] * 30, pa.float32()))
    write("year=__HIVE_DEFAULT_PARTITION__/part-0.parquet", 60, zip=pa.nulls(30), dose=[0.1] * 30)
    write("year=03/part-0.parquet", 90, size=[*late, 4], kind=pa.array(["a"] * 30).dictionary_encode())
    pq.write_table(pa.table({"unseen": pa.array([], pa.int8())}), tmp_path / "b/part-0.parquet")
    (tmp_path / "b/notes.txt").write_text("x")
    for cells in (40, 300):
        _, warnings = assert_agree(tmp_path / "b", cells)
        assert len(warnings) == 4


def test_damaged_parquet_is_refused_in_the_same_words(tmp_path):
    pq.write_table(typed_table(), path := tmp_path / "part-0.parquet")
    (tmp_path / "cut.parquet").write_bytes(path.read_bytes()[:-20])
    for given in (tmp_path, tmp_path / "cut.parquet"):
        assert "cannot be read" in outcome(in_parts, given) == outcome(whole, given)
    (tmp_path / "cut.parquet").unlink()
    pq.write_table(pa.table({"other": [1]}), tmp_path / "part-1.parquet")
    assert "not one table" in outcome(in_parts, tmp_path) == outcome(whole, tmp_path)


def test_a_part_of_a_parquet_file_that_has_gone_says_so(tmp_path):
    pq.write_table(typed_table(), path := tmp_path / "b.parquet", row_group_size=10)
    parts = list(divided(path, 100).parts())
    assert len({part.stamp() for part in parts}) == 12
    assert divided(path).glance(24, [])["id"].tolist()[-2:] == ["r110", "r111"]
    path.unlink()
    with pytest.raises(InputError, match=f"{path} cannot be read: No such file"):
        parts[3].read([])


@pytest.fixture
def sqlite_file(tmp_path):
    """SQLite lets a column's type change from row to row."""
    rows = [
        (k * 7 % 11 if k < 100 else "text", k, 2**60 + k if k < 60 else k / 3, None if k < 90 else k, None, f"é{k % 5}")
        for k in range(N)
    ]
    with closing(sqlite3.connect(path := tmp_path / "b.db")) as connection, connection:
        connection.execute("CREATE TABLE people (mixed, id, number, late, nothing_, name)")
        connection.executemany("INSERT INTO people VALUES (?, ?, ?, ?, ?, ?)", rows)
    return path


@pytest.mark.parametrize(
    "keys", [{}, {"query": "SELECT * FROM people ORDER BY id DESC;"}, {"query": "SELECT * FROM people; -- all"}]
)
def test_sqlite_reads_as_it_does_whole(keys, sqlite_file):
    source, _ = assert_agree(sqlite_file, **keys)
    assert not source.is_ordered and source.n_records == N


def test_a_databases_parts_are_stamped_by_their_rows(sqlite_file):
    before = [part.stamp() for part in divided(sqlite_file, 240).parts()]
    with closing(sqlite3.connect(sqlite_file)) as connection, connection:
        connection.execute("UPDATE people SET name = 'è0' WHERE id = 50")
    after = [part.stamp() for part in divided(sqlite_file, 240).parts()]
    assert [one == other for one, other in zip(before, after, strict=True)] == [True, False, True]


@pytest.mark.parametrize("keys", [{"query": "DELETE FROM people"}, {"query": "SELECT x FROM people"}, {"table": "x"}])
def test_a_database_refuses_what_it_refuses_whole(keys, sqlite_file):
    content, expected = sqlite_file.read_bytes(), outcome(whole, sqlite_file, **keys)
    assert outcome(in_parts, sqlite_file, **keys) == expected
    assert not divided(sqlite_file, **keys).has_more_than(5)
    assert sqlite_file.read_bytes() == content


def test_duckdb_reads_as_it_does_whole(tmp_path):
    with duckdb.connect(path := tmp_path / "b.duckdb") as connection:
        connection.register("given", typed_table())
        connection.execute("CREATE TYPE level AS ENUM ('low', 'none', 'high')")
        connection.execute("CREATE TABLE people AS SELECT *, if(flag, 'high', 'low')::level AS level FROM given")
    assert_agree(path, 300)
    assert_agree(path, 60, query="SELECT flag, id FROM people")
    assert "one SELECT" in outcome(in_parts, path, query="DROP TABLE people")


@needs_postgres
def test_postgresql_reads_as_it_does_whole_and_no_part_has_the_password():
    psycopg = pytest.importorskip("psycopg")
    with running_server("reader", "s3cret") as port:
        url = f"postgresql://reader:s3cret@127.0.0.1:{port}/postgres"
        with psycopg.connect(url) as connection:
            connection.execute(
                "CREATE TABLE people AS SELECT nullif(k / 50, 0) AS late, k AS id, k / 4.0 AS money, k > 9 AS flag, "
                "CASE k WHEN 99 THEN 'infinity' ELSE date '1980-01-01' + k END AS day FROM generate_series(1, 120) k"
            )
        source, _ = assert_agree(url)
        parts = list(source.parts())
        assert b"s3cret" not in pickle.dumps((parts, source.stacked)) + repr((source, parts)).encode()
        for query in ("DELETE FROM people RETURNING id", "SELECT * FROM people FOR UPDATE", "SELECT x FROM people"):
            expected = outcome(whole, url, query=query)
            assert outcome(in_parts, url, query=query) == expected and "cannot be read" in expected
            assert outcome(lambda query=query: divided(url, query=query).n_records) == expected
        assert source.n_records == divided(url).n_records == N


def test_a_data_frames_parts_are_stamped_by_their_own_rows():
    frame = typed_table().to_pandas().assign(mixed=[1, "1"] * 60)
    frame.attrs = {"name": "data frame b"}
    source = DividedFrame(frame, 440)
    assert_same_cells(source.stacked(frames_of(source, []), []), frame)
    stamps = np.array([part.stamp() for part in source.parts()])
    for column, value in [("id", "other"), ("narrow", 0.5), ("mixed", "1")]:
        changed = frame.copy()
        changed.loc[50, column] = value
        assert (stamps == [part.stamp() for part in DividedFrame(changed, 440).parts()]).tolist() == [True, False, True]


def test_a_database_file_that_changes_between_two_readings_is_refused(sqlite_file):
    source = divided(sqlite_file)
    os.utime(sqlite_file, ns=(0, sqlite_file.stat().st_mtime_ns + 1000))
    assert source.has_more_than(5)  # a small one is then read whole, in one go
    with pytest.raises(InputError, match=r"b\.db is not as it was"):
        list(source.parts())


def test_a_fault_deep_in_a_duckdb_query_is_explained(tmp_path):
    with duckdb.connect(path := tmp_path / "b.duckdb") as connection:
        connection.execute("CREATE TABLE t AS SELECT if(k < 400000, k::text, 'x') AS id FROM range(400001) AS r(k)")
    assert "b.duckdb cannot be read" in outcome(in_parts, path, 10**6, query="SELECT id::int AS id FROM t")


def test_duckdb_has_little_memory_unless_the_query_needs_it(tmp_path):
    with duckdb.connect(path := tmp_path / "b.duckdb") as connection:
        connection.execute("CREATE TABLE t AS SELECT k AS id FROM range(9) AS r(k)")

    def limit(ending):
        query = f"SELECT id, current_setting('memory_limit') AS most FROM t {ending}"
        return in_parts(path, query=query)[0]["most"].iloc[0]

    assert limit("WHERE id > 2").endswith("MiB") and limit("ORDER BY id DESC").endswith("GiB")
