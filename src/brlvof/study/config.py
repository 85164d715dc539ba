"""A study's configuration, checked before any job starts."""

import pkgutil
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from brlvof.catalogue import DEFAULT_GENERATOR, GENERATORS
from brlvof.errors import InputError
from brlvof.study.design import MAIN, Design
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


class _AnyKeys(Strict):
    """The keys of a user's generator."""

    factors: dict[Name, Levels[Annotated[Any, AfterValidator(_plain_level)]]]
    settings: dict[str, Any]

    @field_validator("factors")
    @classmethod
    def _own_names(cls, factors: dict[str, Any]) -> dict[str, Any]:
        for name in factors:
            if re.fullmatch(_RESULT_COLUMNS, name):
                raise ValueError(f"'{name}' is a column of the results; give the factor another name")
        return factors


class DesignConfig(Strict):
    generator: str = DEFAULT_GENERATOR
    factors: dict[str, Any]
    settings: dict[str, Any] = Field(default_factory=dict)

    def checked(self, source: str) -> Design:
        """Against the generator's own keys, with their defaults filled in."""
        if self.generator in GENERATORS:
            keys = pkgutil.resolve_name(GENERATORS[self.generator].keys)
        elif not self.generator.endswith(".py"):
            raise InputError(
                f"{source}: generator: unknown '{self.generator}'.{suggest(self.generator, list(GENERATORS))}"
            )
        elif not Path(self.generator).is_file():
            raise InputError(f"{source}: generator: there is no file {self.generator}.")
        else:
            keys = _AnyKeys
        given = {"factors": self.factors, "settings": self.settings}
        return Design(self.generator, **validate(keys, given, source).model_dump())


class MethodConfig(Strict):
    name: Name  # what the results call it
    method: Name  # its folder in workflow/methods
    params: dict[Name, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        given = {"name": given} if isinstance(given, str) else given
        return {"method": given.get("name")} | given if isinstance(given, dict) else given


class StudyConfig(DesignConfig):
    title: str = ""
    seed: int = Field(default=1, ge=0)
    replications: int = Field(ge=1)
    chunk_size: int | None = Field(default=None, ge=1)
    sampler: ChainLength = ChainLength()
    methods: Annotated[list[MethodConfig], BeforeValidator(_as_list), Field(min_length=1)]
    extra_designs: dict[Name, DesignConfig] = Field(default_factory=dict)

    @field_validator("methods")
    @classmethod
    def _distinct_names(cls, methods: list[MethodConfig]) -> list[MethodConfig]:
        names = [method.name for method in methods]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"'{repeated.pop()}' is listed twice; give each use its own name")
        return methods

    def designs(self, source: str = "the study") -> dict[str, Design]:
        if MAIN in self.extra_designs:
            raise InputError(f"{source}: extra_designs: the name '{MAIN}' is taken.")
        extras = {
            name: design.checked(f"{source}: extra_designs.{name}") for name, design in self.extra_designs.items()
        }
        return {MAIN: self.checked(source)} | extras


class StudyRecord(BaseModel):
    """A checked study, as the summary and the report get it. `left_out` gives the reason for each absent method."""

    name: str
    title: str
    seed: int
    replications: int
    sampler: ChainLength
    methods: list[MethodConfig]
    left_out: dict[str, str]
    designs: dict[str, Design]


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
