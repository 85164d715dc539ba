"""The Python side of the method contract (docs/methods.md): read the tasks, time each fit, write its links."""

import csv
import json
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.files import atomic_folder
from brlvof.study.columns import to_arrow, to_numpy

__all__ = ["Links", "Task", "run_method"]


@dataclass(frozen=True)
class Task:
    """One pair of files, as columns. Tasks with equal `keys` have the same linking variables."""

    configuration: str
    a: dict[str, np.ndarray]
    b: dict[str, np.ndarray]
    keys: str
    seed: int
    params: dict[str, Any]


@dataclass(frozen=True)
class Links:
    """Links by the files' `record` numbers.

    For draws, `draw` counts from 1 to `draws`, and a link may last from `draw` to `last_draw`.
    `estimates` may hold the method's own `beta_m` and `beta_u` for x1.
    """

    a: Any
    b: Any
    draw: Any = None
    last_draw: Any = None
    draws: int | None = None
    estimates: dict[str, float] = field(default_factory=dict)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@lru_cache(maxsize=8)
def _read_table(path: Path) -> pa.Table:
    return pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))


def read_columns(path: Path) -> dict[str, np.ndarray]:
    """Fresh arrays each time, so that a method may change them."""
    table = _read_table(path)
    return {name: to_numpy(table[name]) for name in table.column_names}


def _whole(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "iu" and array.size and (array.dtype.kind != "f" or (array % 1 != 0).any()):
        raise ValueError("links must be whole record numbers")
    return array.astype(np.int32, copy=False)


def _write_links(links: Links, path: Path) -> None:
    columns = {name: getattr(links, name) for name in ("a", "b", "draw", "last_draw")}
    table = pa.table({name: to_arrow(_whole(values)) for name, values in columns.items() if values is not None})
    pyarrow.parquet.write_table(
        table,
        path,
        compression="none",
        use_dictionary=False,
        write_statistics=False,
        column_encoding="DELTA_BINARY_PACKED",
    )


def _fit_and_write(fit: Callable[[Task], Links], task: Task, folder: Path) -> dict[str, Any]:
    """One row of fits.csv. A fit that raises is recorded with its seed, and the others go on."""
    started = time.perf_counter()
    try:
        links = fit(task)
        seconds, file = time.perf_counter() - started, f"{task.configuration}.parquet"
        _write_links(links, folder / file)
    except (InputError, OSError):
        raise
    except Exception as error:
        print(f"{task.configuration} failed with seed {task.seed}:\n{traceback.format_exc()}", file=sys.stderr)
        return {"seed": task.seed, "error": f"{type(error).__name__}: {error}"}
    return {"seed": task.seed, "seconds": seconds, "file": file, "draws": links.draws} | links.estimates


def _parse(argument: str) -> tuple[str, Any]:
    name, _, text = argument.partition("=")
    try:
        return name, json.loads(text)
    except ValueError:
        return name, text


def run_method(fit: Callable[[Task], Links], keys_only: bool = False, arguments: list[str] | None = None) -> None:
    """Call `fit` on every task, as `script DATA OUT name=value ...`.

    A method that looks only at the linking variables sets `keys_only`, and is fitted once for all the
    configurations that share them.
    """
    data, out, *settings = sys.argv[1:] if arguments is None else arguments
    params = dict(map(_parse, settings))
    fitted: dict[str, dict[str, Any]] = {}
    columns = ["configuration", "file", "draws", "seconds", "seed", "error", "beta_m", "beta_u"]
    try:
        with (
            atomic_folder(Path(out)) as folder,
            (folder / "fits.csv").open("w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.DictWriter(file, columns, extrasaction="ignore")
            writer.writeheader()
            for row in read_rows(Path(data, "configurations.csv")):
                shared = row["keys" if keys_only else "configuration"]
                if shared not in fitted:
                    a, b = (read_columns(Path(data, row[name])) for name in ("file_a", "file_b"))
                    seed = int(row["keys_seed" if keys_only else "seed"])
                    fitted[shared] = _fit_and_write(
                        fit, Task(row["configuration"], a, b, row["keys"], seed, params), folder
                    )
                writer.writerow({"configuration": row["configuration"]} | fitted[shared])
    except InputError as error:
        sys.exit(f"Error: {error}")
