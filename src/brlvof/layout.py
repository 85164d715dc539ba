"""Copies of the workflow and the example, for someone who has the package but no checkout."""

import re
import shutil
from pathlib import Path

from brlvof.errors import InputError
from brlvof.files import contents, filled_folder

_PACKAGE = Path(__file__).parent
_CHECKOUT = _PACKAGE.parents[1]
_SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _CHECKOUT
STUDY = {name: name for name in ("Snakefile", "workflow", "config", "profiles", "docs")}
EXAMPLE = {
    f"examples/{name}": name for name in ("spec.yaml", "clients.csv", "claims.csv", "true_links.csv", "README.md")
}
PACK = "pack.parquet"


def shipped_packs() -> dict[str, Path]:
    """By the names of their studies."""
    return {path.parent.name: path for path in sorted(_SHIPPED.glob(f"results/reference/*/{PACK}"))}


def workflow_root(folder: str) -> Path:
    """The folder above `workflow`, given the absolute path of that one. Given a URL, this package's copy.

    Snakedeploy has a workflow read from a URL, where the folders of methods can be neither listed nor run.
    """
    return Path(folder).parent if Path(folder).is_absolute() else _SHIPPED


def _unlink_absent(page: Path) -> None:
    """A link to what stays in the checkout, such as a snapshot, becomes plain text, and such a picture goes."""

    def keep_if_present(link: re.Match[str]) -> str:
        if "://" in link["target"] or (page.parent / link["target"]).exists():
            return link[0]
        return "" if link["picture"] else link["text"]

    pattern = r"(?P<picture>!?)\[(?P<text>[^]\[]*)\]\((?P<target>[^)#\s]+)(#[^)]*)?\)"
    page.write_text(re.sub(pattern, keep_if_present, page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")


def check_empty(folder: Path) -> None:
    if folder.is_file() or contents(folder):
        raise InputError(f"{folder} is not empty. Name a new folder.")


def lay_out(names: dict[str, str], folder: Path) -> None:
    check_empty(folder)
    with filled_folder(folder) as draft:
        for source, name in names.items():
            if (_SHIPPED / source).is_dir():
                shutil.copytree(
                    _SHIPPED / source, draft / name, ignore=shutil.ignore_patterns("__pycache__", "_sphinx")
                )
            else:
                shutil.copy(_SHIPPED / source, draft / name)
        for page in draft.rglob("*.md"):
            _unlink_absent(page)
