"""Where a file is and how to read it: the keys of a spec's `a`, `b`, `events` and `spells`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, SecretStr, ValidationInfo, model_validator

from brlvof.records.addresses import PASSWORD_ADVICE, is_address, parse_address
from brlvof.records.frames import as_frame, is_frame
from brlvof.records.reading import Reading, Span
from brlvof.validation import Text
from brlvof.yaml_files import BACKSLASH_ADVICE

ON_RECORD = {"on_record": True}
"""The context in which a stored spec is validated. One that was given a data frame has neither path nor data."""


def path_text(given: Any) -> Any:
    return os.fsdecode(given) if isinstance(given, os.PathLike) else given


class Source(Reading):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    path: Annotated[str | None, BeforeValidator(path_text)] = None
    data: Annotated[pd.DataFrame | None, BeforeValidator(as_frame)] = Field(default=None, exclude=True)  # from Python
    member: Text | None = None  # of a zip archive
    table: Text | None = None  # of a database
    query: str | None = Field(default=None, min_length=1)
    id: Text | None = None
    names: Annotated[list[Text], Field(min_length=1)] | None = None  # of the columns of a file with no header
    positions: Annotated[dict[Text, Span], Field(min_length=1)] | None = None
    positions_in: Literal["characters", "bytes", "columns"] | None = None
    skip: int | None = Field(default=None, ge=0)

    _secrets: dict[str, SecretStr] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _without_password(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        """A server's password leaves `path` here, so that no copy, dump or repr of a spec has it."""
        path = path_text(given.get("path")) if isinstance(given, dict) else None
        if not (path and is_address(path)):
            return build(given)
        if any(key not in cls.model_fields and value is None for key, value in given.items()):
            raise ValueError("put the server's address in quotes, since YAML ends a value at a comma")
        address = parse_address(path)
        source = build(given | {"path": address.url})
        source._secrets = address.secrets  # noqa: SLF001 (it is of this class)
        return source

    @property
    def reading(self) -> Reading:
        """Only the keys for its cells."""
        return Reading(**{key: getattr(self, key) for key in Reading.model_fields})

    @property
    def passwords(self) -> dict[str, str]:
        """Those that the server's address had, by libpq's keys."""
        return {key: secret.get_secret_value() for key, secret in self._secrets.items()}

    @model_validator(mode="after")
    def _has_content(self, info: ValidationInfo) -> "Source":
        if (self.path is None) == (self.data is None) and info.context != ON_RECORD:
            raise ValueError("give a path (or, from Python, data in its place)")
        if self.path == "":
            raise ValueError("the path is empty")
        if self.path and "\n" in self.path:
            advice = f". {BACKSLASH_ADVICE.rstrip('.')}" if self.path.count("\n") == 1 else ""
            raise ValueError(f"expected a file's name, and got several lines of text{advice}")
        if self.table is not None and self.query is not None:
            raise ValueError("give 'table' or 'query', not both")
        if self.data is not None and (self.member, self.table, self.query) != (None, None, None):
            raise ValueError("'member', 'table' and 'query' go with a path, and not with data")
        if self.names and self.positions:
            raise ValueError("give 'names' for a delimited file or 'positions' for a fixed-width one, not both")
        if self.positions_in and not self.positions:
            raise ValueError("'positions_in' is for a fixed-width file, which needs 'positions'")
        return self


def source_keys(given: Any) -> Any:
    """The keys that a data frame or a path stands for. Anything else is returned as it is."""
    if is_frame(given):
        return {"data": given}
    return {"path": given} if isinstance(given, str | os.PathLike) else given


def path_in_spec(folder: Path, given: Path | str) -> str:
    """For a spec in `folder`: relative, unless it is on another drive, and with forward slashes. Never a password."""
    if is_address(str(given)):
        return parse_address(str(given)).url
    path = Path(given).expanduser().resolve()
    try:
        relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:
        return path.as_posix()
    return f"./{relative}" if is_address(relative) else relative


def path_notes(paths: list[str]) -> list[str]:
    """What a draft must say of these results of `path_in_spec`."""
    return (
        [f"The server's address is written with no password. {PASSWORD_ADVICE}"] if any(map(is_address, paths)) else []
    )
