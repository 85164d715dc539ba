"""Sandwich variances, from each row's influence on the estimates."""

from typing import NamedTuple

import numpy as np

from brlvof.errors import InputError


class Sandwich(NamedTuple):
    variances: np.ndarray  # with no small-sample factor
    units: int  # the number of clusters, or else of rows


def sums_by(groups: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The rows of `values`, added up by group: (size, columns)."""
    return np.column_stack([np.bincount(groups, column, size) for column in values.T])


def sandwich(influence: np.ndarray, clusters: np.ndarray | None) -> Sandwich:
    """`influence` is (rows, terms): each row's score times the inverse information.

    A term whose influence cancels within every cluster, as the clusters' own indicators do, has no variance.
    """
    by_row = (influence**2).sum(axis=0)
    if clusters is None:
        return Sandwich(by_row, len(influence))
    distinct, cluster = np.unique(clusters, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("cluster: the rows of a linked data set are all in one cluster, which gives no errors.")
    variances = (sums_by(cluster, influence, len(distinct)) ** 2).sum(axis=0)
    return Sandwich(np.where(variances > 1e-9 * by_row, variances, np.nan), len(distinct))
