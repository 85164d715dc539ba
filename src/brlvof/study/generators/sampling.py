"""Which records of two whole files a replication gets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError

LEAST_RECORDS = 2


class Sizes(NamedTuple):
    a: int
    b: int
    pairs: int

    @property
    def entities(self) -> int:
        return self.a + self.b - self.pairs

    def __str__(self) -> str:
        return f"{self.a:,} and {self.b:,} records with {self.pairs:,} true pairs"


def sample_sizes(whole: Sizes, sample: int | tuple[int, int] | None, overlap: float | None) -> Sizes:
    """Two sizes are met exactly. Otherwise the files shrink by one factor, as little as `sample` and `overlap` let."""
    smaller, larger = sorted(whole[:2])
    share = whole.pairs / smaller if overlap is None else overlap
    if isinstance(sample, tuple):
        wanted = Sizes(*sample, round(share * min(sample)))
        if any(np.greater([*wanted, wanted.entities], [*whole, whole.entities])):
            raise InputError(f"{wanted} cannot be drawn from {whole}. Lower 'sample', or change 'overlap'.")
        return wanted
    pairs = share * smaller
    limits = (sample or larger) / larger, whole.pairs / max(pairs, 1), whole.entities / (smaller + larger - pairs)
    n_a, n_b = (int(size * min(1, *limits) + 1e-6) for size in whole[:2])
    if min(n_a, n_b) < LEAST_RECORDS:
        raise InputError(
            f"{whole} would shrink to {n_a:,} and {n_b:,} records. Give 'sample' a size for each file, as in [50, 900]."
        )
    return Sizes(n_a, n_b, int(np.clip(round(share * min(n_a, n_b)), n_a + n_b - whole.entities, whole.pairs)))


def random_ranks(groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random order in which records with the same value follow one another. One with no value is on its own."""
    codes, distinct = pd.factorize(groups)
    codes = np.where(codes < 0, len(distinct) + np.arange(len(codes)), codes)
    return rng.permutation(len(distinct) + len(codes))[codes] + rng.random(len(codes))


def sizes_by_person(whole: tuple[int, int], sample: int | tuple[int, int] | None) -> tuple[int, int]:
    """Of A and of B, where one of them repeats people."""
    if not isinstance(sample, tuple):
        share = min(1, (sample or max(whole)) / max(whole))
        sample = round(share * whole[0]), round(share * whole[1])
    if min(sample) < LEAST_RECORDS or any(np.greater(sample, whole)):
        raise InputError(
            f"{sample[0]:,} and {sample[1]:,} records cannot be drawn from {whole[0]:,} and {whole[1]:,}. Give "
            f"'sample' a size for each file, from {LEAST_RECORDS} to all its records."
        )
    return sample


def drawn_by_person(
    person: np.ndarray, ranks_of_people: np.ndarray, ranks: np.ndarray, n_people: int, n_records: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of the file of people, rows of the one that repeats them, and each of the latter's place among the former.

    `person` and `ranks` are for each record of the file that repeats. A person who is drawn brings all their records.
    Those of nobody fill that file up to `n_records`, as far as they go.
    """
    people, place = np.argsort(ranks_of_people)[:n_people], np.full(len(ranks_of_people), -1)
    place[people] = np.arange(n_people)
    theirs, order = np.flatnonzero(np.isin(person, people)), np.argsort(ranks)
    others = order[person[order] < 0][: max(n_records - len(theirs), 0)]
    return people, np.r_[theirs, others], np.r_[place[person[theirs]], np.full(len(others), -1)]


def drawn_rows(partner: np.ndarray, ranks: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
    """The rows of A and of B. Each starts with the true pairs, in the same order.

    `ranks` has A's records and then B's, and the lowest are drawn. If too few lack a partner, the rest come from
    further pairs, each of which gives a record to only one file.
    """
    order_a, order_b = np.argsort(ranks[: len(partner)]), np.argsort(ranks[len(partner) :])
    kept, spare = np.split(order_a[partner[order_a] >= 0], [sizes.pairs])
    rows_a = np.r_[kept, order_a[partner[order_a] < 0], spare][: sizes.a]
    spare = spare[~np.isin(spare, rows_a)]
    return rows_a, np.r_[partner[kept], order_b[~np.isin(order_b, partner)], partner[spare]][: sizes.b]
