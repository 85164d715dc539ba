"""What a column's name says about its meaning."""

import difflib
import re

from brlvof.records.grid import name_key

_MEANINGS = {
    "sex": "sex|gender|gndr|m/f|sexe|sexo|geschlecht",
    "birth_date": "dob|birthdate|birthdt|dateofbirth|datebirth|born|birthday|bdate|brthdtc?|geburtsdatum",
    "birth_year": "yob|birthyear|birthyr|yearofbirth|byear",
    "postcode": "zip[59]?|zipcode|zipcd|postcode|postalcode|postal|pcode|plz",
    "surname": "surname|lastname|familyname|lname|lastnm|namelast|last|nachname|apellido",
    "given_name": "firstname|givenname|forename|fname|firstnm|namefirst|first|given|vorname|prenom",
    "name": "name|fullname",
    "phone": "(home|mobile|cell)?(phone|telephone|tel|mobile)(no|nr|num|number)?",
    "address": "address1?|addr1?|streetaddress|addressline1",
    "ssn": "ssn|socialsecurity(no|num|number)?",
}
_WHOSE = r"(pat|patient|pt|bene|member|mbr|client|person|decedent)?"
_DATE_PARTS = {"year": "year|yr|yyyy|yy|y", "month": "month|mon|mth|mo|mm|m", "day": "day|dy|dd|d"}


def meaning(column: str) -> str | None:
    """One of the keys of _MEANINGS, if the name is a usual one for it."""
    key = name_key(column).replace("_", "").replace(".", "")
    return next((name for name, names in _MEANINGS.items() if re.fullmatch(f"{_WHOSE}({names})", key)), None)


def same_meaning(a: str, b: str) -> bool:
    if meaning(a) and meaning(b):
        return meaning(a) == meaning(b)
    digits = {re.sub(r"\D", "", name) for name in (a, b)}
    return len(digits) == 1 and difflib.SequenceMatcher(None, name_key(a), name_key(b)).ratio() > 0.85


def split_dates(columns: list[str]) -> dict[str, dict[str, str]]:
    """Columns such as birth_year, birth_month and birth_day, by the stem that they share and then by their part."""
    found: dict[str, dict[str, str]] = {}
    for column in columns:
        key = re.sub(r"^([ymd])ob$", r"birth_\1", name_key(column))
        for part, names in _DATE_PARTS.items():
            if match := re.fullmatch(f"(?:(.*)_|(birth|dob|b))?(?:{names})(?:_(?:of_)?(.*))?", key):
                found.setdefault("_".join(filter(None, match.groups())), {})[part] = column
    return {stem: parts for stem, parts in found.items() if len(parts) == 3}


def is_birth(stem: str) -> bool:
    """For a stem that `split_dates` found."""
    return stem in ("b", "dob") or "birth" in stem
