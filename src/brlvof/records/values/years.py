"""Dates as the numbers that formulas and conditions compute with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

DAYS_IN_A_YEAR = 365.2425


def in_century(year: Any, latest_year: int) -> Any:
    """The last year up to `latest_year` that ends in the same two digits. It takes arrays too."""
    return latest_year - (latest_year - year) % 100


def _start_and_length(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In days, and since 1970, of whole years."""

    def start(year: np.ndarray) -> np.ndarray:
        past = year - 1
        return 365 * (year - 1970) + past // 4 - past // 100 + past // 400 - 477  # 477 leap days came before 1970

    return start(years), start(years + 1) - start(years)


def decimal_years(dates: ArrayLike) -> np.ndarray:
    """The year, and the share of it that has passed, so that 1 January is a whole number. NaN for a missing date."""
    days = np.asarray(dates, "datetime64[D]")
    known = days[~np.isnat(days)].view(np.int64)
    if len(known) and (span := np.ptp(known) + 1) < len(known) // 2:  # each day is worked out once
        of_day = decimal_years((known.min() + np.arange(span)).astype("datetime64[D]"))
        years = np.full(days.shape, np.nan)
        years[~np.isnat(days)] = of_day[known - known.min()]
        return years
    years = np.where(np.isnat(days), np.nan, 1970 + days.astype("datetime64[Y]").astype(float))
    start, length = _start_and_length(years)
    return years + (days.astype(float) - start) / length


def _days(decimal: np.ndarray) -> np.ndarray:
    years = np.floor(decimal)
    start, length = _start_and_length(years)
    return start + np.round((decimal - years) * length, 6)


def years_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """From decimal years. It counts the days, so that equal spans are equal whether or not they lie in leap years."""
    return (_days(later) - _days(earlier)) / DAYS_IN_A_YEAR


def are_years(numbers: np.ndarray) -> bool:
    """Whether they can stand for years of the calendar, as 1950 can and 19500101 cannot. 9999 means never."""
    known = numbers[~np.isnan(numbers)]
    return not known.size or bool((((known > 1000) & (known < 3000)) | (known == 9999)).mean() >= 0.5)
