"""Writing one replication's files for the methods, and its truth, apart, for scoring."""

import hashlib
import json
import pkgutil
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from brlvof.catalogue import DEFAULT_LINKAGE, GENERATORS
from brlvof.errors import InputError
from brlvof.files import atomic_file, atomic_folder, mode_for_records, restrict
from brlvof.study.data.columns import SEPARATOR, Columns, as_column, to_arrow, write_columns, write_rows
from brlvof.study.data.setup import DEFAULT_MODELS, repeating_file, with_models, without_models, write_setup
from brlvof.study.design import FACTOR_NAMES, Configuration, Seeds, named_files
from brlvof.study.generators import DataSet, find_generator
from brlvof.study.generators.identity import data_identity, setup_identity

POPULATION = ("rho", "slope", "beta_m", "beta_u")


@dataclass(frozen=True)
class CheckedData(DataSet):
    """Its files are plain columns. `categories` keeps, by file and column, the order of those that were categorical."""

    categories: dict[str, dict[str, list[str]]] = field(default_factory=dict)


def _columns(file: Any, side: str) -> Columns:
    columns = {str(name): as_column(file[name]) for name in file}
    if not columns or any(values.ndim != 1 for values in columns.values()):
        raise InputError(f"file {side} must be a data frame, or columns by name")
    if len({len(values) for values in columns.values()}) > 1:
        raise InputError(f"file {side} has columns of different lengths")
    if wrong := [name for name in columns if name in ("record", "") or SEPARATOR in name]:
        raise InputError(f"file {side} cannot have a column named '{wrong[0]}'")
    if wrong := [name for name, values in columns.items() if values.dtype.kind == "f" and np.isinf(values).any()]:
        raise InputError(f"file {side} has an infinite value in '{wrong[0]}'; make it NaN if it is missing")
    if not _size(columns):
        raise InputError(f"file {side} has no rows")
    return columns


def _size(file: Columns) -> int:
    return len(next(iter(file.values())))


def _categories(file: Any, columns: Columns) -> dict[str, list[str]]:
    types = {str(name): getattr(file[name], "dtype", None) for name in file}
    ordered = {
        name: getattr(dtype, "categories", None) for name, dtype in types.items() if columns[name].dtype == object
    }
    return {name: list(map(str, order)) for name, order in ordered.items() if order is not None}


def _counts_from_one(a: Columns, b: Columns, partner: np.ndarray) -> bool:
    """Whether a column of both files agrees far more often one row earlier."""
    rows = np.flatnonzero(partner >= 0)
    if len(rows) < 20 or partner[rows].min() == 0:
        return False
    agreement = [[np.mean(a[name][rows] == b[name][partner[rows] - k]) for k in (0, 1)] for name in a if name in b]
    return any(earlier > given + 0.5 for given, earlier in agreement)


def _checked_partner(made: DataSet, a: Columns, b: Columns) -> np.ndarray:
    if made.repeats not in (None, "a", "b"):
        raise InputError(f"repeats must be 'a', 'b' or None, and not {made.repeats!r}")
    first, file, second, other = ("b", b, "a", a) if made.repeats == "b" else ("a", a, "b", b)
    partner = as_column(made.partner)
    whole = partner.shape == (_size(file),) and partner.dtype != object and (partner % 1 == 0).all()
    is_shared = whole and len(np.unique(partner[partner >= 0])) < (partner >= 0).sum()
    if not whole or partner.max() >= _size(other) or (is_shared and not made.repeats):
        which = "its person's" if made.repeats else "its own"
        raise InputError(f"partner must give each row of {first} {which} row of {second}, counted from 0, or -1")
    partner = partner.astype(int).clip(-1)
    if _counts_from_one(file, other, partner):
        raise InputError(f"partner seems to count the rows of {second} from 1. Count them from 0, and give -1 for none")
    return partner


def _checked(made: Any) -> CheckedData:
    if not isinstance(made, DataSet):
        raise InputError(f"it must return a DataSet, not a {type(made).__name__}")
    a, b = _columns(made.a, "a"), _columns(made.b, "b")
    partner = _checked_partner(made, a, b)
    try:
        population = {name: float(value) for name, value in made.population.items()}
    except (TypeError, ValueError, AttributeError):
        raise InputError("population must map each estimand's name to one number") from None
    categories = {"a": _categories(made.a, a), "b": _categories(made.b, b)}
    return CheckedData(a, b, partner, population, made.linkage, made.estimands, made.census, made.repeats, categories)


def make_data(configuration: Configuration, seeds: Seeds) -> CheckedData:
    """The configuration's files, shuffled so that row order carries no truth."""
    factors = dict(configuration.factors)
    if configuration.generator in GENERATORS:
        keys = {shown: key for key, shown in FACTOR_NAMES.items()}
        factors = {keys.get(name, name): level for name, level in factors.items()}
    settings = json.loads(json.dumps(configuration.settings))  # a copy, in case the generator changes it
    made = find_generator(configuration.generator)(factors, settings, seeds)
    try:
        data = _checked(made)
    except InputError as error:
        raise InputError(f"The generator {configuration.generator}: {error}.") from None
    rng = seeds.rng("shuffle")
    order_b, order_a = rng.permutation(_size(data.b)), rng.permutation(_size(data.a))
    order, of_partners = (order_b, order_a) if data.repeats == "b" else (order_a, order_b)
    return replace(
        data,
        a={name: values[order_a] for name, values in data.a.items()},
        b={name: values[order_b] for name, values in data.b.items()},
        partner=np.where(data.partner >= 0, np.argsort(of_partners)[data.partner], -1)[order],
        estimands=configuration.estimands or data.estimands,
    )


@lru_cache(maxsize=64)
def _generators_keys(text: str, generator: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its linkage and estimands, checked."""
    from brlvof.study.data.spec import checked_linkage
    from brlvof.study.estimands import Estimand
    from brlvof.validation import validate

    linkage, estimands = json.loads(text)
    checked = {name: validate(Estimand, keys, f"{generator}: estimands.{name}") for name, keys in estimands.items()}
    plain = {name: estimand.model_dump(exclude_none=True) for name, estimand in checked.items()}
    return checked_linkage(linkage, f"{generator}: linkage"), plain


def _setup(configuration: Configuration, data: CheckedData) -> dict[str, Any]:
    """A study that says what to compare has said all. Otherwise its keys go over the generator's, or the default."""
    linkage: dict[str, Any] = {}
    estimands: dict[str, Any] = {}
    if data.linkage or data.estimands:
        linkage, estimands = _generators_keys(json.dumps([data.linkage, data.estimands]), configuration.generator)
    if "compare" in configuration.linkage:
        linkage = {}
    elif "compare" not in linkage:
        linkage = pkgutil.resolve_name(DEFAULT_LINKAGE)(data.a, data.b) | linkage
    defaults = {DEFAULT_MODELS: linkage["models"]} if "models" in linkage else {}
    linkage = linkage | configuration.linkage
    if data.repeats and repeating_file(linkage) not in (None, data.repeats):
        raise InputError(f"linkage: 'repeats' is set for the wrong file. In these data, {data.repeats} repeats people.")
    if data.repeats:
        linkage[data.repeats] = {"repeats": True} | linkage.get(data.repeats, {})
    for side, columns in data.categories.items():
        if columns:  # a CSV file has no order of categories, but recoding each to itself gives one
            reading = linkage.get(side, {})
            orders = {name: {category: category for category in order} for name, order in columns.items()}
            linkage[side] = reading | {"recode": orders | reading.get("recode", {})}
    return with_models({"linkage": linkage, "estimands": estimands} | defaults, configuration.linkage.get("models"))


def _declares_linkage(configuration: Configuration, data: DataSet) -> bool:
    """The study's `models` do not count, because nothing but the setup may depend on them."""
    return bool(without_models(configuration.linkage) or data.linkage)


def _linking_variables(configuration: Configuration, data: DataSet, linkage: dict[str, Any]) -> list[Columns]:
    """The columns that the linkage compares. With no declared `compare`, also all that are not y, x1, x2 and so on."""
    names: tuple[set[str], set[str]] = set(), set()
    if _declares_linkage(configuration, data):
        from brlvof.study.data.spec import linking_columns, named_columns
        from brlvof.validation import suggest

        names = linking_columns(linkage)
        for side, file, needed in zip("ab", (data.a, data.b), named_columns(linkage), strict=True):
            for name in needed:
                if name not in file:
                    raise InputError(
                        f"linkage: the generator {configuration.generator} gave file {side} no column '{name}'."
                        + suggest(name, list(file))
                    )
    declared = "compare" in configuration.linkage | data.linkage
    return [
        {name: file[name] for name in file if name in compared or not (declared or re.fullmatch(r"y|x\d+", name))}
        for file, compared in zip((data.a, data.b), names, strict=True)
    ]


def _digest(*files: Columns) -> str:
    digest = hashlib.sha256()
    for file in files:
        for name, values in file.items():
            digest.update(
                name.encode() + (repr(values.tolist()).encode() if values.dtype == object else values.tobytes())
            )
    return digest.hexdigest()[:16]


def _write_once(folder: Path, side: str, file: Columns, size: int) -> str:
    name = f"{side}-{_digest(file) if file else size}.csv"
    if not (folder / name).exists():
        write_columns({"record": np.arange(1, size + 1)} | file, folder / name)
    return name


def _spells_numbers(texts: np.ndarray) -> bool:
    return all(text is None or re.fullmatch(r"[1-9]\d*", text) for text in texts)


def _write_task(
    configuration: Configuration, data: CheckedData, setup: dict[str, Any], seeds: Seeds, folder: Path
) -> dict[str, Any]:
    """Its row of configurations.csv. Files are named by their content, so configurations share what they can."""
    linking = _linking_variables(configuration, data, setup["linkage"])
    keys = _digest(*linking)
    if _declares_linkage(configuration, data):  # equal columns that are compared in another way are other keys
        on_keys = without_models(setup["linkage"])
        keys = hashlib.sha256(json.dumps([keys, on_keys], sort_keys=True).encode()).hexdigest()[:16]
    row = {
        "configuration": configuration.id,
        "file_a": _write_once(folder, "a", data.a, _size(data.a)),
        "file_b": _write_once(folder, "b", data.b, _size(data.b)),
        "keys": f"k{keys}",
        "seed": seeds.integer("fit", configuration=configuration.id),
        "keys_seed": seeds.integer("fit", keys=keys),
        "setup": write_setup(setup, folder),
    }
    if repeats := data.repeats or repeating_file(setup["linkage"]):
        row["repeats"] = repeats
    for side, file, its_keys in zip("ab", (data.a, data.b), linking, strict=True):
        row[f"keys_file_{side}"] = _write_once(folder, side, its_keys, _size(file))
        row[f"n_{side}"] = _size(file)
        text_columns = [name for name, values in file.items() if values.dtype == object]
        if not _declares_linkage(configuration, data) and setup["linkage"]:  # the default columns are numbers
            text_columns = [name for name in text_columns if not _spells_numbers(file[name])]
        row[f"text_{side}"] = SEPARATOR.join(text_columns)
    return row


def _truth(configuration: Configuration, data: DataSet, setup: dict[str, Any], signature: str) -> dict[str, Any]:
    """`y` and `x1` are there if the files have both as numbers, and B does not repeat people."""
    y, x = data.a.get("y"), data.b.get("x1")
    numeric = y is not None and x is not None and object not in (y.dtype, x.dtype) and data.repeats != "b"
    about: dict[str, Any] = {"population": data.population, "factors": configuration.factors, "census": data.census}
    about |= {"repeats": data.repeats, "signature": signature, "identity": [data_identity(data), setup_identity(setup)]}
    return {
        "configuration": configuration.id,
        "partner": data.partner + 1,
        "y": y.astype(float) if numeric else None,
        "x1": x.astype(float) if numeric else None,
        **{name: data.population.get(name, np.nan) for name in POPULATION},
        "about": json.dumps(about),
    }


def _as_arrow(cells: list[Any]) -> pa.Array:
    """From numbers, from texts, or from arrays and None. `pa.array` would load pandas, a fifth of the job's time."""
    if isinstance(cells[0], float):
        return to_arrow(np.array(cells))
    is_text = isinstance(cells[0], str)
    parts: list[Any] = [cell.encode() if is_text else np.zeros(0) if cell is None else cell for cell in cells]
    is_given = pa.py_buffer(np.packbits([cell is not None for cell in cells], bitorder="little"))
    ends = pa.py_buffer(np.cumsum([0, *map(len, parts)], dtype=np.int32))
    if is_text:
        return pa.Array.from_buffers(pa.string(), len(cells), [is_given, ends, pa.py_buffer(b"".join(parts))])
    values = to_arrow(np.concatenate(parts))
    return pa.Array.from_buffers(pa.list_(values.type), len(cells), [is_given, ends], children=[values])


def _mode_of_inputs(paths: Iterable[Path]) -> int:
    """A folder stands for itself and all that it holds. Code holds no records."""
    everything = (entry for path in paths for entry in (path, *path.rglob("*")))
    return mode_for_records(path.stat().st_mode for path in everything if path.exists() and path.suffix != ".py")


def write_replication(
    configurations: list[Configuration],
    seeds: Seeds,
    data_folder: Path,
    truth_file: Path,
    watching: Callable[[str], AbstractContextManager[list[Path]]] = lambda generator: nullcontext([]),
    signatures: dict[str, str] | None = None,
    inputs: Sequence[str] = (),
) -> int:
    """Each generator runs within `watching` of its name, which lists the files that it read.

    The data are as private as those files and the study's `inputs`, and their mode is returned. A design's signature
    goes on to its scores.
    """
    listed, truths, sources = [], [], set(map(Path, inputs))
    has_server = False
    for configuration in configurations:
        if named := named_files(configuration.generator, configuration.settings).values():
            from brlvof.records.addresses import is_address  # which loads pydantic

            sources.update(Path(path) for path in named if not is_address(path))
            has_server |= any(map(is_address, named))
    with atomic_folder(data_folder) as folder:
        usual_mode = restrict(folder, 0o700)  # until it is known what was read
        for generator, its_configurations in groupby(configurations, lambda configuration: configuration.generator):
            with watching(generator) as read:
                for configuration in its_configurations:
                    data = make_data(configuration, seeds)
                    setup, signature = _setup(configuration, data), (signatures or {}).get(configuration.design, "")
                    listed.append(_write_task(configuration, data, setup, seeds, folder))
                    truths.append(_truth(configuration, data, setup, signature))
            sources.update(read)
        write_rows(listed, folder / "configurations.csv")
        mode = 0o700 if has_server else _mode_of_inputs(sources)
        for file in folder.iterdir():
            restrict(file, mode)
        with suppress(OSError):
            folder.chmod(usual_mode & (mode | ~0o777))
    with atomic_file(truth_file, mode) as draft:
        table = pa.table({name: _as_arrow([truth[name] for truth in truths]) for name in next(iter(truths), ())})
        pyarrow.parquet.write_table(table, draft, compression="zstd", use_dictionary=False)
    return mode
