"""The generator `cohort`: a cohort, and a register of deaths in which its members are a few among strangers."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from brlvof.study.design import Seeds
from brlvof.study.generators import DataSet
from brlvof.study.generators.keys import CohortKeys
from brlvof.study.generators.registers.identifiers import (
    DAYS_IN_YEAR,
    as_dates,
    careful_linkage,
    identifiers,
    with_errors,
)
from brlvof.validation import validate

OPENS, END = np.datetime64("1995-01-01"), np.datetime64("2005-12-31")
_LAST_DAY = int((END - OPENS).astype(int))
_ENROLMENT_DAYS = 1096
_MINORITY = 0.2
_PER = 1000  # person-years, for the rate
_PER_DECADE, _OF_EXPOSURE = np.log(2.6), np.log(1.9)  # log hazard ratios
_AGEING = _PER_DECADE / (10 * DAYS_IN_YEAR)  # the log hazard rises daily, as it does with age at entry

_WHOLE_COHORT: dict[str, Any] = {"keep": "a", "fill": {"dod": str(END)}}
_COX = _WHOLE_COHORT | {"formula": "Surv(dod - enrolled, linked) ~ I(age / 10) + exposed + minority"}
_ESTIMANDS = {
    "age": _COX | {"term": "I(age / 10)"},
    "exposed": _COX | {"term": "exposed"},
    "minority": _COX | {"term": "minority"},
    "rate": _WHOLE_COHORT | {"formula": "Surv(dod - enrolled, linked) ~ 1", "statistic": "rate", "per": _PER},
}


class _Lives(NamedTuple):
    """Days count from the opening of enrolment."""

    age: np.ndarray  # in whole years, at enrolment
    exposed: np.ndarray
    enrolled: np.ndarray
    died: np.ndarray


def _share_exposed(age: np.ndarray) -> np.ndarray:
    """A fifth at 70, and more among the old, so that age confounds the exposure."""
    return 1 / (1 + 4 * np.exp(-(age - 70) / 20))


def _relative_hazard(age: np.ndarray | int, exposed: np.ndarray | int) -> np.ndarray:
    return np.exp(_PER_DECADE * (age - 70) / 10 + _OF_EXPOSURE * exposed)


@cache
def _baseline_and_rate(ages: tuple[int, int], death_share: float) -> tuple[float, float]:
    """The Gompertz baseline under which that share die, and the population's deaths per person-year.

    Both are sums over every age, exposure and day of follow-up. A death ends its day, which is thus lived in full.
    """
    age, days = np.arange(ages[0], ages[1] + 1), np.arange(_LAST_DAY + 1)
    shares = np.r_[1 - _share_exposed(age), _share_exposed(age)] / len(age)
    hazards = np.r_[_relative_hazard(age, 0), _relative_hazard(age, 1)]

    def alive(baseline: float, after: np.ndarray) -> np.ndarray:
        return shares @ np.exp(-baseline * np.outer(hazards, np.expm1(_AGEING * after)))

    follow_up = days[-_ENROLMENT_DAYS:]
    low, high = -30.0, 30.0  # of the baseline's log
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if 1 - alive(np.exp(middle), follow_up).mean() < death_share else (low, middle)
    days_lived = np.cumsum(alive(np.exp(low), days))[follow_up - 1].mean()
    return float(np.exp(low)), float(death_share / days_lived * DAYS_IN_YEAR)


def _lives(size: int, keys: CohortKeys, rng: np.random.Generator, below: float = 1.0) -> _Lives:
    """`below` limits each person's quantile of survival time, which leaves out only those who would live longest."""
    age = rng.integers(keys.ages[0], keys.ages[1] + 1, size)
    exposed, enrolled = (rng.random(size) < _share_exposed(age)).astype(int), rng.integers(_ENROLMENT_DAYS, size=size)
    hazard = _baseline_and_rate(keys.ages, keys.death_share)[0] * _relative_hazard(age, exposed)
    days = np.log1p(-np.log1p(-below * rng.random(size)) / hazard) / _AGEING
    return _Lives(age, exposed, enrolled, enrolled + 1 + days.astype(int))


def _dead_strangers(size: int, keys: CohortKeys, rng: np.random.Generator) -> _Lives:
    """People like the cohort's, given that they die before the end."""
    greatest_hazard = _baseline_and_rate(keys.ages, keys.death_share)[0] * _relative_hazard(keys.ages[1], 1)
    greatest_risk = -np.expm1(-greatest_hazard * np.expm1(_AGEING * _LAST_DAY))
    dead = np.zeros((len(_Lives._fields), 0), int)
    while dead.shape[1] < size:
        lives = _lives(size, keys, rng, greatest_risk)
        dead = np.c_[dead, np.array(lives)[:, lives.died <= _LAST_DAY]]
    return _Lives(*dead[:, :size])


def cohort(factors: dict[str, Any], settings: dict[str, Any], seeds: Seeds) -> DataSet:
    """A synthetic cohort and a register of deaths. A member with no partner is alive at the end of 2005.

    Args:
        factors: This configuration's level of each factor, by name.
        settings: The values that are the same in every configuration. Each key may be here or in `factors`.
            docs/data.md lists the keys and their defaults.
        seeds: The source of all random numbers.

    Returns:
        The cohort as A, with `enrolled`, `age`, `exposed` and `minority`, and the register as B, with `dod`. The
        true values are `rate`, in deaths per 1,000 person-years, and the log hazard ratios `age` (for ten years),
        `exposed` and `minority`.
    """
    keys = validate(CohortKeys, settings | factors, "cohort")
    members = _lives(keys.n_a, keys, seeds.rng("members"))
    dead = np.flatnonzero(members.died <= _LAST_DAY)
    strangers = _dead_strangers(max(keys.n_b - len(dead), 0), keys, seeds.rng("strangers"))
    age, exposed, enrolled, died = np.c_[members, strangers]
    born = enrolled - np.ceil(DAYS_IN_YEAR * age + 1 + 363 * seeds.rng("birthdays").random(len(age)))
    minority = (seeds.rng("group").random(len(age)) < _MINORITY).astype(int)
    people = identifiers(as_dates(OPENS, born), keys.fields, seeds)

    rows_b, partner = np.r_[dead, keys.n_a : len(age)], np.full(keys.n_a, -1)
    partner[dead] = np.arange(len(dead))
    a = people | {"enrolled": as_dates(OPENS, enrolled), "age": age, "exposed": exposed, "minority": minority}
    times = np.where(minority[rows_b], keys.differential_error, 1.0)
    b = with_errors({name: values[rows_b] for name, values in people.items()}, times, seeds, "errors")
    rate = _baseline_and_rate(keys.ages, keys.death_share)[1]
    return DataSet(
        {name: values[: keys.n_a] for name, values in a.items()},
        b | {"dod": as_dates(OPENS, died[rows_b])},
        partner,
        {"rate": _PER * rate, "age": _PER_DECADE, "exposed": _OF_EXPOSURE, "minority": 0.0},
        careful_linkage(keys.fields) | {"rules": [{"forbid": "dod <= enrolled"}]},
        _ESTIMANDS,
    )
