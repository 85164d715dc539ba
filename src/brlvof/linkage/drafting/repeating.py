"""Whether a file has several records of a person: records that the trial linked have further partners in it.

A further partner must single the record out, nearly as well as links usually do, and with no field against it. That
excludes twins and relatives, who differ in some field, unless they agree on it by chance. Those who differ in just
that field show how often that happens.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from brlvof.compare.blocks import place_among
from brlvof.linkage.drafting.learning.decoys import AGAINST
from brlvof.linkage.drafting.learning.seeds import likeliest_pairs
from brlvof.linkage.drafting.learning.trial import LEAST_LINKS, Levels, Trial
from brlvof.linkage.drafting.learning.view import View, a_then_b
from brlvof.linkage.heuristics.dependence import value_codes
from brlvof.records.files import Files
from brlvof.records.sides import Rows
from brlvof.records.table import Table

_MANY_LOST = 0.05  # of the links, from which a draft sets `repeats`
_MOST_LINKS = 400  # that are searched around
_SEARCHED = 40  # records around each
_RANDOM_PAIRS = 20_000
_LEAST_WEIGHT = 0.02  # in the trial, where a person's records share one link
_NEARLY = 3.0  # by which a partner's log ratio may fall short of the usual link's
_TELLING = 0.04  # the mean log ratio among links, below which a field is ignored
_MARGIN = 2  # times as many look-alikes are allowed for, since fields are seldom quite independent
_TIMES_OTHER = 3
_LEAST_PEOPLE = 3
_FLUKE = 1e-3
_HEAP = 10  # records


class FurtherPartners(NamedTuple):
    """In one file, of some linked records of the other."""

    n_linked: int
    n_with_more: int
    by_chance: float  # how many of those look-alikes would explain
    lost: float  # the share of the links that one partner for each would lose. Records with errors go uncounted.

    @property
    def are_real(self) -> bool:
        is_clear = pdtrc(self.n_with_more - 1, self.by_chance) < _FLUKE
        return self.n_with_more >= max(_LEAST_PEOPLE, _MARGIN * self.by_chance) and bool(is_clear)

    @property
    def are_many(self) -> bool:
        """Even without the look-alikes, and less a standard error."""
        at_least = self.n_with_more - _MARGIN * self.by_chance - self.n_with_more**0.5
        return self.are_real and self.lost * at_least / self.n_with_more >= _MANY_LOST

    def stand_out_from(self, other: "FurtherPartners") -> bool:
        """Namesakes that the fields take for one person are in the other file too."""
        return self.are_many and not (other.are_many or (other.are_real and self.lost < _TIMES_OTHER * other.lost))

    def __str__(self) -> str:
        return (
            f"{self.n_with_more:,} of {self.n_linked:,} records linked in a trial have further partners, where "
            f"look-alikes would explain {self.by_chance:,.0f}"
        )


def is_one_persons(table: Table, column: str, value: str, others: Sequence[str]) -> bool:
    """Whether a heap of this value is no placeholder, because most of its records agree in each other column too."""
    values = table.whole_dates(column).astype(str) if table.holds_dates(column) else table.written(column).to_numpy()
    rows = np.flatnonzero(values == value)
    commonest = (np.bincount(table.distinct(other)[0][rows] + 1).max() for other in others)
    return len(rows) >= _HEAP and bool(others) and all(count > len(rows) / 2 for count in commonest)


def _values(files: Files, views: Sequence[View], side: int) -> sparse.csr_array:
    """(records, values): which value of each field each record has."""
    columns = []
    for view in views:
        codes = value_codes(files, view.compare, side)
        rows = np.flatnonzero(codes >= 0)
        shape = len(codes), codes.max() + 2
        columns.append(sparse.csr_array((np.ones(len(rows), np.float32), (rows, codes[rows])), shape))
    return sparse.hstack(columns, "csr")


class PartnerSearch:
    """It searches the whole files, since a sample seldom has two records of one person."""

    def __init__(self, files: Files, trial: Trial, views: Sequence[View]) -> None:
        self.files, self.sizes = files, trial.sizes
        likely, rng = trial.weight > _LEAST_WEIGHT, np.random.default_rng(0)
        self.links, self.weight = trial.in_whole(likely), trial.weight[likely]
        in_a, in_b = (rng.integers(files[side].n_records, size=_RANDOM_PAIRS) for side in (0, 1))
        random = in_a, place_among(files.b.weights, in_b)
        fields = [(view, Levels.of(view.compare.comparator(files), self.links, random)) for view in views]
        fields = [(view, field) for view, field in fields if self._is_telling(field)]
        self.views, self.fields = [view for view, _ in fields], [field for _, field in fields]
        self.by_level = [field.log_ratios(self.weight) for field in self.fields]
        totals = sum(ratios[field.of_pairs] for ratios, field in zip(self.by_level, self.fields, strict=True))
        usual = np.quantile(totals, 0.5, weights=self.weight, method="inverted_cdf") if self.fields else 0.0
        self.least = [max(np.log(files[side].n_records), usual - _NEARLY) for side in (0, 1)]  # a partner's log ratio

    def _is_telling(self, field: Levels) -> bool:
        """By chance, each level adds about a half to the links' total log ratio."""
        total = field.log_ratios(self.weight)[field.of_pairs] @ self.weight
        return bool(total >= max(_TELLING * self.weight.sum(), 2 * len(field.random)))

    def _log_ratios(self, pairs: Rows) -> np.ndarray:
        """(fields, pairs). A missing value reads the last level."""
        levels = (field.comparator.levels(*pairs) for field in self.fields)
        return np.array([ratios[level] for ratios, level in zip(self.by_level, levels, strict=True)])

    def _are_partners(self, log_ratios: np.ndarray, side: int) -> np.ndarray:
        return (log_ratios > -AGAINST).all(axis=0) & (log_ratios.sum(axis=0) >= self.least[side])

    def _sure_links(self, side: int) -> Rows:
        """At most one for a record of either file."""
        chosen = np.flatnonzero(self._are_partners(self._log_ratios(self.links), side))
        for rows in self.links:
            chosen = chosen[np.unique(rows[chosen], return_index=True)[1]]
        chosen = np.random.default_rng(0).permutation(chosen)[:_MOST_LINKS]
        return self.links[0][chosen], self.links[1][chosen]

    def _look_alikes(self, log_ratios: np.ndarray, side: int) -> float:
        """How many of these pairs pass for partners by chance.

        Of those that agree in all other fields, the links differ in a field by error, and the rest as random pairs do.
        """
        against, estimates = log_ratios <= -AGAINST, [0.0]
        for k, field in enumerate(self.fields):
            counts, ratios = field.among(self.weight), self.by_level[k][:-1]
            differs = ratios <= -AGAINST
            by_error, by_chance = counts[differs].sum() / counts.sum(), field.u[differs].sum()
            if by_chance > by_error:
                near = against.sum(axis=0) == against[k]
                needed = self.least[side] - (log_ratios.sum(axis=0) - log_ratios[k])[near]
                would_pass = (ratios[~differs] >= needed[:, None]) @ field.u[~differs]
                estimates.append(would_pass @ (against[k, near] - by_error) / (by_chance - by_error))
        return float(max(estimates))

    def further_partners(self, side: int) -> FurtherPartners:
        if not self.fields or len((links := self._sure_links(side))[0]) < LEAST_LINKS:
            return FurtherPartners(0, 0, 0.0, 0.0)
        n_linked, n_records = len(links[0]), self.files[side].n_records
        values = _values(self.files, self.views, side)
        link, rows, _ = likeliest_pairs(values[links[side]], values, _SEARCHED)
        link, rows = link[rows != links[side][link]], rows[rows != links[side][link]]
        log_ratios = self._log_ratios(a_then_b(side, rows, links[1 - side][link]))
        further = np.bincount(link[self._are_partners(log_ratios, side)], minlength=n_linked)
        if_independent = n_records * np.exp(-self._log_ratios(links).sum(axis=0)).sum()
        by_chance = max(float(if_independent), self._look_alikes(log_ratios, side))
        in_trial = 1 - (1 - self.sizes[side] / n_records) ** (1 + further)  # a sample favours those with many records
        lost = (further / in_trial).sum() / ((1 + further) / in_trial).sum()
        n_with_more = int(np.count_nonzero(further))
        return FurtherPartners(n_linked, n_with_more, by_chance * n_with_more / max(int(further.sum()), 1), float(lost))
