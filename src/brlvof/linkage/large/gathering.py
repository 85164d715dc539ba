"""From the sifted parts to one extract, which depends neither on their order nor on where the file was cut."""

import numpy as np
import pandas as pd

from brlvof.linkage.large.sieve import UNREACHED, KeptRecords, Sifted, lowest_of_each
from brlvof.records.large.divided import Divided, warn_once
from brlvof.records.large.extract import Extract

_SAMPLED_SHARE, LEAST_SAMPLED, _MOST_SAMPLED = 0.02, 20_000, 100_000
_PLACE = "brlvof place"


def sampled_share(n_records: int) -> float:
    return min(float(np.clip(_SAMPLED_SHARE * n_records, LEAST_SAMPLED, _MOST_SAMPLED)) / max(n_records, 1), 1.0)


def add_up(sums: dict[str, np.ndarray] | None, more: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A count that some part could not make is dropped."""
    return more if sums is None else {name: sums[name] + more[name] for name in sums if name in more}


def _weights(kept: KeptRecords, unreached: np.ndarray) -> np.ndarray:
    """The stand-ins of each home share its unreached records, as evenly as whole numbers can."""
    weights, stand_ins = np.ones(len(kept.home), np.int64), np.flatnonzero(~kept.is_reached)
    stand_ins = stand_ins[np.lexsort((kept.lot[stand_ins], kept.home[stand_ins]))]
    home = kept.home[stand_ins]
    each, left_over = np.divmod(unreached[home], np.bincount(home)[home])
    weights[stand_ins] = each + (np.arange(len(home)) - np.searchsorted(home, home) < left_over)
    return weights


class Gathering:
    """`most_sampled` is the share that the parts hand on."""

    def __init__(self, n_homes: int, most_sampled: float) -> None:
        self._parts: dict[int, Sifted] = {}
        self._lowest, self._most_sampled = np.full(n_homes, np.inf), most_sampled
        self.sums: dict[str, np.ndarray] | None = None
        self.n_records = self.n_reached = 0

    def _needed(self, sifted: Sifted, share: float) -> Sifted:
        """A home that the sample misses keeps its unreached record with the lowest lot."""
        kept = sifted.kept
        is_needed = kept.is_reached | (kept.lot < share) | (kept.lot == self._lowest[kept.home])
        if is_needed.all():
            return sifted
        return sifted._replace(frame=sifted.frame[is_needed], kept=kept.part(np.flatnonzero(is_needed)))

    def add(self, number: int, sifted: Sifted) -> None:
        """`number` orders the parts."""
        unreached = sifted.kept.part(np.flatnonzero(~sifted.kept.is_reached))
        np.minimum(self._lowest, lowest_of_each(unreached.home, unreached.lot, len(self._lowest)), out=self._lowest)
        self._parts[number] = self._needed(sifted._replace(sums={}), self._most_sampled)
        self.sums = add_up(self.sums, sifted.sums)
        self.n_records += sifted.n_records
        self.n_reached += int(sifted.kept.is_reached.sum())

    def take_id_marks(self) -> list[np.ndarray]:
        marks = [sifted.id_marks for sifted in self._parts.values()]
        self._parts = {number: sifted._replace(id_marks=np.zeros(0)) for number, sifted in self._parts.items()}
        return marks

    def take_extract(self, divided: Divided, warnings: list[str]) -> tuple[pd.DataFrame, Extract]:
        """The parts are gone afterwards, so that their memory is free."""
        assert self.sums
        share = min(sampled_share(self.n_records), self._most_sampled)
        frames, pieces, n_before, n_kept = [], [], 0, 0
        for number in sorted(self._parts):
            sifted = self._needed(self._parts.pop(number), share)
            frames.append(sifted.frame.assign(**{_PLACE: n_kept + np.arange(len(sifted.frame))}))
            pieces.append(sifted.kept._replace(place=n_before + sifted.kept.place))
            n_before, n_kept = n_before + sifted.n_records, n_kept + len(sifted.frame)
            warn_once(warnings, sifted.warnings)
        frame = divided.stacked(frames, warnings)  # which sorts a database's rows
        kept = KeptRecords(*map(np.concatenate, zip(*pieces, strict=True))).part(frame.pop(_PLACE).to_numpy(int))
        numbers = kept.place + 1 if divided.is_ordered else np.arange(1, n_kept + 1)
        return frame, Extract(numbers, _weights(kept, self.sums.pop(UNREACHED)), kept.is_reached, kept.lot < share)
