"""Formats beyond a delimited file with a header, and the keys that clean a file."""

import contextlib
import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brlvof import InputError
from brlvof.linkage.drafting.spec_text import draft_spec
from brlvof.records.placeholders import find_placeholders
from brlvof.records.reading import DateKeys
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.records.values.dates import parse_dates
from brlvof.records.values.numbers import parse_numbers
from brlvof.records.values.spelling import IGNORABLE, fold, respell

PEOPLE = [
    ("B01", "MÜLLER", "05251948", "F"),
    ("B02", "DE LA CRUZ", "12201950", "M"),
    ("B03", "O'NEIL, JR", "01131947", "F"),
]
BORN = [datetime.date(1948, 5, 25), datetime.date(1950, 12, 20), datetime.date(1947, 1, 13)]
POSITIONS = {"surname": "1-14", "dob": "15-22", "sex": 23, "id": [24, 28]}


def opened(path, **keys):
    return Table.open(Source(path=str(path), **{"id": "id"} | keys), path.parent, "a", [])


def of_frame(frame, **keys):
    return Table.open(Source(data=frame, **keys), None, "a", [])


def assert_people(table):
    assert table.ids.tolist() == ["B01", "B02", "B03"]
    assert table.text("surname").tolist() == ["müller", "de la cruz", "o'neil, jr"]
    assert table.dates("dob").tolist() == BORN


@pytest.mark.parametrize("counted", ["characters", "bytes"])
@pytest.mark.parametrize("title", ["", "Registry extract\n"])
def test_fixed_width(tmp_path, counted, title):
    width = {"characters": lambda name: 14, "bytes": lambda name: 14 - len(name.encode()) + len(name)}[counted]
    lines = [f"{name:{width(name)}}{dob}{sex}{key:5}\r\n" for key, name, dob, sex in PEOPLE]
    (tmp_path / "b.txt").write_bytes((title + "".join(lines)).encode())
    assert_people(opened(tmp_path / "b.txt", positions=POSITIONS, skip=len(title) > 0))
    if not title:
        with pytest.raises(InputError, match=r"looks fixed-width.*'positions'") as caught:
            opened(tmp_path / "b.txt")
        assert "MÜLLER" not in str(caught.value)


def test_fixed_width_in_bytes_with_lines_cut_short(tmp_path):
    lines = [name.encode().ljust(14) + f"{dob}{sex}{key}".encode() for key, name, dob, sex in PEOPLE]
    (tmp_path / "b.txt").write_bytes(b"\n".join([*lines[:2], lines[2] + b"  note"]))
    assert_people(opened(tmp_path / "b.txt", positions=POSITIONS))


def test_fixed_width_in_the_bytes_of_its_own_encoding(tmp_path):
    names = ["山田 太郎", "ｻﾄｳ ﾊﾅｺ", "長谷川 一"]
    rest = [f"{dob}{sex}{key}" for key, _, dob, sex in PEOPLE]
    lines = [name.encode("cp932").ljust(14) + own.encode() for name, own in zip(names, rest, strict=True)]
    (tmp_path / "b.txt").write_bytes(b"\r\n".join(lines))
    table = opened(tmp_path / "b.txt", positions=POSITIONS, encoding="cp932")
    assert (table.raw_text("surname").tolist(), table.dates("dob").tolist()) == (names, BORN)


def test_fixed_width_that_lines_up_either_way_is_refused(tmp_path):
    (tmp_path / "b.txt").write_bytes("山田1234567890\n佐藤2345678901\n".encode("cp932"))
    keys = {"positions": {"id": "7-8"}, "encoding": "cp932"}
    with pytest.raises(InputError, match="'positions_in'"):
        opened(tmp_path / "b.txt", **keys)
    assert opened(tmp_path / "b.txt", positions_in="bytes", **keys).ids.tolist() == ["34", "45"]
    assert opened(tmp_path / "b.txt", positions_in="characters", **keys).ids.tolist() == ["56", "67"]


def test_categories_in_the_order_of_their_first_rows_become_text(tmp_path):
    pyarrow.parquet.write_table(
        pa.table({"id": [1, 2], "died": pa.array(["Yes", "No"]).dictionary_encode()}), tmp_path / "b"
    )
    assert opened(tmp_path / "b").variable("died").cat.categories.tolist() == ["No", "Yes"]


def test_no_header(tmp_path):
    path = tmp_path / "b.csv"
    pd.DataFrame(PEOPLE).to_csv(path, header=False, index=False)
    assert_people(opened(path, names=["id", "surname", "dob", "sex"]))
    for attempt in (lambda: opened(path), lambda: draft_spec(path, path, tmp_path, [])):
        with pytest.raises(InputError, match=r"seems to have no header.*'names'") as caught:
            attempt()
        assert "MÜLLER" not in str(caught.value)
    for names in (["id", "surname", "dob"], list("abcde")):
        with pytest.raises(InputError, match=f"has 4 columns, and 'names' lists {len(names)}"):
            opened(path, names=names)
    keys = "{names: [id, surname, dob, sex]}"
    assert "  names: [id, surname, dob, sex]" in draft_spec(path, path, tmp_path, [], [keys, keys])


def test_years_as_column_names_are_a_header(tmp_path):
    (tmp_path / "b.csv").write_text("name,2019,2020\nAda,1200,1300\nBo,1500,1450\n")
    assert not opened(tmp_path / "b.csv", id=None).lacks_header


@pytest.mark.parametrize(
    ("display", "count", "expected"),
    [
        *((display, -4238, "1948-05-25") for display in ("%td", "%tdDD/NN/CCYY", "%-tdMon_dd,_CCYY", "%d", "%dD_m_Y")),
        *((display, -4238 * 86_400_000 + 5e7, "1948-05-25") for display in ("%tc", "%tcCCYY-NN-DD_HH:MM", "%tC")),
        *(("%tmCCYY!mNN", -140, "1948-05-01"), ("%tq", -47, "1948-04-01"), ("%th", 3, "1961-07-01")),
        ("%tw", 53, "1961-01-08"),
    ],
)
def test_stata_dates(tmp_path, display, count, expected):
    frame = pd.DataFrame({"id": ["x", "y"], "dob": [count, np.nan]})
    pyreadstat.write_dta(frame, tmp_path / "b.dta", variable_format={"dob": display})
    assert opened(tmp_path / "b.dta").for_export("dob").astype(str).fillna("").tolist() == [expected, ""]


@pytest.mark.parametrize(
    ("suffix", "display", "count"),
    [
        *(("xpt", display, -4238) for display in ("DATE9.", "YYMMDDN8.", "WORDDATE18.", "MMDDYYS10.")),
        ("xpt", "DATETIME20.", -4238 * 86_400 + 60),
        *(("sav", display, 133_537 * 86_400) for display in ("ADATE10", "EDATE8", "DATETIME20", "MOYR8")),
    ],
)
def test_sas_and_spss_dates(tmp_path, suffix, display, count):
    write = pyreadstat.write_xport if suffix == "xpt" else pyreadstat.write_sav
    write(
        pd.DataFrame({"id": ["x"], "dob": [float(count)]}), tmp_path / f"b.{suffix}", variable_format={"dob": display}
    )
    expected = datetime.date(1582, 10, 14) + datetime.timedelta(133_537) if suffix == "sav" else BORN[0]
    assert opened(tmp_path / f"b.{suffix}").dates("dob").tolist() == [expected]


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_32_bit_numbers(tmp_path, suffix):
    frame = pd.DataFrame({"id": list("wxyz"), "dose": np.array([1.1, 250.07, 16_777_218, np.nan], np.float32)})
    frame.to_stata(tmp_path / "b.dta", write_index=False)
    frame.to_parquet(tmp_path / "b.parquet")
    np.testing.assert_array_equal(opened(tmp_path / f"b.{suffix}").numbers("dose"), [1.1, 250.07, 16_777_218, np.nan])


@pytest.mark.parametrize("index", [["id"], ["id", "sex"]])
@pytest.mark.parametrize("drop", [False, True])
def test_indexes_are_columns(tmp_path, index, drop):
    frame = pd.DataFrame(PEOPLE, columns=["id", "surname", "dob", "sex"]).set_index(index, drop=drop)
    frame.to_parquet(tmp_path / "b.parquet")
    for table in (opened(tmp_path / "b.parquet"), of_frame(frame, id="id")):
        assert_people(table)
        assert table.text("sex").tolist() == ["f", "m", "f"]


class OtherFrame:
    """As polars hands over its columns: by Arrow's protocol, with text as views."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def test_arrow_frames(tmp_path):
    keys, names, _, _ = zip(*PEOPLE, strict=True)
    long_ids = pa.array([2**60 + 1, None, 2**60 + 3])
    table = pa.table({"id": keys, "surname": pa.array(names, pa.string_view()), "dob": BORN, "number": long_ids})
    pyarrow.feather.write_feather(table, tmp_path / "b.arrow")
    for read in (of_frame(table, id="id"), of_frame(OtherFrame(table), id="id"), opened(tmp_path / "b.arrow")):
        assert_people(read)
        assert read.text("number").tolist() == [str(2**60 + 1), None, str(2**60 + 3)]


@pytest.mark.parametrize(
    ("number_format", "value", "expected"),
    [
        ("00000", 2906, "02906"),
        (r"00000\-0000", 29061234, "029061234"),
        (r"[<=99999]00000;00000\-0000", 2906, "02906"),
        (r"[<=99999]00000;00000\-0000", 29061234, "029061234"),
        ("000-00-0000", 12345678, "012345678"),
        (r"[<=9999999]###\-####;\(###\)\ ###\-####", 2035552285, "2035552285"),
        ("0.00", 7, "7"),
        ("#,##0", 7, "7"),
    ],
)
def test_excel_formats_for_codes(tmp_path, number_format, value, expected):
    book = openpyxl.Workbook()
    for row in (["id", "code"], [1, value]):
        book.active.append(row)
    book.active["B2"].number_format = number_format
    book.save(tmp_path / "b.xlsx")
    assert opened(tmp_path / "b.xlsx").text("code").tolist() == [expected]


@pytest.mark.parametrize(("stored", "is_calculated"), [("<v></v>", False), ("<v>0</v>", False), ("<v>6</v>", True)])
def test_formulas_that_were_never_calculated(tmp_path, stored, is_calculated):
    book = openpyxl.Workbook()
    for row in (["id", "n", "double"], [1, 3, "=2*B2"]):
        book.active.append(row)
    book.save(tmp_path / "raw.xlsx")
    with zipfile.ZipFile(tmp_path / "raw.xlsx") as raw, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as edited:
        for name in raw.namelist():
            edited.writestr(name, re.sub("</f><v ?(/>|></v>)", f"</f>{stored}", raw.read(name).decode()))
    table = opened(tmp_path / "b.xlsx")
    assert table.numbers("n").tolist() == [3]
    if is_calculated:
        assert (table.numbers("double").tolist(), table.warnings) == ([6], [])
    else:
        with pytest.raises(InputError, match="column 'double': its formulas were never calculated"):
            table.numbers("double")


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet", "xlsx"])
def test_a_file_too_large_for_the_memory_is_refused_unread(tmp_path, monkeypatch, suffix):
    path, frame = tmp_path / f"b.{suffix}", pd.DataFrame({"id": np.zeros(5000, int), "x": "a" * 20})
    getattr(frame, {"parquet": "to_parquet", "xlsx": "to_excel"}.get(suffix, "to_csv"))(path)
    monkeypatch.setattr("brlvof.records.formats.content.available_gb", lambda: 1e-4)
    with pytest.raises(InputError, match=f"Reading b.{suffix} would need"):
        opened(path)


def test_codes_for_missing():
    frame = pd.DataFrame({"zip": ["00000", "0", "NA"], "n": ["-9.0", "9", "09"], "typed": [0, -9, 1.1]})
    table = of_frame(frame, missing={"zip": ["00000"], "N": [-9, 9], "typed": ["000", "1.10"]})
    assert [table.text(name).tolist() for name in frame] == [[None, "0", None], [None, None, "09"], [None, "-9", None]]
    assert of_frame(frame, missing={"*": "0", "n": 9}).text("zip").tolist() == ["00000", None, "na"]
    with pytest.raises(InputError, match="no column 'zap'"):
        of_frame(frame, missing={"zap": 9})


@pytest.mark.parametrize(
    ("values", "use", "expected"),
    [
        ([1, 2, 2, 1, 9, 9, 9], "number", ["9"]),
        ([*range(18, 90), 999], "number", ["999"]),
        ([*range(12), -8, -9, -9], "number", ["-9", "-8"]),
        ([*range(18, 101), 99], "number", []),
        ([-1, 0, 1, -1, 1], "number", []),
        ([*range(-12, 12), -9], "number", []),
        (["1900-01-01", *map(str, np.arange("1899-06", "1903-01", 30, "datetime64[D]"))], "date", []),
        ([*map(str, range(1000)), *map(str, range(1000))], "text", []),
        (["Na", "Na", "Lee", "Unknown", "unknown", "Unknown"], "text", ["Unknown"]),
        ([*map(str, range(5550000, 5550100)), *["5551234"] * 12], "text", ["5551234"]),
    ],
)
def test_placeholders_are_told_from_ordinary_values(values, use, expected):
    assert [found.value for found in find_placeholders(of_frame(pd.DataFrame({"x": values})), "x", use)] == expected


@pytest.mark.parametrize(
    ("ignore", "texts"),
    [
        (["accents"], ["Søren Łukasz Peña", "soren lukasz pena"]),
        (["punctuation"], ["O'Brien-Smith, Jo.", "obrien smith jo"]),
        (["punctuation"], ["123-45-6789", "123456789"]),
        (["punctuation", "spaces"], ["O'Brien", "O Brien", "OBrien"]),
        (["word_order"], ["Norton, Amanda", "Amanda Norton"]),
    ],
)
def test_spellings_that_become_one(ignore, texts):
    assert len(set(respell([fold(text) for text in texts], ignore))) == 1


@pytest.mark.long
@given(st.lists(st.text(max_size=12), max_size=5), st.sets(st.sampled_from(IGNORABLE)))
def test_each_text_is_respelt_on_its_own(texts, ignore):
    folded = [fold(text) for text in texts]
    assert [t.strip() for t in respell(folded, ignore)] == [respell([text], ignore)[0].strip() for text in folded]


DATE_PIECES = [
    *"-/.,: T",
    "0",
    "00",
    "99",
    "1",
    "12",
    "13",
    "31",
    "1950",
    "9999",
    "Feb",
    "XX",
    "²",
    "٣",
    "e9",
    "1" * 30,
]


@given(
    st.lists(st.lists(st.sampled_from(DATE_PIECES), min_size=1, max_size=6).map("".join) | st.text(), max_size=6),
    st.sampled_from([None, None, "excel", "stata", "%Y%m", "%d%d", "%"]),
)
def test_any_text_is_a_date_or_missing_or_refused(texts, date_format):
    with contextlib.suppress(InputError):
        dates, parts, _ = parse_dates(texts, DateKeys(date_format=date_format), "x", [])
        assert parts.shape == (3, len(texts))
        for date, (year, month, day) in zip(dates.tolist(), parts.T, strict=True):
            assert np.isnan(day) or date == datetime.date(int(year), int(month), int(day))
            assert np.isnan(month) or (1 <= month <= 12 and year > 0)


@given(st.dates(datetime.date(1800, 1, 1), datetime.date(2099, 1, 1)), st.sampled_from(["00", "99", "XX", "UN", "??"]))
def test_a_partial_date_keeps_the_parts_that_it_has(date, mark):
    forms = [f"%Y-%m-{mark}", f"{mark}/%m/%Y", "%b %Y", f"%Y-{mark}-{mark}", f"{mark}/{mark}/%Y", "%Y"]
    _, parts, _ = parse_dates([date.strftime(form) for form in forms], DateKeys(day_first=True), "x", [])
    np.testing.assert_array_equal(parts, [[date.year] * 6, [date.month] * 3 + [np.nan] * 3, [np.nan] * 6])


@given(st.integers(-(10**14), 10**14), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_survive_any_usual_spelling(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_numbers([text], marks[1]).item() == cents / 100


@given(st.text("0123456789+-.,e $'_²٣infa", max_size=10) | st.text())
def test_text_that_python_reads_as_a_number_is_that_number_or_none(text):
    (number,) = parse_numbers([text], ".")
    with contextlib.suppress(ValueError):
        assert np.isnan(number) or number == float(text)
    assert np.isnan(number) or any(character.isnumeric() for character in text)
