"""Columns that could identify people and go unused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, N_LINKS, clean_files, link, warning

import brlvof
from brlvof.linkage.heuristics.unused import unused_identifiers
from brlvof.records.files import Files
from brlvof.records.source import Source

USED = ["first_name", "surname", "sex", "dob", "zip"]
LINKS = np.arange(N_LINKS), np.arange(N_LINKS)


def without_phones():
    return [file.drop(columns="phone") for file in clean_files()]


def unused(a, b, used=USED, links=LINKS, **keys_a):
    files = Files.open(Source(data=a, id="id", **keys_a), Source(data=b, id="id"), Path())
    found = unused_identifiers(files, [used, used], links)
    assert files.a.warnings == []
    assert files.a.gaps == files.b.gaps == {}
    return found


def test_a_column_that_agrees_is_named_whatever_its_header_and_form():
    a, b = clean_files()
    b["v7"] = [f"+1 ({phone[:3]}) {phone[3:6]}-{phone[6:]}" for phone in b.pop("phone")]
    (text,), remarks = unused(a, b)
    assert "'phone' in data frame a is not used, but agrees with 'v7' in data frame b for 100%" in text
    assert remarks == []


def test_a_sparse_column_that_agrees_with_a_used_one():
    a, b = without_phones()
    b["former"] = b["surname"].where(b.index % 5 == 1)
    b.loc[b["former"].notna(), "surname"] = "Married"
    (text,) = unused(a, b).warnings
    assert "'former' in data frame b is not used, but agrees with 'surname'" in text


def test_repeats_of_used_columns_are_not_named():
    a, b = without_phones()
    for file in (a, b):
        file["full"] = file["surname"] + ", " + file["first_name"]
        file["year"] = file["dob"].str[:4]
        file["age"] = 2020 - file["year"].astype(int)
        file["town"] = "Town " + (file["zip"].astype(int) % 23).astype(str)
    assert unused(a, b) == ([], [])


def test_the_parts_of_a_combined_column_are_used():
    a, b = without_phones()
    b["name"] = b.pop("first_name") + " " + b.pop("surname")
    assert unused(a, b, ["name", "dob", "zip"], combine={"name": ["first_name", "surname"]}) == ([], [])


@pytest.mark.parametrize("links", [LINKS, None])
def test_an_age_against_a_date_of_birth(links):
    a, b = without_phones()
    b["age"] = 2020 - b.pop("dob").str[:4].astype(int)
    (text,) = unused(a, b, ["first_name", "surname", "zip"], links).warnings
    assert "'dob' in data frame a (dates of birth) and 'age' in data frame b (ages)" in text


def test_measurements_events_and_notes_are_no_identifiers():
    a, b = without_phones()
    rng = np.random.default_rng(0)
    for file in (a, b):
        file["seen"] = (np.datetime64("2018-01-01") + rng.integers(1500, size=len(file))).astype(str)
        file["income"] = rng.lognormal(12, 1, len(file)).astype(int)
        file["note"] = [" ".join(rng.choice(["pain", "left", "no", "fever", "since", "mild"], 8)) for _ in file.index]
        file["broken"] = [f"{day}/13/2020" for day in rng.integers(40, size=len(file))]
    assert unused(a, b) == unused(a, b, links=None) == ([], [])


def test_each_files_own_numbers_are_only_remarked_on():
    a, b = without_phones()
    rng = np.random.default_rng(0)
    a["chart"], b["claim"] = (rng.integers(10**7, 10**8, len(file)) for file in (a, b))
    warnings, remarks = unused(a, b)
    assert warnings == []
    assert ["'chart' (codes)" in remarks[0], "'claim' (codes)" in remarks[1]] == [True, True]
    assert len(unused(a, b, links=None).warnings) == 1


def test_link_warns_and_its_report_has_the_remarks(tmp_path):
    a, b = clean_files()
    a["contact"] = [f"person{k}@example.org" for k in a.index]
    result = link(a, b)
    assert warning(result, "'phone'", "is not used")
    result.save(tmp_path / "first")
    brlvof.load(tmp_path / "first").save(tmp_path / "again")
    assert "(email addresses) in data frame a" in (tmp_path / "again/report.html").read_text()
    assert link(a, b, [*COMPARE, "phone"]).warnings == []


def test_an_identifier_among_many_measurements():
    a, b = clean_files()
    rng = np.random.default_rng(0)
    a, b = (pd.DataFrame(rng.integers(900, size=(len(file), 300))).add_prefix("q").join(file) for file in (a, b))
    (text,) = unused(a, b).warnings
    assert "'phone'" in text
