"""Values that a comparison takes for missing, or that can never agree."""

from pathlib import Path

import numpy as np
import pytest
from invented import COMPARE, clean_files

from brlvof.linkage.judging.input_checks import check_input
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec

FIRST, SURNAME, SEX, DOB, ZIP = COMPARE


def doubts(a, b, *compare):
    problem = Problem.read(Spec(a={"data": a}, b={"data": b}, compare=list(compare)), Path())
    return [*check_input(problem), *problem.files.a.warnings]


@pytest.mark.parametrize(
    ("field", "value", "cure"),
    [
        ({"column": "phone", "digits": 10}, "ask at desk", "'digits'"),
        (ZIP | {"min_length": 5}, "41", "'min_length'"),
        ({"column": "zip", "kind": "numeric", "within": [0]}, "unknown", "no numbers"),
        ({"column": "surname", "kind": "words"}, "***", "no word"),
        ({"column": "phone"}, "6.83915E+11", "'rounded: true'"),
        (SURNAME, "MÃ¼rez", "'encoding'"),
        (SURNAME, "M\ufffdrez", "'encoding'"),
        (SURNAME, "Иванов", "Cyrillic script"),
    ],
)
def test_they_are_counted_in_the_file_that_has_them(field, value, cure):
    a, b = clean_files()
    assert doubts(a, b, field) == []
    b.loc[4::10, field["column"]] = value
    (text,) = [text for text in doubts(a, b, field) if " values " in text and "differently" not in text]
    assert text.startswith(f"data frame b, column '{field['column']}': 30 of 300 values")
    assert cure in text


def test_the_keys_that_are_named_end_the_warning():
    a, b = clean_files()
    b.loc[4::10, ["phone", "surname"]] = "6.83915E+11", "Иванов"
    found = doubts(a, b, {"column": "phone", "rounded": True}, SURNAME | {"ignore": ["script"]})
    assert not any("30 of 300" in text for text in found)


def test_empty_cells_and_a_script_that_both_files_use_are_no_loss():
    a, b = clean_files()
    for file in (a, b):
        file.loc[4::10, "surname"], file.loc[5::10, "zip"] = "Иванов", None
    assert doubts(a, b, SURNAME, ZIP) == []


def test_ages_places_and_alternatives_raise_no_false_doubt():
    a, b = clean_files()
    for file in (a, b):
        file["lat"], file["lon"] = file["zip"].astype(int) / 1000, file["phone"].str[-6:].astype(int) / 1e6
    b["seen"] = np.where(b.index % 2, "2020-12-31", (np.datetime64("2020-01-01") + b.index.to_numpy()).astype(str))
    b["age"] = 2020 - b.pop("dob").str[:4].astype(int)
    b["cell"], b["phone"] = b["phone"].where(b.index % 2 == 0), b["phone"].where(b.index % 2 == 1)
    compare = [
        {"column": {"a": "dob", "b": "age"}, "kind": "age", "at": "seen"},
        {"column": "lat", "longitude": "lon", "kind": "distance", "within": [1]},
        {"column": {"a": "phone", "b": ["phone", "cell"]}},
    ]
    assert [doubts(a, b, FIRST, SURNAME, field) for field in compare] == [[], [], []]
    b.loc[:9, "age"] = 999
    assert "'999' (10 records) looks like a placeholder" in doubts(a, b, compare[0])[0]
