"""Invented people's linking variables, the errors that a register makes in them, and how to link on them."""

from typing import Any

import numpy as np

from brlvof.study.data.columns import Columns
from brlvof.study.design import Seeds
from brlvof.study.generators.errors import Rate, as_recorded, date_errors, miscoding, typing_errors
from brlvof.study.generators.invented import draw_names

DAYS_IN_YEAR = 365.2425  # as formulas count them
_SEXES = np.array(["F", "M"], object)
_ZIPS = np.array([f"55{k // 12}{k % 12:02}" for k in range(120)], object)
_ZIP_WEIGHTS = (np.arange(len(_ZIPS)) + 3.0) ** -1.05  # two people share one 2.6 times in 100
_NAMES = ("first_name", "surname")
# Of each column, the share of records with another value (a nickname, a marriage, a move), with a slip, and with none.
_FAULTS = {
    "first_name": (0.03, 0.06, 0.02),
    "surname": (0.03, 0.05, 0.0),
    "sex": (0.0, 0.003, 0.0),
    "dob": (0.0, 0.045, 0.0),
    "zip": (0.15, 0.0, 0.02),
}
_SLIPS = {"sex": miscoding(_SEXES), "dob": date_errors}


def as_dates(origin: np.datetime64, days: np.ndarray) -> np.ndarray:
    """ISO text, so many days after the origin."""
    distinct, index = np.unique(days.astype(int), return_inverse=True)
    return (origin + distinct).astype(str).astype(object)[index]


def identifiers(birth_dates: np.ndarray, fields: str, seeds: Seeds) -> Columns:
    """A row for each date. Weak fields are the strong ones less the names."""
    size, rng = len(birth_dates), seeds.rng("identifiers")
    sex, zips = rng.choice(_SEXES, size), rng.choice(_ZIPS, size, p=_ZIP_WEIGHTS / _ZIP_WEIGHTS.sum())
    columns = {"sex": sex, "dob": birth_dates, "zip": zips}
    if fields == "weak":
        return columns
    first_name = np.where(sex == "F", draw_names("F", size, rng), draw_names("M", size, rng))
    return {"first_name": first_name, "surname": draw_names("common surname", size, rng)} | columns


def with_errors(people: Columns, times: Rate, seeds: Seeds, purpose: str) -> Columns:
    """`times` multiplies the rate of every sort of error, for all records or for each."""
    recorded = {}
    for name, values in people.items():
        other, slip, missing = (times * rate for rate in _FAULTS[name])
        changed = as_recorded(values, miscoding(values), other, 0, seeds.rng(purpose, changes=name))
        mistake = _SLIPS.get(name, typing_errors)
        recorded[name] = as_recorded(changed, mistake, slip, missing, seeds.rng(purpose, slips=name))
    return recorded


def careful_linkage(fields: str) -> dict[str, Any]:
    """The fields as `brlvof init` compares such columns, in passes that hold nearly every pair that could be linked."""
    compare = [
        {"column": "sex", "kind": "exact"},
        {"column": "dob", "kind": "date", "typos": True},
        {"column": "zip", "kind": "exact"},
    ]
    if fields == "weak":
        return {"compare": compare, "passes": [["dob"], ["sex", "zip"]]}
    names = [{"column": name, "kind": "string", "frequencies": True} for name in _NAMES]
    year = {"column": "dob", "length": 4}
    initials = [{"column": name, "length": 1} for name in _NAMES]
    passes = [["dob"], list(_NAMES), *([name, key] for name in _NAMES for key in ("zip", year)), [*initials, "zip"]]
    return {"compare": names + compare, "passes": passes}
