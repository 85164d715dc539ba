"""Stata, SPSS and SAS files: their value labels, and dates, times and durations in any display format."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.records.formats.cells import tidy
from brlvof.records.formats.content import Content
from brlvof.records.frames import as_typed
from brlvof.records.values.dates import looks_like_dates
from brlvof.records.values.numbers import parse_numbers, plain_text

READERS = {
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
}
_DAY = 86_400
_SAS_TIMES = re.compile(r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|[EB]8601D[TNZX]|IS8601D[TNZ]|NLDATM[A-Z]*)[\d.]*")
_SAS_DATES = re.compile(
    r"(DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR|MONTH|MONNAME|QTRR?|JULIAN|JULDAY"
    r"|DOWNAME|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|[EB]8601DA|IS8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX))[\d.]*"
)
_SPSS_DATES = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*")
_SAS_DURATIONS = re.compile(r"(TIME|HHMM|HOUR|MMSS)[\d.]*")
_SAS_CLOCKS = re.compile(r"(TOD|TIMEAMPM|NLTIMAP|NLTIME|([EB]|IS)8601(T[MZX]|LZ))[\d.]*")
_SPSS_DURATIONS = re.compile(r"[DM]?TIME[\d.]*")
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}
_AFTER_LEAP_SECONDS = np.sort(
    np.array(
        [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
        + [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)],
        "datetime64[s]",
    )
)
_FARTHEST = 1e12  # seconds. What lies beyond is an impossible date either way, and must not wrap around.


def _moments(seconds: np.ndarray, origin: str = "1960-01-01") -> np.ndarray:
    milliseconds = np.round(1000 * seconds.clip(-_FARTHEST, _FARTHEST))
    return np.datetime64(origin, "ms") + milliseconds.astype("timedelta64[ms]")


def _from_clock(seconds: np.ndarray) -> np.ndarray:
    """What is shown as a time of day may be one, or a duration of some days, or the time of a date."""
    known = seconds[~np.isnan(seconds)]
    if ((known >= 0) & (known < _DAY)).all():
        return pd.Series(_moments(seconds)).dt.time.to_numpy()
    return seconds / _DAY if (np.abs(known) < 366 * _DAY).all() else _moments(seconds)


def _without_leap_seconds(seconds: np.ndarray) -> np.ndarray:
    """A leap second itself becomes the second before it."""
    starts = (_AFTER_LEAP_SECONDS - np.datetime64("1960")).astype(float) + np.arange(len(_AFTER_LEAP_SECONDS))
    return seconds - np.searchsorted(starts, seconds, side="right")


def _stata_times(counts: np.ndarray, display: str) -> np.ndarray | None:
    """A week, month, quarter or half year is its first day. A year stays a number."""
    found = re.match(r"%-?(?:t([cCdwmqh])|d)(.*)", display)
    if not found:
        return None
    unit, shown = found[1] or "d", found[2]
    if unit in "cC":
        seconds = _without_leap_seconds(counts / 1000) if unit == "C" else counts / 1000
        is_clock = re.fullmatch(r"(?i)(hh|mm|ss|\.s+|[ap]\.?m\.?|!.|[\W_])+", shown)
        return _from_clock(seconds) if is_clock else _moments(seconds)
    counts = counts.clip(-_FARTHEST / _DAY, _FARTHEST / _DAY)
    if unit in _MONTHS_IN:
        months = np.floor(counts) * _MONTHS_IN[unit]
        return (np.datetime64("1960-01") + months.astype("timedelta64[M]")).astype("datetime64[s]")
    if unit == "w":  # every year has 52 weeks, the first starting on 1 January
        years = np.datetime64("1960") + (counts // 52).astype("timedelta64[Y]")
        return (years + (counts % 52 // 1 * 7).astype("timedelta64[D]")).astype("datetime64[s]")
    return _moments(counts * _DAY)


def _times(counts: np.ndarray, display: str, reader: str) -> np.ndarray | None:
    """Dates, times of day, or a duration's days. None if the display format is for none of those."""
    if reader == "read_dta":
        return _stata_times(counts, display)
    if reader in ("read_sav", "read_por"):
        if _SPSS_DURATIONS.fullmatch(display):
            return counts / _DAY
        return _moments(counts, "1582-10-14") if _SPSS_DATES.fullmatch(display) else None
    display = display.upper()
    if _SAS_DURATIONS.fullmatch(display):
        return counts / _DAY
    if _SAS_CLOCKS.fullmatch(display):
        return _from_clock(counts)
    if _SAS_TIMES.fullmatch(display):
        return _moments(counts)
    return _moments(counts * _DAY) if _SAS_DATES.fullmatch(display) else None


def _labelled(codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Categories in the order of their codes, unless the labels are themselves numbers or dates."""
    used = list(dict.fromkeys(labels[code] for code in sorted(codes.dropna().unique())))
    if np.isfinite(parse_numbers(used, ".")).all() or looks_like_dates(used):
        return codes.map(labels)
    return codes.map(labels).astype(pd.CategoricalDtype(used))


def _labels_of_times(times: pd.Series, codes: pd.Series, labels: dict[Any, str]) -> dict[Any, str]:
    """By what their codes have become, so that `missing` can still name a label such as Refused."""
    has_label = codes.isin(list(labels))
    texts = tidy(times[has_label].reset_index(drop=True)).values
    return dict(zip(texts, codes[has_label].map(labels), strict=True))


def read_statistical(content: Content, encoding: str | None) -> pd.DataFrame:
    """A variable whose values all have labels is read as those. `attrs["labels"]` has every variable's, by code."""
    import pyreadstat

    reader = READERS[content.suffix]
    options = {} if reader == "read_por" else {"encoding": encoding}
    file = str(content.held) if isinstance(content.held, Path) else content.open()
    frame, meta = getattr(pyreadstat, reader)(file, disable_datetime_conversion=True, **options)
    labelled = dict(meta.variable_value_labels)
    for column, display in meta.original_variable_types.items():
        if meta.readstat_variable_types[column] == "string":
            continue
        with np.errstate(invalid="ignore", over="ignore"):  # NaN becomes NaT, and infinity is clipped
            times = _times(frame[column].to_numpy(float, na_value=np.nan), display or "", reader)
        if times is not None:
            codes = frame[column]
            frame[column] = times
            if labels := labelled.pop(column, None):
                labelled[column] = _labels_of_times(frame[column], codes, labels)
        elif meta.readstat_variable_types[column] == "float":
            frame[column] = as_typed(frame[column].astype(np.float32)).astype(float)
    for column, labels in labelled.items():
        if frame[column].dtype.kind != "M" and frame[column].dropna().isin(list(labels)).all():
            frame[column] = _labelled(frame[column], labels)
    frame.attrs["labels"] = {
        column: {plain_text(code): label for code, label in labels.items()} for column, labels in labelled.items()
    }
    return frame
