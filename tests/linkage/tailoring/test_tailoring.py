"""`errors_by`, the family partner and a u for each record, from the spec to the result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import brlvof
from brlvof import InputError
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.relinking.terms import Relinking
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.linkage.tailoring.groups import column_groups
from brlvof.linkage.tailoring.tailored import record_u
from brlvof.posterior.draws import PairProbabilities
from brlvof.study.design import Seeds
from brlvof.study.generators.registers.admissions import episodes
from brlvof.study.generators.registers.deaths import cohort

PARTNER = {"formula": "linked ~ age + exposed + minority", "family": "partner"}
ASSUMPTIONS = "The overlap rests on assumptions"


def register(fields, **settings):
    data = cohort({}, {"fields": fields, "death_share": 0.3, "differential_error": 3.0} | settings, Seeds(5, 1))
    return pd.DataFrame(data.a), pd.DataFrame(data.b), data


def problem_of(a, b, **keys):
    return Problem.read(Spec(a={"data": a}, b={"data": b}, **keys), Path())


def true_pairs(data):
    a = np.flatnonzero(data.partner >= 0)
    return PairProbabilities(a, data.partner[a], np.ones(len(a)))


def look_alikes(side, compare, agree_on):
    """For each member of the cohort, the number of strangers who agree on these columns: plain, and corrected."""
    a, b, data = register("strong", n_a=1500, n_b=12_000, ages=(50, 90))
    links = true_pairs(data)
    files, links = ((a, b), links) if side == 0 else ((b, a), PairProbabilities(links.b, links.a, links.probability))
    problem = problem_of(*files, compare=compare, models=[PARTNER])
    correction = record_u(problem.files, problem.spec, problem.blocks, problem.fields, problem.terms, links)
    pairs = a.reset_index().merge(b.dropna(subset=agree_on).reset_index(), on=agree_on)
    pairs = pairs[data.partner[pairs["index_x"]] != pairs["index_y"]]
    rows = (pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy())[:: 1 - 2 * side]
    weight = np.exp(correction.log_weights(rows, correction.levels(rows)))
    return a, b, np.bincount(rows[side], minlength=len(a)), np.bincount(rows[side], weight, len(a))


@pytest.mark.parametrize("side", [0, 1])
def test_old_and_young_get_the_same_weight_from_their_look_alikes(side):
    a, _, plain, corrected = look_alikes(side, [{"column": "dob", "kind": "date"}, "sex"], ["dob", "sex"])
    old = a["age"] > 70
    assert plain[old].mean() > 3 * plain[~old].mean()
    assert corrected[old].mean() == pytest.approx(corrected[~old].mean(), rel=0.3)
    assert corrected.mean() == pytest.approx(plain.mean(), rel=0.15)


def test_a_first_name_and_a_sex_count_as_if_they_were_independent():
    a, b, plain, corrected = look_alikes(0, ["first_name", "sex"], ["first_name", "sex"])
    if_independent = a["first_name"].map(b["first_name"].value_counts()).sum() / 2
    assert plain.sum() > 1.8 * if_independent
    assert corrected.sum() == pytest.approx(if_independent, rel=0.2)


def test_a_columns_groups():
    values = {"many": np.arange(90.0), "kind": ["x"] * 40 + ["y"] * 35 + ["z"] * 10 + [None] * 5, "key": range(90)}
    table = problem_of(pd.DataFrame(values), pd.DataFrame({"key": range(9)}), compare=["key"]).files.a
    assert column_groups(table, "many").value_counts().tolist() == [30, 30, 30]
    assert column_groups(table, "kind").value_counts().to_dict() == {"x": 40, "y": 35, "(rare values)": 15}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"errors_by": "minorty"}, "errors_by: Neither .* Did you mean 'minority'"),
        ({"errors_by": ["minority", "dod"]}, "errors_by: the columns must all be of one file"),
        ({"errors_by": "surname_a"}, "errors_by: 'surname_a' has no two groups"),
        ({"errors_by": ["age", "enrolled", "sex_a"]}, "make 18 groups"),
        ({"models": ["linked ~ age"]}, "family: partner"),
        ({"models": [PARTNER | {"formula": "linked ~ age + dod"}]}, "all columns of one file"),
        ({"models": [PARTNER | {"formula": "exposed ~ age"}]}, "such as 'linked ~ age"),
        ({"models": [PARTNER, {"formula": "age ~ dod"}]}, "'age' is the outcome of another model"),
    ],
)
def test_refusals(keys, message):
    a, b, _ = register("strong", n_a=300, n_b=400)
    with pytest.raises(InputError, match=message):
        brlvof.link(a, b, compare=["surname", "dob"], **keys)


def test_groups_learn_their_own_error_rates(tmp_path):
    a, b, data = register("strong", n_b=3000)
    brlvof.link(a, b, **data.linkage, errors_by="minority").save(tmp_path / "result")
    result, (rows_a, rows_b, _) = brlvof.load(tmp_path / "result"), true_pairs(data)
    pairs = pd.DataFrame({"a": a["zip"].array[rows_a], "b": b["zip"].array[rows_b], "of": a["minority"].array[rows_a]})
    for group, of_group in pairs.dropna().groupby("of"):
        m = result.diagnostics.loc[f"m[zip (minority {group}): equal]", "mean"]
        assert m == pytest.approx((of_group["a"] == of_group["b"]).mean(), abs=0.03)
        first = of_group.index[of_group["a"] != of_group["b"]][0]
        shown = result.explain(rows_a[first], rows_b[first]).loc["zip"]
        assert shown["level"] == f"differ (minority {group})"
        assert shown["weight"] == pytest.approx(np.log2(1 - m), abs=0.1)
    assert not any(ASSUMPTIONS in message for message in result.warnings)


def test_the_overlap_rests_on_assumptions_without_names_but_not_with_a_sure_identifier():
    a, b, data = register("weak")
    weak = brlvof.link(a, b, **data.linkage)
    assert any(message.startswith(ASSUMPTIONS) and "('dob', 'zip')" in message for message in weak.warnings)
    a, b = a.assign(number=np.where(data.partner >= 0, data.partner, -1 - a.index)), b.assign(number=b.index)
    sure = brlvof.link(a, b, compare=["number", "sex", "zip"], passes=[["number"], ["sex", "zip"]])
    assert not any(ASSUMPTIONS in message for message in sure.warnings)


@pytest.mark.long
@pytest.mark.parametrize("side", ["a", "b"])
def test_a_model_of_who_has_a_partner_is_the_logistic_regression(side, tmp_path):
    a, b, data = register("strong", n_b=3000)
    keys = data.linkage | {"models": [PARTNER], "errors_by": "minority"}
    brlvof.link(*((a, b) if side == "a" else (b, a)), **keys).save(tmp_path / "result")
    result, a = brlvof.load(tmp_path / "result"), a.assign(linked=(data.partner >= 0) * 1)
    true = smf.logit(PARTNER["formula"], a).fit(disp=False)
    found = result.diagnostics.loc[[f"linked ~ {name}" for name in true.params.index]]
    assert (np.abs(found["mean"].to_numpy() - true.params) < 0.4 * true.bse).all()
    assert found["sd"].tolist() == pytest.approx(true.bse.tolist(), rel=0.1)
    assert result.warnings == []
    table = result.explain(*result.links.iloc[0, :2])
    assert table.index[-2:].tolist() == [PARTNER["formula"], "look-alikes"]
    assert np.isfinite(table["weight"]).all()
    assert np.isfinite(result.pool("dod ~ age")["estimate"]).all()


@pytest.mark.parametrize(
    ("keys", "terms", "groups"),
    [
        ({"formula": "linked ~ age + minority", "family": "binomial"}, ["linked"], ["minority"]),
        ({"formula": "linked ~ age", "family": "binomial"}, ["linked"], None),
        ({"formula": "age ~ linked", "where": "minority == 1"}, ["linked"], None),
        ({"formula": "Surv(dod - enrolled, linked) ~ exposed", "fill": {"dod": "2005-12-31"}}, ["linked"], ["exposed"]),
        ({"formula": "cost ~ age", "fill": {"cost": 0}}, ["cost", "linked"], None),
        ({"formula": "linked ~ cost", "keep": "b"}, ["linked"], None),
    ],
)
def test_what_relinking_models_for_a_whole_file(keys, terms, groups):
    a, b, data = register("strong", n_b=2000)
    problem = problem_of(a, b.assign(cost=np.random.default_rng(0).lognormal(size=len(b))), **data.linkage)
    analysis = FormulaAnalysis(**{"keep": "a"} | keys)
    relinking = Relinking(problem.files, problem.spec, analysis, true_pairs(data))
    assert [term.outcome.name for term in relinking.terms] == terms
    assert relinking.terms[-1].outcome.side == analysis.keeping.side
    assert relinking.spec.errors_by == groups
    assert not any(getattr(part, "frequencies", None) for part in relinking.spec.parts)


def test_many_categories_are_not_all_given_their_own_odds():
    a, b, data = register("strong", n_a=600, n_b=1000)
    problem = problem_of(a.assign(site=a.index % 40), b, **data.linkage)
    analysis = FormulaAnalysis("linked ~ C(site)", keep="a")
    (term,) = Relinking(problem.files, problem.spec, analysis, true_pairs(data)).terms
    assert 1 < len(term.predictors) < 15


@pytest.mark.long
def test_relinking_without_names_restores_the_effect_of_age():
    a, b, data = register("weak", ages=(50, 90), differential_error=1.0)
    result, formula = brlvof.link(a, b, **data.linkage), "linked ~ age"
    true = smf.logit(formula, a.assign(linked=(data.partner >= 0) * 1)).fit(disp=False).params["age"]
    keys = {"family": "binomial", "keep": "a", "m": 20}
    plain, relinked = (result.pool(formula, adjust=adjust, **keys).loc["age"] for adjust in (None, "relink"))
    assert plain["upper"] < true
    assert relinked["lower"] < true < relinked["upper"]
    unchanged = result.sensitivity(formula, adjust="relink", missed=[0], **keys)
    assert unchanged["estimate"].iloc[-1] == pytest.approx(relinked["estimate"])


@pytest.mark.long
@pytest.mark.parametrize("keep", ["a", "b", None])
def test_relinking_where_a_file_repeats_people(keep):
    data = episodes({"fields": "strong"}, {"n_a": 300, "n_strangers": 500}, Seeds(5, 1))
    a, b = pd.DataFrame(data.a), pd.DataFrame(data.b)
    b["cost"] = np.random.default_rng(0).normal(size=len(b))
    keys = {key: data.linkage[key] for key in ("compare", "passes")}
    result = brlvof.link(a, {"data": b, "repeats": True}, **keys)
    formula = {"a": "n_links ~ exposed", "b": "linked ~ cost", None: "cost ~ exposed"}[keep]
    plain, relinked = (result.pool(formula, keep=keep, m=20, adjust=adjust) for adjust in (None, "relink"))
    assert any("have a partner" in note for note in relinked.attrs["notes"])
    assert (np.abs(relinked["estimate"] - plain["estimate"]) < 0.5 * plain["std_error"]).all()
