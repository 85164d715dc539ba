"""Compressed files, zip archives, folders of Parquet parts, and cells that are lists."""

import bz2
import datetime
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest

import brlvof
from brlvof import InputError
from brlvof.records.source import Source
from brlvof.records.table import Table

PEOPLE = pd.DataFrame({"id": ["007", "008", "009"], "name": ["Zoë", "José", "Ann"]})
CSV = PEOPLE.to_csv(index=False).encode()
WRITERS = {
    "csv": lambda path: path.write_bytes(CSV),
    "xlsx": lambda path: PEOPLE.to_excel(path, index=False),
    "parquet": PEOPLE.to_parquet,
    "feather": PEOPLE.to_feather,
    "dta": lambda path: pyreadstat.write_dta(PEOPLE, str(path)),
    "sav": lambda path: pyreadstat.write_sav(PEOPLE, str(path)),
    "xpt": lambda path: pyreadstat.write_xport(PEOPLE, str(path)),
}


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zip": lambda raw: zipped({"a.csv": raw})}


def opened(path, content=None, **keys):
    if content is not None:
        path.write_bytes(content)
    return Table.open(Source(path=path, **keys), path.parent, "a", [])


def cells(table):
    return {column: table.written(column).tolist() for column in table.column_names}


@pytest.mark.parametrize("packing", PACKERS)
@pytest.mark.parametrize("suffix", WRITERS)
def test_any_format_is_read_from_within_with_no_copy_on_disk(tmp_path, monkeypatch, suffix, packing):
    WRITERS[suffix](plain := tmp_path / f"a.{suffix}")
    raw = plain.read_bytes()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    table = opened(
        tmp_path / f"a.{suffix}.{packing}", zipped({plain.name: raw}) if packing == "zip" else PACKERS[packing](raw)
    )
    assert cells(table) == PEOPLE.to_dict("list")
    assert (table.warnings, len(list(tmp_path.iterdir()))) == ([], 2)


@pytest.mark.parametrize("packing", PACKERS)
def test_packing_is_told_by_content(tmp_path, packing):
    assert cells(opened(tmp_path / "a.xlsx", PACKERS[packing](CSV))) == PEOPLE.to_dict("list")
    assert cells(opened(tmp_path / f"a.{packing}", b"BZh9,x\n1,2\n")) == {"BZh9": ["1"], "x": ["2"]}


def test_what_comes_along_with_the_data_is_ignored(tmp_path):
    others = [
        "out/",
        "old\\",
        "__MACOSX/out/._a.csv",
        "out/.DS_Store",
        "README.txt",
        "LICENSE",
        "codebook.pdf",
        "read.do",
    ]
    table = opened(tmp_path / "a.zip", zipped(dict.fromkeys(others, "") | {"out/license_holders.txt": CSV}))
    assert (table.name, len(table)) == ("a.zip", 3)


def test_a_key_picks_among_several_members(tmp_path):
    path, content = tmp_path / "both.zip", zipped({"x/a.csv": CSV, "x/b.csv.gz": gzip.compress(b"id,k\n1,2\n")})
    with pytest.raises(InputError, match=r"both.zip holds several files: 'x/a.csv', 'x/b.csv.gz'. Set 'member'"):
        opened(path, content)
    assert cells(opened(path, member="x/b.csv.gz")) == {"id": ["1"], "k": ["2"]}
    assert opened(path, member="a.csv").name == "a.csv in both.zip"
    with pytest.raises(InputError, match=r"no member 'x/c.csv'. Did you mean 'x/a.csv'"):
        opened(path, member="x/c.csv")
    with pytest.raises(InputError, match="not a zip archive, so 'member'"):
        opened(path, CSV, member="a.csv")


@pytest.mark.parametrize("packing", PACKERS)
def test_damage_is_never_read_as_fewer_records(tmp_path, packing):
    whole = PACKERS[packing](b"id,x\n" + b"".join(b"%d,%d\n" % (k, k * k) for k in range(5000)))
    middle = len(whole) // 2
    for damaged in (whole[:middle], whole[:-3], whole[:middle] + b"\xff" * 9 + whole[middle + 9 :]):
        with pytest.raises(InputError, match=r"a\.dat is damaged or cut short"):
            opened(tmp_path / "a.dat", damaged)


def test_archives_that_cannot_be_used(tmp_path):
    encrypted = bytearray(zipped({"a.csv": CSV}))
    encrypted[encrypted.index(b"PK\x01\x02") + 8] |= 1
    for content, message in [
        (encrypted, "protected by a password"),
        (zipped({}), "holds no file of data"),
        (zipped({"readme.txt": CSV}), "If one of 'readme.txt' is a table"),
        (gzip.compress(tarfile.TarInfo("a.csv").tobuf()), "is a tar archive"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "packed more than 3 times"),
    ]:
        with pytest.raises(InputError, match=message):
            opened(tmp_path / "a.zip", content)


@pytest.mark.parametrize("packing", PACKERS)
def test_the_memory_is_guarded_against_the_unpacked_size(tmp_path, monkeypatch, packing):
    monkeypatch.setattr("brlvof.records.formats.content.available_gb", lambda: 1e-4)
    monkeypatch.setattr("brlvof.records.formats.archives._PIECE", 1000)
    with pytest.raises(InputError, match=r"Reading a\.dat would need"):  # before it gets to the damage
        opened(tmp_path / "a.dat", PACKERS[packing](b"1,2\n" * 100_000)[: None if packing == "zip" else -3])


def write_parts(folder, parts):
    for name, columns in parts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pyarrow.parquet.write_table(pa.table(columns), folder / name)
    return folder


def test_a_folder_has_its_partition_columns_as_text_and_its_rows_in_order(tmp_path):
    parts = {
        "zip=__HIVE_DEFAULT_PARTITION__/town=x/part-0.parquet": {"id": [4]},
        "zip=02139/town=St%20Ives%2FEast/part-10.parquet": {"id": [3]},
        "zip=02139/town=St%20Ives%2FEast/part-2.parquet": {"id": [1, 2]},
        "zip=02139/town=y/000000_0": {"id": pa.array([], pa.int64())},
    }
    folder = write_parts(tmp_path / "b.parquet", parts)
    for name in ("_SUCCESS", "._SUCCESS.crc", "zip=02139/.part-2.parquet.crc", "README.md"):
        (folder / name).write_text("x")
    expected = {"id": ["1", "2", "3", "4"], "zip": ["02139"] * 3 + [""], "town": ["St Ives/East"] * 3 + ["x"]}
    table = opened(folder)
    assert (cells(table), table.warnings, table.name) == (expected, [], "b.parquet")
    content = zipped({f"b/{name}": (folder / name).read_bytes() for name in [*list(parts)[:3], "_SUCCESS"]})
    assert cells(opened(tmp_path / "b.zip", content)) == expected


def test_a_partitioned_frame_comes_back_with_its_index(tmp_path):
    born = pd.to_datetime(["1950-01-02", None, "1961-12-31"])
    frame = PEOPLE.assign(born=born, sex=pd.Categorical(list("FMF")), site=["01", "01", "02"]).set_index("id")
    frame.to_parquet(tmp_path / "b", partition_cols=["site"])
    assert cells(opened(tmp_path / "b")) == cells(Table.open(Source(data=frame), None, "a", []))


def test_parts_that_differ_lose_nothing_and_are_named(tmp_path):
    parts = {
        "p1.parquet": {"id": [1], "n": [2**62 + 1], "zip": [2139], "born": [datetime.date(1950, 1, 2)]},
        "p2.parquet": {
            "zip": ["02139"],
            "id": pa.array([2], pa.int8()),
            "n": [0.5],
            "born": [None],
            "new": [2**61 + 1],
        },
    }
    table = opened(write_parts(tmp_path / "b", parts))
    assert cells(table) == {
        "id": ["1", "2"],
        "n": [str(2**62 + 1), "0.5"],
        "zip": ["2139", "02139"],
        "born": ["1950-01-02", ""],
        "new": ["", str(2**61 + 1)],
    }
    lacking, numbers = table.warnings
    assert "'zip' is stored as numbers in p1.parquet, but not in p2.parquet" in numbers
    assert "1 of its 2 parts, such as p1.parquet, lack a column" in lacking and "rows: 'new'." in lacking


def test_a_folder_of_different_tables_is_refused(tmp_path):
    with pytest.raises(InputError, match="b is not one table"):
        opened(write_parts(tmp_path / "b", {"people.parquet": {"id": [1]}, "visits.parquet": {"day": [1]}}))


def test_a_partition_column_may_also_be_in_the_parts(tmp_path):
    folder = write_parts(tmp_path / "b", {"k=01/p.parquet": {"k": [1]}})
    assert opened(folder).warnings == []
    table = opened(write_parts(folder, {"k=02/p.parquet": {"k": [5]}}))
    assert cells(table) == {"k": ["1", "5"]}
    assert "disagree on 'k'" in table.warnings[0]


@pytest.mark.parametrize("path", ["host=3", "user=12 host=3.csv", "service=web/year=2020", "C:/data/a@b.csv"])
def test_a_path_like_an_address_stays_a_path(path):
    assert Source(path=path).path == path


def test_no_part_is_left_out_in_silence(tmp_path):
    folder = write_parts(tmp_path / "b", {"p1.parquet": {"id": [1]}})
    (folder / "p2.csv").write_bytes(CSV)
    assert "left out: p2.csv" in opened(folder).warnings[0]
    for damaged in (b"", (folder / "p1.parquet").read_bytes()[:-9]):
        (folder / "p3.parquet").write_bytes(damaged)
        with pytest.raises(InputError, match=r"b: its part p3\.parquet cannot be read"):
            opened(folder)
    (folder / "_delta_log").mkdir()
    with pytest.raises(InputError, match="Delta Lake"):
        opened(folder)
    with pytest.raises(InputError, match="a folder with no Parquet files"):
        opened(folder / "_delta_log")


@pytest.mark.parametrize(("private", "mode"), [("", 0o700), ("k=2", 0o744), ("k=2/p.parquet", 0o600)])
def test_a_folder_is_as_private_as_its_most_private_part(tmp_path, private, mode):
    folder = write_parts(tmp_path / "b", {"k=1/p.parquet": {"id": [1]}, "k=2/p.parquet": {"id": [2]}})
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755)
    assert opened(folder).mode & 0o044 == 0o044
    (folder / private).chmod(mode)
    assert opened(folder).mode & 0o044 == 0


LISTS = pa.table(
    {
        "names": [["Ann", None, " ", "Lee "], [], None],
        "views": pa.array([["a", "b"], ["c"], [None]], pa.large_list(pa.string_view())),
        "codes": [[2**62 + 1, None, 7], [1], None],
        "days": [[datetime.date(1, 1, 2), datetime.date(1950, 3, 4)], None, []],
        "deep": [[["a"], [], ["b", "c"]], [[]], None],
        "pair": pa.array([[1.5, 2], [3, 4], [None, 5]], pa.list_(pa.float64(), 2)),
    }
)
JOINED = {
    "names": ["Ann; Lee", "", ""],
    "views": ["a; b", "c", ""],
    "codes": [f"{2**62 + 1}; 7", "1", ""],
    "days": ["0001-01-02; 1950-03-04", "", ""],
    "deep": ["a; b; c", "", ""],
    "pair": ["1.5; 2", "3; 4", "5"],
}


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
def test_a_list_in_a_file_is_its_items(tmp_path, write):
    write(LISTS, tmp_path / "a")
    table = opened(tmp_path / "a")
    assert cells(table) == JOINED
    assert table.distinct("names")[0].tolist() == [0, -1, -1]


def test_a_list_in_a_frame_is_its_items():
    for data in (LISTS, LISTS.to_pandas(types_mapper=pd.ArrowDtype), pd.DataFrame(LISTS.to_pydict())):
        assert cells(Table.open(Source(data=data), None, "a", [])) == JOINED | {"index": ["0", "1", "2"]}
    others = pd.DataFrame({"x": [("b", pd.NA, "a"), {"b", "a"}, np.array([1, np.nan]), "plain"]})
    assert cells(Table.open(Source(data=others), None, "a", []))["x"] == ["b; a", "a; b", "1", "plain"]


def test_a_result_from_a_zip_and_a_folder_opens_again(tmp_path):
    columns = {"id": list(range(30)), "names": [[f"n{k}", "x"] for k in range(30)], "town": [k % 7 for k in range(30)]}
    text = pd.DataFrame(columns).assign(names=[f"n{k}; x" for k in range(30)]).to_csv(index=False)
    (tmp_path / "a.zip").write_bytes(zipped({"a.csv": text, "other.csv": CSV}))
    b = write_parts(tmp_path / "b", {"site=01/part-0.parquet": columns})
    a = {"path": tmp_path / "a.zip", "member": "a.csv"}
    result = brlvof.link(a, b, id_a="id", id_b="id", compare=["names", "town"], sampler={"iterations": 200})
    result.save(tmp_path / "linked")
    again = brlvof.load(tmp_path / "linked")
    assert again.links["id_a"].tolist() == again.links["id_b"].tolist() == list(map(str, range(30)))
    assert cells(again._fitted.files.b) == cells(result._fitted.files.b)
