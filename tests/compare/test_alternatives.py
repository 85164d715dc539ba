"""Any of several columns or items, against the best of the plain comparison over every pair of them."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from two_files import all_pairs, files_of, labels_of, levels_of

import brlvof
from brlvof import InputError
from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.fields import parse_field
from brlvof.compare.patterns import find_patterns
from brlvof.linkage.judging.input_checks import check_input
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.passes import key_codes, share_key
from brlvof.linkage.spec import PassKey, Spec

NAMES = ["martha", "marhta", "m", "dwayne", "duane", "d", "jones", "johnson"]
KINDS = [
    ({"kind": "exact"}, NAMES),
    ({"kind": "string", "initials": True}, NAMES),
    ({"kind": "string", "swapped_with": "other"}, NAMES),
    ({"kind": "nested", "then": ["other"]}, NAMES),
    ({"kind": "prefix", "lengths": [1, 3]}, NAMES),
    ({"kind": "words", "thresholds": []}, ["a b", "b a", "a c", "c"]),
    ({"kind": "numeric", "within": [0, 1], "plus": 1}, ["1", "2.5", "3", "3.5", "9"]),
    ({"kind": "date", "typos": True}, ["1950-02-03", "1950-03-02", "1950-02-04", "1961-11-30"]),
    ({"kind": "distance", "within": [1, 200]}, ["41.88, -87.63", "41.881, -87.63", "43, -88", "10, 10"]),
    ({"kind": "exact", "rounded": True}, ["683915123456", "6.83915E+11", "123456789012"]),
]


@pytest.mark.parametrize(("keys", "values"), KINDS)
def test_a_pair_has_the_best_level_of_its_items(keys, values):
    rng = np.random.default_rng(1)
    cells, flat = [], []
    for _ in "ab":
        lists = {name: [rng.choice(values, rng.integers(3)) for _ in range(15)] for name in "xy"}
        other = rng.choice(NAMES, 15)
        cells.append({name: ["| ".join(items) or None for items in lists[name]] for name in "xy"} | {"other": other})
        items = [(k, item, other[k]) for name in "xy" for k in range(15) for item in lists[name][k]]
        flat.append(pd.DataFrame(items, columns=["record", "x", "other"]))
    of_items, expected = levels_of(files_of(*flat), column="x", **keys), np.full((15, 15), -1)
    np.maximum.at(expected, np.ix_(flat[0].record, flat[1].record), of_items)
    found = levels_of(files_of(*cells), column="x", also=["y"], items="|", **keys)
    assert found.tolist() == expected.tolist()
    assert {-1, 0} < set(found.ravel())


def test_a_list_of_columns_is_short_for_also():
    short = parse_field({"column": {"a": "phone", "b": ["home", "cell"]}})
    assert short == parse_field({"column": {"a": "phone", "b": "home"}, "also": {"b": ["cell"]}})
    assert short == parse_field(short.model_dump(mode="json", exclude_none=True))
    assert [(pair.a, pair.b) for pair in short.columns] == [("phone", "home"), ("phone", "cell")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"column": {"a": "x", "b": ["x", "y"]}, "also": ["z"]}, "not both"),
        ({"column": {"a": "x", "b": []}}, "name one column"),
        ({"column": "x", "items": True}, "the text between the items"),
        ({"column": "x", "items": ""}, "at least 1 character"),
        ({"column": "x", "also": {"c": "y"}}, "unknown key 'c'"),
        ({"column": "x", "kind": "distance", "longitude": "y", "within": 1, "items": ";"}, "a whole place"),
    ],
)
def test_wrong_keys_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        parse_field(keys)


def test_words_are_items_but_titles_are_not():
    files = files_of({"x": ["Smith", "Dr", "de la Cruz"]}, {"x": ["SMITH, Jo", "Dr. Jo (Smith) Cruz, Jr.", None]})
    found = levels_of(files, column="x", items={"b": " "}, ignore="titles")
    assert found.tolist() == [[1, 1, -1], [0, 0, -1], [0, 0, -1]]
    assert levels_of(files, column="x", items=" ")[1:].tolist() == [[0, 1, -1], [0, 1, -1]]


def test_codes_for_no_value_apply_to_each_item():
    files = files_of({"x": ["000", "1;000", "['2'; '3']"]}, {"x": ["NA;000", "000;3"]}, missing={"x": ["000"]})
    assert levels_of(files, column="x", items=";").tolist() == [[-1, -1], [-1, 0], [-1, 1]]


def test_columns_of_different_types_are_pooled():
    b = {"x": [1.5, np.nan], "y": ["7", "2"], "day": pd.to_datetime(["1950-02-03", None]), "text": [None, "1950-02-03"]}
    files = files_of({"x": [2, 7], "day": ["3 Feb 1950", None]}, b)
    assert levels_of(files, column="x", also={"b": "y"}, kind="numeric", within=0).tolist() == [[0, 1], [1, 0]]
    assert labels_of(files, column="day", also={"b": "text"}, kind="date") == [["equal"] * 2, [None] * 2]


def test_each_column_of_dates_keeps_its_own_order():
    cells = {"x": ["03/02/1950", None], "y": [None, "02/03/1950"]}
    files = files_of(cells, cells, day_first={"x": True, "y": False})
    assert labels_of(files, column="x", also="y", kind="date") == [["equal"] * 2] * 2
    with pytest.raises(InputError, match="the same keys for dates"):
        labels_of(files, column="x", also="y", kind="date", items=";")


def test_an_age_may_fit_any_of_several_dates():
    a, b = {"born": ["1950-06-01", "1950-06-01"], "other": [None, "1980-06-01"]}, {"age": [40], "on": ["2020-07-01"]}
    keys = {"column": {"a": ["born", "other"], "b": "age"}, "kind": "age", "at": "on", "within": 0}
    assert levels_of(files_of(a, b), **keys).tolist() == [[0], [1]]
    assert {pair.a for pair in parse_field(keys).columns} == {"born", "other"}


def test_an_error_names_the_row_of_the_record():
    files = files_of({"x": ["1", "2", "3;four"]}, {"x": ["1"]})
    with pytest.raises(InputError, match="row 3: 'four' is not a number"):
        levels_of(files, column="x", items=";", kind="numeric", within=0)


def test_too_many_items_are_cut_with_a_warning():
    files = files_of({"x": ["19", "20"]}, {"x": ["1", ";".join(map(str, range(30)))]})
    assert levels_of(files, column="x", items=";").tolist() == [[0, 1], [0, 0]]
    assert ["such as row 2, have more than 20 items" in text for text in files.a.warnings] == [True]


def test_a_file_with_no_item_is_missing():
    files = files_of({"x": ["1", "2"]}, {"x": [None, ";"]})
    assert (levels_of(files, column="x", items=";") == -1).all()
    assert "is empty" in files.a.warnings[0]


def test_frequencies_count_every_item():
    files = files_of({"x": ["lee", "orr"]}, {"x": ["kim"] * 40, "y": ["lee"] * 39 + ["orr"]})
    levels = levels_of(files, column="x", also={"b": "y"}, frequencies=True)
    assert levels[1, -1] > levels[0, 0] > levels[1, 0] == 0


@pytest.mark.parametrize("key", [{}, {"length": 2}])
def test_a_pass_uses_every_item(key):
    rng = np.random.default_rng(1)
    a, b = ([list(map(str, rng.integers(100, 400, rng.integers(4)))) for _ in range(40)] for _ in "ab")
    files = files_of(*({"x": [";".join(items) for items in side]} for side in (a, b)))
    codes = key_codes(files, PassKey(column="x", **key), [parse_field({"column": "x", "items": ";"})])
    starts = ([{item[: key.get("length")] for item in items} for items in side] for side in (a, b))
    assert share_key(codes, all_pairs(files)).tolist() == [bool(x & y) for x, y in itertools.product(*starts)]


@pytest.mark.parametrize("n_blocks", [1, 2])
@pytest.mark.parametrize("kind", ["items", "distance", "rounded"])
def test_a_sample_of_the_unlisted_pairs_finds_the_rare_levels(kind, n_blocks):
    rng, n = np.random.default_rng(1), 1600
    if kind == "items":
        sides = [[";".join(map(str, rng.integers(40_000, size=rng.integers(1, 5)))) for _ in range(n)] for _ in "ab"]
        keys = {"items": ";"}
    elif kind == "distance":
        sides = [[f"{north:.5f} {east:.5f}" for north, east in rng.uniform(50, 51, (n, 2))] for _ in "ab"]
        keys = {"kind": "distance", "within": [0.3, 2]}
    else:
        numbers = rng.integers(10**11, 11 * 10**10, (2, n))
        sides, keys = [list(map(str, numbers[0])), [f"{number:.5E}" for number in numbers[1]]], {"rounded": True}
    comparator = parse_field({"column": "x", **keys}).comparator(files_of(*({"x": side} for side in sides)))
    blocks = Blocks.from_keys(np.arange(n) % n_blocks, np.arange(n) % n_blocks)
    one = Candidates.of_keys(blocks, np.array([0]))
    estimated = find_patterns(one, [comparator], strata=comparator.strata())
    exact = find_patterns(Candidates.every(blocks), [comparator])
    counts = [np.bincount(found.levels[:, 0], found.counts) for found in (estimated, exact)]
    assert estimated.resolution is not None
    assert counts[1][-1] < 2e-4 * blocks.n_pairs
    assert counts[0] == pytest.approx(counts[1], rel=0.2)


@pytest.mark.filterwarnings("ignore::brlvof.LinkageWarning")
def test_a_result_shows_every_column_and_can_be_reopened(tmp_path, no_report):
    rng = np.random.default_rng(1)
    phones, codes = rng.integers(10**8, 10**9, (2, 60)).astype(str), rng.integers(9, size=(2, 60))
    a = pd.DataFrame({"phone": phones[0], "x": codes[0], "y": codes[1]})
    home, cell = np.where(np.arange(60) % 2, phones, phones[::-1])
    b = a.drop(columns="phone").assign(home=home, cell=cell)
    compare = [{"kind": "joint", "fields": [{"column": {"a": "phone", "b": ["home", "cell"]}}, "x"]}, "y"]
    passes = [[{"a": "phone", "b": "home"}]]
    brlvof.link(a, b, compare=compare, passes=passes, sampler={"iterations": 200}).save(tmp_path / "out")
    result = brlvof.load(tmp_path / "out")
    assert (result.links.id_a == result.links.id_b).sum() == 60
    assert result.explain(0, 0).loc["phone/home or cell x x", "b"] == f"{home[0]} | {cell[0]} | {codes[0, 0]}"


def test_two_searches_of_one_full_name_are_not_taken_for_correlated_fields():
    rng = np.random.default_rng(1)
    given, surname = (np.char.add(start, rng.integers(40, size=300).astype(str)) for start in "gs")
    a = pd.DataFrame({"given": given, "surname": surname, "x": np.arange(300)})
    b = pd.DataFrame({"full": a.given + " " + a.surname, "x": a.x})
    compare = [{"column": {"a": name, "b": "full"}, "items": " "} for name in ("given", "surname")]
    problem = Problem.read(Spec(a={"data": a}, b={"data": b}, compare=[*compare, "x"]), Path())
    assert list(check_input(problem)) == []
