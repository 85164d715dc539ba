"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_CLUTTER = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))|\s*[$€£¥]\s*")
_FORMS = {
    mark: re.compile(rf"[+-]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?", re.ASCII)
    for mark, group in ((".", ","), (",", "."))
}


def _plain(text: str) -> str:
    return _CLUTTER.sub("", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")


def parse_numbers(texts: Iterable[str], decimal: str) -> np.ndarray:
    """NaN where the text is no number with this decimal mark."""
    form, group = _FORMS[decimal], "," if decimal == "." else "."
    plain = map(_plain, texts)
    return np.array([float(t.replace(group, "").replace(",", ".")) if form.fullmatch(t) else np.nan for t in plain])


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some value proves to be the decimal one: 1,5 does, 1,500 does not."""
    proven = set()
    for text in map(_plain, texts):
        fits = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if len(fits) == 1:
            proven.add(fits[0])
    return proven


def plain_text(value: object) -> str:
    """A cell as text. A whole number has no decimal point."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
