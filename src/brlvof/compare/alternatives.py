"""Any of several values against any of several: further columns, and cells that are lists."""

import itertools
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from brlvof.compare.codes import MISSING, Codes
from brlvof.compare.comparators import Comparator
from brlvof.validation import ONE_OR_MORE, Strict, Text

Slots = tuple[np.ndarray, np.ndarray]
"""For A and for B, of the shape (most items, records): the numbers of each record's items, and then -1."""
_Names = Annotated[list[Text], ONE_OR_MORE, Field(max_length=50)]
_Separator = Annotated[str, Field(min_length=1)]


class Also(Strict):
    """Further columns that may hold the value. A spec may give one list for both files."""

    a: _Names | None = None
    b: _Names | None = None

    @model_validator(mode="before")
    @classmethod
    def _for_both(cls, given: Any) -> Any:
        return {"a": given, "b": given} if isinstance(given, str | list) else given


class Items(Strict):
    """What separates the items of a cell in each file. A spec may give one text for both."""

    a: _Separator | None = None
    b: _Separator | None = None

    @model_validator(mode="before")
    @classmethod
    def _for_both(cls, given: Any) -> Any:
        if not isinstance(given, str | dict | Items):
            raise ValueError('give the text between the items of a cell, in quotes, such as ";"')
        return {"a": given, "b": given} if isinstance(given, str) else given


def codes_by_record(codes: Codes, slots: Slots) -> Codes:
    """From the items' codes to each record's distinct ones, of the shape (alternatives, records)."""
    found = []
    for of_items, of_side in zip(codes, slots, strict=True):
        every = np.where(of_side < 0, MISSING, of_items[..., of_side]).reshape(-1, of_side.shape[1])
        every = np.sort(every, axis=0)[::-1]
        every[1:][every[1:] == every[:-1]] = MISSING
        found.append(every[: np.flatnonzero(every.max(axis=1) >= 0).max(initial=0) + 1])
    return found[0], found[1]


def best_of(of_items: Comparator, slots: Slots) -> Comparator:
    """A pair of records has the highest level of any pair of their items. A record's first item has its number."""

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        best = of_items.levels(rows_a, rows_b)
        with_a = np.arange(len(rows_a))
        for i, slot_a in enumerate(slots[0]):
            if i:
                with_a = with_a[slot_a[rows_a[with_a]] >= 0]
            pairs = with_a
            for slot_b in slots[1][0 if i else 1 :]:
                items_b = slot_b[rows_b[pairs]]
                pairs, items_b = pairs[items_b >= 0], items_b[items_b >= 0]
                if not len(pairs):
                    break
                best[pairs] = np.maximum(best[pairs], of_items.levels(slot_a[rows_a[pairs]], items_b))
        return best

    def strata() -> list[Codes]:
        """The first items stand for the whole value."""
        each = of_items.strata()
        firsts = [(a[: slots[0].shape[1]], b[: slots[1].shape[1]]) for a, b in itertools.islice(each, 1)]
        return [*firsts, *(codes_by_record(codes, slots) for codes in each)]

    return replace(of_items, levels=levels, strata=strata, totals=None, n_equal=None, equal_totals=None)
