"""The search for associations. One is kept only if it foretells the links of records that it was not fitted to."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from brlvof.linkage.about import FoundAssociations, FoundPairing, FoundSelection
from brlvof.linkage.associations.features import Features
from brlvof.linkage.associations.fitting import PairingFit, PairingFitter
from brlvof.linkage.associations.pairing import reweighted, updated
from brlvof.linkage.associations.pilot import PilotSample
from brlvof.linkage.associations.scores import Scores, names_of
from brlvof.linkage.associations.selection import find_selection
from brlvof.posterior.draws import PairProbabilities

_LEAST_EVIDENCE = 4.0  # nats on held-out records: a Bayes factor of 55
_LEAST_PER_LINK = 0.005  # nats; less would change no link
_MOST_PAIRINGS, _MOST_REFUSALS = 4, 6
_MANY_LINKS = 5000  # from which two folds do as well as five
_LEAK = 0.4  # the most of a pairing's evidence that rivals may get too
_SLIGHT_LEAK = 0.05  # unless that is under so many nats a link
_NAMED = 0.05  # the share of a score from which a column is named
_CUTS = np.array([-4, -2.5, -1.6, -1, -0.55, -0.18, 0.18, 0.55, 1, 1.5, 2.1, 2.8, 3.6])  # nats
# A group whose fields have more errors also seems to have fewer partners, and to use that would lose it more links yet.
# Errors do not make partners as rare as these shifts say, so no smaller one is used.
_SHIFT_CUTS = np.array([-4, -2.7, -1.7])
_RULED_OUT = -12.0  # nats, which leave such records out of the pairings
_LEAST_SHARE = 0.025  # of a level


class _InFold(NamedTuple):
    """One fold's form of a pairing."""

    in_a: np.ndarray  # (2, the fold's records) as in ScoredRecords
    in_b: np.ndarray  # (2, all records)
    shares: list[np.ndarray]  # of each file's columns
    correlation: float
    strength: float
    stray: float
    evidence: float  # nats, on the fold's records
    leaked: float  # the part of that which rivals would get too


def _cuts(cuts: np.ndarray, values: np.ndarray, weights: np.ndarray) -> list[float]:
    """Those that leave no level too rare to learn its m and u."""
    below, reached = np.bincount(np.searchsorted(cuts, values), weights, len(cuts)).cumsum(), 0.0
    kept: list[float] = []
    for cut, share in zip(cuts, below / weights.sum(), strict=False):
        if reached + _LEAST_SHARE <= share <= 1 - _LEAST_SHARE:
            kept, reached = [*kept, float(cut)], share
    return kept


def _subset(pairs: PairProbabilities, kept: np.ndarray) -> PairProbabilities:
    return PairProbabilities(*(values[kept] for values in pairs))


def _in_one_order(rounds: list[list[_InFold]]) -> list[tuple[_InFold, ...]]:
    """Folds can come upon the same pairings in different orders. Each is matched to the first fold's likest."""
    ordered = []
    for of_fold in zip(*rounds, strict=True):
        likeness = [[np.hstack(first[0].shares) @ np.hstack(own.shares) for own in of_fold] for first in rounds]
        ordered.append([of_fold[k] for k in linear_sum_assignment(likeness, maximize=True)[1]])
    return list(zip(*ordered, strict=True))


class AssociationSearch:
    """First who has a partner, and then who belongs to whom. `pairs` and `rivals` allow for the first."""

    def __init__(self, features: list[Features], sample: PilotSample) -> None:
        self.features, self.linked, self.pairs, self.rivals = features, sample.linked, sample.pairs, sample.rivals
        n_links = float(sample.pairs.probability.sum())
        self.about = FoundAssociations(n_links=n_links, folds=2 if n_links > _MANY_LINKS else 5)
        self.scores = Scores(self.about, ({}, {}))

    def _holds(self, evidence: float) -> bool:
        return evidence > max(_LEAST_EVIDENCE, _LEAST_PER_LINK * self.about.n_links)

    def _put_to_use(self, side: int, shares: np.ndarray) -> list[str]:
        """Notes the columns that have a share in a score, and returns those that count most."""
        names, used = self.features[side].names, self.about.columns[side]
        used += [names[k] for k in np.flatnonzero(shares) if names[k] not in used]
        return [names[k] for k in np.argsort(-shares, kind="stable") if shares[k] >= _NAMED]

    def _select(self, side: int) -> None:
        shift, evidence, shares = find_selection(self.features[side], self.linked[side], self.about.folds)
        in_blocks = shift[~np.isnan(self.linked[side])]
        if self._holds(evidence) and (cuts := _cuts(_SHIFT_CUTS, in_blocks, np.ones(len(in_blocks)))):
            columns, bits = self._put_to_use(side, shares), evidence / np.log(2)
            self.about.selections.append(FoundSelection(side=side, columns=columns, bits=bits, cuts=cuts))
            self.scores.of_records[side]["shift"] = shift.astype(np.float32)
            used = np.where(shift > cuts[-1], 0, _RULED_OUT)
            self.pairs = updated(self.pairs, used[self.pairs[side]])[0]
            self.rivals = reweighted(self.rivals, used[self.rivals[side]])

    def _on_held_out(self, fit: PairingFit, fold: int, pairs: PairProbabilities) -> tuple[_InFold, PairProbabilities]:
        """With the fold's pairs after that evidence."""
        pairing, rows = fit.pairing, (slice(fold, None, self.about.folds), slice(None))
        pairs, evidence = updated(pairs, pairing.log_ratio(pairs.a, pairs.b))
        in_a, in_b = (np.array(pairing.scored(side, rows[side]), np.float32) for side in (0, 1))
        shares, leaked = [score.shares for score in pairing.scores], fit.leak * pairs.probability.sum()
        parameters = pairing.correlation, pairing.strength, pairing.stray
        return _InFold(in_a, in_b, shares, *parameters, evidence, leaked), pairs

    def _pairings(self) -> list[list[_InFold]]:
        """One after another, until one does not hold. If one leaks, the columns that count most in it are given up."""
        in_fold = [self.pairs.a % self.about.folds == fold for fold in range(self.about.folds)]
        fitters = [PairingFitter(self.features, _subset(self.pairs, ~own), self.rivals) for own in in_fold]
        held_out = [_subset(self.pairs, own) for own in in_fold]
        allowed = [np.ones(len(own.names), bool) for own in self.features]
        rounds: list[list[_InFold]] = []
        while len(rounds) < _MOST_PAIRINGS and len(self.about.refused) < 2 * _MOST_REFUSALS:
            fits = list(filter(None, takewhile(bool, (fitter.next(allowed) for fitter in fitters))))
            if len(fits) < len(fitters):
                break
            tried = [self._on_held_out(fit, fold, held_out[fold]) for fold, fit in enumerate(fits)]
            by_fold = [own for own, _ in tried]
            evidence, leaked = sum(own.evidence for own in by_fold), sum(own.leaked for own in by_fold)
            if not self._holds(evidence):
                break
            if leaked > max(_LEAK * evidence, _SLIGHT_LEAK * self.about.n_links) or not self._holds(evidence - leaked):
                for side in (0, 1):
                    column = np.sum([own.shares[side] for own in by_fold], axis=0).argmax()
                    allowed[side][column] = False
                    self.about.refused.append(self.features[side].names[column])
                continue
            rounds.append(by_fold)
            held_out = [pairs for _, pairs in tried]
            for fitter, fit in zip(fitters, fits, strict=True):
                fitter.keep(fit.pairing)
        return rounds

    def _keep(self, by_fold: tuple[_InFold, ...]) -> None:
        number, (of_a, of_b) = len(self.about.pairings) + 1, self.scores.of_records
        in_a = np.zeros((2, len(self.features[0].values)), np.float32)
        for fold, own in enumerate(by_fold):
            in_a[:, fold :: len(by_fold)] = own.in_a
            of_b.update(zip(names_of(number, fold), own.in_b, strict=True))
        of_a.update(zip(names_of(number), in_a, strict=True))
        a, b = (self._put_to_use(side, np.mean([own.shares[side] for own in by_fold], axis=0)) for side in (0, 1))
        found = FoundPairing(
            columns=(a, b),
            bits=sum(own.evidence - own.leaked for own in by_fold) / np.log(2),
            correlation=float(np.mean([own.correlation for own in by_fold])),
            strengths=[own.strength for own in by_fold],
            strays=[own.stray for own in by_fold],
        )
        self.about.pairings.append(found)

    def _set_levels(self) -> None:
        """Links are rivals, each counted by its ratio. No single one may count for much."""
        ratios = self.scores.log_ratio(self.rivals.a, self.rivals.b)
        if not (known := ~np.isnan(ratios)).any():
            return
        ratios, shares = ratios[known], self.rivals.probability[known] / self.rivals.probability[known].sum()
        as_links = np.minimum(shares * np.exp(ratios), _LEAST_SHARE)
        self.about.cuts = _cuts(_CUTS, ratios, shares + as_links / as_links.sum())
        level, size = np.searchsorted(self.about.cuts, ratios), len(self.about.cuts) + 1
        for weights in (as_links / as_links.sum(), shares):
            of_levels = np.bincount(level, weights, size) + 1 / len(level)
            # Rounded, or the last digits of a machine's arithmetic would change every draw.
            self.about.shares.append([float(f"{share:.3g}") for share in of_levels / of_levels.sum()])

    def run(self) -> Scores:
        for side in (0, 1):
            if not np.isnan(self.linked[side]).all():
                self._select(side)
        for by_fold in sorted(_in_one_order(self._pairings()), key=lambda folds: -sum(own.evidence for own in folds)):
            self._keep(by_fold)
        if self.about.pairings:
            self._set_levels()
        return self.scores
