"""A variable made over each record's links, such as `count(event == 'htn')` or `first(event, by=admitted)`."""

import ast
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.expressions import Expression, evaluate, expression_columns
from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.records.formulas.syntax import parse_expression, requote, unquote
from brlvof.records.sides import Rows

_PARAMETERS = {
    "count": ("where",),
    **dict.fromkeys(("sum", "mean", "min", "max"), ("x", "where")),
    **dict.fromkeys(("first", "last"), ("x", "by", "where")),
}


class LinkGroups(NamedTuple):
    """Sets of links, each of one record. A set may be empty, and a pair may be in several."""

    pairs: Rows
    pair: np.ndarray  # for each member of a set, its place in `pairs`
    group: np.ndarray  # and its set
    size: int  # the number of sets


def taken(values: pd.Series, places: np.ndarray) -> pd.Series:
    """Missing where the place is -1."""
    return values.reset_index(drop=True).reindex(places).reset_index(drop=True)


def _values(files: Files, text: str, pairs: Rows) -> pd.Series:
    """A bare column keeps its dates or categories."""
    expression = Expression.parse(text)
    if isinstance(expression.tree, ast.Name):
        return files.variable(expression.columns[0], pairs)
    return pd.Series(evaluate(files, text, pairs))


@dataclass(frozen=True)
class LinkSummary:
    text: str
    function: str
    x: str | None = None
    by: str | None = None
    where: str | None = None

    @classmethod
    def parse(cls, text: str) -> "LinkSummary":
        plain, written = unquote(text)
        match parse_expression(plain, text):
            case ast.Call(func=ast.Name(id=function), args=arguments, keywords=keywords) if function in _PARAMETERS:
                parameters = _PARAMETERS[function]
            case _:
                raise InputError(
                    f"summarise: '{text}' must be one of {', '.join(_PARAMETERS)}, as in count(event == 'htn'), "
                    "min(admitted) or first(event, by=admitted)."
                )
        given = dict(zip(parameters, arguments, strict=False)) | {str(named.arg): named.value for named in keywords}
        if len(given) < len(arguments) + len(keywords) or {*given, "where"} != set(parameters):
            usage = ", ".join(name if name == "x" else f"{name}=..." for name in parameters)
            raise InputError(f"summarise: in '{text}', write {function}({usage}). Only 'where' may be left out.")
        summary = cls(text, function, **{key: requote(ast.unparse(node), written, "`") for key, node in given.items()})
        expression_columns(summary.x, summary.by, summary.where)
        return summary

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(expression_columns(self.x, self.by, self.where)))

    @property
    def starts_at_zero(self) -> bool:
        """Whether it has a value for a record with no links."""
        return self.function in ("count", "sum")

    def _order(self, values: pd.Series, text: str | None) -> np.ndarray:
        if values.dtype.kind not in "fiubM" and not (values.dtype == "category" and values.cat.ordered):
            raise InputError(f"summarise: in '{self.text}', '{text}' holds text, which has no order.")
        return pd.factorize(values, sort=True)[0]

    def over(self, files: Files, groups: LinkGroups) -> tuple[pd.Series, np.ndarray]:
        """Its value for each set, and whether the set has no link that meets the condition.

        A link that lacks a value is passed over, with a warning. Ties go by the order of the file.
        """
        meets = np.ones(len(groups.pairs[0]))
        if self.where and len(meets):
            meets = Expression.parse(self.where).truth(files, groups.pairs)
        chosen = meets == 1
        counts = np.bincount(groups.group[chosen[groups.pair]], minlength=groups.size)
        found, lacking = pd.Series(counts, dtype=float), np.isnan(meets)
        if self.x:
            pairs, member = (groups.pairs[0][chosen], groups.pairs[1][chosen]), chosen[groups.pair]
            narrowed = LinkGroups(
                pairs, (np.cumsum(chosen) - 1)[groups.pair[member]], groups.group[member], len(counts)
            )
            found, lacking[chosen] = self._of_values(files, self.x, narrowed)
        if lacking.any():
            files.warn(
                f"In '{self.text}', {lacking.sum():,} of {len(lacking):,} possible links lack a value, and were "
                "passed over."
            )
        return found.mask(counts == 0, 0.0) if self.starts_at_zero else found, counts == 0

    def _of_values(self, files: Files, x: str, groups: LinkGroups) -> tuple[pd.Series, np.ndarray]:
        """With which of the pairs lack what it takes."""
        values = _values(files, x, groups.pairs)
        if self.function in ("sum", "mean"):
            if values.dtype.kind not in "fiub":
                raise InputError(f"summarise: in '{self.text}', '{x}' must hold numbers, not text or dates.")
            by_group = taken(values.astype(float), groups.pair).groupby(groups.group)
            found = by_group.mean() if self.function == "mean" else by_group.sum(min_count=1)
            return found.reindex(range(groups.size)), values.isna().to_numpy()
        rank = self._order(_values(files, self.by, groups.pairs) if self.by else values, self.by or x)
        known = rank[groups.pair] >= 0
        pair, group = groups.pair[known], groups.group[known]
        order = np.lexsort((pair, rank[pair]))
        if self.function in ("max", "last"):
            order = order[::-1]
        present, first = np.unique(group[order], return_index=True)
        places = np.full(groups.size, -1)
        places[present] = pair[order][first]
        return taken(values, places), rank < 0
