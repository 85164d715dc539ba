"""Bayesian record linkage with variables in one file. The names in __all__ are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

from brlvof.errors import InputError, LinkageWarning

if TYPE_CHECKING:
    from brlvof.linkage.result import Linkage
    from brlvof.linkage.run import link, link_spec
    from brlvof.linkage.storage import load

__version__ = "0.1.0"
__all__ = ["InputError", "Linkage", "LinkageWarning", "link", "link_spec", "load"]

_HOMES = {"Linkage": "result", "link": "run", "link_spec": "run", "load": "storage"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and the workflow's jobs start quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'brlvof' has no attribute '{name}'")
    return getattr(importlib.import_module(f"brlvof.linkage.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
