"""The result folder. docs/outputs.md describes its files."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pydantic import BaseModel, ValidationError, field_serializer

from brlvof.errors import InputError
from brlvof.files import atomic_folder
from brlvof.linkage.about import About
from brlvof.linkage.export import write_csv
from brlvof.linkage.fitted import FittedLinkage
from brlvof.linkage.listings import review_listing, true_blocks_listing
from brlvof.posterior.draws import Draws, pair_keys
from brlvof.records.files import Files
from brlvof.records.sides import PairFunction
from brlvof.records.source import ON_RECORD, Reading
from brlvof.records.table import Table
from brlvof.sampler.spells import Spells

FORMAT_VERSION = 1
MANIFEST = "linkage.json"
_OPTIONAL = ("review.csv", "true_blocks.csv", "derived.parquet")


class _StoredFile(BaseModel):
    """What it takes to read the copy of a file as the original was read."""

    name: str
    id: str | None
    separator: str | None
    reading: Reading

    @field_serializer("reading")
    def _given_keys(self, reading: Reading) -> dict[str, Any]:
        return reading.model_dump(exclude_none=True)


class _Manifest(About):
    """The content of linkage.json."""

    format_version: int
    draws_per_chain: int
    files: dict[str, _StoredFile]  # under "a" and "b"


def check_destination(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    if folder.is_dir() and any(folder.iterdir()):
        if not (folder / MANIFEST).is_file():
            raise InputError(f"{folder} holds other files. Name a new or empty folder for the results.")
        if not overwrite:
            raise InputError(
                f"{folder} holds an earlier result. Name another folder, or add --overwrite (in Python, "
                "overwrite=True)."
            )


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    metadata = arrow.schema.metadata | {b"brlvof_format_version": str(FORMAT_VERSION).encode()}
    pyarrow.parquet.write_table(arrow.replace_schema_metadata(metadata), path, compression="zstd")


def _write_tables(fitted: FittedLinkage, folder: Path) -> None:
    """What people read. None of it is read back."""
    from brlvof.linkage.report import linkage_page  # matplotlib is slow to import, and `pool` has no use for it

    spec = fitted.about.spec
    write_csv(fitted.pairs, folder / "pairs.csv")
    write_csv(fitted.estimate.links, folder / "links.csv")
    write_csv(fitted.diagnostics.reset_index(), folder / "parameters.csv")
    if spec.losses.review is not None:
        write_csv(review_listing(fitted), folder / "review.csv")
    if faulty := [block for block in spec.block if block.faulty]:
        write_csv(true_blocks_listing(fitted, faulty), folder / "true_blocks.csv")
    (folder / "report.html").write_text(linkage_page(fitted), encoding="utf-8")


def _write_draws(fitted: FittedLinkage, folder: Path) -> None:
    """Chains, draws and sweeps count from 1 on disk."""
    (a, b, first, last), per_chain = fitted.draws.spells, fitted.draws.per_chain
    spells = {
        "id_a": pd.Categorical.from_codes(a, fitted.files.a.ids),
        "id_b": pd.Categorical.from_codes(b, fitted.files.b.ids),
        "chain": first // per_chain + 1,
        "first_draw": first % per_chain + 1,
        "last_draw": last % per_chain + 1,
    }
    _write_parquet(pd.DataFrame(spells), folder / "draws.parquet")
    chain, sweep = np.indices(fitted.traces["links"].shape).reshape(2, -1) + 1
    traces = {name: trace.ravel() for name, trace in fitted.traces.items()}
    _write_parquet(pd.DataFrame({"chain": chain, "sweep": sweep} | traces), folder / "traces.parquet")


def _write_inputs(fitted: FittedLinkage, folder: Path) -> None:
    """Both files, the derived variables of every pair that was drawn, and the manifest."""
    files, stored = fitted.files, {}
    for side, table in (("a", files.a), ("b", files.b)):
        _write_parquet(table.frame, folder / f"{side}.parquet")
        stored[side] = _StoredFile(
            name=table.name, id=table.id_column, separator=table.separator, reading=table.reading
        )
    if files.derived:
        a, b, _ = fitted.probabilities
        derived = {name: function(a, b) for name, function in files.derived.items()}
        _write_parquet(pd.DataFrame(derived), folder / "derived.parquet")
    added = {"format_version": FORMAT_VERSION, "draws_per_chain": fitted.draws.per_chain, "files": stored}
    manifest = _Manifest.model_validate(dict(fitted.about) | added, context=ON_RECORD)
    (folder / MANIFEST).write_text(json.dumps(manifest.model_dump(), indent=1), encoding="utf-8")


def write_folder(fitted: FittedLinkage, folder: Path, overwrite: bool) -> None:
    check_destination(folder, overwrite)
    with atomic_folder(folder) as draft:
        _write_tables(fitted, draft)
        _write_draws(fitted, draft)
        _write_inputs(fitted, draft)
        for own in folder.iterdir() if folder.is_dir() else ():  # what the user put beside an earlier result stays
            if own.name not in _OPTIONAL and not (draft / own.name).exists():
                (shutil.copytree if own.is_dir() else shutil.copy2)(own, draft / own.name)


def _read_manifest(folder: Path) -> _Manifest:
    content = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {content['format_version']}, from a newer brlvof. Upgrade to open it."
        )
    try:
        return _Manifest.model_validate(content, context=ON_RECORD)
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(f"{MANIFEST}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None


def _read_table(folder: Path, side: str, stored: _StoredFile) -> Table:
    frame = pd.read_parquet(folder / f"{side}.parquet")
    frame.index += 1
    frame.attrs["separator"] = stored.separator
    return Table(frame, stored.name, stored.reading, stored.id, [])


def _read_draws(folder: Path, files: Files, per_chain: int, chains: int) -> Draws:
    spells, rows = pd.read_parquet(folder / "draws.parquet"), []
    for table, column in ((files.a, "id_a"), (files.b, "id_b")):
        ids = spells[column].astype("category").cat
        rows.append(table.rows_of(ids.categories)[ids.codes])
    numbers = [(spells["chain"] - 1) * per_chain + spells[name] - 1 for name in ("first_draw", "last_draw")]
    return Draws(Spells(*np.array([*rows, *numbers], np.int32)), per_chain, chains)


def _stored_function(keys: np.ndarray, values: np.ndarray) -> PairFunction:
    return lambda a, b: values[np.searchsorted(keys, pair_keys(a, b))]


def _read(folder: Path) -> FittedLinkage:
    manifest = _read_manifest(folder)
    files = Files(_read_table(folder, "a", manifest.files["a"]), _read_table(folder, "b", manifest.files["b"]))
    chains = manifest.spec.sampler.chains
    stored = pd.read_parquet(folder / "traces.parquet").drop(columns=["chain", "sweep"])
    traces = {name: values.to_numpy().reshape(chains, -1) for name, values in stored.items()}
    fitted = FittedLinkage(files, _read_draws(folder, files, manifest.draws_per_chain, chains), traces, manifest)
    if manifest.spec.derive:
        keys = pair_keys(fitted.probabilities.a, fitted.probabilities.b)
        for name, values in pd.read_parquet(folder / "derived.parquet").items():
            files.derived[name] = _stored_function(keys, values.to_numpy())
    return fitted


def read_folder(folder: Path) -> FittedLinkage:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a result of brlvof link: it has no {MANIFEST}.")
    try:
        return _read(folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} is incomplete or damaged: {error}") from None
