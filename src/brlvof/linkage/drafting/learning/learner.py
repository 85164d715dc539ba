"""Which columns of two files correspond, and in what form, as a trial linkage shows. Their names are only a hint."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.kinds import Date, Exact, Numeric
from brlvof.compare.kinds.rounding import n_rounded
from brlvof.errors import InputError
from brlvof.linkage.drafting.learning import several
from brlvof.linkage.drafting.learning.amounts import as_ages, as_numbers, as_place, as_points, best_for_dates, keep_step
from brlvof.linkage.drafting.learning.codes import recoded
from brlvof.linkage.drafting.learning.kinds import PHRASE_WORDS, are_dates, as_string, first_view, pair_of, within_words
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.pruning import repeats
from brlvof.linkage.drafting.learning.texts import FEW_WORDS, best_for_texts
from brlvof.linkage.drafting.learning.trial import LEAST_FIELDS, LEAST_LINKS, Trial
from brlvof.linkage.drafting.learning.view import FileKeys, View, a_then_b, keys_of, merged
from brlvof.linkage.heuristics.dependence import dependence
from brlvof.linkage.heuristics.headers import split_dates

_LEAST_BITS = 0.1  # for an average link, that two columns' shared words give beyond chance
_LEAST_BITS_IN_ALL = 25
_NAMESAKES = 3  # how many times as much those count if the columns' names are alike
_CORRELATED = 0.2  # for two columns of numbers or dates to be tried as one thing
_ONE_THING = 0.97  # the share of links with equal values, which two variables of a study would not reach
_SETTLED = 0.05  # the share of the links that may change without another round
_ENOUGH_LINKS = 100  # for their distances to replace the usual ones
_IN_EITHER = 0.25  # as often as in its own column, for a value that may as well stand in another
_MOST_TRIED = 6  # other columns for one field

Match = list[View]
"""The views of some columns that correspond."""


def _sources(views: Iterable[View], side: int) -> list[str]:
    return list(dict.fromkeys(name for view in views for name in view.sources(side)))


class Learner:
    """`names` has the columns to consider in each file, and `namesakes` those whose names are alike."""

    def __init__(self, trial: Trial, names: Sequence[Sequence[str]], namesakes: Sequence[ColumnPair]) -> None:
        self.trial, self.names = trial, [list(own) for own in names]
        self.namesakes = {(pair.a, pair.b) for pair in namesakes}
        self.profile = cache(lambda side, name: Profile(trial.files[side], name))
        self._first = cache(lambda a, b: first_view(replace(trial.files, a=a.table, b=b.table), a, b))
        self._as_one = cache(lambda side, parts: several.joined(trial, side, parts))
        self.left_out: dict[str, str] = {}  # why a comparison is left out, by its name
        self.matches: list[Match] = []
        self._checked: set[str] = set()  # comparisons that repeat no other among them
        self._spent: list[set[str]] = [set(), set()]  # by file, the columns of comparisons that were left out

    @property
    def views(self) -> list[View]:
        return [view for match in self.matches for view in match]

    def learn(self) -> list[View]:
        """In the order of A's columns. The first round only finds links that are less select than the seeds."""
        for is_thorough in (False, True, True):
            before = self.trial.weight
            self._match_columns(is_thorough)
            self._leave_out_repeats()
            self.trial.relink(self.views)
            if is_thorough and np.abs(self.trial.weight - before).sum() <= _SETTLED * self.trial.n_links:
                break
        self._leave_to_the_analysis()
        return sorted(self.views, key=lambda view: min(map(self.names[0].index, view.sources(0))))

    def are_namesakes(self, view: View) -> bool:
        return any(pair in self.namesakes for pair in itertools.product(view.sources(0), view.sources(1)))

    def _looks_identifying(self, view: View) -> bool:
        return all(self.profile(side, view.sources(side)[0]).looks_identifying for side in (0, 1))

    def _is_convincing(self, view: View) -> bool:
        trial = self.trial
        return trial.is_convincing(view) or (trial.is_convincing(view, True) and self._looks_identifying(view))

    def _may_be_two_things(self, view: View) -> bool:
        if self.are_namesakes(view) or self.trial.share_equal(view)[0] >= _ONE_THING:
            return False
        columns = [self.profile(side, name) for side in (0, 1) for name in view.sources(side)]
        is_code = isinstance(view.compare, Spelling) and any(own.share(r"\d{3}") > 0.5 for own in columns)
        return not (len(columns) > 2 or is_code or self._looks_identifying(view))

    def _leave_to_the_analysis(self) -> None:
        """A weight before and a weight after agree among links too. They are no field unless the links need them."""
        doubtful = list(filter(self._may_be_two_things, self.views))
        if doubtful and self.trial.are_enough([view for view in self.views if view not in doubtful]):
            self.matches = [[view for view in match if view not in doubtful] for match in self.matches]
            self.left_out |= {
                view.compare.name: "they may be two things, and the links do without them" for view in doubtful
            }

    def _leave_out_repeats(self) -> None:
        views = self.views
        if (names := {view.compare.name for view in views}) == self._checked:
            return
        try:
            files = self.trial.files_for(keys_of(views))
            reasons = repeats(files, [view.compare for view in views if self.trial.levels(view)])
        except InputError:  # the draft will say what to settle
            return
        self.left_out |= reasons
        self._checked = names - set(reasons)
        gone = [view for view in views if view.compare.name in reasons]
        self.matches = [[view for view in match if view not in gone] for match in self.matches]
        for side in (0, 1):
            self._spent[side] |= set(_sources(gone, side)) - set(_sources(self.views, side))

    def _free(self, side: int) -> list[Profile]:
        taken = {*_sources(self.views, side), *self._spent[side]}
        return [self.profile(side, name) for name in self.names[side] if name not in taken]

    def _are_free(self, a: str, b: str) -> bool:
        return self.profile(0, a) in self._free(0) and self.profile(1, b) in self._free(1)

    def _sharing_words(self) -> dict[tuple[str, str], float]:
        """Pairs of columns in which the links share words, and the bits that those give. The strongest come first."""
        if not self.trial.has_links:
            return {}
        found, by_chance = self.trial.shared_bits()
        least = max(_LEAST_BITS * self.trial.n_links, _LEAST_BITS_IN_ALL)
        places = np.argwhere((found - by_chance >= least) & (found > 1.3 * by_chance))
        bits = {(self.names[0][i], self.names[1][j]): (found - by_chance)[i, j] for i, j in places.tolist()}
        return dict(sorted(bits.items(), key=lambda item: -item[1] * (_NAMESAKES if item[0] in self.namesakes else 1)))

    def _match_columns(self, is_thorough: bool) -> None:
        """From the surest signs to the least sure. A column that one step takes is not offered to the next."""
        self.matches, sharing = [], self._sharing_words()
        self._match_pieces_of_dates(sharing, is_thorough and self.trial.has_links)
        if self.trial.has_links:
            self._keep_convincing(as_points(self.trial, [self._free(0), self._free(1)]))
        in_order = sorted(self.namesakes, key=lambda pair: self.names[0].index(pair[0]))
        for a, b in [*sharing, *in_order]:
            if self._are_free(a, b):
                is_sure = (a, b) in self.namesakes and (a, b) in sharing
                view = self._best_view(self.profile(0, a), self.profile(1, b), is_thorough or not is_sure)
                match = [view] if is_sure or self._is_convincing(view) else self._with_more([view], sharing)
                if is_sure or any(map(self._is_convincing, match)):
                    self.matches.append(match)
        if self.trial.has_links:
            self._keep_convincing(self._on_one_scale(self._free(0), self._free(1)))
            self._keep_convincing(self._coded_otherwise())
        for a, b in in_order:
            if self._are_free(a, b):
                self.matches.append([self._best_view(self.profile(0, a), self.profile(1, b), is_thorough)])
        for k, match in enumerate(self.matches):
            if is_thorough or (match[0].compare.column.a, match[0].compare.column.b) not in self.namesakes:
                self.matches[k] = self._with_more(match, sharing)
        self._merge_straying(sharing)
        if self.trial.has_links and is_thorough:
            self._merge_dates()
            self._merge_coordinates()
            self._try_other_scales()

    def _keep_convincing(self, views: Iterable[View]) -> None:
        convincing = [view for view in views if self.trial.is_convincing(view)]
        for view in sorted(convincing, key=lambda view: self.trial.weight @ self.trial.risk([view])):
            if all({column.name for column in self._free(side)} >= set(view.sources(side)) for side in (0, 1)):
                self.matches.append([view])

    def _best_view(
        self, a: Profile, b: Profile, is_thorough: bool = True, keys: tuple[FileKeys, FileKeys] = ({}, {})
    ) -> View:
        """`keys` make either column, if it is not the file's own."""
        trial, view = self.trial, self._first(a, b)
        view = replace(view, keys=(merged(keys[0], view.keys[0]), merged(keys[1], view.keys[1])))
        levels, are_namesakes = trial.levels(view), (a.name, b.name) in self.namesakes
        is_date = isinstance(view.compare, Date)
        if not (is_thorough and trial.has_links and a.values and b.values) and not (is_date and levels is None):
            return view
        if is_date:
            return best_for_dates(trial, view, a, b)
        amounts = [] if any(keys) else list(as_numbers(trial, a, b, are_namesakes))
        if amounts and isinstance(view.compare, Numeric) and trial.n_links >= _ENOUGH_LINKS:
            view = min(amounts, key=lambda own: trial.weight @ trial.risk([own]))
        if trial.agrees_fully(view) or (isinstance(view.compare, Numeric) and not (a.is_whole and b.is_whole)):
            return trial.best_one(view, amounts)
        others = [best_for_texts(trial, view, a, b)]
        if not any(keys) and (coded := recoded(trial, a, b, in_place=are_namesakes)):
            if np.less(*trial.share_equal(view)):  # the codes are the other way round, which tells as much
                return coded
            others.append(coded)
        if getattr(others[0].compare, "rounded", None):
            return others[0]
        return trial.best_one(view, others + amounts)

    def _match_pieces_of_dates(self, sharing: dict[tuple[str, str], float], is_judged: bool) -> None:
        """Until links can judge, the names of the pieces are believed, since weak fields find none without them."""
        for side in (0, 1):
            paired = {pair[1 - side] for pair in self.namesakes if not self.profile(side, pair[side]).is_date}
            for date in (column for column in self._free(side) if column.is_date):
                if any(pair[side] == date.name and self.profile(1 - side, pair[1 - side]).is_date for pair in sharing):
                    continue
                others = [column for column in self._free(1 - side) if column.name not in paired and not column.is_date]
                pieces = several.pieces_of(self.trial, date, 1 - side, others)
                if len(pieces) < 2 and not is_judged:
                    pieces = several.named_pieces(date.name, [column.name for column in others])
                if len(pieces) > 1:
                    found = [several.date_from(self.trial, 1 - side, pieces)]
                else:
                    codes = [column for column in others if column.share(r"\d{6}") > 0.5]
                    found = [own for code in codes if (own := several.date_within(self.trial, date, 1 - side, code))]
                if found:
                    made, keys = found[0]
                    a, b = a_then_b(side, date, made)
                    self.matches.append([self._best_view(a, b, keys=a_then_b(side, {}, keys))])

    def _try_other_scales(self) -> None:
        """A free column may serve better than the one that a number or date was matched with, as an age may."""
        for match, side in itertools.product([own for own in self.matches if len(own) == 1], (0, 1)):
            if match in self.matches and isinstance(match[0].compare, Date | Numeric):
                taken = [self.profile(side, match[0].sources(side)[0])]
                views = self._on_one_scale(*a_then_b(side, taken, self._free(1 - side)))
                self._replace([match], [[view] for view in views])

    def _on_one_scale(self, *offered: Sequence[Profile]) -> Iterator[View]:
        """Numbers and dates that share no word but go together among the links."""
        columns = [[one for one in own if len(one.texts) > 4 and one.on_a_scale is not None] for own in offered]
        if not all(columns):
            return
        values = [np.asarray(own.on_a_scale)[self.trial.links[side]] for side in (0, 1) for own in columns[side]]
        correlation = pd.DataFrame(np.transpose(values)).rank().corr(min_periods=LEAST_LINKS).to_numpy()
        least = max(_CORRELATED, 3 / np.sqrt(len(values[0]) + 1))
        for i, j in np.argwhere(np.abs(correlation[: len(columns[0]), len(columns[0]) :]) >= least).tolist():
            a, b = columns[0][i], columns[1][j]
            if n_rounded(a.texts + b.texts) or (keep_step(self.trial, a, b) and are_dates(a, b)):
                yield self._best_view(a, b)
            yield from as_numbers(self.trial, a, b, are_namesakes=False)
            for side, (birth, age) in ((1, (a, b)), (0, (b, a))):
                dates = [column for column in columns[side] if column.is_date or column.is_years]
                yield from as_ages(self.trial, birth, age, side, [date for date in dates if date is not age])

    def _coded_otherwise(self) -> Iterator[View]:
        for a, b in itertools.product(self._free(0), self._free(1)):
            if view := recoded(self.trial, a, b, in_place=False):
                yield view

    def _with_more(self, match: Match, sharing: dict[tuple[str, str], float]) -> Match:
        """With the free columns that share words with its own, as far as they help."""
        if len(match) != 1 or not self.trial.levels(match[0]):
            return match
        for side in (0, 1):
            own = [_sources(match, 0), _sources(match, 1)]
            free = {column.name for column in self._free(side)} - set(own[side])
            if self.trial.agrees_fully(match[0]) and self.profile(1 - side, own[1 - side][0]).n_words <= 1.05:
                continue
            more = [pair[side] for pair in sharing if pair[side] in free and pair[1 - side] in own[1 - side]]
            if not (more := list(dict.fromkeys(more))[:_MOST_TRIED]):
                continue
            parts = [*own[side], *(name for name in more if not self._repeats(side, name, own[side]))]
            grown, may_stand_apart = match, not self._go_together(side, parts)
            for name in more:
                ways = [*self._as_alternative(grown, side, name)]
                grown = self.trial.best(grown, [*ways, *self._apart(grown, side, name)] if may_stand_apart else ways)
            wholes = self._joined(*a_then_b(side, parts, own[1 - side])) if parts != own[side] else []
            match = self.trial.best(grown, wholes)
        return match

    def _repeats(self, side: int, name: str, others: Sequence[str]) -> bool:
        return any(self.trial.words.overlap(side, name, other) > 0.3 for other in others)

    def _go_together(self, side: int, names: Sequence[str]) -> bool:
        """As a street and its postcode do. As separate fields they would seem to tell more than they can."""
        codes = [self.profile(side, name).codes for name in names if self.profile(side, name).filled > 0.5]
        return any(dependence(np.zeros_like(one), one, other) for one, other in itertools.combinations(codes, 2))

    def _as_alternative(self, match: Match, side: int, name: str) -> Iterator[Match]:
        for k, view in enumerate(match):
            yield [*match[:k], several.any_of(view, a_then_b(side, [name], [])), *match[k + 1 :]]

    def _apart(self, match: Match, side: int, name: str) -> Iterator[Match]:
        """With a field of its own for this column, against any word of the other file's."""
        whole, part = self.profile(1 - side, match[0].sources(1 - side)[0]), self.profile(side, name)
        if (
            whole.n_words > 1.05
            and part.n_words < PHRASE_WORDS
            and not self._repeats(side, name, _sources(match, side))
        ):
            a, b = a_then_b(side, part, whole)
            spelling = within_words(getattr(match[0].compare, "ignore", None))
            is_code = part.share(r"\d") > 0.6
            compare = Exact(column=pair_of(a, b), **spelling.model_dump()) if is_code else as_string(a, b, spelling)
            by_itself = View(compare).changed("any one word may agree", items=" ")
            if whole.n_words <= 2 * FEW_WORDS and self.trial.is_convincing(by_itself):
                yield [*match, by_itself]

    def _joined(self, in_a: Sequence[str], in_b: Sequence[str]) -> Iterator[Match]:
        """Each file's columns as one text."""
        parts = [list(in_a), list(in_b)]
        if any(self.profile(side, name).is_date for side in (0, 1) for name in parts[side]):
            return
        for side in (0, 1):
            if len(parts[side]) > len(parts[1 - side]) == 1:
                if not (ordered := several.in_their_order(self.trial, side, parts[side], parts[1 - side][0])):
                    return
                parts[side] = ordered
        (a, keys_a), (b, keys_b) = (self._as_one(side, tuple(parts[side])) for side in (0, 1))
        view = self._best_view(a, b, keys=(keys_a, keys_b))
        yield [replace(view, reasons=("several columns are joined", *view.reasons))]

    def _merge_straying(self, sharing: dict[tuple[str, str], float]) -> None:
        """Two fields whose values stray into each other."""
        for (a, b), bits in sharing.items():
            one, other = (
                next((match for match in self.matches if name in _sources(match, side)), [])
                for side, name in enumerate((a, b))
            )
            if one is not other and len(one) == len(other) == 1:
                straight = sharing.get((a, one[0].sources(1)[0]), np.inf)
                self._replace([one, other], list(self._crossed(one[0], other[0], bits >= _IN_EITHER * straight)))

    def _merge_dates(self) -> None:
        """A year, a month and a day that both files have apart, if they do better as a date."""
        for stem in split_dates(_sources(self.views, 0)).values():
            pieces = {part: match for part in stem for match in self.matches if _sources(match, 0) == [stem[part]]}
            if len(pieces) == len(stem):
                (a, keys_a), (b, keys_b) = (
                    several.date_from(self.trial, side, {part: _sources(own, side)[0] for part, own in pieces.items()})
                    for side in (0, 1)
                )
                self._replace(list(pieces.values()), [[self._best_view(a, b, keys=(keys_a, keys_b))]])

    def _merge_coordinates(self) -> None:
        for one, other in itertools.combinations([match for match in self.matches if len(match) == 1], 2):
            if one in self.matches and other in self.matches:
                for place in as_place(self.trial, one[0], other[0]):
                    is_named = "lat" in place.compare.name.casefold() and len(self.views) > LEAST_FIELDS
                    self._replace([one, other], [[place]], surely=is_named)

    def _crossed(self, one: View, other: View, is_in_either: bool) -> Iterator[Match]:
        yield from several.swapped(one, other)
        are_plain = not any(any(view.keys) or getattr(view.compare, "swapped_with", None) for view in (one, other))
        if is_in_either and are_plain and type(one.compare) is type(other.compare):
            yield [several.any_of(one, [other.sources(0), other.sources(1)])]

    def _replace(self, matches: list[Match], others: Sequence[Match], surely: bool = False) -> None:
        present = [view for match in matches for view in match]
        if (best := others[0] if surely else self.trial.best(present, others)) != present:
            self.matches = [*(match for match in self.matches if match not in matches), best]
