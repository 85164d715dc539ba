"""A view is one way to compare some columns of the two files, with the keys that each file needs for it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from brlvof.compare.kinds import Comparison
from brlvof.records.reading import EVERY_COLUMN, Reading
from brlvof.records.table import Table

Either = TypeVar("Either")
FileKeys = dict[str, dict[str, Any]]
"""Keys of a file that go by column, such as {"combine": {"name": ["first", "last"]}}."""


def a_then_b(side: int, own: Either, other: Either) -> tuple[Either, Either]:
    """`own` belongs to this side, and `other` to the other."""
    return (other, own) if side else (own, other)


def merged(*many: FileKeys) -> FileKeys:
    keys: FileKeys = {}
    for some in many:
        for key, by_column in some.items():
            keys[key] = keys.get(key, {}) | by_column
    return keys


def keys_of(views: Iterable["View"]) -> tuple[FileKeys, FileKeys]:
    """All that they need together."""
    keys = [view.keys for view in views]
    return merged(*(own[0] for own in keys)), merged(*(own[1] for own in keys))


def beneath(given: dict[str, Any], learnt: FileKeys) -> dict[str, Any]:
    """A file's keys with the learnt ones added. Those that were given stand."""
    keys = dict(given)
    for key, by_column in learnt.items():
        if key == "missing" and isinstance(keys.get(key), list):
            keys[key] = {EVERY_COLUMN: keys[key]}
        if by_column and isinstance(keys.get(key) or {}, dict) and keys.get(key) is not False:
            own = keys.get(key) or {}
            keys[key] = own | by_column | own  # first too, since a learnt `combine` may build on a given one
    return keys


def read_with(table: Table, learnt: FileKeys) -> Table:
    return table.read_again(Reading(**beneath(table.reading.model_dump(exclude_none=True), learnt)))


def free_name(table: Table, name: str) -> str:
    """For a column that `combine` makes."""
    while table.matches(name):
        name += "_2"
    return name


@dataclass(frozen=True)
class View:
    compare: Comparison
    keys: tuple[FileKeys, FileKeys] = ({}, {})
    reasons: tuple[str, ...] = ()  # for a comment in the spec

    @cached_property
    def identity(self) -> str:
        return self.compare.model_dump_json() + json.dumps(self.keys)

    def changed(self, reason: str = "", /, **keys: Any) -> "View":
        """With other keys of its comparison."""
        compare = type(self.compare).model_validate(self.compare.model_dump() | keys)
        return replace(self, compare=compare, reasons=(*self.reasons, reason) if reason else self.reasons)

    def sources(self, side: int) -> list[str]:
        """The file's own columns that it reads."""
        combined = Reading(combine=self.keys[side].get("combine")).combined_from if self.keys[side] else {}
        names = [(pair.a, pair.b)[side] for pair in self.compare.columns]
        return list(dict.fromkeys(part for name in names for part in combined.get(name, [name])))
