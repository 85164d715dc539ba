"""What the API reference must describe: the public names of docs/architecture.md, and the classes they hand out."""

import inspect
import pkgutil
from functools import cached_property

import brlvof
from brlvof.catalogue import GENERATORS
from brlvof.study import method, method_tools

_TOP_LEVEL = [
    *(f"brlvof.{name}" for name in brlvof.__all__),
    *(f"brlvof.study.method.{name}" for name in method.__all__),
    *(f"brlvof.study.method_tools.{name}" for name in method_tools.__all__),
    *(f"brlvof.study.generators.{name}" for name in ("DataSet", "linking_variables", *GENERATORS)),
    "brlvof.linkage.evaluation.LinkageEvaluation",
    "brlvof.linkage.output.quality.LinkageQuality",
    "brlvof.study.contract.Estimated",
    "brlvof.study.design.Seeds",
    "brlvof.study.engine.fit",
    "brlvof.study.engine.main",
    "brlvof.study.estimands.Estimand",
    "brlvof.study.measures.Truth",
]
_INTERNAL = {  # only that class's keys are public
    f"brlvof.study.estimands.Estimand.{name}" for name in ("analysis", "keeping", "is_log")
}


def _with_members(name):
    found = pkgutil.resolve_name(name)
    yield name, found
    for attribute, member in vars(found).items() if inspect.isclass(found) else ():
        if not attribute.startswith("_") and (
            inspect.isfunction(member) or isinstance(member, property | cached_property)
        ):
            yield f"{name}.{attribute}", member


PUBLIC = {name: found for top in _TOP_LEVEL for name, found in _with_members(top) if name not in _INTERNAL}
"""Each function, class, method and property, by the name under which users import it."""
