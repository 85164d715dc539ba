"""Keeping a database's password out of a message that repeats what the user typed."""

import re

_HIDDEN = "***"
_AFTER_USER = re.compile(r"((?:\w:/+|^)[^:/@\s]*:)(?![/\\]).*@")
_AFTER_KEY = re.compile(r"(?i)((?:password|pwd)\s*=).*")


def without_passwords(text: str) -> str:
    """A password may hold any character, so where its end is in doubt, the rest of the line goes too."""
    keyed = _AFTER_KEY.search(text)
    if not keyed:
        return _AFTER_USER.sub(rf"\1{_HIDDEN}@", text)
    start, rest = text[: keyed.end(1)], text[keyed.end() :]
    return without_passwords(start[:-1]) + f"={_HIDDEN}" + without_passwords(rest)
