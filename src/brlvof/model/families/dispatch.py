"""Calling the right family's kernel from compiled code."""

from collections.abc import Callable
from typing import Any

from brlvof.jit import inline, variant
from brlvof.model.families import FAMILIES, family_named
from brlvof.model.families.base import Family

Kernel = Callable[..., Any]


def _chain(label: str, kernels: dict[int, Kernel]) -> Kernel:
    """Compiled code cannot index a list of functions, so this builds the `if`, `elif`, `else` that picks one."""
    (code, own), *others = kernels.items()
    if not others:

        def choose(family: int, *arguments: Any) -> Any:
            return own(*arguments)

    elif len(others) == 1:
        ((_, last),) = others

        def choose(family: int, *arguments: Any) -> Any:
            return own(*arguments) if family == code else last(*arguments)

    else:
        rest = _chain(label, dict(others))

        def choose(family: int, *arguments: Any) -> Any:
            return own(*arguments) if family == code else rest(family, *arguments)

    return inline(variant(f"{label}{code}")(choose))


def by_family(attribute: str) -> Kernel:
    """A kernel `f(terms.family[t], *arguments)` that calls the family's own kernel of that name."""
    return _chain(attribute, {code: getattr(family_named(name), attribute) for code, name in enumerate(FAMILIES)})


def for_residual_families(specialise: Callable[[str, Family], Kernel]) -> Kernel:
    """The same for a loop that is compiled once for each family on residuals, so that it vectorises."""
    families = {code: family_named(name) for code, name in enumerate(FAMILIES)}
    kernels = {code: specialise(FAMILIES[code], family) for code, family in families.items() if family.on_residuals}
    return _chain(specialise.__name__, kernels)
