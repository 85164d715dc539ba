"""Where a file is and how to read it: the keys of a spec's `a`, `b`, `events` and `spells`."""

import os
import re
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from brlvof.records.frames import as_frame, is_frame
from brlvof.records.reading import Reading
from brlvof.validation import Text
from brlvof.yaml_files import BACKSLASH_ADVICE

ON_RECORD = {"on_record": True}
"""The context in which a stored spec is validated. One that was given a data frame has neither path nor data."""


def _span(given: Any) -> Any:
    """From 21-35, or from 44 for one character."""
    if isinstance(given, str | int) and (found := re.fullmatch(r"(\d+)(?:\s*[-:]\s*(\d+))?", str(given))):
        given = int(found[1]), int(found[2] or found[1])
    if not (isinstance(given, list | tuple) and len(given) == 2 and all(isinstance(end, int) for end in given)):
        raise ValueError("give the first and the last position, as in 21-35")
    if not 1 <= given[0] <= given[1]:
        raise ValueError("positions count from 1, and the first cannot be after the last")
    return given


def _path_text(given: Any) -> Any:
    return os.fsdecode(given) if isinstance(given, os.PathLike) else given


class Source(Reading):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    path: Annotated[str | None, BeforeValidator(_path_text)] = None
    data: Annotated[pd.DataFrame | None, BeforeValidator(as_frame)] = Field(default=None, exclude=True)  # from Python
    id: Text | None = None
    names: Annotated[list[Text], Field(min_length=1)] | None = None  # of the columns of a file with no header
    positions: Annotated[dict[Text, Annotated[tuple[int, int], BeforeValidator(_span)]], Field(min_length=1)] | None = (
        None
    )
    positions_in: Literal["characters", "bytes", "columns"] | None = None
    skip: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_content(self, info: ValidationInfo) -> "Source":
        if (self.path is None) == (self.data is None) and info.context != ON_RECORD:
            raise ValueError("give a path (or, from Python, data in its place)")
        if self.path and "\n" in self.path:
            advice = f". {BACKSLASH_ADVICE.rstrip('.')}" if self.path.count("\n") == 1 else ""
            raise ValueError(f"expected a file's name, and got several lines of text{advice}")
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
