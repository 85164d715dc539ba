"""Running a linkage."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.cluster.connecting import workers_of
from brlvof.compare.blocks import Repeats
from brlvof.errors import InputError, LinkageWarning
from brlvof.garbage import give_back_memory
from brlvof.linkage.about import About, ColumnUsed, TiedRecords
from brlvof.linkage.continuing.start import Continuation, with_saved_keys
from brlvof.linkage.fitting.checkpoint import Checkpoint
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.sampling import chain_settings, sample
from brlvof.linkage.judging.input_checks import check_input
from brlvof.linkage.judging.model_checks import shape_doubts
from brlvof.linkage.judging.model_fit import check_fit
from brlvof.linkage.judging.result_checks import check_result
from brlvof.linkage.large.reader import FileReader
from brlvof.linkage.output.storage import read_folder
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.result import Linkage
from brlvof.linkage.spec import Spec
from brlvof.memory import usable_cores
from brlvof.posterior.draws import Draws
from brlvof.progress import stage_shown
from brlvof.records.source import source_keys
from brlvof.records.table import Table
from brlvof.validation import validate
from brlvof.version import __version__
from brlvof.workers import LOCAL, Workers
from brlvof.yaml_files import read_yaml

PathLike = str | os.PathLike[str]


def _tied(repeats: Repeats) -> TiedRecords:
    sizes = np.bincount(repeats.representative)
    return TiedRecords(records=int(sizes[sizes > 1].sum()), groups=int((sizes > 1).sum()))


def _note_on_counts(b: Table, messages: list[str]) -> list[str]:
    if not b.extract or not any(message.startswith(f"{b.name}, column") for message in messages):
        return []
    return [f"The counts of values in {b.name} are among the {len(b):,} of its {b.n_records:,} records that were kept."]


def run(
    spec: Spec,
    folder: Path,
    show_progress: bool,
    checkpoint: Checkpoint | None = None,
    warn_early: Callable[[list[str]], None] | None = None,
    saved: FittedLinkage | None = None,
    workers: Workers = LOCAL,
) -> FittedLinkage:
    """Read the files, compare their pairs, run the chains and check them. Paths are relative to `folder`.

    `warn_early` gets those of the result's warnings that are worth knowing before the wait. `saved` is the result that
    the spec starts from.
    """
    chain_settings(spec)  # refuses them before any file is read
    reader, threads = FileReader(workers, show_progress, checkpoint), usable_cores()
    if continuation := Continuation.read(spec, saved, folder, threads, reader) if saved else None:
        problem = continuation.problem
    else:
        files = reader.open(spec, folder)
        with stage_shown("Finding the pairs to compare", show_progress):
            problem = Problem.read(spec, folder, threads, files)
    if warn_early:
        warn_early(list(shape_doubts(problem)))
    blocks, files, n_pairs = problem.blocks, problem.files, len(problem.candidates)
    sampled = sample(problem, show_progress, checkpoint, workers)
    spec, settings, model, chains, traces, levels, diagnostics, scores = sampled
    give_back_memory()
    about = About(
        brlvof_version=__version__,
        spec=spec,
        method=(spec.method or "brlvof") if problem.terms or (scores and scores.about.are_found) else "brl",
        pairs=n_pairs,
        blocks=len(blocks.sizes_a),
        max_links=blocks.max_links_in_files,
        levels=levels,
        columns=[
            ColumnUsed(file=table.name, column=column, missing=gaps.missing, impossible=gaps.impossible)
            for table in (files.a, files.b)
            for column, gaps in table.gaps.items()
        ],
        warnings=[],
        passes=problem.passes,
        associations=scores.about if scores else None,
        tied=_tied(blocks.repeats) if blocks.repeats else None,
    )
    draws = Draws.of_chains([chain.stretches for chain in chains], settings.n_draws)
    fitted = FittedLinkage(files, draws, traces, about, diagnostics, scores)
    if continuation:
        fitted = replace(fitted, changes=continuation.changes(fitted))
    about.fit = check_fit(model.comparisons, chains, settings, fitted.probabilities)
    of_input = [*files.a.warnings, *files.a.numbering_doubts(), *files.b.numbering_doubts(), *check_input(problem)]
    of_input += _note_on_counts(files.b, of_input)
    of_input += continuation.doubts(fitted) if continuation else ()
    try:
        with stage_shown("Checking the result", show_progress):
            of_result = check_result(fitted, problem, model, chains, settings)
            about.warnings.extend(dict.fromkeys([*of_input, *of_result]))
    except InputError as error:  # the result is refused, and what was found in the files may be why
        raise InputError("\n".join(dict.fromkeys([str(error), *of_input]))) from None
    return fitted


def spec_and_start(keys: dict[str, Any], source: object, folder: Path) -> tuple[Spec, FittedLinkage | None]:
    """The spec that these keys make, and the result that it starts from."""
    given = keys.get("start_from")
    if isinstance(given, Linkage):
        saved, keys = given._fitted, keys | {"start_from": "a result in memory"}  # noqa: SLF001
    elif given and isinstance(given, str | os.PathLike):
        try:
            saved = read_folder(folder / Path(given).expanduser())
        except InputError as error:
            raise InputError(f"start_from: {error}") from None
    else:
        return validate(Spec, keys, source), None
    return validate(Spec, with_saved_keys(keys, saved.about.spec), source), saved


def _run_and_warn(keys: dict[str, Any], source: object, folder: Path, progress: bool, scheduler: Any) -> Linkage:
    spec, saved = spec_and_start(keys, source, folder)
    with workers_of(scheduler) as workers:
        result = Linkage(run(spec, folder, progress, saved=saved, workers=workers))
    for message in result.warnings:
        warnings.warn(message, LinkageWarning, stacklevel=3)
    return result


def _source(given: pd.DataFrame | PathLike | dict[str, Any], id_column: str | None) -> Any:
    given = source_keys(given)
    return given | {"id": id_column} if id_column is not None and isinstance(given, dict) else given


def link(
    a: pd.DataFrame | PathLike | dict[str, Any],
    b: pd.DataFrame | PathLike | dict[str, Any],
    *,
    id_a: str | None = None,
    id_b: str | None = None,
    progress: bool = False,
    scheduler: Any = None,
    **spec: Any,
) -> Linkage:
    """Link two files or two data frames. It writes nothing: to keep the result, call its `save`.

    Doubts about the files or the result come as LinkageWarning, and stay in the result's `warnings`.

    Args:
        a: File A, usually the smaller: a path, a server's address, or a data frame of pandas, polars or Arrow. To add
            keys for reading or cleaning it, pass a dict with `path` or `data`, such as
            `{"data": frame, "day_first": True}` or `{"path": "registry.sqlite", "table": "people"}`. With
            `"repeats": True`, several of its records may link to one of the other file's.
        b: File B, in any of the same forms. A far larger one is read in parts, and the result keeps only an extract of
            it: see docs/registers.md. `"in_parts"` turns that on or off.
        id_a: The column that identifies A's records. Without one, a data frame's index is used, and a file's records
            are numbered from 1.
        id_b: The same for B.
        progress: Whether to show progress and the time left.
        scheduler: A Dask scheduler, whose workers then read a large B's parts and run the chains: its address, the path
            of its scheduler file, a `distributed.Client`, which stays open, or a cluster. Records travel to the
            workers: see docs/dask.md. By default all the work is done in this process.
        **spec: The other keys of a spec, as lists and dicts. Only `compare` is required. docs/spec.md has the details.

    Keyword Args:
        compare: The fields. Each is a column's name, for exact agreement, or a dict such as
            `{"column": "dob", "kind": "date"}`.
        block: Columns on which two records must agree to be compared at all. By default every pair is compared.
        passes: For large files, several lists of columns. A pair is compared if it agrees on all of any one list.
        models: "auto", to find and use the associations between the files' own columns. Or the one-file models: each
            is a formula, or a dict with `formula` and `family`, which is "normal" by default. The family "partner"
            takes a formula such as "linked ~ age", for which records have a partner.
        errors_by: Columns of one file, whose groups each get their own error rates.
        known: Links and non-links that are certain: a file or a data frame with `id_a`, `id_b` and `label`, a dict such
            as `{"identifier": "nhs_number"}`, or a list of those.
        start_from: An earlier result, or its folder, whose parameters and decisions carry over. Without `compare`,
            its other keys do too. The new result's `changes` lists the links that differ.
        method: "brl", "brlvof" (the default) or "brlvof_ind". Without `models`, all three are BRL.
        derive: Variables of the pair. Each is a dict with a `name`, a `kind` and the columns that it is made from.
        rules: Conditions that a link should not meet. Each is a dict such as `{"forbid": "died < enrolled"}`.
        sampler: A dict with any of these, whose defaults are in parentheses: `iterations`, the sweeps of each chain
            (1000); `burn_in`, how many of those are dropped (100); `chains` (2); `seed` (1); `thin`, to keep one
            sweep in so many (1); `algorithm`, which is "fast" (the default), "every_pair" or "metropolis";
            `tuning`, the first sweeps of the burn-in, in which the sampler adapts (all of them); and
            `until`, a dict that lengthens the chains until every parameter has at most `r_hat` (1.01) and at least
            `ess` (400) effective draws, or they have `max_iterations` (32,000) sweeps.
        priors: A dict with any of: `links`, the prior on matchings ("shared"); `linked_share`, the Beta prior of the
            share of records that are linked (1, 1); `m` and `u`, the Dirichlet count of each level (1);
            `outside_pairs`, how many pairs from different blocks count toward u (as many as fine blocks need);
            `coefficient_sd`, of the models' standardised coefficients (2.5); and `sigma_range`, the limits of their
            standardised residual SD (0.001, 10). `carried` holds the counts that `start_from` adds.
        losses: A dict with any of `missed_link` (1), `false_link` (1), `wrong_link` (2) and `review` (None), as for
            `Linkage.estimate`.
        max_memory_gb: A linkage that is estimated to need more memory than this is refused. The default is 4.
        version: The spec's format, which is 1.

    Returns:
        The posterior of the links.

    Raises:
        InputError: If a file, a column, a key or the scheduler cannot be used.
    """
    content = {"a": _source(a, id_a), "b": _source(b, id_b)} | spec
    return _run_and_warn(content, "link()", Path(), progress, scheduler)


def read_spec(path: Path) -> Spec:
    return validate(Spec, read_yaml(path, is_spec=True), path)


def link_spec(path: PathLike, *, progress: bool = False, scheduler: Any = None) -> Linkage:
    """Link the files that a YAML spec names, as `brlvof link` does. It writes nothing.

    Args:
        path: The spec's file. The paths in it are relative to its folder.
        progress: Whether to show progress and the time left.
        scheduler: A Dask scheduler's address or file, a client or a cluster, as for `link`.

    Returns:
        The posterior of the links.

    Raises:
        InputError: If the spec, a file, a column or the scheduler cannot be used.
    """
    return _run_and_warn(read_yaml(Path(path), is_spec=True), Path(path), Path(path).parent, progress, scheduler)
