"""Values that a file has and a comparison cannot use: it takes them for missing, or they can never agree."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Age, Comparison, Date, Distance, Numeric, Words
from brlvof.compare.kinds.rounding import n_rounded
from brlvof.linkage.heuristics.column_samples import script_of
from brlvof.records.date_doubts import is_sizeable
from brlvof.records.files import Files
from brlvof.records.table import Table

_SAMPLE = 2000  # values of a column
_TRACE = 0.005  # the share of them from which all are counted
_GARBLED = "garbled"
_MISDECODED = re.compile("\ufffd|[ÃÂÄÅÐÑ][\x80-\xbf\u0152-\u0192\u02c6\u02dc\u2013-\u2122]|â€|\\w\\?+\\w|^\\?{2,}")


def _counted(table: Table, column: str, rows: np.ndarray, n_values: int) -> str:
    """No value is quoted, since it may identify someone."""
    first = table.row_numbers[rows[0]]
    return f"{table.name}, column '{column}': {len(rows):,} of {n_values:,} values (the first in row {first})"


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _cure(part: Comparison) -> str:
    if getattr(part, "digits", None):
        return "they have no digit. Leave out 'digits'"
    if getattr(part, "min_length", None):
        return "they are shorter than 'min_length'. Lower it, or set 'pad'"
    if isinstance(part, Distance):
        return "they are half a place, or (0, 0). Correct them"
    if isinstance(part, Words):
        return "they have no word. Correct them"
    return "they are no numbers. Use 'recode'" if isinstance(part, Numeric) else "nothing is left of them. Correct them"


def _taken_for_missing(files: Files, part: Comparison) -> Iterator[str]:
    """Whatever the kind and its keys: records that have every column, and get no level against any record."""
    needed = [pair for pair in part.columns if pair not in part.alternatives[1:]]
    names = [[files[side].find((pair.a, pair.b)[side]) for pair in needed] for side in (0, 1)]
    if any(files[side].holds_dates(name, partial=True) for side in (0, 1) for name in names[side]):
        return
    filled = [np.flatnonzero(np.min([files[s].distinct(name)[0] for name in names[s]], axis=0) >= 0) for s in (0, 1)]
    levels = part.comparator(files).levels

    def unusable(side: int, rows: np.ndarray) -> np.ndarray:
        for partner in _spread(filled[1 - side], 20):
            pairs = rows, np.full(len(rows), partner)
            if not len(rows := rows[levels(pairs[side], pairs[1 - side]) < 0]):
                break
        return rows

    def has_many(side: int) -> bool:
        sample = _spread(filled[side], _SAMPLE)
        return len(unusable(side, sample)) > _TRACE * len(sample)

    if not all(map(len, filled)):
        return
    lost = [unusable(side, filled[side]) if has_many(side) else filled[side][:0] for side in (0, 1)]
    for side in (0, 1):
        is_others_fault = len(lost[1 - side]) == len(filled[1 - side])  # "is empty" has been said of that file
        if is_sizeable(len(lost[side]), len(filled[side])) and not is_others_fault:
            yield (
                f"{_counted(files[side], names[side][0], lost[side], len(filled[side]))} count as missing, since "
                f"{_cure(part)}, or list them under 'missing' for this file."
            )


def _sample(table: Table, column: str) -> list[str]:
    codes, texts = table.distinct(column)
    return [texts[code] for code in codes[_spread(np.flatnonzero(codes >= 0), _SAMPLE)].tolist()]


def _rounded(table: Table, column: str) -> Iterator[str]:
    if n_rounded(_sample(table, column)):
        codes, texts = table.distinct(column)
        values = [texts[code] for code in codes[codes >= 0].tolist()]
        if is_sizeable(count := n_rounded(values), len(values)):
            yield (
                f"{table.name}, column '{column}': {count:,} of {len(values):,} values have lost their last digits, as "
                "in a spreadsheet's 1.23457E+11. Export the column again as text, or compare it with kind exact or "
                "string and 'rounded: true'."
            )


def _form(text: str) -> str:
    """Texts of different forms cannot agree. It is _GARBLED or a script, or empty for a text with no letter."""
    return _GARBLED if _MISDECODED.search(text[:200]) else script_of(text[:200])


def _forms(table: Table, column: str) -> dict[str, float]:
    """The share of each, in a sample of the values."""
    sample = _sample(table, column)
    return {form: count / len(sample) for form, count in Counter(map(_form, sample)).items()}


def _trouble(part: Comparison, form: str, share: float, in_other: dict[str, float]) -> str | None:
    """What is wrong with values of this form, and the cure."""
    if not form or in_other.get(form, 0) >= share / 2 or getattr(part, "digits", None):
        return None
    if form == _GARBLED:
        return "have garbled letters, such as Ã© or ? for é. Set 'encoding' or 'misread_as', or export it again."
    has_other_script = set(in_other) - {"", _GARBLED, form}
    if form != "LATIN" and has_other_script and "script" not in (getattr(part, "ignore", None) or ()):
        script = form if form == "CJK" else form.title()
        return f"are in {script} script, which the other file uses far less. Set 'ignore: [script]' on it."
    return None


def _never_agreeing(files: Files, part: Comparison, column: ColumnPair) -> Iterator[str]:
    names = files.a.find(column.a), files.b.find(column.b)
    shares = [_forms(files[side], names[side]) for side in (0, 1)]
    for side in (0, 1):
        if not getattr(part, "rounded", None):
            yield from _rounded(files[side], names[side])
        codes, texts = files[side].distinct(names[side])
        for form, share in shares[side].items():
            if share > _TRACE and (trouble := _trouble(part, form, share, shares[1 - side])):
                rows = np.flatnonzero(np.array([*(_form(text) == form for text in texts), False])[codes])
                if is_sizeable(len(rows), n_values := int((codes >= 0).sum())):
                    yield f"{_counted(files[side], names[side], rows, n_values)} {trouble}"


def lost_values(files: Files, part: Comparison) -> Iterator[str]:
    if isinstance(part, Age | Date):  # reading them has given its warnings
        return
    yield from _taken_for_missing(files, part)
    if not isinstance(part, Distance | Numeric):
        for column in part.columns:
            yield from _never_agreeing(files, part, column)
