"""The generators of a cohort and a register, against what they say of themselves."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from brlvof.errors import InputError
from brlvof.study.design import Seeds
from brlvof.study.generators import cohort, episodes


def with_deaths(data):
    a, b = pd.DataFrame(data.a), pd.DataFrame({"dob_b": data.b["dob"], "dod": data.b["dod"]})
    people = a.join(b.reindex(data.partner).reset_index(drop=True)).assign(died=data.partner >= 0)
    days = pd.to_datetime(people["dod"].fillna("2005-12-31")) - pd.to_datetime(people["enrolled"])
    return people.assign(years=days.dt.days / 365.2425)


@pytest.mark.parametrize("keys", [{"death_share": 0.1}, {"death_share": 0.5, "ages": [50, 90]}])
def test_a_large_cohort_has_its_true_values(keys):
    data = cohort(keys, {"n_a": 60_000, "n_b": 4, "fields": "weak"}, Seeds(1, 1))
    people, true = with_deaths(data), data.population
    margin = 4 / np.sqrt(people["died"].sum())
    assert people["died"].mean() == pytest.approx(keys["death_share"], rel=margin)
    assert 1000 * people["died"].sum() / people["years"].sum() == pytest.approx(true["rate"], rel=margin)
    some = people.head(15_000)
    x = some[["age", "exposed", "minority"]] / [10, 1, 1]
    fit = PHReg(some["years"], x, some["died"], ties="efron").fit()
    assert (np.abs(fit.params - [true[name] for name in x]) < 3.5 * fit.bse).all()
    assert np.exp([true[name] for name in x]) == pytest.approx([2.6, 1.9, 1])


def test_strangers_cannot_be_told_from_the_cohorts_dead():
    data = cohort({"differential_error": 2.5}, {"n_a": 15_000, "n_b": 6000}, Seeds(2, 1))
    b = pd.DataFrame(data.b)
    traits = pd.DataFrame({name: pd.to_datetime(b[name]).astype("int64") for name in ("dob", "dod")})
    traits = traits.assign(no_zip=b["zip"].isna(), rare=b["surname"].map(b["surname"].value_counts()) == 1)
    by_origin = traits.astype(float).groupby(b.index.isin(data.partner))
    assert (by_origin.mean().diff().iloc[1].abs() < 3.5 * np.sqrt((by_origin.sem() ** 2).sum())).all()


def test_the_minority_has_so_many_times_the_errors():
    people = with_deaths(cohort({"differential_error": 2.5}, {"n_a": 20_000, "death_share": 0.9}, Seeds(3, 1)))
    dead = people[people["died"]]
    wrong = (dead["dob"] != dead["dob_b"]).groupby(dead["minority"]).mean()
    assert wrong.tolist() == pytest.approx([0.045, 2.5 * 0.045], rel=0.15)
    assert (dead["dod"] > dead["enrolled"]).all()
    lived = (pd.to_datetime(people["enrolled"]) - pd.to_datetime(people["dob"])).dt.days / 365.2425
    assert (np.floor(lived) == people["age"]).all()


def test_weak_fields_are_the_same_people_without_names_and_the_old_have_more_look_alikes():
    weak, strong = (cohort({"fields": fields}, {}, Seeds(4, 1)) for fields in ("weak", "strong"))
    a, b = pd.DataFrame(weak.a), pd.DataFrame(weak.b)
    assert b.equals(pd.DataFrame(strong.b).drop(columns=["first_name", "surname"]))
    assert (len(a), len(b)) == (2000, 10_000)
    alike = a.merge(b[~b.index.isin(weak.partner)], on=["dob", "sex"])
    assert 0.55 < len(alike) / len(a) < 0.75
    assert alike["age"].mean() > a["age"].mean() + 1


def test_ages_out_of_order_are_refused():
    with pytest.raises(InputError, match="'ages' must give the least"):
        cohort({}, {"ages": [80, 60]}, Seeds(1, 1))


def test_counts_of_episodes_have_their_mean_rate_ratio_and_dispersion():
    data = episodes({}, {"n_a": 40_000, "n_strangers": 0, "fields": "weak"}, Seeds(1, 1))
    counts = pd.Series(np.bincount(data.partner, minlength=40_000))
    means, variances = (counts.groupby(data.a["exposed"]).agg(how) for how in ("mean", "var"))
    assert counts.mean() == pytest.approx(data.population["mean_count"], abs=4 * counts.sem())
    assert np.log(means[1] / means[0]) == pytest.approx(data.population["exposed"], abs=0.04)
    assert variances.tolist() == pytest.approx((means + 0.5 * means**2).tolist(), rel=0.07)


@pytest.mark.parametrize("shared", [0, 0.5, 1])
def test_a_persons_records_share_so_much_of_their_errors(shared):
    data = episodes({"shared_errors": shared}, {"n_a": 20_000, "n_strangers": 0, "fields": "weak"}, Seeds(2, 1))
    wrong = data.b["dob"] != data.a["dob"][data.partner]
    as_next = (data.b["dob"][:-1] == data.b["dob"][1:])[wrong[:-1] & (np.diff(data.partner) == 0)]
    assert wrong.mean() == pytest.approx(0.045, rel=0.15)
    assert as_next.mean() == pytest.approx(shared, abs=0.08)
