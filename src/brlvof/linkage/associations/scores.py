"""What was found, as a result keeps it: each record's scores, and the levels that they give a pair."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brlvof.compare.comparators import MISSING, Comparator
from brlvof.linkage.about import FoundAssociations

PAIRING = "Own columns"
SELECTION = ("Own columns of A alone", "Own columns of B alone")


class ScoredRecords(NamedTuple):
    """Some records of one file."""

    score: np.ndarray  # NaN if missing values leave too little of it
    offset: np.ndarray  # the log of its factor


def log_ratio(a: ScoredRecords, b: ScoredRecords, strength: float, stray: float) -> np.ndarray:
    """`strength` is θ. A `stray` share of links is like any other pairs, so no pair's ratio is less than that."""
    exponent = strength * a.score * b.score + a.offset + b.offset
    return np.nan_to_num(np.log(stray + (1 - stray) * np.exp(exponent)))


def names_of(pairing: int, fold: int | None = None) -> list[str]:
    """Of the parts of a ScoredRecords. B has them once for each fold of A."""
    return [f"{part} {pairing}" + ("" if fold is None else f", fold {fold}") for part in ScoredRecords._fields]


def _labels(cuts: list[float]) -> tuple[str, ...]:
    bits = [f"{cut / np.log(2):+.1f}" for cut in cuts]
    return f"under {bits[0]}", *(f"{low} to {high}" for low, high in pairwise(bits)), f"over {bits[-1]}"


@dataclass(frozen=True)
class Scores:
    """A record of A is in the fold that its row leaves modulo their number, and is scored by a fit to the others.

    `of_records` has, for each file, the `shift` of a selection, and the `names_of` each pairing.
    """

    about: FoundAssociations
    of_records: tuple[dict[str, np.ndarray], dict[str, np.ndarray]]

    def log_ratio(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """What the pairings together say of these pairs of rows. NaN if each lacks a score.

        It is NaN too if a record seems to have no partner. Such records are unlike those that the levels' u is for.
        """
        total, is_known, (of_a, of_b) = np.zeros(len(a)), np.zeros(len(a), bool), self.of_records
        for fold in range(self.about.folds):
            pairs = np.flatnonzero(a % self.about.folds == fold)
            for k, found in enumerate(self.about.pairings, start=1):
                in_a = ScoredRecords(*(of_a[name][a[pairs]].astype(float) for name in names_of(k)))
                in_b = ScoredRecords(*(of_b[name][b[pairs]].astype(float) for name in names_of(k, fold)))
                total[pairs] += log_ratio(in_a, in_b, found.strengths[fold], found.strays[fold])
                is_known[pairs] |= ~np.isnan(in_a.score + in_b.score)
        for selection in self.about.selections:
            is_known &= self.of_records[selection.side]["shift"][(a, b)[selection.side]] > selection.cuts[-1]
        return np.where(is_known, total, np.nan)

    def _level(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        ratios = self.log_ratio(a, b)
        return np.where(np.isnan(ratios), MISSING, np.searchsorted(self.about.cuts, ratios))

    def columns_of(self, field: str, side: int) -> list[str]:
        """The columns of one file that count most in the field of this name."""
        if field == PAIRING:
            return list(dict.fromkeys(name for found in self.about.pairings for name in found.columns[side]))
        of_file = [found for found in self.about.selections if found.side == side and field == SELECTION[side]]
        return [name for found in of_file for name in found.columns]

    def main_columns(self, side: int) -> list[str]:
        """The same for all its fields."""
        return list(dict.fromkeys([*self.columns_of(PAIRING, side), *self.columns_of(SELECTION[side], side)]))

    def comparators(self) -> Iterator[tuple[int | None, Comparator]]:
        """Each with the file whose records alone decide its level, if one does."""
        if cuts := self.about.cuts:
            yield None, Comparator(PAIRING, _labels(cuts), self._level)
        for found in self.about.selections:
            level = np.searchsorted(found.cuts, self.of_records[found.side]["shift"])
            levels = (lambda a, b, level=level: level[b]) if found.side else (lambda a, b, level=level: level[a])
            yield found.side, Comparator(SELECTION[found.side], _labels(found.cuts), levels)
