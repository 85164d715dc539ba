"""A draft for a file B that is too large to hold.

A random sample of B has hardly any partners of A's records. So a glance at B gives a rough draft, by which all of B is
searched for some records of A, through passes far wider than the whole of A could afford. The draft is learnt from
that extract, whose weights say what the whole file is like.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.codes import MISSING, Codes
from brlvof.compare.kinds import Comparison, Date
from brlvof.errors import InputError
from brlvof.linkage.drafting.cover import Search
from brlvof.linkage.drafting.draft import Draft
from brlvof.linkage.drafting.learning.profiles import MANY_VALUES
from brlvof.linkage.drafting.learning.view import View
from brlvof.linkage.drafting.opening import GivenFiles
from brlvof.linkage.drafting.pilot import wide_passes
from brlvof.linkage.large.gathering import sampled_share
from brlvof.linkage.large.ids import scrambled
from brlvof.linkage.large.reader import FileReader
from brlvof.linkage.problem.passes import key_codes
from brlvof.linkage.spec import FileToLink, PassKey, Spec
from brlvof.progress import shown
from brlvof.records.files import Files
from brlvof.records.large.divided import Divided, FilePart
from brlvof.records.large.extract import Extract
from brlvof.records.table import Table

_GLANCE = 30_000  # records
_SOUGHT = 2500  # records of A
_PAIRS, _CELLS = 500_000, 15_000_000  # the most that the search is to find, so that wide files give fewer pairs
_LIMIT_GB = 0.9  # as `max_memory_gb`, at which a search that finds far more than that is given up


class _SearchPlan(NamedTuple):
    """`files` are read with the keys that the `parts` need."""

    files: Files
    parts: list[Comparison]
    passes: list[list[PassKey]]
    columns: set[tuple[int, str]]  # see `_fine_columns`


def _fine_columns(files: Files, views: Sequence[View]) -> set[tuple[int, str]]:
    """The side and the name of those with many values, on which it depends whom a search finds."""
    columns = {(side, name) for view in views for side in (0, 1) for name in view.sources(side)}
    return {(side, name) for side, name in columns if len(files[side].distinct(name)[1]) > MANY_VALUES}


def _shapes_its_keys(part: Comparison) -> bool:
    """The others need not be read in every part."""
    return isinstance(part, Date) or part.has_alternatives or bool(getattr(part, "rounded", None))


def _thinned(share: float, part: FilePart) -> tuple[int, pd.DataFrame]:
    frame = part.read([])
    return len(frame), frame[scrambled(frame.index.to_numpy()) / 2.0**64 < share]


class Register:
    def __init__(
        self, given: GivenFiles, b: Divided, warnings: list[str], reader: FileReader, show_step: Callable[[str], None]
    ) -> None:
        self.given, self.b, self.reader, self.show_step = given, b, reader, show_step
        self.a = Table.open(given.a, Path(), "a", warnings)
        count = min(_SOUGHT, len(self.a))
        self.sought = np.sort(np.random.default_rng(0).choice(len(self.a), count, replace=False))

    def _draft(self, b: Table, search: Search | None = None) -> Draft:
        """From the start, with only the user's keys."""
        a, b = self.a.part(np.arange(len(self.a))), b.read_again(self.given.b.reading)
        a.warnings = b.warnings = list(dict.fromkeys([*self.a.warnings, *b.warnings]))
        return Draft(self.given, Files(a, b), self.show_step, search)

    def _as_sample(self, frame: pd.DataFrame, warnings: list[str]) -> Table:
        table = Table(frame, self.b.name, self.given.b.reading, self.given.b.id, warnings)
        weights = np.diff(np.linspace(0, max(self.b.n_records, len(table)), len(table) + 1).round().astype(np.int64))
        table.extract = Extract(frame.index.to_numpy(), weights, weights < 0, weights > 0)
        return table

    def _glance(self) -> Table:
        return self._as_sample(self.b.glance(_GLANCE, warnings := list[str]()), warnings)

    def _random_sample(self) -> Table:
        frames = []
        self.show_step("")
        with shown(self.reader.show_progress) as progress:
            task = progress.add_task(f"Sampling {self.b.name}", total=self.b.n_records)
            for count, frame in self.reader.workers.map(_thinned, sampled_share(self.b.n_records), self.b.parts()):
                frames.append(frame)
                progress.advance(task, count)
        return self._as_sample(self.b.stacked(frames, warnings := list[str]()), warnings)

    def _plan(self, draft: Draft, views: Sequence[View]) -> _SearchPlan:
        self.show_step("Planning a search of the second file")
        views = draft.usable_views(views)
        parts, files = [view.compare for view in views], draft.files
        pairs = min(_PAIRS, _CELLS // len(files.b.column_names))
        passes = wide_passes(files, parts, pairs * len(self.a) / len(self.sought)) if parts else []
        return _SearchPlan(files, parts, passes, _fine_columns(files, views))

    def _rough_plan(self, sample: Table, block: Sequence[str]) -> _SearchPlan:
        draft = self._draft(sample)
        draft.pair_by_values()
        return self._plan(draft, draft.first_views(draft.blocked(block)))

    def _among_all(self, codes: Codes) -> Codes:
        """From the codes of the records that are sought."""
        of_a = np.full((*codes[0].shape[:-1], len(self.a)), MISSING, codes[0].dtype)
        of_a[..., self.sought] = codes[0]
        return of_a, codes[1]

    def _searched(self, plan: _SearchPlan) -> Draft:
        """Without a pass, it has only the plan's sample of B."""
        if not plan.passes:
            return self._draft(plan.files.b, Search(self.sought, []))
        self.show_step("")
        source = FileToLink(path="b", **plan.files.b.reading.model_dump(exclude_none=True))
        parts = list(filter(_shapes_its_keys, plan.parts))
        keys = {"compare": parts, "passes": plan.passes, "max_memory_gb": _LIMIT_GB}
        spec = Spec.model_construct(a=source, b=source, **keys)  # type: ignore[arg-type]
        files = self.reader.extracted(plan.files.a.part(self.sought), self.b, self.given.b.id, spec, Path())
        with files.new_warnings():
            passes = [[self._among_all(key_codes(files, key, parts)) for key in keys] for keys in plan.passes]
        return self._draft(files.b, Search(self.sought, passes))

    def learnt(self, block: Sequence[str]) -> tuple[Draft, list[View]]:
        """B is searched again if the first search shows that it went by the wrong columns."""
        plan = self._rough_plan(self._glance(), block)
        try:
            draft = self._searched(plan) if plan.passes else None
        except InputError:  # a true fault will come again
            draft = None
        if not draft:  # the glance may be unlike the rest, as are the first rows of a sorted table
            draft = self._searched(self._rough_plan(self._random_sample(), block))
            return draft, draft.learn(draft.blocked(block))
        views = draft.learn(draft.blocked(block))
        if draft.repeating is None and _fine_columns(draft.files, draft.usable_views(views)) != plan.columns:
            draft = self._searched(self._plan(draft, views))
            views = draft.learn(draft.blocked(block))
        return draft, views
