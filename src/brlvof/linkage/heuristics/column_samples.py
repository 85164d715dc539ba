"""Some records of a file, column by column: their words, and what kind of identifier the values look like."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from brlvof.compare.kinds import Comparison
from brlvof.errors import InputError
from brlvof.linkage.heuristics.headers import meaning
from brlvof.records.files import Files
from brlvof.records.table import Table
from brlvof.records.values.spelling import fold, respell

NAMES, BIRTHS, AGES, CODES = "names", "dates of birth", "ages", "codes"
PHONES, EMAILS, ADDRESSES, COORDINATES = "phone numbers", "email addresses", "addresses", "coordinates"
FEW_VALUES = 10  # a column with no more is a list of answers
_JUDGED = 60  # distinct values, by which a column's form is judged
_GLANCE = 100  # records
_LONGEST = 120  # characters of a cell that count
_LONG_NUMBER = 7  # digits; the last so many stand for a number that may have a prefix
_BIRTH_SPAN = 25  # years between the first and the last decile, which the events in a file seldom cover
_FORMS = {
    EMAILS: re.compile(r"\S+@\S+\.\w+"),
    PHONES: re.compile(r"(?=(\D*\d){9})(?=.*[ ()+-])\+?[\d ().-]{9,20}"),
    CODES: re.compile(r"(?=(\D*\d){5})(?!\d{5}$)\w[\w/-]{5,63}|[a-z]{1,2}\d\w? ?\d[a-z]\w"),
    ADDRESSES: re.compile(r"\d+\w?,?( \S+){0,3} [^\W\d]{2}\S*( \S+){0,6}|([^\W\d]\S+ ){1,3}\d+\w?(,( \S+){1,4})?"),
    NAMES: re.compile(r"[^\W\d_][^\d\s]*( [^\d\s]+){0,3}"),
}
_AGE = re.compile(r"(?<![a-z])(age|edad|alter|idade)(?![a-z])")
_BIRTH = re.compile(r"birth|born|(?<![a-z])[dy]ob(?![a-z])")
_EVENT = re.compile(r"death|died|visit|admi|discharg|diagnos|enrol|event|start|end(?![a-z])|regist")
_COORDINATE = re.compile(r"(?<![a-z])(lat|lon|lng|latitude|longitude)(?![a-z])")


def script_of(text: str) -> str:
    """That of its first letter, such as LATIN or CYRILLIC; empty if it has none."""
    letter = next((character for character in text if character.isalpha()), None)
    script = unicodedata.name(letter, " ").split(" ")[0] if letter else ""
    return "CJK" if script in ("HIRAGANA", "KATAKANA") else script  # Japanese mixes them


@dataclass
class ColumnSample:
    """`texts` has a column's distinct values, with dates as year-month-day; `codes` has each record's, or -1."""

    name: str
    codes: np.ndarray
    texts: list[str]
    is_date: bool

    def _each_record(self, of_texts: Sequence[frozenset[str]]) -> list[frozenset[str]]:
        return [of_texts[code] if code >= 0 else frozenset() for code in self.codes.tolist()]

    @cached_property
    def _split(self) -> list[list[str]]:
        plain = respell([fold(text[:_LONGEST]) for text in self.texts], ["accents"])
        return [re.findall(r"[^\W_]+", text) for text in plain]

    @cached_property
    def words(self) -> list[frozenset[str]]:
        """Each record's, without leading zeros."""
        return self._each_record([frozenset(word.lstrip("0") for word in words) for words in self._split])

    @cached_property
    def keys(self) -> list[frozenset[str]]:
        """What a record may share with its partner: the whole value and its longer words, unless they are common."""
        keys = []
        for words in self._split:
            whole = "".join(words)
            whole = whole[-_LONG_NUMBER:] if whole.isdigit() else whole
            keys.append(frozenset(key.lstrip("0") for key in (whole, *(word for word in words if len(word) > 2))))
        counts = Counter(key for of_record in self._each_record(keys) for key in of_record)
        common = {key for key, count in counts.items() if count > len(self.codes) / 5} | {""}
        return self._each_record([of_text - common for of_text in keys])

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each record's number, or its date's year; NaN for anything else."""
        texts = [text[:4] for text in self.texts] if self.is_date else self.texts
        values = np.asarray(pd.to_numeric(np.array(texts, object), errors="coerce"), float)
        return np.append(np.where(np.abs(values) < 1e100, values, np.nan), np.nan)[self.codes]

    @cached_property
    def script(self) -> str:
        return Counter(map(script_of, self.texts[:_JUDGED])).most_common(1)[0][0]

    def _mostly(self, test: Callable[[str], object]) -> bool:
        judged = self.texts[:_JUDGED]
        return sum(bool(test(text[:_LONGEST].casefold())) for text in judged) >= 0.8 * len(judged)

    @cached_property
    def kind(self) -> str | None:
        """What identifying thing it seems to hold, if any. The header settles only what values cannot."""
        header, usual = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", self.name).casefold(), meaning(self.name)
        if len(self.texts) <= FEW_VALUES:
            return None
        if self.is_date or self._mostly(re.compile(r"(18|19|20)\d\d").fullmatch):
            first, last = np.nanquantile(self.numbers, [0.1, 0.9])
            is_wide = last - first >= _BIRTH_SPAN and not _EVENT.search(header)
            return BIRTHS if is_wide or usual in ("birth_date", "birth_year") or _BIRTH.search(header) else None
        if self._mostly(re.compile(r"-?\d{1,3}([.,]\d+)?").fullmatch):
            return AGES if _AGE.search(header) else COORDINATES if _COORDINATE.search(header) else None
        if usual == "postcode":
            return ADDRESSES
        form = next((kind for kind, pattern in _FORMS.items() if self._mostly(pattern.fullmatch)), None)
        if form == CODES and usual == "phone":
            return PHONES
        if form == CODES and self._mostly(str.isdigit):  # amounts vary in length
            length = Counter(map(len, self.texts)).most_common(1)[0][0]
            form = form if length >= _LONG_NUMBER and self._mostly(lambda text: len(text) == length) else None
        least_variety = 0 if usual else 0.15 if form == NAMES else 0.5
        return form if len(self.texts) >= least_variety * (self.codes >= 0).sum() else None


def is_counter(table: Table, column: str) -> bool:
    """Whether it goes up by one from each row to the next."""
    texts = table.written(column)
    steps = (pd.to_numeric(own, errors="coerce").diff()[1:] for own in (texts[:5], texts))  # the first mostly tell
    return len(texts) > 2 and all((own == 1).all() for own in steps)


def sample_columns(table: Table, rows: np.ndarray, names: Iterable[str]) -> Iterator[ColumnSample]:
    """Those that can be read. They are read from a copy, so the table gains no warning and no column in use."""
    reading = table.reading.model_copy(update={"recode": None, "combine": None})  # the frame has had them
    try:
        copy = Table(table.frame.iloc[rows], table.name, reading, None, [])
    except InputError:
        return
    for name in names:
        with suppress(InputError):
            codes, texts = copy.distinct(name)
            is_date = False
            if len(texts) > FEW_VALUES and not texts[0].replace(".", "", 1).lstrip("-").isdigit():
                with suppress(InputError):
                    if copy.holds_dates(name):
                        codes, dates = pd.factorize(copy.whole_dates(name).astype("datetime64[s]"))
                        texts, is_date = dates.astype("datetime64[D]").astype(str).tolist(), True
            if texts:
                yield ColumnSample(name, codes, texts, is_date)


def glance(table: Table, names: Iterable[str]) -> Iterator[ColumnSample]:
    """A few records from all over the file."""
    return sample_columns(table, np.unique(np.linspace(0, len(table) - 1, _GLANCE).astype(int)), names)


def of_names(files: Files, parts: Sequence[Comparison]) -> list[Comparison]:
    """The comparisons whose column in A looks like names."""
    columns = [files.a.find(part.column.a) for part in parts]
    named = {column.name for column in glance(files.a, columns) if column.kind == NAMES}
    return [part for part, column in zip(parts, columns, strict=True) if column in named]
