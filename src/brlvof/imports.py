"""The package's files that a piece of code can load, found by reading its imports. Nothing is imported to find them."""

import ast
import hashlib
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


@cache
def modules() -> dict[str, Path]:
    """Every module and package of brlvof, by its dotted name."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if not name.startswith("brlvof._shipped."):
            found[name.removesuffix(".__init__")] = path
    return found


def code_digest() -> str:
    """Of every module as it is on disk, whatever the system's line endings."""
    digest = hashlib.sha256()
    for _, path in sorted(modules().items()):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def package_files(name: str) -> frozenset[Path]:
    """Those that importing a dotted name loads at first hand.

    A package's function that imports by name, such as `family_named`, stands for all the modules of that package.
    """
    parent, _, last = name.rpartition(".")
    files = {modules()[name]} if name in modules() else set()
    if (holder := modules().get(parent)) and holder.name == "__init__.py":
        function = re.search(rf"^def {re.escape(last)}\(.*\n(?: .*\n|\n)*", _source(holder), re.MULTILINE)
        if function and "import_module(" in function[0]:
            files.update(holder.parent.glob("*.py"))
    return frozenset(files) | (package_files(parent) if parent else set())


def _named_in_catalogue(name: str) -> list[str]:
    """The modules that an entry of the catalogue names, if this is the dotted name of one."""
    parent, _, entry = name.rpartition(".")
    return re.findall(r"brlvof[.\w]+", repr(getattr(catalogue, entry, ""))) if parent == catalogue.__name__ else []


@cache
def _source(module: Path) -> str:
    return module.read_text(encoding="utf-8")


@cache
def _folder_entries(folder: Path) -> dict[str, Path]:
    return {path.name: path for path in folder.iterdir()}


def _data_named_in(module: Path) -> Iterator[Path]:
    """The files and folders beside a module that its strings name, apart from code."""
    beside = _folder_entries(module.parent)
    for text in set(re.findall(r'"(\w[\w.]*)[/"]', _source(module))):
        if text in beside and not text.endswith(".py") and not (beside[text] / "__init__.py").exists():
            yield from (path for path in (beside[text], *beside[text].rglob("*")) if path.is_file())


@cache
def _loaded_by(module: Path) -> frozenset[Path]:
    """Only the import statements are parsed: parsing whole modules would add half a second to every linkage."""
    found = _IMPORT.findall("\n" + _FOR_TYPES_ONLY.sub("", _source(module)))
    statements = [statement for indent, statement in found if not (indent and module.name == DISPATCHER)]
    names = [name for _, name in imported_names(ast.parse("\n".join(statements)))]
    if "resolve_name(" in _source(module):
        names += [named for name in names for named in _named_in_catalogue(name)]
    return frozenset(_data_named_in(module)).union(*map(package_files, names))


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
