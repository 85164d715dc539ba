"""Which record of the kept file can stand in for which, as far as one analysis can tell."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.expressions import expression_columns
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.problem.record_columns import normal_scores
from brlvof.records.files import Files
from brlvof.records.sides import Rows
from brlvof.records.values.years import decimal_years

# Distances, in which a number has an SD of 1
_BETWEEN_CATEGORIES, _TO_MISSING, _SCORE_SD = 2.0, 20.0, 3.0
_MOST_INDICATORS = 30  # of one column, in the score


class _TimeOrder(NamedTuple):
    """A time in the kept file, a time in the other, and the sign that their difference mostly has among links."""

    kept: np.ndarray
    other: np.ndarray
    usual: float

    def is_kept(self, recipients: np.ndarray, donors: np.ndarray, partners: np.ndarray) -> np.ndarray:
        before, after = (np.sign(self.other[partners] - self.kept[rows]) for rows in (donors, recipients))
        return (after == before) | ((before == 0) & (after == self.usual)) | np.isnan(before + after)


def _variables(files: Files, analysis: FormulaAnalysis, names: Iterable[str], side: int) -> dict[str, pd.Series]:
    """One file's columns that these variables of the analysis are made from."""
    behind = (found for name in analysis.keeping.names_behind(files, names) for found in files.columns_behind(name))
    columns = [column for of_file, column in behind if of_file == side and column != files[side].id_column]
    return {column: files[side].variable(column, as_category=True) for column in columns}


def _numbers(values: pd.Series) -> np.ndarray:
    return decimal_years(values) if values.dtype.kind == "M" else values.to_numpy(float)


def _time_orders(files: Files, analysis: FormulaAnalysis, side: int, links: Rows) -> Iterator[_TimeOrder]:
    """Any two dates are times, and so are two numbers in a Surv() or an offset."""
    times = (analysis.survival.start, analysis.survival.stop) if analysis.survival else ()
    for kind, names in (("M", analysis.columns.every), ("f", expression_columns(*times, analysis.offset))):
        by_file = (_variables(files, analysis, names, of_file).values() for of_file in (side, 1 - side))
        for kept, other in product(*([_numbers(x) for x in found if x.dtype.kind == kind] for found in by_file)):
            yield _TimeOrder(kept, other, np.sign(np.nansum(np.sign(other[links[1 - side]] - kept[links[side]]))))


def _placed(values: pd.Series, n_links: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The records' places on a column's axes, and what the score may use.

    A number has two axes, its value and its normal score. Categories stand in the order of their links.
    """
    if values.dtype.kind in "fM" and values.nunique() > 2:
        numbers = _numbers(values)
        plain, scores = (numbers - np.nanmean(numbers)) / np.nanstd(numbers), normal_scores(numbers)
        axes = [np.nan_to_num(x / np.sqrt(2), nan=-_TO_MISSING) for x in (plain, scores)]
        return axes, [*map(np.nan_to_num, (plain, scores, scores**2)), np.isnan(scores)]
    codes = pd.factorize(values)[0] + 1
    sizes = np.bincount(codes)
    ranks = np.argsort(np.argsort(np.bincount(codes, n_links) / sizes.clip(1), kind="stable"))
    indicators = [codes == code for code in np.argsort(-sizes, kind="stable")[:_MOST_INDICATORS]]
    return [np.where(codes > 0, _BETWEEN_CATEGORIES * ranks[codes], -_TO_MISSING)], indicators


def _score(features: list[np.ndarray], n_links: np.ndarray) -> np.ndarray:
    """The number of links that the features predict, standardised. Matching on it keeps many variables balanced."""
    x = np.array([(feature - feature.mean()) / feature.std() for feature in features if feature.std()], ndmin=2).T
    if not (x.size and n_links.std()):
        return np.zeros(len(n_links))
    predicted = x @ np.linalg.lstsq(x.T @ x, x.T @ (n_links - n_links.mean()), rcond=1e-10)[0]
    return predicted / (predicted.std() or 1)


@dataclass(frozen=True)
class Likeness:
    """Records are alike if their `points` are near."""

    score: np.ndarray
    points: np.ndarray  # (records, axes)
    orders: list[_TimeOrder]

    @classmethod
    def of(cls, files: Files, analysis: FormulaAnalysis, side: int, links: Rows) -> "Likeness":
        """`links` are those of several draws together. A cluster is too fine to match on."""
        n_links = np.bincount(links[side], minlength=len(files[side])).astype(float)
        names = [name for name in analysis.columns.every if name != analysis.cluster_column]
        placed = [_placed(values, n_links) for values in _variables(files, analysis, names, side).values()]
        score = _score([feature for _, features in placed for feature in features], n_links)
        points = np.column_stack([_SCORE_SD * score, *(axis for axes, _ in placed for axis in axes)])
        return cls(score, points, list(_time_orders(files, analysis, side, links)))

    def may_borrow(self, recipients: np.ndarray, donors: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """Whether a partner's times lie on the same side of the recipient's as of the donor's."""
        return np.all([recipients != donors, *(o.is_kept(recipients, donors, partners) for o in self.orders)], axis=0)
