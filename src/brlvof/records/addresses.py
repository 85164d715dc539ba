"""The address of a PostgreSQL server. Its passwords are set apart as soon as it is given, and no error repeats it."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from pydantic import SecretStr

_SCHEME = "postgresql://"
_POSTGRES = re.compile(r"(?i)(jdbc:)?postgres(ql)?(\+\w+)?://")
_SECRET_KEYS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
_KEY = (  # libpq's
    r"(?:host|hostaddr|port|dbname|user|password|passfile|options|service|channel_binding|client_encoding|krbsrvname"
    r"|\w*application_name|\w+_timeout|target_session_attrs|(?:ssl|gss|keepalives|require|oauth_|scram_|load_balance)\w*)"
)
_SETTING = re.compile(r"\s*(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|((?:\\.|[^\s'\\])(?:\\.|[^\s\\])*))(?=\s|$)")
_HOSTS = re.compile(r"(?:(?:[\w.%-]*|\[[\w:.%]+\])(?::\d{1,5})?(?:,|$))+")
_ANY_ADDRESS = re.compile(
    rf"(?is)\s*([a-z][\w+.:-]+://|postgres(ql)?(\+\w+)?:/|({_KEY}\s*=.*\s)?dbname\s*=)"
    r"|(.*[\s;?&])?(password|pwd)\s*="
)
_FORM = "write a server's address as postgresql://user@host:port/database"
PASSWORD_ADVICE = "Put the password in the variable PGPASSWORD, or in the file ~/.pgpass."


class ServerAddress(NamedTuple):
    url: str  # with no password
    secrets: dict[str, SecretStr]  # by libpq's keys


def is_address(path: object) -> bool:
    """Whether it is meant for a server of any kind, and so may hold a password.

    The form key=value must name a database or a password, since a partition's folder may be called host=3.
    """
    return isinstance(path, str) and bool(_ANY_ADDRESS.match(path))


def _with_settings(start: str, settings: dict[str, str]) -> ServerAddress:
    secrets = {key: SecretStr(value) for key, value in settings.items() if key in _SECRET_KEYS}
    query = "&".join(f"{key}={quote(value, safe='/,:')}" for key, value in settings.items() if key not in secrets)
    return ServerAddress(_SCHEME + start + (f"?{query}" if query else ""), secrets)


def _from_url(text: str) -> ServerAddress:
    """A password need not be percent-encoded: it runs to the last @, or to the next of libpq's keys."""
    start, *pieces = re.split(rf"(?i)[?&]({_KEY})=", text)
    settings = {key.lower(): unquote(value) for key, value in zip(pieces[::2], pieces[1::2], strict=True)}
    login, _, place = start.rpartition("@")
    user, _, password = login.partition(":")
    hosts, _, database = place.partition("/")
    if not _HOSTS.fullmatch(hosts) or re.search("[?&=;]", database) or re.search("[/?=]", user):
        raise ValueError(f"{_FORM}, with only libpq's keys after a '?'")
    if password:
        settings = {"password": unquote(password)} | settings
    return _with_settings(f"{user.replace('@', '%40')}@{place}" if user else place, settings)


def _from_settings(text: str) -> ServerAddress:
    """From host=... dbname=..."""
    found = _SETTING.findall(text)
    if _SETTING.sub("", text).strip() or not all(re.fullmatch(_KEY, key) for key, _, _ in found):
        raise ValueError(f"{_FORM}, or as host=... dbname=... with single quotes around a value that has spaces")
    settings = {key: re.sub(r"\\(.)", r"\1", in_quotes or bare) for key, in_quotes, bare in found}
    return _with_settings("/" + quote(settings.pop("dbname", ""), safe=""), settings)


def parse_address(text: str) -> ServerAddress:
    """From a URL or from libpq's key=value form. Raises ValueError, in words that hold nothing of the text."""
    text = text.strip()
    if scheme := _POSTGRES.match(text):
        return _from_url(text[scheme.end() :])
    if re.match(r"\w+\s*=", text):
        return _from_settings(text)
    raise ValueError(f"of servers, only PostgreSQL can be read. In text, and not in a Path, {_FORM}")
