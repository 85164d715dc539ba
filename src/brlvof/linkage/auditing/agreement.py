"""How well two reviewers agree on the items that both decided."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from brlvof.linkage.auditing.evidence import verdicts
from brlvof.linkage.auditing.history import AuditHistory, Ids
from brlvof.linkage.auditing.intervals import LEVEL
from brlvof.records.sides import IN_A, IN_B

_DRAWS = 20_000
_TAILS = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
_NEITHER, _SECOND, _FIRST, _BOTH, _OTHER_PARTNERS = range(5)  # who found a partner


class ReviewerAgreement(NamedTuple):
    """Both figures are an estimate and its limits."""

    reviewers: tuple[str, str]
    n_items: int
    agreement: tuple[float, float, float]
    kappa: tuple[float, float, float]
    disputed: list[Ids]


def _kappa(cells: np.ndarray) -> np.ndarray:
    """Cohen's. Two who name different partners for a record disagree."""
    neither, second, first, both, other_partners = (cells / cells.sum(axis=-1, keepdims=True)).T
    of_first, of_second = first + both + other_partners, second + both + other_partners
    by_chance = of_first * of_second + (1 - of_first) * (1 - of_second)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(by_chance < 1, (neither + both - by_chance) / (1 - by_chance), np.nan)


def _compared(reviewers: tuple[str, str], cells: dict[Ids, int]) -> ReviewerAgreement:
    """Jeffreys's intervals, which have a width even if the two always agree."""
    counts, rng = np.bincount(list(cells.values()), minlength=5), np.random.default_rng(0)
    disputed = [item for item, cell in cells.items() if cell not in (_NEITHER, _BOTH)]
    shares = rng.beta(len(cells) - len(disputed) + 0.5, len(disputed) + 0.5, _DRAWS)
    kappas = _kappa(rng.gamma(counts + 0.5 * (np.arange(5) != _OTHER_PARTNERS), size=(_DRAWS, 5)))

    def with_limits(estimate: float, draws: np.ndarray) -> tuple[float, float, float]:
        lower, upper = np.quantile(draws, _TAILS)
        return estimate, float(np.minimum(lower, estimate)), float(np.maximum(upper, estimate))

    agreement, kappa = with_limits(1 - len(disputed) / len(cells), shares), with_limits(float(_kappa(counts)), kappas)
    return ReviewerAgreement(reviewers, len(cells), agreement, kappa, disputed)


def agreements(history: AuditHistory) -> Iterator[ReviewerAgreement]:
    """For each two reviewers of one sample. The files of two samples that overlap may be one person's."""
    samples = defaultdict(set)
    for label in history.labels:
        samples[label.reviewer].add(label.sample)
    shared: dict[tuple[str, str], dict[Ids, int]] = defaultdict(dict)
    for side in (None, IN_A, IN_B):
        for item, said in verdicts(history, side).items():
            for one, other in combinations(sorted(name for name in said if said[name] is not None), 2):
                cell = _FIRST * bool(said[one]) + _SECOND * bool(said[other])
                shared[one, other][item] = _OTHER_PARTNERS if cell == _BOTH and said[one] != said[other] else cell
    for (one, other), cells in sorted(shared.items()):
        if samples[one] & samples[other]:
            yield _compared((one, other), cells)
