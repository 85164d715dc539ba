"""The result folder. docs/outputs.md describes its files."""

import json
import logging
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pydantic import BaseModel, ValidationError, field_serializer

from brlvof.errors import InputError
from brlvof.files import check_movable, contents, filled_folder, may_write_in, private_folder, tidy_folder
from brlvof.garbage import collection_paused, give_back_memory
from brlvof.linkage.about import About, FoundAssociations
from brlvof.linkage.associations.scores import Scores
from brlvof.linkage.auditing.history import AUDIT_FILE
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output import integrity, stored_known
from brlvof.linkage.output.audit_storing import write_audit
from brlvof.linkage.output.export import write_csv
from brlvof.linkage.output.listings import side_by_side, true_blocks_listing
from brlvof.linkage.problem.derived import source_columns
from brlvof.memory import usable_cores
from brlvof.posterior.draws import Draws
from brlvof.records.files import Files
from brlvof.records.large.extract import Extract
from brlvof.records.raw_table import as_arrow
from brlvof.records.reading import Reading
from brlvof.records.sides import PairFunction, pair_keys
from brlvof.records.source import ON_RECORD
from brlvof.records.table import Table
from brlvof.sampler.state.stretches import Stretches

# 2 had no checksums, and no origins of cells. 1 also had no value labels, and no cleaning among the keys of a file.
FORMAT_VERSION = 3
WITH_NEW_KEYS = 4  # only with `repeats`, `known` or `start_from`, so that earlier releases refuse just those results
WITH_AN_EXTRACT = 5  # only if B was read in parts, for the same reason
MANIFEST = "linkage.json"
_DATED = ("row_b", "day", "last_day")  # rows count from 0, and days from 1970
_SCORES = ("scores_a.parquet", "scores_b.parquet")
_OF_EARLIER = ("known.parquet", "changes.parquet", "changes.csv")
_OF_EXTRACT = ("extract.parquet", "tallies.parquet")
_OPTIONAL = (
    *_OF_EXTRACT,
    *_OF_EARLIER,
    "review.csv",
    "possible_twins.csv",
    "true_blocks.csv",
    "derived.parquet",
    "events.parquet",
    *_SCORES,
)

_OPENED_BY_HAND = ("links.csv", "pairs.csv", "parameters.csv", *_OPTIONAL)


class _StoredFile(BaseModel):
    """What it takes to read the copy of a file as the original was read."""

    name: str
    id: str | None
    separator: str | None
    reading: Reading
    labels: dict[str, dict[str, str]] = {}

    @field_serializer("reading")
    def _given_keys(self, reading: Reading) -> dict[str, Any]:
        return reading.model_dump(exclude_none=True)


class _Manifest(About):
    """The content of linkage.json."""

    format_version: int
    draws_per_chain: int
    files: dict[str, _StoredFile]  # under "a" and "b"
    checksums: dict[str, str] | None = None


def _check_contents(folder: Path, overwrite: bool) -> None:
    if contents(folder):
        if not (folder / MANIFEST).is_file():
            raise InputError(f"{folder} holds other files. Name a new or empty folder for the results.")
        if not overwrite:
            raise InputError(
                f"{folder} holds an earlier result. Name another folder, or add --overwrite (in Python, "
                "overwrite=True)."
            )
        for name in _OPENED_BY_HAND:
            check_movable(folder / name)


def check_destination(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    places = (folder.resolve(), *folder.resolve().parents)
    nearest = next((place for place in places if place.exists()), places[-1])  # on Windows, even the drive may not
    if not may_write_in(nearest):
        raise InputError(f"{folder} cannot be written: {nearest} is not a folder that you may write in.")
    tidy_folder(folder)
    _check_contents(folder, overwrite)


def _write_parquet(table: pd.DataFrame | pa.Table, path: Path, **options: Any) -> None:
    arrow = table if isinstance(table, pa.Table) else pa.Table.from_pandas(table, preserve_index=False)
    metadata = (arrow.schema.metadata or {}) | {integrity.VERSION_KEY: str(FORMAT_VERSION).encode()}
    pyarrow.parquet.write_table(arrow.replace_schema_metadata(metadata), path, compression="zstd", **options)


def report_page(fitted: FittedLinkage) -> str:
    """Only here is matplotlib loaded, for `pool` has no use for it. It need not say that it cannot keep a cache."""
    log = logging.getLogger("matplotlib")
    level = log.level
    with collection_paused():
        log.setLevel(logging.ERROR)
        try:
            from brlvof.linkage.output.report import linkage_page
        finally:
            log.setLevel(level)
        return linkage_page(fitted)


def _write_tables(fitted: FittedLinkage, folder: Path) -> None:
    """What people read. None of it is read back."""
    spec = fitted.about.spec
    write_csv(fitted.pairs, folder / "pairs.csv")
    write_csv(fitted.estimate.links, folder / "links.csv")
    write_csv(fitted.diagnostics.reset_index(), folder / "parameters.csv")
    if spec.losses.review is not None:
        write_csv(side_by_side(fitted, fitted.estimate.review), folder / "review.csv")
    if fitted.changes is not None:
        write_csv(fitted.changes, folder / "changes.csv")
    if len(fitted.possible_twins):
        write_csv(side_by_side(fitted, fitted.possible_twins), folder / "possible_twins.csv")
    if faulty := [block for block in spec.block if block.faulty]:
        write_csv(true_blocks_listing(fitted, faulty), folder / "true_blocks.csv")
    (folder / "report.html").write_text(report_page(fitted), encoding="utf-8", newline="\n")


def _write_draws(fitted: FittedLinkage, folder: Path) -> None:
    """Chains, draws and sweeps count from 1 on disk."""
    (a, b, first, last), per_chain = fitted.draws.stretches, fitted.draws.per_chain
    spells = {
        "id_a": pa.DictionaryArray.from_arrays(a, as_arrow(fitted.files.a.id_texts)),
        "id_b": pa.DictionaryArray.from_arrays(b, as_arrow(fitted.files.b.id_texts)),
        "chain": first // per_chain + 1,
        "first_draw": first % per_chain + 1,
        "last_draw": last % per_chain + 1,
    }
    # Each group of rows would repeat all the ids, and statistics would look up each row's.
    in_one_group = {"row_group_size": 1 << 26, "dictionary_pagesize_limit": 1 << 30, "write_statistics": False}
    _write_parquet(pa.table(spells), folder / "draws.parquet", **in_one_group)
    chain, sweep = np.indices(fitted.traces["links"].shape).reshape(2, -1) + 1
    traces = {name: trace.ravel() for name, trace in fitted.traces.items()}
    _write_parquet(pd.DataFrame({"chain": chain, "sweep": sweep} | traces), folder / "traces.parquet")


def _write_inputs(fitted: FittedLinkage, folder: Path) -> None:
    """Both files, their records' scores, and the derived variables of every pair that was drawn."""
    files = fitted.files
    for side, table in (("a", files.a), ("b", files.b)):
        _write_parquet(table.as_read, folder / f"{side}.parquet")
    if files.b.extract:
        _write_parquet(pa.table(files.b.extract._asdict()), folder / "extract.parquet")
        counts = pa.array(list(files.sums.values()), pa.large_list(pa.float64()))
        _write_parquet(
            pa.table({"name": pa.array(list(files.sums), pa.string()), "counts": counts}), folder / "tallies.parquet"
        )
    for name, scores in zip(_SCORES, fitted.scores.of_records if fitted.scores else (), strict=False):
        if scores:
            _write_parquet(pa.table(scores), folder / name)
    if files.known:
        _write_parquet(stored_known.as_table(files.known), folder / "known.parquet")
    if fitted.changes is not None:
        _write_parquet(fitted.changes, folder / "changes.parquet")
    if files.derived:
        a, b, _ = fitted.probabilities
        derived = {name: function(a, b) for name, function in files.derived.items()}
        _write_parquet(pd.DataFrame(derived), folder / "derived.parquet")
    if files.dated:
        dated = {name: pd.DataFrame(dict(zip(_DATED, arrays, strict=False))) for name, arrays in files.dated.items()}
        _write_parquet(pd.concat(dated, names=["variable"]).reset_index("variable"), folder / "events.parquet")


def _write_manifest(fitted: FittedLinkage, folder: Path) -> None:
    """After the files that it describes."""
    stored = {
        side: _StoredFile(
            name=table.name, id=table.id_column, separator=table.separator, reading=table.reading, labels=table.labels
        )
        for side, table in (("a", fitted.files.a), ("b", fitted.files.b))
    }
    spec = fitted.about.spec
    version = WITH_NEW_KEYS if spec.repeating is not None or spec.known or spec.start_from else FORMAT_VERSION
    version = WITH_AN_EXTRACT if fitted.files.b.extract else version
    added = {"format_version": version, "draws_per_chain": fitted.draws.per_chain, "files": stored}
    added["checksums"] = integrity.checksums(folder)
    manifest = _Manifest.model_validate(dict(fitted.about) | added, context=ON_RECORD)
    (folder / MANIFEST).write_text(json.dumps(manifest.model_dump(), indent=1), encoding="utf-8", newline="\n")


def write_folder(fitted: FittedLinkage, folder: Path, overwrite: bool) -> list[str]:
    """Returns warnings."""
    check_destination(folder, overwrite)
    check = partial(_check_contents, folder, overwrite)  # another run may have saved there meanwhile
    outdated = (*_OPTIONAL, AUDIT_FILE)
    give_back_memory()
    with filled_folder(folder, MANIFEST, outdated, fitted.files.mode, check) as draft, ThreadPoolExecutor(1) as pool:
        warnings = write_audit(fitted, folder, draft)
        stored = [pool.submit(write, fitted, draft) for write in (_write_draws, _write_inputs)]
        if usable_cores() == 1:
            wait(stored)
        _write_tables(fitted, draft)
        for job in stored:
            job.result()
        _write_manifest(fitted, draft)
    fitted.audit_store.attach(folder / MANIFEST)
    return warnings


def rescue(fitted: FittedLinkage, folder: Path) -> Path | None:
    """Keep a run that could not be saved in `folder`: in a private folder beside it, here, or among temporary files."""
    for place in (folder.resolve().parent, Path(), None):
        try:
            kept = private_folder(place or Path(tempfile.gettempdir()), "brlvof-rescued-")
        except OSError:
            continue
        try:
            _write_draws(fitted, kept)
            _write_inputs(fitted, kept)
            _write_manifest(fitted, kept)
        except OSError:
            shutil.rmtree(kept, ignore_errors=True)
            continue
        with suppress(Exception), filled_folder(kept) as draft:  # they may be what failed, and can be made again
            _write_tables(fitted, draft)
        return kept
    return None


def _read_manifest(folder: Path) -> _Manifest:
    content = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    if content["format_version"] > WITH_AN_EXTRACT:
        raise InputError(
            f"{folder} has format version {content['format_version']}, from a newer brlvof. Upgrade to open it."
        )
    try:
        return _Manifest.model_validate(content, context=ON_RECORD)
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(f"{MANIFEST}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None


def _read_table(folder: Path, side: str, stored: _StoredFile, warnings: list[str]) -> Table:
    frame = pd.read_parquet(folder / f"{side}.parquet")
    frame.index += 1
    frame.attrs = {"separator": stored.separator, "labels": stored.labels, "mode": folder.stat().st_mode}
    return Table(frame, stored.name, stored.reading, stored.id, warnings)


def _read_draws(folder: Path, files: Files, per_chain: int, chains: int) -> Draws:
    spells, rows = pd.read_parquet(folder / "draws.parquet"), []
    for side, table in (("a", files.a), ("b", files.b)):
        ids = spells[f"id_{side}"].astype("category").cat
        listed_rows = table.rows_of(ids.categories)
        integrity.check_records(folder / f"{side}.parquet", table, listed_rows)
        rows.append(listed_rows[ids.codes])
    numbers = [(spells["chain"] - 1) * per_chain + spells[name] - 1 for name in ("first_draw", "last_draw")]
    return Draws(Stretches(*np.array([*rows, *numbers], np.int32)), per_chain, chains)


def _stored_function(keys: np.ndarray, values: np.ndarray) -> PairFunction:
    def look_up(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        place = np.searchsorted(keys, wanted := pair_keys(a, b))
        is_stored = np.append(keys, -1)[place] == wanted
        return values[place] if is_stored.all() else np.where(is_stored, np.append(values, 0)[place], np.nan)

    return look_up


def _read_scores(folder: Path, about: FoundAssociations) -> Scores:
    a, b = (pd.read_parquet(folder / name) if (folder / name).is_file() else pd.DataFrame() for name in _SCORES)
    return Scores(about, ({name: a[name].to_numpy() for name in a}, {name: b[name].to_numpy() for name in b}))


def _read_extract(folder: Path, files: Files) -> None:
    extract, tallies = (pd.read_parquet(folder / name) for name in _OF_EXTRACT)
    files.b.extract = Extract(*(extract[name].to_numpy() for name in Extract._fields))
    files.sums.update(zip(tallies["name"], tallies["counts"], strict=True))


def _read(folder: Path) -> FittedLinkage:
    manifest = _read_manifest(folder)
    if manifest.checksums is not None:
        integrity.check_checksums(folder, manifest.checksums)
    warnings: list[str] = []
    a, b = (_read_table(folder, side, manifest.files[side], warnings) for side in "ab")
    files, carried = Files(a, b), manifest.spec.priors.carried
    if manifest.format_version == WITH_AN_EXTRACT:
        _read_extract(folder, files)
    files.is_batch = bool(carried and carried.is_batch)
    if manifest.spec.known or (folder / "known.parquet").is_file():
        files.known = stored_known.from_table(pd.read_parquet(folder / "known.parquet"), files, manifest.spec)
    changes = pd.read_parquet(folder / "changes.parquet") if manifest.spec.start_from else None
    chains = manifest.spec.sampler.chains
    stored = pd.read_parquet(folder / "traces.parquet")
    integrity.check_traces(stored, manifest, manifest.draws_per_chain)
    parameters = stored.drop(columns=["chain", "sweep"])
    traces = {name: values.to_numpy().reshape(chains, -1) for name, values in parameters.items()}
    draws = _read_draws(folder, files, manifest.draws_per_chain, chains)
    scores = _read_scores(folder, manifest.associations) if manifest.associations else None
    fitted = FittedLinkage(files, draws, traces, manifest, scores=scores, changes=changes)
    integrity.check_draws(fitted)
    fitted.audit_store.attach(folder / MANIFEST)
    if (folder / AUDIT_FILE).is_file():
        fitted.audit_store.content = (folder / AUDIT_FILE).read_bytes()
    if manifest.checksums is None:
        integrity.check_against_pairs(folder, fitted)
    if manifest.spec.derive:
        keys = pair_keys(fitted.probabilities.a, fitted.probabilities.b)
        stored = pd.read_parquet(folder / "derived.parquet")
        if len(stored) != len(keys) or set(stored) != {derived.name for derived in manifest.spec.derive}:
            raise ValueError("derived.parquet does not have the variables of the pairs in draws.parquet")
        for name, values in stored.items():
            files.derived[name] = _stored_function(keys, values.to_numpy())
        files.partly_known |= set(files.derived)
        files.sources |= {derived.name: source_columns(files, derived) for derived in manifest.spec.derive}
    if (folder / "events.parquet").is_file():
        for name, events in pd.read_parquet(folder / "events.parquet").groupby("variable"):
            files.dated[name] = [events[column].to_numpy() for column in _DATED if column in events]
    return fitted


def read_folder(folder: Path) -> FittedLinkage:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a result of brlvof link: it has no {MANIFEST}.")
    try:
        return _read(folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is incomplete or damaged: {str(error).rstrip('.')}. Its files cannot be edited or exchanged. To "
            "leave out a record, take it out of the input and link again."
        ) from None
