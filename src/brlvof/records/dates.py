"""Dates as people write them."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from brlvof.errors import InputError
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


def _month(word: str) -> str:
    return next((str(k + 1) for k, starts in enumerate(_MONTHS) if word.startswith(tuple(starts.split()))), "0")


def _readings(text: str, compact_year_first: bool) -> Readings:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    parts = re.findall(r"[0-9]+|[a-z]+", _FILLER.sub(" ", _TIME.sub("", plain)))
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


def _date(parts: tuple[str, str, str] | None, latest_year: int) -> datetime.date | None:
    if parts is None or len(parts[0]) not in (2, 4):
        return None
    year, month, day = map(int, parts)
    try:
        return datetime.date(year if len(parts[0]) == 4 else latest_year - (latest_year - year) % 100, month, day)
    except (ValueError, OverflowError):
        return None


def looks_like_dates(texts: Sequence[str]) -> bool:
    """Whether nearly all are dates with a four-digit year or a month's name, and not bare runs of digits."""
    found = [text for text in texts if re.search(r"\d{4}|[A-Za-z]{3}", text) and not text.isdigit()]
    valid = [text for text in found if any(_date(parts, 2000) for parts in _readings(text, True).values())]
    return len(valid) > 0.8 * len(texts)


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


def parse_dates(texts: Sequence[str], reading: Reading, where: str, warnings: list[str]) -> np.ndarray:
    """datetime64[D] for distinct texts; NaT for one that is no possible date."""
    if reading.date_format:
        formatted = [_with_format(text, reading.date_format) for text in texts]
        if sum(date is not None for date in formatted) >= len(texts) / 2:  # otherwise it is for another column
            return np.array(formatted, "datetime64[D]")
    counts = [text for text in texts if re.fullmatch(r"-?\d{1,5}(\.\d+)?", text)]
    if len(counts) > len(texts) / 2:
        raise InputError(
            f"{where}: '{counts[0]}' is a number, not a date. If it counts days, set 'date_format' for this file "
            "to excel, sas or stata. Compare a year with kind exact or numeric."
        )
    latest = reading.latest_year or datetime.date.today().year
    compact = [text.zfill(8) for text in texts if text.isdigit()]
    year_first = 2 * sum("1800" < digits[:4] < "2200" and digits[4:6] <= "12" for digits in compact) >= len(compact)
    readings = [_readings(text, year_first) for text in texts]
    dates = {order: [_date(r.get(order), latest) for r in readings] for order in ("sure", "dmy", "mdy")}
    day_first = _day_first(texts, dates["dmy"], dates["mdy"], where) if reading.day_first is None else reading.day_first
    chosen = [sure or other for sure, other in zip(dates["sure"], dates["dmy" if day_first else "mdy"], strict=True)]
    short = [k for k, r in enumerate(readings) if chosen[k] and any(len(parts[0]) == 2 for parts in r.values())]
    if short and reading.latest_year is None:
        warnings.append(
            f"{where}: years have two digits, and '{texts[short[0]]}' was read as {chosen[short[0]]}. For another "
            "century set 'latest_year' for this file; if the year comes first, set 'date_format'."
        )
    return np.array(chosen, "datetime64[D]")
