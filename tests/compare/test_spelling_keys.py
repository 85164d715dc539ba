"""Scripts and titles, other units and measures, and when two files are said to share no value."""

import itertools

import pytest
from two_files import files_of, labels_of, levels_of

from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.linkage.heuristics.signs import better_spelling
from brlvof.records.values.spelling import fold, respell

SURNAMES = ["Ivanov", "Petrov", "Orlov", "Popov", "Volkov"]


@pytest.mark.parametrize(
    ("text", "latin"),
    [
        ("Ольга Подъячева", "olga podyacheva"),
        ("Νίκος", "nikos"),
        ("Müller-Łoś", "muller-los"),
        ("O'Brien", "o'brien"),
        ("朱红杰", "zhu hong jie"),
        ("朱 红杰", "zhu hong jie"),
        ("朱, 红杰", "zhu, hong jie"),
        ("김민수", "gim min su"),
    ],
)
def test_scripts(text, latin):
    assert respell([fold(text), "x"], ["script"]) == [latin, "x"]


@pytest.mark.parametrize(
    ("text", "bare"),
    [
        ("Mr. John Smith, Jr.", "john smith"),
        ("Smith Jr., Dr John", "smith, john"),
        ("Dr.Smith", "smith"),
        ("Prof.Dr.Weber", "weber"),
        ("Herr Prof. Dr. Weber", "weber"),
        ("Sra. García", "garcía"),
        ("Ann Lee, Ph.D., M.D.", "ann lee"),
        ("Henry Ford II", "henry ford"),
        ("Smith, John (Mr)", "smith, john"),
        ("Dr Herr", "herr"),
        *((name, name.lower()) for name in ["Mr", "Dr Jr", "Anna Herr", "Herr, Anna", "Md Rahman", "Junior Silva"]),
        *((name, name.lower()) for name in ["Rahman, Md", "Drew Mrsic", "Don King", "John V", "Naosuke-Ii"]),
    ],
)
def test_titles(text, bare):
    assert respell([fold(text)], ["titles"]) == [bare]


def test_words_take_scripts_and_titles():
    files = files_of({"x": ["Dr Ivan Petrov", "朱红杰"]}, {"x": ["Петров, Иван", "红杰 朱"]})
    found = labels_of(files, column="x", kind="words", ignore=["script", "titles"])
    assert found == [["same words", "differ"], ["differ", "same words"]]


@pytest.mark.parametrize(
    ("others", "given", "expected"),
    [
        (["Иванов", "Петров", "Орлов", "Попов"], None, ["script"]),
        (["Ívanov", "Pétrov", "Órlov", "Pópov", "Волк"], None, ["accents"]),
        (["Mr. Ivanov", "Petrov, Jr.", "Dr Orlov", "Popov III"], None, ["titles"]),
        (["Ivanov Ph.D.", "Petrov, Jr.", "Dr Orlov"], ["punctuation"], ["punctuation", "titles"]),
        (["Dr Иванов", "Петров", "Mr Orlov", "Popov"], None, ["script", "titles"]),
        ([*SURNAMES, "Dr Зайцев"], None, None),
    ],
)
def test_the_fewest_keys_that_help_are_found(others, given, expected):
    files = files_of({"x": SURNAMES}, {"x": others})
    better = better_spelling(files, ColumnPair.named("x"), Spelling(ignore=given), least_gain=0)
    assert (better and better.ignore) == expected


def test_names_that_only_sound_alike_suggest_no_transliteration():
    files = files_of({"x": list("张王李陈")}, {"x": list("章汪黎沉")})
    assert better_spelling(files, ColumnPair.named("x"), Spelling(), least_gain=0) is None


def test_hamming_is_the_share_of_places_that_agree():
    codes = ["".join(digits) for length in (3, 4) for digits in itertools.product("12", repeat=length)]
    found = levels_of(files_of({"x": codes}, {"x": codes}), column="x", kind="string", measure="hamming")
    shares = [[sum(map(str.__eq__, x, y)) / max(len(x), len(y)) for y in codes] for x in codes]
    assert found.tolist() == [[sum(share >= cut for cut in (0.5, 0.75, 1)) for share in row] for row in shares]


def test_a_swap_of_neighbours_is_one_edit_for_damerau():
    files = files_of({"x": ["1234"]}, {"x": ["1324", "2143", "1234"]})
    assert levels_of(files, column="x", kind="string", measure="damerau").tolist() == [[2, 1, 3]]


@pytest.mark.parametrize(
    ("a", "b", "keys"),
    [
        ([0.3, 0.7], [3, 7], {"times": 0.1}),
        ([30, 41], [40, 51], {"plus": -10}),
        ([30, 41], [1990, 1979], {"times": -1, "plus": 2020}),
        ([0.1, 0], [273.25, 273.15], {"plus": -273.15}),
    ],
)
def test_numbers_in_other_units(a, b, keys):
    files = files_of({"x": a}, {"x": [*b, None]})
    assert levels_of(files, column="x", kind="numeric", within=0, **keys).tolist() == [[1, 0, -1], [0, 1, -1]]
    assert not files.a.warnings


@pytest.mark.parametrize(
    ("a", "b", "keys"),
    [
        (SURNAMES, [name + "a" for name in SURNAMES], {"kind": "string"}),
        (SURNAMES, list("IPOV"), {"kind": "string", "initials": True, "measure": "levenshtein"}),
        (SURNAMES, [f"Ivan {name}" for name in SURNAMES], {"kind": "words"}),
        (["02139", "60637"], ["021", "606"], {"kind": "prefix", "lengths": [3, 5]}),
        (["683915123456", "123456789012"], ["6.83915E+11", "1.23457E+11"], {"rounded": True}),
    ],
)
def test_files_share_no_value_only_if_no_level_joins_them(a, b, keys):
    for cells, field, is_warned in ((b, keys, False), (b, {}, True), (["xx", "zz"], keys, True)):
        files = files_of({"x": a}, {"x": cells})
        levels_of(files, column="x", **field)
        assert ["share no value" in text for text in files.a.warnings] == [True] * is_warned


@pytest.mark.parametrize(("within", "is_warned"), [(7, False), (1, True)])
def test_dates_within_reach_are_not_said_to_be_coded_differently(within, is_warned):
    files = files_of({"x": ["2020-03-01", "2020-03-02"]}, {"x": ["2020-03-05", "2020-03-06"]})
    levels_of(files, column="x", kind="date", within=within)
    assert any("share no value" in text for text in files.a.warnings) == is_warned
