"""The result folder. docs/outputs.md describes its files."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.files import atomic_folder
from brlvof.linkage.export import write_csv
from brlvof.linkage.result import Linkage
from brlvof.linkage.spec import Block
from brlvof.posterior.draws import Draws, pair_keys
from brlvof.records.files import Files
from brlvof.records.sides import PairFunction
from brlvof.records.source import Reading
from brlvof.records.table import Table
from brlvof.sampler.spells import Spells

FORMAT_VERSION = 1
MANIFEST = "linkage.json"
_OPTIONAL = ("review.csv", "true_blocks.csv", "derived.parquet")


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


def _compared_columns(spec: dict[str, Any]) -> list[dict[str, str]]:
    return [part["column"] for field in spec["compare"] for part in field.get("fields", [field])]


def _with_values(result: Linkage, pairs: pd.DataFrame, columns: list[dict[str, str]]) -> pd.DataFrame:
    """The pairs with both records' values side by side."""
    tables = {"a": result._files.a, "b": result._files.b}
    rows = {side: pd.Index(table.ids).get_indexer(pairs[f"id_{side}"]) for side, table in tables.items()}
    values = {
        f"{c[side]}_{side}": pd.array(tables[side].raw_text(c[side])[rows[side]], "str")
        for c in columns
        for side in tables
    }
    return pairs.assign(**{name: column for name, column in values.items() if name not in pairs})


def _true_blocks(result: Linkage, faulty: list[Block]) -> pd.DataFrame:
    """A linked B record's true blocking value is its partner's. Lists those that differ from the recorded one."""
    from brlvof.linkage.comparisons import block_values

    (a, b, probability), files, tables = result._probabilities, result._files, []
    for block in faulty:
        in_a, in_b = block_values(files, block)
        keys = {"id_b": files.b.ids[b], "column": block.column.b, "recorded": in_b[b], "true_value": in_a[a]}
        table = pd.DataFrame(keys, dtype="str").assign(probability=probability).dropna()
        tables.append(table[table["recorded"] != table["true_value"]].groupby(list(keys), as_index=False).sum())
    return pd.concat(tables).sort_values("probability", ascending=False, kind="stable")


def _write(result: Linkage, folder: Path) -> None:
    from brlvof.report.linkage import linkage_page

    files, draws, spec = result._files, result._draws, result._about["spec"]
    links, review = result.estimate()
    write_csv(result.pairs, folder / "pairs.csv")
    write_csv(links, folder / "links.csv")
    write_csv(result.diagnostics.reset_index(), folder / "parameters.csv")
    if "review" in spec["losses"]:
        write_csv(_with_values(result, review, _compared_columns(spec)), folder / "review.csv")
    if faulty := [Block(**block) for block in spec["block"] if block["faulty"]]:
        write_csv(_true_blocks(result, faulty), folder / "true_blocks.csv")

    a, b, first, last = draws.spells
    spells = {
        "id_a": pd.Categorical.from_codes(a, files.a.ids),
        "id_b": pd.Categorical.from_codes(b, files.b.ids),
    }
    spells |= {
        "chain": first // draws.per_chain + 1,
        "first_draw": first % draws.per_chain + 1,
        "last_draw": last % draws.per_chain + 1,
    }
    _write_parquet(pd.DataFrame(spells), folder / "draws.parquet")
    chain, sweep = np.indices(result._traces["links"].shape).reshape(2, -1) + 1
    traces = {name: trace.ravel() for name, trace in result._traces.items()}
    _write_parquet(pd.DataFrame({"chain": chain, "sweep": sweep} | traces), folder / "traces.parquet")
    _write_parquet(files.a.frame, folder / "a.parquet")
    _write_parquet(files.b.frame, folder / "b.parquet")
    if files.derived:
        a, b, _ = result._probabilities
        _write_parquet(
            pd.DataFrame({name: function(a, b) for name, function in files.derived.items()}),
            folder / "derived.parquet",
        )
    described = {
        side: {
            "name": t.name,
            "id": t.id_column,
            "separator": t.separator,
            "reading": t.reading.model_dump(exclude_none=True),
        }
        for side, t in (("a", files.a), ("b", files.b))
    }
    manifest = result._about | {
        "format_version": FORMAT_VERSION,
        "draws_per_chain": draws.per_chain,
        "files": described,
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    (folder / "report.html").write_text(linkage_page(result), encoding="utf-8")


def save(result: Linkage, folder: Path, overwrite: bool) -> None:
    check_destination(folder, overwrite)
    with atomic_folder(folder) as draft:
        _write(result, draft)
        for own in folder.iterdir() if folder.is_dir() else ():  # what the user put beside an earlier result stays
            if own.name not in _OPTIONAL and not (draft / own.name).exists():
                (shutil.copytree if own.is_dir() else shutil.copy2)(own, draft / own.name)


def _stored_function(keys: np.ndarray, values: np.ndarray) -> PairFunction:
    return lambda a, b: values[np.searchsorted(keys, pair_keys(a, b))]


def _read(folder: Path, about: dict[str, Any]) -> Linkage:
    tables = []
    for side, file in about["files"].items():
        frame = pd.read_parquet(folder / f"{side}.parquet")
        frame.index += 1
        frame.attrs["separator"] = file["separator"]
        tables.append(Table(frame, file["name"], Reading(**file["reading"]), file["id"], []))
    files, per_chain, chains = (
        Files(tables[0], tables[1]),
        about["draws_per_chain"],
        about["spec"]["sampler"]["chains"],
    )

    spells = pd.read_parquet(folder / "draws.parquet")
    rows = []
    for table, ids in zip(tables, (spells[name].astype("category").cat for name in ("id_a", "id_b")), strict=True):
        rows.append(pd.Index(table.ids).get_indexer(ids.categories)[ids.codes])
    numbers = [(spells["chain"] - 1) * per_chain + spells[name] - 1 for name in ("first_draw", "last_draw")]
    stored = pd.read_parquet(folder / "traces.parquet").iloc[:, 2:]
    traces = {name: values.to_numpy().reshape(chains, -1) for name, values in stored.items()}
    result = Linkage(files, Draws(Spells(*np.array([*rows, *numbers], np.int32)), per_chain, chains), traces, about)
    if about["spec"]["derive"]:
        keys = pair_keys(result._probabilities.a, result._probabilities.b)
        for name, values in pd.read_parquet(folder / "derived.parquet").items():
            files.derived[name] = _stored_function(keys, values.to_numpy())
    return result


def load(folder: str | os.PathLike[str]) -> Linkage:
    """Open a result that `brlvof link` or `Linkage.save` wrote. The original files are not needed."""
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a result of brlvof link: it has no {MANIFEST}.")
    try:
        about = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if about["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {about['format_version']}, from a newer brlvof. Upgrade to open it."
            )
        return _read(folder, about)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} is incomplete or damaged: {error}") from None
