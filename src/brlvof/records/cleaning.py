"""What a spec asks to be done to a file's columns: `misread_as`, `missing`, `recode` and `combine`."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from brlvof.records.values.numbers import plain_text
from brlvof.records.values.spelling import fold
from brlvof.records.values.years import in_century

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def _quantity(text: str, zeros_count: bool) -> float | None:
    is_code = zeros_count and re.match(r"0\d", text)
    return float(text) if len(text) < 16 and _NUMBER.fullmatch(text) and not is_code else None


def match_codes(
    texts: Sequence[str], codes: Sequence[str], is_numeric: bool, labels: Mapping[str, str], any_case: bool = True
) -> np.ndarray:
    """The index of the code that each text is, or -1.

    -9 is -9.0, but in a column of text 0 is not 00000. A labelled value is matched by its code or by its label.
    """
    key = fold if any_case else str
    known: dict[object, int] = {}
    for k, code in enumerate(codes):
        codes_of_label = [labelled for labelled, label in labels.items() if key(label) == key(code)]
        for spelling in (code, labels.get(code, code), *codes_of_label):
            known.setdefault(key(spelling), k)
    numbers = {number: k for k, code in enumerate(codes) if (number := _quantity(code, not is_numeric)) is not None}
    found = [known.get(key(text), -1) for text in texts]
    if numbers:
        found = [k if k >= 0 else numbers.get(_quantity(text, True), -1) for text, k in zip(texts, found, strict=True)]  # type: ignore[arg-type]
    return np.array(found, int)


def ungarbled(text: str, encoding: str) -> str:
    """UTF-8 that was once read in this encoding, as Ã© is é. A text that cannot have come about so stays as it is."""
    if text.isascii():
        return text
    try:  # Windows keeps a byte that its code page lacks as the character of that number
        return b"".join(letter.encode(encoding, "ignore") or letter.encode("latin-1") for letter in text).decode()
    except UnicodeError:
        return text


def recoded(cells: pd.Series, changes: Mapping[str, str | None], labels: Mapping[str, str]) -> pd.Series:
    """Other values stay as they are. New words become categories in the order in which `changes` lists them."""
    is_numeric, is_category = pd.api.types.is_numeric_dtype(cells), cells.dtype == "category"
    codes, values = pd.factorize(cells, sort=True)
    texts, targets = [plain_text(value) for value in values.tolist()], list(changes.values())
    found = match_codes(texts, list(changes), is_numeric, labels)
    new = [text if k < 0 else targets[k] for text, k in zip(texts, found, strict=True)]
    column = pd.Series(np.array([*new, None], object)[codes], dtype="str")
    if all(not target or _NUMBER.fullmatch(target) for target in targets):
        keeps_type = is_numeric and cells.dtype.kind == "f" and not any(re.match(r"0\d", t or "") for t in targets)
        return column.replace("", None).astype(float) if keeps_type else column
    if not (is_category or (found >= 0).sum() > len(set(map(fold, texts)) - {""}) / 2):
        return column  # a few spellings among many were mended
    order = new if is_category else [*targets, *new]
    return column.replace("", None).astype(pd.CategoricalDtype(list(dict.fromkeys(filter(None, order)))))


def joined_words(parts: Sequence[pd.Series]) -> pd.Series:
    """Those of a record's parts that it has, with a space between them."""
    words = parts[0].fillna("")
    for part in parts[1:]:
        words = (words + " " + part.fillna("")).str.strip()
    return words


def joined_date(year: pd.Series, month: pd.Series, day: pd.Series, latest_year: int) -> pd.Series:
    """As year-month-day, with 00 for a part that is missing. A record with no year has no date."""
    year, month, day = (part.str.replace(r"\.0+$", "", regex=True) for part in (year, month, day))
    short = year.str.fullmatch(r"\d\d?")
    year[short] = in_century(year[short].astype(int), latest_year).astype("str")
    return year + "-" + month.fillna("0").str.zfill(2) + "-" + day.fillna("0").str.zfill(2)
