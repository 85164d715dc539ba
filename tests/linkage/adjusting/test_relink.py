"""`pool(adjust="relink")` against the same analysis on the true links."""

import re

import numpy as np
import pandas as pd
import pytest
import weak_fields
from support import DATA, brlvof_command
from weak_fields import linked, truly_linked

import brlvof
from brlvof import InputError, LinkageWarning
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.relinking.terms import Relinking

pytestmark = pytest.mark.filterwarnings("ignore::brlvof.LinkageWarning")


def notes(table):
    return "\n".join(table.attrs["notes"])


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "term", "keys"),
    [
        ("y ~ x", "x", {}),
        ("x ~ y", "y", {}),
        ("died ~ x", "x", {"family": "binomial"}),
        ("visits ~ x", "x", {"family": "poisson"}),
        ("Surv(time, event) ~ x", "x", {}),
        ("by_arm ~ arm", "arm[T.v]", {}),
        ("by_sex ~ x * C(sex_a)", "x:C(sex_a)[T.2]", {}),
        ("by_sex ~ x", "x", {"where": "sex_a == 1"}),
    ],
)
def test_it_undoes_the_dilution(formula, term, keys):
    plain, adjusted = (linked().pool(formula, m=20, adjust=adjust, **keys) for adjust in (None, "relink"))
    term = next(name for name in plain.index if name.replace(".0", "") == term)
    true = truly_linked().pool(formula, m=2, **keys).loc[term, "estimate"]
    assert adjusted.loc[term, "lower"] < true < adjusted.loc[term, "upper"]
    assert not plain.loc[term, "lower"] < true < plain.loc[term, "upper"]
    assert abs(adjusted.loc[term, "estimate"] - true) < abs(plain.loc[term, "estimate"] - true)
    assert list(adjusted) == list(plain)
    assert f"Adjusted by relinking, with models of family {'hazard' if 'Surv' in formula else 'ordinal'}" in notes(
        adjusted
    )


@pytest.mark.parametrize(
    ("keys", "modelled"),
    [
        ({"formula": "Surv(time, event) ~ x"}, ["hazard"]),
        ({"formula": "Surv(time, event == 1) ~ x + y + aged + strata(died)"}, ["x", "hazard"]),
        ({"formula": "Surv(age_a, age_a + time, event) ~ x", "where": "sex_a == 1"}, ["hazard"]),
        ({"formula": "Surv(time, event) ~ y"}, []),
        ({"formula": "Surv(time + abs(x), event) ~ y"}, ["x"]),  # no one file has the time
    ],
)
def test_a_cox_models_hazard_comes_last_and_the_covariates_take_the_fewest_terms(keys, modelled):
    fitted = linked()._fitted
    relinking = Relinking(fitted.files, fitted.about.spec, FormulaAnalysis(**keys), fitted.probabilities)
    assert [term.outcome.name for term in relinking.terms] == modelled


@pytest.mark.long
def test_it_adds_the_linking_fields_that_predict_the_outcome():
    assert "the linking fields that predict it: age" in notes(linked().pool("aged ~ x", m=5, adjust="relink"))
    assert not re.search(r"\bage", notes(linked().pool("y ~ x", m=5, adjust="relink")))


def test_an_analysis_of_one_file_is_not_relinked():
    table = linked().pool("y ~ died", m=5, adjust="relink")
    pd.testing.assert_frame_equal(table, linked().pool("y ~ died", m=5))
    assert "Not relinked" in notes(table)


@pytest.mark.long
def test_the_command_gives_the_same_table_and_leaves_the_folder_alone(tmp_path):
    """The linkage's own models make way, so they change little."""
    result = weak_fields.link(models=["y ~ x"])
    result.save(tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    printed = brlvof_command(tmp_path, "pool", "out", "--formula", "y ~ x", "--adjust", "relink", "--out", "t.csv")
    assert "in place of the linkage's own" in printed
    assert before == {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    table = pd.read_csv(tmp_path / "t.csv", index_col="term")
    pd.testing.assert_frame_equal(table, result.pool("y ~ x", adjust="relink"))
    np.testing.assert_allclose(table["estimate"], linked().pool("y ~ x", adjust="relink")["estimate"], atol=0.02)


@pytest.mark.long
def test_a_result_in_format_1_is_relinked_and_its_few_links_are_remarked():
    result = brlvof.load(DATA / "format_1")
    with pytest.warns(LinkageWarning, match="links are few"):
        table = result.pool("score ~ conditions", adjust="relink")
    plain = result.pool("score ~ conditions").loc["conditions"]
    assert plain["lower"] < table.loc["conditions", "estimate"] < plain["upper"]


@pytest.mark.long
@pytest.mark.parametrize("formula", ["er_change ~ score", "gap ~ conditions"])
def test_a_saved_result_keeps_the_events_that_relinking_needs(tmp_path, formula):
    """The spec has a rule on a change in events, which must be known for pairs that were never drawn."""
    result = brlvof.link_spec(DATA / "release_0_1/linkage/spec.yaml")
    result.save(tmp_path / "out")
    table = brlvof.load(tmp_path / "out").pool(formula, m=10, adjust="relink")
    pd.testing.assert_frame_equal(table, result.pool(formula, m=10, adjust="relink"))
    (tmp_path / "out/events.parquet").unlink()
    with pytest.raises(InputError, match="'er_change' needs a file of events or spells"):
        brlvof.load(tmp_path / "out").pool(formula, adjust="relink")


@pytest.mark.long
def test_fields_that_fit_poorly_are_remarked_again():
    a, b = (file.assign(copy=file["region"], again=file["region"]) for file in weak_fields.files())
    compare = ["sex", "age", "region", "copy", "again", "education"]
    result = brlvof.link(a[:300], b[:500], compare=compare, sampler={"iterations": 200})
    with pytest.warns(LinkageWarning, match="relinking removes only a part"):
        result.pool("y ~ x", m=5, adjust="relink")


@pytest.mark.parametrize(
    ("analysis", "adjust", "message"),
    [("y ~ x", "relinc", "Did you mean 'relink'"), ("y ~ z", "relink", "'z'"), (len, "relink", "not to a function")],
)
def test_bad_requests(analysis, adjust, message):
    with pytest.raises(InputError, match=message):
        linked().pool(analysis, adjust=adjust)


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "slope"), [("by_sex ~ x + x:I(sex_a == 1)", 2), ("y ~ x + I(abs(age_a - age_b) * x)", None)]
)
def test_a_specs_model_may_have_a_predictor_of_the_pair(formula, slope):
    parameters = weak_fields.link(models=[formula]).diagnostics
    own = parameters[parameters.index.str.contains(r"_a.*\[links\]")].iloc[0]
    assert own["mean"] == pytest.approx(slope or 0, abs=3 * own["sd"])
    assert own["sd"] < 0.15
