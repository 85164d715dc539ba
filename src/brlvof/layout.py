"""Copies of the workflow and the example, for someone who has the package but no checkout."""

import shutil
from pathlib import Path

from brlvof.errors import InputError
from brlvof.files import atomic_folder

_PACKAGE = Path(__file__).parent
_CHECKOUT = _PACKAGE.parents[1]
_SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _CHECKOUT
STUDY = {name: name for name in ("Snakefile", "workflow", "config", "profiles")}
EXAMPLE = {
    f"examples/{name}": name for name in ("spec.yaml", "clients.csv", "claims.csv", "true_links.csv", "README.md")
}


def lay_out(contents: dict[str, str], folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is not empty. Name a new folder.")
    with atomic_folder(folder) as draft:
        for source, name in contents.items():
            if (_SHIPPED / source).is_dir():
                shutil.copytree(_SHIPPED / source, draft / name, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(_SHIPPED / source, draft / name)
