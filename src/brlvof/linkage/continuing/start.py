"""A spec and its files, with what a saved result knows of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.linkage.continuing import checks
from brlvof.linkage.continuing.changes import Change
from brlvof.linkage.continuing.decisions import known_by_now
from brlvof.linkage.continuing.parameters import carried_counts
from brlvof.linkage.continuing.same_records import new_rows, same_records
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.large.reader import FileReader
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.reading import Reading
from brlvof.records.sides import IN_A, IN_B, Rows
from brlvof.records.source import source_keys

BATCH_RECORDS = 100  # a file with fewer is a batch, if it has under half as many as either saved one
_FEW_PAIRS = 10_000_000  # a batch with no more needs no passes
_KEPT_KEYS = {"id", "repeats", *Reading.model_fields} - {"encoding", "separator", "sheet"}


def with_saved_keys(given: dict[str, Any], saved: Spec) -> dict[str, Any]:
    """A spec with no `compare` is the saved one with some keys changed. Its files are cleaned the same way."""
    if given.get("compare") is not None:
        return given
    keys = saved.as_written()
    merged = keys | given
    for side in "ab":
        merged[side] = source_keys(given.get(side))
        if isinstance(merged[side], dict):
            merged[side] = {key: value for key, value in keys[side].items() if key in _KEPT_KEYS} | merged[side]
    known = given.get("known") if given.get("known") is not None else []
    known = list(known) if isinstance(known, list | tuple) else [known]
    if not any(isinstance(entry, dict) and "identifier" in entry for entry in known):
        known += saved.identifiers
    return merged | {"known": known or None}


def _for_a_batch(spec: Spec, saved: FittedLinkage, files: Files) -> Spec:
    """Without what would have to be fitted to its few records."""
    has_models = bool(spec.regressions) or (spec.finds_models and saved.about.method != "brl")
    if unused := [key for key, is_set in (("models", has_models), ("errors_by", spec.errors_by)) if is_set]:
        files.warn(
            f"The batch is too small for {' and '.join(map(repr, unused))}, so it is linked on the fields alone. To "
            "use them, add its records to the earlier file."
        )
    passes = spec.passes if files.b.extract or len(files.a) * len(files.b) > _FEW_PAIRS else None
    return spec.model_copy(update={"models": [], "errors_by": None, "passes": passes})


def _saved_rows(files: Files, saved: Files, spec: Spec, side: int) -> np.ndarray:
    columns = [name for of_file, name in linking_fields(files, spec) if of_file == side]
    rows, is_renumbered = same_records(files[side], saved[side], columns)
    if is_renumbered and not files.is_batch:
        files.warn(
            f"The ids of {files[side].name} do not name the same records as in the saved result. "
            f"{(rows >= 0).sum():,} records were recognised by their values, and the other {(rows < 0).sum():,} count "
            "as new. Any file under 'known' must have the new ids."
        )
    return rows


def _ids_to_find_again(saved: FittedLinkage) -> pd.Series:
    """Those of B that have a link or a decision. An extract must not lose them for being no longer reached."""
    decided = saved.files.known.decisions["b"] if saved.files.known else []
    rows = np.union1d(saved.linked_rows[IN_B], decided).astype(int)
    return saved.files.b.id_texts.iloc[rows[rows >= 0]]


@dataclass(frozen=True)
class Continuation:
    problem: Problem
    saved: FittedLinkage
    in_saved: Rows  # each new record's row in the saved file
    in_new: Rows  # and the other way round

    @classmethod
    def read(cls, spec: Spec, saved: FittedLinkage, folder: Path, threads: int, reader: FileReader) -> "Continuation":
        files = reader.open(spec, folder, _ids_to_find_again(saved))
        n_new, n_saved = (min(len(both.a), both.b.n_records) for both in (files, saved.files))
        files.is_batch = n_new < BATCH_RECORDS and (2 * n_new < n_saved or saved.files.is_batch)
        spec = _for_a_batch(spec, saved, files) if files.is_batch else spec
        if saved.files.is_batch and not files.is_batch:
            files.warn(
                "The saved result is that of a small batch, and has the links and decisions of those records alone. To "
                "keep the others', start from the last result of the whole files."
            )
        a, b = (_saved_rows(files, saved.files, spec, side) for side in (IN_A, IN_B))
        in_new = new_rows(a, len(saved.files.a)), new_rows(b, len(saved.files.b))
        if spec.known or saved.files.known:
            files.known = known_by_now(files, spec, folder, saved.files, (a, b), in_new)
        carried = carried_counts(saved, spec, files, (in_new[IN_A] >= 0, in_new[IN_B] >= 0))
        spec = spec.model_copy(update={"priors": spec.priors.model_copy(update={"carried": carried})})
        return cls(Problem.of(spec, files, folder, threads), saved, (a, b), in_new)

    def changes(self, fitted: FittedLinkage) -> pd.DataFrame:
        return Change(self.saved, fitted, self.in_saved, self.in_new).table()

    def doubts(self, fitted: FittedLinkage) -> Iterator[str]:
        if self.problem.files.is_batch:
            yield from checks.new_values(self.problem, self.saved.files)
            yield from checks.unlearnt_fields(self.problem)
        yield from Change(self.saved, fitted, self.in_saved, self.in_new).doubts()
        yield from checks.drift(self.problem, fitted)
