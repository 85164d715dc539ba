"""The file that tells a method what to compare and to estimate.

Its `models` can be replaced where it lies, so that a change of them leaves the data, and the other fits, as they are.
"""

import hashlib
import json
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from brlvof.files import atomic_file
from brlvof.study.data.columns import read_rows, write_rows

DEFAULT_MODELS = "default_models"  # the key for the generator's own


def without_models(linkage: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in linkage.items() if key != "models"}


def repeating_file(linkage: dict[str, Any]) -> str | None:
    return next((side for side in "ab" if linkage.get(side, {}).get("repeats")), None)


def with_models(setup: dict[str, Any], models: list[Any] | None) -> dict[str, Any]:
    """None stands for the generator's."""
    models = setup.get(DEFAULT_MODELS) if models is None else models
    return setup | {"linkage": without_models(setup["linkage"]) | ({} if models is None else {"models": models})}


def write_setup(setup: dict[str, Any], folder: Path, mode: int | None = None) -> str:
    """Returns the file's name, which follows from its content."""
    text = json.dumps(setup, indent=1)
    name = f"setup-{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    if not (folder / name).exists():
        with atomic_file(folder / name, mode) as draft:
            draft.write_text(text, encoding="utf-8")
    return name


def replace_models(data: Path, models_of: Mapping[str, list[Any] | None]) -> None:
    """In a folder of data, give each configuration that `models_of` names those models."""
    listing = data / "configurations.csv"
    rows, mode = read_rows(listing), stat.S_IMODE(listing.stat().st_mode)
    for row in rows:
        if row["configuration"] in models_of:
            setup = json.loads((data / row["setup"]).read_text(encoding="utf-8"))
            row["setup"] = write_setup(with_models(setup, models_of[row["configuration"]]), data, mode)
    with atomic_file(listing) as draft:
        write_rows(rows, draft)
