"""A short linkage on the fields alone. Its likely pairs are what associations are learnt from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brlvof.model.priors import Priors
from brlvof.posterior.draws import Draws, PairProbabilities
from brlvof.sampler.chain import ComparedPairs, Model, Settings, run_chain

_SWEEPS = (40, 300)
_RECORD_SWEEPS = 10_000_000  # which sets the sweeps between those limits
_MOST_LINKS = 15_000  # to learn from
_UNLIKELY = 0.02
_RIVALS_PER_LINK, _LEAST_RIVALS = 4, 4000
_LEAST_WEIGHT = 0.1
_HOPELESS = 1e-6  # a pair's odds of being a link


class PilotSample(NamedTuple):
    """Rows of the files. The pairs are ordered by A, and hold all likely ones of the records that they have."""

    pairs: PairProbabilities
    rivals: PairProbabilities  # the non-links whose fields agree best, with weights that add up to 1
    linked: tuple[np.ndarray, np.ndarray]  # each record's probability of a link; NaN if it is not to be used


def _within_one_link(person: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Each person's likeliest pairs, up to a sum of 1. The search takes links to be of different people."""
    order = np.lexsort((-probability, person))
    before = np.append(0, np.cumsum(probability[order]))
    kept = np.empty(len(order), bool)
    kept[order] = before[1:] - before[np.searchsorted(person[order], person[order])] < 1 + 1e-6
    return kept


@dataclass(frozen=True)
class PilotLinkage:
    compared: ComparedPairs
    pairs: PairProbabilities
    log_odds: np.ndarray  # (patterns,) roughly, that a pair with this pattern is a link

    @classmethod
    def run(cls, compared: ComparedPairs, priors: Priors) -> "PilotLinkage":
        """Its seed is fixed, so the same files give the same associations whatever the seed of the chains."""
        blocks, agreement = compared.blocks, compared.agreement
        sweeps = int(np.clip(_RECORD_SWEEPS // len(blocks.rows_a), *_SWEEPS))
        settings = Settings(sweeps, sweeps // 3, exchange=True)
        chain = run_chain(Model.build(compared, priors=priors), settings, 0)
        kept = (trace[settings.kept].mean(axis=0) for trace in (chain.probability, chain.replacement_rate))
        pairs = Draws(chain.stretches, settings.n_draws).probabilities().compared_in(blocks)
        share = (
            max(pairs.probability.sum() if blocks.repeats else chain.n_links[settings.kept].mean(), 1) / blocks.n_pairs
        )
        log_odds = agreement.pattern_log_ratio(agreement.level_log_ratio(*kept)) + np.log(share)
        return cls(compared, pairs, log_odds)

    @property
    def n_links(self) -> float:
        return float(self.pairs.probability.sum())

    @property
    def is_hopeful(self) -> np.ndarray:
        """(patterns,) whether anything could make a link of such a pair."""
        return self.log_odds > np.log(_HOPELESS)

    def _rivals(self, share: float, rng: np.random.Generator) -> PairProbabilities:
        """This share of them. If the candidates are too few, pairs at random make up the number.

        The closest quarter count in full, and the others by their odds, but not so little that they add nothing.
        """
        compared, blocks = self.compared, self.compared.blocks
        wanted = max(_RIVALS_PER_LINK * self.n_links, _LEAST_RIVALS)
        likely = self.pairs.probability > _UNLIKELY
        best_first = np.argsort(-self.log_odds, kind="stable")
        counts, chance = compared.pattern_counts[best_first], np.zeros(len(best_first))
        chance[best_first] = ((wanted + likely.sum() - counts.cumsum() + counts) / counts).clip(0, 1)
        is_rival = (chance > 0)[compared.index.pattern]
        is_rival[compared.candidates.numbers(*blocks.positions(self.pairs.a[likely], self.pairs.b[likely]))] = False
        pairs = np.flatnonzero(is_rival)
        pairs = pairs[rng.random(len(pairs)) < share * chance[compared.index.pattern[pairs]]]
        a, b = blocks.rows(*compared.candidates.positions(pairs))
        lacking = max(_LEAST_RIVALS - len(pairs), 0)
        a, b = np.append(a, rng.choice(blocks.rows_a, lacking)), np.append(b, rng.choice(blocks.rows_b, lacking))
        log_odds = np.append(self.log_odds[compared.index.pattern[pairs]], np.full(lacking, -np.inf)).clip(-50)
        weights = np.exp((log_odds - np.quantile(log_odds, 0.75)).clip(np.log(_LEAST_WEIGHT), 0))
        return PairProbabilities(a, b, weights / weights.sum())

    def sample(self, n_a: int, n_b: int) -> PilotSample:
        """For files with so many records."""
        (a, b, probability), blocks, rng = self.pairs, self.compared.blocks, np.random.default_rng(0)
        share = min(_MOST_LINKS / max(self.n_links, 1), 1.0)
        kept = (rng.random(n_a) < share)[a]
        linked = np.full(n_a, np.nan), np.full(n_b, np.nan)
        for of_file, rows, in_blocks in zip(linked, (a, b), (blocks.rows_a, blocks.rows_b), strict=True):
            of_file[in_blocks] = np.bincount(rows, probability, len(of_file))[in_blocks]
        if blocks.repeats:
            persons = 1 - blocks.repeats.side
            kept &= _within_one_link((a, b)[persons], probability)
            linked[persons][:] = np.nan  # a field of that file alone would count for each of a person's links
        return PilotSample(PairProbabilities(a[kept], b[kept], probability[kept]), self._rivals(share, rng), linked)
