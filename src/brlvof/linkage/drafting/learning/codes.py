"""Lists of answers that the files code in different ways, such as 1 and M, or FEB and 02."""

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Exact
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.trial import LEAST_LINKS, Trial
from brlvof.linkage.drafting.learning.view import FileKeys, View, free_name
from brlvof.records.values.spelling import fold

_MOST_CODES = 300
_LINKS_PER_CODE = 6
_BOTH_WAYS = 0.15  # by which each of two values makes the other likelier, if they mean the same
_ONE_WAY = 0.8  # the share of one value's links that have the other, if that is a wider class
_MOSTLY = 0.85  # the kappa of one variable under two names
_MANY_CLASSES = 8  # which two different variables would hardly share


def may_be_codes(trial: Trial, column: Profile) -> bool:
    """Whether the links are enough to meet most of its values several times."""
    counts = np.sort(np.bincount(column.codes[column.codes >= 0]))[::-1]
    n_common = int(max(trial.n_links / _LINKS_PER_CODE, LEAST_LINKS))
    return 2 <= len(counts) <= _MOST_CODES and counts[:n_common].sum() >= 0.9 * counts.sum()


def same_meanings(
    trial: Trial, codes_a: np.ndarray, codes_b: np.ndarray, alike: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """A class for each of A's codes and of B's, or -1; and Cohen's kappa for the classes among the links.

    Codes that are spelt `alike` need less proof, if such codes mostly mean the same.
    """
    shape = codes_a.max() + 1, codes_b.max() + 1
    a, b = codes_a[trial.pairs[0]], codes_b[trial.pairs[1]]
    known = (a >= 0) & (b >= 0)
    counts = np.bincount(a[known] * shape[1] + b[known], trial.weight[known], shape[0] * shape[1]).reshape(shape)
    total = max(counts.sum(), 1)
    in_a, in_b = counts.sum(axis=1, keepdims=True) + 1e-9, counts.sum(axis=0, keepdims=True) + 1e-9
    given_a, given_b = counts / in_a, counts / in_b
    both_ways = (given_a - in_b / total >= _BOTH_WAYS) & (given_b - in_a / total >= _BOTH_WAYS)
    is_no_fluke = (counts >= 1.5) & (pdtrc(np.maximum(counts.round() - 1, 0), in_a * in_b / total) < 0.01)
    is_pure = np.minimum(given_a, given_b) >= _ONE_WAY  # which needs no test, and a very common value passes none
    same = (is_no_fluke & (both_ways | (np.maximum(given_a, given_b) >= _ONE_WAY))) | (is_pure & (counts >= 0.9))
    unproven = (same & (counts < 1.5)).sum()
    if alike is not None and counts[alike].sum() >= 3 * (in_a * in_b)[alike].sum() / total:
        same |= alike & ((counts > 0.5) | (np.minimum(in_a, in_b) < 0.5))
    rows, columns = np.nonzero(same)
    graph = sparse.coo_array((np.ones(len(rows)), (rows, columns + shape[0])), (sum(shape),) * 2)
    classes = sparse.csgraph.connected_components(graph, directed=False)[1]
    of_a, of_b = (
        np.where(same.any(axis=1), classes[: shape[0]], -1),
        np.where(same.any(axis=0), classes[shape[0] :], -1),
    )
    equal = (of_a[:, None] == of_b) & (of_b >= 0)
    by_chance = (in_a * in_b)[equal].sum() / total**2
    kappa = ((counts[equal].sum() - unproven) / total - by_chance) / max(1 - by_chance, 0.05)
    return of_a, of_b, float(kappa) if total >= LEAST_LINKS else 0.0


def recoded(trial: Trial, a: Profile, b: Profile, in_place: bool) -> View | None:
    """A class takes its commonest value in A. Where that would lose anything, a copy of the column is recoded."""
    if not (may_be_codes(trial, a) and may_be_codes(trial, b)):
        return None
    plain_a, plain_b = (np.array([fold(text).lstrip("0") for text in own.texts], object) for own in (a, b))
    alike = plain_a[:, None] == plain_b
    linked = a.codes[trial.links[0]], b.codes[trial.links[1]]
    if a.is_whole and b.is_whole and alike[linked][np.minimum(*linked) >= 0].sum() >= _ONE_WAY * len(linked[0]):
        return None  # the same numbers, and the few that differ have changed
    *classes, kappa = same_meanings(trial, a.codes, b.codes, alike)
    commonest_last = np.argsort(np.bincount(a.codes[a.codes >= 0]), kind="stable")
    names = {int(classes[0][code]): a.texts[code] for code in commonest_last if classes[0][code] >= 0}
    if kappa < (0.5 if in_place or len(names) >= _MANY_CLASSES else _MOSTLY) or len(names) < 2:
        return None
    changes: list[dict[str, str | None]] = [
        {text: names[own] for text, own in zip(column.texts, of_codes.tolist(), strict=True) if own >= 0}
        for column, of_codes in zip((a, b), classes, strict=True)
    ]
    differ = [{old: new for old, new in own.items() if fold(old) != fold(str(new))} for own in changes]
    if not any(differ):
        return View(Exact(column=ColumnPair(a=a.name, b=b.name)))
    keys: list[FileKeys] = []
    compared = []
    for side, (column, own, to_write) in enumerate(zip((a, b), changes, differ, strict=True)):
        every, others = (set(trial.whole[s].distinct((a, b)[s].name)[1]) for s in (side, 1 - side))
        is_lossless = len(set(own.values())) == len(own) and not set(own.values()) & (every - set(own))
        if not to_write or (in_place and is_lossless):
            keys.append({"recode": {column.name: _sorted(own)}} if to_write else {})
            compared.append(column.name)
        else:
            name = free_name(column.table, f"{column.name}_recoded")
            known = set(map(fold, own))
            unknown = dict.fromkeys(text for text in every - (others - set(names.values())) if fold(text) not in known)
            keys.append({"combine": {name: [column.name]}, "recode": {name: _sorted(to_write | unknown)}})
            compared.append(name)
    reason = "the links show which values mean the same"
    return View(Exact(column=ColumnPair(a=compared[0], b=compared[1])), (keys[0], keys[1]), (reason,))


def _sorted(changes: dict[str, str | None]) -> dict[str, str | None]:
    """Letter case does not count in `recode`, so one spelling of a value is enough, and one with a class wins."""
    in_order = sorted(changes.items(), key=lambda change: (change[1] is None, change[1], change[0]))
    first = {fold(old): old for old, _ in reversed(in_order)}
    return {old: new for old, new in in_order if first[fold(old)] == old}
