"""Where a file is and how to read it: the keys of a spec's `a`, `b`, `events` and `spells`."""

import os
import re
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from brlvof.records.frames import as_frame, is_frame
from brlvof.validation import ONE_OR_MORE, Strict, Text
from brlvof.yaml_files import BACKSLASH_ADVICE

ON_RECORD = {"on_record": True}
"""The context in which a stored spec is validated. One that was given a data frame has neither path nor data."""

EVERY_COLUMN = "*"
Texts = Annotated[list[Text], ONE_OR_MORE]


class DateColumns(Strict):
    year: Text
    month: Text | None = None
    day: Text | None = None


def _span(given: Any) -> Any:
    """From 21-35, or from 44 for one character."""
    if isinstance(given, str | int) and (found := re.fullmatch(r"(\d+)(?:\s*[-:]\s*(\d+))?", str(given))):
        given = int(found[1]), int(found[2] or found[1])
    if not (isinstance(given, list | tuple) and len(given) == 2 and all(isinstance(end, int) for end in given)):
        raise ValueError("give the first and the last position, as in 21-35")
    if not 1 <= given[0] <= given[1]:
        raise ValueError("positions count from 1, and the first cannot be after the last")
    return given


_TEXTS: TypeAdapter[list[str]] = TypeAdapter(Texts)
_TEXTS_BY_COLUMN: TypeAdapter[dict[str, list[str]]] = TypeAdapter(dict[Text, Texts])


def _columns_or_date(given: Any) -> Any:
    return DateColumns.model_validate(given) if isinstance(given, dict | DateColumns) else _TEXTS.validate_python(given)


class Reading(Strict):
    """How to read a file's cells. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    date_format: str | None = None
    latest_year: int | None = Field(default=None, ge=100, le=9999)
    missing: list[str] | dict[str, list[str]] | None = None
    text: Texts | None = None  # columns of codes that only look like numbers
    dates: Texts | None = None  # columns of dates that only look like numbers, such as counts of days
    recode: dict[Text, dict[Text, Text | None]] | None = None
    combine: dict[Text, Annotated[DateColumns | list[str], BeforeValidator(_columns_or_date)]] | None = None

    @field_validator("separator")
    @classmethod
    def _lies_within_a_line(cls, separator: str | None) -> str | None:
        if separator in ("\n", "\r", "\0"):
            raise ValueError("give the character between the cells of a line, such as ';'")
        return separator

    @field_validator("missing", mode="before")
    @classmethod
    def _for_all_or_by_column(cls, given: Any) -> Any:
        """Checked here, so that an error is about the form that was meant."""
        if given is None:
            return None
        return _TEXTS_BY_COLUMN.validate_python(given) if isinstance(given, dict) else _TEXTS.validate_python(given)

    @property
    def missing_everywhere(self) -> list[str] | None:
        return self.missing.get(EVERY_COLUMN) if isinstance(self.missing, dict) else self.missing

    @property
    def missing_by_column(self) -> dict[str, list[str]]:
        by_column = self.missing if isinstance(self.missing, dict) else {}
        return {column: codes for column, codes in by_column.items() if column != EVERY_COLUMN}

    @property
    def combined_from(self) -> dict[str, list[str]]:
        """The file's own columns that make up each combined one."""
        return {
            name: parts if isinstance(parts, list) else list(parts.model_dump(exclude_none=True).values())
            for name, parts in (self.combine or {}).items()
        }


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
