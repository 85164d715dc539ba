"""What a paper must report: each table against a direct count, and the files that it goes to."""

import dataclasses
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented import clean_files, link
from known_links import result_of, sure_result
from support import DATA, brlvof_command

from brlvof import InputError
from brlvof.linkage.about import PassUsed
from brlvof.linkage.output.quality.columns import OTHERS, as_groups, without_small_cells
from brlvof.linkage.output.quality.flow import flow_table
from brlvof.linkage.output.quality.section import published
from brlvof.linkage.output.quality.tables import linkage_quality
from brlvof.linkage.output.storage import read_folder

N_DRAWS = 40


def balance_of(quality):
    return quality.balance.set_index(["file", "column", "level"])


def shifting_result(repeating):
    """Each record of the file with single links changes its partner now and then, and mostly has its own."""
    rng, stretches = np.random.default_rng(3), []
    for row in range(60):
        cuts = np.unique([0, N_DRAWS, *rng.integers(N_DRAWS, size=3)])
        for first, end in pairwise(cuts):
            if (choice := rng.choice(3, p=[0.55, 0.2, 0.25])) < 2:
                other = row // 3 + 20 * choice if repeating else row + 60 * choice
                stretches.append((*((other, row) if repeating == "b" else (row, other)), first, end - 1))
    a, b = (pd.DataFrame({name: rng.choice(["x", "y"], 120)}) for name in ("of_a", "of_b"))
    return result_of(a, b, stretches, N_DRAWS, repeating), (a["of_a"], b["of_b"])


@pytest.mark.parametrize("repeating", [None, "a", "b"])
def test_the_errors_are_those_counted_in_each_draw(repeating):
    fitted, groups = shifting_result(repeating)
    errors = linkage_quality(fitted, by=["of_a", "of_b"], min_cell=1).errors
    assert len(errors) == (8 if repeating else 5)
    for (unit, column, group), row in errors.set_index(["unit", "column", "group"]).iterrows():

        def chosen(rows, unit=unit, column=column, group=group):
            side = int(column == "of_b")
            pairs = {pair for pair in zip(*rows, strict=True) if not column or groups[side][pair[side]] == group}
            return {pair[int(repeating == "a")] for pair in pairs} if unit == "persons" else pairs

        estimate, drawn = chosen(fitted.linked_rows), [chosen(fitted.draws.links(k)) for k in range(N_DRAWS)]
        counted = {
            "false": [len(estimate - truth) for truth in drawn],
            "missed": [len(truth - estimate) for truth in drawn],
            "precision": [len(estimate & truth) / len(estimate) if estimate else np.nan for truth in drawn],
            "recall": [len(estimate & truth) / len(truth) for truth in drawn],
        }
        assert row["linked"] == len(estimate)
        for name, values in counted.items():
            expected = [np.mean(values), *np.quantile(values, [0.025, 0.975])]
            np.testing.assert_allclose(row[[name, f"{name}_lower", f"{name}_upper"]], expected)
    assert errors["false"].iloc[0] == pytest.approx(fitted.estimate.expected_false_links)


def spoilt_linkage(repeats=None):
    """Some records lack the block, some share no pass, three have a double, and men's surnames have more errors."""
    a, b = clean_files()
    a.loc[190:, "sex"] = None
    b.loc[(b["sex"] == "M") & (b.index % 3 == 0), "surname"] = "Zz"
    b.loc[5:16, "zip"] = None
    b = pd.concat([b, b[20:23].assign(id=["C1", "C2", "C3"])], ignore_index=True)
    compare = ["first_name", {"column": "surname", "frequencies": True}, "zip", {"column": "dob", "kind": "date"}]
    keys = {"block": ["sex"], "passes": [["dob"], ["surname", "zip"]], "losses": {"review": 0.02}}
    return a, b, link(a, {"data": b, "repeats": repeats}, compare, **keys)


@pytest.fixture(scope="module")
def spoilt():
    return spoilt_linkage()


@pytest.mark.parametrize("repeats", [None, pytest.param(True, marks=pytest.mark.long)])
def test_the_flow_is_that_of_all_pairs(repeats):
    a, b, result = spoilt_linkage(repeats)
    pairs = a.dropna(subset="sex").merge(b, on="sex", suffixes=("_a", "_b"))
    agrees = {name: pairs[f"{name}_a"] == pairs[f"{name}_b"] for name in ("dob", "surname", "zip")}
    compared = pairs[agrees["dob"] | (agrees["surname"] & agrees["zip"])]
    links, review = result.estimate()
    for side, file in (("a", a), ("b", b)):
        in_blocks, has_candidate, linked, doubtful = (
            set(own[f"id_{side}"]) for own in (pairs, compared, links, review)
        )
        stages = [
            file,
            set(file["id"]) - in_blocks,
            in_blocks - has_candidate,
            has_candidate,
            linked,
            doubtful - linked,
        ]
        expected = [*map(len, stages), len(has_candidate - linked - doubtful)]
        assert flow_table(result._fitted)[side].tolist() == expected
    assert result._fitted.about.tied.groups if repeats else len(review)


def test_the_flow_knows_of_values_that_a_pass_left_out():
    file = pd.DataFrame({"town": [*"aaaabbbc"]})
    fitted = sure_result(file, file, [7], [7])
    spec = type(fitted.about.spec).model_validate(dict(fitted.about.spec) | {"passes": [["town"]]})
    for n_pairs, n_compared in ((26, 8), (10, 4), (1, 1)):
        about = fitted.about.model_copy(update={"spec": spec, "passes": [PassUsed(name="town", pairs=n_pairs)]})
        assert flow_table(dataclasses.replace(fitted, about=about)).loc["compared"].tolist() == [n_compared] * 2


def test_the_fields_and_the_balance_are_those_of_the_links(spoilt):
    a, b, result = spoilt
    quality = linkage_quality(result._fitted, by="sex")
    pairs = result.links.merge(a.add_suffix("_a")).merge(b.add_suffix("_b"))
    for sex, rows in pairs.groupby("sex_a"):
        fields = quality.fields[quality.fields["group"] == sex].set_index("field")
        assert fields.loc["surname", "differs"] == pytest.approx((rows["surname_a"] != rows["surname_b"]).mean())
        assert fields.loc["zip", ["differs", "missing"]].tolist() == pytest.approx([0, rows["zip_b"].isna().mean()])
    is_linked = a["id"].isin(pairs["id_a"])
    one, other = a["score"][is_linked], a["score"][~is_linked]
    difference = (one.mean() - other.mean()) / np.sqrt((one.var(ddof=0) + other.var(ddof=0)) / 2)
    row = balance_of(quality).xs(("a", "score", ""))
    assert row[["linked", "unlinked_sd", "std_difference"]].tolist() == pytest.approx(
        [one.mean(), other.std(), difference]
    )
    assert balance_of(quality).xs(("a", "sex", "F"))["linked_n"] == (a["sex"][is_linked] == "F").sum()
    assert "agreed on sex, and on at least one of these keys: dob; surname + zip." in quality.method


def test_nothing_that_identifies_is_chosen():
    a, b = clean_files()
    a = a.assign(household_id=np.arange(len(a)) // 2, nickname=a["first_name"], contact=a["phone"])
    chosen = balance_of(linkage_quality(sure_result(a, b, range(100), range(100)))).index.droplevel("level").unique()
    assert set(chosen) == {("a", "sex"), ("a", "dob"), ("a", "score"), ("b", "sex"), ("b", "dob"), ("b", "visits")}


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=1, max_size=6), st.integers(1, 12))
def test_no_cell_is_small_unless_nothing_is_left_to_show(cells, min_cell):
    codes = np.repeat(np.arange(2 * len(cells)), np.ravel(cells))
    values, linked = pd.Series(codes // 2, dtype=float), codes % 2 == 0
    groups = without_small_cells(as_groups(values), (linked, ~linked), min_cell)
    counts = pd.crosstab(groups, linked).to_numpy()
    assert len(counts) <= 1 or not ((counts > 0) & (counts < min_cell)).any()
    assert ((groups == OTHERS) | (groups.astype(str) == values.astype(int).astype(str))).all()
    if all(count == 0 or count >= min_cell for count in np.ravel(cells)):
        assert OTHERS not in groups.cat.categories


def test_a_column_with_a_small_cell_is_left_out_and_named():
    a = pd.DataFrame({"rare": [1] * 3 + [0] * 97, "size": [np.nan, *range(99)]})
    fitted = sure_result(a, pd.DataFrame({"other": range(50)}), range(50), range(50))
    quality = linkage_quality(fitted)
    assert list(balance_of(quality).index) == [("a", "size", "")]
    assert "'rare'" in quality.notes[0]
    assert "Every record" in quality.notes[1]
    assert balance_of(linkage_quality(fitted, min_cell=1)).xs(("a", "rare", "1"))["linked_n"] == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_links", [0, 1, 30])
@pytest.mark.parametrize("repeating", [None, "b"])
def test_odd_results_have_a_report(n_links, repeating, tmp_path):
    file = pd.DataFrame({"empty": np.nan, "same": "x", "number": np.arange(30) ** 2, "huge": np.arange(30) * 1e90})
    fitted = sure_result(file, file, range(n_links), range(n_links), repeating=repeating)
    quality = linkage_quality(fitted, by=["same", "number"], columns=list(file), min_cell=1)
    assert quality.flow.loc["linked"].tolist() == [n_links] * 2
    assert published(fitted, quality, tmp_path / "q.csv", None).tables[-1].to_text()


@pytest.mark.parametrize("stored", ["format_1", "release_0_2/result"])
def test_a_result_of_an_earlier_release(stored):
    fitted = read_folder(DATA / stored)
    quality = linkage_quality(fitted)
    assert quality.flow.loc["linked", "a"] == len(fitted.estimate.links)
    assert quality.errors["false"].iloc[0] == pytest.approx(fitted.estimate.expected_false_links)
    assert quality.flow.min(axis=None) >= 0


def test_a_users_text_stays_text_in_every_format(tmp_path):
    label = "=SUM(1)<b>$\\x&"
    file = pd.DataFrame({"kind": [label, "plain"] * 30})
    fitted = sure_result(file, file, range(30), range(30))
    quality = linkage_quality(fitted)
    for suffix in ("xlsx", "html", "tex", "csv"):
        published(fitted, quality, tmp_path / f"q.{suffix}", None)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "q.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == label} == {"s"}
    assert "<b>" not in (tmp_path / "q.html").read_text()
    assert "\\x" not in (tmp_path / "q.tex").read_text()
    numbers = pd.read_csv(tmp_path / "q.csv").query("table == 'balance' and file == 'a' and measure == 'linked_n'")
    assert dict(zip(numbers["group"], numbers["value"], strict=True)) == {f"'{label}": 15, "plain": 15}


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"by": "sexx"}, "has a column 'sexx'"), ({"columns": ["id"]}, "is an id"), ({"min_cell": 0}, "at least 1")],
)
def test_refusals(spoilt, keys, message):
    with pytest.raises(InputError, match=message):
        linkage_quality(spoilt[2]._fitted, **keys)


def test_the_command_and_the_report(spoilt, tmp_path):
    spoilt[2].save(tmp_path / "out")
    assert "Expected errors in links" in (tmp_path / "out/report.html").read_text()
    options = ["--by", "score", "--columns", "sex,visits", "--out", "q.xlsx", "--plot", "flow.svg"]
    printed = brlvof_command(tmp_path, "quality", "out", *options)
    assert all(word in printed for word in ("With no candidate", "visits", " to under ", "We linked the 200 records"))
    assert "10 in no block" in (tmp_path / "flow.svg").read_text()
