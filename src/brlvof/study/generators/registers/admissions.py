"""The generator `episodes`: a cohort, and a hospital's file in which a person may have any number of records."""

from typing import Any

import numpy as np

from brlvof.study.design import Seeds
from brlvof.study.generators import DataSet
from brlvof.study.generators.keys import EpisodesKeys
from brlvof.study.generators.registers.identifiers import as_dates, careful_linkage, identifiers, with_errors
from brlvof.validation import validate

_FIRST_BIRTH, _BIRTH_DAYS = np.datetime64("1925-01-01"), 14_610  # forty years
_OPENS, _OPEN_DAYS = np.datetime64("2005-01-01"), 3652  # ten
_EXPOSED = 0.3
_ESTIMANDS: dict[str, dict[str, Any]] = {
    "mean_count": {"formula": "n_links ~ 1", "keep": "a"},
    "exposed": {"formula": "n_links ~ exposed", "keep": "a", "family": "poisson", "robust": True},
}


def episodes(factors: dict[str, Any], settings: dict[str, Any], seeds: Seeds) -> DataSet:
    """A synthetic cohort and a file of hospital episodes, in which members and strangers may have several records.

    Args:
        factors: This configuration's level of each factor, by name.
        settings: The values that are the same in every configuration. Each key may be here or in `factors`.
            docs/data.md lists the keys and their defaults.
        seeds: The source of all random numbers.

    Returns:
        The cohort as A, with `exposed`, and the episodes as B, with `admitted`. The true values are `mean_count`,
        a person's expected number of episodes, and the log rate ratio `exposed`.
    """
    keys = validate(EpisodesKeys, settings | factors, "episodes")
    size, rng = keys.n_a + keys.n_strangers, seeds.rng("people")
    born, exposed = rng.integers(_BIRTH_DAYS, size=size), (rng.random(size) < _EXPOSED).astype(int)
    frailty = rng.gamma(1 / keys.dispersion, keys.dispersion, size) if keys.dispersion else 1.0
    if_unexposed = keys.mean_count / (1 + _EXPOSED * (keys.rate_ratio - 1))
    person = np.repeat(np.arange(size), rng.poisson(if_unexposed * keys.rate_ratio**exposed * frailty))

    people = identifiers(as_dates(_FIRST_BIRTH, born), keys.fields, seeds)
    as_registered = with_errors(people, keys.shared_errors, seeds, "errors of a person")
    b = {name: values[person] for name, values in as_registered.items()}
    b = with_errors(b, 1 - keys.shared_errors, seeds, "errors of a record")
    return DataSet(
        {name: values[: keys.n_a] for name, values in (people | {"exposed": exposed}).items()},
        b | {"admitted": as_dates(_OPENS, seeds.rng("admissions").integers(_OPEN_DAYS, size=len(person)))},
        np.where(person < keys.n_a, person, -1),
        {"mean_count": keys.mean_count, "exposed": np.log(keys.rate_ratio)},
        careful_linkage(keys.fields),
        _ESTIMANDS,
        repeats="b",
    )
