"""A u for each record: how often it meets each pattern of agreement by chance, against the average record.

An old person shares a date of birth with more people in a death register than a young one does, and strangers who share
a first name share a sex. With one u for all records, and independent fields, such look-alikes are more than the model
expects. A model of who has a partner then takes them for partners, and finds ever more.

Both corrections are estimated once, from a sample of each record's pairs, and are then fixed.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import CHUNK_PAIRS
from brlvof.compare.codes import MISSING, Codes, code_counts, joined_codes
from brlvof.compare.comparators import Comparator
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.sides import IN_A, Rows

SAMPLED_PAIRS, _LEAST_MET = 2_000_000, 8
_MOST_RECORDS = 20_000  # that a regression is fitted to
_LEAST_COUNT = 100  # of a level's pairs, for its rate to vary between records
_SHAPES = np.geomspace(0.05, 1e4, 24)  # of the gamma distribution of the rates about their regression
_MOSTLY, _COMMON = 0.95, 0.25
_CLEAR = 5.0  # SDs of a test for dependence
_PRIOR_PAIRS = 10.0  # in each cell of two comparisons' levels, which draw it toward independence


class _PairSample(NamedTuple):
    """Each record of one side meets a run of the other file's, from a random start in its block's shuffled order."""

    record: np.ndarray  # (pairs,) its row
    levels: np.ndarray  # (comparisons, pairs)
    share_met: np.ndarray  # (records,) of its pairs; 0 if it is in no block

    @classmethod
    def draw(cls, parts: Sequence[Comparator], blocks: Blocks, side: int, n_records: int) -> "_PairSample":
        rng, rows = np.random.default_rng(0), (blocks.rows_a, blocks.rows_b)
        block, start = (blocks.block_of, blocks.block_of_b), (blocks.start_a, blocks.start_b)[1 - side]
        others = rows[1 - side][np.lexsort((rng.random(len(block[1 - side])), block[1 - side]))]
        first, size = start[block[side]], np.diff(start)[block[side]]
        n_met = np.minimum(size, max(SAMPLED_PAIRS // len(size), _LEAST_MET))
        shift, position = rng.integers(size), np.repeat(np.arange(len(size), dtype=np.int32), n_met)
        levels, share_met = np.empty((len(parts), len(position)), np.int8), np.zeros(n_records)
        for low in range(0, len(position), CHUNK_PAIRS):
            place = position[low : low + CHUNK_PAIRS]
            turn = (shift[place] + np.arange(low, low + len(place))) % size[place]
            met = rows[side][place], others[first[place] + turn]
            levels[:, low : low + len(place)] = [part.levels(*(met if side == IN_A else met[::-1])) for part in parts]
        share_met[rows[side]] = n_met / size
        return cls(rows[side].astype(np.int32)[position], levels, share_met)


def _among_typical(blocks: Blocks, typical: np.ndarray, n_a: int) -> tuple[Blocks, np.ndarray]:
    """With only those rows of B; and for each record of A, the share of its pairs that is left."""
    is_held, share = typical[blocks.rows_b], np.zeros(n_a)
    of_block = np.add.reduceat(is_held, blocks.start_b[:-1], dtype=float) / blocks.whole_sizes_b
    share[blocks.rows_a] = of_block[blocks.block_of]
    return blocks.only(in_b=is_held), share


def _tally(
    rows: np.ndarray, columns: np.ndarray, shape: Sequence[int], weights: np.ndarray | None = None
) -> np.ndarray:
    """A table of counts, without the cases in which either is MISSING."""
    width = shape[1] + 1
    cells = np.bincount((rows + np.int64(1)) * width + columns + 1, weights, (shape[0] + 1) * width)
    return cells.reshape(-1, width)[1:, 1:].astype(float)


def _fit_rates(design: np.ndarray, count: np.ndarray, out_of: np.ndarray) -> tuple[np.ndarray, float]:
    """A Poisson regression with a slight ridge, and the likeliest shape of the rates about it."""
    coefficients, ridge = np.zeros(design.shape[1]), np.diag(np.arange(design.shape[1]) > 0) / 4
    coefficients[0] = np.log(count.sum() / out_of.sum())
    for _ in range(30):
        mean = out_of * np.exp(design @ coefficients)
        step = np.linalg.solve((design.T * mean) @ design + ridge, (count - mean) @ design - ridge @ coefficients)
        coefficients += step / max(np.abs(design @ step).max(), 1.0)
        if np.abs(step).max() < 1e-3:
            break
    shape, mean = _SHAPES[:, None], out_of * np.exp(design @ coefficients)
    terms = gammaln(count + shape) - gammaln(shape) + shape * np.log(shape) - (count + shape) * np.log(shape + mean)
    return coefficients, float(_SHAPES[terms.sum(axis=1).argmax()])


class LookAlikes:
    """Estimates both corrections for the records of one side.

    `fields` are the comparisons, with those of a joint field together. `design` has a row for each record, and `group`
    says whose u it is set against. `links` come from a first linkage, and are not counted as chance.

    If B is an extract, only its `typical` rows show what chance does.
    """

    def __init__(
        self,
        fields: Sequence[Sequence[Comparator]],
        blocks: Blocks,
        side: int,
        design: np.ndarray,
        group: np.ndarray,
        links: PairProbabilities,
        typical: np.ndarray | None = None,
    ) -> None:
        self.parts = [part for field in fields for part in field]
        self.blocks, self.side, self.design, self.group, self.links = blocks, side, design, group, links
        self.field_of = np.repeat(np.arange(len(fields)), [len(field) for field in fields])
        self.is_typical, self.sampled, self.share_held = np.ones(len(design), bool), blocks, np.ones(len(design))
        if typical is not None and blocks.weights_b is not None:
            if side == IN_A:
                self.sampled, self.share_held = _among_typical(blocks, typical, len(design))
            else:
                self.is_typical = typical
        sample = _PairSample.draw(self.parts, self.sampled, side, len(design))
        self.sample = sample._replace(share_met=sample.share_met * self.share_held)
        self.link_levels = np.array([part.levels(links.a, links.b) for part in self.parts])
        self.shapes = [(len(design), len(part.labels)) for part in self.parts]
        self.met = [_tally(self.sample.record, *both) for both in zip(self.sample.levels, self.shapes, strict=True)]
        self.codes = [self._value_codes(k) for k in range(len(self.parts))]

    def _value_codes(self, k: int) -> Codes | None:
        """Those of the whole values, if the links show that the top level means that they are equal."""
        part, (a, b, probability) = self.parts[k], self.links
        if not (strata := part.strata()) or strata[0][0].ndim > 1:
            return None
        (in_a, in_b), is_top = strata[0], self.link_levels[k] == len(part.labels) - 1
        is_equal = (in_a[a] == in_b[b]) & (in_a[a] != MISSING)
        return strata[0] if probability @ (is_top & is_equal) > _MOSTLY * (probability @ (is_top | is_equal)) else None

    def _is_coarse(self, k: int) -> bool:
        """As sex is: many strangers agree on it, and nearly all links do."""
        of_links = _tally(self.links[self.side], self.link_levels[k], self.shapes[k], self.links.probability)
        is_common = self.met[k][:, -1].sum() > _COMMON * self.met[k].sum()
        return bool(is_common and self.codes[k] and of_links[:, -1].sum() > _MOSTLY * of_links.sum())

    def _n_equal(self, blocks: Blocks, codes: Sequence[Codes]) -> np.ndarray:
        """For each record, the other file's rows in its block that have all its codes."""
        keys, found = blocks.keys(joined_codes(codes)), np.zeros(len(self.design))
        found[(blocks.rows_a, blocks.rows_b)[self.side]] = code_counts(keys)[1 - self.side][keys[self.side]]
        return found

    def _n_equal_in_whole(self, codes: Codes, total: np.ndarray, more: Sequence[Codes]) -> np.ndarray:
        """Of the `total` that have a record's `codes` in all of B, those that have `more` of its codes too.

        Those that the extract holds are counted, and the others are taken to be like the sampled ones.
        """
        (held, held_more), (seen, seen_more) = (
            (self._n_equal(blocks, [codes]), self._n_equal(blocks, [codes, *more]))
            for blocks in (self.blocks, self.sampled)
        )
        has_more = joined_codes([codes, *more])[IN_A] != MISSING
        usual = (seen_more.sum() + 1) / (seen[has_more].sum() + 1)
        return held_more + has_more * (total - held) * (seen_more + usual) / (seen + 1)

    def _equal_counts(self, k: int, codes: Codes, within: list[Codes]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `_log_rate` takes them."""
        has_value, blocks = (codes[0].clip(max=0), codes[1].clip(max=0)), self.sampled
        if blocks is self.blocks or not (n_equal := self.parts[k].n_equal):
            return self._n_equal(blocks, [*within, codes]), self._n_equal(blocks, [*within, has_value]), self.share_held
        anything = np.zeros_like(codes[0]), np.zeros_like(codes[1])
        pairs = self._n_equal_in_whole(codes, n_equal(self.blocks), within)
        out_of = self._n_equal_in_whole(anything, self.blocks.n_equal(anything), [*within, has_value])
        return pairs, np.maximum(out_of, pairs), np.ones(len(pairs))

    def _log_rate(self, pairs: np.ndarray, out_of: np.ndarray, share: np.ndarray, linked: np.ndarray) -> np.ndarray:
        """At one level, where each record has so many `pairs` in that `share` of all its own.

        Its count is negative binomial: the mean is a regression on its values, and the count tells the rest. The pair
        that is weighed is left out of it, so that the weights of a record with no partner average 1.
        """
        by_chance = np.maximum(pairs - share * linked, 0)
        fitted = np.flatnonzero(out_of * self.is_typical)[:: 1 + self.is_typical.sum() // _MOST_RECORDS]
        if by_chance[fitted].sum() < _LEAST_COUNT:
            return np.zeros(len(pairs))
        coefficients, shape = _fit_rates(self.design[fitted], by_chance[fitted], out_of[fitted])
        usual = np.exp(self.design @ coefficients)
        per_count, n_pairs = usual / (shape + usual * out_of), self.is_typical * out_of / share.clip(1e-300) + 1e-9
        average = np.bincount(self.group, n_pairs * per_count * (shape + by_chance)) / np.bincount(self.group, n_pairs)
        return np.log(per_count * (shape + np.maximum(pairs - share, 0)) / average[self.group])

    def _log_rates(self, k: int, coarse: list[int]) -> np.ndarray:
        """Among the pairs that agree on the `coarse` comparisons, since only those are taken for links."""
        sample, links, given = self.sample, self.links, [] if k in coarse else coarse
        agree = (sample.levels[given] == np.array([self.shapes[c][1] - 1 for c in given], int)[:, None]).all(axis=0)
        met = _tally(sample.record[agree], sample.levels[k, agree], self.shapes[k])
        linked = _tally(links[self.side], self.link_levels[k], met.shape, links.probability)
        counts = [(pairs, met.sum(axis=1), sample.share_met) for pairs in met.T]
        if codes := self.codes[k]:
            counts[-1] = self._equal_counts(k, codes, [of_part for c in given if (of_part := self.codes[c])])
        rates = [self._log_rate(*of_level, linked[:, level]) for level, of_level in enumerate(counts)]
        return np.column_stack([*rates, np.zeros(len(met))]).astype(np.float32)

    def _together(self, k: int, other: int) -> tuple[float, np.ndarray]:
        """How far two comparisons are from independent for a record, in SDs; and each cell's log excess."""
        sample, shape = self.sample, (self.shapes[k][1], self.shapes[other][1])
        found = _tally(sample.levels[k], sample.levels[other], shape, self.is_typical[sample.record])
        of_links = self.links.probability * (self.is_typical * sample.share_met)[self.links[self.side]]
        by_chance = np.maximum(found - _tally(self.link_levels[k], self.link_levels[other], shape, of_links), 0)
        n_met = np.bincount(sample.record, minlength=len(self.design))
        weight = (self.is_typical & (n_met > 1)) / np.maximum(n_met - 1, 1)
        itself = _tally(sample.levels[k], sample.levels[other], shape, weight[sample.record])
        expected = np.maximum((self.met[k].T * weight) @ self.met[other] - itself, 0)
        seen, due = by_chance + _PRIOR_PAIRS, expected * by_chance.sum() / max(expected.sum(), 1) + _PRIOR_PAIRS
        deviance, freedom = 2 * (xlogy(seen, seen / due) - seen + due).sum(), (shape[0] - 1) * (shape[1] - 1)
        return (deviance - freedom) / np.sqrt(2 * max(freedom, 1)), np.pad(np.log(seen / due), (0, 1))

    def _tree(self) -> Iterator[tuple[int, int, np.ndarray]]:
        """The strongest dependences that close no circle, since in a circle some would count twice."""
        tree_of, numbers = self.field_of.copy(), range(len(self.parts))
        pairs = [(k, other) for k, other in itertools.combinations(numbers, 2) if tree_of[k] != tree_of[other]]
        found = {pair: self._together(*pair) for pair in pairs}
        for (k, other), (strength, log_excess) in sorted(found.items(), key=lambda item: -item[1][0]):
            if strength > _CLEAR and tree_of[k] != tree_of[other]:
                tree_of[tree_of == tree_of[other]] = tree_of[k]
                yield k, other, log_excess

    def correction(self) -> "RecordU":
        numbers = range(len(self.parts))
        coarse = [k for k in numbers if self._is_coarse(k)]
        return RecordU(self.side, self.parts, [self._log_rates(k, coarse) for k in numbers], list(self._tree()))


@dataclass(frozen=True)
class RecordU:
    """The log of each record's u over the model's. Each table ends in zeros, for MISSING to read."""

    side: int
    parts: list[Comparator]
    by_record: list[np.ndarray]  # for each part, (records, levels + 1)
    together: list[tuple[int, int, np.ndarray]]  # two parts, and a table of their levels

    def levels(self, rows: Rows) -> np.ndarray:
        return np.array([part.levels(*rows) for part in self.parts])

    def log_weights(self, rows: Rows, levels: np.ndarray) -> np.ndarray:
        """What it adds to the log weight of these pairs, which have these `levels`."""
        total = np.zeros(len(rows[0]))
        for table, level in zip(self.by_record, levels, strict=True):
            total -= table[rows[self.side], level]
        for k, other, table in self.together:
            total -= table[levels[k], levels[other]]
        return total
