"""Dates in the form that a file's `date_format` states."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from brlvof.errors import InputError, quoted
from brlvof.records.values.numbers import parse_numbers
from brlvof.records.values.years import in_century

ORIGINS = {
    "excel": datetime.datetime(1899, 12, 30),
    "sas": datetime.datetime(1960, 1, 1),
    "stata": datetime.datetime(1960, 1, 1),
}
_EXCELS_29_FEBRUARY_1900 = 60  # a day that never was, so earlier counts are one short
_WIDTHS = {"%Y": 4, "%j": 3, **dict.fromkeys(("%y", "%m", "%d", "%H", "%I", "%M", "%S"), 2)}
_RUN = re.compile(f"(?:{'|'.join(_WIDTHS)}){{2,}}")
_UNPADDED = {"%Y": r"(1[89]|20)\d\d", "%y": r"\d\d", "%m": "([1-9]|1[0-2])", "%d": r"([1-9]|[12]\d|3[01])"}
_LONGEST = 200  # characters of a date


class _Runs(NamedTuple):
    """The parts of a date that a format puts side by side, where only their widths tell them apart."""

    formats: list[str]
    first_width: int  # of the run that begins the format, or 0


@lru_cache(maxsize=64)
def _runs(date_format: str) -> _Runs:
    first = _RUN.match(date_format)
    width = sum(_WIDTHS[code] for code in re.findall("%.", first[0])) if first else 0
    return _Runs([run for run in _RUN.findall(date_format) if re.search("[Yymdj]", run)], width)


def is_likely_year(year: int) -> bool:
    """Among bare digits, another year means that they were cut in the wrong places. 1 and 9999 stand for no date."""
    return 1500 <= year <= 3000 or year in (1, 9999)


def _from_count(text: str, origin: str, decimal: str | None) -> datetime.datetime | None:
    days = parse_numbers([text], decimal or ".").item()
    if origin == "excel" and 1 <= days < _EXCELS_29_FEBRUARY_1900 + 1:
        if days >= _EXCELS_29_FEBRUARY_1900:
            return None
        days += 1
    return ORIGINS[origin] + datetime.timedelta(days)


def _from_codes(text: str, date_format: str, latest_year: int) -> datetime.datetime | None:
    """strptime alone would read 1021950 under %m%d%Y as 2 October, though a number loses only its first zeros."""
    runs = _runs(date_format)
    if _RUN.fullmatch(date_format) or date_format == "%y":
        text = re.sub(r"\.0+$", "", text)
    if first := re.match(r"\d+", text):
        text = first[0].zfill(2 if date_format == "%y" else runs.first_width) + text[first.end() :]
    moment = datetime.datetime.strptime(text, date_format)
    for run in runs.formats:
        in_full = moment.strftime(run.replace("%Y", f"{moment.year:04}"))
        if in_full not in text or ("%Y" in run and not is_likely_year(moment.year)):
            return None
    if not re.search("%[yx]", date_format):
        return moment
    year = in_century(moment.year, latest_year)
    if re.search("%[jUW]", date_format):  # which day that is depends on the century
        return moment.replace(year=year, month=1, day=1) + (moment - moment.replace(month=1, day=1))
    return moment.replace(year=year)


def read_as(
    text: str, date_format: str, latest_year: int = 2068, decimal: str | None = None
) -> datetime.datetime | None:
    """None for a text that is no possible date in this form."""
    if len(text) > _LONGEST:
        return None
    try:
        if date_format in ORIGINS:
            return _from_count(text, date_format, decimal)
        return _from_codes(text, date_format, latest_year)
    except (ValueError, OverflowError, re.error):
        return None


def cut_as(text: str, date_format: str) -> tuple[str, str, str] | None:
    """The year, the month and the day as they stand in this form, though they may make no date."""
    pieces = re.findall("%?.", date_format)
    codes = sorted(piece.lower() for piece in pieces if piece.startswith("%"))
    if codes != ["%d", "%m", "%y"] or not set(pieces).isdisjoint(("%D", "%M")):
        return None
    least = 2 if _runs(date_format).formats else 1
    fields = {
        "%Y": r"(?P<y>\d{4})",
        "%y": r"(?P<y>\d\d)",
        "%m": rf"(?P<m>\d{{{least},2}})",
        "%d": rf"(?P<d>\d{{{least},2}})",
    }
    form = "".join(fields.get(piece, re.escape(piece)) for piece in pieces)
    found = re.fullmatch(form, text.removesuffix(".0").zfill(_runs(date_format).first_width), re.ASCII)
    return (found["y"], found["m"], found["d"]) if found else None


def refuse_unpadded(texts: Sequence[str], formats: Sequence[str], where: str) -> None:
    """If months and days are run together without their zeros, 1121950 may be 1/12 or 11/2.

    That shows in values that are dates only so, such as 121950. Those that need their zeros speak against it.
    """
    codes = [re.findall("%.", given) for given in formats if re.fullmatch("(%[Yymd]){3}", given)]
    if not codes:
        return
    form = re.compile("|".join("".join(_UNPADDED[code] for code in of_format) for of_format in codes))
    sample = [text.removesuffix(".0") for text in texts[:: len(texts) // 500 + 1]]
    padded = {text for text in sample if any(read_as(text, given) for given in formats)}
    unpadded = {text for text in sample if form.fullmatch(text)}
    if padded and len(unpadded - padded) > len(padded - unpadded):
        raise InputError(
            f"{where}: in dates such as {quoted(min(unpadded - padded))}, months and days seem to lack their leading "
            "zeros, so it is unclear where one ends. Write them with two digits each, or with separators."
        )
