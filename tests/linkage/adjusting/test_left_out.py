"""What `pool` says of the records that have no link."""

import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_by_hand import END, cohort, result_of
from scipy import stats

from brlvof.analysis.balance import balance, linked_shares
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.left_out import selection_doubts

PEOPLE, REGISTER, DRAWN = cohort(doubt=0)


def said(result, formula, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        notes = result.pool(formula, **options).attrs["notes"]
    return " ".join([*notes, *(str(warning.message) for warning in caught)])


def test_balance_is_that_of_the_two_groups_and_weighs_a_doubtful_record():
    linked = linked_shares(DRAWN, 0, len(PEOPLE))
    variables = {"age": PEOPLE["age"].mask(PEOPLE.index < 9), "group": PEOPLE["group"], "enrolled": PEOPLE["enrolled"]}
    table = balance(variables, linked)
    assert list(table["kind"]) == ["number", "missing", "category", "category", "date"]
    one, other = (variables["age"][linked == k].dropna() for k in (1, 0))
    spread = np.sqrt((one.var(ddof=0) + other.var(ddof=0)) / 2)
    assert table.loc[0, "std_difference"] == pytest.approx((one.mean() - other.mean()) / spread)
    chi2 = stats.chi2_contingency(pd.crosstab(PEOPLE["group"], linked), correction=False).statistic
    assert table.loc[2, "z"] ** 2 == pytest.approx(chi2 * 299 / 300)

    halves = balance({"age": PEOPLE["age"]}, (linked + (np.arange(300) % 2)) / 2)
    twice = balance({"age": pd.concat([PEOPLE["age"]] * 2)}, np.append(linked, np.arange(300) % 2))
    np.testing.assert_allclose(*(found[["linked", "unlinked", "std_difference"]] for found in (halves, twice)))


def test_a_model_of_only_those_who_died_is_warned_of():
    result, n = result_of(PEOPLE, REGISTER, DRAWN), len(DRAWN[0][0])
    text = said(result, "Surv(day - enrolled, cause == 'heart') ~ age")
    assert f"left out: {300 - n} of 300 in data frame a, and 300 of {300 + n} in data frame b" in text
    assert "the mean of 'age'" in text and "--keep a" in text
    text = said(result, "Surv(day - enrolled, day > enrolled) ~ group")
    assert "have the event" in text and "--keep a" in text
    assert "--keep" not in said(result, "Surv(day - enrolled, cause == 'heart') ~ group")
    assert "--keep" not in said(result, "cost ~ age", where="75 <= age <= 77")


def false_alarms(size, share, runs, rng):
    people = cohort(size)[0].assign(
        income=rng.lognormal(size=size), rare=1 * (rng.random(size) < 0.02), area=rng.zipf(2, size).clip(max=12)
    )
    files = result_of(people, cohort(size)[1][:size], [([0], [0])])._fitted.files
    analysis = FormulaAnalysis("cost ~ age + group + enrolled + income + rare + C(area) + cause + day")
    subsets = ([tuple(rng.permutation(size)[: int(share * size)] for _ in "ab")] for _ in range(runs))
    return np.mean([bool(selection_doubts(files, drawn, analysis)) for drawn in subsets])


def test_links_that_are_a_random_subset_seldom_give_a_warning():
    assert false_alarms(300, 0.3, 60, np.random.default_rng(0)) <= 0.05


def test_a_difference_that_is_clear_but_small_gives_none():
    rng, size = np.random.default_rng(0), 40_000
    x = rng.normal(size=size)
    rows = np.flatnonzero(rng.logistic(size=size) < 0.1 * x)
    files = result_of(pd.DataFrame({"x": x}), pd.DataFrame({"y": rng.normal(size=size)}), [(rows, rows)])._fitted.files
    assert balance({"x": pd.Series(x)}, linked_shares([(rows, rows)], 0, size))["z"].item() > 6
    assert selection_doubts(files, [(rows, rows)], FormulaAnalysis("y ~ x")) == []


def test_doubtful_links_are_warned_of_if_the_analysis_of_a_cohort_rests_on_them():
    sure, unsure = (result_of(*cohort(n_draws=20, doubt=doubt)) for doubt in (0.002, 0.15))
    cox = {"formula": "Surv(day - enrolled, linked) ~ age", "keep": "a", "fill": {"day": END}}
    assert "--adjust relink" in said(unsure, **cox) and "mixture" not in said(unsure, **cox)
    assert "--adjust" not in said(sure, **cox)
    assert "--adjust" not in said(unsure, "weight ~ age", keep="a")


def test_records_in_no_block_are_kept_with_a_warning():
    people = PEOPLE.assign(group=PEOPLE["group"].mask(PEOPLE.index < 12))
    result = result_of(people, REGISTER.assign(group="north"), DRAWN, block=["group"])
    text = said(result, "linked ~ age", keep="a")
    assert "300 of 300 records" in text and "12 records of data frame a lack a value to block on" in text


def test_a_model_of_who_has_a_partner_silences_the_warning_for_its_own_predictors():
    model = {"formula": "linked ~ age + group", "family": "partner"}
    result, filled = result_of(*cohort(doubt=0.3), models=[model]), {"keep": "a", "fill": {"day": END}}
    assert "--adjust" not in said(result, "Surv(day - enrolled, linked) ~ age + group", **filled)
    assert "--adjust" in said(result, "Surv(day - enrolled, linked) ~ age + weight", **filled)
    assert "--adjust" in said(result, "cost ~ age", keep="a", fill={"cost": 0})
