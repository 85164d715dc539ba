"""What a generator is: a function of (factors, settings, seeds) that returns a DataSet.

The generators that ship with brlvof, such as `paper`, can be imported from here too.
"""

import pkgutil
import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from brlvof.catalogue import GENERATORS, released_name
from brlvof.errors import InputError
from brlvof.study.design import Seeds

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class DataSet:
    """Both files have gender, zip, year, month, day and perhaps block. A also has y, B has x1, x2, ...

    `partner` is each A row's row in B, or -1. `population` may give the true `rho` and `slope` of y on x1
    among links, and the true `beta_m` and `beta_u`. Rows may be in any order: they are shuffled afterwards.
    """

    a: Columns
    b: Columns
    partner: np.ndarray
    population: dict[str, float] = field(default_factory=dict)


Generator = Callable[[dict[str, Any], dict[str, Any], Seeds], DataSet]


@cache
def find_generator(name: str) -> Generator:
    """A generator of the catalogue, or the function `generate` of a Python file."""
    if name in GENERATORS:
        return pkgutil.resolve_name(GENERATORS[name].function)
    generate = runpy.run_path(name).get("generate")
    if not callable(generate):
        raise InputError(f"{name}: a generator file must define generate(factors, settings, seeds).")
    return generate


def __getattr__(name: str) -> Any:
    return released_name(__name__, name)
