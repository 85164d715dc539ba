"""What a result records of the run that made it."""

import itertools
from typing import Any

from pydantic import BaseModel, field_serializer

from brlvof.linkage.spec import Spec
from brlvof.model.priors import BANDS

# The further traces where a file repeats people.
PERSONS = "persons linked"
CROWDING = "P(another unlinked record in a block)"
COPYING = "P(a second record copies the first)"
CONTINUATION = [
    f"P(another record | {first}{f' to {end - 1}' if end > first + 1 else ''})"
    for first, end in itertools.pairwise(BANDS)
]


class LevelTraces(BaseModel):
    """One level of agreement, and the names of the traces of its m and u."""

    field: str
    level: str
    m: str
    u: str
    entry: int | None = None  # the place of its field among all, counted from 0; format 1 has none


class ColumnUsed(BaseModel):
    """A column that the linkage read, with its numbers of missing cells and impossible dates."""

    file: str
    column: str
    missing: int
    impossible: int


class PassUsed(BaseModel):
    name: str
    pairs: int


class TiedRecords(BaseModel):
    """Those of a file that repeats people which were linked together with identical ones."""

    records: int
    groups: int


class WeightBand(BaseModel):
    """The candidates whose fields give them at least so many bits, and less than the next band's."""

    least: float
    links: float
    non_links: float
    expected_non_links: float


class ModelFit(BaseModel):
    """See linkage/judging/model_fit.py. The strong pairs are those of the bands from `even_weight` on."""

    even_weight: float
    bands: list[WeightBand]
    strong_non_links: float
    strong_expected: float
    is_surplus: bool  # more than chance explains, and enough to matter
    surplus_levels: str  # those that most of the surplus has
    hidden_false_links: float
    link_correlation: float  # the highest between two fields' weights, among links
    correlated_fields: list[str]


class FoundPairing(BaseModel):
    """Two scores that go together among links. See linkage/associations/pairing.py."""

    columns: tuple[list[str], list[str]]  # those that count most in A's score, and in B's
    bits: float  # of evidence, on records that it was not fitted to
    correlation: float
    strengths: list[float]  # by fold
    strays: list[float]


class FoundSelection(BaseModel):
    """A score that tells which of a file's records have a partner."""

    side: int
    columns: list[str]
    bits: float
    cuts: list[float]  # between its levels, in nats


class FoundAssociations(BaseModel):
    """What `models: auto` found."""

    n_links: float = 0.0  # that they were learnt from
    folds: int = 1
    tried: tuple[list[str], list[str]] = ([], [])
    columns: tuple[list[str], list[str]] = ([], [])  # all that are in any score
    refused: list[str] = []  # since they go together among non-links that agree on the fields
    pairings: list[FoundPairing] = []
    cuts: list[float] = []  # between the levels that the pairings give together, in nats
    shares: list[list[float]] = []  # of those levels: as expected among links, and as found among rivals
    selections: list[FoundSelection] = []

    @property
    def are_found(self) -> bool:
        return bool(self.pairings or self.selections)


class About(BaseModel):
    brlvof_version: str
    spec: Spec
    method: str
    pairs: int
    blocks: int
    max_links: int
    levels: list[LevelTraces]
    columns: list[ColumnUsed]
    warnings: list[str]
    passes: list[PassUsed] = []
    fit: ModelFit | None = None
    associations: FoundAssociations | None = None
    tied: TiedRecords | None = None

    @property
    def associated_columns(self) -> set[tuple[int, str]]:
        """The side and the name of each column that `models: auto` put to use."""
        by_file = self.associations.columns if self.associations else ()
        return {(side, name) for side, names in enumerate(by_file) for name in names}

    @field_serializer("spec")
    def _as_written(self, spec: Spec) -> dict[str, Any]:
        return spec.as_written()
