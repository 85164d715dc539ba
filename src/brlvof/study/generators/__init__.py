"""What a generator is: a function of (factors, settings, seeds) that returns a DataSet.

The generators that ship with brlvof, such as `people` and `paper`, can be imported from here too.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from brlvof.catalogue import GENERATOR_TOOLS, GENERATORS
from brlvof.study.design import Seeds
from brlvof.study.user_code import load_function


@dataclass(frozen=True)
class DataSet:
    """Two files and the truth about them. Rows may be in any order: they are shuffled afterwards.

    Args:
        a: File A, as a data frame or as columns by name. Any columns will do, but none may be named `record`. None
            and NaN are missing. A pandas Categorical of text keeps its categories and their order, and so its
            reference category.
        b: File B, in the same form.
        partner: For each row of A, its partner's row in B, counted from 0, or -1 for none. If B repeats people,
            it gives instead each row of B its person's row in A.
        population: The true value of each estimand, by its name.
        linkage: The keys of a spec, for a study that does not say what to compare.
        estimands: The keys of each estimand by its name, for a study that lists none.
        census: A table that holds the whole population, with the columns of both files, given like a spec's `a`. Or
            the `generator` and the `settings` that make the whole files, whose true pairs are the population. An
            estimand that `population` lacks takes its value there. One with `keep` does so only if `to_scale` is
            true, which says that records have partners as often here as in those whole files.
        repeats: "a" or "b", if that file has several records of a person. The linkage then says so too.
    """

    a: Any
    b: Any
    partner: Any
    population: dict[str, float] = field(default_factory=dict)
    linkage: dict[str, Any] = field(default_factory=dict)
    estimands: dict[str, dict[str, Any]] = field(default_factory=dict)
    census: dict[str, Any] | None = None
    repeats: str | None = None


Generator = Callable[[dict[str, Any], dict[str, Any], Seeds], DataSet]


@cache
def find_generator(name: str) -> Generator:
    """A generator of the catalogue, or the function `generate` of a Python file."""
    if name in GENERATORS:
        return pkgutil.resolve_name(GENERATORS[name].function)
    return load_function(name, "generate(factors, settings, seeds)")


def __getattr__(name: str) -> Any:
    if name in GENERATORS:
        return find_generator(name)
    if name.startswith("_") or not hasattr(tools := importlib.import_module(GENERATOR_TOOLS), name):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(tools, name)
