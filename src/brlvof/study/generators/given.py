"""The generator `files`: two files and their true pairs, of the user's or of the catalogue."""

import json
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from brlvof.datasets.store import require
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.spec import FileToLink
from brlvof.records.addresses import PASSWORD_ADVICE, is_address
from brlvof.records.formats.folders import files_behind
from brlvof.records.source import Source, source_keys
from brlvof.study.design import Seeds
from brlvof.study.generators import DataSet
from brlvof.study.generators.keys import ColumnNames
from brlvof.study.generators.leaks import leak_warnings
from brlvof.study.generators.sampling import (
    LEAST_RECORDS,
    Sizes,
    drawn_by_person,
    drawn_rows,
    random_ranks,
    sample_sizes,
    sizes_by_person,
)
from brlvof.study.generators.whole_files import TruthSource, WholeFiles, of_catalogue, of_user
from brlvof.validation import Share, Strict, Text, validate

SampleSize = Annotated[int, Field(ge=LEAST_RECORDS)]


def _in_order(sizes: Any) -> Any:
    return [sizes["a"], sizes["b"]] if isinstance(sizes, dict) and set(sizes) == {"a", "b"} else sizes


def _with_no_password(source: Source) -> Source:
    """A study's keys are handed to each of its jobs, and stored with its results."""
    if source.passwords:
        raise ValueError(f"in a study, a server's address may have no password. {PASSWORD_ADVICE}")
    return source


class _WholeKeys(Strict):
    """Which files, and which of their columns."""

    data: Annotated[str, AfterValidator(require)] | None = None
    a: Annotated[FileToLink, BeforeValidator(source_keys), AfterValidator(_with_no_password)] | None = None
    b: Annotated[FileToLink, BeforeValidator(source_keys), AfterValidator(_with_no_password)] | None = None
    truth: Annotated[TruthSource, BeforeValidator(source_keys), AfterValidator(_with_no_password)] | None = None
    only_a: ColumnNames = Field(default_factory=list)
    only_b: ColumnNames = Field(default_factory=list)
    without: ColumnNames = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_origin(self) -> "_WholeKeys":
        sources = [self.a, self.b, self.truth]
        if any(sources) if self.data else not all(sources):
            raise ValueError("the generator files needs either 'data', or all of 'a', 'b' and 'truth'")
        if any(source and not source.path for source in sources):
            raise ValueError("'a', 'b' and 'truth' each need a path")
        for side, source in (("a", self.a), ("b", self.b)):
            if source and not source.id:
                raise ValueError(f"'{side}' needs the column of its ids, as in {{path: {side}.csv, id: id}}")
        if self.a and self.b and self.a.repeats and self.b.repeats:
            raise ValueError("'repeats' is set for both files, but one of them must have each person only once")
        names = [*self.only_a, *self.only_b, *self.without]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"'{repeated[0]}' is listed twice among only_a, only_b and without")
        return self

    @property
    def paths(self) -> list[Path]:
        named = [str(source.path) for source in (self.a, self.b, self.truth) if source]
        return [Path(path).expanduser() for path in named if not is_address(path)]

    def of_whole_files(self) -> dict[str, Any]:
        return self.model_dump(include=set(_WholeKeys.model_fields), exclude_none=True)

    def read(self) -> WholeFiles:
        states = [(file.resolve(), file.stat().st_mtime_ns) for path in self.paths for file in files_behind(path)]
        return _read(json.dumps(self.of_whole_files()), tuple(states))


@lru_cache(maxsize=2)
def _read(keys_json: str, states_of_files: tuple[Any, ...]) -> WholeFiles:
    keys = _WholeKeys.model_validate_json(keys_json)
    whole = of_user(keys.a, keys.b, keys.truth) if keys.a and keys.b and keys.truth else of_catalogue(str(keys.data))
    whole = whole.withholding(keys.only_a, keys.only_b, keys.without)
    if not keys.data:
        for message in [*leak_warnings(whole), *whole.reading_warnings()]:
            warnings.warn(message, LinkageWarning, stacklevel=1)
    return whole


class FilesKeys(_WholeKeys):
    sample: Annotated[SampleSize | tuple[SampleSize, SampleSize], BeforeValidator(_in_order)] | None = None
    overlap: Share | None = None  # the share of the smaller file that is in the other
    together: Text | None = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> "FilesKeys":
        """So that faults in the files stop a study before any job starts. The study reports a file that is absent."""
        if all(path.exists() for path in self.paths):
            whole = self.read()
            self.sizes(whole)
            self.groups(whole)
        return self

    def sizes(self, whole: WholeFiles) -> Sizes:
        """If a file repeats people, the number of pairs is left to chance, and given here as 0."""
        there = Sizes(len(whole.files.a), len(whole.files.b), int((whole.partner >= 0).sum()))
        if whole.repeats and self.overlap is not None:
            raise InputError("'overlap' cannot be set if a file repeats people. Use 'sample' alone.")
        if whole.repeats:
            return Sizes(*sizes_by_person((there.a, there.b), self.sample), 0)
        try:
            return sample_sizes(there, self.sample, self.overlap)
        except InputError as error:
            raise InputError(f"{self.data}: {error}" if self.data else str(error)) from None

    def groups(self, whole: WholeFiles) -> np.ndarray:
        """A value for each record of A and then of B. Those that share one are drawn together."""
        a, b = whole.files.a, whole.files.b
        return np.r_[a.text(self.together), b.text(self.together)] if self.together else np.arange(len(a) + len(b))


def _drawn(whole: WholeFiles, ranks: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of A and of B, and a DataSet's `partner` for them."""
    ranks_a, ranks_b = np.split(ranks, [len(whole.files.a)])
    if whole.repeats == "b":
        return drawn_by_person(whole.partner, ranks_a, ranks_b, sizes.a, sizes.b)
    if whole.repeats == "a":
        rows_b, rows_a, partner = drawn_by_person(whole.partner, ranks_b, ranks_a, sizes.b, sizes.a)
        return rows_a, rows_b, partner
    return *drawn_rows(whole.partner, ranks, sizes), np.where(np.arange(sizes.a) < sizes.pairs, np.arange(sizes.a), -1)


def files(factors: dict[str, Any], settings: dict[str, Any], seeds: Seeds) -> DataSet:
    """Two files whose true pairs are known, or a sample of them. No value is given an error.

    Args:
        factors: This configuration's level of each factor, by name.
        settings: The values that are the same in every configuration. Each key may be here or in `factors`.
            Either `data`, or `a`, `b` and `truth`, are required. docs/data.md lists the others.
        seeds: The source of all random numbers.

    Returns:
        The files without their ids. An estimand's true value is that among all true pairs of the whole files.
    """
    keys = validate(FilesKeys, settings | factors, "files")
    whole = keys.read()
    sizes = keys.sizes(whole)
    rows_a, rows_b, partner = _drawn(whole, random_ranks(keys.groups(whole), seeds.rng("rows")), sizes)
    is_to_scale = keys.overlap is None and not isinstance(keys.sample, tuple)
    return DataSet(
        {name: values[rows_a] for name, values in whole.columns[0].items()},
        {name: values[rows_b] for name, values in whole.columns[1].items()},
        partner,
        linkage=whole.linkage_for(sizes.a * sizes.b),
        census={"generator": "files", "settings": keys.of_whole_files(), "to_scale": is_to_scale},
        repeats=whole.repeats,
    )
