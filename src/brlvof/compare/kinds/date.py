"""Dates, part by part."""

from typing import TYPE_CHECKING

import numpy as np

from brlvof.compare.columns import Values, check_coding
from brlvof.compare.comparators import MISSING, Comparator, nested
from brlvof.compare.kinds.base import Comparison

if TYPE_CHECKING:
    from brlvof.records.files import Files

_USUAL = ("differ", "year", "year and month", "equal")
_LEVELS = (  # the label, the parts that agree, and the parts that both dates may have
    ("differ", 0, (1, 2, 3)),
    ("year", 1, (2, 3)),
    ("year, month not known", 1, (1,)),
    ("year and month", 2, (3,)),
    ("year and month, day not known", 2, (2,)),
    ("equal", 3, (3,)),
)
_LEAST_DATES = 30  # distinct ones, before days that are all the same are taken for filled in


def _n_known(parts: np.ndarray) -> np.ndarray:
    """How many parts each date has before the first that it lacks."""
    return np.logical_and.accumulate(~np.isnan(parts)).sum(axis=0, dtype=np.int8)


def _distinct(parts: np.ndarray) -> np.ndarray:
    """As numbers such as 19500213, with 00 for a part that is not known."""
    known = parts[:, ~np.isnan(parts[0])]
    return np.unique(np.array([10_000, 100, 1]) @ np.nan_to_num(known)).astype(int)


def _real_parts(parts: np.ndarray) -> int:
    """How many parts mean something. A file that knows only months or quarters often gives every date one day."""
    whole = _distinct(parts[:, ~np.isnan(parts[2])])
    if len(whole) < _LEAST_DATES or len(set(whole % 100)) > 1:
        return 3
    return 1 if len(set(whole // 100 % 100)) <= 4 else 2


class Date(Comparison):
    """Agreement on the year, then the month too, then the day too, as far as both dates have those parts.

    Values have the shape (3, records), for the year, the month and the day. They need not make a possible date.
    """

    kind: str = "date"

    def read(self, files: "Files") -> Values:
        names = self.column.a, self.column.b
        values = [files[side].date_parts(name).copy() for side, name in enumerate(names)]
        real = [_real_parts(parts) for parts in values]
        filled_in = [set(_distinct(parts) % 100 ** (3 - size)) for parts, size in zip(values, real, strict=True)]
        for side in (side for side in (0, 1) if real[side] < 3 and filled_in[0] != filled_in[1]):
            values[side][real[side] :] = np.nan
            files.warn(
                f"{files[side].name}, column '{names[side]}': every date is on the same day of its month, so only "
                f"the {'year was' if real[side] == 1 else 'year and the month were'} compared."
            )
        shared = min(int(_n_known(parts).max()) or 3 for parts in values)
        texts = [map(str, _distinct(parts)) for parts in values]
        dates = [{"-".join([text[:-4], text[-4:-2], text[-2:]][:shared]) for text in side} for side in texts]
        check_coding(files, self.column, dates)
        return values[0], values[1]

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        """A partial date has levels of its own, since agreeing on all that is known is not disagreeing on the rest."""
        known_a, known_b = _n_known(values_a), _n_known(values_b)
        possible = {min(a, b) for a in np.unique(known_a) for b in np.unique(known_b)} - {0}
        if possible <= {3}:
            return nested(self.name, _USUAL, list(zip(values_a, values_b, strict=True)))
        used = [(label, agreeing, sizes) for label, agreeing, sizes in _LEVELS if possible & set(sizes)]
        table = np.full((4, 4), MISSING, np.int8)
        for level, (_, agreeing, sizes) in enumerate(used):
            table[sizes, agreeing] = level
        parts = nested(self.name, _USUAL, list(zip(np.nan_to_num(values_a), np.nan_to_num(values_b), strict=True)))

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            known = np.minimum(known_a[rows_a], known_b[rows_b])
            return table[known, np.minimum(parts.levels(rows_a, rows_b), known)]

        labels, like, _ = zip(*used, strict=True)
        return Comparator(self.name, labels, levels, like, len(_USUAL))
