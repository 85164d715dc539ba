"""The keys of kind date, and kind age, against the calendar and against a visit to every pair."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta

import brlvof
from brlvof.compare.blocks import Blocks
from brlvof.compare.fields import parse_field
from brlvof.compare.kinds import Age, Date
from brlvof.records.files import Files
from brlvof.records.reading import Reading
from brlvof.records.table import Table


def files_of(a, b, **keys_of_b):
    warnings = []
    readings = Reading(), Reading(**keys_of_b)
    return Files(*(Table(pd.DataFrame(c), "f", r, None, warnings) for c, r in zip((a, b), readings, strict=True)))


def labels(kind, files, rows_a, rows_b):
    comparator = kind.comparator(files)
    return [[*comparator.labels, None][level] for level in comparator.levels(np.array(rows_a), np.array(rows_b))]


def check(first, expected, reading=None, **keys):
    files = files_of({"dob": [first]}, {"dob": list(expected)}, **reading or {})
    found = labels(Date(column="dob", **keys), files, [0] * len(expected), range(len(expected)))
    assert dict(zip(expected, found, strict=True)) == expected


def test_a_level_for_each_combination_of_parts():
    expected = {
        "1970-08-25": "differ",
        "1970-03-25": "month",
        "1970-08-12": "day",
        "1952-08-25": "year",
        "1952": "year, month not known",
        "1970-03-12": "day and month",
        "1952-03-25": "year and month",
        "1952-03": "year and month, day not known",
        "1952-08-12": "year and day",
        "1952-03-12": "equal",
    }
    check("1952-03-12", expected | {"1970-03": "month", "1970": "differ", "": None}, parts=True)
    files = files_of({"dob": list(expected)}, {"dob": list(expected)})
    assert Date(column="dob", parts=True).comparator(files).labels == tuple(expected.values())


def test_years_that_are_a_little_off():
    expected = {
        "1953-03-12": "day and month, year within 1",
        "1950-03-12": "day and month, year within 2",
        "1953-08-25": "year within 2",
        "1951-03": "month, year within 1, day not known",
        "1954": "year within 2, month not known",
        "1955": "differ",
    }
    check("1952-03-12", expected | {"1955-03-12": "differ"}, years=[1, 2])
    typos = {"1955-03-12": "typing error", "1952-12-03": "day and month swapped", "1970-03-12": "day and month"}
    check("1952-03-12", expected | typos, years=[1, 2], typos=True, parts=True)
    check("1952", {"1952-03-12": "year, month not known", "1953-03-12": "year within 1, month not known"}, years=1)


@pytest.mark.parametrize(
    ("form", "reading"),
    [("{}-{}-{}", {}), ("{}{}{}", {}), ("{2}/{1}/{0}", {}), ("{1}{2}{0}", {"date_format": "%m%d%Y"})],
)
def test_impossible_dates_are_compared_as_written(form, reading):
    possible = {form.format("1960", "07", day): "differ" for day in range(20, 30)}
    faulty = {
        ("1952", "02", "75"): "year and month",
        ("1952", "13", "12"): "year and day",
        ("1953", "02", "31"): "month",
    }
    expected = {form.format(*parts): label for parts, label in faulty.items()}
    check("1952-02-12", possible | expected, reading, impossible=True, parts=True)
    check("1952-02-12", possible | dict.fromkeys(expected), reading, parts=True)


def test_any_century():
    check(
        "1965-12-29", {"2065-12-29": "equal", "1865-12-01": "year and month", "2066-12-29": "differ"}, any_century=True
    )
    check("1999-12-31", {"2000-01-01": "within 1", "1900-01-01": "within 1"}, any_century=True, within=1)
    check("1999-12-31", {"1900-12-31": "day and month, year within 1"}, any_century=True, years=1)


def test_further_columns_are_read_by_their_keys():
    files = files_of(
        {"dob": ["1950-04-03"]}, {"x": ["20/01/1970"], "y": ["18356"]}, day_counts={"x": "excel", "y": "excel"}
    )
    kind = Date(column={"a": "dob", "b": ["x", "y"]})
    assert labels(kind, files, [0], [0]) == ["equal"]
    assert labels(kind, files_of(files.a.frame, files.b.frame, day_counts={"y": "excel"}), [0], [0]) == ["equal"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "date", "parts": True, "within": 1}, "cannot go with"),
        ({"kind": "age", "at": "2023-02-30"}, "no possible"),
    ],
)
def test_wrong_keys(keys, message):
    with pytest.raises(ValueError, match=message):
        parse_field({"column": "dob"} | keys)


def random_days(rng, size, first, days):
    return [datetime.date(first, 1, 1) + datetime.timedelta(int(day)) for day in rng.integers(days, size=size)]


def completed(born, at, unit):
    if unit == "days":
        return (at - born).days
    months = 12 * (at.year - born.year) + at.month - born.month - (at.day < born.day)
    return months if unit == "months" else months // 12


def ends(text):
    first = datetime.date.fromisoformat((text + "-01-01")[:10])
    return first, first + {4: relativedelta(years=1, days=-1), 7: relativedelta(months=1, days=-1)}.get(
        len(text), relativedelta()
    )


@pytest.mark.parametrize(("unit", "days"), [("years", 3000), ("months", 200), ("days", 40)])
@pytest.mark.parametrize("age_in", "ab")
def test_ages_against_the_calendar(unit, days, age_in):
    rng = np.random.default_rng(0)
    born, seen = random_days(rng, 40, 2000, days), random_days(rng, 40, 2012, days)
    ages = [completed(*dates, unit) for dates in zip(born, seen, strict=True)]
    born, seen = ([str(day)[: rng.choice([4, 7, 10, 10])] for day in dates] for dates in (born, seen))
    order = 1 if age_in == "b" else -1
    files = files_of(*[{"x": [*born, None]}, {"x": [*ages, None], "seen": [*seen, "2012"]}][::order])
    kind = Age(column="x", at="seen", age_in=age_in, unit=unit, within=[0, 1, 3])
    expected = []
    for i, j in itertools.product(range(40), repeat=2):
        (first, last), (early, late) = ends(born[i]), ends(seen[j])
        off = max(completed(last, early, unit) - ages[j], ages[j] - completed(first, late, unit))
        expected.append("equal" if off <= 0 else "within 1" if off == 1 else "within 3" if off <= 3 else "further")
    assert len(set(expected)) == 4
    assert labels(kind, files, *np.divmod(np.arange(1600), 40)[::order]) == expected

    keys = rng.integers(3, size=(2, 41))
    comparator, pairs = kind.comparator(files), np.nonzero(keys[0][:, None] == keys[1])
    assert (
        comparator.totals(Blocks.from_keys(*keys)).tolist() == np.bincount(comparator.levels(*pairs) + 1)[1:].tolist()
    )


def test_ages_at_a_fixed_date_and_in_bands():
    ages = {"72": "equal", "73": "within 1", "70-74": "equal", "74+": "within 2", "<1": "further", "-9": None}
    files = files_of({"dob": ["1950-07-01"]}, {"age": list(ages)})
    kind = Age(column={"a": "dob", "b": "age"}, at=datetime.date(2023, 6, 30))
    assert labels(kind, files, [0] * 6, range(6)) == list(ages.values())
    assert labels(Age(column=kind.column, at=2023), files, [0, 0], [0, 1]) == ["equal", "equal"]
    assert kind.columns == [kind.column]
    assert not files.a.warnings


def test_ages_that_tell_nothing_are_named():
    files = files_of({"dob": ["1950-07-01"]}, {"age": [3, 4, 5, 6], "seen": ["2020", None, None, None]})
    Age(column={"a": "dob", "b": "age"}, at="seen").comparator(files)
    assert ["3 ages have no date in 'seen'" in files.a.warnings[0], "no age fits" in files.a.warnings[1]] == [
        True,
        True,
    ]


def test_the_keys_work_together_in_a_linkage_that_is_saved(tmp_path):
    rng = np.random.default_rng(0)
    born, seen = random_days(rng, 150, 1940, 20_000), random_days(rng, 150, 2020, 900)
    a = pd.DataFrame(
        {
            "id": range(150),
            "dob": list(map(str, born)),
            "code": rng.integers(10**6, size=150),
            "sex": rng.choice(["f", "m"], 150),
        }
    )
    b = a.assign(
        dob=[f"{day.year + 100 * (k % 2)}-{day.month}-{75 if k % 10 == 0 else day.day}" for k, day in enumerate(born)],
        age=[completed(*dates, "years") for dates in zip(born, seen, strict=True)],
        seen=pd.to_datetime(seen, utc=True) - pd.Timedelta(hours=1),
    )
    date = {"column": "dob", "kind": "date", "years": [1]}
    date |= dict.fromkeys(("parts", "typos", "impossible", "any_century", "frequencies"), True)
    age = {"column": {"a": "dob", "b": "age"}, "kind": "age", "at": "seen"}
    brlvof.link(
        {"data": a, "id": "id"},
        {"data": b[:100], "id": "id", "time_zone": {"seen": "+01:00"}},
        compare=[{"kind": "joint", "fields": [date, "sex"]}, age, "code"],
        passes=[[{"column": "dob", "length": 7}]],
        sampler={"iterations": 200, "burn_in": 50},
    ).save(tmp_path / "result")
    result = brlvof.load(tmp_path / "result")
    assert len(result.links) == (result.links["id_a"] == result.links["id_b"]).sum() == 100
    for row in range(10):
        levels = result.explain(row, row)["level"].tolist()
        assert levels[0].startswith("equal" if row else ("year and month", "typing error"))
        assert levels[1] == "equal"
