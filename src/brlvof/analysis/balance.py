"""Linked records against unlinked ones. A record counts as linked with its probability, and as unlinked otherwise."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from brlvof.records.sides import Rows
from brlvof.records.values.numbers import plain_text
from brlvof.records.values.years import decimal_years

_COLUMNS = ["variable", "kind", "level", "linked", "unlinked", "std_difference", "z"]


def linked_shares(drawn: Sequence[Rows], side: int, n_records: int) -> np.ndarray:
    """For each record of one file, the share of the draws in which it has at least one link."""
    counts = np.zeros(n_records)
    for rows in drawn:
        counts[rows[side]] += 1  # a repeated row adds once
    return counts / len(drawn)


def _quantities(values: pd.Series) -> Iterator[tuple[str, str, np.ndarray]]:
    """The kind, the level and the numbers of each row that a variable gives."""
    missing = values.isna().to_numpy()
    if values.dtype.kind == "M":
        yield "date", "", decimal_years(values)
    elif values.dtype.kind in "fiub":
        yield "number", "", values.to_numpy(float, na_value=np.nan)
    else:
        categories = values.astype("category").cat.remove_unused_categories().cat
        for code, level in enumerate(categories.categories):
            yield "category", plain_text(level), np.where(missing, np.nan, categories.codes == code)
    if missing.any():
        yield "missing", "", missing.astype(float)


def _compared(x: np.ndarray, probability: np.ndarray) -> tuple[float, float, float, float]:
    known = ~np.isnan(x)
    x, probability = x[known], probability[known]
    means, variances = [], []
    for weights in (probability, 1 - probability):
        has_any = weights.sum() > 1e-9
        means.append(np.average(x, weights=weights) if has_any else np.nan)
        variances.append(np.average((x - means[-1]) ** 2, weights=weights) if has_any else np.nan)
    if np.isnan(means).any():
        return means[0], means[1], np.nan, np.nan
    if not (np.ptp(x) and np.ptp(probability)):
        return means[0], means[1], 0.0, 0.0
    with np.errstate(divide="ignore"):  # a variable that tells the two apart without fail
        difference = (means[0] - means[1]) / np.sqrt(np.mean(variances))
    return means[0], means[1], difference, np.corrcoef(x, probability)[0, 1] * np.sqrt(len(x) - 1)


def balance(variables: Mapping[str, pd.Series], probability: np.ndarray) -> pd.DataFrame:
    """A row for each number, each date, each `level` of a text, and each variable's missing values, as `kind` says.

    `variables` are as `Table.variable` gives them, and `probability` is each record's of having a link. `linked` and
    `unlinked` are means, or shares of those with a value; a date's are in decimal years. `std_difference` is their
    difference over the root of the mean of the two variances. `z` is standard normal if records are linked at random.
    """
    probability = np.clip(probability, 0, 1)
    rows = [
        (name, kind, level, *_compared(x, probability))
        for name, values in variables.items()
        for kind, level, x in _quantities(values)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
