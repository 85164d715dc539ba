"""Titles and suffixes of people's names.

A word that is also a name counts only where a title would stand: Herr is a surname, and Md begins many given names.
Words such as Don, Sri, Major and Neto, and single letters, are names or initials too often to count at all.
"""

import re

_ANYWHERE = (
    "mr mrs ms mx miss messrs dr drs prof professor revd jr jnr sr snr esq phd ph.d dds iii "
    "mme mlle mgr madame mademoiselle monsieur docteur professeur "
    "sra srta dra profa señor señora señorita senhora dña sig.ra sig.na dott dott.ssa prof.ssa signora "
    "frl fräulein herrn dipl.-ing dipl-ing dr.-ing dr.med dhr mevr mevrouw mudr judr smt "
    "г-н г-жа господин госпожа"
)
_BEFORE = (
    "herr frau hr fr sir dame madam rev reverend doctor doktor capt sgt lt pr mw ing lic avv sig signor "
    "senor senora senorita senhor doña shri"
)
_AFTER = "ii iv 2nd 3rd 4th md m.d rn dvm mba msc bsc obe mbe cbe junior júnior"


def _any_of(words: str) -> str:
    return "(?:" + "|".join(map(re.escape, sorted(words.split(), key=len, reverse=True))) + ")"


_WORD_ENDS = r"(?:\.|(?![^ ,;)\n]))"
_TITLE = re.compile(rf"(?:(?<![^ ,;\n])\(?|(?<=\w\w\.)){_any_of(_ANYWHERE)}{_WORD_ENDS}\)?")
_LEADING = re.compile(rf"(?:^|(?<=,)) *(?:{_any_of(_BEFORE)}(?:\. *| +)(?=\w))+")
_TRAILING = re.compile(rf"(?<=[\w.])(?:[ ,]+{_any_of(_AFTER)}\.?)+(?= *(?:,|$))")
_GIVEN_AFTER_COMMA = re.compile(r"[^ ,]+, ?(?:md|junior|júnior)")
_FIRST_PIECES = {re.split(r"\W", word)[0] for word in f"{_ANYWHERE} {_BEFORE} {_AFTER}".split()} - {"m"} | {"d"}
_PIECES = re.compile(r"\w+")


def _without_titles(text: str) -> str:
    bare = _LEADING.sub(" ", _TITLE.sub(" ", text))
    if not _GIVEN_AFTER_COMMA.fullmatch(text):
        bare = _TRAILING.sub("", bare)
    if bare == text:
        return text
    bare = ", ".join(filter(None, (" ".join(part.split()) for part in bare.split(",")))).strip(" .;&/")
    return bare if any(map(str.isalnum, bare)) else text


def without_titles(texts: list[str]) -> list[str]:
    """Of folded texts. One that has nothing else stays as it is."""
    return [
        text if text.isalnum() or _FIRST_PIECES.isdisjoint(_PIECES.findall(text)) else _without_titles(text)
        for text in texts
    ]
