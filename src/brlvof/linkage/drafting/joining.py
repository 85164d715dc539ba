"""Which comparisons to model together, because different people agree on them together, or links disagree."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Blocks
from brlvof.compare.kinds import Comparison
from brlvof.linkage.drafting.learning.kinds import finer
from brlvof.linkage.drafting.learning.ladders import coarser
from brlvof.linkage.drafting.learning.trial import LEAST_FIELDS, Trial
from brlvof.linkage.drafting.learning.view import View
from brlvof.linkage.heuristics.dependence import (
    TIMES_BY_CHANCE,
    FileCodes,
    dependence_in,
    one_of_each,
    share_items,
    together,
    value_codes,
)
from brlvof.linkage.problem.comparisons import make_blocks
from brlvof.linkage.problem.outside import are_fine
from brlvof.records.files import Files

CORRELATED = 0.1
_JOINT_LEVELS = (64, 256)  # the most that a joint field may have, in small files and in large ones
_LINKS_PER_LEVEL = 50
_MANY_LINKS = 1000
_RANDOM_PAIRS = 50_000
_TIMES, _MORE_PAIRS = 5, 20  # than by chance, among those
_TIMES_WITH_REPEATS = 2.5  # less dependence will do, since a person's own link does not keep a relative from linking
_LEAST_PAIRS = 2000  # that have both values, for a correlation


class Field(NamedTuple):
    parts: list[View]
    fail_together: bool = False  # among links


def _non_links(levels: np.ndarray, most_linked: float) -> np.ndarray:
    """The levels of random pairs, less the ones that agree most, as large a share as could be links."""
    surprise = np.zeros(levels.shape[1])
    for own in levels:
        as_high = np.cumsum(np.bincount(own + 1)[::-1])[::-1]
        surprise -= np.log(as_high[own + 1] / len(own))
    return levels[:, surprise <= np.quantile(surprise, 1 - most_linked)]


def _correlations(levels: np.ndarray) -> np.ndarray:
    known = pd.DataFrame(np.where(levels >= 0, levels, np.nan).T)
    return known.corr(min_periods=_LEAST_PAIRS).abs().fillna(0).to_numpy()


def _near_together(levels: np.ndarray) -> np.ndarray:
    """How many times as often as by chance two fields agree at all, as near places and their heights do; or 0."""
    agrees, known = (levels > 0).astype(float), (levels >= 0).astype(float)
    both, one = agrees @ agrees.T, agrees @ known.T
    by_chance = np.maximum(one * one.T / np.maximum(known @ known.T, 1), 1)
    return np.where((both >= _TIMES * by_chance) & (both >= by_chance + _MORE_PAIRS), both / by_chance, 0)


def _different_people(block: FileCodes, codes: list[FileCodes], per_person: float) -> np.ndarray:
    """A record each of some people, in a file that repeats them.

    A record with errors would pass for a relative. So only those count that recur, more often than errors would, and
    of two that differ in just one field, the commoner.
    """
    group, rows = together([block, *codes]), one_of_each([block, *codes])
    copies = np.bincount(group)[group[rows]]
    rows = rows[np.argsort(-copies, kind="stable")[: (copies >= max(2, per_person / 4)).sum()]]
    for others in itertools.combinations(codes, len(codes) - 1) if len(rows) else ():
        rows = rows[np.unique(together([block[rows], *(column[rows] for column in others)]), return_index=True)[1]]
    return rows


def _within_files(files: Files, blocks: Blocks, compares: Sequence[Comparison], trial: Trial) -> np.ndarray:
    """The greater of the two files' `dependence`. It finds households, which are too rare among random pairs."""
    ratio = np.zeros((len(compares), len(compares)))
    times = TIMES_BY_CHANCE if trial.repeating is None else _TIMES_WITH_REPEATS
    for side, (rows, block) in enumerate(((blocks.rows_a, blocks.block_of), (blocks.rows_b, blocks.block_of_b))):
        is_typical = files[side].is_typical[rows]
        rows, block = rows[is_typical], block[is_typical]
        if not len(rows):
            continue
        codes = [value_codes(files, part, side)[rows] for part in compares]
        once = (
            _different_people(block, codes, trial.per_person)
            if side == trial.repeating
            else one_of_each([block, *codes])
        )
        block, codes = block[once], [column[once] for column in codes]
        for i, j in itertools.combinations(range(len(compares)), 2):
            if not share_items(compares[i], compares[j], side):
                ratio[i, j] = max(ratio[i, j], dependence_in(files[side], block, codes[i], codes[j], times))
    return ratio


def _fitted_into(
    files: Files, trial: Trial, parts: dict[int, View], most_levels: float, may_coarsen: bool
) -> dict[int, View]:
    """These parts with few enough levels together, at the least loss. Empty if that cannot be done."""

    def n_levels(view: View) -> int:
        return len(view.compare.comparator(files).labels)

    def loss(view: View, simpler: View) -> float:
        """For the levels that it saves."""
        before, after = (trial.weight @ trial.risk([own]) + 1 for own in (view, simpler))
        return (max(np.log(after / before), 0) + 0.01) / np.log(max(n_levels(view) / n_levels(simpler), 1.01))

    while math.prod(map(n_levels, parts.values())) > most_levels:
        options = [(k, simpler) for k, view in parts.items() if may_coarsen for simpler in coarser(trial, view)]
        if not options:
            return {}
        parts = parts | dict([min(options, key=lambda option: loss(parts[option[0]], option[1]))])
    return parts


def group_correlated(files: Files, blocks: Blocks, trial: Trial, views: list[View]) -> list[Field]:
    """The most correlated are joined first, then those that households share, while the levels are few enough.

    For the latter, and for those that go wrong together, a coarser comparison does less harm than counting them twice.
    A joint field's m can be learnt only from the other fields, so they must by themselves come near to singling out a
    record.
    """
    if are_fine(blocks):  # too few non-links to go by
        blocks = make_blocks(files, [])
    rows = blocks.rows(*blocks.random_pairs(_RANDOM_PAIRS, np.random.default_rng(0)))
    comparators = [view.compare.comparator(files) for view in views]
    levels = np.array([np.append(own.usual_levels, -1)[own.levels(*rows)] for own in comparators])
    most_links = blocks.max_links if trial.repeating is None else len((blocks.rows_a, blocks.rows_b)[trial.repeating])
    unlinked = _non_links(levels, most_links / blocks.n_pairs)
    correlation = _correlations(unlinked)
    in_files = _within_files(files, blocks, [view.compare for view in views], trial)
    ratio = np.maximum(in_files, _near_together(unlinked))
    agreeing = [np.mean(levels[k] == comparator.usual_levels[-1]) for k, comparator in enumerate(comparators)]
    bits = -np.log2(np.maximum(agreeing, 1 / _RANDOM_PAIRS)) * (levels >= 0).mean(axis=1)
    least_bits = 0.75 * np.log2(blocks.n_pairs / most_links)
    most_levels = np.clip(blocks.max_links / _LINKS_PER_LEVEL, *_JOINT_LEVELS)

    errors = trial.errors_together(views)
    strength = np.maximum(np.where(correlation >= CORRELATED, correlation, 0), errors)
    dependent = [pair for pair in itertools.combinations(range(len(views)), 2) if strength[pair] or ratio[pair]]
    groups, parts = [{k} for k in range(len(views))], dict(enumerate(views))
    for pair in sorted(dependent, key=lambda pair: (-strength[pair], -ratio[pair])):
        merged, may_coarsen = groups[pair[0]] | groups[pair[1]], bool(ratio[pair] or errors[pair])
        if (
            len(set(map(frozenset, groups))) > LEAST_FIELDS
            and bits.sum() - bits[list(merged)].sum() >= least_bits
            and (fitted := _fitted_into(files, trial, {k: parts[k] for k in merged}, most_levels, may_coarsen))
        ):
            parts |= fitted
            groups = [merged if k in merged else group for k, group in enumerate(groups)]
    if blocks.max_links >= _MANY_LINKS:
        parts |= {k: replace(parts[k], compare=finer(parts[k].compare)) for k in parts if len(groups[k]) == 1}
    members = [sorted(group) for k, group in enumerate(groups) if k == min(group)]
    return [Field([parts[k] for k in own], bool(errors[np.ix_(own, own)].any())) for own in members]
