"""Where a file is and how to read it: the keys of a spec's `a`, `b`, `events` and `spells`."""

from typing import Annotated, Literal

import pandas as pd
from pydantic import ConfigDict, Field, ValidationInfo, model_validator

from brlvof.validation import ONE_OR_MORE, Strict, Text

ON_RECORD = {"on_record": True}
"""The context in which a stored spec is validated. One that was given a data frame has neither path nor data."""


class Reading(Strict):
    """How to read a file. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    date_format: str | None = None
    latest_year: int | None = None
    missing: Annotated[list[Text], ONE_OR_MORE] | None = None


class Source(Reading):
    model_config = ConfigDict(arbitrary_types_allowed=True)
    path: str | None = None
    data: pd.DataFrame | None = Field(default=None, exclude=True)  # from Python, in place of a path
    id: Text | None = None

    @model_validator(mode="after")
    def _has_content(self, info: ValidationInfo) -> "Source":
        if (self.path is None) == (self.data is None) and info.context != ON_RECORD:
            raise ValueError("give a path (or, from Python, data in its place)")
        return self
