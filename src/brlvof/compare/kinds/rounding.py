"""Identifiers that a spreadsheet took for numbers, and rounded."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from brlvof.compare.codes import MISSING, Codes, n_equal_pairs, shared_codes
from brlvof.compare.columns import ColumnPair, Near, Spelling, Values, never_near, read_coded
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


def _beyond_chance(count: int, expected: float) -> bool:
    return bool(count > expected + 4 * expected**0.5)


def _in_notation(texts: Sequence[str]) -> dict[str, _Rounded]:
    """Zeros at the end go unwritten, so among values of six digits 6.839E+11 is 6.83900E+11, unless such are common."""
    values = {text: value for text in texts if (value := _scientific(text))}
    counts = Counter(value.digits for value in values.values())
    usual, found = max(counts, key=counts.__getitem__, default=0), {}
    for text, (number, written) in values.items():
        is_own = written >= usual or _beyond_chance(counts[written] - 1, counts[usual] * 10.0 ** (written - usual))
        if (digits := min(written if is_own else usual, _STORED)) < len(str(number)):
            found[text] = _Rounded(number, digits)
        elif written < len(str(number)):
            found[text] = _Rounded(number, written)
    return found


def _padded(texts: Sequence[str], digits: int, least_length: int) -> dict[str, _Rounded]:
    """Those with only zeros after so many digits, unless chance explains them: one number in ten ends in a zero."""
    long = [text for text in texts if len(text.lstrip("0")) >= least_length and _WHOLE.fullmatch(text)]
    padded = {text: _Rounded(int(text), digits) for text in long if len(text.strip("0")) <= digits}
    by_chance = sum(10.0 ** (digits - len(text.lstrip("0"))) for text in long)
    return padded if len(padded) == len(long) or _beyond_chance(len(padded), by_chance) else {}


def _rounded(texts: Sequence[str]) -> dict[str, _Rounded]:
    """Among the values of one column."""
    distinct = list(dict.fromkeys(texts))
    found = _padded(distinct, _SHOWN, 12)
    found |= _padded([text for text in distinct if text not in found], _STORED, _STORED + 1)
    return found | _in_notation(distinct)


def n_rounded(texts: Sequence[str]) -> int:
    """How many of a column's values have lost their last digits, as 6.83915E+11 has."""
    found = _rounded(texts)
    return sum(text in found for text in texts)


def read_rounded(
    files: "Files", column: ColumnPair, spelling: Spelling, pad: int | None = None, near: Near = never_near
) -> Values:
    """As `read_texts`, but scientific notation is safe from any respelling, and written out if it lost no digit."""
    coded, restored = read_coded(files, column, spelling, pad), []
    for name, table, values in zip((column.a, column.b), (files.a, files.b), coded.values, strict=True):
        codes, texts = table.coded_text(name)
        written = np.full(len(texts) + 1, None, object)
        for k, text in enumerate(texts):
            if value := _scientific(text):
                is_whole = value.digits == len(str(value.number)) <= _STORED
                written[k] = str(value.number).zfill(pad or 0) if is_whole else text.replace(",", ".")
        restored.append(np.where(written.astype(bool)[codes], written[codes], values))

    def near_or_fitting(in_a: set[str], in_b: set[str]) -> bool:
        fitting = RoundedNumbers(*restored).keys()
        return n_equal_pairs(fitting) + n_equal_pairs(shared_codes(*restored)[:2]) > 0 or near(in_a, in_b)

    read_coded(files, column, spelling, pad, near=near_or_fitting)
    return restored[0], restored[1]


def _layers(spans: np.ndarray) -> list[np.ndarray]:
    """Sorted spans in groups within which none overlap, so that a number is in at most one of each group."""
    layers: list[list[int]] = []
    lows, highs = spans.T.tolist()
    for k, low in enumerate(lows):
        free = next((layer for layer in layers if highs[layer[-1]] < low), None)
        if free is None:
            layers.append([k])
        else:
            free.append(k)
    return [np.array(layer) for layer in layers]


class RoundedNumbers:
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
        """Of the shape (alternatives, records). The pairs that `fit` are those that share one."""
        found: tuple[list[np.ndarray], list[np.ndarray]] = [], []
        for side in (0, 1):
            own, is_rounded, first = self._codes[side], self.is_rounded[side], side * len(self._at)
            ends = np.column_stack([self._low[own[is_rounded]], self._high[own[is_rounded]]])
            spans, span_of = np.unique(ends, axis=0, return_inverse=True)
            found[side].append(np.full(len(own), MISSING))
            found[side][-1][is_rounded] = first + span_of.ravel()
            at = self._at[self._codes[1 - side]]
            for layer in _layers(spans):
                span = layer[np.searchsorted(spans[layer, 0], at, side="right") - 1]
                found[1 - side].append(np.where((spans[span, 0] <= at) & (at <= spans[span, 1]), first + span, MISSING))
        return np.array(found[0]), np.array(found[1])


def with_rounding(comparator: Comparator, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
    """A level below the top for a rounded value against one that rounds to it. Against any other it differs."""
    numbers, top = RoundedNumbers(values_a, values_b), len(comparator.labels) - 1
    rounded_a, rounded_b = numbers.is_rounded

    def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        level = comparator.levels(rows_a, rows_b)
        level[level == top] += 1
        unsure = np.flatnonzero((rounded_a[rows_a] | rounded_b[rows_b]) & (level >= 0))
        level[unsure] = top * numbers.fit(rows_a[unsure], rows_b[unsure])
        return level

    labels = (*comparator.labels[:-1], "equal if rounded", comparator.labels[-1])
    return Comparator(comparator.name, labels, levels, strata=lambda: [*comparator.strata(), numbers.keys()])
