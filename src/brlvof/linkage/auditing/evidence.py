"""What the labels say of each pair and record, once the reviewers' verdicts are put together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brlvof.linkage.auditing.designs import FIXED, IS_OF_LINKS, N_STRATA, Population, pair_population, record_population
from brlvof.linkage.auditing.history import AuditHistory, Ids
from brlvof.linkage.auditing.intervals import Tally
from brlvof.linkage.auditing.matching import unit_of
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.sides import IN_A, IN_B, pair_keys

UNSEEN, UNSURE = -2, -1
FALSE, TRUE = range(2)  # the outcomes of a pair
ALONE, FOUND, MISSED = range(3)  # and of a record: it has no partner, is linked to it, or is not

Partners = frozenset[str] | None
"""One reviewer's verdict on an item: the ids in the other file that are of the same person. None if unsure."""


def verdicts(history: AuditHistory, side: int | None) -> dict[Ids, dict[str, Partners]]:
    """By item and reviewer. To reject some candidates does not show that a record has no partner, so that is unsure."""
    rows: dict[Ids, dict[str, list[tuple[str, str]]]] = {}
    for sample, id_a, id_b, label, reviewer in history.labels:
        if history.lists[sample].side == side:
            said = rows.setdefault(unit_of((id_a, id_b), side), {}).setdefault(reviewer, [])
            said.append((id_a if side == IN_B else id_b, label))

    def verdict(said: list[tuple[str, str]]) -> Partners:
        partners = frozenset(other for other, label in said if other and label == "same")
        is_decided = any(label != "unsure" and (side is None or not other) for other, label in said)
        return partners if partners or is_decided else None

    return {item: {name: verdict(said) for name, said in by_name.items()} for item, by_name in rows.items()}


def _consensus(by_reviewer: dict[str, Partners]) -> Partners:
    """Where those who decided disagree, it is unsure."""
    decided = set(by_reviewer.values()) - {None}
    return decided.pop() if len(decided) == 1 else None


@dataclass(frozen=True)
class LabelledPopulation:
    population: Population
    outcome: np.ndarray  # of each unit, or UNSEEN or UNSURE
    chances: np.ndarray  # of each unit's outcomes, under the model

    @property
    def n_labels(self) -> int:
        return int((self.outcome != UNSEEN).sum())

    @cached_property
    def _weight(self) -> np.ndarray:
        sizes, seen = self.population.by_stratum(), self.population.by_stratum(self.outcome != UNSEEN)
        return np.divide(sizes - seen, seen, out=np.full(N_STRATA, np.inf), where=seen > 0)

    def tally(self, is_member: np.ndarray) -> Tally:
        stratum, n_outcomes = self.population.stratum, self.chances.shape[1]
        members = np.flatnonzero(is_member & (stratum != FIXED))
        counts, expected = np.zeros((N_STRATA, n_outcomes - UNSEEN)), np.zeros((N_STRATA, n_outcomes))
        np.add.at(counts, (stratum[members], self.outcome[members] - UNSEEN), 1)
        for outcome in range(n_outcomes):
            expected[:, outcome] = np.bincount(stratum[members], self.chances[members, outcome], N_STRATA)
        is_possible = np.ones((N_STRATA, n_outcomes), bool)
        if self.population.side is not None:
            is_possible[:, FOUND] = IS_OF_LINKS
        return Tally(
            counts=counts[:, -UNSEEN:],
            unsure=counts[:, UNSURE - UNSEEN],
            rest=counts[:, 0],
            weight=self._weight,
            is_possible=is_possible,
            expected=expected / counts.sum(axis=1, keepdims=True).clip(1),
            fixed=self.chances[is_member & (stratum == FIXED)].sum(axis=0),
            scale=np.ones(N_STRATA),
        )

    def smoothed_counts(self) -> np.ndarray:
        """Each stratum's labels, one that follows the model, and its part of one that is spread over the outcomes.

        Thus the model's certainty does not survive in a stratum that shows no error.
        """
        tally = self.tally(np.ones(len(self.outcome), bool))
        part = tally.rest / np.where(IS_OF_LINKS, tally.rest[IS_OF_LINKS].sum(), np.inf).clip(1)
        spread = tally.is_possible / tally.is_possible.sum(axis=1, keepdims=True)
        return tally.counts + tally.expected + part[:, None] * spread


def _places(fitted: FittedLinkage, population: Population, items: list[Ids]) -> np.ndarray:
    a, b = (fitted.files[side].rows_of([item[side] for item in items]) for side in (IN_A, IN_B))
    places = population.places((a, b))
    assert (places >= 0).all()  # the history's fingerprint is this result's
    return places


def labelled_records(fitted: FittedLinkage, history: AuditHistory, side: int) -> LabelledPopulation | None:
    if not (said := verdicts(history, side)):
        return None
    population, links, other_ids = record_population(fitted, side), fitted.linked_rows, fitted.files[1 - side].id_texts
    size = len(population.stratum)
    link, outcome = np.full(size, -1), np.full(size, UNSEEN)
    link[links[side]] = links[1 - side]
    for row, partners in zip(_places(fitted, population, list(said)), map(_consensus, said.values()), strict=True):
        if partners:
            outcome[row] = FOUND if link[row] >= 0 and other_ids.iat[link[row]] in partners else MISSED
        else:
            outcome[row] = UNSURE if partners is None else ALONE
    has_partner = np.bincount(fitted.probabilities[side], fitted.probabilities.probability, size).clip(max=1)
    found = population.probability * population.is_linked
    return LabelledPopulation(
        population, outcome, np.column_stack([1 - has_partner, found, has_partner - found]).clip(0)
    )


def _rejected_candidates(fitted: FittedLinkage, history: AuditHistory, side: int) -> np.ndarray:
    """The keys of pairs that are surely false, though a record's look-up ended without a verdict."""
    labels = history.label_table()
    labels = labels[[history.lists[sample].side == side for sample in labels["sample"]]].set_index(["id_a", "id_b"])
    pairs = labels.index[labels["label"] == "different"].difference(labels.index[labels["label"] == "same"])
    return pair_keys(*(fitted.files[k].rows_of(pairs.get_level_values(k)) for k in (IN_A, IN_B)))


def labelled_pairs(
    fitted: FittedLinkage, history: AuditHistory, records: list[LabelledPopulation]
) -> LabelledPopulation:
    """A record that was looked up labels its link too, which is a random one of the same stratum."""
    population, said = pair_population(fitted), verdicts(history, None)
    outcome = np.full(len(population.stratum), UNSEEN)
    for place, partners in zip(_places(fitted, population, list(said)), map(_consensus, said.values()), strict=True):
        outcome[place] = UNSURE if partners is None else TRUE if partners else FALSE
    for looked_up in records:
        assert looked_up.population.side is not None
        of_record = looked_up.outcome[population.items[looked_up.population.side]]
        is_new = population.is_linked & (outcome == UNSEEN)
        outcome[is_new] = np.select([of_record < 0, of_record == FOUND], [of_record, TRUE], FALSE)[is_new]
        rejected = _rejected_candidates(fitted, history, looked_up.population.side)
        outcome[is_new & (of_record == UNSURE) & np.isin(pair_keys(*population.items), rejected)] = FALSE
    return LabelledPopulation(
        population, outcome, np.column_stack([1 - population.probability, population.probability])
    )
