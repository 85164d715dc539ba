"""Values that a rule, a formula or a condition sets against a column. One that the column cannot have is a mistake."""

import ast
import datetime
import difflib
import itertools
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from brlvof.errors import InputError, quoted
from brlvof.records.cleaning import match_codes

if TYPE_CHECKING:
    from brlvof.records.table import Table

ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?")
_MOST_LISTED = 12  # more values than this may be people's names


def as_day(literal: str, expression: str) -> float:
    """Days since 1970."""
    try:
        if ISO_DATE.fullmatch(literal):
            return (datetime.date(*map(int, literal.split("-"))) - datetime.date(1970, 1, 1)).days
    except ValueError:
        pass
    raise InputError(f"In '{expression}', {quoted(literal)} is not a date. Write one as 1950-12-31.")


def no_such_value(name: str, literal: str, values: list[str], expression: str) -> InputError:
    close = difflib.get_close_matches(literal.casefold(), [value.casefold() for value in values[:5000]], n=1)
    if close:
        hint = f" Did you mean {quoted(next(value for value in values if value.casefold() == close[0]))}?"
    else:
        hint = f" Its values are {', '.join(map(quoted, values))}." if len(values) <= _MOST_LISTED else ""
    return InputError(f"In '{expression}', the column '{name}' has no value {quoted(literal)}.{hint}")


def known_text(table: "Table", column: str, literal: str, expression: str) -> str:
    """The column's own spelling of a value, whatever its letter case. A labelled value may be given by its code."""
    values = table.distinct(column)[1]
    found = match_codes(values, [literal], False, table.labels.get(column, {})) >= 0
    if not found.any():
        raise no_such_value(column, literal, values, expression)
    return literal if literal in values else values[found.argmax()]


def check_comparisons(tree: ast.expr, data: Mapping[str, Any], formula: str) -> None:
    """In a formula, a column that is set against a value which it cannot have would just be unequal in every row."""
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.Compare)):
        for one, other in itertools.permutations([node.left, *node.comparators], 2):
            if isinstance(one, ast.Name) and one.id in data and isinstance(other, ast.Constant):
                values = data[one.id]
                if values.dtype == "category" and other.value not in list(values.cat.categories):
                    raise no_such_value(one.id, str(other.value), list(map(str, values.cat.categories)), formula)
                if values.dtype.kind in "fM" and isinstance(other.value, str):
                    raise InputError(
                        f"In '{formula}', '{one.id}' holds numbers or dates, not text such as {quoted(other.value)}."
                    )
