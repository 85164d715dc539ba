"""Random input gives the right value or an InputError. BRLVOF_FUZZ multiplies the number of cases."""

import csv
import datetime
import io
import os
import random
import re
import unicodedata
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pandas as pd
import yaml
from support import EXAMPLES

from brlvof import InputError
from brlvof.linkage.spec import Spec
from brlvof.records.formats.decoding import decode
from brlvof.records.formats.text_files import read_text
from brlvof.records.reading import Reading
from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.records.values.dates import parse_dates
from brlvof.records.values.numbers import parse_numbers
from brlvof.validation import validate
from brlvof.yaml_files import parse_yaml

JUNK = [
    *"0123456789-/.,:;| \t\n\r\"'=+eET%$€#\\\0\xa0²½٣１ſİ\u2028\ufeff",
    *("00", "99", "12", "31", "1950", "9999", "Feb", "XX", "am", "NA", "inf", "1e999", "9" * 30),
]
SCRIPTS = {  # letters, and the encodings that have them
    "山田佐藤ｱｲｳソ表": ["cp932", "shift_jis", "euc_jp", "utf-8", "utf-16"],
    "山田佐藤ソ表": ["iso2022_jp"],
    "王李张伟芳": ["gbk", "gb18030", "utf-8-sig"],
    "王李陳許功": ["big5"],
    "김이박민준": ["cp949", "euc_kr"],
    "éüñabc": ["utf-8", "cp1252", "gb18030", "utf-32"],
    "Ивановabc": ["utf-8", "cp1251"],
}


def cases(count):
    """A generator for each case, so that a longer run begins with the cases of a shorter one."""
    return map(random.Random, range(round(count * float(os.environ.get("BRLVOF_FUZZ", 1)))))


def junk(rng, most=8):
    return "".join(rng.choices(JUNK, k=rng.randint(1, most)))


def damaged(text, rng, pieces=JUNK):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice([text[:0], rng.choice(pieces)]) + text[at + rng.choice([0, 1, 1, 5]) :]
    return text


def some_dates(rng, count):
    return [datetime.date(1925, 1, 1) + datetime.timedelta(rng.randrange(36_525)) for _ in range(count)]


def test_dates_in_a_stated_format():
    for rng in cases(300):
        codes = rng.sample([rng.choice(["%Y", "%y"]), rng.choice(["%m", "%m", "%b"]), "%d"], 3)
        date_format = rng.choice(["", "", "/", ".", " "]).join(codes if rng.random() < 0.9 else ["%y", "%j"])
        dates = some_dates(rng, rng.choice([1, 3, 30]))
        texts = [date.strftime(date_format) for date in dates]
        if texts[0].isdigit():
            texts = [str(rng.choice([str, int, float])(text)) for text in texts]
        parsed = parse_dates(texts, Reading(date_format=date_format, latest_year=2024).date_keys, "x", [])
        assert parsed.dates.tolist() == dates, (date_format, texts)


def test_dates_in_a_form_that_is_detected():
    forms = ["%Y-%m-%d", "%Y%m%d", "%d%m%Y", "%m%d%Y", "%d/%m/%Y", "%m-%d-%Y", "%d.%m.%y", "%b %d, %Y", "%d%b%y"]
    for rng in cases(300):
        form, dates = rng.choice(forms), some_dates(rng, rng.choice([1, 3, 30]))
        texts = [date.strftime(form) for date in dates]
        if rng.random() < 0.5:
            texts = [re.sub(r"\b0(?=\d(?!$))", "", text) for text in texts]
        if not texts[0].isdigit():
            texts = [text + rng.choice(["", " 9:05", "T23:59:59Z"]) for text in texts]
        try:
            assert parse_dates(texts, Reading(latest_year=2024).date_keys, "x", []).dates.tolist() == dates, texts
        except InputError as error:
            assert "day_first" in str(error)
            reading = Reading(latest_year=2024, day_first=form.startswith("%d"))
            assert parse_dates(texts, reading.date_keys, "x", []).dates.tolist() == dates, texts


def test_a_column_of_dates_without_any_zeros_is_never_misread():
    for rng in cases(100):
        date_format, dates = rng.choice(["%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d", "%m%d%y"]), some_dates(rng, 100)
        texts = [date.strftime(date_format.replace("%m", "M").replace("%d", "D")) for date in dates]
        texts = [t.replace("M", str(d.month)).replace("D", str(d.day)) for t, d in zip(texts, dates, strict=True)]
        reading = Reading(date_format=rng.choice([date_format, None]), latest_year=2024)
        with suppress(InputError):
            found = parse_dates(texts, reading.date_keys, "x", []).dates.tolist()
            assert all(own in (date, None) for own, date in zip(found, dates, strict=True)), (reading, texts)


def test_numbers():
    for rng in cases(3000):
        whole, places, (group, mark) = (
            rng.randrange(10 ** rng.randint(1, 12)),
            rng.randint(0, 4),
            rng.choice([",.", ".,"]),
        )
        sign, fraction = rng.choice(["", "-", "+", "\u2212"]), rng.randrange(10**places)
        digits = f"{whole:,}".replace(",", rng.choice([group, "", " ", "\u202f", "'"]))
        digits += f"{mark}{fraction:0{places}}" if places else ""
        text = rng.choice(["{}{}", "{}${}", "£ {}{}", "{}{} €"]).format(sign, digits)
        expected = (whole + Fraction(fraction, 10**places)) * (-1 if sign in ("-", "\u2212") else 1)
        assert parse_numbers([text], mark).item() == float(expected), text


def test_other_text_is_a_number_only_if_it_is_spelt_as_one():
    for rng in cases(10_000):
        text = junk(rng, 4).strip()
        if not np.isnan(number := parse_numbers([text], ".").item()):
            bare = re.sub(r"^([+-]?)\s*[$€]\s*|\s*[$€]$", r"\1", text)
            assert number == float(re.sub(r"(?<=\d)[\s,'](?=\d{3})", "", bare)), text


def test_any_cells_under_any_keys_are_read_or_refused():
    codes = ["%Y", "%y", "%m", "%d", "%j", "%b", "%H", "%z", "%x", "%%", "%", "%Q", "-", " ", "(", "\0"]
    for rng in cases(150):
        usual = rng.choice(["1950-02-13", "13/02/50", "19500213", "1,234.5", "18307", "2 Feb 1950 10:30"])
        cells = [damaged(usual, rng) if rng.random() < 0.8 else junk(rng) for _ in range(rng.randint(1, 12))]
        keys = {
            "date_format": rng.choice([None, "excel", "".join(rng.choices(codes, k=3))]),
            "decimal": rng.choice([None, ",", "."]),
            "latest_year": rng.choice([None, 100, 9999]),
            "missing": rng.choice([None, {"v": [junk(rng)]}]),
            "combine": rng.choice([None, {"w": {"year": "v", "month": "v"}}]),
        }
        table = Table.open(Source(data=pd.DataFrame({"v": cells}), **keys), None, "a", [])
        again = Table(table.as_read, table.name, table.reading, table.id_column, [])
        assert again.frame.equals(table.frame), cells
        for read in (table.text, table.numbers, table.whole_dates, table.variable, table.for_export):
            with suppress(InputError):
                assert len(read(table.column_names[-1])) == len(cells)


def delimited(rng, n_rows):
    """The rows, and the text that Python's own writer makes of them."""
    pieces, width = [*"ab1é,;|\t\"' \n", "山"], rng.randint(1, 4)
    rows = [["id", *(f"c{k}" for k in range(width))]]
    rows += [
        [f"r{k}", *(f"x{''.join(rng.choices(pieces, k=3))}y" * rng.randint(0, 1) for _ in range(width))]
        for k in range(n_rows)
    ]
    style = {"lineterminator": rng.choice(["\n", "\r\n"]), "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
    csv.writer(file := io.StringIO(), delimiter=rng.choice(",;\t|"), **style).writerows(rows)
    return rows, file.getvalue()


def test_delimited_text():
    for rng in cases(120):
        rows, text = delimited(rng, rng.choice([1, 4, 30]))
        raw = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]))
        frame = read_text(raw, Source(path="a", id=rng.choice(["id", None])), "a", [])
        assert [list(frame), *frame.to_numpy().tolist()] == rows, text


def test_cells_beyond_the_header_are_never_dropped():
    for rng in cases(30):
        lines = ["id,v", *(f"r{k},x" for k in range(300))]
        lines[rng.randrange(1, 301)] += "," * rng.randint(1, 4) + "surplus"
        with suppress(InputError):
            frame = read_text("\n".join(lines).encode(), Source(path="a", id="id"), "a", [])
            assert "surplus" in frame.to_numpy()


def test_damaged_text_is_a_table_or_is_refused():
    for rng in cases(200):
        raw = damaged(delimited(rng, 3)[1], rng).encode()
        raw = damaged(raw, rng, [b"\xff", b"\xe9", b"\xfe\xff"]) if rng.random() < 0.3 else raw
        keys = rng.choice(
            [
                *({}, {"id": "id"}, {"skip": rng.randrange(6)}, {"names": list("pqr")}),
                {"separator": rng.choice(JUNK[:38])},
                {"positions": {"p": [1, 3], "q": [rng.randint(1, 20), 30]}},
                {"encoding": rng.choice(["cp932", "utf-16", "utf-7", "hex", "idna", "unicode_escape", "none", "\0"])},
            ]
        )
        with suppress(InputError):
            frame = read_text(raw, validate(Source, {"path": "a"} | keys, "spec"), "a", [])
            assert frame.shape[1] > 0 and frame.notna().all(axis=None)


def test_an_encoding_that_is_not_stated_is_right_or_announced():
    for rng in cases(60):
        letters = rng.choice(list(SCRIPTS))
        encoding, warnings = rng.choice(SCRIPTS[letters]), []
        text = "id,name\n" + "".join(f"{k},{''.join(rng.choices(letters, k=4))}\n" for k in range(20))
        assert decode(text.encode(encoding), encoding, "a", [])[0] == text
        with suppress(InputError):
            assert decode(text.encode(encoding), None, "a", warnings)[0] == text or warnings, encoding


def test_fixed_width_text():
    for rng in cases(80):
        letters = rng.choice(list(SCRIPTS))
        encoding, way = rng.choice(SCRIPTS[letters]), rng.choice(["characters", "bytes", "columns"])
        way = "characters" if way == "bytes" and encoding in ("utf-16", "utf-32") else way
        size = {
            "characters": len,
            "bytes": lambda text, encoding=encoding: len(text.encode(encoding.removesuffix("-sig"))),
            "columns": lambda text: sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text),
        }[way]
        widths = dict(rng.sample([("name", 20), ("town", 18), ("dob", 8), ("sex", 1), ("n", 4)], 5))
        shortest, share = rng.choice([1, 3]), rng.choice([0.2, 1])
        rows = [
            {
                name: "".join(rng.choices(letters if rng.random() < share else "abc", k=rng.randint(shortest, 3)))
                for name in ("name", "town")
            }
            | {"dob": f"{date:%Y%m%d}", "sex": rng.choice("FM"), "n": str(rng.randrange(2000))}
            for date in some_dates(rng, rng.choice([3, 10, 60]))
        ]
        lines = ["".join(row[name] + " " * (width - size(row[name])) for name, width in widths.items()) for row in rows]
        raw = "\n".join(map(rng.choice([str, str.rstrip]), lines)).encode(encoding)
        ends = dict(zip(widths, np.cumsum(list(widths.values())).tolist(), strict=True))
        positions = {
            name: [ends[name] - widths[name] + 1, ends[name]] for name in rng.sample(list(widths), rng.choice([3, 5]))
        }
        expected = [{name: row[name] for name in positions} for row in rows]
        source = Source(path="a", positions=positions, encoding=encoding)
        try:
            frame = read_text(raw, source, "a", [])
        except InputError as error:
            assert "'positions_in'" in str(error)
            may_shift_evenly = shortest == 3 or encoding == "iso2022_jp"  # which spends 6 more bytes on every name
            assert len(rows) < 60 or may_shift_evenly, (encoding, way, lines, positions)
            frame = read_text(raw, source.model_copy(update={"positions_in": way}), "a", [])
        assert frame.to_dict("records") == expected, (encoding, way, lines, positions)


def test_a_code_in_a_spec_stays_as_it_was_typed():
    pieces = [*"0019.-+_:eExob", "no", "null", "true", "True", "inf", "nan", "~", "1950-02-13", "9" * 20]
    for rng in cases(500):
        code = "".join(rng.choices(pieces, k=rng.randint(1, 4)))
        text = f"path: a\nmissing:\n- {code}\nrecode:\n  v:\n    {code}: x"
        with suppress(InputError):
            source = validate(Source, parse_yaml(text, "spec", True), "spec")
            as_typed = yaml.load(text, yaml.BaseLoader)
            assert (source.missing, source.recode) == (as_typed["missing"], as_typed["recode"])


def test_a_damaged_spec_is_a_spec_or_is_refused():
    text = re.sub(r" *#.*", "", (EXAMPLES / "spec.yaml").read_text())
    pieces = [
        *"[]{},:-?&*!|>'\"\n\t\0%@",
        *("!!set ", "!!binary ", "!!float ", "!!int ", "!!timestamp ", "!!omap ", "!!bool ", "!!map ", "!!str "),
        *("<<: ", "&x ", "*x", "? [a]: ", "null", ".inf", "[]", "{}", '"\\U99999999"', '"\\ud800"', "9" * 5000),
    ]
    for rng in cases(200):
        start, end = rng.choice([found.span() for found in re.finditer(r"[\w.]+", text)])
        swapped = text[:start] + "".join(rng.choices(pieces, k=rng.randint(1, 2))) + text[end:]
        with suppress(InputError):
            spec = validate(Spec, parse_yaml(rng.choice([swapped, damaged(text, rng, pieces)]), "spec", True), "spec")
            assert Spec.model_validate(spec.as_written()) == spec
