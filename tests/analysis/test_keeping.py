"""A row for each record of one file: against data sets that pandas joins, and fits of those by statsmodels."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from drawn_by_hand import END, cohort, result_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA

from brlvof import InputError, LinkageWarning, load
from brlvof.analysis.specification import FormulaAnalysis

PEOPLE, REGISTER, DRAWN = cohort()
PERSONS, EPISODES, SEVERAL = cohort(repeats=True)
DEATHS, STAYS = result_of(PEOPLE, REGISTER, DRAWN), result_of(PERSONS, EPISODES, SEVERAL, "b")
COX = "Surv(day - enrolled, linked) ~ age + group"


def joined(rows_a, rows_b):
    data = PEOPLE.join(REGISTER.iloc[rows_b].set_axis(rows_a))
    return data.assign(linked=data["day"].notna().astype(int), day=data["day"].fillna(pd.Timestamp(END)))


def assert_pools(table, fits):
    estimates, variances = np.array([fit.params for fit in fits]), np.array([fit.bse**2 for fit in fits])
    total = variances.mean(axis=0) + (1 + 1 / len(fits)) * estimates.var(axis=0, ddof=1)
    np.testing.assert_allclose(table["estimate"], estimates.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(table["std_error"] ** 2, total, rtol=1e-5)


def test_a_cox_model_has_the_whole_cohort():
    def fit(data):
        years = (data["day"] - data["enrolled"]).dt.days / 365.2425
        x = np.column_stack([data["age"], data["group"] == "south"])
        return sm.PHReg(years, x, status=data["linked"], ties="efron").fit()

    table = DEATHS.pool(COX, keep="a", fill={"day": END})
    assert_pools(table, [fit(joined(*links)) for links in DRAWN])
    assert "On average 300 of 300 records were used." in table.attrs["notes"]


def test_either_file_may_be_kept_and_a_function_pooled():
    fits = [smf.glm("linked ~ age", joined(*links), family=sm.families.Binomial()).fit() for links in DRAWN]
    swapped = result_of(REGISTER, PEOPLE, [(b, a) for a, b in DRAWN])
    assert_pools(DEATHS.pool("linked ~ age", family="binomial", keep="a"), fits)
    assert_pools(swapped.pool("linked ~ age", family="binomial", keep="b"), fits)
    assert_pools(swapped.pool(lambda data: smf.logit("linked ~ age", data).fit(disp=0), keep="b"), fits)


def test_counts_of_links_take_a_poisson_model():
    sets = [PERSONS.assign(n=np.bincount(a, minlength=len(PERSONS))) for a, _ in SEVERAL]
    fits = [smf.glm("n ~ age", data, family=sm.families.Poisson()).fit() for data in sets]
    assert_pools(STAYS.pool("n_links ~ age", family="poisson", keep="a"), fits)


SUMMARIES = {
    "count()": lambda own: len(own),
    "count(cause == 'Heart')": lambda own: (own["cause"] == "heart").sum(),
    "sum(2 * cost, cause != 'lung')": lambda own: 2 * own["cost"][own["cause"] != "lung"].sum(),
    "mean(cost)": lambda own: own["cost"].mean(),
    "min(day, where=cost > 2)": lambda own: own["day"][own["cost"] > 2].min(),
    "max(cost)": lambda own: own["cost"].max(),
    "first(cause, by=day)": lambda own: next(iter(own.sort_values("day", kind="stable")["cause"]), None),
    "last(cost, day)": lambda own: next(iter(own.sort_values("day", kind="stable")["cost"][::-1]), None),
}


@settings(max_examples=12)
@given(st.lists(st.lists(st.integers(-1, 3), min_size=8, max_size=8), min_size=1, max_size=4), st.booleans())
def test_summaries_are_those_of_each_persons_links_in_each_draw(choices, is_swapped):
    persons, episodes, owners = PERSONS[:4], EPISODES[:8].assign(day=list(EPISODES["day"][:4]) * 2), np.array(choices)
    drawn = [(own[own >= 0], np.flatnonzero(own >= 0)) for own in owners]
    result = result_of(persons, episodes, drawn, "b")
    if is_swapped:
        result = result_of(episodes, persons, [(b, a) for a, b in drawn], "a")
    summarise = {f"s{k}": text for k, text in enumerate(SUMMARIES)}
    for own, data in zip(owners, result.datasets(keep="ab"[is_swapped], summarise=summarise), strict=True):
        assert list(data["n_links"]) == [(own == person).sum() for person in range(4)]
        assert not {"cause", "id_a" if is_swapped else "id_b"} & set(data)
        for name, text in summarise.items():
            for person, found in enumerate(data[name]):
                wanted = SUMMARIES[text](episodes[own == person])
                is_close = isinstance(found, float) and found == pytest.approx(wanted)
                assert pd.isna(found) if pd.isna(wanted) else is_close or found == wanted, text


def test_a_fill_goes_where_no_link_meets_a_summarys_condition():
    options = {"keep": "a", "summarise": {"first": "min(day, cause == 'lung')", "n": "count(cause == 'lung')"}}
    data = next(STAYS.datasets(1, fill={"first": END}, **options))
    assert ((data["first"] == END) == (data["n"] == 0)).all() and (data["n"] < data["linked"]).any()
    with pytest.raises(InputError, match="--fill first=VALUE"):
        STAYS.pool("Surv(first - enrolled, n > 0) ~ age", where="linked == 1", **options)


@pytest.mark.parametrize(
    ("name", "filler", "wanted"),
    [
        ("day", datetime.date(2010, 12, 31), pd.Timestamp(END)),
        ("day", "enrolled", PEOPLE["enrolled"]),
        ("cost", 0, 0.0),
        ("COST", "-1.5", -1.5),
        ("cost", "age", PEOPLE["age"]),
        ("cause", "alive", "alive"),
        ("cause", "group", PEOPLE["group"]),
        ("cause", "'group'", "group"),
    ],
)
def test_a_fill_is_a_constant_or_a_column_and_only_for_the_unlinked(name, filler, wanted):
    plain, data = (next(DEATHS.datasets(1, keep="a", fill=fill)) for fill in (None, {name: filler}))
    assert list(data[name.lower()]) == list(plain[name.lower()].where(plain["linked"] == 1, wanted))


def test_a_filled_category_can_be_compared_with_and_does_not_become_the_reference():
    options = {"keep": "a", "fill": {"cause": "alive"}}
    assert DEATHS.pool("age ~ cause", **options).index[1:].tolist() == [
        f"cause[T.{c}]" for c in ("lung", "other", "alive")
    ]
    alive = DEATHS.pool("age ~ 1", where="cause == 'alive'", **options)
    assert alive.equals(DEATHS.pool("age ~ 1", where="linked == 0", keep="a"))


def test_a_linked_records_missing_value_is_not_filled():
    register = REGISTER.assign(day=REGISTER["day"].mask(REGISTER.index < 7))
    result = result_of(PEOPLE, register, DRAWN[:1] * 2)
    lacking = (DRAWN[0][1] < 7).sum()
    with pytest.warns(LinkageWarning, match=f"{lacking} records have a link that lacks 'day'"):
        table = result.pool(COX, keep="a", fill={"day": END})
    assert f"On average {300 - lacking} of 300 records were used." in table.attrs["notes"]
    with pytest.warns(LinkageWarning, match=f"{lacking} of .* links lack a value"):
        list(result.datasets(keep="a", summarise={"last": "max(day)"}))


def test_a_condition_may_leave_out_the_unlinked_on_purpose():
    kept, plain = DEATHS.pool("cost ~ age", keep="a", where="linked == 1"), DEATHS.pool("cost ~ age")
    np.testing.assert_allclose(kept, plain)
    either = DEATHS.pool("age ~ 1", keep="a", where="not linked or cost > 0")
    assert either["estimate"].item() == pytest.approx(PEOPLE["age"].mean())


def test_a_few_links_before_follow_up_count_as_false_and_many_are_refused():
    def early(count):
        day = REGISTER["day"].mask(REGISTER.index < count, pd.Timestamp("1999-01-01"))
        return result_of(PEOPLE, REGISTER.assign(day=day), DRAWN).pool(COX, keep="a", fill={"day": END})

    with pytest.warns(LinkageWarning, match="put the event before the start of follow-up"):
        table = early(3)
    without = result_of(PEOPLE, REGISTER, [(a[b >= 3], b[b >= 3]) for a, b in DRAWN])
    np.testing.assert_allclose(table, without.pool(COX, keep="a", fill={"day": END}))
    with pytest.raises(InputError, match=r"records have a negative time.*rule in the spec"):
        early(60)


def test_events_after_the_fill_are_warned_of_unless_they_are_censored():
    options = {"keep": "a", "fill": {"day": "2006-12-31"}, "statistic": "rate"}
    with pytest.warns(LinkageWarning, match="events have a later 'day' than any fill"):
        DEATHS.pool("Surv(day - enrolled, linked) ~ 1", **options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        DEATHS.pool("Surv(minimum(day, 2006-12-31) - enrolled, linked and day <= 2006-12-31) ~ 1", **options)
    assert not any("any fill" in str(warning.message) for warning in caught)


def test_a_files_own_linked_takes_its_suffix():
    result = result_of(PEOPLE.assign(linked=7), REGISTER, DRAWN)
    with pytest.warns(LinkageWarning, match="is linked_a"):
        data = next(result.datasets(keep="a"))
    assert set(data["linked"]) == {0, 1} and set(data["linked_a"]) == {7}
    assert result.pool("linked_a ~ 1", keep="a", statistic="mean")["estimate"].item() == pytest.approx(7)
    assert result.pool("linked ~ 1", statistic="mean")["estimate"].item() == pytest.approx(7)


@pytest.mark.parametrize("formula", ["cost ~ age", "Surv(day - enrolled, cause == 'heart') ~ age"])
def test_rows_of_one_person_are_clustered(formula):
    table = STAYS.pool(formula)
    np.testing.assert_allclose(table, STAYS.pool(formula, cluster="id_a"))
    assert any("clustered by person" in note for note in table.attrs["notes"])
    assert not any("by person" in note for note in STAYS.pool(formula, cluster="clinic").attrs["notes"])


def test_an_analysis_of_ones_own_is_told_to_cluster(tmp_path):
    with pytest.warns(LinkageWarning, match="Cluster the errors by id_a"):
        STAYS.export(tmp_path / "sets.csv")


def test_a_draw_with_no_links_still_has_every_record():
    options = {"keep": "a", "fill": {"x": END}, "summarise": {"x": "min(day, cost > 1)", "y": "sum(2 * cost)"}}
    data = next(result_of(PEOPLE, REGISTER, [([], [])]).datasets(**options))
    assert len(data) == 300 and (data["x"] == END).all() and not data[["linked", "y"]].any(axis=None)


@pytest.mark.parametrize("folder", ["format_1", "release_0_2/result"])
def test_a_result_of_an_earlier_release_keeps_its_records(folder):
    result = load(DATA / folder)
    counts = [len(data) for data in result.datasets(5)]
    assert [data["linked"].sum() for data in result.datasets(5, keep="b")] == counts
    total = result.pool("linked ~ 1", keep="a", statistic="total", m=5)
    assert total["estimate"].item() == pytest.approx(np.mean(counts))


def test_an_unlinked_episode_is_a_cluster_of_its_own():
    def fit(a, b):
        person = -1 - np.arange(len(EPISODES))
        person[b] = a
        data = EPISODES.assign(linked=1 * (person >= 0))
        return smf.ols("cost ~ linked", data).fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(person)[0]})

    assert_pools(STAYS.pool("cost ~ linked", keep="b"), [fit(*links) for links in SEVERAL])


def test_the_columns_behind_an_analysis_are_those_of_the_real_files():
    options = {"keep": "a", "fill": {"first": "enrolled"}, "summarise": {"first": "min(day, cost > 1)"}}
    roles = FormulaAnalysis("Surv(first - 2000, linked) ~ age + n_links", **options).real_columns(STAYS._fitted.files)
    assert roles == (["day", "cost", "enrolled"], {"age": ["age"], "n_links": []}, [])


def test_the_original_lacks_just_what_varies(tmp_path):
    DEATHS.export(tmp_path / "sets.parquet", keep="a", fill={"day": END}, original=True)
    stack = pd.read_parquet(tmp_path / "sets.parquet")
    assert stack.groupby("imputation").size().to_dict() == dict.fromkeys(range(5), 300)
    varies = stack[stack["imputation"] > 0].groupby("id_a", sort=False)[["age", "linked", "day"]].nunique() > 1
    assert (stack[list(varies)][:300].isna() == varies.to_numpy()).all(axis=None) and varies["linked"].any()


@pytest.mark.parametrize("suffix", ["csv", "dta", "xlsx"])
def test_every_format_takes_the_whole_cohort(tmp_path, suffix):
    DEATHS.export(path := tmp_path / f"sets.{suffix}", 2, keep="a", original=True)
    stack = {"csv": pd.read_csv, "dta": pd.read_stata, "xlsx": pd.read_excel}[suffix](path)
    assert len(stack) == 900 and stack["linked"][600:].sum() == len(DRAWN[-1][0])


@pytest.mark.parametrize(
    ("result", "formula", "options", "message"),
    [
        (DEATHS, COX, {}, "--fill day=VALUE"),
        (DEATHS, "linked ~ age", {"where": "age > 60 and cost > 1"}, "--fill cost=VALUE"),
        (DEATHS, "linked ~ age", {"weights": "cost"}, "--fill cost=VALUE"),
        (DEATHS, "linked ~ age", {"keep": None}, "Add --keep a or --keep b"),
        (DEATHS, COX, {"keep": "people"}, "give 'a' or 'b'"),
        (DEATHS, COX, {"keep": None, "fill": {"day": END}}, "needs 'keep'"),
        (DEATHS, COX, {"fill": "day=2010-12-31"}, "give names with their values"),
        (DEATHS, COX, {"fill": {"day": "31/12/2010"}}, "neither a date such as"),
        (DEATHS, COX, {"fill": {"day": "2010-02-30"}}, "is not a date"),
        (DEATHS, COX, {"fill": {"day": "enroled"}}, "Did you mean"),
        (DEATHS, COX, {"fill": {"day": "age"}}, "'age' holds numbers"),
        (DEATHS, COX, {"fill": {"dya": END}}, "has a column 'dya'"),
        (DEATHS, COX, {"fill": {"age": 0}}, "the file that is kept"),
        (DEATHS, COX, {"fill": {"linked": 1}}, "takes no other value"),
        (DEATHS, "linked ~ age", {"adjust": "mixture"}, "cannot keep"),
        (DEATHS, "cost ~ 1", {"keep": None, "statistic": "mean", "adjust": "mixture"}, "cannot give the statistic"),
        (STAYS, "cost ~ age", {"keep": None, "adjust": "mixture"}, "repeats people"),
        (STAYS, "cost ~ age", {}, "several values of 'cost'"),
        (STAYS, "x ~ age", {"summarise": {"x": "median(cost)"}}, "must be one of count, sum"),
        (STAYS, "x ~ age", {"summarise": {"x": "first(cost)"}}, r"write first\(x, by="),
        (STAYS, "x ~ age", {"summarise": {"x": "sum(day)"}}, "must hold numbers"),
        (STAYS, "x ~ age", {"summarise": {"x": "max(cause)"}}, "has no order"),
        (STAYS, "x ~ age", {"summarise": {"x": "count(cause == 'liver')"}}, "has no value 'liver'"),
        (STAYS, "x ~ age", {"summarise": {"x": "sum(open('f'))"}}, "is not allowed"),
        (STAYS, "cost ~ age", {"summarise": {"cost": "sum(cost)"}}, "is taken"),
    ],
)
def test_what_would_mislead_is_refused(result, formula, options, message):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        result.pool(formula, **{"keep": "a"} | options)
