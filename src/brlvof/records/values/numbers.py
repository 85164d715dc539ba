"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_LONGEST = 400  # characters; a float's largest value has 309 digits
_BARE = re.compile(r"-?\d{1,30}(\.\d{1,30})?", re.ASCII)  # as programs write them; far quicker to read
_CURRENCY = re.compile(r"^([+-]?)\s*[$€£¥]\s*|\s*[$€£¥]$")
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?|[+-]?\d{1,3}([\s'\u2019]\d{3})*[.,](\d{3}\s)+\d{1,3}")
_FORMS = {
    mark: re.compile(rf"[+-]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?", re.ASCII)
    for mark, group in ((".", ","), (",", "."))
}


def _plain(text: str) -> str:
    """Without a currency sign or the spaces between thousands. Empty for what is surely no number, such as 10²."""
    if len(text) > _LONGEST:
        return ""
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return ""
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = _CURRENCY.sub(r"\1", text, count=1)
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text


def parse_numbers(texts: Iterable[str], decimal: str) -> np.ndarray:
    """NaN where the text is no number with this decimal mark."""
    form, group = _FORMS[decimal], "," if decimal == "." else "."

    def parse(text: str) -> float:
        if decimal == "." and _BARE.fullmatch(text):
            return float(text)
        plain = _plain(text)
        return float(plain.replace(group, "").replace(",", ".")) if form.fullmatch(plain) else np.nan

    texts = list(texts)
    are_bare = decimal == "." and all(map(_BARE.fullmatch, texts))
    return np.array(list(map(float if are_bare else parse, texts)))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some value proves to be the decimal one: 1,5 does, 1,500 does not."""
    proven: set[str] = set()
    for text in texts:
        if "." in proven and _BARE.fullmatch(text):
            continue
        plain = _plain(text)
        fits = [mark for mark, form in _FORMS.items() if form.fullmatch(plain)]
        if len(fits) == 1:
            proven.add(fits[0])
    return proven


def plain_text(value: object) -> str:
    """A cell as text. A whole number has no decimal point."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
