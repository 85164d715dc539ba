"""A study's configuration, checked before any job starts."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from brlvof.errors import InputError
from brlvof.study.design import MAIN
from brlvof.validation import ChainLength, Strict, read_yaml, suggest, validate

T = TypeVar("T")
_RESULT_COLUMNS = (
    "method|design|configuration|replications?|error|seed|seconds|draws|failed|lost"
    "|(n_links|tpr|ppv|f1|bias|rmse|coverage|slope|rho)(_sd|_true|_population)?"
)


def _distinct(levels: list[Any]) -> list[Any]:
    if len(set(levels)) < len(levels):
        raise ValueError("a level is listed twice")
    return levels


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _plain_level(level: Any) -> Any:
    if not isinstance(level, bool | int | float) and not (isinstance(level, str) and level.isidentifier()):
        raise ValueError(f"a level must be a number, true, false or a word of letters, digits and _, not {level!r}")
    return level


Levels = Annotated[list[T], BeforeValidator(_as_list), Field(min_length=1), AfterValidator(_distinct)]
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
Share = Annotated[float, Field(ge=0, le=1)]


class _PaperFactors(Strict):
    model: Levels[Literal["linear", "linear_w", "nonlinear"]]
    sigma: Levels[Annotated[float, Field(gt=0)]]
    epsilon: Levels[Share]
    p: Levels[Annotated[int, Field(ge=1)]]
    beta_m: Levels[float]


class _PaperSettings(Strict):
    n_a: int = Field(default=500, ge=4)
    n_b: int = Field(default=1000, ge=4)
    n_links: int = Field(default=300, ge=4)
    beta_u: float = 0.05
    errors: Literal["one_part", "independent"] = "one_part"

    @model_validator(mode="after")
    def _links_fit(self) -> "_PaperSettings":
        if self.n_links > min(self.n_a, self.n_b):
            raise ValueError(f"n_links ({self.n_links}) cannot exceed n_a ({self.n_a}) or n_b ({self.n_b})")
        return self


class _Paper(Strict):
    factors: _PaperFactors
    settings: _PaperSettings


class _FaultyFactors(_PaperFactors):
    block_error: Levels[Share]


class _FaultySettings(_PaperSettings):
    n_blocks: int = Field(default=20, ge=2)


class _Faulty(Strict):
    factors: _FaultyFactors
    settings: _FaultySettings


class _SmallBlockFactors(Strict):
    block_sd: Levels[Annotated[float, Field(ge=0)]]
    gender_errors: Levels[bool]
    epsilon: Levels[Share]


class _SmallBlockSettings(Strict):
    n_blocks: int = Field(default=250, ge=4)
    beta_m: float = 6.0
    beta_u: float = 0.5
    sigma: float = Field(default=0.1, gt=0)


class _SmallBlocks(Strict):
    factors: _SmallBlockFactors
    settings: _SmallBlockSettings


class _Custom(Strict):
    factors: dict[Name, Levels[Annotated[Any, AfterValidator(_plain_level)]]]
    settings: dict[str, Any]

    @field_validator("factors")
    @classmethod
    def _own_names(cls, factors: dict[str, Any]) -> dict[str, Any]:
        for name in factors:
            if re.fullmatch(_RESULT_COLUMNS, name):
                raise ValueError(f"'{name}' is a column of the results; give the factor another name")
        return factors


_SCHEMAS: dict[str, type[Strict]] = {
    "paper": _Paper,
    "one_population": _Paper,
    "faulty_blocks": _Faulty,
    "small_blocks": _SmallBlocks,
}


class Design(Strict):
    generator: str = "paper"
    factors: dict[str, Any]
    settings: dict[str, Any] = Field(default_factory=dict)

    def checked(self, source: str) -> dict[str, Any]:
        """As plain data, with the generator's defaults filled in."""
        if self.generator.endswith(".py"):
            if not Path(self.generator).is_file():
                raise InputError(f"{source}: generator: there is no file {self.generator}.")
        elif self.generator not in _SCHEMAS:
            raise InputError(
                f"{source}: generator: unknown '{self.generator}'.{suggest(self.generator, list(_SCHEMAS))}"
            )
        given = {"factors": self.factors, "settings": self.settings}
        return {"generator": self.generator} | validate(
            _SCHEMAS.get(self.generator, _Custom), given, source
        ).model_dump()


class Method(Strict):
    name: Name  # what the results call it
    method: Name  # its folder in workflow/methods
    params: dict[Name, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        given = {"name": given} if isinstance(given, str) else given
        return {"method": given.get("name")} | given if isinstance(given, dict) else given


class Study(Design):
    title: str = ""
    seed: int = Field(default=1, ge=0)
    replications: int = Field(ge=1)
    chunk_size: int | None = Field(default=None, ge=1)
    sampler: ChainLength = ChainLength()
    methods: Annotated[list[Method], BeforeValidator(_as_list), Field(min_length=1)]
    extra_designs: dict[Name, Design] = Field(default_factory=dict)

    @field_validator("methods")
    @classmethod
    def _distinct_names(cls, methods: list[Method]) -> list[Method]:
        names = [method.name for method in methods]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"'{repeated.pop()}' is listed twice; give each use its own name")
        return methods

    def designs(self, source: str = "the study") -> dict[str, dict[str, Any]]:
        if MAIN in self.extra_designs:
            raise InputError(f"{source}: extra_designs: the name '{MAIN}' is taken.")
        extras = {
            name: design.checked(f"{source}: extra_designs.{name}") for name, design in self.extra_designs.items()
        }
        return {MAIN: self.checked(source)} | extras


def read_study(folder: Path, name: object, seen: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keys of a study's file, on top of those of the study that it `extends`."""
    known = sorted(path.stem for path in folder.glob("*.yaml"))
    if str(name) not in known:
        raise InputError(f"study: there is no {folder / str(name)}.yaml.{suggest(str(name), known)}")
    if name in seen:
        raise InputError(f"{folder / str(name)}.yaml: extends: the study extends itself.")
    content = read_yaml(folder / f"{name}.yaml")
    parent = content.pop("extends", None)
    return content if parent is None else merge(read_study(folder, parent, (*seen, str(name))), content)


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key; anything else, and an empty mapping, replaces."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and value and isinstance(base.get(key), dict)
        merged[key] = merge(base[key], value) if nested else value
    return merged
