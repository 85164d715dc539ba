"""Stata, SPSS and SAS files: their value labels, and dates in any display format."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.records.dates import looks_like_dates
from brlvof.records.frames import as_typed
from brlvof.records.numbers import parse_numbers, plain_text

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
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}


def _days_from(origin: str, days: np.ndarray) -> np.ndarray:
    return np.datetime64(origin) + np.floor(days).astype("timedelta64[D]")


def _stata_dates(counts: np.ndarray, display: str) -> np.ndarray | None:
    """A week, month, quarter or half year is its first day. A year stays a number."""
    found = re.match(r"%-?(?:t([cCdwmqh])|d)", display)
    if not found:
        return None
    unit = found[1] or "d"
    if unit in _MONTHS_IN:
        return (np.datetime64("1960-01") + (counts * _MONTHS_IN[unit]).astype("timedelta64[M]")).astype("datetime64[D]")
    if unit == "w":  # every year has 52 weeks, the first starting on 1 January
        years = np.datetime64("1960") + (counts // 52).astype("timedelta64[Y]")
        return years + (counts % 52 * 7).astype("timedelta64[D]")
    return _days_from("1960-01-01", counts if unit == "d" else counts / 1000 / _DAY)


def _dates(counts: np.ndarray, display: str, reader: str) -> np.ndarray | None:
    """None if the display format is not one for dates."""
    if reader == "read_dta":
        return _stata_dates(counts, display)
    if reader in ("read_sav", "read_por"):
        return _days_from("1582-10-14", counts / _DAY) if _SPSS_DATES.fullmatch(display) else None
    if _SAS_TIMES.fullmatch(display):
        return _days_from("1960-01-01", counts / _DAY)
    return _days_from("1960-01-01", counts) if _SAS_DATES.fullmatch(display) else None


def _labelled(codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Categories in the order of their codes, unless the labels are themselves numbers or dates."""
    used = list(dict.fromkeys(labels[code] for code in sorted(codes.dropna().unique())))
    if np.isfinite(parse_numbers(used, ".")).all() or looks_like_dates(used):
        return codes.map(labels)
    return codes.map(labels).astype(pd.CategoricalDtype(used))


def read_statistical(path: Path, encoding: str | None) -> pd.DataFrame:
    """A variable whose values all have labels is read as those. `attrs["labels"]` has every variable's, by code."""
    import pyreadstat

    reader = READERS[path.suffix.lower()]
    options = {} if reader == "read_por" else {"encoding": encoding}
    frame, meta = getattr(pyreadstat, reader)(str(path), disable_datetime_conversion=True, **options)
    for column, display in meta.original_variable_types.items():
        if meta.readstat_variable_types[column] == "string":
            continue
        with np.errstate(invalid="ignore"):
            dates = _dates(frame[column].to_numpy(float, na_value=np.nan), display or "", reader)
        if dates is not None:
            frame[column] = pd.Series(dates.astype(str), dtype="str").mask(np.isnat(dates))
        elif meta.readstat_variable_types[column] == "float":
            frame[column] = as_typed(frame[column].astype(np.float32)).astype(float)
    for column, labels in meta.variable_value_labels.items():
        if frame[column].dropna().isin(list(labels)).all():
            frame[column] = _labelled(frame[column], labels)
    frame.attrs["labels"] = {
        column: {plain_text(code): label for code, label in labels.items()}
        for column, labels in meta.variable_value_labels.items()
    }
    return frame
