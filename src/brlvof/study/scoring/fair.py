"""Scores on which any two methods can be compared, whether they give links, probabilities or draws."""

import numpy as np

from brlvof.records.sides import pair_keys
from brlvof.study.contract import DrawnLinks, Output, Probabilities, likely_links

POINT_SCORES = ("n_links_point", "tpr_point", "ppv_point", "f1_point")
CALIBRATION_SCORES = ("calibration_error", "calibration_floor", "false_links", "false_links_expected")
OVERLAP_SCORES = ("overlap_bias", "overlap_coverage")
_UPPER_EDGES = np.array([0.01, *np.arange(1, 10) / 10]) + 1e-10  # of the bins of probability, but for the last
_TAIL = 40  # one draw in so many lies beyond each end of a 95% interval


def _stated_for(links: DrawnLinks, stated: Probabilities) -> np.ndarray:
    """The probabilities of those links that are listed."""
    return stated.probability[np.isin(pair_keys(stated.a, stated.b), pair_keys(links.a, links.b), assume_unique=True)]


def point_estimate(output: Output, drawn: DrawnLinks) -> tuple[np.ndarray, np.ndarray, float]:
    """A fit's one set of links, and how many of them it expects to be true.

    Draws only approximate the probabilities, so those that a method states with its draws come first.
    """
    if drawn.n_draws == 1 or output.stated:
        links = likely_links(output.stated, output.repeats) if output.stated and drawn.n_draws > 1 else drawn
        return links.a, links.b, _stated_for(links, output.stated).sum() if output.stated else np.nan
    pairs: Probabilities = output.probabilities  # type: ignore[assignment]
    likely = np.flatnonzero(pairs.probability > 0.5)  # of which some draw holds any two
    return pairs.a[likely], pairs.b[likely], pairs.probability[likely].sum()


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def calibration_error(probability: np.ndarray, is_true: np.ndarray, n_true: int) -> tuple[float, float]:
    """The error, and about what a calibrated method would have by chance if its pairs were independent.

    In each bin of probability, the expected number of true links is set against the actual. The gaps are summed, and
    divided by the sum of both numbers over all bins. Pairs count only by their probability or their being true, so
    plain non-links add nothing. A true link that is not listed is in the lowest bin, which is narrow so that wrong
    pairs with small probabilities do not make up for it.
    """
    place, size = np.searchsorted(_UPPER_EDGES, probability), len(_UPPER_EDGES) + 1
    expected, actual = np.bincount(place, probability, size), np.bincount(place[is_true], minlength=size)
    actual[0] += n_true - actual.sum()
    variance = np.bincount(place, probability * (1 - probability), size)
    by_chance = np.minimum(np.sqrt(2 * variance / np.pi), 2 * variance)  # of a normal count, or of a rare one
    total = expected.sum() + n_true
    return _ratio(np.abs(expected - actual).sum(), total), _ratio(by_chance.sum(), total)


def _covers(n_links: np.ndarray, n_true: int) -> float:
    """The interval's ends are draws. Under 39 draws, even their range is no 95% interval."""
    in_each_tail = (len(n_links) + 1) // _TAIL
    if not in_each_tail:
        return np.nan
    return int(min(np.count_nonzero(n_links <= n_true), np.count_nonzero(n_links >= n_true)) >= in_each_tail)


def fair_scores(output: Output, drawn: DrawnLinks, n_links: np.ndarray, partner: np.ndarray) -> dict[str, float]:
    """`n_links` has the number of links in each draw. What the fit cannot give is left out, or NaN."""
    a, b, expected_right = point_estimate(output, drawn)
    n_true, n_right = int(np.count_nonzero(partner)), int(np.count_nonzero(partner[a - 1] == b))
    overlap = output.stated.probability.sum() if output.stated and drawn.n_draws == 1 else n_links.mean()
    scores = {
        "n_links_point": len(a),
        "tpr_point": _ratio(n_right, n_true),
        "ppv_point": _ratio(n_right, len(a)),
        "f1_point": _ratio(2 * n_right, len(a) + n_true),
        "false_links": len(a) - n_right,
        "false_links_expected": len(a) - expected_right,
        "overlap_bias": _ratio(overlap - n_true, n_true),
        "overlap_coverage": _covers(n_links, n_true),
    }
    if (output.stated or drawn.n_draws > 1) and (pairs := output.probabilities):
        error, floor = calibration_error(pairs.probability, partner[pairs.a - 1] == pairs.b, n_true)
        scores |= {"calibration_error": error, "calibration_floor": floor}
    return scores
