"""The file keys for dates, the keys that are proposed for a column, and the warnings of dates that go unused."""

import datetime
import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brlvof.compare.kinds import Date
from brlvof.errors import InputError
from brlvof.records.date_readings import date_readings
from brlvof.records.files import Files
from brlvof.records.reading import Reading
from brlvof.records.table import Table
from brlvof.validation import validate

PARIS = zoneinfo.ZoneInfo("Europe/Paris")


def births(size=300, seed=0, first=1930, years=75):
    days = np.random.default_rng(seed).integers(365 * years, size=size)
    return [datetime.date(first, 1, 1) + datetime.timedelta(int(day)) for day in days]


DAYS = births()


def table(values, name="b.csv", warnings=None, **keys):
    frame = values if isinstance(values, pd.DataFrame) else pd.DataFrame({"dob": values})
    return Table(frame, name, Reading(**keys), None, [] if warnings is None else warnings)


def parts(read, column="dob"):
    return [tuple(row) for row in np.nan_to_num(read.date_parts(column)).astype(int).T.tolist()]


def spelt(form, days=DAYS):
    return [day.strftime(form) for day in days]


def counted(origin, days=DAYS):
    return [str((day - origin).days) for day in days]


def in_turn(*columns):
    return [values[row % len(columns)] for row, values in enumerate(zip(*columns, strict=True))]


def utc_midnights(days=DAYS):
    return [datetime.datetime.combine(day, datetime.time(), PARIS).astimezone(datetime.UTC) for day in days]


EXCEL, SAS = counted(datetime.date(1899, 12, 30)), counted(datetime.date(1960, 1, 1))


def test_one_column_may_mix_its_forms():
    whole = [
        "1950-02-23",
        "23/02/1950",
        "23 Feb 1950",
        "19500223",
        "23.2.50",
        "23 février 1950",
        "23 de febrero de 1950",
    ]
    read = table([*whole, "Feb 1950", "1950-02", "02/1950", "1950"], latest_year=2020)
    assert parts(read) == [(1950, 2, 23)] * 7 + [(1950, 2, 0)] * 3 + [(1950, 0, 0)]
    assert parts(table(spelt("%Y%m") + spelt("%F")))[0] == (DAYS[0].year, DAYS[0].month, 0)


@pytest.mark.parametrize("has_day", [False, True])
def test_a_combined_month_may_be_a_name_or_a_number(has_day):
    frame = pd.DataFrame({"y": "1850", "m": ["FEB", "02", "2", "February", "2.0", None], "d": "3"})
    read = table(frame, combine={"dob": {"year": "y", "month": "m", "day": "d" if has_day else None}})
    assert parts(read) == [(1850, 2, 3 * has_day)] * 5 + [(1850, 0, 0)]


@pytest.mark.parametrize(("origin", "counts"), [("excel", EXCEL), ("sas", SAS), ("stata", SAS)])
@pytest.mark.parametrize("n_counts", [1, 150, 300])
def test_counts_of_days_among_written_dates(origin, counts, n_counts):
    values = counts[:n_counts] + in_turn(spelt("%d/%m/%Y"), spelt("%Y%m%d"))[n_counts:]
    read = table(pd.DataFrame({"dob": values, "cost": counts}), day_counts={"DOB": origin})
    assert read.variable("dob").dt.date.tolist() == DAYS
    assert read.text("dob").tolist() == spelt("%F")
    assert read.variable("cost").tolist() == list(map(float, counts))
    assert not read.warnings


def test_numbers_that_are_not_plain_counts():
    read = table(["24105.75", "24,105", "24105,75", "12.1965"], day_counts={"dob": "excel"})
    assert parts(read) == [(1965, 12, 29)] * 3 + [(1965, 12, 0)]
    read = table(spelt("%Y")[:20] + EXCEL[20:], day_counts={"dob": "excel"})
    assert [found[0] for found in parts(read)] == [day.year for day in DAYS]
    assert "read as years" in read.warnings[0]


def test_each_column_may_have_its_own_order_and_format():
    frame = pd.DataFrame({"dob": ["03/04/1950"], "seen": "03/04/1950", "died": "500403"})
    read = table(frame, day_first={"*": False, "dob": True}, date_format={"died": "%y%m%d"}, latest_year=2020)
    assert [parts(read, column)[0] for column in frame] == [(1950, 4, 3), (1950, 3, 4), (1950, 4, 3)]


def test_mixed_orders_give_an_analysis_only_certain_dates():
    read = table(in_turn(spelt("%d/%m/%Y"), spelt("%m/%d/%Y")), day_first={"dob": "mixed"})
    assert read.dates("dob").tolist() == [day if day.day > 12 or day.day == day.month else None for day in DAYS]
    assert "do not show which is which" in read.warnings[0]
    comparator = Date(column="dob").comparator(Files(table(spelt("%F")), read))
    assert {comparator.labels[level] for level in comparator.levels(np.arange(300), np.arange(300))} == {"equal"}


STAMPS = {
    "text": lambda moments: [moment.strftime("%FT%T.000Z") for moment in moments],
    "naive text": lambda moments: [moment.strftime("%d %b %Y %I:%M:%S %p") for moment in moments],
    "offsets": lambda moments: [m.astimezone(zoneinfo.ZoneInfo("America/St_Johns")).isoformat() for m in moments],
    "stored": pd.Series,
    "stored elsewhere": lambda moments: pd.Series(moments).dt.tz_convert("America/New_York"),
    "stored naive": lambda moments: pd.Series(moments).dt.tz_localize(None),
    "objects": lambda moments: pd.Series(moments, dtype=object),
    "categories": lambda moments: pd.Series(moments).astype("category"),
}


@pytest.mark.parametrize("form", STAMPS)
def test_timestamps_take_their_day_in_the_zone(form, tmp_path):
    rng = np.random.default_rng(1)
    moments = [m + datetime.timedelta(seconds=int(rng.choice([0, -1, 40_000]))) for m in utc_midnights(DAYS)]
    moments = [moment for moment in moments if moment.time() != datetime.time()]
    read = table(STAMPS[form](moments), time_zone={"dob": "Europe/Paris"})
    expected = [moment.astimezone(PARIS).date() for moment in moments]
    assert read.dates("dob").tolist() == expected
    read.as_read.to_parquet(tmp_path / "b.parquet")
    assert (
        table(pd.read_parquet(tmp_path / "b.parquet"), time_zone={"dob": "Europe/Paris"}).dates("dob").tolist()
        == expected
    )


def test_a_zone_leaves_plain_dates_and_placeholders_alone():
    values = ["1950-02-03", "1950-02-03 00:00", "1950-02-03 01:00 CST", "1950-02-03T00:00Z", "1900-01-01T00:00Z", None]
    read = table(values, time_zone={"dob": "-05:00"}, missing={"dob": ["1900-01-01"]})
    assert parts(read) == [(1950, 2, 3)] * 3 + [(1950, 2, 2), (0, 0, 0), (0, 0, 0)]
    assert table(pd.to_datetime(DAYS), time_zone={"dob": "-05:00"}).dates("dob").tolist() == DAYS


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_zone": {"dob": "Paris"}}, "time_zone.dob: give an offset"),
        ({"time_zone": {"dob": 60}}, "time_zone.dob: give an offset"),
        ({"time_zone": {"dob": "Europe"}}, "time_zone.dob: give an offset"),
        ({"day_counts": {"dob": "spss"}}, "day_counts.dob: .*'excel'"),
        ({"day_first": {"dob": "both"}}, "day_first.dob: .*mixed"),
        ({"day_first": "both"}, "day_first: .*mixed"),
        ({"date_format": 3}, "date_format: Input should be a valid string"),
        ({"day_counts": {"bob": "sas"}}, "no column 'bob'. Did you mean 'dob'"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Table(pd.DataFrame({"dob": EXCEL}), "b.csv", validate(Reading, keys, Path("spec")), None, [])


EARLY = [day.replace(day=day.day % 12 + 1) for day in DAYS]


@pytest.mark.parametrize(
    ("values", "days"),
    [
        *((spelt(form), DAYS) for form in ("%F", "%d/%m/%y", "%Y%m%d", "%m%d%Y", "%y%m%d", "%d%m%y", "%d %B %Y")),
        *((spelt(form, EARLY), EARLY) for form in ("%d/%m/%Y", "%m/%d/%Y")),
        *((counts, DAYS) for counts in (EXCEL, SAS, list(map(int, EXCEL)), in_turn(EXCEL, EXCEL, spelt("%F")))),
        (in_turn(EXCEL, spelt("%m/%d/%Y", EARLY)), in_turn(DAYS, EARLY)),
        (in_turn(EXCEL, STAMPS["text"](utc_midnights())), DAYS),
        *((STAMPS[form](utc_midnights()), DAYS) for form in ("text", "stored")),
    ],
)
def test_one_proposed_reading_gives_the_true_dates(values, days):
    read = table(values, latest_year=2020)
    readings = date_readings(read, "dob")
    assert not read.warnings
    assert len(readings) <= 6
    assert all(bool(keys) == bool(reason) for keys, reason in readings)
    assert days in [table(values, latest_year=2020, **keys).whole_dates("dob").tolist() for keys, _ in readings]


def test_readings_of_plain_and_of_mixed_dates():
    for values in (spelt("%F"), spelt("%d/%m/%Y"), spelt("%Y"), spelt("%b %Y"), pd.to_datetime(DAYS)):
        assert date_readings(table(values), "dob") == [({}, "")]
    mixed = date_readings(table(in_turn(spelt("%d/%m/%Y"), spelt("%m/%d/%Y"))), "dob")
    assert [keys for keys, _ in mixed] == [{"day_first": {"dob": "mixed"}}]


def test_other_columns_have_no_reading():
    rng = np.random.default_rng(0)
    numbers = [rng.integers(10 ** (n - 1), 10**n, 300) for n in (2, 3, 6, 7, 8, 10)]
    texts = [[f"{n} High Street" for n in numbers[0]], [f"555-{n}-{n}1" for n in numbers[1]], ["May", "June", "Ann"]]
    for values in (*numbers, *texts, rng.normal(70, 9, 300).round(1), [None, None]):
        assert date_readings(table(values), "dob") == []


@given(st.lists(st.text("0123456789-/.,: TZ+febmé٣²", max_size=22) | st.dates().map(str), min_size=1, max_size=8))
def test_any_column_has_readings_or_none(values):
    read = table(values)
    assert len(date_readings(read, "dob")) <= 6
    assert not read.warnings


def warnings_of(a, b, keys=None, **comparison):
    warnings = []
    Date(column="dob", **comparison).comparator(
        Files(table(a, "a.csv", warnings), table(b, "b.csv", warnings, **keys or {}))
    )
    return warnings


@pytest.mark.parametrize(
    ("faulty", "words", "keys", "comparison"),
    [
        (EXCEL[:9], "9 values, such as .*day_counts: {dob: excel}", {"day_counts": {"dob": "excel"}}, {}),
        (spelt("75/%m/%Y")[:9], "9 values, such as '75/.*'impossible: true'", {}, {"impossible": True}),
        (spelt("%m/25/%Y")[:9], "9 values.*day_first: {dob: mixed}", {"day_first": {"dob": "mixed"}}, {}),
        (spelt("%d/%m/20%y", births(9, 0, 1950, 40)), "9 dates.*century after.*any_century", {}, {"any_century": True}),
        (
            spelt("%d/%m/18%y", [day for day in DAYS if 1940 < day.year < 1950]),
            "century before",
            {},
            {"any_century": True},
        ),
        (STAMPS["text"](utc_midnights()), r'time_zone: {dob: "\+02:00"}', {"time_zone": {"dob": "+02:00"}}, {}),
    ],
)
def test_a_warning_names_the_key_that_ends_it(faulty, words, keys, comparison):
    a, b = spelt("%F"), faulty + spelt("%d/%m/%Y")[len(faulty) :]
    (warning,) = warnings_of(a, b)
    assert pd.Series([warning]).str.contains(f"^b.csv, column 'dob': .*{words}".replace("{", r"\{")).all()
    assert not warnings_of(a, b, keys, **comparison)


@pytest.mark.parametrize("seed", range(10))
def test_clean_files_give_no_warning(seed):
    """One file spans more than a century, and the other has nearly every day of its years."""
    a, b = births(20_000, seed, 1900, 25), births(3000, seed + 10, 1900, 122)
    assert not warnings_of(spelt("%F", a), spelt("%F", b) + ["unknown", "00/00/0000"] * 50)
    times = np.random.default_rng(seed).integers(8, 18, 300)
    assert not warnings_of(spelt("%F 12:00"), [f"{day} {hour}:00" for day, hour in zip(DAYS, times, strict=True)])
