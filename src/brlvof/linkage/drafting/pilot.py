"""Passes for files with too many pairs, chosen by a small trial linkage.

Some records of A are linked to all of B through passes far wider than the whole file could afford. The draft then takes
the passes that find most of those links.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks, Repeats
from brlvof.compare.codes import Codes, n_equal_pairs
from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Comparison, Date, Filled, Numeric, Prefix, String, Words
from brlvof.compare.passes import KeyedRecords, find_candidates, keyed_records
from brlvof.linkage.drafting.cover import (
    BAD_LOSS,
    Combination,
    KeyedLinks,
    Search,
    affordable,
    cover,
    missed_share,
    unseen_links,
)
from brlvof.linkage.problem.comparisons import make_blocks, make_field
from brlvof.linkage.problem.passes import key_codes, share_key
from brlvof.linkage.spec import PassKey, Spec
from brlvof.memory import usable_cores
from brlvof.posterior.draws import Draws
from brlvof.records.files import Files
from brlvof.sampler.chain import Model, Settings, prepare, run_chain

_TRIAL_PAIRS = 4_000_000
_TRIAL_RECORDS = (2500, 20_000)
_UNBLOCKED_PAIRS = 3_000_000
_LEAST_UNBLOCKED = 50  # records
_WIDER = 3  # the trial's pairs for each record, over the draft's
_TRIAL = Settings(iterations=100, burn_in=60)
_SIZING_RECORDS = 15_000  # of each file, from which a pass's pairs are estimated
_LEAST_LINKS = 30
_SUPPOSED_LINKS = 30  # stand beside the trial's, for the errors that it was too small to meet
_SUPPOSED_ERRORS = 0.35  # in each of their columns


class ChosenPasses(NamedTuple):
    passes: list[list[PassKey]]
    pairs: list[int]
    trial_records: int
    trial_links: int
    missed: float | None  # the share of the links that the passes lose; None if the trial found too few


def _leading_lengths(files: Files, part: Numeric) -> list[int]:
    """Counts of a number's first characters, longest first, that each tell several times as many values apart."""
    texts, told_apart = files.a.coded_text(part.column.a)[1][:_SIZING_RECORDS], 1
    lengths: list[int] = []
    for length in range(1, 12):
        if 3 * told_apart <= (count := len({text[:length] for text in texts})) < len(texts) / 2:
            lengths, told_apart = [length, *lengths], count
    return lengths


def _keys(files: Files, part: Comparison) -> Iterator[PassKey]:
    """The whole value first, then ever looser keys."""
    if isinstance(part, Filled):
        return
    column = part.column
    same = part.model_dump(include={"ignore", "digits", "pad"}, exclude_none=True)
    yield PassKey(column=column, **same)
    if isinstance(part, Words):
        yield from (PassKey(column=column, words=count, **same) for count in (1, 2, 4))
    lengths = {Date: [7, 4], String: [3, 1], Words: [3, 1]}.get(type(part), [])
    if isinstance(part, Numeric):
        lengths = _leading_lengths(files, part)
    for length in [min(part.lengths)] if isinstance(part, Prefix) else lengths:
        yield PassKey(column=column, length=length, **same)
    if isinstance(part, String) and part.swapped_with:
        yield PassKey(column=ColumnPair(a=column.a, b=part.swapped_with.b), **same)


def _some(blocks: Blocks, most_a: int, most_b: int) -> Blocks:
    """With a random few of each file's records."""
    rng, sizes = np.random.default_rng(0), ((len(blocks.rows_a), most_a), (len(blocks.rows_b), most_b))
    return blocks.only(*(rng.choice(size, most, replace=False) if most < size else slice(None) for size, most in sizes))


class _Pilot:
    def __init__(self, files: Files, parts: Sequence[Comparison], blocks: Blocks) -> None:
        self.files, self.parts, self.blocks = files, parts, blocks
        numbered = [(k, key) for k, part in enumerate(parts) for key in _keys(files, part)]
        self.columns, self.keys = [k for k, _ in numbered], [key for _, key in numbered]
        self.codes = [key_codes(files, key, parts) for key in self.keys]
        is_typical = files.b.is_typical[blocks.rows_b]
        typical = blocks.only(in_b=is_typical) if 0 < is_typical.sum() < len(is_typical) else blocks
        self._sizing = _some(typical, _SIZING_RECORDS, _SIZING_RECORDS)
        self.size = cache(self._size)

    def keyed(self, keys: Combination, blocks: Blocks) -> KeyedRecords:
        return keyed_records(blocks, [self.codes[key] for key in keys])

    def _size(self, keys: Combination) -> float:
        """An estimate of its pairs in the whole files."""
        pairs = n_equal_pairs(self.keyed(keys, self._sizing).keys)
        return (pairs + 1) * self.blocks.n_pairs / max(self._sizing.n_pairs, 1)

    def supposed_links(self, count: int = 4000) -> KeyedLinks:
        """Each column is wrong by itself, and a looser key survives more of its errors."""
        damage = np.random.default_rng(0).random((max(self.columns) + 1, count)) / _SUPPOSED_ERRORS
        agree = []
        for key, (column, spec_key) in enumerate(zip(self.columns, self.keys, strict=True)):
            looseness = (key - self.columns.index(column)) / self.columns.count(column)
            is_crossed = spec_key.column != self.parts[column].column
            agree.append(damage[0] < 0.2 if is_crossed else damage[column] > 1 - 0.8 * looseness)
        return KeyedLinks(np.array(agree), np.full(count, _SUPPOSED_LINKS / count))

    def _unblocked(self, blocks: Blocks) -> KeyedRecords:
        """A pass that holds every pair of a few of these A records, if B is small enough for that."""
        n_a = len(blocks.rows_a)
        count = min(_UNBLOCKED_PAIRS * n_a // blocks.n_pairs, n_a)
        a = np.random.default_rng(1).choice(
            n_a, count if count >= _LEAST_UNBLOCKED and not self.files.b.extract else 0, replace=False
        )
        return KeyedRecords((blocks.block_of[a], blocks.block_of_b), (a, np.arange(len(blocks.rows_b))))

    def wide_passes(self, budget: float) -> list[Combination]:
        return cover(self.supposed_links(), affordable(self.columns, self.size, budget), budget)

    def own_search(self, n_records: int) -> tuple[Blocks, list[list[Codes]]]:
        """So many records of A, and the codes of the passes that they can afford."""
        blocks = _some(self.blocks, n_records, len(self.blocks.rows_b))
        passes = self.wide_passes(_TRIAL_PAIRS * self.blocks.n_pairs / blocks.n_pairs)
        return blocks, [[self.codes[key] for key in keys] for keys in passes]

    def found_links(self, spec: Spec, blocks: Blocks, passes: list[list[Codes]]) -> tuple[KeyedLinks, float]:
        """And an estimate of how many more there are that none of them stands for."""
        none = KeyedLinks(np.zeros((len(self.keys), 0), bool), np.zeros(0)), 0.0
        if not blocks.n_pairs:
            return none
        if (side := spec.repeating) is not None:
            blocks = blocks.with_repeats(Repeats(side, np.arange(len(self.files[side]))))
        with ThreadPoolExecutor(usable_cores()) as pool:
            keyed = [self._unblocked(blocks), *pool.map(lambda codes: keyed_records(blocks, codes), passes)]
        if not any(n_equal_pairs(records.keys) for records in keyed):
            return none
        fields = [make_field(self.files, field, spec.priors) for field in spec.compare]
        compared = prepare(find_candidates(blocks, keyed, usable_cores()), fields, threads=usable_cores())
        a, b, probability = Draws(run_chain(Model.build(compared), _TRIAL, 0).stretches, _TRIAL.n_draws).probabilities()
        links = KeyedLinks(np.array([share_key(codes, (a, b)) for codes in self.codes]), probability)
        is_found = np.array([np.all([share_key(codes, (a, b)) for codes in keys], axis=0) for keys in passes])
        if n_unblocked := len(keyed[0].positions[0]):
            stands_for = np.where(is_found.any(axis=0), 1, len(blocks.rows_a) / n_unblocked)
            return links._replace(weight=probability * stands_for), 0.0
        return links, unseen_links(is_found, probability)

    def _count(self, keys: Combination) -> int:
        keyed, weights = self.keyed(keys, self.blocks), self.blocks.weights_b
        return n_equal_pairs(keyed.keys, None if weights is None else weights[keyed.positions[1]])

    def counted_cover(self, links: KeyedLinks, budget: int) -> tuple[list[Combination], dict[Combination, float]]:
        """The passes, and the pairs of all that were considered. The chosen ones' are counted in all the rows."""
        sizes, counted = affordable(self.columns, self.size, budget), set[Combination]()
        while True:  # an estimate may have been too low
            passes = cover(links, sizes, budget)
            new = [keys for keys in passes if keys not in counted]
            with ThreadPoolExecutor(usable_cores()) as pool:
                sizes |= zip(new, pool.map(self._count, new), strict=True)
            counted |= set(new)
            if sum(sizes[keys] for keys in passes) <= budget:
                return [keys for keys in passes if sizes[keys]], sizes


def wide_passes(files: Files, parts: Sequence[Comparison], budget: float) -> list[list[PassKey]]:
    """Those that allow for errors in any column, within this budget of pairs."""
    trial = _Pilot(files, parts, make_blocks(files, []))
    return [[trial.keys[key] for key in keys] for keys in trial.wide_passes(budget)]


def choose_passes(
    files: Files, spec: Spec, blocks: Blocks, budgets: Sequence[int], search: Search | None
) -> ChosenPasses:
    """Within the first budget of pairs that loses few links, or the last. None if no columns are fine enough."""
    trial, n_a = _Pilot(files, spec.parts, blocks), len(blocks.rows_a)
    if search:
        sought = blocks.only(in_a=np.isin(blocks.rows_a, search.rows_a))
        searched, wide, n_records = replace(sought, row_weights_b=files.b.weights), search.passes, len(search.rows_a)
    else:
        n_records = min(int(np.clip(n_a * _TRIAL_PAIRS / (_WIDER * budgets[0]), *_TRIAL_RECORDS)), n_a)
        searched, wide = trial.own_search(n_records)
    (found, unseen), supposed = trial.found_links(spec, searched, wide), trial.supposed_links()
    n_links, missed = found.weight.sum(), None
    for budget in budgets:
        passes, sizes = trial.counted_cover(found.beside(supposed) if n_links >= _LEAST_LINKS else supposed, budget)
        if n_links >= _LEAST_LINKS:
            missed = (n_links * missed_share(found, supposed, sizes, budget) + unseen + 1) / (n_links + unseen + 1)
        if missed is None or missed < BAD_LOSS:
            break
    chosen = [[trial.keys[key] for key in keys] for keys in passes]
    return ChosenPasses(chosen, [int(sizes[keys]) for keys in passes], n_records, round(n_links), missed)
