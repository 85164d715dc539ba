"""What to review: a stratified sample of pairs or of records, or the most doubtful records.

Each design gives *items*: a row of A and a row of B, in the order to be shown. NO_RECORD on one side means that the
other's record is to be looked up.

The strata follow from the result alone, and every sample is a simple random one within each. So is the union of several
samples, and so is any first part of one, because its order is shuffled. An estimate thus needs only the counts.
"""

from typing import NamedTuple

import numpy as np

from brlvof.errors import InputError
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.known import NO_RECORD
from brlvof.records.sides import IN_A, IN_B, Rows, pair_keys

# Remembered samples rest on these strata, so a change to them needs a new format in history.py.
NEAR_MISS = 0.05  # the least probability of one
_OTHER_CUTS, _LINK_CUTS = (NEAR_MISS, 0.2, 0.5), (0.5, 0.8, 0.95, 0.99)
FAINT = 0  # the stratum of what is not linked, and no near miss
FIRST_OF_LINKS = len(_OTHER_CUTS) + 1
N_STRATA = FIRST_OF_LINKS + len(_LINK_CUTS) + 1
FIXED = -1  # in place of a stratum, for what the spec's `known` has decided
IS_OF_LINKS = np.arange(N_STRATA) >= FIRST_OF_LINKS
BANDS = [
    f"{low:g} to {high:g}"
    for cuts in (_OTHER_CUTS, _LINK_CUTS)
    for low, high in zip((0, *cuts), (*cuts, 1), strict=True)
]

_LEAST_ERROR = 0.03  # that the allocation assumes of any stratum, however sure the model is
_NEAR_MISS_SHARE = 0.2
_LEAST_PER_STRATUM = 4
_LEAST_CANDIDATE = 0.2  # of a doubtful record


class Population(NamedTuple):
    """What a sample is drawn from: the pairs that were ever drawn, or one file's records. Each is a *unit*."""

    side: int | None  # of the records
    items: Rows
    stratum: np.ndarray
    is_linked: np.ndarray
    probability: np.ndarray  # of the pair, or of the record's link; or that an unlinked record has a partner

    def places(self, items: Rows) -> np.ndarray:
        """The unit that each item is, or -1."""
        if self.side is not None:
            return np.where(items[1 - self.side] == NO_RECORD, items[self.side], -1)
        keys, wanted = pair_keys(*self.items), pair_keys(*items)
        place = np.searchsorted(keys, wanted)
        return np.where((np.append(keys, -1)[place] == wanted) & (np.minimum(*items) >= 0), place, -1)

    def by_stratum(self, values: np.ndarray | float = 1.0) -> np.ndarray:
        """Sums over the units that are not fixed."""
        return np.bincount(self.stratum + 1, np.broadcast_to(values, self.stratum.shape), N_STRATA + 1)[1:]


def _strata(probability: np.ndarray, is_linked: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    of_links = FIRST_OF_LINKS + np.digitize(probability, _LINK_CUTS)
    return np.select([is_fixed, is_linked], [FIXED, of_links], np.digitize(probability, _OTHER_CUTS))


def pair_population(fitted: FittedLinkage) -> Population:
    """In the order of `fitted.probabilities`."""
    (a, b, probability), known = fitted.probabilities, fitted.files.known
    is_linked = np.zeros(len(a), bool)
    is_linked[fitted.link_places] = True
    is_fixed = known.decides((a, b)) if known else np.zeros(len(a), bool)
    probability = np.where(is_fixed, is_linked, probability)
    return Population(None, (a, b), _strata(probability, is_linked, is_fixed), is_linked, probability)


def record_population(fitted: FittedLinkage, side: int) -> Population:
    """A linked record is in the stratum of its link."""
    files, repeating = fitted.files, fitted.about.spec.repeating
    if repeating == 1 - side:
        raise InputError(
            f"A record of {files[side].name} may have any number of partners, and a sample of them gives no reliable "
            f"interval. Sample the records of {files[repeating].name}."
        )
    files[side].require_whole("A sample of records")
    pairs, size = pair_population(fitted), len(files[side])
    linked = pairs.items[side][pairs.is_linked]
    probability = np.bincount(pairs.items[side], pairs.probability, size).round(12).clip(max=1).astype(float)
    probability[linked] = pairs.probability[pairs.is_linked]
    is_linked, is_fixed = np.zeros((2, size), bool)
    is_linked[linked], is_fixed[linked] = True, pairs.stratum[pairs.is_linked] == FIXED
    own, absent = np.arange(size), np.full(size, NO_RECORD)
    items = (absent, own) if side == IN_B else (own, absent)
    return Population(side, items, _strata(probability, is_linked, is_fixed), is_linked, probability)


def allocation(population: Population, size: int) -> np.ndarray:
    """How many units to take of each stratum: Neyman's numbers, with a floor under the model's rate of error.

    The units are handed out one at a time, so a larger sample never has fewer of any stratum.
    """
    sizes = population.by_stratum()
    mean = (population.by_stratum(population.probability) / np.maximum(sizes, 1)).clip(_LEAST_ERROR, 1 - _LEAST_ERROR)
    claim = sizes * np.sqrt(mean * (1 - mean))
    if population.side is None:  # faint pairs only fill up a sample that has all the others
        claim[FAINT] = 0
        of_links, of_others = claim[IS_OF_LINKS].sum(), claim[~IS_OF_LINKS].sum()
        if of_links and of_others:
            claim[~IS_OF_LINKS] *= of_links / of_others * _NEAR_MISS_SHARE / (1 - _NEAR_MISS_SHARE)
    most = np.minimum(sizes, size).astype(int)
    stratum, earlier = np.repeat(np.arange(N_STRATA), most), np.concatenate([np.arange(n) for n in most])
    turns = np.lexsort(
        (-claim[stratum] / (earlier + 0.5), np.minimum(earlier, _LEAST_PER_STRATUM), claim[stratum] == 0)
    )
    return np.bincount(stratum[turns[:size]], minlength=N_STRATA)


def stratified_sample(population: Population, size: int, seed: int) -> Rows:
    """A larger sample with the same seed holds the smaller one."""
    kind = 0 if population.side is None else 1 + population.side
    *of_strata, shuffling = np.random.default_rng([seed, kind]).spawn(N_STRATA + 1)
    counts = allocation(population, min(size, len(population.stratum)))
    chosen = [rng.permutation(np.flatnonzero(population.stratum == k))[: counts[k]] for k, rng in enumerate(of_strata)]
    order = shuffling.permutation(np.concatenate(chosen))
    return population.items[IN_A][order], population.items[IN_B][order]


def doubtful_records(fitted: FittedLinkage, size: int) -> Rows:
    """Those with a pair nearest to a probability of 1/2, where a label is likeliest to correct the estimate.

    Each has its likeliest candidate, and any other that is not far behind.
    """
    pairs, side = pair_population(fitted), fitted.about.spec.single_side
    record, probability = pairs.items[side], pairs.probability
    doubt = np.zeros(len(fitted.files[side]))
    np.maximum.at(doubt, record, np.minimum(probability, 1 - probability).round(12))
    is_open = (pairs.stratum != FIXED) & (doubt[record] > 0)
    order = np.flatnonzero(is_open)[np.lexsort([key[is_open] for key in (-probability, record, -doubt[record])])]
    is_first = np.diff(record[order], prepend=-1) != 0
    is_shown = (np.cumsum(is_first) <= size) & (is_first | (probability[order] >= _LEAST_CANDIDATE))
    return pairs.items[IN_A][order[is_shown]], pairs.items[IN_B][order[is_shown]]
