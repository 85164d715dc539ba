"""A column that both files have, read so that its values can be compared."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import model_validator

from brlvof.validation import Strict, Text

if TYPE_CHECKING:  # it loads pandas, which a study's fits do without
    from brlvof.records.files import Files

Values = tuple[np.ndarray, np.ndarray]
"""A column's values in A and in B."""


class ColumnPair(Strict):
    """The column's name in each file. A spec may give one name for both."""

    a: Text
    b: Text

    @classmethod
    def named(cls, name: str) -> "ColumnPair":
        return cls(a=name, b=name)

    @model_validator(mode="before")
    @classmethod
    def _same_name(cls, given: Any) -> Any:
        return {"a": given, "b": given} if isinstance(given, str | int) else given

    def __str__(self) -> str:
        return self.a if self.a == self.b else f"{self.a}/{self.b}"


def check_coding(files: "Files", column: ColumnPair, values: Sequence[set[str]]) -> None:
    """Warn where the two files seem to write the same thing differently."""
    for side in (0, 1):
        if not values[side]:
            files.warn(f"The column '{column}' is empty in {files[side].name}, so it tells nothing.")
            return
        with_zero = [value for value in values[side] if value.isdigit() and value[0] == "0" and value.strip("0")]
        only_there = values[1 - side] - values[side]
        lost = sorted(value for value in with_zero if value.lstrip("0") in only_there)
        if len(lost) > sum(value in values[1 - side] for value in with_zero):
            files.warn(
                f"The column '{column}' seems to have lost its leading zeros in {files[1 - side].name}: it has "
                f"'{lost[0].lstrip('0')}' where {files[side].name} has '{lost[0]}'. Set 'pad: {len(lost[0])}' on this "
                "column."
            )
            return
    if values[0].isdisjoint(values[1]):
        examples = " and ".join(f"'{min(values[side])}' in {files[side].name}" for side in (0, 1))
        files.warn(
            f"The two files share no value of '{column}' (they have, for example, {examples}). Are they coded "
            "differently?"
        )
    elif len(values[0] | values[1]) == 1:
        files.warn(f"The column '{column}' has the same value in every record, so it tells nothing.")


def read_texts(
    files: "Files", column: ColumnPair, pad: int | None = None, least: int = 0, most: int | None = None
) -> Values:
    """Digits are padded with zeros to `pad`; values shorter than `least` are missing; longer than `most` are cut."""

    def shape(value: str | None) -> str | None:
        if value is not None and len(value) == 10 and value[5] == "-" and (value[:5] + value[6:]).isdigit():
            value = value[:5] + value[6:]  # ZIP+4
        if value is not None and pad and value.isdigit():
            value = value.zfill(pad)
        return None if value is None or len(value) < least else value

    texts = [[shape(value) for value in files[side].text(name)] for side, name in enumerate((column.a, column.b))]
    a, b = (np.array([value and value[:most] for value in text], object) for text in texts)
    whole = [{value for value in text if value is not None} for text in texts]
    overlap = most and not {value[:most] for value in whole[0]}.isdisjoint(value[:most] for value in whole[1])
    check_coding(
        files,
        column,
        [set(a) - {None}, set(b) - {None}] if overlap and whole[0].isdisjoint(whole[1]) else whole,
    )
    return a, b
