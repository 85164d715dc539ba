"""Identifiers that a spreadsheet took for numbers, and rounded."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from brlvof.compare.codes import MISSING, Codes, shared_codes
from brlvof.compare.columns import ColumnPair, Values
from brlvof.compare.comparators import Comparator

if TYPE_CHECKING:
    from brlvof.records.files import Files

_SCIENTIFIC = re.compile(r"([1-9])(?:[.,](\d{1,30})e\+?|e\+)0?(0[5-9]|[5-9]|[1-3]\d)", re.IGNORECASE | re.ASCII)
_WHOLE = re.compile(r"\d{1,40}", re.ASCII)
_STORED, _SHOWN = 15, 6  # the digits that a spreadsheet keeps, and those that it shows of a number of 12 or more


class _Rounded(NamedTuple):
    """A number of which only the first digits are known."""

    number: int
    digits: int

    @property
    def span(self) -> tuple[int, int]:
        """The least and the greatest number that it may have been. Digits beyond those stored may be cut off."""
        unit = 10 ** (len(str(self.number)) - self.digits)
        least = self.number - unit // (20 if str(self.number).rstrip("0") == "1" else 2)
        return least, self.number + (unit if self.digits == _STORED else unit // 2) - 1


def _scientific(text: str) -> _Rounded | None:
    if not (match := _SCIENTIFIC.fullmatch(text)):
        return None
    digits, length = match[1] + (match[2] or ""), int(match[3]) + 1
    return _Rounded(int(digits.ljust(length, "0")), len(digits)) if len(digits) <= length else None


def _padded(texts: Sequence[str], digits: int, least_length: int) -> dict[str, _Rounded]:
    """Those with only zeros after so many digits, unless chance explains them: one number in ten ends in a zero."""
    long = [text for text in texts if len(text) >= least_length and text[0] != "0" and _WHOLE.fullmatch(text)]
    padded = {text: _Rounded(int(text), digits) for text in long if len(text.rstrip("0")) <= digits}
    by_chance = sum(10.0 ** (digits - len(text)) for text in long)
    return padded if len(padded) == len(long) or len(padded) > by_chance + 4 * by_chance**0.5 else {}


def _rounded(texts: Sequence[str]) -> dict[str, _Rounded]:
    """Among the values of one column."""
    distinct = list(dict.fromkeys(texts))
    found = _padded(distinct, _SHOWN, 12)
    found |= _padded([text for text in distinct if text not in found], _STORED, _STORED + 1)
    for text in distinct:
        if (value := _scientific(text)) and min(value.digits, _STORED) < len(str(value.number)):
            found[text] = value._replace(digits=min(value.digits, _STORED))
    return found


def n_rounded(texts: Sequence[str]) -> int:
    """How many of a column's values have lost their last digits, as 6.83915E+11 has."""
    found = _rounded(texts)
    return sum(text in found for text in texts)


def with_notation(files: "Files", column: ColumnPair, values: Values) -> Values:
    """The values, but one in scientific notation is safe from any respelling, and written out if it lost no digit."""
    restored = []
    for side, name in enumerate((column.a, column.b)):
        codes, texts = files[side].coded_text(name)
        written = np.full(len(texts) + 1, None, object)
        for k, text in enumerate(texts):
            if value := _scientific(text):
                is_whole = value.digits == len(str(value.number)) <= _STORED
                written[k] = str(value.number) if is_whole else text.replace(",", ".")
        restored.append(np.where(written.astype(bool)[codes], written[codes], values[side]))
    return restored[0], restored[1]


class Numbers:
    """Two columns' values as whole numbers, some of them rounded. They may exceed 64 bits, so ranks stand for them."""

    def __init__(self, values_a: np.ndarray, values_b: np.ndarray) -> None:
        self._codes, numbers, spans = [], list[int](), list[tuple[int, int]]()
        for values in (values_a, values_b):
            codes, _, texts = shared_codes(values, values[:0])
            self._codes.append(np.where(codes < 0, MISSING, codes + len(spans)))
            rounded = _rounded(texts.tolist())
            for text in texts:
                number = rounded[text].number if text in rounded else int(text) if _WHOLE.fullmatch(text) else -1
                numbers.append(number)
                spans.append(rounded[text].span if text in rounded else (0, -1))
        ends = [*numbers, -1, *(low for low, _ in spans), 0, *(high for _, high in spans), -1]
        rank = {number: k for k, number in enumerate(sorted(set(ends)))}
        self._at, self._low, self._high = np.array([rank[number] for number in ends]).reshape(3, -1)
        self.is_rounded = [(self._low <= self._high)[codes] for codes in self._codes]

    def fit(self, rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        """Whether one value of each pair is rounded, and the other rounds to it."""
        a, b, at, low, high = self._codes[0][rows_a], self._codes[1][rows_b], self._at, self._low, self._high
        return ((low[a] <= at[b]) & (at[b] <= high[a])) | ((low[b] <= at[a]) & (at[a] <= high[b]))

    def keys(self) -> Codes:
        """Of the shape (alternatives, records). The pairs that `fit` share one, as do all that round to one value."""
        is_span = self._low <= self._high
        spans = np.unique(np.column_stack([self._low, self._high])[is_span], axis=0)
        layers: list[list[int]] = []  # of spans that do not overlap, so that a number is in at most one of each
        for k, (low, _) in enumerate(spans.tolist()):
            free = next((layer for layer in layers if spans[layer[-1], 1] < low), None)
            if free is None:
                layers.append([k])
            else:
                free.append(k)
        keys = np.full((max(len(layers), 1), len(self._at)), MISSING, np.int32)
        for row, members in zip(keys, map(np.array, layers), strict=False):
            span = members[np.searchsorted(spans[members, 0], self._at, side="right") - 1]
            row[:] = np.where((spans[span, 0] <= self._at) & (self._at <= spans[span, 1]), span, MISSING)
        return keys[:, self._codes[0]], keys[:, self._codes[1]]


def with_rounding(comparator: Comparator, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
    """A level below the top for a rounded value against one that rounds to it. Against any other it differs."""
    numbers, top = Numbers(values_a, values_b), len(comparator.labels) - 1
    rounded_a, rounded_b = numbers.is_rounded

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = comparator.levels(rows_a, rows_b)
        level[level == top] += 1
        unsure = np.flatnonzero((rounded_a[rows_a] | rounded_b[rows_b]) & (level >= 0))
        level[unsure] = top * numbers.fit(rows_a[unsure], rows_b[unsure])
        return level

    labels = (*comparator.labels[:-1], "equal if rounded", comparator.labels[-1])
    return Comparator(comparator.name, labels, levels, strata=lambda: [*comparator.strata(), numbers.keys()])
