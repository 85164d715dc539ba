"""Decisions, identifiers and rules that cannot all hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.comparators import Comparator
from brlvof.errors import InputError, quoted
from brlvof.linkage.problem.rules import FORBIDDEN
from brlvof.records.files import Files
from brlvof.records.known import NO_RECORD, Known
from brlvof.records.sides import IN_A, IN_B, Rows, pair_keys

_MOST_NAMED = 5


class Statements(NamedTuple):
    source: str
    decisions: pd.DataFrame  # as in Known


def named_pair(files: Files, a: int, b: int) -> str:
    return f"{quoted(files.a.id_texts[a])} with {quoted(files.b.id_texts[b])}"


def _refuse(found: Sequence[str], advice: str) -> None:
    if found:
        more = [f"and {len(found) - _MOST_NAMED:,} more."] if len(found) > _MOST_NAMED else []
        raise InputError("\n  ".join([f"known: {advice}", *found[:_MOST_NAMED], *more]))


def denied(links: Rows, by: Known) -> np.ndarray:
    """Whether each of these links is called a non-link, or takes a record that has no partner or another identifier."""
    is_denied = by.identifiers_differ(links) | np.isin(pair_keys(*links), pair_keys(*by.non_links))
    for side, (own, other) in enumerate((("a", "b"), ("b", "a"))):
        alone = by.decisions[by.decisions[other] == NO_RECORD].groupby(own)["age"].min()
        is_denied |= by.ages[1 - side][links[1 - side]] >= alone.reindex(links[side]).to_numpy(float)
    return is_denied


def _contradictions(files: Files, sources: Sequence[tuple[str, Known]], repeating: int | None) -> Iterator[str]:
    links = pd.concat(
        pd.DataFrame({"a": known.links[IN_A], "b": known.links[IN_B], "source": name}) for name, known in sources
    ).drop_duplicates(["a", "b"])
    for side in (side for side in (IN_A, IN_B) if repeating != 1 - side):
        for _, rivals in links[links.duplicated("ab"[side], keep=False)].groupby("ab"[side]):
            first, second = (f"{name} links {named_pair(files, a, b)}" for a, b, name in rivals.to_numpy()[:2])
            yield f"{first}, and {second}."
    for other, known in sources:
        for a, b, name in links[denied((links["a"].to_numpy(), links["b"].to_numpy()), known)].to_numpy():
            yield f"{name} links {named_pair(files, a, b)}, and {other} rules that out."


def check_consistent(files: Files, known: Known, statements: Sequence[Statements], identifiers: Sequence[str]) -> None:
    """`identifiers` are the names of those of `known`."""
    sources = [(name, replace(known, decisions=decisions, identifiers=())) for name, decisions in statements]
    for name, codes in zip(identifiers, known.identifiers, strict=True):
        sources.append((name, replace(known, decisions=known.decisions[:0], identifiers=[codes])))
    if sources:
        _refuse(
            list(_contradictions(files, sources, known.repeating)), "these cannot both hold. Correct or remove one."
        )


def check_rules(files: Files, rules: Sequence[Comparator]) -> None:
    """The model gives no probability to a link that one of these forbids."""
    if files.known:
        a, b = files.known.links
        found = [
            f"'{rule.name}' forbids {named_pair(files, a[k], b[k])}."
            for rule in rules
            for k in np.flatnonzero(rule.levels(a, b) == FORBIDDEN)
        ]
        _refuse(found, "a rule forbids a known link. If true pairs can break the rule, give it 'errors: true'.")
