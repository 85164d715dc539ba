"""A study's folder keeps its rules and methods when the package is upgraded, so they may use only what is public."""

import ast
import re

import pytest
from public_names import PUBLIC
from support import ROOT

from brlvof.imports import imported_names
from brlvof.study import workflow

BODIES = (
    "brlvof_auto brlvof_started chambers draft ecm exact gfs lahiri_larsen mixture oracle random relink reviewed "
    "splink vabl"
)
PUBLIC_FOR_FOLDERS = {
    *PUBLIC,
    *(f"brlvof.methods.{name}.main" for name in BODIES.split()),
    *(f"brlvof.study.workflow.{name}" for name in workflow.__all__),
    *(f"brlvof.methods.for_r.{name}.main" for name in ("fields", "regressions")),
    "brlvof.study.jobs",  # as a program
}
_IMPORT = re.compile(r"\b(?:from brlvof\S* import (?:\([^)]*\)|.*)|import brlvof.*)")


def names_used(code):
    """Those of brlvof that it imports or runs. A rule is not Python, so only its import statements are parsed."""
    statements = ast.parse("\n".join(_IMPORT.findall(code)))
    return {name for _, name in imported_names(statements)} | set(re.findall(r"-m (brlvof[.\w]*)", code))


def test_a_new_folder_uses_only_public_names():
    paths = [ROOT / "Snakefile", *(ROOT / "workflow").rglob("*")]
    scripts = [path for path in paths if path.suffix in (".py", ".smk") or path.name == "Snakefile"]
    used = {(name, path) for path in scripts for name in names_used(path.read_text())}
    assert {(name, path) for name, path in used if name not in PUBLIC_FOR_FOLDERS} == set()
    assert {name for name, _ in used} >= {"brlvof.methods.gfs.main", "brlvof.study.workflow.load_study"}


@pytest.mark.parametrize(
    "code",
    [
        "import brlvof.files",
        "def fit():\n    from brlvof import files",
        "from brlvof.study.method import (\n    Links,\n    OPTION,\n)",
        'shell:\n    "python -m brlvof.files"',
    ],
)
def test_a_private_name_is_noticed(code):
    assert len(names_used(code) - PUBLIC_FOR_FOLDERS) == 1
