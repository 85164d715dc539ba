"""A column that both files have, read so that its values can be compared."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from brlvof.compare.codes import MISSING, Codes, own_codes
from brlvof.errors import quoted
from brlvof.records.values.spelling import Ignored, respell
from brlvof.validation import ONE_OR_MORE, Strict, Text

if TYPE_CHECKING:  # it loads pandas, which a study's fits do without
    from brlvof.records.files import Files

_DASHED_CODE = re.compile(r"\d{5}-\d{4}|\d{3}-\d{2}-\d{4}")  # ZIP+4, and a US social security number
_DASH_IN_CODE = re.compile(r"-\d{4}")  # which is far quicker to look for
Values = tuple[np.ndarray, np.ndarray]
"""A column's values in A and in B."""
Near = Callable[[set[str], set[str]], bool]
"""Whether two files' values, though none is in both, agree in part as a field compares them."""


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
        if any(isinstance(name, list) for name in (given.values() if isinstance(given, dict) else [given])):
            raise ValueError("name one column for each file. To make one from several, set 'combine' for that file")
        return {"a": given, "b": given} if isinstance(given, str | int) else given

    def __str__(self) -> str:
        return self.a if self.a == self.b else f"{self.a}/{self.b}"


class Spelling(Strict):
    """The keys that say which differences between two texts do not count."""

    ignore: Annotated[list[Ignored], ONE_OR_MORE] | None = None
    digits: bool | Annotated[int, Field(ge=2)] | None = None  # digits alone: all, or so many from the end

    def apply(self, texts: list[str]) -> list[str]:
        if self.digits:
            return respell(texts, digits=0 if self.digits is True else self.digits)
        return respell(texts, self.ignore) if self.ignore else texts


def _are_apart(files: "Files", column: ColumnPair, values: Sequence[set[str]]) -> bool:
    """Whether the files share no value, for no plain reason. Warns of an empty or constant column, or lost zeros."""
    for side in (0, 1):
        if not values[side] and files.is_batch:
            return False
        if not values[side]:
            files.warn(f"The column '{column}' is empty in {files[side].name}, so it tells nothing.")
            return False
        with_zero = [value for value in values[side] if value[:1] == "0" and value.isdigit() and value.strip("0")]
        bare = ((value, value.lstrip("0")) for value in with_zero)
        lost = sorted(value for value, short in bare if short in values[1 - side] and short not in values[side])
        if len(lost) > sum(value in values[1 - side] for value in with_zero):
            files.warn(
                f"The column '{column}' seems to have lost its leading zeros in {files[1 - side].name}: it has "
                f"'{lost[0].lstrip('0')}' where {files[side].name} has '{lost[0]}'. Set 'pad: {len(lost[0])}' on this "
                "column."
            )
            return False
    if files.is_batch:
        return False
    if len(values[0]) == 1 and values[0] == values[1]:
        files.warn(f"The column '{column}' has the same value in every record, so it tells nothing.")
    return values[0].isdisjoint(values[1])


def _warn_apart(files: "Files", column: ColumnPair, values: Sequence[set[str]]) -> None:
    examples = " and ".join(f"{quoted(min(values[side]))} in {files[side].name}" for side in (0, 1))
    files.warn(
        f"The two files share no value of '{column}' (they have, for example, {examples}). Are they coded "
        "differently? 'recode' for a file changes its values."
    )


def never_near(in_a: set[str], in_b: set[str]) -> bool:
    return False


def begin_alike(length: int) -> Near:
    return lambda in_a, in_b: not {text[:length] for text in in_a}.isdisjoint(text[:length] for text in in_b)


def share_a_word(in_a: set[str], in_b: set[str]) -> bool:
    return not set(re.findall(r"\w+", " ".join(in_a))).isdisjoint(re.findall(r"\w+", " ".join(in_b)))


def check_coding(files: "Files", column: ColumnPair, values: Sequence[set[str]], near: Near = never_near) -> None:
    """Warn where the two files seem to write the same thing differently."""
    if _are_apart(files, column, values) and not near(values[0], values[1]):
        _warn_apart(files, column, values)


class CodedTexts(NamedTuple):
    """A column's distinct texts in both files, and each record's index into them."""

    codes: Codes
    texts: np.ndarray

    @property
    def values(self) -> Values:
        texts = np.append(self.texts, np.array([None]))
        return texts[self.codes[0]], texts[self.codes[1]]


def _code_texts(
    files: "Files", column: ColumnPair, spelling: Spelling, pad: int | None, least: int, most: int | None
) -> tuple[CodedTexts, list[set[str]] | None]:
    """And each file's values, if they have none in common."""
    rows, shaped, spelt = [], [], []
    for side, name in enumerate((column.a, column.b)):
        codes, texts = files[side].coded_text(name)
        texts = spelling.apply(texts)
        if _DASH_IN_CODE.search("\n".join(texts)):
            texts = [text.replace("-", "") if _DASHED_CODE.fullmatch(text) else text for text in texts]
        if pad:
            texts = [text.zfill(pad) if text.isdigit() else text for text in texts]
        is_short = np.fromiter(map(len, texts), int, len(texts)) < least
        rows.append(codes)
        spelt.append(itertools.compress(texts, ~is_short))
        shaped.append(np.array([text[:most] for text in texts] if most else texts, object))
        shaped[-1][is_short] = None
    of_both, distinct = own_codes(np.concatenate(shaped))
    of_texts = np.split(of_both, [len(shaped[0])])
    codes_a, codes_b = (np.append(of_text, np.int32(MISSING))[row] for of_text, row in zip(of_texts, rows, strict=True))
    coded = CodedTexts((codes_a, codes_b), distinct)
    if files.is_counting:  # the warnings come when the extract is read
        return coded, None
    whole = list(map(set, spelt))
    cut = [{text[:most] for text in texts} for texts in whole] if most and whole[0].isdisjoint(whole[1]) else whole
    return coded, whole if _are_apart(files, column, whole if cut[0].isdisjoint(cut[1]) else cut) else None


def read_coded(
    files: "Files",
    column: ColumnPair,
    spelling: Spelling | None = None,
    pad: int | None = None,
    least: int = 0,
    most: int | None = None,
    near: Near | None = None,
) -> CodedTexts:
    """Digits are padded with zeros to `pad`; values shorter than `least` are missing; longer than `most` are cut.

    Given `near`, it warns if the files share no value and are not near either.
    """
    keys = spelling or Spelling()
    key = column.a, column.b, tuple(keys.ignore or ()), keys.digits, pad, least, most
    coded, apart = files.remembered(("texts", key), lambda: _code_texts(files, column, keys, pad, max(least, 1), most))
    if apart and near and not near(*apart):
        files.remembered(("apart", key), lambda: _warn_apart(files, column, apart))
    return coded


def read_texts(
    files: "Files",
    column: ColumnPair,
    spelling: Spelling | None = None,
    pad: int | None = None,
    least: int = 0,
    most: int | None = None,
    near: Near | None = never_near,
) -> Values:
    """As `read_coded`, with a text or None for each record. By default the values are taken to need equality."""
    return read_coded(files, column, spelling, pad, least, most, near).values
