"""The value that a record with no link gets for a variable: a constant, or one of the record's own."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd

from brlvof.errors import InputError, quoted
from brlvof.records.files import SUFFIXES
from brlvof.records.formulas.literals import ISO_DATE, as_day, known_category
from brlvof.records.formulas.syntax import QUOTED_TEXT
from brlvof.records.table import Table
from brlvof.records.values.numbers import plain_text
from brlvof.validation import suggest

Filler = str | float | datetime.date


def filler_column(filler: Filler, kept: Table, side: int) -> str | None:
    """The column of the kept file that it names, if any. Text in quotes is never a name."""
    if not isinstance(filler, str) or QUOTED_TEXT.fullmatch(filler):
        return None
    names = (name for name in (filler.strip("`"), filler.strip("`").removesuffix(SUFFIXES[side])) if kept.matches(name))
    return next(map(kept.find, names), None)


def _kind(values: pd.Series) -> str:
    return "dates" if values.dtype.kind == "M" else "numbers" if values.dtype.kind in "fiub" else "text"


def _constant(name: str, filler: Filler, kind: str, kept: Table) -> object:
    text = filler.isoformat()[:10] if isinstance(filler, datetime.date) else plain_text(filler)
    text = text[1:-1] if QUOTED_TEXT.fullmatch(text) else text
    if kind == "text" and text:
        return text
    if kind == "dates" and ISO_DATE.fullmatch(text):
        return np.datetime64(int(as_day(text, f"fill {name}={text}")), "D").astype("datetime64[s]")
    with suppress(ValueError):
        if kind == "numbers" and np.isfinite(number := float({"true": "1", "false": "0"}.get(text.lower(), text))):
            return number
    wanted = {"dates": "a date such as 2005-12-31", "numbers": "a number", "text": "a value"}[kind]
    raise InputError(
        f"fill: '{name}' holds {kind}, but {quoted(text)} is neither {wanted} nor a column of {kept.name}."
        f"{suggest(text, list(kept.frame))}"
    )


def _in_categories(values: pd.Series, given: pd.Series) -> tuple[pd.Series, pd.Series]:
    """New categories come last, so that the reference stays. Letter case does not make a new one."""
    spelling = {text: text for text in given.dropna().unique()}
    for text in spelling:
        with suppress(InputError):
            spelling[text] = known_category("", values.cat.categories, text, "")
    new = sorted({text for text in spelling.values() if text not in values.cat.categories}, key=plain_text)
    values = values.cat.add_categories(new)
    return values, given.astype(object).map(spelling).astype(values.dtype)


def filled(
    name: str, values: pd.Series, empty: np.ndarray, filler: Filler, kept: Table, side: int, records: np.ndarray
) -> pd.Series:
    """`values` with the filler where `empty`. `records` has each value's row in the kept file."""
    if column := filler_column(filler, kept, side):
        given = kept.variable(column, _kind(values) == "text").iloc[records].reset_index(drop=True)
        if _kind(given) != _kind(values):
            raise InputError(f"fill: '{name}' holds {_kind(values)}, but '{column}' holds {_kind(given)}.")
    else:
        given = pd.Series(_constant(name, filler, _kind(values), kept), values.index)
    if values.dtype == "category":
        values, given = _in_categories(values, given.where(empty))
    elif _kind(values) == "text":
        given = given.astype(values.dtype)
    return values.mask(empty, given)
