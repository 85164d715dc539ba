"""The linkage spec. docs/spec.md describes every key."""

from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from brlvof.validation import ChainLength, Strict

Positive = Annotated[float, Field(gt=0)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
_listed = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])
Dirichlet = Annotated[list[Positive], _listed, Field(min_length=1)]


class Reading(Strict):
    """How to read a file. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    date_format: str | None = None
    latest_year: int | None = None
    missing: Annotated[list[Text], _listed] | None = None


class Source(Reading):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    path: str | None = None
    data: pd.DataFrame | None = Field(default=None, exclude=True)  # from Python, in place of a path
    id: Text | None = None

    @model_validator(mode="after")
    def _has_content(self) -> "Source":
        if (self.path is None) == (self.data is None):
            raise ValueError("give a path (or, from Python, data in its place)")
        return self


class ColumnPair(Strict):
    a: Text
    b: Text

    @model_validator(mode="before")
    @classmethod
    def _same_name(cls, given: Any) -> Any:
        return {"a": given, "b": given} if isinstance(given, str | int) else given

    def __str__(self) -> str:
        return self.a if self.a == self.b else f"{self.a}/{self.b}"


class Block(Strict):
    column: ColumnPair
    length: int | None = Field(default=None, ge=1)
    pad: int | None = Field(default=None, ge=1, le=100)
    faulty: bool = False
    error_prior: tuple[Positive, Positive] = (1.0, 1.0)


def _as_block(given: Any) -> Any:
    return given if isinstance(given, dict) and not {"a", "b"} & set(given) else {"column": given}


_KEYS_OF_KIND = {
    "exact": {"column", "pad"},
    "prefix": {"column", "pad", "lengths", "min_length"},
    "date": {"column"},
    "string": {"column", "measure", "thresholds"},
    "numeric": {"column", "within"},
    "joint": {"fields"},
}
_REQUIRED = {"column", "lengths", "within", "fields"}


class Compare(Strict):
    kind: Literal["exact", "prefix", "date", "string", "numeric", "joint"] = "exact"
    column: ColumnPair | None = None
    pad: int | None = Field(default=None, ge=1, le=100)
    lengths: Annotated[list[Annotated[int, Field(ge=1)]], _listed, Field(min_length=1, max_length=50)] | None = None
    min_length: int | None = Field(default=None, ge=1)
    measure: Literal["jaro_winkler", "levenshtein"] | None = None
    thresholds: Annotated[list[Annotated[float, Field(gt=0, le=1)]], _listed, Field(max_length=50)] | None = None
    within: Annotated[list[Annotated[float, Field(ge=0)]], _listed, Field(min_length=1, max_length=50)] | None = None
    fields: Annotated[list["Compare"], Field(min_length=2)] | None = None
    prior_m: Dirichlet | None = None
    prior_u: Dirichlet | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_column(cls, given: Any) -> Any:
        return {"column": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> "Compare":
        for key in sorted(set().union(*_KEYS_OF_KIND.values())):
            given, allowed = getattr(self, key) is not None, key in _KEYS_OF_KIND[self.kind]
            if given and not allowed:
                raise ValueError(f"'{key}' does not apply to kind {self.kind}")
            if allowed and not given and key in _REQUIRED:
                raise ValueError(f"kind {self.kind} needs '{key}'")
        if any(part.fields or part.prior_m or part.prior_u for part in self.fields or ()):
            raise ValueError("the parts of a joint field cannot be joint or have priors of their own")
        return self


class Regression(Strict):
    formula: str
    family: Literal["normal", "bernoulli", "poisson"] = "normal"

    @model_validator(mode="before")
    @classmethod
    def _bare_formula(cls, given: Any) -> Any:
        return {"formula": given} if isinstance(given, str) else given


class Rule(Strict):
    forbid: str
    errors: bool = False


class Dated(Source):
    """Events or spells of B's records. `id` holds B's identifier."""

    id: Text
    date: Text | None = None
    start: Text | None = None
    end: Text | None = None
    where: dict[Text, Text] = Field(default_factory=dict)


class Derived(Strict):
    name: str = Field(pattern=r"^[A-Za-z_]\w*$")
    kind: Literal["difference", "event_change", "covered"]
    a: Text
    b: Text | None = None
    days: int = Field(default=180, ge=1, le=36500)
    events: Dated | None = None
    spells: Dated | None = None

    @model_validator(mode="after")
    def _complete(self) -> "Derived":
        if self.kind == "difference" and not self.b:
            raise ValueError("kind difference needs 'b'")
        if self.kind == "event_change" and not (self.events and self.events.date):
            raise ValueError("kind event_change needs 'events' with path, id and date")
        if self.kind == "covered" and not (self.spells and self.spells.start and self.spells.end):
            raise ValueError("kind covered needs 'spells' with path, id, start and end")
        return self


class Sampler(ChainLength):
    chains: int = Field(default=2, ge=1, le=64)
    seed: int = Field(default=1, ge=0)
    thin: int = Field(default=1, ge=1)
    algorithm: Literal["fast", "every_pair", "metropolis"] = "fast"


class PriorSpec(Strict):
    linked_share: tuple[Positive, Positive] = (1.0, 1.0)
    m: Positive = 1.0
    u: Positive = 1.0
    coefficient_sd: Positive = 2.5
    sigma_range: tuple[Positive, Positive] = (1e-3, 10.0)

    @model_validator(mode="after")
    def _ordered(self) -> "PriorSpec":
        if self.sigma_range[0] >= self.sigma_range[1]:
            raise ValueError("sigma_range must rise")
        return self


class Losses(Strict):
    missed_link: Positive = 1.0
    false_link: Positive = 1.0
    wrong_link: Positive = 2.0
    review: Positive | None = None


class Spec(Strict):
    version: Literal[1] = 1
    a: Source
    b: Source
    block: Annotated[list[Annotated[Block, BeforeValidator(_as_block)]], _listed] = Field(default_factory=list)
    compare: list[Compare] = Field(min_length=1)
    derive: list[Derived] = Field(default_factory=list)
    rules: list[Rule] = Field(default_factory=list)
    models: Annotated[list[Regression], _listed] = Field(default_factory=list)
    method: Literal["brl", "brlvof", "brlvof_ind"] | None = None
    sampler: Sampler = Sampler()
    priors: PriorSpec = PriorSpec()
    losses: Losses = Losses()
    max_memory_gb: Positive = 4.0

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_keys(cls, given: Any) -> Any:
        """A key whose lines are all commented out reads as null."""
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given
