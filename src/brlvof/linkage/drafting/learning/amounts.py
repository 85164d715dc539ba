"""Other views of numbers, dates, ages and coordinates, and the best of them by a trial."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Age, Distance, Numeric
from brlvof.compare.kinds.date import days_since_1970
from brlvof.linkage.drafting.learning.kinds import MANY_NUMBERS, pair_of
from brlvof.linkage.drafting.learning.ladders import distances_among_links, pruned, rounded
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.several import joined
from brlvof.linkage.drafting.learning.trial import LEAST_LINKS, Trial
from brlvof.linkage.drafting.learning.view import FileKeys, View, a_then_b, merged
from brlvof.records.values.years import DAYS_IN_A_YEAR

_NEAR = 0.05  # the usual difference, over the spread, of one quantity under two names
_NEAR_IN_OTHER_UNITS = 0.015  # and if it must be converted. Two variables of an analysis are further apart
_SOME = 0.15  # of the links, if they are far nearer still; the others may be false
_DEGREES = r"-?\d{1,3}[.,]\d{3,}"
_KILOMETRES = [0.03, 0.1, 0.3, 1, 3, 10, 100]  # random pairs are too far apart to choose among them
_OLDEST = 150  # years
_AGE_UNITS = {"years": 1, "months": 12, "days": DAYS_IN_A_YEAR}
_DATE_KEYS: list[tuple[str, dict[str, object]]] = [
    ("some years are in the wrong century", {"any_century": True}),
    ("each part goes wrong by itself", {"parts": True}),
    ("years are often a little off", {"years": [1, 2, 5]}),
]


def _of_links(trial: Trial, in_a: np.ndarray, in_b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b = in_a[trial.links[0]], in_b[trial.links[1]]
    return a[~np.isnan(a + b)], b[~np.isnan(a + b)]


def _conversions(a: np.ndarray, b: np.ndarray, are_whole: bool, are_namesakes: bool) -> Iterator[tuple[float, float]]:
    """Factors and shifts that may bring the links' values in B to those in A."""
    spread_a, spread_b = (np.subtract(*np.quantile(own, [0.85, 0.15])) / 2 for own in (a, b))

    def error(times: float, plus: float) -> float:
        return float(np.median(np.abs(a - times * b - plus)))

    if are_namesakes or error(1, 0) <= _NEAR * spread_a or np.mean(np.abs(a - b) <= _NEAR * spread_a / 5) >= _SOME:
        yield 1.0, 0.0
    if not (spread_a and spread_b and error(1, 0)):
        return
    sign = 1.0 if np.median((a - np.median(a)) * (b - np.median(b))) >= 0 else -1.0
    shift = float(np.quantile(a - sign * b, 0.5, method="lower"))
    if shift and (are_namesakes or (are_whole and error(sign, shift) <= 1 < spread_a / 4)):
        yield sign, rounded(shift, 6)
    times = sign * spread_a / spread_b
    residual = np.abs(a - times * b - np.median(a - times * b))
    if len(set(b[near := residual <= np.quantile(residual, 0.7)])) > 2:
        times, plus = np.polyfit(b[near], a[near], 1)
        limit = min(0.3 * spread_a, error(sign, shift) / 2) if are_namesakes else _NEAR_IN_OTHER_UNITS * spread_a
        if error(times, plus) < limit and abs(abs(times) - 1) > 0.05 and len(set(a[near])) > 2:
            yield rounded(times, 5), rounded(plus, 5) if abs(plus) > 0.02 * spread_a else 0.0


def as_numbers(trial: Trial, a: Profile, b: Profile, are_namesakes: bool) -> Iterator[View]:
    if a.numbers is None or b.numbers is None or min(len(a.texts), len(b.texts)) < 3:
        return
    linked = _of_links(trial, a.numbers, b.numbers)
    if len(linked[0]) < LEAST_LINKS or (a.is_whole and np.median(np.abs(linked[0])) >= 1e7):  # those are identifiers
        return
    for times, plus in _conversions(*linked, a.is_whole and b.is_whole, are_namesakes):
        keys: dict[str, Any] = {"times": None if times == 1 else times, "plus": plus or None}
        reason = "by distance, after converting B's values" if any(keys.values()) else "by distance"
        view = View(Numeric(column=pair_of(a, b), within=[0], **keys), (a.number_keys, b.number_keys), (reason,))
        in_a, in_b = a.numbers[trial.pairs[0]], b.numbers[trial.pairs[1]] * times + plus
        yield pruned(trial, view, "within", distances_among_links(trial, np.abs(in_a - in_b))[::-1])
        if (
            linked[0].min() >= 0
            and np.quantile(linked[0], 0.9) > 3 * np.quantile(linked[0], 0.1) > 0
            and (len(a.texts) > MANY_NUMBERS or not a.is_whole)
        ):
            shares = distances_among_links(trial, np.abs(in_a - in_b) / np.maximum(np.fmax(in_a, in_b), 1e-300))
            yield pruned(trial, view.changed(relative=True), "within", [cut for cut in shares[::-1] if cut < 1])


def keep_step(trial: Trial, a: Profile, b: Profile) -> bool:
    """Whether many links' values are the same time apart, if plain numbers count days."""
    in_a, in_b = (np.asarray(own.on_a_scale) / (1 if own.is_date or own.is_years else DAYS_IN_A_YEAR) for own in (a, b))
    apart = np.subtract(*_of_links(trial, in_a, in_b))
    return len(apart) > 0 and max(np.mean(np.abs(apart - usual) <= 1) for usual in (0, np.median(apart))) >= 0.3


def _read_as(view: View, side: int, keys: FileKeys, reason: str) -> View:
    both = a_then_b(side, merged(view.keys[side], keys), view.keys[1 - side])
    return replace(view, keys=both, reasons=(*view.reasons, reason) if reason else view.reasons)


def _best_read(trial: Trial, view: View, columns: dict[int, Profile]) -> View:
    """Of the ways to read each side's dates. If neither file shows whether days come first, a trial cannot tell."""
    readings = {side: column.date_readings for side, column in columns.items()}
    n_unclear = sum(own[0][0].get("day_first") == {columns[side].name: True} for side, own in readings.items())
    if n_unclear > trial.has_links:
        return view
    for side in readings:
        views = [_read_as(view, side, *reading) for reading in readings[side]]
        of_b = readings[1][0][0] if side == 0 and 1 in readings else {}  # it is read in its first way meanwhile
        tried = [_read_as(own, 1, of_b, "") for own in views]
        best = trial.best_one(tried[0], tried[1:])
        likest = max(tried, key=lambda own: trial.share_equal(own)[0])  # dates that are all a day off tell as much
        view = views[tried.index(likest if trial.share_equal(likest)[0] > trial.share_equal(best)[0] + _SOME else best)]
    return view


def best_for_dates(trial: Trial, view: View, a: Profile, b: Profile) -> View:
    by_parts = view.changed(within=None, typos=True)
    by_parts = _best_read(trial, by_parts, {0: a, 1: b})
    view = replace(by_parts, compare=view.compare)
    if not trial.levels(by_parts):
        return view
    files = trial.files_for(view.keys)
    if any(files[side].gaps[own.name].impossible for side, own in enumerate((a, b))):
        as_written = by_parts.changed("some have an impossible part", impossible=True)
        n_known = [np.isfinite(np.append(*own.compare.values(files))).sum() for own in (by_parts, as_written)]
        by_parts = as_written if n_known[1] > n_known[0] else by_parts
    if not trial.has_links or trial.agrees_fully(by_parts):
        return view if getattr(view.compare, "within", None) else by_parts
    for reason, keys in _DATE_KEYS:
        by_parts = trial.best_one(by_parts, [by_parts.changed(reason, **keys)])
    parts = files.a.date_parts(a.name), files.b.date_parts(b.name)
    if any(np.mean(np.isnan(own[2]) != np.isnan(own[0])) > 0.01 for own in parts):
        return by_parts
    days = distances_among_links(
        trial, np.abs(np.subtract(*(days_since_1970(parts[s])[trial.pairs[s]] for s in (0, 1))))
    )
    by_days = view.changed("links are some days apart", typos=None, impossible=None, within=[1])
    others = [pruned(trial, by_days, "within", days[:0:-1])] if len(days) > 1 else []
    others += [own.changed(typos=True) for own in others]
    return trial.best_one(by_parts, others)


def as_ages(trial: Trial, birth: Profile, age: Profile, side: int, dates: list[Profile]) -> Iterator[View]:
    """The age is on this side, and was taken at one of that file's `dates` or on one day for all."""
    if age.on_a_scale is None or age.is_date or birth.on_a_scale is None or not (birth.is_date or birth.is_years):
        return
    born = birth.on_a_scale + (0.5 if birth.is_years else 0)
    years, ages = born[trial.links[1 - side]], age.on_a_scale[trial.links[side]]
    known = ~np.isnan(years + ages)
    if known.sum() < LEAST_LINKS or np.cov(years[known], ages[known])[0, 1] >= 0:
        return
    unit = min(_AGE_UNITS, key=lambda own: np.subtract(*np.nanquantile(years + ages / _AGE_UNITS[own], [0.8, 0.2])))
    if np.nanquantile(ages, 0.9) > _OLDEST * _AGE_UNITS[unit]:
        return
    at = np.nanmedian(years + (ages + 0.5 * (age.is_whole or age.numbers is None)) / _AGE_UNITS[unit])
    day = np.datetime64("1970-01-01") + int((at - 1970) * DAYS_IN_A_YEAR)
    column = pair_of(*a_then_b(side, age, birth))
    for when in (str(day), *(date.name for date in dates)):
        keys: dict[str, Any] = {"age_in": "ab"[side], "at": when, "unit": None if unit == "years" else unit}
        view = View(Age(column=column, within=[0], **keys), reasons=("an age against a date of birth",))
        view = _best_read(trial, _read_as(view, side, age.number_keys, ""), {1 - side: birth})
        yield pruned(trial, view, "within", [60, 15, 5, 2, 1, 0] if unit == "days" else [5, 3, 2, 1, 0])


def _in_kilometres(trial: Trial, view: View) -> Iterator[View]:
    if trial.levels(view):  # or the numbers are out of range
        yield view.changed("kilometres apart")


def as_place(trial: Trial, one: View, other: View) -> Iterator[View]:
    """Two fields of numbers with many decimals, either of which may be the latitude."""
    columns: list[ColumnPair] = [view.compare.column for view in (one, other) if isinstance(view.compare, Numeric)]
    if len(columns) < 2 or any(Profile(trial.files.a, column.a).share(f"^{_DEGREES}$") < 0.8 for column in columns):
        return
    columns.sort(key=lambda column: "lat" not in str(column).casefold())  # the values may not tell
    for latitude, longitude in (columns, columns[::-1]):
        for view in _in_kilometres(trial, View(Distance(column=latitude, longitude=longitude, within=_KILOMETRES))):
            yield view
            return


def as_points(trial: Trial, columns: Sequence[Sequence[Profile]]) -> Iterator[View]:
    """Where a column has both coordinates, and the other file has them in one column or in two."""
    point = f"{_DEGREES}[,; ]+{_DEGREES}"
    points: list[list[tuple[Profile, FileKeys]]] = [
        [(own, {}) for own in of_file if own.share(point) > 0.8] for of_file in columns
    ]
    for side in [side for side in (0, 1) if points[1 - side] and not points[side]]:
        degrees = [own.name for own in columns[side] if own.share(f"^{_DEGREES}$") > 0.8][:4]
        points[side] = [joined(trial, side, parts) for parts in itertools.permutations(degrees, 2)]
    for (a, keys_a), (b, keys_b) in itertools.product(*points):
        yield from _in_kilometres(trial, View(Distance(column=pair_of(a, b), within=_KILOMETRES), (keys_a, keys_b)))
