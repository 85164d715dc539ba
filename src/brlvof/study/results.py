"""A finished study, read back for its report."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from brlvof.study.design import MAIN
from brlvof.study.summary import summarise

PAPER_SIZES = {"n_a": 500, "n_b": 1000, "n_links": 300, "beta_u": 0.05}


@dataclass
class Results:
    study: dict[str, Any]
    all_fits: pd.DataFrame

    @classmethod
    def read(cls, study: dict[str, Any], folder: Path) -> "Results":
        return cls(study, pd.read_parquet(folder / "fits.parquet"))

    @property
    def methods(self) -> list[str]:
        return [method["name"] for method in self.study["methods"]]

    @property
    def design(self) -> dict[str, Any]:
        return self.study["designs"][MAIN]

    @property
    def factors(self) -> list[str]:
        return list(self.design["factors"])

    @property
    def follows_paper(self) -> bool:
        """Whether the data are the paper's, so that its numbers and claims apply."""
        return self.design["generator"] == "paper" and PAPER_SIZES.items() <= self.design["settings"].items()

    def fits_of(self, design: str) -> pd.DataFrame:
        return self.all_fits[self.all_fits["design"] == design]

    def summary_of(self, design: str) -> pd.DataFrame:
        return summarise(self.fits_of(design), ["method", *self.study["designs"][design]["factors"]])

    @cached_property
    def fits(self) -> pd.DataFrame:
        return self.fits_of(MAIN)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summary_of(MAIN)

    @cached_property
    def collapsed(self) -> pd.DataFrame:
        """For the paper's factors: the summary over all levels of p and beta_m."""
        return summarise(self.fits, ["method", "model", "sigma", "epsilon"])

    @cached_property
    def blocking(self) -> pd.DataFrame | None:
        """The summary of the design of Table S12, if the study has it."""
        names = [name for name, design in self.study["designs"].items() if design["generator"] == "small_blocks"]
        return self.summary_of(names[0]) if names else None

    def paired_difference(self, design: str, method: str, baseline: str, measure: str) -> pd.DataFrame:
        """`mean` and `sem` over replications of method minus baseline, by the design's factors."""
        fits, factors = self.fits_of(design), list(self.study["designs"][design]["factors"])
        fits = fits.assign(bias=(fits["rho"] - fits["rho_true"]).abs()).set_index([*factors, "replication"])
        difference = fits.loc[fits["method"] == method, measure] - fits.loc[fits["method"] == baseline, measure]
        return difference.groupby(level=factors).agg(["mean", "sem"])
