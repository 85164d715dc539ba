"""Rules that forbid pairs."""

import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, N_LINKS, clean_files, link, warning

import brlvof
from brlvof import InputError
from brlvof.linkage.problem.rules import rule_as_evidence
from brlvof.linkage.spec import Rule
from brlvof.records.files import Files
from brlvof.records.reading import Reading
from brlvof.records.table import Table


@pytest.fixture(scope="module")
def payments():
    """300 of 400 a side are true pairs, with three weak fields. A true pair always arrives after it is sent."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.integers(12, size=(500, 3)), columns=list("pqr")).assign(t=rng.uniform(size=500))
    a, b = people[:400].rename(columns={"t": "sent"}), people[100:].rename(columns={"t": "arrived"})
    b = b.assign(arrived=b["arrived"] + 0.01)
    for field in "pqr":
        b[field] = b[field].mask(rng.random(400) < 0.05, rng.integers(12, size=400))
    return a, b


def overlap(files, *rules):
    keys = {"compare": [{"column": name, "prior_m": [5, 95]} for name in "pqr"], "sampler": {"iterations": 1500}}
    return brlvof.link(*files, rules=list(rules), **keys).n_links


def test_a_rule_that_every_true_pair_obeys_does_not_lower_the_overlap(payments):
    rule = {"forbid": "arrived < sent"}
    strict, as_in_the_paper = overlap(payments, rule), overlap(payments, rule | {"evidence": False})
    assert np.quantile(strict, 0.005) < 300 < np.quantile(strict, 0.995)
    assert strict.std() < overlap(payments).std()
    assert np.quantile(as_in_the_paper, 0.995) < 300


def test_a_rule_on_a_compared_column_does_not_count_twice():
    a, b = clean_files()
    weak = [COMPARE[1], COMPARE[2], COMPARE[4]]
    ruled = link(a, b, weak, rules=[{"forbid": "sex_a != sex_b"}], sampler={"iterations": 2000})
    assert ruled.diagnostics.loc["u[sex: equal]", "mean"] > 0.999
    assert ruled.diagnostics.loc["u[sex_a != sex_b: holds]", "mean"] == pytest.approx(0.5, abs=0.02)
    assert ruled.trace("m[sex_a != sex_b: holds]").max() == 0
    assert abs(ruled.n_links.mean() - N_LINKS) < 3 * ruled.n_links.std()


def test_a_joined_rule_forbids_only_where_it_is_true(tmp_path):
    a, b = clean_files()
    a["void"], b["void"] = np.resize([1, 0, None], len(a)), 1
    link(a, b, rules=[{"forbid": "void_a == 1 and void_b in [1, 2]"}]).save(tmp_path / "out")
    result, free = brlvof.load(tmp_path / "out"), link(a, b).links
    is_void = free["id_a"].isin(a.loc[a["void"] == 1, "id"])
    assert set(result.links["id_a"]) == set(free.loc[~is_void, "id_a"])
    assert "A rule forbids it." in result.explain(*free.loc[is_void, ["id_a", "id_b"]].iloc[0]).attrs["notes"]


def test_a_result_with_a_rule_is_saved(tmp_path):
    link(*clean_files(), rules=[{"forbid": "sex_a != sex_b"}]).save(tmp_path / "out")
    assert "never" in (tmp_path / "out/report.html").read_text()


AWKWARD_NAMES = ["date of birth", "a.b", "n-1", "class", "True", "not n", "n or zip", "w in [kg]", "(n)", "log(n)"]
AWKWARD_NAMES += ["µg", "1st", "#", "mother's age", "mother`s age", "_quoted0_"]


def levels(forbid):
    a = pd.DataFrame({"sex": ["M", "f", None], "seen": ["2001-05-06", "2010-01-01", None], "n": [1, 2, 3]})
    a = a.assign(**{"2010": [5, 2, 1], "n>2": [0, 0, 1]})
    a = a.reindex(range(4)).assign(zip=["007", "7", "042", "1"], code=["250.0", "250.00", "042", "V10"])
    a = a.assign(note=["a\\b", "o'neil", "x", "y"])
    a = a.assign(**dict.fromkeys(AWKWARD_NAMES, (1, 2, None, 0)))
    b = pd.DataFrame({"sex": ["m", "M", "F"], "state": ["alive", "Dead", "<none>"]})
    files = Files(Table(a, "a", Reading(), None, []), Table(b, "b", Reading(), None, []))
    files.derived["wait"] = lambda rows_a, _: 30.0 * rows_a
    return rule_as_evidence(files, Rule(forbid=forbid)).levels(np.arange(3), np.arange(3)).clip(max=2).tolist()


@pytest.mark.parametrize(
    ("forbid", "expected"),
    [
        ("sex_a != sex_b", [2, 0, 1]),
        ("sex_b == sex_a", [0, 2, 1]),
        ("state == 'dead'", [2, 0, 2]),
        ('"<none>" != state', [0, 0, 2]),
        ("seen < 2005-10-10", [0, 2, 1]),
        ("seen >= '2010-01-01'", [2, 0, 1]),
        ("n > 1", [2, 0, 0]),
        ("n > .15e1", [2, 0, 0]),
        ("`2010` > n", [0, 2, 2]),
        ("`n>2` == 1", [2, 2, 0]),
        ("zip == 007", [0, 0, 2]),
        ("zip == '007'", [0, 2, 2]),
        ("code == 250.00", [2, 0, 2]),
        ("code == 042", [2, 2, 0]),
        ("note == 'a\\b'", [0, 2, 2]),
        ("note == 'o'neil'", [2, 0, 2]),
        ("1 < n <= 2", [2, 0, 2]),
        ("not (sex_a == sex_b)", [2, 0, 1]),
        ("sex_a != sex_b and n > 1", [2, 0, 1]),
        ("sex_a != sex_b and n < 3", [2, 0, 2]),
        ("(sex_a != sex_b) | (wait > 50)", [2, 0, 0]),
        ("state in ['dead', '<none>']", [2, 0, 0]),
        ("code not in [250.00, '042'] or seen > 2005-01-01", [0, 0, 1]),
    ],
)
def test_text_and_dates(forbid, expected):
    """0 is forbidden, 1 lacks a value, 2 passes."""
    assert levels(forbid) == expected


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_lone_comparison_needs_no_backticks(name):
    assert levels(f"{name} > 1") == levels(f"1<{name}") == [2, 0, 1]
    assert levels(f"{name} < date of birth") == [2, 2, 1]


@pytest.mark.parametrize(
    ("forbid", "message"),
    [
        ("state == 'daed'", "no value 'daed'. Did you mean 'Dead'"),
        ("sex_a < sex_b", "orders text"),
        ("seen < 2005", "Write a date as"),
        ("seen < 2005-13-01", "not a date"),
        ("n == 'one'", "text can only be compared"),
        ("n == ''", "text can only be compared"),
        ("seen > wait", "a date is compared with a number"),
        ("1 < 2", "must compare two columns"),
        ("n > 1 and wait", "'1 and wait' is taken for one name"),
        ("1 < n < 3 and wait", "must compare two columns"),
        ("n in []", "must compare two columns"),
        ("n + 1 > 2 or n < 0", "'derive' a variable"),
        ("abs(n - wait) > 2", "A rule has no arithmetic"),
        ("not wait > 2", r"as in not \(x < y\)"),
        ("n = 1", "Write equality as =="),
    ],
)
def test_bad_rules(forbid, message):
    with pytest.raises(InputError, match=message):
        levels(forbid)


@pytest.mark.parametrize("as_text", [True, False])
def test_times_of_day_that_a_rule_cannot_use_are_warned_of(as_text):
    a, b = clean_files()
    a["called"], b["arrived"] = pd.Timestamp("2024-03-01"), pd.Timestamp("2024-03-02 00:20")
    if as_text:
        a["called"], b["arrived"] = "2024-03-01 00:00:00", "2024-03-02T00:20:00"
    result = link(a, b, rules=[{"forbid": "arrived <= called"}])
    assert "column 'arrived'" in warning(result, "times of day are not used")
