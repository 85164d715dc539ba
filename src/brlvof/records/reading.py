"""How to read a file's cells, wherever they come from."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, field_validator

from brlvof.validation import ONE_OR_MORE, Strict, Text

EVERY_COLUMN = "*"
Texts = Annotated[list[Text], ONE_OR_MORE]


class DateColumns(Strict):
    year: Text
    month: Text | None = None
    day: Text | None = None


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
