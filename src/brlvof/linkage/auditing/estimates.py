"""The figures of an audit, overall and by group, and the size of sample that a wanted margin takes."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.linkage.auditing.designs import BANDS, FAINT, FIXED, IS_OF_LINKS, N_STRATA, allocation
from brlvof.linkage.auditing.evidence import (
    FALSE,
    FOUND,
    MISSED,
    TRUE,
    LabelledPopulation,
    labelled_pairs,
    labelled_records,
)
from brlvof.linkage.auditing.history import AuditHistory, history_of
from brlvof.linkage.auditing.intervals import AuditedFigure, Statistic, audited_figure
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.sides import IN_A, IN_B

STATISTICS: dict[str, Statistic] = {
    "false_links": lambda n: n[..., FALSE],
    "precision": lambda n: n[..., TRUE] / n.sum(axis=-1),
    "true_near_misses": lambda n: n[..., TRUE],
    "missed_links": lambda n: n[..., MISSED],
    "recall": lambda n: n[..., FOUND] / (n[..., FOUND] + n[..., MISSED]),
    "overlap": lambda n: n[..., FOUND] + n[..., MISSED],
    "share_true": lambda n: n[..., TRUE] / n.sum(axis=-1),
}
LINKS, NEAR_MISSES = "links", "near misses"  # in the place of a column, in the rows on calibration
_SIZE_STEP = 1.05  # how nearly a needed size is found


class AuditGroup(NamedTuple):
    """Some records of one file, and the pairs that they are in."""

    column: str
    label: str
    side: int
    is_member: np.ndarray


class AuditMeasure(NamedTuple):
    """One row of an audit's table."""

    statistic: str
    of: LabelledPopulation
    is_member: np.ndarray
    column: str = ""
    group: str = ""

    @property
    def name(self) -> str:
        return f"{self.statistic}[{self.column}: {self.group}]" if self.column else self.statistic

    def figure(self) -> AuditedFigure:
        statistic = STATISTICS[self.statistic]
        with np.errstate(invalid="ignore"):
            model = float(statistic(self.of.chances[self.is_member].sum(axis=0)))
        return audited_figure(self.of.tally(self.is_member), statistic, model)


class Audit:
    """If records of both files were looked up, the larger sample gives recall and the overlap."""

    def __init__(self, fitted: FittedLinkage, history: AuditHistory) -> None:
        self.fitted, self.history = fitted, history
        self.looked_up = [found for side in (IN_A, IN_B) if (found := labelled_records(fitted, history, side))]
        self.records = max(self.looked_up, key=lambda records: records.n_labels, default=None)
        self.pairs = labelled_pairs(fitted, history, self.looked_up)

    def overall_measures(self) -> Iterator[AuditMeasure]:
        stratum, is_linked = self.pairs.population.stratum, self.pairs.population.is_linked
        yield from (AuditMeasure(name, self.pairs, is_linked) for name in ("false_links", "precision"))
        if any(self.history.lists[label.sample].side is None for label in self.history.labels):
            yield AuditMeasure("true_near_misses", self.pairs, ~is_linked & (stratum != FAINT) & (stratum != FIXED))
        if records := self.records:
            everyone = np.ones(len(records.outcome), bool)
            yield from (AuditMeasure(name, records, everyone) for name in ("missed_links", "recall", "overlap"))

    def _by_band(self) -> Iterator[AuditMeasure]:
        seen = self.pairs.population.by_stratum(self.pairs.outcome >= 0)
        for stratum in np.flatnonzero(seen):
            column = LINKS if IS_OF_LINKS[stratum] else NEAR_MISSES
            yield AuditMeasure(
                "share_true", self.pairs, self.pairs.population.stratum == stratum, column, BANDS[stratum]
            )

    def _by_group(self, group: AuditGroup) -> Iterator[AuditMeasure]:
        pairs = self.pairs.population
        if (is_member := pairs.is_linked & group.is_member[pairs.items[group.side]]).any():
            for name in ("false_links", "precision"):
                yield AuditMeasure(name, self.pairs, is_member, group.column, group.label)
        if self.records and self.records.population.side == group.side:
            for name in ("missed_links", "recall", "overlap"):
                yield AuditMeasure(name, self.records, group.is_member, group.column, group.label)

    def details(self, groups: Sequence[AuditGroup]) -> Iterator[AuditMeasure]:
        yield from self._by_band()
        for group in groups:
            yield from self._by_group(group)

    @cached_property
    def overall(self) -> dict[str, AuditedFigure]:
        figures = {measure.name: measure.figure() for measure in self.overall_measures()}
        if (overlap := figures.get("overlap")) and self.fitted.about.spec.repeating is None:
            most = min(len(self.fitted.files.a), len(self.fitted.files.b))
            limited = {name: min(value, most) for name, value in overlap._asdict().items() if name != "labels"}
            figures["overlap"] = overlap._replace(**limited)
        return figures

    def table(self, groups: Sequence[AuditGroup] = ()) -> pd.DataFrame:
        rows = [(name, *figure, "", "") for name, figure in self.overall.items()]
        rows += [(measure.name, *measure.figure(), measure.column, measure.group) for measure in self.details(groups)]
        table = pd.DataFrame(rows, columns=["measure", *AuditedFigure._fields, "column", "group"])
        return table.astype({"labels": int}).set_index("measure")


def audit_of(fitted: FittedLinkage) -> Audit | None:
    history = history_of(fitted)
    return Audit(fitted, history) if history and history.labels else None


def size_needed(labelled: LabelledPopulation, statistic: str, margin: float) -> int:
    """Of a sample whose limits would be within the margin, if it showed the rates that the labels suggest."""
    population, smoothed = labelled.population, labelled.smoothed_counts()
    shares = smoothed / smoothed.sum(axis=1, keepdims=True).clip(1e-12)
    is_member = population.is_linked if population.side is None else np.ones(len(population.stratum), bool)
    tally, sizes = labelled.tally(is_member), population.by_stratum(is_member)

    def is_enough(size: int) -> bool:
        taken = np.minimum(allocation(population, size), sizes)
        weight = np.divide(sizes - taken, taken, out=np.full(N_STRATA, np.inf), where=taken > 0)
        planned = tally._replace(
            counts=taken[:, None] * shares, unsure=np.zeros(N_STRATA), rest=sizes - taken, weight=weight
        )
        return not audited_figure(planned, STATISTICS[statistic], np.nan).exceeds(margin)

    too_few, enough = 1, int((population.stratum != FIXED).sum())
    while enough > max(too_few * _SIZE_STEP, too_few + 1):
        size = max(int(np.sqrt(too_few * enough)), too_few + 1)
        too_few, enough = (too_few, size) if is_enough(size) else (size, enough)
    return enough
