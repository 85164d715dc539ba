"""Dates as people write them."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brlvof.errors import InputError, quoted
from brlvof.records.source import Reading

# How month names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa mae", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_TIME = re.compile(r"[t\s:,]+\d{1,2}:\d{2}.*$")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?)\b")
_ORIGINS = {
    "excel": datetime.date(1899, 12, 30),
    "sas": datetime.date(1960, 1, 1),
    "stata": datetime.date(1960, 1, 1),
}
Readings = dict[str, tuple[str, str, str]]  # (year, month, day) by order: "sure", "dmy" or "mdy"
_BLANKED = re.compile(r"(?<![a-z])(xxx?|uu|un|unk|nk)(?![a-z])|\?\?|\*\*|__")  # for a part that is not known
_NOT_KNOWN = (0, 99)
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d(\.0+)?", re.ASCII)
_YEAR_AND_MONTH = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])", re.ASCII)


class ParsedDates(NamedTuple):
    dates: np.ndarray  # datetime64[D]; NaT for a text that is no whole, possible date
    parts: np.ndarray  # (3, texts) year, month and day, each NaN where it or the one before is not known

    @property
    def is_partial(self) -> np.ndarray:
        return np.isnat(self.dates) & ~np.isnan(self.parts[0])


def _month(word: str) -> str:
    return next((str(k + 1) for k, starts in enumerate(_MONTHS) if word.startswith(tuple(starts.split()))), "13")


def _readings(text: str, compact_year_first: bool) -> Readings:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    plain = _BLANKED.sub(" 00 ", _FILLER.sub(" ", _TIME.sub("", plain)))
    parts = re.findall(r"[0-9]+|[a-z]+", plain) if len(plain) < 100 else []
    if len(parts) < 3 and (years := [part for part in parts if _YEAR.fullmatch(part)]):
        month = next((part for part in parts if part is not years[0]), "0")
        return {"sure": (years[0], month if month.isdigit() else _month(month), "0")}
    if len(parts) == 1 and parts[0].isdigit() and len(parts[0]) in (7, 8):
        digits = parts[0].zfill(8)
        parts = [digits[:4], digits[4:6], digits[6:]] if compact_year_first else [digits[:2], digits[2:4], digits[4:]]
    words = [part for part in parts if part.isalpha()]
    if len(parts) != 3 or len(words) > 1:
        return {}
    if words:
        first, second = (part for part in parts if part.isdigit())
        year, day = (first, second) if len(first) == 4 else (second, first)
        return {"sure": (year, _month(words[0]), day)}
    if len(parts[0]) == 4:
        return {"sure": (parts[0], parts[1], parts[2])}
    return {"dmy": (parts[2], parts[1], parts[0]), "mdy": (parts[2], parts[0], parts[1])}


def _year(digits: str, latest_year: int) -> int:
    return int(digits) if len(digits) == 4 else latest_year - (latest_year - int(digits)) % 100


def _date(parts: tuple[str, str, str] | None, latest_year: int) -> datetime.date | None:
    if parts is None or len(parts[0]) not in (2, 4):
        return None
    try:
        return datetime.date(_year(parts[0], latest_year), int(parts[1]), int(parts[2]))
    except (ValueError, OverflowError):
        return None


def _known_parts(parts: tuple[str, str, str] | None) -> tuple[float, float]:
    """The year and the month of a date whose day or month is marked as not known. NaN for any other."""
    if parts and _YEAR.fullmatch(parts[0]):
        year, month, day = map(int, parts)
        if month in _NOT_KNOWN and (day <= 31 or day in _NOT_KNOWN):
            return year, np.nan
        if month <= 12 and day in _NOT_KNOWN:
            return year, month
    return np.nan, np.nan


def looks_like_dates(texts: Sequence[str], partial: bool = False) -> bool:
    """Whether nearly all are dates with a four-digit year or a month's name, and not bare runs of digits.

    With `partial`, dates that lack their day or month count too.
    """

    def is_date(parts: tuple[str, str, str]) -> bool:
        return bool(_date(parts, 2000)) or (partial and not np.isnan(_known_parts(parts)[0]))

    years = [text for text in texts if partial and _YEAR.fullmatch(text)]
    found = [text for text in texts if re.search(r"\d{4}|[A-Za-z]{3}", text) and not re.fullmatch(r"\d+\.?\d*", text)]
    valid = [text for text in found if any(map(is_date, _readings(text, True).values()))]
    return bool(valid) and len(valid) + len(years) > 0.8 * len(texts)


def _split(dates: np.ndarray) -> np.ndarray:
    years, months = dates.astype("datetime64[Y]"), dates.astype("datetime64[M]")
    parts = [years.astype(float) + 1970, (months - years).astype(float) + 1, (dates - months).astype(float) + 1]
    return np.where(np.isnat(dates), np.nan, parts)


def _with_format(text: str, date_format: str) -> datetime.date | None:
    with contextlib.suppress(ValueError, OverflowError, re.error):
        if date_format in _ORIGINS:
            return _ORIGINS[date_format] + datetime.timedelta(float(text) // 1)
        return datetime.datetime.strptime(text, date_format).date()
    return None


def _day_first(
    texts: Sequence[str], dmy: list[datetime.date | None], mdy: list[datetime.date | None], where: str
) -> bool:
    """Settled by the values that are dates in one order only. A few of those may be typing errors."""
    only_dmy = [text for text, d, m in zip(texts, dmy, mdy, strict=True) if d and not m]
    only_mdy = [text for text, d, m in zip(texts, dmy, mdy, strict=True) if m and not d]
    either = [text for text, d, m in zip(texts, dmy, mdy, strict=True) if d and m and d != m]
    for these, those in ((only_dmy, only_mdy), (only_mdy, only_dmy)):
        if len(these) > 9 * len(those) and len(these) >= 0.05 * len(either):
            return these is only_dmy
    if not (either or only_dmy or only_mdy):
        return True
    mixed = only_dmy and only_mdy
    cause = (
        f"'{only_dmy[0]}' has the day first but '{only_mdy[0]}' the month"
        if mixed
        else f"in '{either[0]}' the day or the month may come first"
    )
    raise InputError(f"{where}: {cause}. Set 'day_first: true' or 'day_first: false' for this file.")


def _by_format(texts: Sequence[str], date_format: str) -> ParsedDates | None:
    """None if it does not fit most of them, and so is for another column. A part that it lacks is not known."""
    dates = np.array([_with_format(text, date_format) for text in texts], "datetime64[D]")
    if np.isnat(dates).sum() > len(texts) / 2:
        return None
    parts = _split(dates)
    if date_format not in _ORIGINS and not re.search("%[djxcuwaA]", date_format):
        parts[2 if re.search("%[mbB]", date_format) else 1 :] = np.nan
    return ParsedDates(dates, parts)


def parse_dates(texts: Sequence[str], reading: Reading, where: str, warnings: list[str]) -> ParsedDates:
    """For distinct texts. The order of day and month is settled once, for all of them."""
    if reading.date_format and (formatted := _by_format(texts, reading.date_format)):
        return formatted
    counts = [text for text in texts if re.fullmatch(r"-?\d{1,5}(\.\d+)?", text)]
    others = [text for text in counts if not _YEAR.fullmatch(text)]
    if len(counts) > len(texts) / 2 and len(others) > len(counts) / 10:
        raise InputError(
            f"{where}: {quoted(others[0])} is a number, not a date. If it counts days, set 'date_format' for this "
            "file to excel, sas or stata."
        )
    if len(texts) > 12 and all(_YEAR_AND_MONTH.fullmatch(text) for text in texts):
        texts = [f"{text[:4]}-{text[4:]}" for text in texts]
    latest = reading.latest_year or datetime.date.today().year
    compact = [text.zfill(8) for text in texts if text.isdigit() and len(text) > 4]
    year_first = 2 * sum("1800" < d[:4] < "2200" and (d[4:6] <= "12" or d[4:6] == "99") for d in compact) >= len(
        compact
    )
    readings = [_readings(text, year_first) for text in texts]
    dates = {order: [_date(r.get(order), latest) for r in readings] for order in ("sure", "dmy", "mdy")}
    day_first = _day_first(texts, dates["dmy"], dates["mdy"], where) if reading.day_first is None else reading.day_first
    if reading.day_first is None and not any(dates["dmy"] + dates["mdy"]):  # no day is known: 07/99/1950
        months = [sum(_known_parts(r.get(order))[1] > 0 for r in readings) for order in ("dmy", "mdy")]
        day_first = months[0] >= months[1]
    order = "dmy" if day_first else "mdy"
    chosen = [sure or other for sure, other in zip(dates["sure"], dates[order], strict=True)]
    short = [k for k, r in enumerate(readings) if chosen[k] and any(len(parts[0]) == 2 for parts in r.values())]
    if short and reading.latest_year is None:
        warnings.append(
            f"{where}: years have two digits, and {quoted(texts[short[0]])} was read as {chosen[short[0]]}. For "
            "another century set 'latest_year' for this file; if the year comes first, set 'date_format'."
        )
    whole = np.array(chosen, "datetime64[D]")
    parts = _split(whole)
    for k in np.flatnonzero(np.isnat(whole)):
        parts[:2, k] = _known_parts(readings[k].get("sure") or readings[k].get(order))
    return ParsedDates(whole, parts)
