"""The linkage spec. docs/spec.md describes every key."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.fields import AnyField, without_frequencies
from brlvof.compare.kinds.base import Comparison, Pad
from brlvof.model.families import known_family
from brlvof.model.priors import LinkPrior, Priors
from brlvof.records.sides import IN_A, IN_B
from brlvof.records.source import Source, path_text, source_keys
from brlvof.validation import ONE_OR_MORE, ChainLength, Positive, Strict, Text, Until

if TYPE_CHECKING:
    from brlvof.records.files import Files


class Key(Spelling):
    """A column, or its first characters, on which records must agree."""

    column: ColumnPair
    length: int | None = Field(default=None, ge=1)
    pad: Pad | None = None


class PassKey(Key):
    words: int | None = Field(default=None, ge=1, le=10)  # to agree on any one of this many rarest words

    @model_validator(mode="after")
    def _one_way(self) -> "PassKey":
        if self.words and self.length:
            raise ValueError("set 'words' or 'length', not both")
        return self

    def __str__(self) -> str:
        return f"{self.column}" + (f" (first {self.length})" if self.length else " (a word)" if self.words else "")


class Block(Key):
    faulty: bool = False
    error_prior: tuple[Positive, Positive] = (1.0, 1.0)


def _as_block(given: Any) -> Any:
    return given if isinstance(given, dict) and not {"a", "b"} & set(given) else {"column": given}


Pass = Annotated[list[Annotated[PassKey, BeforeValidator(_as_block)]], ONE_OR_MORE, Field(min_length=1, max_length=12)]


class Regression(Strict):
    formula: str
    family: Annotated[str, AfterValidator(known_family)] = "normal"

    @model_validator(mode="before")
    @classmethod
    def _bare_formula(cls, given: Any) -> Any:
        return {"formula": given} if isinstance(given, str) else given


_REGRESSIONS = TypeAdapter(Annotated[list[Regression], ONE_OR_MORE])


class Rule(Strict):
    forbid: str
    errors: bool = False
    evidence: bool | None = None  # false for the paper's form, in which passing the rule tells nothing

    @model_validator(mode="after")
    def _one_form(self) -> "Rule":
        if self.errors and self.evidence is False:
            raise ValueError("a rule with 'errors: true' forbids nothing, so it needs to be evidence")
        return self


class FileToLink(Source):
    repeats: bool | None = None  # left unsaid if false: a study's seeds depend on its linkage as written
    in_parts: bool | None = None  # by default it follows from the files' sizes: see linkage/large/choice.py


class Dated(Source):
    """Events or spells of B's records. `id` holds B's identifier."""

    id: Text
    date: Text | None = None
    start: Text | None = None
    end: Text | None = None
    where: dict[Text, Text] = Field(default_factory=dict)


class Identifier(Spelling):
    """A column whose values, where both records have one, are equal for a link and for no other pair."""

    identifier: ColumnPair
    pad: Pad | None = None


def _as_known(given: Any, info: ValidationInfo) -> Any:
    """Decided here, so that a fault is reported for the form that was meant."""
    if isinstance(given, Identifier | Source):
        return given
    if isinstance(given, dict) and "identifier" in given:
        return Identifier.model_validate(given)
    return Source.model_validate(source_keys(given), context=info.context)


KnownEntry = Annotated[Identifier | Source, BeforeValidator(_as_known)]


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
    until: Until | None = None
    tuning: int | None = Field(default=None, ge=0)  # by default the whole burn-in

    @model_validator(mode="after")
    def _tunes_in_burn_in(self) -> "Sampler":
        if self.tuning is not None and self.tuning > self.burn_in:
            raise ValueError(f"tuning ({self.tuning}) cannot be more than burn_in ({self.burn_in})")
        return self


Count = Annotated[float, Field(ge=0)]


class Carried(Strict):
    """What `start_from` adds to the priors. It stays in the result's spec, so that the saved folder is not needed."""

    is_batch: bool = False
    fields: dict[str, dict[str, tuple[Count, Count]]] = Field(default_factory=dict)  # links and non-links, by level
    linked_share: tuple[Positive, Positive] | None = None
    replacements: dict[str, tuple[Count, Count]] = Field(default_factory=dict)  # as `error_prior`, by faulty block


class PriorSpec(Strict):
    links: LinkPrior | None = None  # shared, but left unsaid: a study's seeds depend on its linkage as written
    linked_share: tuple[Positive, Positive] = (1.0, 1.0)
    m: Positive = 1.0
    u: Positive = 1.0
    outside_pairs: Annotated[float, Field(ge=0)] | None = None
    coefficient_sd: Positive = 2.5
    sigma_range: tuple[Positive, Positive] = (1e-3, 10.0)
    carried: Carried | None = None

    @model_validator(mode="after")
    def _ordered(self) -> "PriorSpec":
        if self.sigma_range[0] >= self.sigma_range[1]:
            raise ValueError("sigma_range must rise")
        return self

    @model_validator(mode="after")
    def _has_a_share(self) -> "PriorSpec":
        if self.links == "uniform" and self.linked_share != (1, 1):
            raise ValueError("'links: uniform' has no share of links, so leave out 'linked_share'")
        return self

    def for_files(self, files: "Files") -> Priors:
        """The engine's priors."""
        share = (self.carried and self.carried.linked_share) or self.linked_share
        sizes = files.a.n_records, files.b.n_records
        return Priors(share, self.coefficient_sd, self.sigma_range, self.links or "shared", sizes)


class Losses(Strict):
    missed_link: Positive = 1.0
    false_link: Positive = 1.0
    wrong_link: Positive = 2.0
    review: Positive | None = None


class Spec(Strict):
    version: Literal[1] = 1
    a: FileToLink
    b: FileToLink
    block: Annotated[list[Annotated[Block, BeforeValidator(_as_block)]], ONE_OR_MORE] = Field(default_factory=list)
    passes: Annotated[list[Pass], Field(min_length=1, max_length=50)] | None = None
    compare: list[AnyField] = Field(min_length=1)
    derive: list[Derived] = Field(default_factory=list)
    rules: list[Rule] = Field(default_factory=list)
    models: list[Regression] | Literal["auto"] = Field(default_factory=list)
    errors_by: Annotated[list[Text], ONE_OR_MORE] | None = None
    known: Annotated[list[KnownEntry], ONE_OR_MORE] | None = None
    start_from: Annotated[str, BeforeValidator(path_text), Field(min_length=1)] | None = None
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

    @field_validator("models", mode="before")
    @classmethod
    def _auto_or_regressions(cls, given: Any) -> Any:
        """Decided here, so that a fault in a list is not also reported as its not being 'auto'."""
        listed = given if isinstance(given, list | tuple) else [given]
        if not any(isinstance(model, str) and model.strip().casefold() == "auto" for model in listed):
            return _REGRESSIONS.validate_python(given)
        if len(listed) > 1:
            raise ValueError("'auto' cannot stand beside other models, since an association would count twice")
        return "auto"

    @model_validator(mode="after")
    def _one_file_repeats(self) -> "Spec":
        if self.a.repeats and self.b.repeats:
            raise ValueError(
                "'repeats' is set for both files, but one of them must have each person only once. Keep one record "
                "of each person in that file, for instance by an id of its own, and link again"
            )
        return self

    @model_validator(mode="after")
    def _may_be_in_parts(self) -> "Spec":
        if self.a.in_parts:
            raise ValueError("only b can be read 'in_parts', so give the larger file as b")
        if self.b.in_parts and (reason := self.why_not_in_parts):
            raise ValueError(f"b cannot be read 'in_parts' {reason}")
        return self

    @property
    def single_side(self) -> int:
        """The file whose records have one link at most."""
        return self.repeating or IN_A

    @property
    def why_not_in_parts(self) -> str | None:
        if self.repeating is not None:
            return "with 'repeats'"
        if not self.passes and all(block.faulty for block in self.block):
            return "without 'passes' or 'block', since every record would be compared"
        return None

    @model_validator(mode="after")
    def _one_u(self) -> "Spec":
        """A model of who has a partner gives each record a u of its own, which takes the place of frequency bands."""
        if any(model.family == "partner" for model in self.regressions):
            self.compare = self.without_frequencies().compare
        return self

    def without_frequencies(self) -> "Spec":
        return self.model_copy(update={"compare": [without_frequencies(field) for field in self.compare]})

    @property
    def repeating(self) -> int | None:
        """The side of the file that may have several records of a person."""
        return IN_A if self.a.repeats else IN_B if self.b.repeats else None

    @property
    def identifiers(self) -> list[Identifier]:
        return [entry for entry in self.known or () if isinstance(entry, Identifier)]

    @property
    def names_records(self) -> bool:
        """Whether 'known' or 'start_from' refers to records by their ids."""
        return bool(self.start_from) or len(self.known or ()) > len(self.identifiers)

    @property
    def uses_models(self) -> bool:
        return self.method != "brl"

    @property
    def finds_models(self) -> bool:
        return self.uses_models and self.models == "auto"

    @property
    def regressions(self) -> list[Regression]:
        """The models that are written out, if the method uses them."""
        return self.models if self.uses_models and self.models != "auto" else []

    @property
    def regressions_on_variables(self) -> list[Regression]:
        """Without any of who has a partner, whose outcome is no column."""
        return [model for model in self.regressions if model.family != "partner"]

    @property
    def parts(self) -> list[Comparison]:
        """Every comparison, those within joint fields too."""
        return [part for field in self.compare for part in field.parts]

    def as_written(self) -> dict[str, Any]:
        """Plain keys and values with the defaults filled in, and without any data frame."""
        return self.model_dump(mode="json", exclude_none=True)
