"""Values that stand for "not known" but would be read as data: 1900-01-01, 99999, UNKNOWN, a -9 labelled Refused."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError, quoted
from brlvof.records.table import Table
from brlvof.records.values.numbers import plain_text
from brlvof.records.values.spelling import fold

Use = Literal["text", "date", "number"]

_NO_ANSWER = (
    r"unknown|unk|unkn|missing|refused|refusal|declined|(don'?t|do not|doesn'?t) know|dk|no (answer|response|data)"
    r"|not (known|stated|recorded|given|available|applicable|specified|provided|reported|asked|ascertained|answered)"
    r"|inapplicable|undisclosed|unspecified|prefer not to \w+|n\.?a|n/a|n/k|null|nan|unbekannt|keine angabe|inconnue?"
    r"|desconocid[oa]|ignorad[oa]|onbekend|sconosciut[oa]"
)
_NO_NAME = (
    r"none|nil|test|dummy|anon(ymous)?|no ?name|fnu|lnu|nfn|nln|baby|baby ?(boy|girl)|infant|homeless|nfa"
    r"|no fixed (abode|address)|x{2,}|z{3,}|zz99 ?\w{3}|[\W_]+|(none|no|noemail|unknown|test|na)@.*"
)
_DEFAULT_DATES = np.array(
    [
        *("0001-01-01", "1111-11-11", "1753-01-01", "1800-01-01", "1840-12-31", "1858-11-17", "1899-12-30"),
        *("1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01", "1909-09-09", "1911-11-11", "1960-01-01"),
        *("1970-01-01", "2049-12-31", "2078-12-31", "2079-06-06", "2099-01-01", "2099-12-31", "2100-01-01"),
    ],
    "datetime64[D]",
)
_BETWEEN_DIGITS, _RUN = re.compile(r"[ ()+.-]"), re.compile(r"([0-9])\1{2,}")
_HIGH_CODE = re.compile(r"9+[6-9](\.9+)?|8{2,}|7{2,}")
_LOW_CODE = re.compile(r"-([1-9]|9+[6-9]|8{2,}|7{2,})(\.9+)?")
_MANY = 20  # distinct values, beyond which a column is not a short list of answers


class Placeholder(NamedTuple):
    value: str  # as `missing` would list it
    records: int
    label: str = ""

    def __str__(self) -> str:
        return (
            f"{quoted(self.value)} ({f'labelled {quoted(self.label)}, ' if self.label else ''}{self.records:,} records)"
        )


def means_no_answer(label: str) -> bool:
    return bool(re.search(rf"\b({_NO_ANSWER})\b", fold(label)))


def _usual_most(counts: np.ndarray) -> float:
    """How often a value occurs that is common but ordinary: the fifth commonest, as the first may be placeholders."""
    rank = min(5, len(counts) // 2 + 1)
    return float(np.sort(counts)[-rank])


def _in_dates(table: Table, column: str, compared: bool) -> Iterator[Placeholder]:
    """A database's default date if it is far from the rest or heaped; and among compared dates, any large heap."""
    dates, counts = np.unique(table.whole_dates(column), return_counts=True)
    dates, counts = dates[~np.isnat(dates)], counts[~np.isnat(dates)]
    is_absurd = dates >= np.datetime64("2200-01-01")
    is_default = np.isin(dates, _DEFAULT_DATES)
    real = dates[~is_default & ~is_absurd]
    usual = _usual_most(counts) if len(counts) > _MANY else np.inf
    for k in np.flatnonzero(is_absurd | is_default | (compared & (counts >= 10 * usual))):
        is_far = len(real) and np.abs(real - dates[k]).min() > np.timedelta64(3653, "D")
        if is_absurd[k] or is_far or counts[k] >= 3 * usual + 2:
            yield Placeholder(str(dates[k]), int(counts[k]))


def _stands_apart(value: float, count: int, rest: np.ndarray, least_count: float) -> bool:
    """Whether a code such as 999 or -9 lies well outside the other values."""
    low, high = rest.min(), rest.max()
    if value > high:
        return value - high > (high - low) * (0.5 if count > 1 else 3)
    if value >= low:
        return False
    if low >= 0:  # -1 may be the end of a scale or the tail of a distribution
        return value < -5 or (len(rest) > 10 and count > 1 and (low >= 2 or count > 3 * least_count))
    return low - value > high - low


def _in_numbers(table: Table, column: str) -> Iterator[Placeholder]:
    numbers = table.numbers(column)
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    labels = table.labels.get(column, {})
    ends = sorted({*range(min(6, len(values))), *range(max(len(values) - 6, 0), len(values))})
    codes = [k for k in ends if _HIGH_CODE.fullmatch(text := plain_text(values[k])) or _LOW_CODE.fullmatch(text)]
    if len(values) > 2 and values[-1] == 9 and values[-2] <= 4 and counts[-1] > 2:  # as in 1, 2, 9
        codes.append(len(values) - 1)
    rest = np.delete(np.arange(len(values)), codes)
    apart = [k for k in codes if len(rest) > 1 and _stands_apart(values[k], counts[k], values[rest], counts[rest[0]])]
    for k in range(len(values)) if labels else apart:
        label = labels.get(text := plain_text(values[k]), "")
        if k in apart or means_no_answer(label):
            yield Placeholder(text, int(counts[k]), label)


def _in_text(table: Table, column: str) -> Iterator[Placeholder]:
    """Words for no answer; runs such as 99999 that are heaped or far from the rest; and a heap among identifiers."""
    codes, written = table.distinct(column)
    counts = np.bincount(codes[codes >= 0], minlength=len(written))
    repeated = np.flatnonzero(counts > 1)
    if not len(repeated):
        return
    is_long_list, usual = len(written) > _MANY, _usual_most(counts)
    words = re.compile(f"{_NO_ANSWER}|{_NO_NAME}" if is_long_list else _NO_ANSWER)
    numbers = pd.to_numeric(pd.Series([text for text in written if text.isdigit() and len(set(text)) > 1]), "coerce")
    are_letter_codes = is_long_list and np.mean([len(text) == 2 for text in written[:200]]) > 0.8  # DK is Denmark
    are_mostly_unique = len(written) > counts.sum() / 2 > _MANY
    for k in repeated.tolist():
        text = fold(written[k])
        if are_letter_codes and text == "dk":
            continue
        if text.isalpha() and not words.fullmatch(text):
            continue
        digits = _BETWEEN_DIGITS.sub("", text)
        is_run = bool(_RUN.fullmatch(digits)) or (len(digits) > 4 and digits in "01234567890")
        is_far = is_run and len(numbers) > 1 and len(digits) > 3 and digits[0] in "09"
        is_far = is_far and max(numbers.min() - float(digits), float(digits) - numbers.max()) > np.ptp(numbers) / 2
        is_identifier = are_mostly_unique and bool(re.search(r"\d{6}|@", digits))
        is_heaped = (is_run and counts[k] >= 3 * usual + 2) or (is_identifier and counts[k] >= 10 * usual)
        if is_far or is_heaped or (words.fullmatch(text) and text not in ("na", "nan")):  # those two are also names
            yield Placeholder(written[k], int(counts[k]))


def find_placeholders(table: Table, column: str, use: Use, compared: bool = False) -> list[Placeholder]:
    """In a column as it is used: a word among numbers or dates is already missing, or refused."""
    column = table.find(column)
    if use == "date" or (use == "text" and table.holds_dates(column)):
        return list(_in_dates(table, column, compared))
    return list(_in_numbers(table, column) if use == "number" else _in_text(table, column))


def placeholder_doubt(table: Table, column: str, use: Use, compared: bool = False) -> Iterator[str]:
    return _worded(table, column, find_placeholders(table, column, use, compared))


def _worded(table: Table, column: str, found: list[Placeholder]) -> Iterator[str]:
    if found := found[:5]:
        values = ", ".join(f'"{placeholder.value}"' for placeholder in found)
        yield (
            f"{table.name}, column '{column}': {', '.join(map(str, found))} looks like a placeholder, and was used "
            f"as a real value. If it means no value, set missing: {{{column}: [{values}]}} for this file "
            "and link again."
        )


def lost_numbers(table: Table, column: str) -> Iterator[str]:
    """A code that is missing in the whole file, but lies among this column's ordinary values."""
    codes = table.reading.missing_everywhere
    written = table.raw_text(column) if codes and column not in table.repeated else np.zeros(0, object)
    if not (codes and any(code.isdigit() and code in written for code in codes)):
        return
    values = pd.to_numeric(pd.Series(written).mask(np.isin(written, codes)), "coerce").to_numpy(float)
    for code in codes:
        count = int((written == code).sum())
        if count and code.isdigit() and len(set(values[np.abs(values - int(code)) <= 2])) > 1:
            yield (
                f"{table.name}, column '{column}': {quoted(code)} ({count:,} records) lies among the other values, "
                "but 'missing' lists it for the whole file. To list it for other columns alone, write missing: "
                f'{{COLUMN: ["{code}"]}}.'
            )


def _doubtful_numbers(table: Table, column: str) -> Iterator[str]:
    """Text that was read as a number, or as none, and may have been meant otherwise."""
    if table.frame[column].dtype.kind in "iuf":
        return
    codes, texts = table.distinct(column)
    where = f"{table.name}, column '{column}'"
    for k in (k for k, text in enumerate(texts) if text.casefold() == "none"):
        yield (
            f"{where}: {quoted(texts[k])} ({(codes == k).sum():,} records) was taken for missing. If it means 0, set "
            f"recode: {{{column}: {{{texts[k]}: 0}}}} for this file; if not, list it under 'missing'."
        )
    decimals = {text for text in texts if re.fullmatch(r"\d+\.\d+", text)}
    if alike := sorted(text for text in decimals if f"{text}0" in decimals):
        yield (
            f"{where}: '{alike[0]}' and '{alike[0]}0' were read as one number. If they are different codes, set "
            f"text: [{column}] for this file."
        )


def _in_labels(table: Table, column: str) -> Iterator[Placeholder]:
    codes, texts = table.distinct(column)
    for code, label in table.labels.get(column, {}).items():
        if label in texts and means_no_answer(label):
            yield Placeholder(code, int((codes == texts.index(label)).sum()), label)


def variable_doubts(table: Table, column: str) -> Iterator[str]:
    """About a column of an analysis. A category such as Unknown speaks for itself, unless it is a labelled code."""
    try:
        values = table.variable(column)
    except InputError:  # it is refused where it is used
        return
    if pd.api.types.is_datetime64_any_dtype(values):
        yield from placeholder_doubt(table, column, "date")
    elif pd.api.types.is_float_dtype(values):
        yield from placeholder_doubt(table, column, "number")
        yield from lost_numbers(table, column)
        yield from _doubtful_numbers(table, column)
    else:
        yield from _worded(table, column, list(_in_labels(table, column)))
