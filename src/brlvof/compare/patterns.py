"""One small integer per pair for its combination of agreement levels."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brlvof.compare.candidates import CHUNK_PAIRS, Candidates
from brlvof.compare.codes import Codes, distinct_rows
from brlvof.compare.comparators import Comparator
from brlvof.compare.unlisted import Unlisted
from brlvof.garbage import give_back_memory


@dataclass(frozen=True)
class Patterns:
    """Those of the candidates come first. Any after them occur only among the unlisted pairs."""

    of_pair: np.ndarray  # (candidates,) uint32
    levels: np.ndarray  # (patterns, comparators)
    candidates: np.ndarray  # (the candidates' patterns,) how many candidates have each
    counts: np.ndarray  # (patterns,) how many pairs of the blocks have each
    resolution: np.ndarray | None = None  # if counts are estimates: what one sampled pair adds, like `candidates`
    exact_totals: Sequence[np.ndarray | None] = ()  # and then the pairs at each comparator's levels, where known
    shortfalls: Sequence[np.ndarray | None] = ()  # or, for an extract, what to add to the estimate


class _Found(NamedTuple):
    """The patterns of some pairs, numbered among themselves."""

    number: np.ndarray  # (pairs,)
    example: np.ndarray  # (patterns,) one pair with each
    levels: np.ndarray  # (patterns, comparators)


def _compare(comparators: Sequence[Comparator], rows_a: np.ndarray, rows_b: np.ndarray) -> _Found:
    columns = [comparator.levels(rows_a, rows_b) for comparator in comparators]
    number, example = distinct_rows(columns, [len(comparator.labels) for comparator in comparators])
    return _Found(number, example, np.column_stack([column[example] for column in columns]).astype(np.int32))


def _merged(pieces: Sequence[np.ndarray], sizes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row of the pieces' levels, in the order of first appearance, and the first row with each."""
    number, _ = distinct_rows(list(np.vstack(pieces).T), sizes)
    first = np.unique(number, return_index=True)[1]
    return np.argsort(np.argsort(first))[number], np.sort(first)


def _shortfall(comparator: Comparator, candidates: Candidates, sample: Unlisted) -> np.ndarray | None:
    """At each level, the pairs with equal values that there are, less those that these count for."""
    if not comparator.equal_totals:
        return None
    (codes_a, codes_b), blocks = comparator.strata()[0], candidates.blocks
    left = comparator.equal_totals(blocks)
    listed = ((a, b, np.ones(len(a))) for _, a, b in candidates.chunks())
    for a, b, weight in itertools.chain(listed, [(sample.a, sample.b, sample.weight)]):
        rows_a, rows_b = blocks.rows(a, b)
        if len(equal := np.flatnonzero((codes_a[rows_a] == codes_b[rows_b]) & (codes_a[rows_a] >= 0))):
            left = left - comparator.by_level(comparator.levels(rows_a[equal], rows_b[equal]), weight[equal])
    return left


def find_patterns(
    candidates: Candidates,
    comparators: Sequence[Comparator],
    advance: Callable[[int], None] | None = None,
    strata: Sequence[Codes] = (),
    threads: int = 1,
) -> Patterns:
    """Compare every candidate, and a sample of the other pairs. `advance` is told how many each step has done."""
    blocks, of_pair = candidates.blocks, np.empty(len(candidates), np.uint32)

    def of_span(span: range) -> tuple[slice, np.ndarray, np.ndarray, np.ndarray]:
        pairs, a, b = candidates.chunk(span)
        found = _compare(comparators, *blocks.rows(a, b))
        of_pair[pairs] = found.number
        if advance:
            advance(len(a))
        return pairs, found.levels, np.bincount(found.number), found.example + pairs.start

    def of_unlisted() -> tuple[Unlisted, list[np.ndarray], list[np.ndarray]]:
        sample, levels, counts = Unlisted.of(candidates, strata), [], []
        rows, weight = np.array(blocks.rows(sample.a, sample.b)), sample.weight
        for first in range(0, len(weight), CHUNK_PAIRS):
            found = _compare(comparators, *rows[:, first : first + CHUNK_PAIRS])
            levels.append(found.levels)
            counts.append(np.bincount(found.number, weight[first : first + CHUNK_PAIRS]))
        return sample, levels, counts

    if threads == 1:
        (sample, more_levels, more_counts), done = of_unlisted(), list(map(of_span, candidates.spans()))
    else:
        with ThreadPoolExecutor(threads) as pool:
            sampling, done = pool.submit(of_unlisted), list(pool.map(of_span, candidates.spans()))
            sample, more_levels, more_counts = sampling.result()
        give_back_memory()

    slices, levels, counts, examples = zip(*done, strict=True)
    number, first = _merged([*levels, *more_levels], [len(comparator.labels) for comparator in comparators])
    n_rows = 0
    for pairs, of_piece in zip(slices, levels, strict=True):
        if n_rows:  # the first piece's numbers stand
            of_pair[pairs] = number[n_rows : n_rows + len(of_piece)].astype(np.uint32)[of_pair[pairs]]
        n_rows += len(of_piece)
    listed = np.bincount(number[:n_rows], np.concatenate(counts))
    all_levels = np.vstack([*levels, *more_levels])[first]
    all_counts = np.bincount(number, np.concatenate([*counts, *more_counts]))
    if sample.is_exact:
        return Patterns(of_pair, all_levels, listed, all_counts)
    resolution = sample.weight_of(*candidates.positions(np.concatenate(examples)[first[: len(listed)]]))
    exact = [comparator.totals(blocks) if comparator.totals else None for comparator in comparators]
    shortfalls = [_shortfall(comparator, candidates, sample) for comparator in comparators]
    return Patterns(of_pair, all_levels, listed, all_counts, resolution, exact, shortfalls)
