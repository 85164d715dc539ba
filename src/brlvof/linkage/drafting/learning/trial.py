"""A rough linkage of a sample, by which a draft judges ways of comparing the files.

Some records of the smaller file each get a few candidates from seeds.py. EM then weighs the candidates by some views,
against random pairs. It needs no compiled sampler, and takes a fraction of a second.
"""

import itertools
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.comparators import Comparator
from brlvof.errors import InputError
from brlvof.linkage.drafting.learning.decoys import are_links, checked_by_decoys
from brlvof.linkage.drafting.learning.seeds import ColumnWords, clearest, likeliest_pairs, singled_out
from brlvof.linkage.drafting.learning.view import FileKeys, View, a_then_b, read_with
from brlvof.records.files import Files
from brlvof.records.sides import Rows, pair_keys, pair_rows
from brlvof.records.table import Table

LEAST_FIELDS = 3  # with fewer, a model cannot tell agreement among links from agreement by chance
LEAST_LINKS = 12  # to learn from
_RECORDS = (1500, 10_000)  # of the smaller file: usually, and at most
_OTHER_RECORDS = (30_000, 250_000)  # of the larger one
_CANDIDATES = (5, 20)  # of a record, by all its words: usually, and if it may have several partners
_PARTNERS = 4  # of such a record on average, to which the other file is thinned
_RANDOM_PAIRS = 8000
_RANDOM_RECORDS = 1500  # of the larger file, from which those are drawn
_SHORT = 4  # characters of a code that says nothing outside its column
_CORRELATED = 0.3  # errors, that matter
_SHORT_OF_ENOUGH = 2.5  # of the log ratio that singles out a record
_DEPENDENT = 0.1  # agreement among random pairs
_TOGETHER = 50  # of those, which is more than the links among them
_HARDLY_ANY = 0.005  # of the links
_SURE = 10  # the odds of a link that is not in doubt
_DIFFERING = 3  # links
_STEPS = 12  # of EM
_POWER = 0.3  # see `Trial.risk`
_LEAST_GAIN = 0.02  # of the risk
_STANDARD_ERRORS = 1.5
_SOME_LINKS = 0.02  # the least share of the links that matters


class Levels(NamedTuple):
    """A view's levels. A missing value has the last one."""

    of_pairs: np.ndarray  # (candidates,)
    of_random: np.ndarray  # (random pairs,)
    random: np.ndarray  # (levels,) how many of those have each, missing values aside
    comparator: Comparator

    @classmethod
    def of(cls, comparator: Comparator, pairs: Rows, random_pairs: Rows) -> "Levels":
        size, rows = len(comparator.labels), map(np.append, pairs, random_pairs)
        found, random = np.split(comparator.levels(*rows).astype(int) % (size + 1), [len(pairs[0])])
        return cls(found, random, np.bincount(random, minlength=size + 1)[:-1], comparator)

    def among(self, weight: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_pairs, weight, len(self.random) + 1)[:-1]

    @property
    def u(self) -> np.ndarray:
        return (self.random + 0.5) / (self.random + 0.5).sum()

    def log_ratios(self, weight: np.ndarray, sampled: float = 0.0) -> np.ndarray:
        """For each level, if the candidates are links with these probabilities.

        The random pairs hold some links too, if they are a `sampled` share of all pairs.
        """
        links = self.among(weight)
        m, u = links + 0.5, np.maximum(self.random - sampled * links, self.random / 4) + 0.5
        return np.append(np.log(m / m.sum() * u.sum() / u), 0)


def _independent(fields: Sequence[Levels], weight: np.ndarray) -> list[Levels]:
    """Of two fields that random pairs agree on together, as on a first name and a sex, the stronger.

    EM would otherwise take such pairs for links, even in files that have none.
    """
    kept: list[tuple[Levels, np.ndarray]] = []
    for field in sorted(fields, key=lambda field: -field.log_ratios(weight)[field.of_pairs] @ weight):
        agrees = field.log_ratios(weight)[field.of_random] > 0
        if all(_phi(np.bincount(2 * agrees + other, minlength=4), _TOGETHER) < _DEPENDENT for _, other in kept):
            kept.append((field, agrees))
    return [field for field, _ in kept]


def _phi(counts: np.ndarray, least: float) -> float:
    """The correlation in a table of two by two, which is 0 if either cell of its diagonal has less than `least`."""
    table = counts.reshape(2, 2).astype(float)
    if table.diagonal().min() < least:
        return 0.0
    return float(np.linalg.det(table) / np.sqrt(table.sum(axis=0).prod() * table.sum(axis=1).prod()))


def _some_rows(n_rows: Sequence[int], own: int, n_partners: float, rng: np.random.Generator) -> Rows:
    """If only part of the larger file can be searched, more of the smaller one makes up for it.

    A record's candidates must hold all its partners, or they would be the ones with the fewest errors.
    """
    n_own, n_other = n_rows[own], n_rows[1 - own]
    searched = min(n_other, int(np.clip(n_other * _RECORDS[0] / min(n_own, _RECORDS[1]), *_OTHER_RECORDS)))
    searched = min(searched, math.ceil(n_other * _PARTNERS / n_partners))
    enough = max(int(_RECORDS[0] * n_other / n_partners) // searched, _RECORDS[0])
    sizes = {own: min(n_own, _RECORDS[1], enough), 1 - own: searched}
    a, b = (np.sort(rng.choice(n_rows[side], sizes[side], replace=False)) for side in (0, 1))
    return a, b


def _are_short(files: Files, column: ColumnPair) -> bool:
    texts = [*files.a.distinct(column.a)[1][:200], *files.b.distinct(column.b)[1][:200]]
    return bool(texts) and np.median(list(map(len, texts))) <= _SHORT


class Trial:
    """`files` has the records that it needs, `pairs` their candidates, and `weight` how likely each is a link.

    The file `repeating`, if any, has about `per_person` records of a person, and all of them are links. An extract of
    B has the partners of only the rows of A that were `sought`. `sizes` counts the records that its rows stand for.
    """

    def __init__(
        self,
        whole: Files,
        names: Sequence[Sequence[str]],
        namesakes: Sequence[ColumnPair],
        repeating: int | None = None,
        per_person: float = 1.0,
        sought: np.ndarray | None = None,
    ) -> None:
        self.whole, self.repeating, self.per_person = whole, repeating, per_person
        rng, self.own = np.random.default_rng(0), int(not whole.b.extract and len(whole.b) < len(whole.a))
        has_several = repeating == 1 - self.own
        sizes = [len(whole.a if sought is None else sought), len(whole.b)]
        searched = _some_rows(sizes, self.own, per_person if has_several else 1.0, rng)
        if sought is not None:
            searched = sought[searched[0]], searched[1]
        sample = Files(whole.a.part(searched[0]), whole.b.part(searched[1]))
        words = ColumnWords.of(sample, names)
        short = [(column.a, column.b) for column in namesakes if _are_short(sample, column)]
        of_records = [words.of_records(side, [pair[side] for pair in short]) for side in (0, 1)]
        *likeliest, score = likeliest_pairs(of_records[self.own], of_records[1 - self.own], _CANDIDATES[has_several])
        first = np.full(len(sample[self.own]), -1)
        first[likeliest[0][np.argsort(score)]] = likeliest[1][np.argsort(score)]  # the best is written last
        further = singled_out(words.without_starts(self.own), words.of_records(1 - self.own), first)
        keys = pair_keys(*likeliest)
        rows, others = pair_rows(np.append(keys, np.setdiff1d(pair_keys(*further), keys)))
        self.n_own, self.n_other = len(sample[self.own]), sample[1 - self.own].n_records
        self.sizes = len(sample.a), sample.b.n_records

        typical = np.flatnonzero(sample[1 - self.own].is_typical)
        strangers = rng.choice(typical, min(len(typical), _RANDOM_RECORDS), replace=False)
        needed, places = np.unique(np.append(others, rng.choice(strangers, _RANDOM_PAIRS)), return_inverse=True)
        kept = a_then_b(self.own, np.arange(self.n_own), needed)
        self._whole_rows = searched[0][kept[0]], searched[1][kept[1]]
        self.files, self.words = Files(sample.a.part(kept[0]), sample.b.part(kept[1])), words.part(kept)
        self.pairs = a_then_b(self.own, rows, places[: len(rows)])
        self.random = a_then_b(self.own, rng.integers(self.n_own, size=_RANDOM_PAIRS), places[len(rows) :])
        self.weight = np.append(clearest(likeliest, score), np.zeros(len(rows) - len(score)))
        self._tables: dict[tuple[int, str], Table] = {}
        self._levels: dict[str, Levels | None] = {}

    @property
    def n_links(self) -> float:
        return float(self.weight.sum())

    @property
    def has_links(self) -> bool:
        return self.n_links >= LEAST_LINKS

    @property
    def links(self) -> Rows:
        """The pairs that are likelier links than not."""
        return self.pairs[0][self.weight > 0.5], self.pairs[1][self.weight > 0.5]

    @property
    def whole_links(self) -> Rows:
        """Their rows in the whole files."""
        return self.in_whole(self.weight > 0.5)

    def in_whole(self, chosen: np.ndarray) -> Rows:
        """The rows of these candidates in the whole files."""
        return self._whole_rows[0][self.pairs[0][chosen]], self._whole_rows[1][self.pairs[1][chosen]]

    def shared_bits(self) -> tuple[np.ndarray, np.ndarray]:
        likely = self.weight > 0.1
        return self.words.shared_bits((self.pairs[0][likely], self.pairs[1][likely]), self.weight[likely])

    def _for_decoys(self, levels: Levels, weight: np.ndarray) -> np.ndarray:
        """The candidates' log ratios. A rare value must not count for enough by itself, since it has too few decoys:
        one that a link and a third record share is no longer so rare.
        """
        is_banded = levels.comparator.first_top_level < len(levels.random) - 1
        most = np.log(max(self.sizes)) - _SHORT_OF_ENOUGH if is_banded else np.inf
        return np.minimum(levels.log_ratios(weight), most)[levels.of_pairs]

    def errors_together(self, views: Sequence[View]) -> np.ndarray:
        """(views, views): the correlation of disagreeing among the links, where it is neither rare nor chance.

        False links disagree on many fields too, so the decoys must show that those which fail on both are true ones.
        """
        log_ratios = np.zeros((len(views), len(self.weight)))
        for k, view in enumerate(views):
            if levels := self.levels(view):
                log_ratios[k] = self._for_decoys(levels, self.weight)
        correlation = np.zeros((len(views), len(views)))
        for (i, one), (j, other) in itertools.combinations(enumerate(log_ratios), 2):
            cell = np.where((one != 0) & (other != 0), 2 * (one > 0) + (other > 0), 4)  # 4 if a value is missing
            phi = _phi(np.bincount(cell, self.weight, 5)[:4], max(LEAST_LINKS / 2, _SOME_LINKS * self.n_links))
            if phi >= _CORRELATED and are_links(
                self.pairs, self.sizes, log_ratios, self.weight, cell == 0, self.repeating
            ):
                correlation[i, j] = phi
        return correlation

    def table(self, side: int, keys: FileKeys) -> Table:
        """One of the samples, read with further keys."""
        if not keys:
            return self.files[side]
        if (key := (side, json.dumps(keys))) not in self._tables:
            self._tables[key] = read_with(self.files[side], keys)
        return self._tables[key]

    def files_for(self, keys: Sequence[FileKeys]) -> Files:
        return replace(self.files, a=self.table(0, keys[0]), b=self.table(1, keys[1]))

    def levels(self, view: View) -> Levels | None:
        """None if the columns cannot be read that way."""
        if view.identity not in self._levels:
            try:
                comparator = view.compare.comparator(self.files_for(view.keys))
            except InputError:
                self._levels[view.identity] = None
            else:
                self._levels[view.identity] = Levels.of(comparator, self.pairs, self.random)
        return self._levels[view.identity]

    def risk(self, views: Iterable[View]) -> np.ndarray:
        """For each candidate, (u / m) to a power. The less of it among links, the better these views tell them apart.

        Its mean is Chernoff's bound on the errors. Unlike the mean weight, it is decided by the links that agree least,
        and those are the ones that get lost. A pair does not count toward its own m, so needless levels cost.
        """
        log_ratio = np.zeros(len(self.weight))
        for view in views:
            if (levels := self.levels(view)) is None:
                return np.full(len(self.weight), 1e6)
            counts, known = levels.among(self.weight) + 0.5, levels.of_pairs < len(levels.random)
            level, own = levels.of_pairs[known], self.weight[known]
            log_ratio[known] += np.log((counts[level] - own) / (counts.sum() - own) / levels.u[level])
        return np.exp(-_POWER * log_ratio)

    def best(self, present: Sequence[View], others: Iterable[Sequence[View]]) -> list[View]:
        """The present views stay unless others are better by more than chance explains."""
        if not self.has_links:
            return next((list(views) for views in (present, *others) if all(map(self.levels, views))), list(present))
        risk = self.risk(present)
        chosen, least = present, (1 - _LEAST_GAIN) * self.weight @ risk
        for views in others:
            new = self.risk(views)
            gain = self.weight * (risk - new)
            error = np.sqrt(np.sum((gain - self.weight * gain.sum() / self.n_links) ** 2))
            if self.weight @ new < least and gain.sum() > _STANDARD_ERRORS * error:
                chosen, least = views, self.weight @ new
        return list(chosen)

    def best_one(self, present: View, others: Iterable[View]) -> View:
        return self.best([present], ([view] for view in others))[0]

    def relink(self, views: Sequence[View]) -> None:
        """Weigh the candidates anew, starting from the present weights."""
        fields = [levels for view in views if (levels := self.levels(view))]
        if not (fields and len(self.weight)):
            self.weight = np.zeros(len(self.weight))
            return
        fields, sampled = _independent(fields, self.weight), _RANDOM_PAIRS / self.n_own / self.n_other
        side, weight = self.own if self.repeating is None else self.repeating, self.weight
        choosing, chosen = self.pairs[side], self.pairs[1 - side]
        for _ in range(_STEPS):
            share = np.clip(weight.sum() / self.sizes[side], 1e-3, 0.95)
            log_ratio = np.sum([field.log_ratios(weight, sampled)[field.of_pairs] for field in fields], axis=0)
            odds = np.exp(np.minimum(log_ratio, 300)) * share / (1 - share) / self.sizes[1 - side]
            weight = odds / (1 + np.bincount(choosing, odds)[choosing])
            if self.repeating is None:  # a record of either file has one partner
                weight = np.minimum(weight, odds / (1 + np.bincount(chosen, odds)[chosen]))
        log_ratios = np.array([self._for_decoys(field, weight) for field in fields])
        self.weight = checked_by_decoys(self.pairs, self.sizes, log_ratios, weight, self.repeating)

    def is_convincing(self, view: View, looks_identifying: bool = False) -> bool:
        """Whether links agree as they do on one variable, and not merely as on two that go together.

        Where chance agreement is rare, fewer links need agree, since the others may be false or may have changed.
        """
        if not (self.has_links and (levels := self.levels(view))):
            return False
        counts = levels.among(self.weight)
        order = np.argsort(-counts / levels.u)
        n_agreeing, u = np.cumsum(counts[order]), np.cumsum(levels.u[order])
        m = n_agreeing / max(counts.sum(), 1)
        is_clear = ((m - u >= 0.7 * (1 - u) + 0.05 * u) & (u < 0.9)) | (m >= np.maximum(20 * u, 0.15))
        if isinstance(view.compare, Spelling):
            is_clear |= m >= np.maximum(4 * u, 0.1 if looks_identifying else 0.3)
        is_common = (n_agreeing >= _SOME_LINKS * self.n_links) | (m >= 200 * u)
        return bool((is_clear & is_common & (n_agreeing >= 0.8 * LEAST_LINKS)).any())

    def share_equal(self, view: View) -> tuple[float, float]:
        """Of the links and of the random pairs that have both values."""
        if not (levels := self.levels(view)):
            return 0.0, 0.0
        counts, top = levels.among(self.weight), levels.comparator.first_top_level
        return counts[top:].sum() / max(counts.sum(), 1), levels.u[top:].sum()

    def are_enough(self, views: Sequence[View]) -> bool:
        """Whether they leave hardly any link in doubt."""
        fields = _independent(list(filter(None, map(self.levels, views))), self.weight)
        log_ratio = sum(field.log_ratios(self.weight)[field.of_pairs] for field in fields)
        in_doubt = np.less(log_ratio, np.log(_SURE * self.whole[1 - self.own].n_records))
        return len(fields) >= LEAST_FIELDS and (self.weight * in_doubt).sum() <= _HARDLY_ANY * self.n_links

    def agrees_fully(self, view: View) -> bool:
        """Whether so few links differ that there is nothing to improve."""
        levels = self.levels(view)
        return bool(levels and levels.among(self.weight)[: levels.comparator.first_top_level].sum() < _DIFFERING)

    def agreement(self, view: View) -> tuple[float, float] | None:
        """The shares of links and of random pairs at the levels that speak for a link, if there are links enough."""
        if not (levels := self.levels(view)) or (counts := levels.among(self.weight)).sum() < LEAST_LINKS:
            return None
        speaks_for = levels.log_ratios(self.weight)[:-1] > 0
        return counts[speaks_for].sum() / counts.sum(), levels.u[speaks_for].sum()
