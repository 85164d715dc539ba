"""The size of a population from two lists of it and their overlap: capture-recapture."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from brlvof.analysis.descriptive.groups import EVERYONE
from brlvof.analysis.descriptive.intervals import mixture_quantile
from brlvof.analysis.pooling import check_level
from brlvof.analysis.rubin import rubin
from brlvof.errors import InputError, LinkageWarning
from brlvof.records.files import Files
from brlvof.records.formulas.factors import MAX_CATEGORIES
from brlvof.records.sides import Rows
from brlvof.records.values.numbers import plain_text
from brlvof.records.values.spelling import fold

_FEW_IN_BOTH = 7  # below this, Chapman's estimate tends to be too low
_ASSUMPTIONS = [
    "It assumes what two lists cannot show:",
    "  Both files list one population, over one period, with nobody from outside it and nobody twice.",
    "  Being in one file makes it no more or less likely to be in the other{within}. If more, the estimate is too low.",
    "  In at least one file, everybody{within} has the same chance of being listed.",
    "  The linkage's model is right. Links that it misses without knowing make the estimate too high.",
]


class Overlap(NamedTuple):
    """Counts of people, each as (draws, strata)."""

    only_a: np.ndarray
    only_b: np.ndarray
    both: np.ndarray

    @property
    def listed(self) -> np.ndarray:
        return self.only_a + self.only_b + self.both

    @property
    def unlisted(self) -> np.ndarray:
        """Chapman's estimate."""
        return self.only_a * self.only_b / (self.both + 1)

    @property
    def variance(self) -> np.ndarray:
        in_a, in_b = self.only_a + self.both, self.only_b + self.both
        return (in_a + 1) * (in_b + 1) * self.unlisted / ((self.both + 1) * (self.both + 2))


def _strata(files: Files, by: Sequence[str]) -> tuple[list[np.ndarray], list[str]]:
    """Each file's codes, with -1 for a missing value, and their labels."""
    if not by:
        return [np.zeros(len(files[side]), int) for side in (0, 1)], [EVERYONE]
    files.b.require_whole("by: it")
    texts = {}
    for name in by:
        values = (files[side].variable(name, as_category=True).astype(object) for side in (0, 1))
        texts[name] = pd.concat(values, ignore_index=True).map(plain_text, na_action="ignore")
    written = pd.DataFrame(texts)
    codes = written.map(fold, na_action="ignore").groupby(list(written)).ngroup().fillna(-1).to_numpy(int)
    found, firsts = np.unique(codes, return_index=True)
    labels = [", ".join(values) for values in written.iloc[firsts[found >= 0]].itertuples(index=False)]
    if not 0 < len(labels) <= MAX_CATEGORIES:
        raise InputError(f"by: {', '.join(by)} makes {len(labels):,} strata. There may be 1 to {MAX_CATEGORIES}.")
    return np.split(codes, [len(files.a)]), labels


def _overlap(files: Files, codes: list[np.ndarray], n_strata: int, drawn: Sequence[Rows]) -> Overlap:
    """A link's stratum is that of its record in A, or failing that, in B."""

    def counts(strata: np.ndarray) -> np.ndarray:
        return np.bincount(strata[strata >= 0], minlength=n_strata).astype(float)

    (of_a, of_b), (in_a, in_b) = codes, map(counts, codes)
    in_b += files.b.n_records - len(files.b)  # an extract has only one stratum
    found = [
        (in_a - counts(of_a[a]), in_b - counts(of_b[b]), counts(np.where(of_a[a] >= 0, of_a[a], of_b[b])))
        for a, b in drawn
    ]
    return Overlap(*np.stack(found, axis=1))


def _limits(listed: np.ndarray, centre: np.ndarray, spread: np.ndarray, level: float) -> list[np.ndarray]:
    """Quantiles over all the draws, if in each the number unlisted plus 1/2 is lognormal with this centre."""
    tail = (1 - level) / 2
    highest = (listed + centre * np.exp(-ndtri(tail) * spread)).max(axis=0)

    def cdf(size: np.ndarray) -> np.ndarray:
        return (size >= listed) * ndtr(np.log(np.maximum(size - listed + 0.5, 0.5) / centre) / spread)

    return [mixture_quantile(cdf, share, highest) for share in (tail, 1 - tail)]


def _table(overlap: Overlap, sizes: np.ndarray, variances: np.ndarray, limits: list[np.ndarray]) -> pd.DataFrame:
    pooled, (only_a, only_b, both) = rubin(sizes, variances), (counts.mean(axis=0) for counts in overlap)
    columns = {"estimate": pooled.estimate, "std_error": np.sqrt(pooled.variance), "lower": limits[0]}
    columns |= {"upper": limits[1], "linkage_share": pooled.linkage_share}
    return pd.DataFrame(columns | {"in_a": only_a + both, "in_b": only_b + both, "in_both": both})


def each_stratum(overlap: Overlap, level: float) -> pd.DataFrame:
    """The interval is that of the empty cell of a 2 x 2 table with 1/2 added to each of the others."""
    only_a, only_b, both = (counts + 0.5 for counts in overlap)
    centre = only_a * only_b / both
    limits = _limits(overlap.listed, centre, np.sqrt(1 / only_a + 1 / only_b + 1 / both + 1 / centre), level)
    return _table(overlap, overlap.listed + overlap.unlisted, overlap.variance, limits)


def sum_of_strata(overlap: Overlap, level: float) -> pd.DataFrame:
    whole = Overlap(*(counts.sum(axis=1, keepdims=True) for counts in overlap))
    unlisted, variance = (values.sum(axis=1, keepdims=True) for values in (overlap.unlisted, overlap.variance))
    limits = _limits(whole.listed, unlisted + 0.5, np.sqrt(np.log1p((variance + 0.5) / (unlisted + 0.5) ** 2)), level)
    return _table(whole, whole.listed + unlisted, variance, limits)


def _doubts(files: Files, by: Sequence[str], codes: list[np.ndarray], table: pd.DataFrame) -> Iterator[str]:
    for side, strata in enumerate(codes):
        if lacking := int((strata < 0).sum()):
            yield (
                f"{lacking:,} records of {files[side].name} lack a value of {', '.join(by)}. Those with no link are in "
                "no stratum, which makes the estimates too low."
            )
    if few := list(table.index[table["in_both"] < _FEW_IN_BOTH]):
        yield (
            f"Fewer than {_FEW_IN_BOTH} people are in both files for: {'; '.join(few[:8])}. The estimate is then "
            f"rough, and tends to be too low.{' Merge small strata.' if by else ''}"
        )


def population_table(files: Files, drawn: Sequence[Rows], by: Sequence[str], level: float) -> pd.DataFrame:
    """A row for each stratum of the columns `by`, which both files have, and a last one for all."""
    check_level(level)
    with files.new_warnings() as read:
        codes, labels = _strata(files, by)
    overlap = _overlap(files, codes, len(labels), drawn)
    if not overlap.both.any():
        raise InputError("The files have no links, so they set no limit to the size of the population.")
    table = each_stratum(overlap, level).set_axis(labels)
    if unshared := list(table.index[table[["in_a", "in_b"]].min(axis=1) == 0]):
        raise InputError(
            f"by: only one file has {'; '.join(unshared[:8])} in {', '.join(by)}, so nothing shows how many it misses. "
            "If the other file writes that differently, set 'recode' for one of them, and link again."
        )
    for message in [*read, *_doubts(files, by, codes, table)]:
        warnings.warn(message, LinkageWarning, stacklevel=3)
    if by:
        table = pd.concat([table, sum_of_strata(overlap, level).set_axis([EVERYONE])])
    table = table.rename_axis("stratum")
    strata = f" within {', '.join(by)}" if by else ""
    method = f"Chapman's estimate{strata}, over {len(drawn):,} draws of the links."
    table.attrs["notes"] = [method, *(line.format(within=" in a stratum" if by else "") for line in _ASSUMPTIONS)]
    return table
