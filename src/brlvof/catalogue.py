"""What ships with the study framework, by name.

`study/` knows no generator or method in particular, and imports nothing from `paper/`. It looks names up here. Each
entry is 'module:attribute', and is loaded by `pkgutil.resolve_name` only in the job that needs it.
"""

import importlib
from typing import Any, NamedTuple


class ShippedGenerator(NamedTuple):
    function: str
    keys: str  # a pydantic model of its `factors` and `settings`


GENERATORS = {
    "paper": ShippedGenerator("brlvof.paper.generators:paper", "brlvof.paper.designs:PaperKeys"),
    "one_population": ShippedGenerator("brlvof.paper.generators:one_population", "brlvof.paper.designs:PaperKeys"),
    "faulty_blocks": ShippedGenerator("brlvof.paper.generators:faulty_blocks", "brlvof.paper.designs:FaultyBlockKeys"),
    "small_blocks": ShippedGenerator("brlvof.paper.generators:small_blocks", "brlvof.paper.designs:SmallBlockKeys"),
}
DEFAULT_GENERATOR = "paper"
DEFAULT_STUDY = "paper"

ENGINE_METHODS = {
    "brl": "brlvof.paper.methods:BRL",
    "brlvof": "brlvof.paper.methods:BRLVOF",
    "brlvof_ind": "brlvof.paper.methods:BRLVOF_IND",
}

STUDY_KINDS = {"application": "brlvof.paper.application.config:Application"}
"""Kinds other than `simulation`. Each is a pydantic model of the study's keys, and has workflow/rules/KIND.smk."""

JOBS = {name: f"brlvof.paper.application.jobs:{name}" for name in ("synthesise", "link", "report_application")}

REPORT_LABELS = "brlvof.paper.labels:LABELS"
REPORT_EXTENSIONS = ["brlvof.paper.report.extension:extend"]

SOURCES = {
    "generate": ["paper/generators.py"],
    "engine": ["paper/methods.py"],
    "report": ["paper/**/*"],
    "synthesise": ["paper/application/synthetic.py", "paper/application/variables.py"],
    "link": ["paper/application/analysis.py"],
}
"""Files whose edits rerun a step of the workflow, beyond the framework's own."""

RELEASED_NAMES = {
    "brlvof.study.generators": "brlvof.paper.generators",
    "brlvof.study.engine": "brlvof.paper.methods",
}
"""Users' code imports the public names of each module on the right from the one on its left."""


def released_name(module: str, name: str) -> Any:
    """For the `__getattr__` of a module in RELEASED_NAMES."""
    if name.startswith("_") or not hasattr(home := importlib.import_module(RELEASED_NAMES[module]), name):
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    return getattr(home, name)
