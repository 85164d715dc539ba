"""Levels at the distances where the links' differences lie."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import xlogy

from brlvof.compare.kinds import Comparison, Prefix, String, Words
from brlvof.linkage.drafting.learning.trial import Trial
from brlvof.linkage.drafting.learning.view import View

_SHARES = (0.2, 0.4, 0.6, 0.75, 0.87, 0.94, 0.98, 0.995)  # of the links that differ
_EXTRAS = ("frequencies", "initials", "parts", "years", "typos", "rounded")  # keys that add levels
_FEW_RANDOM = 10
_SOME = 0.05  # of the links, for a level of their own
_LEAST_DEVIANCE = 7.0  # of two neighbouring levels that stay apart


def rounded(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def distances_among_links(trial: Trial, distance: np.ndarray) -> list[float]:
    """Round numbers among the distances of the trial's pairs, least first. The first is 0."""
    differ = (distance > 1e-9) & (trial.weight > 0.1)
    if not differ.any():
        return [0.0]
    found = np.quantile(distance[differ], _SHARES, weights=trial.weight[differ], method="inverted_cdf")
    units = 10 ** np.floor(np.log10(found))
    return sorted({0.0, *map(rounded, np.ceil(found / units - 1e-6) * units)})


def _deviance(counts: np.ndarray, n_links: float) -> float:
    """Of two levels among links and among random pairs. Where the latter are too few, the links decide."""
    if counts[:, 1].sum() < _FEW_RANDOM:
        return _LEAST_DEVIANCE * counts[:, 0].min() / max(_SOME * n_links, 3)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1e-9)
    return float(2 * xlogy(counts, counts / np.maximum(expected, 1e-9)).sum())


def _kept(trial: Trial, view: View, key: str, cuts: Sequence[float], most: int, stays: bool) -> list[float]:
    if (levels := trial.levels(view.changed(**{key: sorted(cuts)}))) is None:
        return sorted(cuts)[:most]
    kept, counts = list(cuts), list(np.column_stack([levels.among(trial.weight), levels.random]))
    while len(kept) > 1:
        deviances = [_deviance(np.array(counts[k : k + 2]), trial.n_links) for k in range(len(kept) - stays)]
        if deviances[least := int(np.argmin(deviances))] >= _LEAST_DEVIANCE and len(kept) <= most:
            break
        counts[least : least + 2] = [counts[least] + counts[least + 1]]
        del kept[least]
    return sorted(kept)


def pruned(trial: Trial, view: View, key: str, cuts: Sequence[float], stays: bool = False) -> View:
    """The view with those `cuts` under `key` that part levels of different weight.

    They go from the least agreement to the most. The last one `stays` if it may matter among more pairs than a trial's.
    """
    return view.changed(**{key: _kept(trial, view, key, cuts, len(cuts), stays)})


def _ladder(compare: Comparison) -> tuple[str, Sequence[float]]:
    if isinstance(compare, String | Words):
        return "thresholds", [cut for cut in compare.cuts if cut < 1]
    if isinstance(compare, Prefix):
        return "lengths", sorted(compare.lengths)
    return "within", sorted(getattr(compare, "within", None) or (), reverse=True)


def coarser(trial: Trial, view: View) -> Iterator[View]:
    """The same with fewer levels, to fit into a joint field: without an extra, or the cuts that tell least."""
    key, cuts = _ladder(view.compare)
    extras = [extra for extra in _EXTRAS if view.compare.model_dump().get(extra)]
    yield from (view.changed(**{extra: None}) for extra in extras if extra != "rounded")
    if len(cuts) > 1:
        kept = _kept(trial, view.changed(**dict.fromkeys(extras)), key, cuts, 2 * len(cuts) // 3, key == "lengths")
        yield view.changed(**{key: kept})
    elif cuts and key == "thresholds" and not extras:
        yield view.changed(thresholds=[])
