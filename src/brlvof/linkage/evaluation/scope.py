"""What a file of known pairs can show, as far as the file itself tells how it was made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brlvof.errors import InputError
from brlvof.linkage.auditing.history import history_of, ids_of
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.truth import KnownPairs
from brlvof.records.sides import IN_A, IN_B, pair_keys, pair_rows

_KINDS_OF_RECORD = np.array([0.1, 0.9])  # by their likeliest pair: unlinked, in doubt, and linked
_FALSE_ALARMS = 0.001  # of samples that are random
_NEARLY_ALL = 0.9
_OVERLAP = ("overlap", "overlap_lower", "overlap_upper", "true_persons", "persons", "persons_lower", "persons_upper")
_USE_AUDIT = "For error rates of the whole result, label a sample from 'brlvof review', and run 'brlvof audit'."


class TruthScope(NamedTuple):
    """`note` tells the reader how the file was taken, and `hidden` has the figures that it cannot show."""

    note: str
    hidden: tuple[str, ...] = ()


WHOLE = TruthScope("")
RANDOM_RECORDS = TruthScope(
    "These figures are for the records that {name} lists. They hold for the whole file only if those were drawn at "
    "random, and looked up whatever the model said."
)
CHOSEN_RECORDS = TruthScope(
    "The records that {name} lists are no simple random sample: their links or their doubt decided which were taken. "
    f"So it shows no precision, recall or F1, and the counts are for those records alone. {_USE_AUDIT}",
    ("precision", "recall", "f1"),
)
TRUE_PAIRS = TruthScope(
    "{name} lists only records that have a partner, so it shows no precision, F1, overlap or calibration. Its recall "
    "holds only if its pairs were found without the model, and are no easier to link than the rest. "
    f"{_USE_AUDIT}",
    ("precision", "f1", "expected_false_links", *_OVERLAP),
)
LABELLED_PAIRS = TruthScope(
    "{name} is taken for a list of pairs that were chosen through the model, so it shows no recall, F1 or overlap. The "
    "counts are for those pairs alone, and stand for all links only if they are a simple random sample of them. "
    f"{_USE_AUDIT}",
    ("recall", "f1", *_OVERLAP),
)


def sampled_side(truth: KnownPairs) -> int:
    """The file of whose records a partial truth is a sample. Those that it lists without a partner show that."""
    return IN_B if len(truth.alone[IN_B]) and not len(truth.alone[IN_A]) else IN_A


def _listed(truth: KnownPairs, side: int) -> np.ndarray:
    """The rows of that file of which it says anything."""
    rejected = pair_rows(truth.rejected)[side]
    rows = np.unique(np.concatenate([truth.named(side), rejected, truth.unsure[side]]))
    return rows[rows >= 0]


def _is_from_a_drawn_list(fitted: FittedLinkage, side: int, rows: np.ndarray) -> bool:
    """One that `review` made. A list that holds much of the file would hold any sample."""
    history, ids = history_of(fitted), fitted.files[side].id_texts
    lists = ({item[side] for item in drawn.items} for drawn in (history.lists if history else ()))
    return any(len(listed) < len(ids) / 2 and ids.iloc[rows].isin(listed).mean() > _NEARLY_ALL for listed in lists)


def _could_be_random(fitted: FittedLinkage, side: int, rows: np.ndarray) -> bool:
    """Whether these records are unlinked, in doubt and linked about as often as the file's. The test is exact."""
    from scipy.stats import hypergeom

    if _is_from_a_drawn_list(fitted, side, rows):
        return False
    likeliest = np.zeros(len(fitted.files[side]))
    np.maximum.at(likeliest, fitted.probabilities[side], fitted.probabilities.probability)
    kind = np.searchsorted(_KINDS_OF_RECORD, likeliest)
    in_file, in_sample = (np.bincount(kinds, minlength=len(_KINDS_OF_RECORD) + 1) for kinds in (kind, kind[rows]))
    chance = hypergeom(len(kind), in_file, len(rows))
    tails = np.append(chance.cdf(in_sample), chance.sf(in_sample - 1))
    return bool(tails.min() > _FALSE_ALARMS / len(tails))


def _partial_scope(fitted: FittedLinkage, truth: KnownPairs) -> TruthScope:
    """A record that has no partner, or a partner that the model missed, shows that somebody looked it up."""
    side = sampled_side(truth)
    fitted.files[side].require_whole(f"{truth.name} is taken for a sample of one file's records, and that")
    if len(np.unique(truth.named(side))) == len(fitted.files[side]):
        return WHOLE
    if len(truth.alone[side]):
        return RANDOM_RECORDS if _could_be_random(fitted, side, _listed(truth, side)) else CHOSEN_RECORDS
    a, b, probability = fitted.probabilities
    is_link = np.isin(truth.keys, pair_keys(*fitted.linked_rows))
    is_sure = np.isin(truth.keys, pair_keys(a, b)[probability > _KINDS_OF_RECORD[-1]])
    is_drawn = np.isin(truth.keys, pair_keys(a, b))
    if len(truth.rejected) or is_link.all() or (is_drawn & ~is_sure).all():
        return LABELLED_PAIRS
    return RANDOM_RECORDS if _could_be_random(fitted, side, _listed(truth, side)) else TRUE_PAIRS


def n_unmentioned(fitted: FittedLinkage, truth: KnownPairs) -> int:
    """The links of which the file says nothing. If it is complete, they are false."""
    side = fitted.about.spec.single_side
    is_named = np.isin(fitted.linked_rows[side], truth.named(side))
    return int((~is_named & ~np.isin(pair_keys(*fitted.linked_rows), truth.rejected)).sum())


def _answers_a_drawn_list(fitted: FittedLinkage, truth: KnownPairs) -> bool:
    """Whether it has the false pairs of a list that `review` made, as well as the true ones."""
    history, keys = history_of(fitted), np.append(truth.keys, truth.rejected)
    if not history or not len(truth.rejected):
        return False
    drawn = {item for listed in history.lists for item in listed.items}
    return bool(np.mean([ids in drawn for ids in ids_of(fitted.files, pair_rows(keys), truth.unstored)]) > _NEARLY_ALL)


def seems_partial(fitted: FittedLinkage, truth: KnownPairs) -> bool:
    n_omitted = n_unmentioned(fitted, truth)
    return n_omitted > len(fitted.linked_rows[IN_A]) / 2 or (n_omitted > 0 and _answers_a_drawn_list(fitted, truth))


def is_from_review(truth: KnownPairs) -> bool:
    """Whether it has rows that are not true pairs, which a complete truth has no need of."""
    return bool(len(truth.rejected) or any(map(len, truth.alone)) or len(truth.unsure[IN_A]) or truth.n_unlabelled)


def scope_of(fitted: FittedLinkage, truth: KnownPairs, partial: bool) -> TruthScope:
    """A review that seems partial is taken for a sample, even without `partial`."""
    if not (len(truth.keys) or len(truth.rejected) or any(map(len, truth.alone))):
        raise InputError(
            f"{truth.name} has no row that is decided: {len(truth.unsure[IN_A]):,} are unsure, and "
            f"{truth.n_unlabelled:,} have no label. Label a row 1 for the same person, and 0 for different people."
        )
    is_sample = partial or (is_from_review(truth) and seems_partial(fitted, truth))
    return _partial_scope(fitted, truth) if is_sample else WHOLE


def undecided_doubts(truth: KnownPairs, scope: TruthScope) -> Iterator[str]:
    if n_unsure := len(truth.unsure[IN_A]):
        yield f"{n_unsure:,} rows of {truth.name} are unsure, and were left out. Errors may be commoner among them."
    if truth.n_unlabelled:
        fate = "Any links among them count as false." if scope is WHOLE else "They were left out."
        yield f"{truth.n_unlabelled:,} rows of {truth.name} have no label. {fate}"
