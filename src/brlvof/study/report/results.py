"""A finished study's summaries, read back for its report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.study.design import MAIN, Design, summary_name
from brlvof.study.planning.config import StudyRecord
from brlvof.study.planning.stamps import STUDY_FILE
from brlvof.study.report.labels import Labels
from brlvof.study.scoring.columns import TAKEN_NAMES
from brlvof.study.summary.aggregates import aggregate_path
from brlvof.study.summary.collection import design_table
from brlvof.study.summary.performance import PERCENT_COLUMNS, PERFORMANCE_COLUMNS
from brlvof.study.summary.stored import COPY_AGAIN, Summaries, level_text


def not_made(what: str, aggregate: str) -> str:
    return f"{what} cannot be made from these summaries, which have no {aggregate_path(aggregate)}."


@dataclass
class Results:
    """Where no design is named, the main one is meant."""

    study: StudyRecord
    stored: Summaries
    labels: Labels
    summaries: dict[str, pd.DataFrame] = field(default_factory=dict)  # those read so far, by design

    @classmethod
    def of_summaries(cls, study: StudyRecord, stored: Summaries, usual_labels: Labels) -> "Results":
        if MAIN not in study.designs or not study.methods:
            raise InputError(f"{stored.folder / STUDY_FILE} names no main design, or no method. {COPY_AGAIN}")
        if stored.fact("axis") not in (None, *study.designs[MAIN].factors):
            raise InputError(f"{stored.folder / STUDY_FILE}: the axis of its summaries is not a factor. {COPY_AGAIN}")
        names = study.report.labels
        methods = {m.name: label for m in study.methods if (label := m.label or names.get(m.name))}
        return cls(study, stored, usual_labels.for_study(names, methods))

    @property
    def methods(self) -> list[str]:
        return [method.name for method in self.study.methods]

    @property
    def baseline(self) -> str:
        return self.stored.fact("baseline")

    @property
    def design(self) -> Design:
        return self.study.designs[MAIN]

    @property
    def factors(self) -> list[str]:
        return list(self.design.factors)

    @property
    def varied(self) -> list[str]:
        return [name for name, levels in self.design.factors.items() if len(levels) > 1]

    @property
    def axis(self) -> str | None:
        """The factor that results are set against, if any varies."""
        return self.stored.fact("axis")

    @cached_property
    def _design_table(self) -> pd.DataFrame:
        return design_table(self.study)

    def configurations(self, design: str = MAIN) -> pd.DataFrame:
        """Each one's id and factors."""
        rows = self._design_table[self._design_table["design"] == design]
        return rows[["configuration", *self.study.designs[design].factors]]

    @cached_property
    def levels(self) -> list[Any]:
        """Of the axis. With no axis there is one, which has no name."""
        return list(self.configurations()[self.axis].unique()) if self.axis else [""]

    def _mismatch(self, name: str) -> InputError:
        return InputError(f"{self.stored.folder / name} is not of the study in {STUDY_FILE}. {COPY_AGAIN}")

    def summary_of(self, design: str) -> pd.DataFrame:
        """A row for each method and configuration. The levels are the study's, since a CSV file loses their types."""
        if design not in self.summaries:
            keys = pd.DataFrame({"method": self.methods}).merge(self.configurations(design), how="cross")
            keys = keys.drop(columns="configuration")
            table = self.stored.table(summary_name(design), list(keys))
            if any(list(table.get(name, ())) != [level_text(level) for level in keys[name]] for name in keys):
                raise self._mismatch(summary_name(design))
            self.summaries[design] = keys.join(table.drop(columns=list(keys)))
        return self.summaries[design]

    @property
    def summary(self) -> pd.DataFrame:
        return self.summary_of(MAIN)

    @property
    def summary_with_ids(self) -> pd.DataFrame:
        return self.summary.assign(configuration=np.tile(self.configurations()["configuration"], len(self.methods)))

    @property
    def user_measures(self) -> list[str]:
        others = {*self.factors, *self.names.values()}
        return [name for name in self.summary if name not in others and not TAKEN_NAMES.fullmatch(name)]

    @property
    def names(self) -> dict[str, str]:
        """What the summaries call the columns of summary/fair.py. Those of earlier releases have none."""
        return self.stored.contents.facts.get("columns", {})

    def of_point(self, score: str) -> str:
        """The column of the point estimate's score, or where the summaries lack it, that of the average draw."""
        return self.names.get(f"{score}_point", score)

    @cached_property
    def unranked(self) -> list[str]:
        """The methods with links in fewer configurations than another. Their means may lack the hard ones."""
        counts = self.summary.groupby("method", sort=False)[self.of_point("f1")].count()
        return list(counts.index[counts.between(1, counts.max() - 1)])

    @property
    def gave_draws(self) -> pd.Series:
        """For each row of the summary that has links."""
        return self.summary.dropna(subset="f1")["f1_sd"].notna()

    @cached_property
    def all_performance(self) -> pd.DataFrame:
        """estimands.csv without the factors, for every design."""
        keys = ["configuration", "estimand", "method"]
        table = self.stored.table("estimands.csv", keys, PERFORMANCE_COLUMNS)
        return table[[*keys, *PERFORMANCE_COLUMNS, *(name for name in PERCENT_COLUMNS if name in table)]]

    def performance_of(self, design: str) -> pd.DataFrame:
        """Where there is an estimate."""
        rows = self.all_performance
        return rows[
            rows["configuration"].isin(self.configurations(design)["configuration"]) & (rows["replications"] > 0)
        ]

    @cached_property
    def estimands(self) -> list[str]:
        """Those that any fit has."""
        rows, estimated = self.all_performance, set(self.performance_of(MAIN)["estimand"])
        in_order = rows.loc[rows["configuration"].isin(self.configurations()["configuration"]), "estimand"].unique()
        return [name for name in in_order if name in estimated]

    @cached_property
    def calibration(self) -> pd.DataFrame:
        return self.stored.table("calibration.csv", ["method", "configuration"])

    def aggregate(self, name: str, texts: Sequence[str] = (), factors: Sequence[str] = ()) -> pd.DataFrame | None:
        """None if the summaries lack it. Its columns `factors` hold levels of the main design."""
        path = aggregate_path(name)
        if not self.stored.has(path):
            return None
        table = self.stored.table(path, ["method", *texts, *factors])
        return table.assign(**{factor: self._as_levels(table[factor], factor, path) for factor in factors})

    def _as_levels(self, texts: pd.Series, factor: str, path: str) -> pd.Series:
        levels = self.configurations()[factor].drop_duplicates()
        place_of = {level_text(level): place for place, level in enumerate(levels)}
        if not set(texts) <= place_of.keys():
            raise self._mismatch(path)
        return levels.iloc[[place_of[text] for text in texts]].set_axis(texts.index)

    def _means(self, name: str) -> pd.DataFrame | None:
        table = self.aggregate(name, ["estimand", "level"])
        if table is None:
            return None
        if not set(table["method"]) <= set(self.methods) or not set(table.get("estimand", ())) <= set(self.estimands):
            raise self._mismatch(aggregate_path(name))
        return table

    def overall(self, name: str) -> pd.DataFrame | None:
        """The rows of an aggregate that cover every level of the axis."""
        table = self._means(name)
        return None if table is None else table[table["level"].isna()].drop(columns="level")

    def by_level(self, name: str) -> pd.DataFrame | None:
        """The rows of an aggregate for each `level` of the axis."""
        table = self._means(name)
        if table is None:
            return None
        if not self.axis:
            return table.assign(level="")
        table = table.dropna(subset="level")
        return table.assign(level=self._as_levels(table["level"], self.axis, aggregate_path(name)))
