"""One self-contained HTML page. Everything that goes into it is escaped."""

import platform
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import yaml

from brlvof.files import atomic_folder, write_text
from brlvof.report.figures import Figure
from brlvof.report.tables import ReportTable
from brlvof.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "statsmodels", "snakemake", "splink")


@dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    warnings: Sequence[str] = ()
    tables: Sequence[ReportTable] = ()
    figures: Sequence[Figure] = ()
    folded: Sequence[ReportTable] = ()  # shown on a click
    code: str = ""


def _commit() -> str:
    try:
        described = subprocess.run(
            ["git", "describe", "--always", "--abbrev=12", "--dirty"], capture_output=True, text=True
        )
    except OSError:
        return "unknown"
    return described.stdout.strip() or "unknown (not a git checkout)"


def provenance(settings: dict[str, Any], with_commit: bool) -> Section:
    installed = {name: found.version for name in _LIBRARIES for found in metadata.distributions(name=name)}
    versions = {"brlvof": __version__, "Python": platform.python_version()} | installed
    lines = ["Versions: " + ", ".join(f"{name} {version}" for name, version in versions.items()) + "."]
    if with_commit:
        lines.append(f"Commit: {_commit()}.")
    return Section(
        "Provenance",
        lines,
        code=yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True),
    )


def render(title: str, sections: Sequence[Section], banner: str = "") -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("brlvof.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template("page.html").render(title=title, sections=sections, banner=banner)


def publish(folder: Path, title: str, sections: Sequence[Section], banner: str = "") -> None:
    """Write tables/, figures/ and report.html."""
    with atomic_folder(folder / "tables") as tables, atomic_folder(folder / "figures") as figures:
        for section in sections:
            for table in (*section.tables, *section.folded):
                table.write(tables)
            for figure in section.figures:
                figure.write(figures)
    write_text(folder / "report.html", render(title, sections, banner))
