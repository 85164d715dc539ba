"""Which of an analysis's columns get error rates of their own in relinking."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from brlvof.linkage.spec import Spec
from brlvof.linkage.tailoring.groups import column_groups, is_cut
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.files import Files

MOST_GROUPS = 6
_LINKS_PER_GROUP = 25
_CLEAR = 0.01  # a p-value
_SURE = 0.95  # the share of a draw's links that are true


def _errors(files: Files, spec: Spec, links: PairProbabilities) -> np.ndarray:
    """For each pair, how many of its comparisons are short of full agreement."""
    parts = [part.comparator(files) for part in spec.parts]
    levels = [part.levels(links.a, links.b) for part in parts]
    return np.sum([(k >= 0) & (k < part.first_top_level) for part, k in zip(parts, levels, strict=True)], axis=0)


def _p_value(group: np.ndarray, errors: np.ndarray, weight: np.ndarray) -> float:
    """That the groups' links have the same mean number of errors."""
    deviations, sizes = errors - np.average(errors, weights=weight), np.bincount(group, weight)
    between = (np.bincount(group, weight * deviations)[sizes > 0] ** 2 / sizes[sizes > 0]).sum()
    variance = np.average(deviations**2, weights=weight)
    return float(chdtrc((sizes > 0).sum() - 1, between / variance)) if variance and (sizes > 0).sum() > 1 else 1.0


def error_columns(files: Files, spec: Spec, side: int, names: Iterable[str], links: PairProbabilities) -> list[str]:
    """Those whose links differ most in their errors come first, while the groups stay few and large enough.

    Categories need no such evidence, since weak fields hide the very links that would show it. Numbers need it,
    and from links that are nearly all true, since false ones seem to have errors too.
    """
    if not len(links.probability):
        return []
    table, errors = files[side], _errors(files, spec, links)
    codes = {name: pd.factorize(column_groups(table, name))[0] for name in names}
    p_value = {name: _p_value(group[links[side]], errors, links.probability) for name, group in codes.items()}
    are_sure = 1 - links.false_share > _SURE
    chosen, so_far = list[str](), np.zeros(len(table), int)
    for name in sorted(codes, key=p_value.__getitem__):
        crossed, is_clear = pd.factorize(so_far * (codes[name].max() + 1) + codes[name])[0], p_value[name] < _CLEAR
        most = np.clip(links.probability.sum() / _LINKS_PER_GROUP, 2, MOST_GROUPS)
        fits = crossed.max() < most or (is_clear and not chosen)
        if crossed.max() > so_far.max() and fits and ((is_clear and are_sure) or not is_cut(table, name)):
            chosen.append(files.name_of(side, name))
            so_far = crossed
    return chosen
