"""What is known of the links before any field is compared: decisions on pairs and records, and trusted identifiers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from brlvof.records.sides import IN_A, IN_B, Rows, pair_keys, pair_rows

NO_RECORD = -1
NEVER = np.iinfo(np.int16).max
DECISION_COLUMNS = {"a": int, "b": int, "is_link": bool, "age": np.int16}
"""`a` and `b` are rows; one is NO_RECORD if the other has no partner. `age` is how many linkages ago it was made."""


def decision_table(a: Sequence[int] | np.ndarray, b: Sequence[int] | np.ndarray, is_link: bool) -> pd.DataFrame:
    return pd.DataFrame({"a": a, "b": b, "is_link": is_link, "age": 0}).astype(DECISION_COLUMNS)


@dataclass(frozen=True)
class Known:
    """It has no contradictions.

    A record's *age* is the number of earlier linkages that it was in. A record that was found to have no partner may
    still have one among the records that are younger than that decision.
    """

    decisions: pd.DataFrame
    ages: Rows
    identifiers: Sequence[Rows] = ()  # codes, below 0 for none. Only the file that repeats people has one twice
    repeating: int | None = None

    def _decided(self, is_link: bool) -> Rows:
        pairs = self.decisions[(self.decisions["is_link"] == is_link) & (self.decisions[["a", "b"]] >= 0).all(axis=1)]
        return pairs["a"].to_numpy(), pairs["b"].to_numpy()

    def equal_pairs(self, codes: Rows) -> Rows:
        """Those that have the same one of an identifier's codes."""
        side = self.repeating or IN_A
        holder = np.full(max(codes[IN_A].max(), codes[IN_B].max()) + 2, NO_RECORD)
        holder[codes[1 - side]] = np.arange(len(codes[1 - side]))
        rows = np.flatnonzero((codes[side] >= 0) & (holder[codes[side]] >= 0))
        return (rows, holder[codes[side][rows]]) if side == IN_A else (holder[codes[side][rows]], rows)

    @cached_property
    def links(self) -> Rows:
        """In the order of A's rows."""
        sources = self._decided(True), *map(self.equal_pairs, self.identifiers)
        keys = np.unique(np.concatenate([pair_keys(*rows) for rows in sources]))
        return pair_rows(keys)

    @cached_property
    def _partner(self) -> np.ndarray:
        """Of each record of the file whose records can have only one."""
        side = self.repeating or IN_A
        partner = np.full(len(self.ages[side]), NO_RECORD)
        partner[self.links[side]] = self.links[1 - side]
        return partner

    @cached_property
    def _closed_from(self) -> list[np.ndarray]:
        """For each record, the least age of those with which it can have no link, other than a known one."""
        closed = [np.full(len(ages), NEVER, np.int16) for ages in self.ages]
        for side, (own, other) in enumerate((("a", "b"), ("b", "a"))):
            alone = self.decisions[self.decisions[other] == NO_RECORD]
            np.minimum.at(closed[side], alone[own].to_numpy(), alone["age"].to_numpy())
            if self.repeating != 1 - side:
                closed[side][self.links[side]] = 0
        return closed

    @cached_property
    def non_links(self) -> Rows:
        """The pairs that a decision calls different."""
        return self._decided(False)

    def fixes(self, rows: Rows) -> np.ndarray:
        """Whether each pair is a known link."""
        side = self.repeating or IN_A
        return self._partner[rows[side]] == rows[1 - side]

    def identifiers_differ(self, rows: Rows) -> np.ndarray:
        differ = np.zeros(len(rows[IN_A]), bool)
        for codes_a, codes_b in self.identifiers:
            in_a, in_b = codes_a[rows[IN_A]], codes_b[rows[IN_B]]
            differ |= (in_a != in_b) & (in_a >= 0) & (in_b >= 0)
        return differ

    def rules_out(self, rows: Rows) -> np.ndarray:
        """Whether each pair is known to be no link."""
        (a, b), (closed_a, closed_b), (ages_a, ages_b) = rows, self._closed_from, self.ages
        is_out = (ages_b[b] >= closed_a[a]) | (ages_a[a] >= closed_b[b]) | self.identifiers_differ(rows)
        suspects = np.flatnonzero(np.isin(a, self.non_links[IN_A], kind="table") & ~is_out)
        is_out[suspects] = np.isin(pair_keys(a[suspects], b[suspects]), pair_keys(*self.non_links))
        return is_out & ~self.fixes(rows)

    def decides(self, rows: Rows) -> np.ndarray:
        return self.fixes(rows) | self.rules_out(rows)

    def distinctions(self) -> list[np.ndarray]:
        """Codes for the records of the file that repeats people. The same is known of those that share them all."""
        assert self.repeating is not None
        side = self.repeating
        own_row = np.full(len(self.ages[side]), NO_RECORD)
        own_row[self.non_links[side]] = self.non_links[side]
        has_age = (self.decisions["ab"[side]] == NO_RECORD).any()
        return [
            *(self._partner, own_row, self._closed_from[side].astype(int)),
            *([self.ages[side].astype(int)] if has_age else []),
            *(codes[side] for codes in self.identifiers),
        ]
