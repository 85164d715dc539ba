"""Checking keys with pydantic models, with errors that name the file and the key."""

import datetime
import difflib
import numbers
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from brlvof.errors import InputError, quoted
from brlvof.passwords import without_passwords


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(value) if isinstance(value, numbers.Real) else value


Checked = TypeVar("Checked", bound=BaseModel)
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Text = Annotated[str, BeforeValidator(_as_text)]
ONE_OR_MORE = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])


class Strict(BaseModel):
    """Refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known and key not in cls.model_fields:
                raise ValueError(f"unknown key {quoted(without_passwords(str(key)))}.{suggest(str(key), known)}")
        return given


class ChainLength(Strict):
    iterations: int = Field(default=1000, ge=2, le=2_000_000_000)
    burn_in: int = Field(default=100, ge=0)

    @model_validator(mode="after")
    def _keeps_draws(self) -> "ChainLength":
        if self.iterations - self.burn_in < 2:
            raise ValueError(f"burn_in ({self.burn_in}) must be at least 2 below iterations ({self.iterations})")
        return self


class Until(Strict):
    """Goals for every parameter, and the most sweeps that a chain may have. The defaults are those of Vehtari et al."""

    r_hat: float = Field(default=1.01, gt=1)
    ess: int = Field(default=400, ge=1)
    max_iterations: int = Field(default=32_000, ge=2, le=2_000_000_000)


def suggest(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f" Did you mean '{close[0]}'?" if close else f" Choose from: {', '.join(known[:30])}."


def described(given: Any) -> str:
    """A single value as it is. Anything larger may hold people's records, so only its type is named."""
    if isinstance(given, str):
        return quoted(without_passwords(given))
    return repr(given) if given is None or isinstance(given, numbers.Real) else f"a {type(given).__name__}"


def validate(model: type[Checked], content: Any, source: object) -> Checked:
    try:
        return model.model_validate(content)
    except UnicodeEncodeError:  # pydantic could not word its own error
        raise InputError(f"{source}: a key or a value holds a code that is no character, such as \\ud800.") from None
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] not in ("missing", "value_error") and not isinstance(problem["input"], dict):
                message += f" (got {described(problem['input'])})"
            lines.append(f"{source}: {key[1:] + ': ' if key else ''}{message}")
        raise InputError("\n".join(lines)) from None
