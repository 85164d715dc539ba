"""The errors of the estimate, overall and by group: the links that the draws dispute, and the fields that differ."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.comparators import MISSING
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.quality.flow import is_linked
from brlvof.records.sides import IN_A

ALL = "All"
LINKS, PERSONS = "links", "persons"
MEASURES = ("false", "missed", "precision", "recall")


class RecordGroups(NamedTuple):
    """A category for each record of one file."""

    name: str
    side: int
    values: pd.Series

    def of(self, rows: np.ndarray) -> np.ndarray:
        return self.values.cat.codes.to_numpy()[rows].astype(np.int64)

    @property
    def labels(self) -> list[str]:
        return list(self.values.cat.categories)


class _Spans(NamedTuple):
    """Runs of draws in which a pair is a link, or a person has any link. `rows` and `estimate` are by side."""

    rows: dict[int, np.ndarray]
    first: np.ndarray
    last: np.ndarray
    is_estimated: np.ndarray
    estimate: dict[int, np.ndarray]


def _of_links(fitted: FittedLinkage) -> _Spans:
    a, b, first, last = fitted.draws.stretches
    rows, estimate = dict(enumerate((a, b))), dict(enumerate(fitted.linked_rows))
    single = fitted.about.spec.single_side
    partner = np.full(len(fitted.files[single]), -1)
    partner[estimate[single]] = estimate[1 - single]
    return _Spans(rows, first, last, partner[rows[single]] == rows[1 - single], estimate)


def _of_persons(fitted: FittedLinkage, side: int) -> _Spans:
    """Each stretch of a person's links is cut to the draws that no earlier one covers."""
    stretches, n_draws = fitted.draws.stretches, len(fitted.draws)
    start = stretches[side].astype(np.int64) * n_draws  # so that one running maximum serves all persons
    order = np.argsort(start + stretches.first)
    first, last = (start + stretches.first)[order], (start + stretches.last)[order]
    first[1:] = np.maximum(first[1:], np.maximum.accumulate(last)[:-1] + 1)
    first, last = first[first <= last], last[first <= last]
    person, linked = first // n_draws, is_linked(fitted, side)
    return _Spans({side: person}, first % n_draws, last % n_draws, linked[person], {side: np.flatnonzero(linked)})


def _errors(spans: _Spans, groups: RecordGroups, n_draws: int) -> pd.DataFrame:
    """Each draw in turn is taken for the truth."""
    shape = len(groups.labels), 2, n_draws + 1
    start = (2 * groups.of(spans.rows[groups.side]) + spans.is_estimated) * shape[2]
    begun, ended = (np.bincount(start + draw, minlength=np.prod(shape)) for draw in (spans.first, spans.last + 1))
    missed, found = (begun - ended).reshape(shape).cumsum(axis=2)[..., :-1].transpose(1, 0, 2)
    size = np.bincount(groups.of(spans.estimate[groups.side]), minlength=shape[0])[:, None]
    table = pd.DataFrame({"column": groups.name, "group": groups.labels, "linked": size[:, 0]})
    with np.errstate(invalid="ignore"):  # a share of no links
        by_draw = size - found, missed, found / size, found / (found + missed)
    for name, values in zip(MEASURES, by_draw, strict=True):
        draws = pd.DataFrame(values.T)
        table[name] = draws.mean()
        table[[f"{name}_lower", f"{name}_upper"]] = draws.quantile([0.025, 0.975]).T
    return table


def everyone(fitted: FittedLinkage, side: int) -> RecordGroups:
    return RecordGroups("", side, pd.Series(pd.Categorical.from_codes(np.zeros(len(fitted.files[side]), int), [ALL])))


def error_table(fitted: FittedLinkage, by: Sequence[RecordGroups]) -> pd.DataFrame:
    units = {LINKS: _of_links(fitted)}
    if (repeating := fitted.about.spec.repeating) is not None:
        units[PERSONS] = _of_persons(fitted, 1 - repeating)
    tables = [
        _errors(spans, groups, len(fitted.draws)).assign(unit=unit)
        for unit, spans in units.items()
        for groups in (everyone(fitted, min(spans.rows)), *by)
        if groups.side in spans.rows
    ]
    return pd.concat(tables).set_index("unit").reset_index()


def _field_shares(fitted: FittedLinkage, by: Sequence[RecordGroups]) -> Iterator[pd.DataFrame]:
    rows, states = fitted.linked_rows, {}
    for part in fitted.about.spec.parts:
        comparator, name = part.comparator(fitted.files), part.name
        level = comparator.levels(*rows)
        while name in states:
            name += "'"
        states[name] = (level != MISSING) & (level < comparator.first_top_level), level == MISSING
    for groups in (everyone(fitted, IN_A), *by):
        codes, n_groups = groups.of(rows[groups.side]), len(groups.labels)
        size = pd.Series(np.bincount(codes, minlength=n_groups))
        for name, marks in states.items():
            differs, missing = (np.bincount(codes[marked], minlength=n_groups) / size for marked in marks)
            keys = {"column": groups.name, "group": groups.labels, "field": name}
            yield pd.DataFrame(keys | {"linked": size, "differs": differs, "missing": missing})


def field_table(fitted: FittedLinkage, by: Sequence[RecordGroups]) -> pd.DataFrame:
    """The shares of the estimate's links in which a field agrees less than fully, and in which it is missing."""
    return pd.concat(_field_shares(fitted, by), ignore_index=True)
