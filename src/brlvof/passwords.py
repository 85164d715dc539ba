"""Keeping a database's password out of a message that repeats what the user typed."""

import re

_HIDDEN = "***"
_AFTER_USER = re.compile(r"(?s)((?::/+[^:/\s]*:)|(?:^|/)[^:/\s]+:(?![/\\ ])).*@")
_AFTER_KEY = re.compile(r"(?is)((?:password|pwd)\s*=).*")


def without_passwords(text: str) -> str:
    """A password may hold any character, so all that could be part of one goes."""
    return _AFTER_USER.sub(rf"\1{_HIDDEN}@", _AFTER_KEY.sub(rf"\1{_HIDDEN}", text))
