"""One file's column of any type as numbers: for a term's outcome, or for its predictors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from brlvof.errors import InputError
from brlvof.records.table import Table
from brlvof.records.values.years import decimal_years

Features = dict[str, np.ndarray]
"""By name, with a value for each record of one file."""

_FEW_NUMBERS = 4  # with no more values than this, each has its own coefficient
_MOST_CATEGORIES = 8  # the rarer ones count as one
_LEAST_RECORDS = 10


def any_variable(table: Table, name: str, as_category: bool = False) -> pd.Series:
    try:
        return table.variable(name, as_category)
    except InputError:  # numbers among which some are words, as postcodes may be
        return table.for_export(name)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Equal values share their mean rank."""
    codes = pd.factorize(values, sort=True)[0]
    counts = np.bincount(codes[codes >= 0])
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return np.append(ndtri(ranks / (counts.sum() + 1)), np.nan)[codes]


def others_mean(codes: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each record, what the others with its code say of its y, shrunk as a random effect would be."""
    known = (codes >= 0) & ~np.isnan(y)
    group, centred = codes.clip(0), np.where(known, y - np.nanmean(y), 0.0)
    sizes, sums = np.bincount(group, known), np.bincount(group, centred)
    covariance = (sums @ sums - centred @ centred) / max(sizes @ (sizes - 1), 1)
    alike = float(np.clip(covariance / max(np.nanvar(y), 1e-300), 0, 0.95))
    return (codes >= 0) * alike * (sums[group] - centred) / (alike * (sizes[group] - known) + 1 - alike)


@dataclass(frozen=True)
class RecordColumn:
    """`values` are numbers, years or ranks. For categories with no order they are codes, the commonest first."""

    name: str
    values: np.ndarray
    has_order: bool

    @classmethod
    def read(cls, table: Table, name: str, as_category: bool = False) -> "RecordColumn":
        values = any_variable(table, name, as_category)
        if values.dtype.kind == "M":
            return cls(name, decimal_years(values), True)
        if values.dtype.kind == "f" and not (as_category and values.nunique() > 2):
            return cls(name, values.to_numpy(), True)
        is_ordered = values.dtype == "category" and values.cat.ordered
        codes = values.cat.codes.to_numpy() if is_ordered else pd.factorize(values)[0]
        if not is_ordered and codes.max() >= 0:
            codes = np.append(np.argsort(np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")), -1)[codes]
        return cls(name, np.where(codes < 0, np.nan, codes), bool(is_ordered or codes.max() < 2))

    @cached_property
    def codes(self) -> np.ndarray:
        return pd.factorize(self.values, sort=True)[0]

    @property
    def n_values(self) -> int:
        return int(self.codes.max()) + 1

    def _where_known(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self.values), np.nan, values)

    def _common(self) -> list[int]:
        counts = np.bincount(self.codes[self.codes >= 0], minlength=1)
        return [
            code for code in np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES] if counts[code] >= _LEAST_RECORDS
        ]

    def indicators(self) -> Features:
        """Of the common values, apart from the commonest."""
        return {f"{self.name}[{code}]": self._where_known(self.codes == code) for code in self._common()[1:]}

    def features(self, curved: bool) -> Features:
        """A curve is the value, its normal score and that score's square. The scores keep outliers from ruling it."""
        if not self.has_order:
            return self.indicators()
        if not curved or self.n_values <= 2:
            return {self.name: self.values}
        if self.n_values <= _FEW_NUMBERS:
            return {self.name: self.values} | self.indicators()
        scores = normal_scores(self.values)
        return {self.name: self.values, f"score({self.name})": scores, f"score({self.name})**2": scores**2}

    def outcomes(self) -> Features:
        """Categories with no order become a series of questions: the commonest or not, and if not, the next or not."""
        if self.has_order:
            return {self.name: self.values} if self.n_values > 1 else {}
        questions = [code for code in self._common() if code < self.n_values - 1]
        return {f"{self.name}[{code}]": np.where(self.codes >= code, self.codes == code, np.nan) for code in questions}

    def field_features(self, y: np.ndarray | None) -> list[Features]:
        """The ways in which a linking field might predict y, to be tested one by one. None is ever missing.

        Without y, the mean of the other records that have a value is not among them.
        """
        ways = [{name: values} for name, values in self.features(curved=self.n_values > _FEW_NUMBERS).items()]
        ways = [way for way in ways if f"score({self.name})" not in way] if self.has_order else []
        ways.append(self.indicators() if self.n_values <= _MOST_CATEGORIES else {})
        if y is not None and self.n_values > _MOST_CATEGORIES:
            ways.append({f"mean({self.name})": others_mean(self.codes, y)})
        return [filled(way) for way in ways if way and self.n_values > 1]


def filled(features: Features) -> Features:
    """With the mean for a missing value."""
    return {name: np.where(np.isnan(values), np.nanmean(values), values) for name, values in features.items()}
