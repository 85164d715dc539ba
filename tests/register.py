"""A synthetic cohort and a register that is small enough for tests, with the means to read it in many parts."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import brlvof
from brlvof.linkage.large import choice, gathering
from brlvof.linkage.large.reader import FileReader
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.study.design import Seeds
from brlvof.study.generators import people

PASSES = [
    ["surname", "dob"],
    ["first_name", "dob"],
    ["first_name", "surname"],
    ["postcode", "surname"],
    ["postcode", "dob"],
]
COMPARE = [
    {"column": "first_name", "kind": "string", "frequencies": True},
    {"column": "surname", "kind": "string", "frequencies": True},
    "sex",
    {"column": "dob", "kind": "date"},
    {"column": "postcode", "frequencies": True},
]


@cache
def _cohort_and_register(n_a, n_b, error_rate):
    data = people({}, {"n_a": n_a, "n_b": n_b, "error_rate": error_rate}, Seeds(1, 1))
    place, linked = np.random.default_rng(1).permutation(n_b), data.partner >= 0
    a = pd.DataFrame({"id": [f"a{k}" for k in range(n_a)]} | data.a)
    b = pd.DataFrame({"id": [f"b{k}" for k in place]} | data.b).iloc[np.argsort(place)].reset_index(drop=True)
    return a, b, pd.DataFrame({"id_a": a["id"][linked], "id_b": [f"b{k}" for k in place[data.partner[linked]]]})


def cohort_and_register(n_a=300, n_b=12_000, error_rate=0.1):
    """And their true pairs. A has `outcome`, and B has `exposure`."""
    return tuple(frame.copy() for frame in _cohort_and_register(n_a, n_b, error_rate))


def in_small_parts(monkeypatch, cells=20_000, sampled=1500):
    """So that `in_parts: true` cuts a small file into several parts, and leaves most of it out."""
    for name in ("DividedFrame", "divide"):
        monkeypatch.setattr(choice, name, partial(getattr(choice, name), cells=cells))
    monkeypatch.setattr(gathering, "LEAST_SAMPLED", sampled)


def problem_of(a, b, in_parts, **keys):
    """`b` is a data frame, or the keys of a file."""
    b = {"data": b, "id": "id"} if isinstance(b, pd.DataFrame) else b
    spec = Spec(
        a={"data": a, "id": "id"}, b=b | {"in_parts": in_parts}, **{"compare": COMPARE, "passes": PASSES} | keys
    )
    return Problem.read(spec, Path(), files=FileReader().open(spec, Path()))


def linked(a, b, in_parts, **keys):
    keys = {"compare": COMPARE, "passes": PASSES, "sampler": {"iterations": 300}} | keys
    return brlvof.link(a, {"data": b, "in_parts": in_parts}, id_a="id", id_b="id", **keys)
