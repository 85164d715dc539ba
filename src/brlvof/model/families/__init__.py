"""The families of one-file term, one to a module. CONTRIBUTING.md shows how to add one."""

import importlib

from brlvof.errors import InputError
from brlvof.model.families.base import Family
from brlvof.validation import suggest

FAMILIES = ("normal", "bernoulli", "poisson", "student", "ordinal", "centred", "hazard", "partner")
"""Each names a module of this folder that defines FAMILY. They load on first use, since they need numba."""

_NOT_IN_SPECS = ("centred", "hazard")  # relinking's own


def known_family(name: str) -> str:
    """One that a spec may name."""
    if name not in (offered := [family for family in FAMILIES if family not in _NOT_IN_SPECS]):
        raise InputError(f"unknown family '{name}'.{suggest(name, offered)}")
    return name


def family_named(name: str) -> Family:
    return importlib.import_module(f"{__name__}.{name if name in FAMILIES else known_family(name)}").FAMILY
