"""Dates as people write them."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from brlvof.errors import InputError, quoted
from brlvof.records.reading import DateKeys
from brlvof.records.values.date_formats import (
    ORIGINS,
    cut_as,
    is_likely_year,
    read_as,
    refuse_unpadded,
)
from brlvof.records.values.years import in_century

# How month names begin in English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa mae", "apr avr abr", "may mai mag mei maj", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic des",
)  # fmt: skip
_TIME = re.compile(r"[t\s:,]+\d{1,2}:\d{2}.*$")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?)\b")
_LONGEST = 100  # characters of a date
_ISO = re.compile(r"(?!0000)\d{4}-\d\d-\d\d", re.ASCII)
_COUNT = re.compile(r"-?\d{1,5}(\.\d+)?")
_COUNT_WITH_COMMA = re.compile(r"-?(\d{3,5},\d+|\d\d?,\d{3})")
_MONTH_AND_YEAR = re.compile(r"\d\d?\.(1[89]|20)\d\d")
_COMPACT = re.compile(r"(\d{7,8})(?:\.0+)?", re.ASCII)
Readings = dict[str, tuple[str, str, str]]  # (year, month, day) by order: "sure", "dmy" or "mdy"
_BLANKED = re.compile(r"(?<![a-z])(xxx?|uu|un|unk|nk)(?![a-z])|\?\?|\*\*|__")  # for a part that is not known
_NO_DATE = np.datetime64("NaT", "D")
_remembered = lru_cache(maxsize=1 << 16)  # a wide file has the same dates in many columns
_NOT_KNOWN = (0, 99)
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d(\.0+)?", re.ASCII)
_YEAR_AND_MONTH = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])", re.ASCII)


class ParsedDates(NamedTuple):
    dates: np.ndarray  # datetime64[D]; NaT for a text that is no whole, possible date
    parts: np.ndarray  # (3, texts) year, month and day, each NaN where it or the one before is not known
    written: np.ndarray  # as `parts`, but also where they make no date, or where day and month may be swapped

    @classmethod
    def of(cls, dates: np.ndarray) -> "ParsedDates":
        parts = _split(dates)
        return cls(dates, parts, parts.copy())

    def fill(self, places: np.ndarray, found: "ParsedDates") -> None:
        for whole, part in zip(self, found, strict=True):
            whole[..., places] = part

    def take(self, codes: np.ndarray) -> "ParsedDates":
        """A code of -1 gives a missing date."""
        missing = self.of(np.array([_NO_DATE]))
        dates, parts, written = (np.append(*both, axis=-1) for both in zip(self, missing, strict=True))
        by_row, are_same = parts.take(codes, axis=1), np.array_equal(parts, written, equal_nan=True)
        return ParsedDates(dates[codes], by_row, by_row if are_same else written.take(codes, axis=1))

    @property
    def is_partial(self) -> np.ndarray:
        return np.isnat(self.dates) & ~np.isnan(self.parts[0])


def _month(word: str) -> str:
    return next((str(k + 1) for k, starts in enumerate(_MONTHS) if word.startswith(tuple(starts.split()))), "13")


@_remembered
def _readings(text: str, compact_year_first: bool) -> Readings:
    if len(text) > _LONGEST:
        return {}
    plain = text.casefold()
    if not plain.isascii():
        plain = "".join(c for c in unicodedata.normalize("NFKD", plain) if not unicodedata.combining(c))
    plain = _BLANKED.sub(" 00 ", _FILLER.sub(" ", _TIME.sub("", plain)))
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"^(\d{7,8})\.0+$", r"\1", plain))
    if len(parts) < 3 and (years := [part for part in parts if _YEAR.fullmatch(part)]):
        month = next((part for part in parts if part is not years[0]), "0")
        return {"sure": (years[0], month if month.isdigit() else _month(month), "0")}
    if len(parts) == 1 and parts[0].isdigit() and len(parts[0]) in (7, 8):
        digits = parts[0].zfill(8)
        parts = [digits[:4], digits[4:6], digits[6:]] if compact_year_first else [digits[:2], digits[2:4], digits[4:]]
        if not is_likely_year(int(max(parts, key=len))):
            return {}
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


@_remembered
def _date(parts: tuple[str, str, str], latest_year: int) -> datetime.date | None:
    if len(parts[0]) not in (2, 4):
        return None
    year, month, day = map(int, parts)
    try:
        return datetime.date(year if len(parts[0]) == 4 else in_century(year, latest_year), month, day)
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


def _as_written(parts: tuple[str, str, str] | None, latest_year: int) -> tuple[float, float, float]:
    """The parts up to the first that is marked as not known, whether or not they make a date."""
    if not parts or len(parts[0]) not in (2, 4) or max(map(len, parts[1:])) > 2:
        return np.nan, np.nan, np.nan
    year, month, day = map(int, parts)
    if parts[0] in ("0000", "9999") or (month in _NOT_KNOWN and not _YEAR.fullmatch(parts[0])):
        return np.nan, np.nan, np.nan
    year = year if len(parts[0]) == 4 else in_century(year, latest_year)
    if month in _NOT_KNOWN:
        return year, np.nan, np.nan
    return year, month, np.nan if day in _NOT_KNOWN else day


@_remembered
def _is_spelt_date(text: str, partial: bool) -> bool:
    if not re.search(r"\d{4}|[A-Za-z]{3}", text) or re.fullmatch(r"\d+(\.\d*)?", text):
        return False
    readings = _readings(text, True).values()
    return any(_date(parts, 2000) or (partial and not np.isnan(_known_parts(parts)[0])) for parts in readings)


def is_date_in_some_order(text: str) -> bool:
    return any(_date(parts, 2000) for parts in _readings(text[: _LONGEST + 1], True).values())


def looks_like_dates(texts: Sequence[str], partial: bool = False) -> bool:
    """Whether nearly all are dates with a four-digit year or a month's name, and not bare runs of digits.

    With `partial`, dates that lack their day or month count too.
    """
    n_dates = n_others = 0
    for text in texts:
        if _is_spelt_date(text[: _LONGEST + 1], partial):
            n_dates += 1
        elif not (partial and _YEAR.fullmatch(text)):
            n_others += 1
            if 5 * n_others >= len(texts):
                return False
    return n_dates > 0


def fits_format(texts: Sequence[str], date_format: str) -> bool:
    """Whether nearly all are whole dates in this form. Any number could count days, and a short one could be a code."""
    if date_format in ORIGINS or _n_parts(date_format) < 3:
        return False
    n_dates = sum(len(text) >= 5 and read_as(text, date_format) is not None for text in texts)
    n_short = sum(len(text) < 5 and read_as(text, date_format) is not None for text in texts)
    return n_dates > n_short and n_dates + n_short > 0.8 * len(texts)


def _split(dates: np.ndarray) -> np.ndarray:
    years, months = dates.astype("datetime64[Y]"), dates.astype("datetime64[M]")
    parts = [years.astype(float) + 1970, (months - years).astype(float) + 1, (dates - months).astype(float) + 1]
    return np.where(np.isnat(dates), np.nan, parts)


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
    if_both = ", or 'day_first: mixed' if it has both" if mixed else ""
    raise InputError(f"{where}: {cause}. Set 'day_first: true' or 'day_first: false' for this file{if_both}.")


def _n_parts(date_format: str) -> int:
    """How many of the year, the month and the day it has."""
    if date_format in ORIGINS or re.search("%[xc]", date_format):
        return 3
    if not re.search("%[YyG]", date_format):
        return 0
    return 3 if re.search("%[djuwaA]", date_format) else 2 if re.search("%[mbB]", date_format) else 1


def _latest_year(keys: DateKeys) -> int:
    return keys.latest_year or datetime.date.today().year


def _century_warning(where: str, text: str, date: datetime.date | None) -> str:
    return (
        f"{where}: years have two digits, and {quoted(text)} was read as {date}. For another century set "
        "'latest_year' for this file"
    )


def _by_format(texts: Sequence[str], keys: DateKeys, where: str, warnings: list[str]) -> ParsedDates | None:
    """None if it does not fit most of them, and so is for another column. A part that it lacks is not known."""
    date_format = str(keys.date_format)
    if not _n_parts(date_format):
        warnings.append(
            f"{where}: 'date_format' was not used, since {quoted(date_format)} has no code for the year. Write it as "
            f"in %d/%m/%Y, or as one of {', '.join(ORIGINS)}."
        )
        return None
    refuse_unpadded(texts, [date_format], where)
    moments = [read_as(text, date_format, _latest_year(keys), keys.decimal) for text in texts]
    if moments.count(None) > len(texts) / 2:
        return None
    dates = _as_days([moment and moment.date() for moment in moments])
    if re.search("%[yx]", date_format) and keys.latest_year is None:
        first = int(np.isnat(dates).argmin())
        warnings.append(f"{_century_warning(where, texts[first], dates[first])}.")
    parsed = ParsedDates.of(dates)
    parsed.parts[_n_parts(date_format) :] = parsed.written[_n_parts(date_format) :] = np.nan
    for k in np.flatnonzero(np.isnat(dates)).tolist():
        parsed.written[:, k] = _as_written(cut_as(texts[k], date_format), _latest_year(keys))
    return parsed


def _as_days(dates: Sequence[datetime.date | None]) -> np.ndarray:
    """Several times as fast as numpy's own conversion."""
    ordinals = np.array([date.toordinal() if date else 0 for date in dates], int)
    return np.where(ordinals > 0, np.datetime64("0000-12-31") + ordinals.astype("timedelta64[D]"), _NO_DATE)


def is_count(text: str) -> bool:
    """Whether it could count days. Longer numbers are dates without separators."""
    return bool(_COUNT.fullmatch(text) or _COUNT_WITH_COMMA.fullmatch(text)) and not _MONTH_AND_YEAR.fullmatch(text)


def _years_among_counts(texts: Sequence[str]) -> np.ndarray:
    """Numbers such as 1950 are years if the counts on either side of them are far rarer."""
    numbers = np.array([int(text) if len(text) == 4 and text.isdecimal() else 0 for text in texts], int)
    is_year, is_near = (numbers >= 1850) & (numbers < 2100), (numbers >= 1500) & (numbers < 2500)
    return is_year & (is_year.sum() >= 5 + 3 * (is_near & ~is_year).sum())


def _by_counts(texts: Sequence[str], keys: DateKeys) -> ParsedDates:
    origin = str(keys.day_counts)
    moments = [read_as(text, origin, decimal=keys.decimal) or read_as(text, origin, decimal=",") for text in texts]
    return ParsedDates.of(_as_days([moment and moment.date() for moment in moments]))


def parse_dates(
    texts: Sequence[str], keys: DateKeys, where: str, warnings: list[str], is_stored: np.ndarray | None = None
) -> ParsedDates:
    """For distinct texts. The order of day and month is settled once, for all of them.

    Those that the file `is_stored` as dates are year-month-day, whatever `keys` say.
    """
    stored = np.zeros(len(texts), bool) if is_stored is None else is_stored
    cells, dates = np.array(texts, object), np.full(len(texts), _NO_DATE)
    dates[stored] = cells[stored].astype("datetime64[D]")
    dates[(dates < np.datetime64("0001-01-01")) | (dates > np.datetime64("9999-12-31"))] = _NO_DATE
    parsed, rest = ParsedDates.of(dates), ~stored
    if keys.day_counts:
        is_year = _years_among_counts(texts)
        if is_year.any():
            warnings.append(
                f"{where}: numbers such as {quoted(cells[is_year][0])} were read as years, not as counts of days."
            )
        counts = rest & ~is_year & np.array([is_count(text) for text in texts], bool)
        parsed.fill(counts, _by_counts(cells[counts].tolist(), keys))
        rest &= ~counts
    if written := cells[rest].tolist():
        formatted = _by_format(written, keys, where, warnings) if keys.date_format else None
        if not formatted:
            _refuse_counts(written, len(texts), where)
        parsed.fill(rest, formatted or _by_their_form(written, keys, where, warnings))
    return parsed


def _refuse_counts(texts: Sequence[str], n_values: int, where: str) -> None:
    counts = [text for text in texts if text.find("-") < 1 and _COUNT.fullmatch(text)]
    others = [text for text in counts if not _YEAR.fullmatch(text)]
    if len(counts) > n_values / 2 and len(others) > len(counts) / 10:
        raise InputError(
            f"{where}: {quoted(others[0])} is a number, not a date. If it counts days, set 'date_format' for this "
            "file, or 'day_counts' for this column, to excel, sas or stata."
        )


def _with_months_apart(texts: Sequence[str]) -> Sequence[str]:
    """195002 is a year and a month if many values are so, and none of six digits is otherwise."""
    six = {text for text in texts if len(text) == 6 and text.isdigit()}
    if len(six) > 12 and all(map(_YEAR_AND_MONTH.fullmatch, six)):
        return [f"{text[:4]}-{text[4:]}" if text in six else text for text in texts]
    return texts


def _by_their_form(texts: Sequence[str], keys: DateKeys, where: str, warnings: list[str]) -> ParsedDates:
    if all(map(_ISO.fullmatch, texts)):  # numpy reads those far faster, unless one is impossible
        with contextlib.suppress(ValueError):
            return ParsedDates.of(np.array(texts, "datetime64[D]"))
    texts = _with_months_apart(texts)
    refuse_unpadded([text for text in texts if text.isdigit()], ["%Y%m%d", "%d%m%Y", "%m%d%Y"], where)
    latest = _latest_year(keys)
    compact = [found[1].zfill(8) for text in texts if (found := _COMPACT.fullmatch(text))]
    year_first = 2 * sum("1800" < d[:4] < "2200" and (d[4:6] <= "12" or d[4:6] == "99") for d in compact) >= len(
        compact
    )
    readings = [_readings(text[: _LONGEST + 1], year_first) for text in texts]
    dates = {
        order: [_date(r[order], latest) if order in r else None for r in readings] for order in ("sure", "dmy", "mdy")
    }
    day_first = _day_first(texts, dates["dmy"], dates["mdy"], where) if keys.day_first is None else keys.day_first
    if keys.day_first is None and not any(dates["dmy"] + dates["mdy"]):  # no day is known: 07/99/1950
        months = [sum(_known_parts(r.get(order))[1] > 0 for r in readings) for order in ("dmy", "mdy")]
        day_first = months[0] >= months[1]
    orders = ["dmy" if day_first else "mdy"] * len(texts)
    if day_first == "mixed":
        orders = ["mdy" if mdy and not dmy else "dmy" for dmy, mdy in zip(dates["dmy"], dates["mdy"], strict=True)]
    chosen = [dates["sure"][k] or dates[order][k] for k, order in enumerate(orders)]
    used = [r.get("sure") or r.get(order) for r, order in zip(readings, orders, strict=True)]
    short = [k for k, parts in enumerate(used) if parts and len(parts[0]) == 2 and chosen[k]]
    if short and keys.latest_year is None:
        century = _century_warning(where, texts[short[0]], chosen[short[0]])
        warnings.append(f"{century}; if the year comes first, set 'date_format'.")
    parsed = ParsedDates.of(_as_days(chosen))
    for k in np.flatnonzero(np.isnat(parsed.dates)).tolist():
        parsed.parts[:2, k] = _known_parts(used[k])
        if not used[k] and _COMPACT.fullmatch(texts[k]):  # its year is unlikely
            used[k] = cut_as(texts[k], "%Y%m%d" if year_first else "%d%m%Y" if day_first else "%m%d%Y")
        parsed.written[:, k] = _as_written(used[k], latest)
    if day_first == "mixed":
        either = np.array([bool(d and m and d != m) for d, m in zip(dates["dmy"], dates["mdy"], strict=True)])
        parsed.dates[either], parsed.parts[1:, either] = _NO_DATE, np.nan
    return parsed
