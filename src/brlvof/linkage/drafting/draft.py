"""The guesses for two files, in the order in which they build on each other."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.fields import Joint
from brlvof.compare.kinds import Comparison, Exact
from brlvof.errors import InputError
from brlvof.linkage.drafting.choosing import most_telling
from brlvof.linkage.drafting.columns import (
    guess_id,
    is_date,
    n_shared_ids,
    paired_by_values,
    shared_columns,
)
from brlvof.linkage.drafting.cover import BAD_LOSS
from brlvof.linkage.drafting.joining import group_correlated
from brlvof.linkage.drafting.kinds import guess_compare
from brlvof.linkage.drafting.mending import (
    combinations,
    dates_in_pieces,
    lost_zeros,
    may_be_recoded,
    odd_amounts,
    placeholders,
    recoding,
    sure_pairs,
    with_swaps,
)
from brlvof.linkage.drafting.pruning import left_out
from brlvof.linkage.heuristics.signs import better_spelling
from brlvof.linkage.problem.size import estimate_memory_gb, most_candidates, per_candidate
from brlvof.linkage.spec import Spec
from brlvof.memory import available_gb, usable_cores
from brlvof.records.files import Files
from brlvof.records.reading import EVERY_COLUMN, Reading
from brlvof.records.source import Source
from brlvof.validation import validate
from brlvof.yaml_files import parse_yaml

if TYPE_CHECKING:
    from brlvof.linkage.drafting.pilot import ChosenPasses

MANY_PAIRS = 30_000_000  # beyond which a draft has passes
_BUDGET = 20_000_000  # pairs in all passes
_BUDGET_PER_RECORD = 15  # if that is more


class Draft:
    """Two files, and the keys for each that have been guessed so far. A guess that cannot be made leaves a note."""

    def __init__(
        self, paths: Sequence[Path | str], given: Sequence[str | None], show_step: Callable[[str], None]
    ) -> None:
        self.show_step = show_step
        self.keys = [
            parse_yaml(text, f"--read-{side}", True) if text else {} for side, text in zip("ab", given, strict=True)
        ]
        if any("path" in keys for keys in self.keys):
            raise InputError("Give each path as an argument, and not in --read-a or --read-b.")
        a, b = (
            validate(Source, keys | {"path": str(path)}, f"--read-{side}")
            for side, path, keys in zip("ab", paths, self.keys, strict=True)
        )
        show_step("Reading the files")
        self.files = Files.open(a, b, Path(), usable_cores())
        for side in (0, 1):
            self.files[side].require_header()
        self.ids = [self.files[side].id_column or guess_id(self.files[side]) for side in (0, 1)]
        self.notes: list[str] = []
        self.by_values: list[ColumnPair] = []
        self.max_memory_gb: int | None = None

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.notes.append(f"Warning: to settle first: {error}")

    def add(self, side: int, key: str, by_column: dict[str, Any]) -> None:
        """What the user gave stands."""
        if by_column := {column: value for column, value in by_column.items() if value}:
            given = self.keys[side].get(key) or {}
            self.keys[side][key] = by_column | (given if isinstance(given, dict) else {EVERY_COLUMN: given})
            reading = Reading(**{key: value for key, value in self.keys[side].items() if key in Reading.model_fields})
            setattr(self.files, "ab"[side], self.files[side].read_again(reading))

    def shared(self) -> list[ColumnPair]:
        parts = [[c for pieces in self.files[s].reading.combined_from.values() for c in pieces] for s in (0, 1)]
        return shared_columns(self.files, [[str(self.ids[s]), *parts[s]] for s in (0, 1)]) + self.by_values

    def lone(self) -> list[list[str]]:
        """Each file's columns that the other seems to lack."""
        shared = self.shared()
        taken = [{self.ids[0], *(pair.a for pair in shared)}, {self.ids[1], *(pair.b for pair in shared)}]
        for side in (0, 1):
            taken[side].update(*self.files[side].reading.combined_from.values())
        return [[c for c in self.files[s].column_names if c not in taken[s]] for s in (0, 1)]

    def pair_columns(self) -> list[ColumnPair]:
        """Those to compare or to block on. It sets `combine`."""
        self.show_step(f"Pairing {len(self.files.a.column_names):,} columns with {len(self.files.b.column_names):,}")
        for side in (0, 1):
            self.add(side, "combine", combinations(self.files, side, self.lone()))
        for side, dates in enumerate(dates_in_pieces(self.files, self.shared())):
            self.add(side, "combine", dates)
        self.by_values = paired_by_values(self.files, self.lone())
        shared = self.shared()
        self.show_step(f"Choosing among {len(shared):,} shared columns")
        chosen = most_telling(self.files, shared)
        self.notes += [
            f"'{pair.a}' and '{pair.b}' are paired because they share many values."
            for pair in self.by_values
            if pair in chosen
        ]
        if len(chosen) < len(shared):
            self.notes.append(
                f"Warning: the files share {len(shared):,} columns, and only the {len(chosen)} that seem to tell "
                "most were considered. Add any other that identifies a record, and remove those that do not."
            )
        return chosen

    def mend_files(self, shared: list[ColumnPair]) -> None:
        """Set `missing` and `recode`."""
        self.show_step("Looking for placeholders and other codings")
        for side in (0, 1):
            missing = {}
            for column in shared:
                with self.noting():
                    name, odd = (column.a, column.b)[side], odd_amounts(self.files, side, column)
                    missing[name] = list(dict.fromkeys([*placeholders(self.files, side, column), *odd]))
                    if odd:
                        self.notes.append(
                            f"{len(odd):,} values of '{name}' in {self.files[side].name} are no plain numbers. They "
                            "are listed under 'missing', which holds for an analysis too."
                        )
            self.add(side, "missing", missing)
        with suppress(InputError):  # the comparison of that column will say what is wrong
            if doubtful := [column for column in shared if may_be_recoded(self.files, column)]:
                pairs = sure_pairs(self.files, shared)
                self.add(1, "recode", {column.b: recoding(self.files, column, pairs) for column in doubtful})

    def spelling(self, column: ColumnPair) -> tuple[Spelling, int | None]:
        """And `pad`."""
        with self.noting():
            if not is_date(self.files, column):
                better = better_spelling(self.files, column, Spelling(), least_gain=0)
                return better or Spelling(), lost_zeros(self.files, column)
        return Spelling(), None

    def groups(self, columns: list[ColumnPair], blocks: Blocks) -> list[list[Comparison]]:
        """The fields, each as its parts."""
        self.show_step(f"Choosing how to compare {len(columns)} columns")
        compares = [guess_compare(self.files, column, *self.spelling(column)) for column in columns]
        groups = [[compare] for compare in compares]
        with self.noting():
            reasons = left_out(self.files, compares)
            self.notes += [f"'{name}' is left out: {reason}." for name, reason in reasons.items()]
            compares = with_swaps(self.files, [compare for compare in compares if compare.name not in reasons])
            self.show_step("Looking for columns that agree together")
            groups = group_correlated(self.files, blocks, compares) if compares else []
            if self.ids[0] and self.ids[1]:
                ids = ColumnPair(a=self.ids[0], b=self.ids[1])
                count, same_people = n_shared_ids(self.files, ids, compares)
                if same_people:
                    groups.append([Exact(column=ids)])
                    self.notes.append(
                        f"{count:,} values of '{ids}' are in both files, for the same people, so it is compared."
                    )
                elif count:
                    self.notes.append(f"{count:,} values of '{ids}' are in both files. Compare it if it names people.")
        return groups

    def passes(self, groups: list[list[Comparison]], blocks: Blocks) -> "ChosenPasses | None":
        """None for few pairs, or if passes would lose many links and all pairs fit. It may raise `max_memory_gb`."""
        if blocks.n_pairs <= MANY_PAIRS or not groups:
            return None
        self.show_step("Choosing passes by a trial linkage")
        from brlvof.linkage.drafting.pilot import choose_passes  # loads the sampler

        fields = [Joint(fields=group) if len(group) > 1 else group[0] for group in groups]
        any_pass = [[{"column": groups[0][0].column}]]
        spec = validate(Spec, {"a": {"path": "a"}, "b": {"path": "b"}, "compare": fields, "passes": any_pass}, "draft")
        budget = max(_BUDGET, _BUDGET_PER_RECORD * max(len(blocks.rows_a), len(blocks.rows_b)))
        needed = min(
            math.ceil(estimate_memory_gb(blocks, spec) + budget * per_candidate(spec) / 1e9), int(available_gb())
        )
        if needed > spec.max_memory_gb:
            self.max_memory_gb, spec = needed, spec.model_copy(update={"max_memory_gb": needed})
        most, chosen = most_candidates(spec, blocks)[0], None
        with self.noting():
            chosen = choose_passes(self.files, spec, blocks, sorted({min(budget, most), min(3 * budget, most)}))
        loses_many = chosen and (not chosen.passes or (chosen.missed or 0) >= BAD_LOSS)
        dense = spec.model_copy(update={"passes": None})
        return None if loses_many and estimate_memory_gb(blocks, dense) <= spec.max_memory_gb / 2 else chosen
