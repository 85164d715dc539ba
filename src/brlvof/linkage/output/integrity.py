"""Whether the parts of a result folder belong together. Each check raises a ValueError that names the part.

A folder lists the checksums of its parts. Formats 1 and 2 have none, so the parts are also set against each other.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet

from brlvof.linkage.about import About
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.sides import pair_keys
from brlvof.records.table import Table

VERSION_KEY = b"brlvof_format_version"  # in the metadata of each Parquet file
_NAMES = (
    "a",
    "b",
    "draws",
    "traces",
    "derived",
    "events",
    "scores_a",
    "scores_b",
    "known",
    "changes",
    "extract",
    "tallies",
)
_PARTS = tuple(f"{name}.parquet" for name in _NAMES)
_PAIRS_COMPARED = 1000


def checksums(folder: Path) -> dict[str, str]:
    """Of the files that are read back."""
    found = {}
    for name in _PARTS:
        if (folder / name).is_file():
            with (folder / name).open("rb") as file:
                found[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def check_checksums(folder: Path, listed: dict[str, str]) -> None:
    """A folder may lack events.parquet, as one from release 0.1 does: relinking then says that it needs that file."""
    present = checksums(folder)
    for name in _PARTS:
        if name == "events.parquet" and name not in present:
            continue
        if present.get(name) != listed.get(name):
            raise ValueError(f"{name} is {'not the file that was saved with it' if name in present else 'missing'}")


def check_traces(traces: pd.DataFrame, about: About, draws_per_chain: int) -> None:
    sampler = about.spec.sampler
    if draws_per_chain != len(range(sampler.burn_in, sampler.iterations, sampler.thin)):
        raise ValueError(f"linkage.json: draws_per_chain is {draws_per_chain}, which its sampler does not give")
    in_order = len(traces) == sampler.chains * sampler.iterations and np.array_equal(
        traces[["chain", "sweep"]].to_numpy().T - 1, np.divmod(np.arange(len(traces)), sampler.iterations)
    )
    if not in_order or any(name not in traces for level in about.levels for name in (level.m, level.u)):
        raise ValueError("traces.parquet does not have the sweeps and parameters that linkage.json describes")


def check_records(path: Path, table: Table, rows: np.ndarray) -> None:
    """`rows` are those of the ids that the draws list, which are all the file's in order, linked or not."""
    is_as_saved = VERSION_KEY in (pyarrow.parquet.read_schema(path).metadata or {})
    if is_as_saved:
        fits = bool((rows >= 0).all())
    else:  # another program has written it, and without ids nothing shows that each record has kept its place
        fits = table.id_column is not None and np.array_equal(rows, np.arange(len(table)))
    if not fits:
        raise ValueError(f"{path.name} does not have the records that draws.parquet links")


def check_draws(fitted: FittedLinkage) -> None:
    """Each draw must have the number of links that its sweep had."""
    about, (_, _, first, last), n_draws = fitted.about, fitted.draws.stretches, len(fitted.draws)
    is_within = ((first >= 0) & (first <= last) & (last < n_draws)).all()
    if not is_within or not np.array_equal(
        np.cumsum(np.bincount(first, minlength=n_draws + 1) - np.bincount(last + 1, minlength=n_draws + 1))[:-1],
        fitted.n_links.ravel(),
    ):
        raise ValueError("draws.parquet is not from the chains of traces.parquet")
    compared = [len(fitted.files.a), len(fitted.files.b)]
    if about.tied and about.spec.repeating is not None:
        compared[about.spec.repeating] -= about.tied.records - about.tied.groups
    if not about.spec.block and not about.spec.passes and about.pairs != compared[0] * compared[1]:
        raise ValueError("a.parquet and b.parquet do not have as many records as were linked")


def check_against_pairs(folder: Path, fitted: FittedLinkage) -> None:
    """People may edit or remove pairs.csv, so it counts only if most of its first pairs were never drawn."""
    listed = None
    with suppress(OSError, ValueError):
        listed = pd.read_csv(folder / "pairs.csv", dtype=str, usecols=["id_a", "id_b"], nrows=_PAIRS_COMPARED)
    if listed is not None:
        a, b = fitted.files.a.rows_of(listed["id_a"]), fitted.files.b.rows_of(listed["id_b"])
        drawn = pair_keys(fitted.probabilities.a, fitted.probabilities.b)
        never_drawn = (a >= 0) & (b >= 0) & ~np.isin(pair_keys(a, b), drawn)
        if never_drawn.sum() > len(listed) / 2:
            raise ValueError("draws.parquet does not have the pairs of pairs.csv")
