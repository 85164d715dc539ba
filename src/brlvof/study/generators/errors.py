"""The errors of data entry. Each function changes every value that it is given."""

import datetime
import string
from collections.abc import Callable

import numpy as np

Mistake = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Rate = float | np.ndarray  # for all records, or for each


def mistype(text: str, rng: np.random.Generator) -> str:
    """One character is replaced, dropped, added or swapped with the next. A code of digits keeps its length."""
    while True:
        place, slip = rng.integers(len(text)), rng.integers(2 if text.isdigit() else 4)
        alphabet = string.digits if text[place].isdigit() else string.ascii_lowercase
        key, head, tail = alphabet[rng.integers(len(alphabet))], text[:place], text[place + 1 :]
        replaced, swapped = head + key + tail, head + tail[:1] + text[place] + tail[1:]
        typed = (replaced, swapped, head + tail, head + text[place] + key + tail)[slip]
        if typed.strip() and typed.casefold() != text.casefold():
            return typed


def typing_errors(texts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.array([mistype(text, rng) for text in texts], object)


def _misdate(text: str, rng: np.random.Generator) -> str:
    """The day or the month is wrong, the two are swapped, or the year is out by up to three. The date is possible."""
    right = datetime.date.fromisoformat(text)
    while True:
        changes = (
            {"day": rng.integers(1, 32)},
            {"month": rng.integers(1, 13)},
            {"day": right.month, "month": right.day},
            {"year": right.year + rng.integers(-3, 4)},
        )[rng.integers(4)]
        try:
            if (wrong := right.replace(**changes)) != right:
                return wrong.isoformat()
        except ValueError:
            continue


def date_errors(dates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of ISO dates."""
    return np.array([_misdate(text, rng) for text in dates], object)


def miscoding(pool: np.ndarray) -> Mistake:
    """Another of the pool's values, the common ones more often. A pool of one value allows no error."""
    varied = bool(len(pool)) and bool((pool != pool[0]).any())

    def miscode(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        new = values.copy()
        while varied and (same := np.flatnonzero(new == values)).size:
            new[same] = rng.choice(pool, len(same))
        return new

    return miscode


def is_present(values: np.ndarray) -> np.ndarray:
    return values != None if values.dtype == object else ~np.isnan(values)  # noqa: E711 (elementwise)


def as_recorded(
    values: np.ndarray, mistake: Mistake, error_rate: Rate, missing_rate: Rate, rng: np.random.Generator
) -> np.ndarray:
    """With one stream of random numbers, a higher rate hits the same records as a lower one, and more."""
    wrong, missing = rng.random(len(values)) < error_rate, rng.random(len(values)) < missing_rate
    recorded = values.copy() if values.dtype == object else values.astype(float)
    wrong &= is_present(recorded)
    recorded[wrong] = mistake(recorded[wrong], rng)
    recorded[missing] = None
    return recorded
