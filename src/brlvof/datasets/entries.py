"""What the catalogue says of each data set."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic import Field

from brlvof.errors import InputError
from brlvof.records.reading import Reading
from brlvof.validation import Strict, suggest, validate
from brlvof.yaml_files import read_yaml

CATALOGUE = Path(__file__).with_name("catalogue.yaml")


class Entry(Strict):
    about: str
    synthetic: str  # 'yes', 'no' or 'errors only'
    credit: str
    licence: str
    faults: list[str]
    address: str  # of the folder that has the makers' files
    package: str | None = None  # a folder of an installed package that has them too
    files: dict[str, str]  # each one's SHA-256
    recipe: str  # the function of recipes.py that makes two files of them
    columns: list[str]
    sizes: tuple[int, int, int]  # A's records, B's, and the true pairs
    checksum: str  # of the stored form, which is the same however the records were got
    reading: Reading = Reading()
    linkage: dict[str, Any]
    passes: list[Any] = Field(default_factory=list)  # for when the pairs are too many to compare


@cache
def entries() -> dict[str, Entry]:
    return {name: validate(Entry, keys, f"{CATALOGUE.name}: {name}") for name, keys in read_yaml(CATALOGUE).items()}


def find_entry(name: str) -> Entry:
    if name not in entries():
        raise InputError(f"There is no data set '{name}'.{suggest(name, list(entries()))}")
    return entries()[name]
