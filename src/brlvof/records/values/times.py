"""The time that a date is written with, and the day on which it falls in another zone."""

import re

import numpy as np
import pandas as pd

from brlvof.records.reading import DateKeys, zone_named
from brlvof.records.values.date_formats import read_as

_CLOCK = re.compile(r"(?i)(?<=\d)[t\s:,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?")
_ZONE = re.compile(r"(?i)\s*(z|utc|gmt)?\s*(?:([-+])(\d{1,2}):?(\d\d)?(?::(\d\d))?)?\s*(?:[(\[].*)?")
_DAY = 86_400  # seconds
_FURTHEST_EAST = 14 * 3600


def _clock(text: str, keys: DateKeys) -> tuple[float, float | None]:
    """In seconds, the time of day and the zone's offset: None if it shows none, and NaN for a name such as CST."""
    for form in (keys.day_counts, keys.date_format):
        if form and (moment := read_as(text, form, decimal=keys.decimal)):
            since_midnight = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
            offset = moment.utcoffset()
            return since_midnight.total_seconds(), None if offset is None else offset.total_seconds()
    found = _CLOCK.search(text[:200])
    if not found:
        return 0, None
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "p") if found[4] else int(found[1])
    seconds = 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
    zone = _ZONE.fullmatch(text[found.end() : 200])
    if not zone:
        return seconds, np.nan
    if not zone[2]:
        return seconds, 0 if zone[1] else None
    east = 3600 * int(zone[3]) + 60 * int(zone[4] or 0) + int(zone[5] or 0)
    return seconds, east if zone[2] == "+" else -east


def shows_time(text: str, keys: DateKeys) -> bool:
    """Whether a date is written with a time other than midnight."""
    return _clock(text, keys)[0] > 0


def written_utc_seconds(text: str, keys: DateKeys) -> float:
    """From UTC's midnight of the day as written to the moment. NaN for a date, or a midnight that shows no zone."""
    seconds, offset = _clock(text, keys)
    return np.nan if not seconds and offset is None else seconds - (offset or 0)


def days_in_zone(days: np.ndarray, utc_seconds: np.ndarray, zone: str) -> np.ndarray:
    """Those without a time stay, and so do the calendar's ends, which stand for no date."""
    timed = ~np.isnan(utc_seconds) & (days > np.datetime64("0002-01-01")) & (days < np.datetime64("9999-01-01"))
    moments = days[timed] + np.floor(utc_seconds[timed].round(3)).astype("timedelta64[s]")
    local = days.copy()
    local[timed] = pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone_named(zone)).tz_localize(None).to_numpy()
    return local


def zone_of_midnights(utc_seconds: np.ndarray) -> str | None:
    """An offset under which these timestamps fall on the next day, if nearly all are midnight in one zone.

    Summer time makes that zone's offset vary, and the largest serves for all.
    """
    seconds = utc_seconds[~np.isnan(utc_seconds)]
    east = -seconds % _DAY
    is_midnight = (east <= _FURTHEST_EAST) & (east % 900 == 0)
    if len(seconds) < 3 or not is_midnight.any():
        return None
    in_zone = is_midnight & (np.abs(east - np.median(east[is_midnight])) <= 3600)
    if in_zone.mean() < 0.9 or not (seconds[in_zone] > 0).any():
        return None
    hours, minutes = divmod(int(east[in_zone].max()) // 60, 60)
    return f"+{hours:02}:{minutes:02}"
