"""The forms in which text is compared."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Literal, get_args

from brlvof.records.values.titles import without_titles

Ignored = Literal["accents", "punctuation", "spaces", "word_order", "script", "titles"]
IGNORABLE: tuple[Ignored, ...] = get_args(Ignored)
KEEP_WORDS_APART: tuple[Ignored, ...] = ("accents", "script", "titles")
_STROKED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
_INSIDE_WORDS = "'`´ʼʻ‘."
_MANY_MARKS = re.compile(r"[^\w\x00-\x7f]{50}")  # Unicode sorts a run of accents in square time, so a joiner ends it
_EXTENSION = re.compile(r"(?<=\d)[ ,;]*(x|ext\.?|extension|#) ?\d{1,5}$", re.MULTILINE)


def fold(text: str) -> str:
    """No letter case, one space between words, and no full stop at the end."""
    if text.isascii() and text.isalnum():
        return text.lower()
    if len(text) > 1000 and not text.isascii():
        text = _MANY_MARKS.sub("\\g<0>\u034f", text)
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'").split()).rstrip(".")


def all_steps(*lists: Collection[Ignored] | None) -> list[Ignored]:
    """Those in any of the lists, once each and in the order of IGNORABLE."""
    return [step for step in IGNORABLE if any(step in (steps or ()) for steps in lists)]


def _without_accents(text: str) -> str:
    if text.isascii():
        return text
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare).translate(_STROKED)


def _in_latin(character: str) -> str:
    """A Han or Hangul syllable is a word, however it was spaced. Soft signs and the like leave no apostrophe."""
    from anyascii import anyascii  # the conda environments of earlier study folders lack it

    latin = " ".join(anyascii(character).lower().split())
    if character.isalpha():
        latin = latin.replace("'", "").replace("`", "").replace('"', "")
    return f" {latin} " if unicodedata.name(character, "").startswith(("CJK ", "HANGUL SYLLABLE")) else latin


def _transliterated(text: str) -> str:
    if text.isascii():
        return text
    latin = text.translate({ord(c): _in_latin(c) for c in set(text) if not c.isascii()})
    return re.sub(r" (?=[,;)])", "", latin)


def _without_punctuation(text: str) -> str:
    """O'Brien and 123-45 close up; Smith-Jones and Smith,Jo become two words."""
    marks = "".join(c for c in set(text) if unicodedata.category(c)[0] in "PS" or c in _INSIDE_WORDS)
    if not marks:
        return text
    text = re.sub(rf"(?<=\d)[{re.escape(marks)}](?=\d)", "", text)
    return text.translate({ord(mark): None if mark in _INSIDE_WORDS else " " for mark in marks})


def respell(texts: Sequence[str], ignore: Collection[str] = (), digits: int | None = None) -> list[str]:
    """Folded texts without what is to be ignored. `digits` keeps that many digits from the end, or all if it is 0."""
    if not texts:
        return []
    joined = "\n".join(texts)  # one pass over all of them; folded text has no line breaks
    if digits is not None:
        numbers = re.sub(r"[^0-9\n]", "", _EXTENSION.sub("", joined)).split("\n")
        return [number[-digits:] for number in numbers]
    if "titles" in ignore:
        joined = "\n".join(without_titles(list(texts)))
    if "script" in ignore:
        joined = _transliterated(joined)
    elif "accents" in ignore:
        joined = _without_accents(joined)
    if "punctuation" in ignore or "word_order" in ignore:
        joined = _without_punctuation(joined)
    lines = joined.split("\n")
    if " " not in joined:
        return lines
    between, arranged = "" if "spaces" in ignore else " ", sorted if "word_order" in ignore else list
    return [between.join(arranged(line.split())) for line in lines]
