"""Writing one replication's files for the methods, and its truth, apart, for scoring."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.files import atomic_file, atomic_folder
from brlvof.study.design import Configuration, Seeds
from brlvof.study.generators import Columns, DataSet, find_generator

POPULATION = ("rho", "slope", "beta_m", "beta_u")
LINKING = ("gender", "zip", "year", "month", "day")


def _check(data: DataSet, generator: str) -> None:
    for name, file, own in (("a", data.a, "y"), ("b", data.b, "x1")):
        if lacking := [column for column in (*LINKING, own) if column not in file]:
            raise InputError(f"The generator {generator} gave file {name} no column '{lacking[0]}'.")
        if len({len(values) for values in file.values()}) > 1:
            raise InputError(f"The generator {generator} gave file {name} columns of different lengths.")
    linked = data.partner[data.partner >= 0]
    if len(data.partner) != len(data.a["y"]) or len(set(linked)) < len(linked) or (linked >= len(data.b["x1"])).any():
        raise InputError(f"The generator {generator} must give each row of a its own row of b, or -1, as partner.")


def make_data(configuration: Configuration, seeds: Seeds) -> DataSet:
    """The configuration's files, shuffled so that row order carries no truth."""
    made = find_generator(configuration.generator)(configuration.factors, configuration.settings, seeds)
    a, b = ({name: np.asarray(file[name]) for name in file} for file in (made.a, made.b))
    partner = np.asarray(made.partner)
    _check(DataSet(a, b, partner), configuration.generator)
    rng = seeds.rng("shuffle")
    order_b, order_a = rng.permutation(len(b["x1"])), rng.permutation(len(partner))
    return DataSet(
        {name: values[order_a] for name, values in a.items()},
        {name: values[order_b] for name, values in b.items()},
        np.where(partner >= 0, np.argsort(order_b)[partner], -1)[order_a],
        made.population,
    )


def _digest(*files: Columns) -> str:
    digest = hashlib.sha256()
    for file in files:
        for name, values in file.items():
            digest.update(
                name.encode() + (repr(values.tolist()).encode() if values.dtype == object else values.tobytes())
            )
    return digest.hexdigest()[:16]


def _write_once(folder: Path, side: str, file: Columns) -> str:
    name = f"{side}-{_digest(file)}.csv"
    if not (folder / name).exists():
        records = np.arange(1, len(file["year"]) + 1)
        pyarrow.csv.write_csv(pa.table({"record": records} | file), folder / name)
    return name


def write_replication(configurations: list[Configuration], seeds: Seeds, data_folder: Path, truth_file: Path) -> None:
    """Files are named by their content, so configurations that have the same file share one copy."""
    listed: list[dict[str, Any]] = []
    truths: list[dict[str, Any]] = []
    with atomic_folder(data_folder) as folder:
        for configuration in configurations:
            data = make_data(configuration, seeds)
            keys = _digest(
                *({n: v for n, v in file.items() if not re.fullmatch(r"y|x\d+", n)} for file in (data.a, data.b))
            )
            listed.append(
                {
                    "configuration": configuration.id,
                    "file_a": _write_once(folder, "a", data.a),
                    "file_b": _write_once(folder, "b", data.b),
                    "keys": f"k{keys}",
                    "seed": seeds.integer("fit", configuration=configuration.id),
                    "keys_seed": seeds.integer("fit", keys=keys),
                }
            )
            population = {name: float(data.population.get(name, np.nan)) for name in POPULATION}
            known = {"partner": data.partner + 1, "y": data.a["y"].astype(float), "x1": data.b["x1"].astype(float)}
            truths.append({"configuration": configuration.id} | known | population)
        pyarrow.csv.write_csv(pa.Table.from_pylist(listed), folder / "configurations.csv")
    with atomic_file(truth_file) as draft:
        pyarrow.parquet.write_table(pa.Table.from_pylist(truths), draft, compression="zstd", use_dictionary=False)
