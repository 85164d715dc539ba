"""The links that were gained, lost or changed since a saved result."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.known.contradictions import named_pair
from brlvof.records.known import NO_RECORD
from brlvof.records.sides import IN_A, IN_B, Rows, pair_keys


def _are_whole(rows: Rows) -> np.ndarray:
    return (rows[IN_A] >= 0) & (rows[IN_B] >= 0)


def _are_among(rows: Rows, links: Rows) -> np.ndarray:
    return _are_whole(rows) & np.isin(pair_keys(*rows), pair_keys(*links))


def _translated(rows: Rows, into: Rows) -> Rows:
    return into[IN_A][rows[IN_A]], into[IN_B][rows[IN_B]]


def _picked(rows: Rows, is_picked: np.ndarray) -> Rows:
    return rows[IN_A][is_picked], rows[IN_B][is_picked]


def _probability(fitted: FittedLinkage, rows: Rows) -> np.ndarray:
    """NaN for a pair of which a file lacks a record."""
    drawn = pd.Series(fitted.probabilities.probability, pair_keys(*fitted.probabilities[:2]))
    return np.where(_are_whole(rows), drawn.reindex(pair_keys(*rows), fill_value=0.0), np.nan)


def _ids(fitted: FittedLinkage, side: int, rows: np.ndarray) -> pd.Series:
    return pd.Series(fitted.files[side].id_texts.array.take(rows, allow_fill=True))


@dataclass(frozen=True)
class Change:
    """From the `saved` point estimate to the `fitted` one. The other two are as in Continuation."""

    saved: FittedLinkage
    fitted: FittedLinkage
    in_saved: Rows
    in_new: Rows

    def _is_another_batch(self, side: int) -> bool:
        """A file that keeps under half of its records loses no link by lacking the rest."""
        if self.fitted.files[side].extract:  # which is sure to keep only those that had links
            return bool(2 * (self.in_new[side][self.saved.linked_rows[side]] >= 0).sum() < len(self.saved.link_places))
        return 2 * int((self.in_new[side] >= 0).sum()) < len(self.saved.files[side])

    @cached_property
    def _new_links(self) -> Rows:
        now = self.fitted.linked_rows
        return _picked(now, ~_are_among(_translated(now, self.in_saved), self.saved.linked_rows))

    def _earlier_partners(self, side: int) -> np.ndarray:
        """The saved row of the one that each new link's record on this side had, unless it could have several."""
        partner, then = np.full(len(self.saved.files[side]) + 1, NO_RECORD), self.saved.linked_rows
        if self.saved.about.spec.repeating != 1 - side:
            partner[then[side]] = then[1 - side]
        return partner[self.in_saved[side][self._new_links[side]]]

    def _rows_of(self, change: np.ndarray | str, now: Rows, then: Rows) -> pd.DataFrame:
        """For the same pairs in the new files and in the saved ones."""
        table, known = pd.DataFrame({"change": change}, range(len(now[IN_A])), dtype="str"), self.fitted.files.known
        for side, letter in enumerate("ab"):
            table[f"id_{letter}"] = _ids(self.fitted, side, now[side]).fillna(_ids(self.saved, side, then[side]))
        table["probability"] = _probability(self.fitted, now)
        table["earlier_probability"] = _probability(self.saved, then)
        reasons = {
            "a record is gone": ~_are_whole(now),
            "a record is new": ~_are_whole(then),
            "known": known.decides(now) if known else np.zeros(len(table), bool),
        }
        return table.assign(reason=pd.array(np.select(list(reasons.values()), list(reasons), "the evidence"), "str"))

    def table(self) -> pd.DataFrame:
        """A row for each record whose link differs: of A, or of the file that repeats people."""
        side, new = self.fitted.about.spec.single_side, self._new_links
        kind = np.where(self._earlier_partners(side) >= 0, "changed", "gained")
        found = self._rows_of(kind, new, _translated(new, self.in_saved))
        for k, letter in enumerate("ab"):
            found[f"earlier_id_{letter}"] = _ids(self.saved, k, self._earlier_partners(1 - k))

        then = self.saved.linked_rows
        now = _translated(then, self.in_new)
        is_lost = ~np.isin(now[side], self.fitted.linked_rows[side])
        for k in filter(self._is_another_batch, (IN_A, IN_B)):
            is_lost &= now[k] >= 0
        lost = self._rows_of("lost", _picked(now, is_lost), _picked(then, is_lost))
        return pd.concat([found, lost]).sort_values("change", kind="stable", ignore_index=True)

    def doubts(self) -> Iterator[str]:
        """A batch's records do not compete with those of earlier batches."""
        files = self.fitted.files
        for side in filter(self._is_another_batch, (IN_A, IN_B)):
            rival = self._earlier_partners(1 - side)
            if (is_taken := (rival >= 0) & (self.in_new[side][rival] < 0)).any():
                first = (rows[is_taken.argmax()] for rows in self._new_links)
                yield (
                    f"The saved result gave the partner in {is_taken.sum():,} of these links to a record that "
                    f"{files[side].name} lacks, as for {named_pair(files, *first)}. If those are different people, one "
                    f"of the two links is false. The changes name them, under earlier_id_{'ab'[side]}."
                )
