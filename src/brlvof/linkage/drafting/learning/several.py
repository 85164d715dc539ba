"""Views of several columns at once: any of them, all of them joined, or each against the words of one."""

import datetime
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from brlvof.compare.kinds import String
from brlvof.linkage.drafting.learning.codes import may_be_codes, same_meanings
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.trial import LEAST_LINKS, Trial
from brlvof.linkage.drafting.learning.view import FileKeys, View, a_then_b, free_name, keys_of
from brlvof.linkage.heuristics.headers import is_birth, meaning, split_dates
from brlvof.records.formats.grid import name_key
from brlvof.records.values.spelling import all_steps, fold, respell

_SAMPLE = 100  # links, in which the order of parts is looked up
_SOME, _MOSTLY = 0.1, 0.6  # of the links
_DATE_FORMS = ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y")


def any_of(view: View, more: Sequence[Sequence[str]]) -> View:
    """With further columns of each file that may hold the value."""
    now = view.compare.model_dump()["also"] or {}
    also = {name: [*(now.get(name) or ()), *own] or None for name, own in zip("ab", more, strict=True)}
    reason = "the value may be in any of these columns"
    return view.changed("" if reason in view.reasons else reason, also=also)


def swapped(one: View, other: View) -> Iterator[list[View]]:
    first, second = one.compare, other.compare
    if isinstance(first, String) and isinstance(second, String) and not (first.swapped_with or second.swapped_with):
        ignore = all_steps(first.ignore, second.ignore) or None
        keys = keys_of([one, other])
        yield [
            replace(view, keys=keys).changed("some records have the two swapped", swapped_with=column, ignore=ignore)
            for view, column in ((one, second.column), (other, first.column))
        ]


def _plain(trial: Trial, side: int, name: str) -> list[str]:
    codes, texts = trial.files[side].distinct(name)
    chosen = [fold(texts[code][:200]) if code >= 0 else "" for code in codes[trial.links[side][:_SAMPLE]].tolist()]
    return respell(chosen, ["script", "punctuation", "spaces"])


def in_their_order(trial: Trial, side: int, parts: Sequence[str], whole: str) -> list[str] | None:
    """As they stand in the other file's column. None if that seldom has two of them, so that they are no parts."""
    wholes = _plain(trial, 1 - side, whole)

    def starts(name: str) -> list[int]:
        return [text.find(own) if own else -1 for own, text in zip(_plain(trial, side, name), wholes, strict=True)]

    places = np.array([starts(name) for name in parts])
    if ((places >= 0).sum(axis=0) > 1).sum() < _SOME * len(wholes):
        return None
    return [parts[k] for k in np.argsort([own[own >= 0].mean() if own.max() >= 0 else np.inf for own in places])]


def joined(trial: Trial, side: int, parts: Sequence[str]) -> tuple[Profile, FileKeys]:
    """One column, or several that `combine` joins."""
    if len(parts) == 1:
        return Profile(trial.files[side], parts[0]), {}
    name = free_name(trial.files[side], "_".join(parts)[:60])
    keys: FileKeys = {"combine": {name: list(parts)}}
    return Profile(trial.table(side, keys), name), keys


def date_from(trial: Trial, side: int, pieces: dict[str, str]) -> tuple[Profile, FileKeys]:
    name = free_name(trial.files[side], f"date_from_{pieces['year']}")
    keys: FileKeys = {"combine": {name: {part: pieces[part] for part in ("year", "month", "day") if part in pieces}}}
    return Profile(trial.table(side, keys), name), keys


def date_within(trial: Trial, date: Profile, side: int, code: Profile) -> tuple[Profile, FileKeys] | None:
    """The characters of a code on this side that spell the other's date, as in many national numbers."""
    codes, parts = code.codes[trial.links[side][:_SAMPLE]], date.date_parts[:, trial.links[1 - side][:_SAMPLE]].T
    known = [(code.texts[k], own) for k, own in zip(codes, parts, strict=True) if k >= 0 and not np.isnan(own).any()]
    places: Counter[tuple[str, int, int]] = Counter()
    for form, (text, own) in itertools.product(_DATE_FORMS, known):
        spelt = datetime.date(*map(int, own)).strftime(form)
        if (start := text.find(spelt)) >= 0:
            places[form, start + 1, start + len(spelt)] += 1
    for (form, first, last), count in places.items():  # the longer forms come first
        if count >= max(LEAST_LINKS, _MOSTLY * len(known)):
            name = free_name(trial.files[side], f"date_in_{code.name}")
            excerpt = {"column": code.name, "characters": f"{first}-{last}"}
            keys: FileKeys = {"combine": {name: excerpt}, "date_format": {name: form}}
            return Profile(trial.table(side, keys), name), keys
    return None


def named_pieces(date: str, names: list[str]) -> dict[str, str]:
    """Such as birth_year, birth_month and birth_day for dob."""
    for stem, pieces in split_dates(names).items():
        if (meaning(date) == "birth_date" and (is_birth(stem) or not stem)) or (stem and stem in name_key(date)):
            return pieces
    return {}


def pieces_of(trial: Trial, date: Profile, side: int, columns: Sequence[Profile]) -> dict[str, str]:
    """The columns of this side that have the year, the month and the day of the other's date, as far as any do."""
    pieces: dict[str, str] = {}
    if not trial.has_links:
        return pieces
    for part, values in zip(("year", "month", "day"), date.date_parts, strict=True):

        def agreement(column: Profile, values: np.ndarray = values, part: str = part) -> float:
            if column.numbers is not None:
                own, other = column.numbers[trial.links[side]], values[trial.links[1 - side]]
                known = ~np.isnan(own + other)
                return float(np.mean((own - other)[known] % 100 == 0)) if known.any() else 0.0
            if part != "month" or not may_be_codes(trial, column):
                return 0.0
            months = np.nan_to_num(values).astype(int) - 1
            return same_meanings(trial, *a_then_b(side, column.codes, months))[2] if months.max() >= 0 else 0.0

        best = max((column for column in columns if column.name not in pieces.values()), key=agreement, default=None)
        if best is None or agreement(best) < (_MOSTLY if pieces else _MOSTLY / 2):
            break
        pieces[part] = best.name
    return pieces
