"""Pairings fitted to some likely pairs, one after another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brlvof.linkage.associations.features import SQUARE, Features
from brlvof.linkage.associations.pairing import LinkWeights, Pairing, Score, reweighted, updated
from brlvof.linkage.associations.scores import log_ratio
from brlvof.linkage.associations.sums import MOST_SCREENED, correlated_sums, covariance_of, z_statistics
from brlvof.posterior.draws import PairProbabilities

_STRAY = (0.02, 0.3)  # its limits
_ROUNDS = 8
_SETTLED = 0.01  # of the evidence
_WORTH_BENDING = 2.0  # nats
_UNLIKELY = 0.01  # a pair with less is left out, since its scores may be far enough out to count
_BENDS = np.array([-9.0, -1.5, -0.7, 0.0, 0.7, 1.5])  # of the broken line that takes a score out of the features
_LEAST_LEFT = 0.15  # of a feature's variance, after that


def _without(pairing: Pairing, side: int, rows: np.ndarray, links: np.ndarray) -> Features:
    """One file's features, less what follows from its score among these links. Those with little left are dropped."""
    features, scores = pairing.scores[side].features, np.nan_to_num(pairing.scored(side, slice(None)).score)
    line = np.ones((len(scores), 1 + len(_BENDS)), np.float32)
    for place, bend in enumerate(_BENDS, 1):
        line[:, place] = np.maximum(scores - bend, 0)
    root, of_links = np.sqrt(links, dtype=np.float32)[:, None], features.values[rows]
    left = features.values - line @ np.linalg.lstsq(line[rows] * root, of_links * root)[0]
    before = (((of_links - np.average(of_links, axis=0, weights=root[:, 0] ** 2)) * root) ** 2).sum(axis=0)
    after = ((left[rows] * root) ** 2).sum(axis=0)
    return features._replace(values=left).kept(np.flatnonzero(after > _LEAST_LEFT * before))


def _likely(probability: np.ndarray) -> np.ndarray:
    return probability * (probability > _UNLIKELY)


class PairingFit(NamedTuple):
    """A pairing, and what it makes of the pairs that it was fitted to."""

    pairing: Pairing
    links: LinkWeights
    evidence: float  # nats, less what the same number of rivals would get
    leak: float  # the log of the rivals' mean ratio. Above 0, it repeats what the fields or earlier pairings have said.


@dataclass
class PairingFitter:
    """Every attribute allows for the pairings that have been kept."""

    features: list[Features]  # of A and of B
    pairs: PairProbabilities
    rivals: PairProbabilities  # non-links, with weights that add up to 1

    def _judged(self, pairing: Pairing, places: np.ndarray) -> PairingFit:
        """`places` are those of the pairs on the grid."""
        ratios = log_ratio(pairing.at(0, places[0]), pairing.at(1, places[1]), pairing.strength, pairing.stray)
        weighed, evidence = updated(self.pairs, ratios)
        known = _likely(weighed.probability) * (places >= 0).all(axis=0)
        regular = known * np.maximum(1 - pairing.stray * np.exp(-ratios), 0)
        stray = float(np.clip(1 - regular.sum() / max(known.sum(), 1e-12), *_STRAY))
        a, b, shares = self.rivals
        mean = shares @ (of_rivals := np.exp(pairing.log_ratio(a, b)))
        leak = float(np.log(max(mean - np.linalg.norm(shares * (of_rivals - mean)), 1)))  # less a standard error
        links = LinkWeights(_likely(self.pairs.probability), regular, stray)
        return PairingFit(pairing, links, evidence - leak * weighed.probability.sum(), leak)

    def _screened(self, allowed: list[np.ndarray]) -> list[np.ndarray]:
        """For each file, the places of the allowed features that go best with any of the other's."""
        places = [np.flatnonzero(of_file[own.column]) for own, of_file in zip(self.features, allowed, strict=True)]
        if max(map(len, places)) <= MOST_SCREENED or not all(map(len, places)):
            return places
        a, b = (self.features[side].values[self.pairs[side]][:, places[side]] for side in (0, 1))
        strength = z_statistics(a, b, self.pairs.probability)
        return [np.sort(places[side][np.argsort(-strength.max(axis=1 - side))[:MOST_SCREENED]]) for side in (0, 1)]

    def _fit(self, places: list[np.ndarray], earlier: PairingFit | None) -> PairingFit | None:
        """On these features. It takes turns between fitting the scores and weighing the pairs by them."""
        a, b, _ = self.pairs
        own = [self.features[side].values[rows][:, places[side]] for side, rows in enumerate((a, b))]
        values, n_a, best = np.hstack(own, dtype=float), len(places[0]), earlier
        for _ in range(_ROUNDS if all(map(len, places)) else 0):
            links = best.links if best else LinkWeights(before := _likely(self.pairs.probability), before, _STRAY[0])
            if (n := links.regular.sum()) < 3:
                break
            every = covariance_of(values, links.regular)
            if best:
                start = best.pairing.scores[1].weights[places[1]]
            else:
                start = np.eye(len(places[1]))[z_statistics(own[0], own[1], links.regular).max(axis=0).argmax()]
            if (found := correlated_sums(every[:n_a, :n_a], every[n_a:, n_a:], every[:n_a, n_a:], n, start)) is None:
                break
            of_a, of_b = (
                Score.fit(features, np.bincount(place, weights, len(features.column)), of_pairs @ weights, links.before)
                for features, weights, place, of_pairs in zip(self.features, found, places, own, strict=True)
            )
            so_far = best.pairing.correlation if best else 0.1
            on_grid = np.array([of_a.places(a, so_far), of_b.places(b, so_far)])
            fit = self._judged(Pairing.fit((of_a, of_b), on_grid, links), on_grid)
            gain = fit.evidence - best.evidence if best else np.inf
            if gain > (_WORTH_BENDING if best is earlier else 0):
                best = fit
            if best is not fit or gain < _SETTLED * fit.evidence:
                break
        return best

    def next(self, allowed: list[np.ndarray]) -> PairingFit | None:
        """From the allowed columns.

        Squares come in only once the rest have been fitted, and only if they add evidence. The sums that are most
        correlated would otherwise be those of a few extreme links, which say little about the others.
        """
        places = self._screened(allowed)
        straight = [place[own.form[place] != SQUARE] for own, place in zip(self.features, places, strict=True)]
        return self._fit(places, self._fit(straight, None))

    def keep(self, pairing: Pairing) -> None:
        a, b, links = self.pairs = updated(self.pairs, pairing.log_ratio(self.pairs.a, self.pairs.b))[0]
        self.features = [_without(pairing, 0, a, links), _without(pairing, 1, b, links)]
        self.rivals = reweighted(self.rivals, pairing.log_ratio(self.rivals.a, self.rivals.b))
