"""The software that is running, in the words of a report."""

import platform
import subprocess
from importlib import metadata

from brlvof.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "statsmodels", "snakemake", "splink")


def _git(*arguments: str) -> str:
    return subprocess.run(["git", *arguments], capture_output=True, text=True).stdout.strip()


def _commit() -> str:
    """Changed results, such as another study's new snapshot, do not make it dirty."""
    try:
        if not (commit := _git("describe", "--always", "--abbrev=12")):
            return "unknown (not a git checkout)"
        changed = _git("status", "--porcelain", "--untracked-files=no", "--", ":/", ":!results")
    except OSError:
        return "unknown"
    return f"{commit}-dirty" if changed else commit


def describe_software(with_commit: bool) -> list[str]:
    installed = {name: found.version for name in _LIBRARIES for found in metadata.distributions(name=name)}
    versions = {"brlvof": __version__, "Python": platform.python_version()} | installed
    lines = ["Versions: " + ", ".join(f"{name} {version}" for name, version in versions.items()) + "."]
    if with_commit:
        lines.append(f"Commit: {_commit()}.")
    return lines
