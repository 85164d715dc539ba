"""A finished linkage as the package sees it. Users get it wrapped in a `Linkage`."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.linkage.about import About
from brlvof.linkage.associations.scores import Scores
from brlvof.linkage.heuristics.twins import Twins, find_twins
from brlvof.linkage.heuristics.unused import Unused, unused_identifiers
from brlvof.linkage.problem.columns_read import columns_read
from brlvof.linkage.spec import Losses
from brlvof.posterior.draws import Draws, PairProbabilities
from brlvof.posterior.estimate import bayes_estimate
from brlvof.records.files import Files
from brlvof.records.sides import Rows


class Estimate(NamedTuple):
    """The links, and the candidates of the records left for review. Each has id_a, id_b, probability."""

    links: pd.DataFrame
    review: pd.DataFrame

    @property
    def expected_false_links(self) -> float:
        return float((1 - self.links["probability"]).sum())


@dataclass
class AuditStore:
    """Where a result keeps its samples and their labels, which come after it is finished. See auditing/history.py."""

    content: bytes = b""
    fingerprint: str = ""
    manifest: Path | None = None  # of the folder that it was read from, or last saved in
    _as_saved: bytes = b""

    def attach(self, manifest: Path) -> None:
        self.manifest, self._as_saved = manifest.absolute(), manifest.read_bytes()

    @property
    def folder(self) -> Path | None:
        """Unless it is gone, or holds another result by now."""
        with suppress(OSError):
            if self.manifest and self.manifest.read_bytes() == self._as_saved:
                return self.manifest.parent
        return None


@dataclass(frozen=True)
class FittedLinkage:
    """`traces` has each parameter in every sweep, burn-in included, as (chains, sweeps)."""

    files: Files
    draws: Draws
    traces: dict[str, np.ndarray]
    about: About
    known_diagnostics: pd.DataFrame | None = None  # those of a run that has just ended
    scores: Scores | None = None  # of `models: auto`
    changes: pd.DataFrame | None = None  # since the result of `start_from`
    audit_store: AuditStore = field(default_factory=AuditStore, init=False)

    def trace(self, parameter: str) -> np.ndarray:
        """The sweeps that were kept, as (chains, draws)."""
        sampler = self.about.spec.sampler
        return self.traces[parameter][:, sampler.burn_in :: sampler.thin]

    @property
    def n_links(self) -> np.ndarray:
        return self.trace("links").astype(int)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        if self.known_diagnostics is not None:
            return self.known_diagnostics
        from brlvof.posterior.diagnostics import diagnostics_table

        return diagnostics_table({name: self.trace(name) for name in self.traces})

    @cached_property
    def probabilities(self) -> PairProbabilities:
        return self.draws.probabilities()

    def _in_order(self, chosen: np.ndarray) -> np.ndarray:
        """By A's rows, and then the likeliest first."""
        return chosen[np.lexsort((-self.probabilities.probability[chosen], self.probabilities.a[chosen]))]

    def _pair_table(self, chosen: np.ndarray) -> pd.DataFrame:
        order = self._in_order(chosen)
        a, b, probability = (values[order] for values in self.probabilities)
        ids = {"id_a": self.files.a.id_texts.array[a], "id_b": self.files.b.id_texts.array[b]}
        return pd.DataFrame(ids).assign(probability=probability)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return self._pair_table(np.arange(len(self.probabilities.a)))

    def _chosen_under(self, losses: Losses) -> tuple[np.ndarray, np.ndarray]:
        links, review = bayes_estimate(self.probabilities, **losses.model_dump(), repeating=self.about.spec.repeating)
        return self._in_order(links), review

    @cached_property
    def _chosen(self) -> tuple[np.ndarray, np.ndarray]:
        return self._chosen_under(self.about.spec.losses)

    def estimate_under(self, losses: Losses) -> Estimate:
        return Estimate(*map(self._pair_table, self._chosen_under(losses)))

    @cached_property
    def estimate(self) -> Estimate:
        """Under the spec's losses."""
        return Estimate(*map(self._pair_table, self._chosen))

    @property
    def link_places(self) -> np.ndarray:
        """Where the estimate's links are in `probabilities`."""
        return self._chosen[0]

    @cached_property
    def linked_rows(self) -> Rows:
        """Those of the estimate's links, in their order."""
        return self.probabilities.a[self.link_places], self.probabilities.b[self.link_places]

    @cached_property
    def twins(self) -> Twins:
        return find_twins(self.files, self.about.spec, self.linked_rows)

    @cached_property
    def possible_twins(self) -> pd.DataFrame:
        """The links of the estimate that agree on everything but the given name."""
        return self.estimate.links.iloc[self.twins.places]

    @cached_property
    def unused(self) -> Unused:
        if self.files.is_batch:  # too few records to tell what a column holds
            return Unused([], [])
        (a, b), spec = self.linked_rows, self.about.spec
        once = slice(None) if spec.repeating is None else np.unique((b, a)[spec.repeating], return_index=True)[1]
        return unused_identifiers(self.files, columns_read(self.files, spec), (a[once], b[once]))

    def drawn(self, m: int) -> list[Rows]:
        """The links of m draws, which are as far apart as can be."""
        if m < 1:
            raise InputError(f"The number of linked data sets must be at least 1, not {m}.")
        return [self.draws.links(draw) for draw in self.draws.spread_out(m)]
