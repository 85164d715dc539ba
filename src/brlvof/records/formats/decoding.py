"""From a text file's bytes to its characters."""

import codecs
import re

import numpy as np

from brlvof.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
TO_JAPANESE = re.compile(rb"\x1b\$[@B]")  # the one usual encoding that looks like ASCII, and so like UTF-8
# Code pages for the Latin alphabet, the most usual first, with the characters that their users type.
_WESTERN = "áàâäãåæçéèêëíìîïñóòôöõøœßúùûüý’–—“”€£°\xa0"
_LATIN_PAGES = {
    "cp1252": _WESTERN,
    "cp1250": "áäâăąćčçďéëęěíîĺľłńňóôöőřśšşťţúůüűýźżž\xa0",
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}


def _plausibility(sample: bytes, page: str) -> int:
    """Letters that the page's users type, less capitals that follow a small letter."""
    text = sample.decode(page, "replace")
    typed = sum(character.lower() in _LATIN_PAGES[page] for character in text)
    return typed - sum(pair[1].isupper() for pair in re.findall(r"[a-z][^\x00-\x7f]", text))


def _guess_code_page(raw: bytes) -> str | None:
    """The likeliest legacy encoding, or None. Latin pages are told apart here, and other scripts by a library."""
    runs = [match.group() for _, match in zip(range(5000), re.finditer(rb".?[\x80-\xff]+", raw), strict=False)]
    if sum(map(len, runs)) < 3 * len(runs):  # lone accented letters among plain ones
        sample = b" ".join(runs)
        return max(_LATIN_PAGES, key=lambda page: _plausibility(sample, page))
    from charset_normalizer import from_bytes

    best = from_bytes(
        raw,
        cp_isolation=[
            "cp1251",
            "koi8_r",
            "cp1253",
            "cp1255",
            "cp1256",
            "cp932",
            "gb18030",
            "big5",
            "cp949",
            "cp1252",
        ],
    ).best()
    return best.encoding if best else None


def marked_encoding(raw: bytes) -> str | None:
    """One that a byte order mark, zero bytes or an escape shows."""
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:2000]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not marked and raw.isascii() and TO_JAPANESE.search(raw):
        marked = "iso2022_jp_ext"
    return marked


def check_encoding(encoding: str | None, name: str) -> None:
    try:
        b"\0".decode(encoding or "utf-8")
    except UnicodeError:
        pass
    except (LookupError, ValueError):
        raise InputError(f"{name}: encoding: '{encoding}' is not a known encoding.") from None


def undecodable(name: str, line: int, encoding: str | None) -> InputError:
    return InputError(
        f"{name}, line {line}: not valid {encoding or 'UTF-8'}. Set 'encoding' for this file (such as cp1252), or "
        "save it as UTF-8."
    )


def count_utf8_letters(raw: bytes) -> int:
    """Accented Latin ones."""
    codes = np.frombuffer(raw, np.uint8)
    leads = np.flatnonzero((codes[:-1] >= 0xC2) & (codes[:-1] <= 0xC5))
    return int(((codes[leads + 1] >= 0x80) & (codes[leads + 1] <= 0xBF)).sum())


def most_utf8_letters(raw: bytes) -> float:
    """A file that begins so and has more of them is partly UTF-8, and no code page will do."""
    return np.count_nonzero(np.frombuffer(raw, np.uint8)[:1_000_000] > 127) / 4


def decode(raw: bytes, encoding: str | None, name: str, warnings: list[str]) -> tuple[str, str]:
    """The text and its encoding: `encoding`, that of a byte order mark, or UTF-8. Failing those, a guess."""
    check_encoding(encoding, name)
    marked = marked_encoding(raw)
    codec = encoding or marked or "utf-8"
    try:
        return raw.decode(codec).lstrip("\ufeff"), codec
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = raw[:start].count(b"\n") + 1
    partly_utf8 = count_utf8_letters(raw) > most_utf8_letters(raw)
    guess = None if encoding or marked or partly_utf8 else _guess_code_page(raw)
    if guess is None:
        raise undecodable(name, line, encoding or marked)
    text = raw.decode(guess, "replace")
    accent = re.search(r"[^\x00-\x7f]", text)
    start = max(accent.start() - 20, 0) if accent else 0
    example = re.search(r"\w*[^\x00-\x7f]+\w*", text[start : start + 60])
    warnings.append(
        f"{name} is not UTF-8 and was read as {guess}, which gives '{example.group() if example else ''}'. "
        "If that is misspelt, set 'encoding' for this file."
    )
    return text, guess
