"""The generator `survey`: synthetic files with a few coded fields, an outcome in A and an exposure x in B."""

from functools import cache

import numpy as np

from brlvof.study.data.columns import Columns
from brlvof.study.design import Seeds
from brlvof.study.generators import DataSet
from brlvof.study.generators.errors import as_recorded, miscoding
from brlvof.study.generators.keys import SurveyKeys
from brlvof.validation import validate

WEAK_FIELDS = {  # each value's relative frequency
    "sex": np.ones(2),
    "age": np.ones(60),
    "region": np.linspace(3, 1, 12),
    "education": np.array([2.0, 4, 3, 2, 1]),
    "marital": np.array([5.0, 3, 1, 1]),
}
STRONG_FIELDS = WEAK_FIELDS | {"birth_month": np.ones(12), "birth_day": np.ones(28)}
YOUNGEST = 20
CURVATURE = 0.25  # the coefficient of x^2 - 1
FREEDOM = 3  # of heavy-tailed errors
SEX_ON_X, SEX_ON_Y, AGE_ON_Y = 0.6, 0.4, 0.6  # for each SD
UNLINKED_SHIFT = -1.5  # in the second population, whose outcome does not depend on x
LOGIT_INTERCEPT = -0.5
LONGEST_FOLLOW_UP = 3.0  # censoring is uniform up to this time; the baseline hazard is 1
ESTIMANDS = {
    "linear": {"formula": "y ~ x", "family": "normal"},
    "logistic": {"formula": "y ~ x", "family": "binomial"},
    "cox": {"formula": "Surv(time, event) ~ x"},
}
MODELS = {
    "linear": {"formula": "y ~ x", "family": "normal"},
    "logistic": {"formula": "y ~ x", "family": "bernoulli"},
    "cox": {"formula": "x ~ time + event", "family": "normal"},  # no family is censored
}


def _exposure(truth: str, noise: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """It has mean 0 and variance 1. `sex` is -1 or 1."""
    return SEX_ON_X * sex + (1 - SEX_ON_X**2) ** 0.5 * noise if truth == "on_fields" else noise


def _signal(truth: str, x: np.ndarray, sex: np.ndarray, age: np.ndarray) -> np.ndarray:
    if truth == "on_fields":
        return x + SEX_ON_Y * sex + AGE_ON_Y * (age - 29.5) / np.arange(60).std()
    return x + CURVATURE * (x**2 - 1) if truth == "curved" else x


def _noise(keys: SurveyKeys, size: int, rng: np.random.Generator) -> np.ndarray:
    if keys.truth == "heavy_tailed":  # for a linear analysis, with variance 1 like the normal
        return rng.standard_t(FREEDOM, size) * ((1 - 2 / FREEDOM) ** 0.5 if keys.analysis == "linear" else 1)
    return {"linear": rng.normal, "logistic": rng.logistic, "cox": rng.gumbel}[keys.analysis](size=size)


def _outcome(analysis: str, latent: np.ndarray, rng: np.random.Generator) -> Columns:
    """With Gumbel noise in the latent value, exp(-latent) is a time whose hazard is exp(signal)."""
    if analysis != "cox":
        return {"y": latent if analysis == "linear" else (latent + LOGIT_INTERCEPT > 0).astype(float)}
    time, follow_up = np.exp(-latent.clip(-50, 50)), rng.uniform(0, LONGEST_FOLLOW_UP, len(latent))
    return {"time": np.minimum(time, follow_up), "event": (time < follow_up).astype(float)}


def _t_below(values: np.ndarray) -> np.ndarray:
    """t's distribution function, which has a closed form for 3 degrees of freedom."""
    angle = np.arctan(values / FREEDOM**0.5)
    return 0.5 + (angle + np.sin(2 * angle) / 2) / np.pi


def _log_odds_ratio(truth: str, x: np.ndarray, signal: np.ndarray, weight: np.ndarray) -> float:
    signal = signal + LOGIT_INTERCEPT
    risk = _t_below(signal) if truth == "heavy_tailed" else 1 / (1 + np.exp(-signal))
    design, beta = np.column_stack([np.ones(len(x)), x]), np.zeros(2)
    for _ in range(25):
        mean = 1 / (1 + np.exp(-design @ beta))
        beta += np.linalg.solve((design.T * weight * mean * (1 - mean)) @ design, design.T @ (weight * (risk - mean)))
    return float(beta[1])


def _log_hazard_ratio(truth: str, x: np.ndarray, signal: np.ndarray, weight: np.ndarray) -> float:
    """The root of the expected score, on a grid of times. Unless hazards are proportional it depends on censoring."""
    times = LONGEST_FOLLOW_UP * np.linspace(0.01, 1, 300) ** 4
    distinct, which = np.unique(x, return_inverse=True)
    alive = np.empty((1 + len(times), len(distinct)))  # the share of people, by time and x
    alive[0] = np.bincount(which, weight)
    for row, time in enumerate(times, start=1):
        log_hazard = signal + np.log(time)
        survival = _t_below(-log_hazard) if truth == "heavy_tailed" else np.exp(-np.exp(log_hazard))
        alive[row] = np.bincount(which, weight * survival)
    followed = 1 - (times + np.r_[0, times[:-1]]) / 2 / LONGEST_FOLLOW_UP
    events, at_risk, beta = followed[:, None] * -np.diff(alive, axis=0), (alive[1:] + alive[:-1]) / 2, 0.0
    for _ in range(25):
        total, first, second = (at_risk @ (np.exp(beta * distinct) * distinct**power) for power in range(3))
        counts, mean = events.sum(axis=1), first / total
        beta += (events.sum(axis=0) @ distinct - counts @ mean) / (counts @ (second / total - mean**2))
    return float(beta)


@cache
def true_effect(analysis: str, truth: str) -> float:
    """The coefficient of x when the analysis is fitted to all who have a partner, by quadrature."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(80)
    noise, sex, age = (grid.ravel() for grid in np.meshgrid(nodes, [-1.0, 1.0], np.arange(60), indexing="ij"))
    weight, x = np.repeat(masses / masses.sum() / 120, 120), _exposure(truth, noise, sex)
    signal = _signal(truth, x, sex, age)
    if analysis == "linear":
        return float(weight @ (x * signal))
    return (_log_hazard_ratio if analysis == "cox" else _log_odds_ratio)(truth, x, signal, weight)


def survey(factors: dict[str, object], settings: dict[str, object], seeds: Seeds) -> DataSet:
    """Two synthetic surveys with a few coded fields, which leave real doubt about the links.

    Configurations that differ only in the outcome share their linking fields, and the exposure's noise.

    Args:
        factors: This configuration's level of each factor, by name.
        settings: The values that are the same in every configuration. Each key may be here or in `factors`.
            config/README.md lists the keys and their defaults.
        seeds: The source of all random numbers.

    Returns:
        A has the outcome `y`, or for a Cox analysis `time` and `event`. B has the exposure `x`.
    """
    keys = validate(SurveyKeys, settings | factors, "survey")
    rows_a, rows_b = np.arange(keys.n_a), np.r_[: keys.n_links, keys.n_a : keys.n_people]
    fields, true = STRONG_FIELDS if keys.fields == "strong" else WEAK_FIELDS, {}
    a: Columns = {}
    b: Columns = {}
    for name, frequency in fields.items():
        true[name] = seeds.rng("people", column=name).choice(
            len(frequency), keys.n_people, p=frequency / frequency.sum()
        )
        values = true[name] + (YOUNGEST if name == "age" else 1)
        for side, file, rows in (("a", a, rows_a), ("b", b, rows_b)):
            rng = seeds.rng("errors", side=side, column=name)
            file[name] = as_recorded(values[rows], miscoding(values), keys.error_rate, keys.missing_rate, rng)

    sex = 2.0 * true["sex"] - 1
    x = _exposure(keys.truth, seeds.rng("exposure").normal(size=keys.n_people), sex)
    signal, is_linked = _signal(keys.truth, x, sex, true["age"])[rows_a], rows_a < keys.n_links
    if keys.populations == 2:
        signal = np.where(is_linked, signal, signal - x[rows_a] + UNLINKED_SHIFT)
    rng = seeds.rng("outcome", analysis=keys.analysis, truth=keys.truth, populations=keys.populations)
    return DataSet(
        a | _outcome(keys.analysis, signal + _noise(keys, keys.n_a, rng), rng),
        b | {"x": x[rows_b]},
        np.where(is_linked, rows_a, -1),
        {"effect": true_effect(keys.analysis, keys.truth)},
        {"compare": list(fields), "models": [dict(MODELS[keys.analysis])]},
        {"effect": dict(ESTIMANDS[keys.analysis])},
    )
