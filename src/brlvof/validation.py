"""Reading YAML into pydantic models, with errors that name the file and the key."""

import difflib
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from brlvof.errors import InputError

Checked = TypeVar("Checked", bound=BaseModel)
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
ONE_OR_MORE = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])


class Strict(BaseModel):
    """Refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known and key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'.{suggest(str(key), known)}")
        return given


class ChainLength(Strict):
    iterations: int = Field(default=1000, ge=2)
    burn_in: int = Field(default=100, ge=0)

    @model_validator(mode="after")
    def _keeps_draws(self) -> "ChainLength":
        if self.iterations - self.burn_in < 2:
            raise ValueError(f"burn_in ({self.burn_in}) must be at least 2 below iterations ({self.iterations})")
        return self


def suggest(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f" Did you mean '{close[0]}'?" if close else f" Choose from: {', '.join(known[:30])}."


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"the key '{key.value}' appears twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not readable as text. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected 'key: value' lines.")
    return content


def validate(model: type[Checked], content: Any, source: object) -> Checked:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] not in ("missing", "value_error") and not isinstance(problem["input"], dict):
                message += f" (got {problem['input']!r})"
            lines.append(f"{source}: {key[1:] + ': ' if key else ''}{message}")
        raise InputError("\n".join(lines)) from None
