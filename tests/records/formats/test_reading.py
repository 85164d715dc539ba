"""However a file is saved, it must read as the clean one does, or be refused with the cause."""

import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from brlvof import InputError
from brlvof.records.formats import text_files
from brlvof.records.formats.grid import trim
from brlvof.records.reading import Reading
from brlvof.records.source import Source
from brlvof.records.table import Gaps, Table
from brlvof.records.values.dates import parse_dates

CLEAN = (
    "id,name,zip,dob,score\n007,José Müller,02906,1950-02-13,1.5\n008,Zoë "
    "Peña,02138,1948-11-02,1234.25\n009,,10001,,-3\n"
)
EXPECTED = (
    ["007", "008", "009"],
    ["josé müller", "zoë peña", None],
    ["02906", "02138", "10001"],
    [datetime.date(1950, 2, 13), datetime.date(1948, 11, 2), None],
    [1.5, 1234.25, -3.0],
)
SEMICOLONS = CLEAN.replace(",", ";")


def open_table(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Table.open(Source(path=path.name, id="id", **options), path.parent, "a", [])


def contents(table):
    columns = table.ids, table.text("name"), table.text("zip"), table.dates("dob"), table.numbers("score")
    return tuple(column.tolist() for column in columns)


def with_dates(first, second):
    return CLEAN.replace("1950-02-13", first).replace("1948-11-02", second)


SPELLINGS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal comma": SEMICOLONS.replace("1.5", "1,5").replace("1234.25", "1.234,25"),
    "decimal comma under a title": "Clients, 2024\nAll offices, final\n"
    + SEMICOLONS.replace(".", ",").replace("-3", "-3,0"),
    "thousands": CLEAN.replace("1234.25", '"1,234.25"').replace("-3", "\u22123"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "capitals": CLEAN.upper(),
    "padding": CLEAN.replace(",", " \xa0, "),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "title": "Clients, all offices\nExported 2024\n\n" + CLEAN,
    "padded title": "Clients,,,,\n,,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "footer": CLEAN + "\nTotal: 3 records\n",
    "total": CLEAN + "Total,,,,1232.75\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("009", "id,name,zip,dob,score\n009"),
    "spreadsheet text": CLEAN.replace("007", '="007"').replace("02906", "'02906"),
    "words for missing": CLEAN.replace("009,,10001,,", "009,NA,10001,NULL,"),
    "impossible date": CLEAN.replace("10001,,", "10001,1950-02-31,"),
    "day first": with_dates("13/02/1950", "2/11/1948"),
    "month first": with_dates("02/13/1950", "11/2/1948"),
    "month names": with_dates('"February 13th, 1950"', "02NOV1948"),
    "other languages": with_dates("13 février 1950", "2. Nov. 1948"),
    "compact dates": with_dates("19500213", "19481102"),
    "times": with_dates("1950-02-13T00:00:00Z", "1948-11-02 11:30 PM"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_text_files(tmp_path, name):
    assert contents(open_table(tmp_path / "a.csv", SPELLINGS[name])) == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "xpt", "sav"])
def test_other_formats(tmp_path, suffix):
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    frame = pd.read_csv(tmp_path / "a.csv", dtype={"id": str, "zip": str}, parse_dates=["dob"]).fillna({"name": ""})
    path = tmp_path / f"a.{suffix}"
    {
        "xlsx": lambda: frame.to_excel(path, index=False, startrow=2, startcol=1),
        "parquet": lambda: frame.to_parquet(path),
        "dta": lambda: frame.to_stata(path, write_index=False, version=118, convert_dates={"dob": "td"}),
        "xpt": lambda: pyreadstat.write_xport(frame, path),
        "sav": lambda: pyreadstat.write_sav(frame, path),
    }[suffix]()
    assert contents(open_table(path)) == EXPECTED


def test_a_spreadsheet_keeps_the_zeros_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    sheet.append(["id", "zip"])
    sheet.append([1, 2906])
    sheet["B2"].number_format = "00000"
    book.save(tmp_path / "a.xlsx")
    assert open_table(tmp_path / "a.xlsx").text("zip").tolist() == ["02906"]


@pytest.mark.parametrize(
    ("content", "message", "setting"),
    [
        (
            with_dates("03/02/1950", "02/11/1948"),
            "column 'dob'.*'03/02/1950'.*day_first",
            {"day_first": True},
        ),
        (with_dates("13/02/1950", "11/22/1948"), "column 'dob'.*day_first", {"day_first": True}),
        (with_dates("18307", "17839"), "column 'dob'.*date_format", {"date_format": "excel"}),
        (
            SEMICOLONS.replace("1.5", "1,500").replace("1234.25", "2"),
            "column 'score'.*'1,500'.*decimal",
            {"decimal": ","},
        ),
        (
            CLEAN.replace("1.5", "refused"),
            "column 'score', row 2: 'refused'.*missing",
            {"missing": ["refused"]},
        ),
    ],
)
def test_what_is_unclear_names_the_setting_that_settles_it(tmp_path, content, message, setting):
    with pytest.raises(InputError, match=f"a.csv, {message}"):
        contents(open_table(tmp_path / "a.csv", content))
    assert contents(open_table(tmp_path / "a.csv", **setting))[3][0].year == 1950


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,name\n", "has no records"),
        (CLEAN.replace("008", "007"), "the id '007' is repeated \\(rows 2 and 3\\)"),
        (CLEAN.replace("008", ""), "row 3 has no id"),
        (CLEAN.replace("zip", "zap"), "no column 'zip'. Did you mean 'zap'"),
        (CLEAN.replace("score", "zip"), "more than one column named 'zip'"),
        (CLEAN.replace("José Müller", "Müller, José"), "row 2: there are more cells"),
        (CLEAN.replace("Zoë", '"Zoë'), "unclosed quote"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (b"PAR1 cut short", "cannot be read"),
    ],
)
def test_broken_files(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        contents(open_table(tmp_path / "a.csv", content))


def test_a_guessed_code_page_is_announced(tmp_path):
    table = open_table(
        tmp_path / "a.csv",
        "id,name\n1,Иванов Сергей\n2,Петрова Наталья\n3,Смирнов Дмитрий\n".encode("cp1251"),
    )
    assert table.text("name")[0] == "иванов сергей"
    assert "'encoding'" in table.warnings[0]


def test_a_list_in_one_column_does_not_silently_make_thousands_of_another(tmp_path):
    table = open_table(tmp_path / "a.csv", 'id,answers,dose\n1,"1,2",1.234\n2,3,2.345\n')
    table.numbers("dose")
    assert "'1.234' was read as 1234" in table.warnings[0]
    assert open_table(tmp_path / "a.csv", decimal=".").numbers("dose").tolist() == [1.234, 2.345]


@pytest.mark.parametrize("text", ["10²", "5$5", "12345 678"])
def test_digits_are_not_run_together_into_a_number(tmp_path, text):
    with pytest.raises(InputError, match="is not a number"):
        contents(open_table(tmp_path / "a.csv", CLEAN.replace("1.5", text)))


def test_a_zero_byte_far_into_a_file_does_not_end_its_cell(tmp_path):
    rows = "".join(f"{k},name\n" for k in range(2000))
    assert open_table(tmp_path / "a.csv", f"id,name\n{rows}x,Ann\0Lee\n").text("name")[-1] == "ann lee"


def test_a_header_of_over_100_000_characters(tmp_path):
    names = ["id", *(f"{'question ' * 20}{k}" for k in range(600))]
    assert open_table(tmp_path / "a.csv", ",".join(names) + "\n" + "1," * 600 + "1\n").column_names == names


def test_missing_and_impossible_are_counted_apart(tmp_path):
    table = open_table(tmp_path / "a.csv", CLEAN.replace("1950-02-13", "1950-02-31"))
    table.dates("dob")
    assert table.gaps == {"dob": Gaps(missing=1, impossible=1)}


def test_codes_that_became_floats_compare_as_codes(tmp_path):
    assert open_table(tmp_path / "a.csv", "id,code\n1,12.0\n2,\n3,7.0\n").text("code").tolist() == [
        "12",
        None,
        "7",
    ]


@given(
    st.lists(st.dates(datetime.date(1925, 1, 1), datetime.date(2024, 12, 31)), max_size=10),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %B %Y", "%d%b%Y", "%Y%m%d", "%d-%b-%y", "%a, %d %b %Y"]),
)
def test_dates_survive_any_usual_spelling(dates, spelling):
    dates = [datetime.date(1950, 2, 13), *dates]
    parsed = parse_dates([date.strftime(spelling) for date in dates], Reading(latest_year=2024).date_keys, "", [])
    assert (parsed.dates == np.array(dates, "datetime64[D]")).all()


CELLS = st.sampled_from(["", "a", " b ", "1", '"x,y"', '"q""r"', ' "s,t"', 'u"v', '"w\nz"', '"open', "é", '"k"l'])


@settings(max_examples=400)
@example([["", 'u"v', '"open']])
@given(st.lists(st.lists(CELLS, min_size=2, max_size=3), min_size=1, max_size=4))
def test_the_quick_parser_gives_what_the_general_one_does_or_declines(rows):
    text = "id,x,y\n" + "".join(",".join(row) + "\n" for row in rows)
    quick = text_files._regular_grid(text, ",", 4)
    if quick is not None:
        general = text_files.any_grid(text, ",", 4, "file", [])
        assert quick.apply(trim).equals(general.fillna("").apply(trim))
    if all(len(row) == 3 and '"' not in "".join(row) for row in rows):
        assert quick is not None
