"""The result of a linkage."""

import os
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.linkage.spec import Losses
from brlvof.posterior.draws import Draws, PairProbabilities, pair_keys
from brlvof.posterior.estimate import bayes_estimate
from brlvof.records.files import Files
from brlvof.validation import validate


class Linkage:
    """The posterior of the links between two files. Made by `link`, `link_spec` or `load`."""

    def __init__(self, files: Files, draws: Draws, traces: dict[str, np.ndarray], about: dict[str, Any]) -> None:
        self._files, self._draws, self._traces, self._about = files, draws, traces, about
        sampler = about["spec"]["sampler"]
        self._kept = slice(sampler["burn_in"], None, sampler["thin"])

    def __repr__(self) -> str:
        return (
            f"<Linkage: {len(self.links):,} links, about {self.expected_false_links:,.1f} of them false; "
            f"{len(self._draws):,} draws>"
        )

    @property
    def warnings(self) -> list[str]:
        return self._about["warnings"]

    @property
    def n_links(self) -> np.ndarray:
        """The number of links in each draw, as (chains, draws)."""
        return self.trace("links").astype(int)

    def trace(self, parameter: str) -> np.ndarray:
        """The draws of a parameter that `diagnostics` lists, as (chains, draws)."""
        return self._traces[parameter][:, self._kept]

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Each parameter's posterior mean, SD and 95% interval, with R-hat, ESS and Geweke's test."""
        from brlvof.posterior.diagnostics import diagnostics_table

        return diagnostics_table({name: self.trace(name) for name in self._traces})

    @cached_property
    def _probabilities(self) -> PairProbabilities:
        return self._draws.probabilities()

    def _pair_table(self, chosen: np.ndarray) -> pd.DataFrame:
        a, b, probability = (values[chosen] for values in self._probabilities)
        order = np.lexsort((-probability, a))
        ids = {"id_a": self._files.a.ids[a[order]], "id_b": self._files.b.ids[b[order]]}
        return pd.DataFrame(ids, dtype="str").assign(probability=probability[order])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """id_a, id_b and probability for every pair that was ever drawn."""
        return self._pair_table(np.arange(len(self._probabilities.a)))

    def estimate(self, **losses: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The one-to-one Bayes estimate, and the candidates of the records that it leaves for review.

        The losses `missed_link`, `false_link`, `wrong_link` and `review` default to the spec's.
        """
        checked = validate(Losses, self._about["spec"]["losses"] | losses, "losses")
        links, review = bayes_estimate(self._probabilities, **checked.model_dump())
        return self._pair_table(links), self._pair_table(review)

    @cached_property
    def links(self) -> pd.DataFrame:
        """The one-to-one estimate under the spec's losses."""
        return self.estimate()[0]

    @property
    def expected_false_links(self) -> float:
        """How many rows of `links` are wrong, on average, if the model is right."""
        return float((1 - self.links["probability"]).sum())

    def _imputed_pairs(self, m: int) -> tuple[tuple[np.ndarray, np.ndarray], list[np.ndarray]]:
        """The pairs in any of m draws, and each draw's indices into them."""
        if m < 1:
            raise InputError(f"The number of linked data sets must be at least 1, not {m}.")
        drawn = [self._draws.links(draw) for draw in self._draws.spread_out(m)]
        a, b = (np.concatenate(side) for side in zip(*drawn, strict=True))
        _, first, index = np.unique(pair_keys(a, b), return_index=True, return_inverse=True)
        return (a[first], b[first]), np.split(index, np.cumsum([len(rows) for rows, _ in drawn])[:-1])

    def datasets(self, m: int = 20) -> Iterator[pd.DataFrame]:
        """m linked data sets, from draws as far apart as can be, with the columns of both files."""
        rows, sets = self._imputed_pairs(m)
        joined = self._files.joined(rows)
        return (joined.iloc[index].reset_index(drop=True) for index in sets)

    def pool(
        self,
        analysis: str | Callable[[pd.DataFrame], Any],
        *,
        m: int = 100,
        level: float = 0.95,
        family: Any = "normal",
        link: str | None = None,
        where: str | None = None,
        offset: str | None = None,
        robust: bool = False,
    ) -> pd.DataFrame:
        """Fit an analysis to m linked data sets and pool it by Rubin's rules.

        `analysis` is a formula, or a function that takes a linked data set and returns a fitted statsmodels
        model or (estimates, variances). The keywords from `family` on belong to formulas; `family` is a name
        or a statsmodels family. `linkage_share` is the part of each variance that is due to linkage.
        """
        from brlvof.analysis.formula import fit_formula
        from brlvof.analysis.pooling import as_fit, pool_fits

        if m < 2:
            raise InputError(f"Pooling needs at least 2 linked data sets, not {m}.")
        if isinstance(analysis, str):
            return pool_fits(
                fit_formula(self._files, *self._imputed_pairs(m), analysis, family, link, where, offset, robust),
                level,
            )
        if family != "normal" or link or where or offset or robust:
            raise InputError("family, link, where, offset and robust apply to a formula, not to a function.")
        return pool_fits([as_fit(analysis(data)) for data in self.datasets(m)], level)

    def export(self, path: str | os.PathLike[str], m: int = 20) -> None:
        """Write m linked data sets, numbered by a column `imputation`, to one .csv, .dta, .parquet or .xlsx file."""
        from brlvof.linkage.export import write_table

        stacked = pd.concat(dict(enumerate(self.datasets(m), start=1))).rename(columns={"imputation": "imputation_"})
        write_table(stacked.droplevel(1).reset_index(names="imputation"), Path(path))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the draws and report.html. The folder changes all at once or not at all."""
        from brlvof.linkage.storage import save

        save(self, Path(folder), overwrite)
