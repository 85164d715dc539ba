"""The package's files that a piece of code can load, found by reading its imports. Nothing is imported to find them."""

import ast
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from brlvof import catalogue

PACKAGE = Path(__file__).parent
DISPATCHER = "jobs.py"  # each function of such a module is a program of its own, and imports what it needs
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:.*\n(?: .*\n|\n)*", re.MULTILINE)
_IMPORT = re.compile(r"\n( *)((?:from|import) brlvof\b[^(\n]*(?:\([^)]*\))?)")


def imported_names(tree: ast.AST) -> Iterator[tuple[int, str]]:
    """Each dotted name that this code imports, with its number of leading dots."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)


def module_files(name: str, roots: Iterable[Path]) -> Iterator[Path]:
    """The module, and the packages that hold it, wherever they are found."""
    for place in roots:
        for part in name.split("."):
            place /= part
            yield from (path for path in (place.with_name(f"{part}.py"), place / "__init__.py") if path.is_file())


@cache
def modules() -> dict[str, Path]:
    """Every module and package of brlvof, by its dotted name."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if not name.startswith("brlvof._shipped."):
            found[name.removesuffix(".__init__")] = path
    return found


@cache
def package_files(name: str) -> frozenset[Path]:
    """Those that importing a dotted name loads at first hand. An entry of the catalogue stands for what it names."""
    parent, _, last = name.rpartition(".")
    files = {modules()[name]} if name in modules() else set()
    if parent == catalogue.__name__:
        files = files.union(*map(package_files, re.findall(r"brlvof[.\w]+", repr(getattr(catalogue, last, "")))))
    return frozenset(files) | (package_files(parent) if parent else set())


@cache
def _folder_entries(folder: Path) -> dict[str, Path]:
    return {path.name: path for path in folder.iterdir()}


def _files_named_in(module: Path, source: str) -> Iterator[Path]:
    """The data beside a module that its strings name. A package's own file may load its modules by name too."""
    beside = _folder_entries(module.parent)
    for text in set(re.findall(r'"(\w[\w.]*)[/"]', source)):
        if module.name == "__init__.py" and f"{text}.py" in beside:
            yield beside[f"{text}.py"]
        elif text in beside and not text.endswith(".py") and not (beside[text] / "__init__.py").exists():
            yield from (path for path in (beside[text], *beside[text].rglob("*")) if path.is_file())


@cache
def _loaded_by(module: Path) -> frozenset[Path]:
    """Only the import statements are parsed: parsing whole modules would add half a second to every linkage."""
    source = module.read_text(encoding="utf-8")
    found = _IMPORT.findall("\n" + _FOR_TYPES_ONLY.sub("", source))
    statements = [statement for indent, statement in found if not (indent and module.name == DISPATCHER)]
    names = imported_names(ast.parse("\n".join(statements)))
    return frozenset(_files_named_in(module, source)).union(*(package_files(name) for _, name in names))


def reachable(names: Iterable[str]) -> set[Path]:
    """Every file of the package that importing these dotted names, and then calling their functions, can load."""
    found = {path for name in names for path in package_files(name)}
    waiting = list(found)
    while waiting:
        if (path := waiting.pop()).suffix == ".py":
            new = _loaded_by(path) - found
            found |= new
            waiting += new
    return found
