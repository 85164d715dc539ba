"""A finished study, read back for its report."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from brlvof.study.config import StudyRecord
from brlvof.study.design import MAIN, Design
from brlvof.study.summary import summarise


@dataclass
class Results:
    """`all_fits` is fits.parquet. Where no design is named, the main one is meant."""

    study: StudyRecord
    all_fits: pd.DataFrame
    summaries: dict[str, pd.DataFrame] = field(default_factory=dict)  # those computed so far, by design

    @classmethod
    def read(cls, study: StudyRecord, folder: Path) -> "Results":
        return cls(study, pd.read_parquet(folder / "fits.parquet"))

    @property
    def methods(self) -> list[str]:
        return [method.name for method in self.study.methods]

    @property
    def design(self) -> Design:
        return self.study.designs[MAIN]

    @property
    def factors(self) -> list[str]:
        return list(self.design.factors)

    def fits_of(self, design: str) -> pd.DataFrame:
        return self.all_fits[self.all_fits["design"] == design]

    def summary_of(self, design: str) -> pd.DataFrame:
        if design not in self.summaries:
            self.summaries[design] = summarise(self.fits_of(design), ["method", *self.study.designs[design].factors])
        return self.summaries[design]

    @cached_property
    def fits(self) -> pd.DataFrame:
        return self.fits_of(MAIN)

    @property
    def summary(self) -> pd.DataFrame:
        return self.summary_of(MAIN)

    def paired_difference(self, design: str, method: str, baseline: str, measure: str) -> pd.DataFrame:
        """`mean` and `sem` over replications of method minus baseline, by the design's factors."""
        fits, factors = self.fits_of(design), list(self.study.designs[design].factors)
        fits = fits.assign(bias=(fits["rho"] - fits["rho_true"]).abs()).set_index([*factors, "replication"])
        difference = fits.loc[fits["method"] == method, measure] - fits.loc[fits["method"] == baseline, measure]
        return difference.groupby(level=factors).agg(["mean", "sem"])
