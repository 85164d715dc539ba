"""How to read a file's cells, wherever they come from."""

import datetime
import re
import zoneinfo
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, field_validator

from brlvof.validation import ONE_OR_MORE, Strict, Text, described

EVERY_COLUMN = "*"
Texts = Annotated[list[Text], ONE_OR_MORE]
DayFirst = bool | Literal["mixed"]
_OFFSET = re.compile(r"([-+])(0\d|1[0-4]):([0-5]\d)", re.ASCII)


class DateKeys(NamedTuple):
    """A file's keys for dates, as they apply to one column."""

    day_first: DayFirst | None = None
    date_format: str | None = None
    day_counts: str | None = None
    time_zone: str | None = None
    latest_year: int | None = None
    decimal: str | None = None


def zone_named(name: str) -> datetime.tzinfo:
    if found := _OFFSET.fullmatch(name):
        offset = datetime.timedelta(hours=int(found[2]), minutes=int(found[3]))
        return datetime.timezone(offset if found[1] == "+" else -offset)
    return zoneinfo.ZoneInfo(name)


def _known_zone(given: Any) -> Any:
    try:
        zone_named(given)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise ValueError(
            f'give an offset in quotes, such as "+01:00", or a name such as Europe/Paris (got {described(given)})'
        ) from None
    return given


def _day_first(given: Any) -> Any:
    try:
        return given if given == "mixed" else _TRUTH.validate_python(given)
    except ValidationError:
        raise ValueError(f"give true, false or mixed (got {described(given)})") from None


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


Span = Annotated[tuple[int, int], BeforeValidator(_span)]


class Excerpt(Strict):
    """Some characters of a column, such as the date of birth in a national number."""

    column: Text
    characters: Span


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"give an encoding, such as cp1252 (got {described(name)})") from None
    return name


_TEXTS: TypeAdapter[list[str]] = TypeAdapter(Texts)
_TEXTS_BY_COLUMN: TypeAdapter[dict[str, list[str]]] = TypeAdapter(dict[Text, Texts])
_FORMAT: TypeAdapter[str] = TypeAdapter(str)
_FORMAT_BY_COLUMN: TypeAdapter[dict[str, str]] = TypeAdapter(dict[Text, str])
_TRUTH: TypeAdapter[bool] = TypeAdapter(bool)
_ORDER_BY_COLUMN: TypeAdapter[dict[str, DayFirst]] = TypeAdapter(
    dict[Text, Annotated[DayFirst, BeforeValidator(_day_first)]]
)


def _columns_or_date(given: Any) -> Any:
    if isinstance(given, Excerpt) or (isinstance(given, dict) and {"column", "characters"} & set(given)):
        return Excerpt.model_validate(given)
    return DateColumns.model_validate(given) if isinstance(given, dict | DateColumns) else _TEXTS.validate_python(given)


class Reading(Strict):
    """How to read a file's cells. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    day_first: DayFirst | dict[str, DayFirst] | None = None
    date_format: str | dict[str, str] | None = None
    day_counts: dict[Text, Literal["excel", "sas", "stata"]] | None = None
    time_zone: dict[Text, Annotated[str, BeforeValidator(_known_zone)]] | None = None
    latest_year: int | None = Field(default=None, ge=100, le=9999)
    missing: list[str] | dict[str, list[str]] | None = None
    text: Texts | None = None  # columns of codes that only look like numbers
    dates: Texts | None = None  # columns of dates that only look like numbers, such as counts of days
    misread_as: dict[Text, Annotated[str, AfterValidator(_known_encoding)]] | None = None  # columns of garbled UTF-8
    recode: dict[Text, dict[Text, Text | None]] | None = None
    combine: dict[Text, Annotated[DateColumns | Excerpt | list[str], BeforeValidator(_columns_or_date)]] | None = None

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

    @field_validator("day_first", mode="before")
    @classmethod
    def _one_order_or_by_column(cls, given: Any) -> Any:
        if given is None:
            return None
        return _ORDER_BY_COLUMN.validate_python(given) if isinstance(given, dict) else _day_first(given)

    @field_validator("date_format", mode="before")
    @classmethod
    def _one_format_or_by_column(cls, given: Any) -> Any:
        if given is None:
            return None
        return _FORMAT_BY_COLUMN.validate_python(given) if isinstance(given, dict) else _FORMAT.validate_python(given)

    @property
    def date_keys(self) -> DateKeys:
        """For a column that no key names."""
        order, form = (
            given.get(EVERY_COLUMN) if isinstance(given, dict) else given
            for given in (self.day_first, self.date_format)
        )
        return DateKeys(order, form, latest_year=self.latest_year, decimal=self.decimal)  # type: ignore[arg-type]

    @property
    def date_keys_by_column(self) -> list[tuple[str, str, Any]]:
        """The column, the key and its value."""
        return [
            (column, key, value)
            for key in ("day_first", "date_format", "day_counts", "time_zone")
            if isinstance(given := getattr(self, key), dict)
            for column, value in given.items()
            if column != EVERY_COLUMN or key in ("day_counts", "time_zone")
        ]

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
            name: parts
            if isinstance(parts, list)
            else list(parts.model_dump(exclude_none=True, exclude={"characters"}).values())
            for name, parts in (self.combine or {}).items()
        }
