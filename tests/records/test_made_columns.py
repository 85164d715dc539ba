"""`misread_as`, and the forms of `combine` and `recode` that leave a file's own columns alone."""

import pandas as pd
import pytest

import brlvof
from brlvof.errors import InputError
from brlvof.records.reading import Reading
from brlvof.records.table import Table


def table(columns, **keys):
    return Table(pd.DataFrame(columns), "a.csv", Reading(**keys), None, [])


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1", "mac_roman", "cp437"])
def test_garbled_text_is_restored_and_the_rest_stays(encoding):
    names = ["José", "Müller", "Ольга", "Lee"]
    garbled = [name.encode().decode(encoding) for name in names[:2]]
    found = table({"name": [*garbled, *names, None]}, misread_as={"name": encoding}).written("name")
    assert found.tolist() == [*names[:2], *names, ""]


def test_an_excerpt_can_be_a_date():
    keys = {"combine": {"dob": {"column": "nid", "characters": "3-10"}}, "date_format": {"dob": "%d%m%Y"}}
    dates = table({"nid": ["XK03041950-1", None, "XK28121999-7"]}, **keys).whole_dates("dob")
    assert dates.astype(str).tolist() == ["1950-04-03", "NaT", "1999-12-28"]


def test_a_recoded_copy_leaves_the_original():
    made = table({"party": ["a", "b", "c"]}, combine={"side": ["party"]}, recode={"side": {"a": "b", "c": None}})
    assert made.text("side").tolist() == ["b", "b", None]
    assert made.text("party").tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"misread_as": {"x": "klingon"}}, "give an encoding"),
        ({"misread_as": {"y": "cp1252"}}, "no column 'y'"),
        ({"combine": {"y": {"column": "x", "characters": "4-2"}}}, "positions count from 1"),
    ],
)
def test_bad_keys_are_named(keys, says):
    frame = pd.DataFrame({"x": ["a", "b"]})
    with pytest.raises(InputError, match=says):
        brlvof.link({"data": frame} | keys, frame, compare=["x"])
