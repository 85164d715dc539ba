"""The Bayes estimate of the links under the additive losses of Sadinle (2017), with a reject option."""

import numpy as np

from brlvof.compare.codes import sorted_distinct
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.sides import IN_B


def best_matching(a: np.ndarray, b: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Indices of the one-to-one subset of pairs with the greatest total gain."""
    if len(sorted_distinct(a)) == len(sorted_distinct(b)) == len(gain):
        return np.arange(len(gain))
    (rows, row), (columns, column) = (np.unique(side, return_inverse=True) for side in (a, b))
    from scipy import sparse  # slow to import, and the usual losses never get here

    spare = np.arange(len(rows))  # each row may also take a column of its own, at no gain
    places = np.array([np.append(row, spare), np.append(column, len(columns) + spare)], np.int32)  # as SciPy 1.14 needs
    graph = sparse.csr_array((np.append(gain, np.zeros_like(spare)) + 1, tuple(places)))
    _, partner = sparse.csgraph.min_weight_full_bipartite_matching(graph, maximize=True)
    return np.flatnonzero(partner[row] == column)


def bayes_estimate(
    pairs: PairProbabilities,
    missed_link: float = 1,
    false_link: float = 1,
    wrong_link: float = 2,
    review: float | None = None,
    repeating: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise the expected loss summed over A's records. Returns two sets of indices into `pairs`.

    The first are the links. The second are all candidates of the records left for clerical review.
    `false_link` is the loss for linking a record that has no partner, `wrong_link` for linking it to
    another than its partner. With the defaults, a pair is linked if its probability exceeds 1/2.

    If a file is `repeating`, the sum is over its records, and any number of them may have one partner.
    """
    record = pairs.b if repeating == IN_B else pairs.a
    linked = np.bincount(record, pairs.probability)[record]
    if_linked = false_link * (1 - linked) + wrong_link * (linked - pairs.probability)
    if_unlinked = missed_link * linked
    if_reviewed = np.inf if review is None else review
    gain = np.minimum(if_unlinked, if_reviewed) - if_linked
    worthwhile = np.flatnonzero(gain > 1e-9)
    if repeating is None:
        links = worthwhile[best_matching(pairs.a[worthwhile], pairs.b[worthwhile], gain[worthwhile])]
    else:
        best_first = worthwhile[np.argsort(-gain[worthwhile], kind="stable")]
        links = np.sort(best_first[np.unique(record[best_first], return_index=True)[1]])
    return links, np.flatnonzero((if_reviewed < if_unlinked) & ~np.isin(record, record[links]))
