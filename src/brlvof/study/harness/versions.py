"""The libraries behind each fit. A change of their versions reruns nothing, so a study may come to mix two."""

import platform
import sys
from collections import Counter
from functools import cache, lru_cache
from importlib import metadata
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a method's job does without pandas
    import pandas as pd

SEPARATOR = ";"


@cache
def _version(module: str) -> str:
    """Empty for a module that has none."""
    stated = getattr(sys.modules[module], "__dict__", {}).get("__version__")
    if isinstance(stated, str):
        return stated
    return next((found.version for found in metadata.distributions(name=module)), "")


def loaded_versions() -> str:
    """Of Python and every library that this process has imported, as in 'Python 3.12.1; numpy 2.3.0'."""
    return _versions_of(tuple(sys.modules))


@lru_cache(maxsize=1)
def _versions_of(loaded: tuple[str, ...]) -> str:
    modules = sorted(name for name in loaded if "." not in name and name not in sys.stdlib_module_names)
    libraries = [f"{name} {_version(name)}" for name in modules if not name.startswith("_") and _version(name)]
    return f"{SEPARATOR} ".join([f"Python {platform.python_version()}", *libraries])


def fits_by_version(listed: "pd.Series") -> dict[str, Counter[str]]:
    """For each library in these fits' lists, the number of fits that had each of its versions."""
    counts: dict[str, Counter[str]] = {}
    for text, n_fits in listed.value_counts(sort=False).items():
        for entry in filter(str.strip, text.split(SEPARATOR)):
            library, _, version = entry.strip().partition(" ")
            counts.setdefault(library, Counter())[version] += n_fits
    return counts


def describe_versions(library: str, counts: Counter[str]) -> str:
    if len(counts) == 1:
        return f"{library} {next(iter(counts))}"
    return f"{library} " + " and ".join(f"{version} in {n:,} fit{'s' * (n > 1)}" for version, n in counts.items())
