"""A user's own measures: functions of what a method gave and of the truth."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brlvof.errors import InputError
from brlvof.study.contract import Links, Output, Probabilities
from brlvof.study.data.columns import Columns
from brlvof.study.user_code import describe, load_function, split_reference

PREFIX = "measure."  # of their columns in a file of scores


def true_links(partner: np.ndarray, repeats: str | None) -> Links:
    """From those attributes of a `Truth`."""
    records, partners = np.flatnonzero(partner) + 1, partner[partner > 0]
    return Links(partners, records) if repeats == "b" else Links(records, partners)


@dataclass(frozen=True)
class Truth:
    """One data set with its truth, as a measure gets it. The row of record r, in any column, is r - 1.

    Attributes:
        a: File A, as an array for each column.
        b: File B, in the same form.
        partner: For each record of A, its partner's record number in B, or 0 for none. A generator's `partner`
            differs: it counts rows from 0, and has -1 for none. If B repeats people, it is for each record of B.
        population: The true values that the generator gave, by name.
        factors: This configuration's level of each factor.
        repeats: The file, "a" or "b", that has several records of a person; or None.
    """

    a: Columns
    b: Columns
    partner: np.ndarray
    population: dict[str, float]
    factors: dict[str, Any]
    repeats: str | None = None

    @cached_property
    def links(self) -> Links:
        """The true links, by record numbers."""
        return true_links(self.partner, self.repeats)

    def is_true(self, pairs: Links | Probabilities) -> np.ndarray:
        """Whether each of some pairs is a true link.

        Args:
            pairs: Pairs of record numbers, such as `fit.links` or `fit.probabilities`.

        Returns:
            An array with True or False for each pair.
        """
        records, partners = (pairs.b, pairs.a) if self.repeats == "b" else (pairs.a, pairs.b)
        return self.partner[np.asarray(records, int) - 1] == partners


def _values(reference: str, fit: Output, truth: Truth, warnings: list[str]) -> dict[str, float]:
    """A measure of links cannot be expected to cope with a method that has none."""
    function = load_function(reference, "measure(fit, truth)")
    try:
        returned = function(fit, truth)
    except Exception as error:
        if fit.drawn is not None:
            raise InputError(describe(error, reference)) from None
        warnings.append(f"It has no links, and got no measure from {describe(error, reference)}")
        return {}
    if returned is None:
        return {}
    named = returned if isinstance(returned, Mapping) else {split_reference(reference)[1] or "measure": returned}
    try:
        return {name: np.nan if value is None else float(value) for name, value in named.items()}
    except (TypeError, ValueError):
        raise InputError(f"{reference} must return a number, or a dict of numbers by name.") from None


def own_measures(
    references: list[str], fit: Output, truth: Truth, taken: re.Pattern[str], warnings: list[str]
) -> dict[str, float]:
    """`taken` matches the names of the results' own columns. Adds to `warnings`."""
    measures: dict[str, float] = {}
    for reference in references:
        for name, value in _values(reference, fit, truth, warnings).items():
            if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
                raise InputError(f"{reference}: a measure's name has only letters, digits and _, unlike {name!r}.")
            if taken.fullmatch(name) or name in truth.factors or name in measures:
                raise InputError(f"{reference}: the name '{name}' is taken. Give the measure another.")
            measures[name] = value
    return {PREFIX + name: value for name, value in measures.items()}
