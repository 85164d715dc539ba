"""What is put before a reviewer: a pair or a record to look up, and the other records that bear on it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.reviewing.searching import most_alike
from brlvof.linkage.reviewing.shown import ShownColumn
from brlvof.records.sides import IN_A, IN_B, Rows

Role = Literal["rivals", "context", "candidates"]
"""Context is a person's other records in a file with `repeats`. All may be true links, so they are no rivals."""

_LEAST_PROBABILITY = 0.01  # of a pair that is shown because it was drawn
_MOST = {"rivals": 3, "context": 5, "candidates": 6}
_SEARCHED = 2  # places among the candidates that are kept for what the search finds


class Bystanders(NamedTuple):
    """Records of one file, each with the probability of its link to the case's record of the other file."""

    role: Role
    side: int
    probabilities: dict[int, float]  # by row, in the order to be shown


class ReviewCase(NamedTuple):
    rows: tuple[int, int]  # -1 on one side for a record to look up
    probability: float  # of the pair, or that the record has a partner
    bystanders: list[Bystanders]


def _drawn_partners(fitted: FittedLinkage, side: int, rows: np.ndarray) -> dict[int, dict[int, float]]:
    """For each of these rows, the probability of each record that it was ever linked to, the likeliest first."""
    pairs = fitted.probabilities
    chosen = np.flatnonzero(np.isin(pairs[side], rows))
    chosen = chosen[np.argsort(-pairs.probability[chosen], kind="stable")]
    partners: dict[int, dict[int, float]] = {row: {} for row in rows.tolist()}
    for row, other, probability in zip(*(pairs[k][chosen].tolist() for k in (side, 1 - side, 2)), strict=True):
        partners[row][other] = probability
    return partners


def _likely(partners: dict[int, float]) -> list[int]:
    return [row for row, probability in partners.items() if probability >= _LEAST_PROBABILITY]


def _candidates(partners: dict[int, float], alike: np.ndarray, may_have_several: bool) -> list[int]:
    """With one partner at most, their number says nothing of the model's opinion."""
    drawn = _likely(partners)[: None if may_have_several else _MOST["candidates"] - _SEARCHED]
    return list(dict.fromkeys([*drawn, *alike.tolist()]))[: max(_MOST["candidates"], len(drawn) + _SEARCHED)]


def _any_link(fitted: FittedLinkage, side: int, rows: np.ndarray) -> dict[int, float]:
    """The share of the draws in which each of these records has a link. A person's links may overlap."""
    stretches = fitted.draws.stretches
    chosen = np.flatnonzero(np.isin(stretches[side], rows))
    chosen = chosen[np.argsort(stretches.first[chosen], kind="stable")]
    counts, ends = dict.fromkeys(rows.tolist(), 0), dict.fromkeys(rows.tolist(), 0)
    spans = (values[chosen].tolist() for values in (stretches[side], stretches.first, stretches.last + 1))
    for row, start, end in zip(*spans, strict=True):
        counts[row] += max(end - max(start, ends[row]), 0)
        ends[row] = max(end, ends[row])
    return {row: count / len(fitted.draws) for row, count in counts.items()}


def review_cases(
    fitted: FittedLinkage, items: Rows, columns: Sequence[ShownColumn], likeliest_first: bool
) -> list[ReviewCase]:
    """Unless the likeliest are to come first, other records have their file's order, which gives nothing away."""
    repeating = fitted.about.spec.repeating
    partners = [_drawn_partners(fitted, side, items[side]) for side in (IN_A, IN_B)]
    alike: dict[tuple[int, int], np.ndarray] = {}
    linked = []
    for side in (IN_A, IN_B):
        looked_up = items[side][items[1 - side] < 0]
        linked.append(_any_link(fitted, side, looked_up))
        if len(looked_up):
            found = most_alike(fitted, columns, side, looked_up)
            alike |= {(side, row): others for row, others in zip(looked_up.tolist(), found, strict=True)}

    def bystanders(rows: tuple[int, int], side: int) -> Bystanders:
        drawn, may_have_several = partners[side][rows[side]], repeating == 1 - side
        role: Role = "candidates" if rows[1 - side] < 0 else "context" if may_have_several else "rivals"
        if role == "candidates":
            others = _candidates(drawn, alike[side, rows[side]], may_have_several)
        else:
            others = [row for row in _likely(drawn) if row != rows[1 - side]][: _MOST[role]]
        ordered = sorted(others, key=lambda row: -drawn.get(row, 0.0)) if likeliest_first else sorted(others)
        return Bystanders(role, 1 - side, {row: drawn.get(row, 0.0) for row in ordered})

    cases = []
    for a, b in zip(items[IN_A].tolist(), items[IN_B].tolist(), strict=True):
        probability = linked[IN_A][a] if b < 0 else linked[IN_B][b] if a < 0 else partners[IN_A][a].get(b, 0.0)
        groups = [bystanders((a, b), side) for side, row in enumerate((a, b)) if row >= 0]
        cases.append(ReviewCase((a, b), probability, groups))
    return cases


def rows_shown(cases: Sequence[ReviewCase], side: int) -> list[int]:
    """Every record of this file that the cases show, in the file's order."""
    own = {case.rows[side] for case in cases}
    others = {row for case in cases for group in case.bystanders if group.side == side for row in group.probabilities}
    return sorted((own | others) - {-1})
