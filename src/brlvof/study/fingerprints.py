"""Digests of the code and the files behind each step. Snakemake sees only the files that a rule names."""

import ast
import hashlib
import json
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from brlvof import catalogue
from brlvof.errors import InputError

PACKAGE = Path(__file__).parents[1]
_READING = ["records/*.py", "study/spec.py", "linkage/spec.py", "linkage/derived.py", "compare/timing.py"]
_ENGINE = [
    *("jit.py", "by_reference.py", "numba_shortcuts.py"),
    *("compare/**/*.py", "model/**/*.py", "sampler/*.py", "posterior/draws.py", "posterior/estimate.py"),
    *(
        f"linkage/{name}.py"
        for name in ("build", "comparisons", "doubts", "outside", "pair_predictors", "passes", "rules", "size", "terms")
    ),
    *_READING,
]
_CONTRACT = [f"study/{name}.py" for name in ("columns", "contract", "outputs")]
_SCORING = ("accuracy", "estimation", "measures", "probabilities", "scoring", "sum_kernels", "sums")
_CORRECTING = [f"study/{name}.py" for name in ("corrections", "estimation", "regressions", "sum_kernels", "sums")]
SOURCES = {
    "generate": ["study/design.py", "study/generators/*.py", "study/datasets.py", "study/columns.py", *_READING],
    "engine": [*_ENGINE, "study/engine.py", "study/fields.py"],
    "harness": [*_CONTRACT, "study/method.*", "study/returned.py", "study/handover.py"],
    "score": [*_CONTRACT, *(f"study/{name}.py" for name in _SCORING), "analysis/*.py"],
    "summarise": [f"study/{name}.py" for name in ("summary", "performance", "collection", "notices")],
    "report": ["report/**/*", "study/results.py", "study/labels.py", "study/performance.py", "study/report/*.py"],
    "link": [*_ENGINE, "linkage/*.py", "linkage/relinking/*.py", "posterior/*.py", "analysis/*.py", *_CORRECTING],
}
_STEP_OF_MODULE = {
    "brlvof.study.method": "harness",
    "brlvof.study.engine": "engine",
    "brlvof.study.fields": "engine",
    "brlvof.study.generators": "generate",
    "brlvof.study.design": "generate",
}


def _parse(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None


@cache
def _package_digest(path: Path) -> str:
    return _file_digest(path)


def _file_digest(path: Path) -> str:
    if path.suffix == ".smk":  # asking for more memory or time changes no result
        return hashlib.sha256(re.sub(rb"fit_needs\(.*\)", b"", path.read_bytes())).hexdigest()
    if path.suffix != ".py":
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    tree = _parse(path)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()


def _counts(path: Path) -> bool:
    return path.is_file() and "__pycache__" not in path.parts and path.suffix != ".md"


def digest(paths: Iterable[Path], *values: object) -> str:
    """Of the values, and of the files' bytes; for Python, of the syntax tree, so that rewording reruns nothing."""
    files = sorted(path for path in set(paths) if _counts(path))
    digests = [(_package_digest if path.is_relative_to(PACKAGE) else _file_digest)(path) for path in files]
    return hashlib.sha256(json.dumps([digests, values], sort_keys=True).encode()).hexdigest()[:16]


@cache
def fingerprint(step: str) -> str:
    """Of the package's own code for a step of the workflow."""
    patterns = SOURCES.get(step, []) + catalogue.SOURCES.get(step, [])
    return digest(path for pattern in patterns for path in PACKAGE.glob(pattern))


@cache
def _library_folders() -> list[Path]:
    installed = [entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    standard = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "scripts")]
    return [Path(folder).resolve() for folder in (*installed, *standard, str(PACKAGE))]


def is_library(path: Path) -> bool:
    return any(path.resolve().is_relative_to(folder) for folder in _library_folders())


def _imports(path: Path) -> Iterator[tuple[int, str]]:
    """Each dotted name that the file imports, with its number of leading dots."""
    for node in ast.walk(_parse(path)):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)


def _module_files(name: str, roots: Iterable[Path]) -> Iterator[Path]:
    """The module, and the packages that hold it, wherever they are found."""
    for place in roots:
        for part in name.split("."):
            place /= part
            yield from (path for path in (place.with_name(f"{part}.py"), place / "__init__.py") if path.is_file())


def code_digest(paths: Iterable[Path], *values: object) -> str:
    """Of a user's files, the modules of theirs that these import, and the parts of brlvof that any of them uses."""
    files = {path.resolve() for path in paths if _counts(path)}
    folders = {Path.cwd(), *(path.parent for path in files), *(Path(entry).resolve() for entry in sys.path)}
    roots = [folder for folder in folders if not is_library(folder)]
    steps, waiting = set(), list(files)
    while waiting:
        path = waiting.pop()
        if re.search(rb"""brlvof["', ]+(link|pool|init|export)\b""", path.read_bytes()):  # as a command
            steps.add("link")
        for dots, name in _imports(path) if path.suffix == ".py" else ():
            if not dots and name.partition(".")[0] == "brlvof":
                steps.add(next((step for module, step in _STEP_OF_MODULE.items() if name.startswith(module)), "link"))
            else:
                found = set(_module_files(name, [path.parents[dots - 1]] if dots else roots)) - files
                files |= found
                waiting += found
    return digest(files, [fingerprint(step) for step in sorted(steps)], values)
