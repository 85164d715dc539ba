"""The guesses for two files, in the order in which they build on each other."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair
from brlvof.compare.fields import Joint
from brlvof.compare.kinds import Age, Comparison, Date, Exact, Numeric
from brlvof.errors import InputError
from brlvof.linkage.drafting.choosing import most_promising, most_telling
from brlvof.linkage.drafting.columns import (
    counts_rows,
    guess_id,
    is_row_number,
    n_shared_ids,
    settled_day_first,
    shared_columns,
    with_like_values,
)
from brlvof.linkage.drafting.cover import BAD_LOSS, Search
from brlvof.linkage.drafting.joining import Field, group_correlated
from brlvof.linkage.drafting.learning.learner import Learner
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.pruning import tells_nothing
from brlvof.linkage.drafting.learning.trial import Trial
from brlvof.linkage.drafting.learning.view import FileKeys, View, a_then_b, beneath, keys_of, read_with
from brlvof.linkage.drafting.opening import ONE_FILE_ONLY, GivenFiles
from brlvof.linkage.drafting.repeating import FurtherPartners, PartnerSearch, is_one_persons
from brlvof.linkage.drafting.sparse import filled_together, with_priors
from brlvof.linkage.heuristics.lost_values import lost_values
from brlvof.linkage.heuristics.unused import unused_identifiers
from brlvof.linkage.problem.size import estimate_memory_gb, most_candidates, most_records, per_candidate
from brlvof.linkage.spec import Spec
from brlvof.memory import available_gb
from brlvof.records.files import Files
from brlvof.records.formats.grid import name_key
from brlvof.records.placeholders import Use, find_placeholders
from brlvof.validation import validate

if TYPE_CHECKING:
    from brlvof.linkage.drafting.pilot import ChosenPasses

MANY_PAIRS = 30_000_000  # beyond which a draft has passes
_BUDGET = 20_000_000  # pairs in all passes
_BUDGET_PER_RECORD = 15  # if that is more
_BUDGET_IN_PARTS, _BUDGET_FOR_EACH_SOUGHT = 1_000_000, 25  # the same, where a pair keeps a record of B in memory
_GLANCE = 1000  # records


def _uses(view: View) -> Iterator[tuple[int, str, Use]]:
    """The side, the name and the use of each column that it compares."""
    compare = view.compare
    for pair in compare.alternatives if isinstance(compare, Age) else compare.columns:
        for side, name in enumerate((pair.a, pair.b)):
            if isinstance(compare, Date) or (isinstance(compare, Age) and compare.age_in != "ab"[side]):
                yield side, name, "date"
            else:
                yield side, name, "number" if isinstance(compare, Numeric) or "missing" in view.keys[side] else "text"


class Draft:
    """Two files, and the keys for each that have been guessed so far. A guess that cannot be made leaves a note."""

    def __init__(
        self, given: GivenFiles, files: Files, show_step: Callable[[str], None], search: Search | None = None
    ) -> None:
        self.files, self.show_step, self.search = files, show_step, search
        self.sought = search.rows_a if search else None
        self.keys, self.repeating = list(given.keys), given.repeating
        self.given_repeats = given.a.repeats, given.b.repeats
        self.further: list[FurtherPartners] = []  # in each file, if the trial found links
        for side in (0, 1):
            self.files[side].require_header()
        self.ids = [self.files[side].id_column or guess_id(self.files[side]) for side in (0, 1)]
        self.notes = [f"Warning: {text}" for text in self.files.a.warnings]
        self.namesakes = shared_columns(self._usable(0), self._usable(1))
        self.not_considered: list[ColumnPair] = []
        self.used: list[set[str]] = [set(), set()]
        self.trial: Trial | None = None
        self.max_memory_gb: int | None = None

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.notes.append(f"Warning: to settle first: {error}")

    def add(self, side: int, learnt: FileKeys) -> None:
        """What the user gave stands."""
        if (keys := beneath(self.keys[side], learnt)) != self.keys[side]:
            self.keys[side] = keys
            setattr(self.files, "ab"[side], read_with(self.files[side], learnt))

    def _usable(self, side: int) -> list[str]:
        table = self.files[side]
        taken = {self.ids[side], *table.repeated, *itertools.chain(*table.reading.combined_from.values())}
        return [name for name in table.column_names if name not in taken]

    def lone(self, side: int) -> list[str]:
        """The columns that nothing compares, and that have no namesake in the other file."""
        taken = {(pair.a, pair.b)[side] for pair in self.namesakes} | self.used[side]
        taken |= {name for name, parts in self.files[side].reading.combined_from.items() if taken >= set(parts)}
        return [name for name in self._usable(side) if name not in taken]

    def blocked(self, names: Sequence[str]) -> list[ColumnPair]:
        """The columns that --block names."""
        by_key = {name_key(name): pair for pair in reversed(self.namesakes) for name in (pair.a, pair.b)}
        a, b = self.files.a, self.files.b
        return [by_key.get(name_key(name)) or ColumnPair(a=a.find(name), b=b.find(name)) for name in names]

    def pair_by_values(self) -> None:
        """Where there are no links to learn from, columns with like values are taken for namesakes."""
        names = [most_promising(self.files[side], self.lone(side)) for side in (0, 1)]
        self.namesakes += with_like_values(self.files, names)

    def _list_placeholders(self, columns: Collection[tuple[int, str, Use]]) -> None:
        missing: list[dict[str, list[str]]] = [{}, {}]
        for side, name, use in columns:
            with suppress(InputError):  # the comparison of that column will say what is wrong
                table = self.files[side]
                heaps = find_placeholders(table.typical, name, "date" if use == "date" else "text", True)
                found = [own.value for own in heaps]
                if side == self.repeating:
                    others = [other for own, other, _ in columns if own == side and other != name]
                    found = [value for value in found if not is_one_persons(table, name, value, others)]
                if use == "number":
                    odd = table.non_numbers(name)[0]
                    found = [*(value for value in found if not value.endswith(".99")), *odd]  # prices often end so
                    if odd:
                        self.notes.append(
                            f"{len(odd):,} values of '{name}' in {table.name} are no plain numbers. They are listed "
                            "under 'missing', which holds for an analysis too."
                        )
                if found:
                    missing[side][name] = list(dict.fromkeys(found))
        for side in (0, 1):
            self.add(side, {"missing": missing[side]})

    def _without_counters(self, names: list[list[str]], chosen: list[ColumnPair]) -> list[ColumnPair]:
        """Two columns that number the rows agree wherever the files are in one order, whoever is in those rows."""
        counters = [{name for name in names[side] if counts_rows(self.files[side], name)} for side in (0, 1)]
        for pair in chosen:
            if (pair.a in counters[0]) != (pair.b in counters[1]):  # then it numbers people
                counters[0].discard(pair.a)
                counters[1].discard(pair.b)
        if not all(counters):
            return chosen
        for side in (0, 1):
            names[side] = [name for name in names[side] if name not in counters[side]]
            self.notes += [f"'{name}' is left out: it numbers the rows." for name in sorted(counters[side])]
        return [pair for pair in chosen if pair.a in names[0] and pair.b in names[1]]

    def _ungarble(self, names: Sequence[Sequence[str]]) -> None:
        for side in (0, 1):
            table = self.files[side]
            sample = table.part(np.arange(0, len(table), len(table) // _GLANCE + 1))
            own = [name for name in names[side] if name not in table.reading.combined_from]
            encodings = {name: Profile(sample, name).misread_as for name in own}
            self.add(side, {"misread_as": {name: encoding for name, encoding in encodings.items() if encoding}})

    def _considered(self, blocked: Sequence[ColumnPair]) -> tuple[list[list[str]], list[ColumnPair]]:
        """The columns of each file, and the namesakes among them."""
        self.show_step(f"Choosing among {len(self.namesakes):,} shared columns")
        telling = most_telling(self.files, self.namesakes, self.sought)
        chosen = list({(pair.a, pair.b): pair for pair in (*telling, *blocked)}.values())
        self.not_considered = [pair for pair in self.namesakes if pair not in chosen]
        if self.not_considered:
            self.notes.append(
                f"Warning: the files share {len(self.namesakes):,} columns, and only the {len(chosen)} that seem to "
                "tell most were considered. Add any other that identifies a record, and remove those that do not."
            )
        names = []
        for side in (0, 1):
            wanted = {*((pair.a, pair.b)[side] for pair in chosen), *most_promising(self.files[side], self.lone(side))}
            if self.ids[side] and not is_row_number(self.files[side], str(self.ids[side])):
                wanted.add(str(self.ids[side]))
            names.append([name for name in self.files[side].column_names if name in wanted])
        chosen = self._without_counters(names, chosen)
        self._ungarble(names)
        return names, chosen

    def first_views(self, blocked: Sequence[ColumnPair]) -> list[View]:
        """As `learn`, but it looks for no repeats."""
        names, chosen = self._considered(blocked)
        return self._learn_from(Trial(self.files, names, chosen), names, chosen) if all(names) else []

    def usable_views(self, views: Sequence[View]) -> list[View]:
        """Those that can be read, and on which some records agree."""
        usable = []
        for view in views:
            with suppress(InputError):
                self._doubts(view.compare)  # they show only when a column is first read
                usable += [] if tells_nothing(self.files, view.compare) else [view]
        return usable

    def learn(self, blocked: Sequence[ColumnPair]) -> list[View]:
        """How to compare the files, `blocked` columns included. It sets the keys that each file needs for that."""
        names, chosen = self._considered(blocked)
        if not all(names):
            return []
        self.show_step("Linking a sample, to learn which columns correspond")
        unlearnt = self.files.a, self.files.b, list(self.keys), list(self.notes)
        views = self._learn_from(Trial(self.files, names, chosen, sought=self.sought), names, chosen)
        self._find_repeats(views)
        if self.repeating is None or self.files.b.extract:  # then only the whole files will do
            return views
        self.show_step("Linking the sample again, with several records for a person")
        self.files.a, self.files.b, self.keys, self.notes = unlearnt
        per_person = 1 / (1 - self.further[self.repeating].lost) if self.further else 1.0
        return self._learn_from(Trial(self.files, names, chosen, self.repeating, per_person), names, chosen)

    def _find_repeats(self, views: list[View]) -> None:
        """What the user gave stands."""
        if self.trial and self.trial.has_links and views:
            with suppress(InputError):  # `groups` will say what to settle
                for view in views:
                    self._doubts(view.compare)  # they show only when a column is first read
                search = PartnerSearch(self.files, self.trial, views)
                self.further = [search.further_partners(side) for side in (0, 1)]
        for side, further in enumerate(self.further):
            if self.repeating is None and self.given_repeats[side] is None and further.are_many:
                is_denied = self.given_repeats[1 - side] is False
                self.repeating = side if is_denied or further.stand_out_from(self.further[1 - side]) else None

    def forgo_repeats(self) -> None:
        """For a file that must be read in parts."""
        if (side := self.repeating) is not None:
            self.notes.append(
                f"Warning: {self.files[side].name} seems to have several records of a person: {self.further[side]}. "
                f"This draft links only one of them, since 'repeats' needs all of {self.files.b.name} in memory. "
                f"Keep one record for each person, or run init again with --read-{'ab'[side]} '{{repeats: true}}'."
            )
            self.repeating, self.further = None, []

    def note_repeats(self) -> None:
        """Of files that seem to repeat people, and do not get the key."""
        evidence = {
            side: f"in {self.files[side].name}, {further}"
            for side, further in enumerate(self.further)
            if further.are_real and side != self.repeating and self.given_repeats[side] is None
        }
        if any(self.further[side].are_many for side in evidence):
            self.notes.append(
                f"Warning: both files seem to have several records of a person: {'; '.join(evidence.values())}. "
                f"{ONE_FILE_ONLY} Then run init again. If these are different people, find a column that parts them."
            )
            return
        for side, text in evidence.items():
            key = f", or set 'repeats: true' under {'ab'[side]}" if self.repeating is None else ""
            self.notes.append(f"Note: some people may have several records: {text}. Keep one of each{key}.")

    def _learn_from(self, trial: Trial, names: list[list[str]], chosen: list[ColumnPair]) -> list[View]:
        self.trial, learner = trial, Learner(trial, names, chosen)
        views = learner.learn()
        self.notes += [f"'{name}' is left out: {reason}." for name, reason in learner.left_out.items()]
        if unnamed := [view.compare.name for view in views if not learner.are_namesakes(view)]:
            self.notes.append(
                f"Note: paired by their values alone: {', '.join(unnamed)}. "
                "Remove any that are two things that you study."
            )
        for side, keys in enumerate(keys_of(views)):
            self.add(side, {key: by_column for key, by_column in keys.items() if key != "missing"})
            self.used[side] = {name for view in views for name in view.sources(side)}
        self._list_placeholders(dict.fromkeys(column for view in views for column in _uses(view)))
        if self.files.b.extract:
            self._state_date_orders()
        return views

    def _state_date_orders(self) -> None:
        """Where the values settle whether the day comes first, since those of one part of a sorted B may not."""
        for name in self.files.b.column_names:
            if name in self.used[1] and (order := settled_day_first(self.files.b, name)) is not None:
                self.add(1, {"day_first": {name: order}})

    def _doubts(self, compare: Comparison) -> list[str]:
        """About values that it cannot read or use."""

        def read() -> list[str]:
            with self.files.new_warnings() as found:
                compare.comparator(self.files)
                found += lost_values(self.files, compare)
            return found

        return self.files.remembered(("doubts", compare.model_dump_json()), read)

    def _ids_to_try(self) -> ColumnPair | None:
        """In a file that repeats people, a person's id is a column named like the other file's, and not its own."""
        a, b = self.ids
        if self.repeating is not None and (person := self.ids[1 - self.repeating]):
            for name in self.lone(self.repeating):
                if name_key(name) == name_key(person):
                    a, b = a_then_b(self.repeating, name, person)
        return ColumnPair(a=a, b=b) if a and b and a not in self.used[0] else None

    def groups(self, views: list[View], blocks: Blocks) -> list[Field]:
        groups = [Field([view]) for view in views]
        if not self.trial:
            return groups
        with self.noting():
            doubts = {view.compare.name: self._doubts(view.compare) for view in views}
            doubtful = [view.compare for view in views if not self.trial.is_convincing(view, True)]
            reasons = {compare.name: tells_nothing(self.files, compare) for compare in doubtful}
            self.notes += [f"'{name}' is left out: {reason}." for name, reason in reasons.items() if reason]
            views = [view for view in views if not reasons.get(view.compare.name)]
            self.notes += [f"Warning: {text}" for view in views for text in doubts[view.compare.name]]
            self.show_step("Looking for columns that agree together")
            groups = group_correlated(self.files, blocks, self.trial, views) if views else []
            if ids := self._ids_to_try():
                count, same_people = n_shared_ids(self.files, ids, [view.compare for view in views])
                shared = f"{'At least ' if self.files.b.extract else ''}{count:,} values of '{ids}' are in both files"
                if same_people:
                    groups.append(Field([View(Exact(column=ids))]))
                    self.used = [self.used[0] | {ids.a}, self.used[1] | {ids.b}]
                    self.notes.append(f"{shared}, for the same people, so it is compared.")
                elif count:
                    self.notes.append(f"{shared}. Compare it if it names people.")
            groups = with_priors(self.files, self.trial, groups)
            if filled := filled_together(self.trial, views):
                groups.append(Field(filled))
        return groups

    def note_unused(self, groups: list[Field], blocked: Sequence[ColumnPair]) -> None:
        columns = [*blocked, *(pair for group in groups for view in group.parts for pair in view.compare.columns)]
        used = [[str(self.ids[side]), *((pair.a, pair.b)[side] for pair in columns)] for side in (0, 1)]
        unused = unused_identifiers(self.files, used, self.trial.whole_links if self.trial else None)
        self.notes += [
            *(f"Warning: {warning}" for warning in unused.warnings),
            *(f"Note: {remark}" for remark in unused.remarks),
        ]

    def _budgets(self, blocks: Blocks) -> tuple[int, int]:
        """The pairs in all passes: usually, and if those would lose many links."""
        if self.files.b.extract:
            budget = max(_BUDGET_IN_PARTS, _BUDGET_FOR_EACH_SOUGHT * len(blocks.rows_a))
            return budget, int(1.6 * budget)
        budget = max(_BUDGET, _BUDGET_PER_RECORD * max(len(blocks.rows_a), len(blocks.rows_b)))
        return budget, 3 * budget

    def passes(self, groups: list[Field], blocks: Blocks) -> "ChosenPasses | None":
        """None for few pairs, or if passes would lose many links and all pairs fit. It may raise `max_memory_gb`."""
        budget, wider = self._budgets(blocks)
        in_parts = bool(self.files.b.extract)
        few_pairs = (budget if len(blocks.sizes_a) > 1 else 0) if in_parts else MANY_PAIRS
        if blocks.n_pairs <= few_pairs or not groups:
            return None
        self.show_step("Choosing passes by a trial linkage")
        from brlvof.linkage.drafting.pilot import choose_passes  # loads the sampler

        compares = [[view.compare for view in group.parts] for group in groups]
        fields = [Joint(fields=parts) if len(parts) > 1 else parts[0] for parts in compares]
        any_pass = [[{"column": compares[0][0].column}]]
        sources = {name: {"path": name, "repeats": side == self.repeating} for side, name in enumerate("ab")}
        spec = validate(Spec, sources | {"compare": fields, "passes": any_pass}, "draft")
        needed_gb = estimate_memory_gb(blocks, spec) + budget * per_candidate(spec) / 1e9
        if in_parts:
            reached = min(wider, self.files.b.n_records)  # at most
            needed_gb += spec.max_memory_gb * reached / most_records(spec)
        needed = min(math.ceil(needed_gb), int(available_gb()))
        if needed > spec.max_memory_gb:
            self.max_memory_gb, spec = needed, spec.model_copy(update={"max_memory_gb": needed})
        most, chosen = most_candidates(spec, blocks)[0], None
        with self.noting():
            budgets = sorted({min(budget, most), min(wider, most)})
            chosen = choose_passes(self.files, spec, blocks, budgets, self.search)
        loses_many = chosen and not in_parts and (not chosen.passes or (chosen.missed or 0) >= BAD_LOSS)
        dense = spec.model_copy(update={"passes": None})
        return None if loses_many and estimate_memory_gb(blocks, dense) <= spec.max_memory_gb / 2 else chosen
