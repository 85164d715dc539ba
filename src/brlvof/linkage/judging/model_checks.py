"""Warnings that a model will count as evidence of a link what is none.

A model's ratio f_M / f_U should average 1 over the non-links, also over those that agree on the fields. It does not if
f_U has the wrong shape, or if those pairs are alike in the model's variables because they agree.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.linking_fields import field_pairs
from brlvof.model.families import family_named
from brlvof.model.families.base import FittedTerm
from brlvof.model.packing import class_sizes
from brlvof.model.terms import M, Term, U
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.files import SUFFIXES, Files
from brlvof.records.sides import IN_A, IN_B, IN_PAIR
from brlvof.sampler.chain import Chain, Settings

MOST_KURTOSIS = 6.0  # in excess of the normal's
MOST_COUNTED_TWICE = 0.03  # the share of false links times their correlation; the overlap moves by a little more
_MOST_RECORDS = 50_000  # of each file, in the check of the fields
_MOST_GROUPS = 30  # of a field's values


def _standardised(values: np.ndarray) -> np.ndarray:
    known = values[~np.isnan(values)]
    return (values - known.mean()) / (known.std() or 1.0) if len(known) else values


def _residuals(term: Term) -> np.ndarray:
    """Of each record's outcome, given the predictors in its own file. They are standardised, and 0 if those fit it."""
    y = _standardised(np.asarray(term.outcome.values, float))
    beside = [_standardised(np.asarray(v.values, float)) for v in term.predictors if v.side == term.outcome.side]
    x = np.column_stack([np.ones(len(y)), *beside])
    known = ~np.isnan(y + x.sum(axis=1))
    return _standardised((y - x @ np.linalg.lstsq(x[known], y[known])[0]).round(9))


def shape_doubts(problem: Problem) -> Iterator[str]:
    """From the input alone. Among non-links the other file predicts nothing, so f_U must fit what is left."""
    for term in problem.terms:
        family = family_named(term.family)
        if not family.on_residuals:
            continue
        whatever_the_fit = FittedTerm(term.outcome.name, problem.commonest_share(term), 1.0, 1.0, least_sigma=0.0)
        if of_heaps := list(family.doubts(whatever_the_fit)):
            yield from of_heaps
        elif term.family == "normal" and term.outcome.side != IN_PAIR:
            residuals = _residuals(term)
            residuals = residuals[~np.isnan(residuals)]
            if len(residuals) and (kurtosis := np.mean(residuals**4) - 3) > MOST_KURTOSIS:
                yield (
                    f"A normal model fits '{term.outcome.name}' badly: its tails are too long (an excess kurtosis of "
                    f"{kurtosis:,.0f}, and a value {np.abs(residuals).max():.0f} SDs from the mean). Its unusual "
                    "values can outweigh the fields, and move the overlap far up or down. Use family ordinal, or "
                    "'models: auto'."
                )


def _groups(files: Files, names: tuple[str, str], rows: list[slice]) -> list[np.ndarray]:
    """For each file's records, a number that equal values share, or near ones; -1 for a rare or missing value."""
    a, b = (files[side].for_export(names[side])[rows[side]] for side in (IN_A, IN_B))
    both = pd.concat([a, b], ignore_index=True)
    if both.dtype.kind in "fiM" and both.nunique() > _MOST_GROUPS:
        both = np.ceil(both.rank(pct=True) * _MOST_GROUPS)
    common = pd.Index(both.value_counts().index[:_MOST_GROUPS].to_list())
    return np.split(common.get_indexer(both), [len(a)])


def _shared_correlation(groups: list[np.ndarray], values: list[np.ndarray]) -> float:
    """The size of two variables' correlation over the pairs in one group; 0 if chance or the links could explain it."""
    sizes, means = [], []
    for group, of_file in zip(groups, values, strict=True):
        known = (group >= 0) & ~np.isnan(of_file)
        sizes.append(np.bincount(group[known], minlength=_MOST_GROUPS))
        means.append(np.bincount(group[known], of_file[known], _MOST_GROUPS) / sizes[-1].clip(1))
    if not (n_pairs := sizes[0] @ sizes[1]):
        return 0.0
    weights = sizes[0] * sizes[1] / n_pairs
    size = abs(weights @ (means[0] * means[1]))
    variance = weights**2 @ (means[0] ** 2 / sizes[1].clip(1) + means[1] ** 2 / sizes[0].clip(1))
    return float(size) if size > np.minimum(*sizes).sum() / n_pairs + 2 * variance**0.5 else 0.0


def _unmodelled_fields(problem: Problem, term: Term) -> list[tuple[str, str]]:
    """Non-links are pairs within blocks, so an f_U with all the predictors allows for what the blocks share."""
    files, sizes = problem.files, class_sizes(term)
    blocks = [key.column for key in problem.spec.block if not key.faulty] if sizes[U] == sizes[M] else []
    allowed_for = {(files.a.find(column.a), files.b.find(column.b)) for column in blocks}
    return [names for names in field_pairs(files, problem.spec) if names not in allowed_for]


def double_count_doubts(
    problem: Problem, chains: Sequence[Chain], settings: Settings, pairs: PairProbabilities
) -> Iterator[str]:
    """A field that predicts both sides of a model makes false links fit it. That matters as far as links are false."""
    files, false_share = problem.files, pairs.false_share
    if false_share < MOST_COUNTED_TWICE:
        return
    rows = [slice(None, None, 1 + len(files[side]) // _MOST_RECORDS) for side in (IN_A, IN_B)]
    for t, term in enumerate(problem.terms):
        if (side := term.outcome.side) == IN_PAIR:
            continue
        slopes = np.mean([chain.coefficients[t][settings.kept, M, 1:].mean(axis=0) for chain in chains], axis=0)
        parts = [
            slope * np.asarray(v.values) for slope, v in zip(slopes, term.ordered, strict=True) if v.side == 1 - side
        ]
        if not parts:
            continue
        by_side = {side: _residuals(term), 1 - side: _standardised(np.sum(parts, axis=0))}
        values = [by_side[file][rows[file]] for file in (IN_A, IN_B)]
        shared = {
            names: _shared_correlation(_groups(files, names, rows), values)
            for names in _unmodelled_fields(problem, term)
        }
        if false_share * sum(shared.values()) > MOST_COUNTED_TWICE:
            names = max(shared, key=shared.__getitem__)
            column = names[side] + (SUFFIXES[side] if files[1 - side].matches(names[side]) else "")
            yield (
                f"In the model for '{term.outcome.name}', the linking field '{names[side]}' predicts both the outcome "
                f"and the other file's predictors (a correlation of {shared[names]:.2f} between records that agree on "
                f"it). Its agreement then counts twice, which moves the overlap. Add '{column}' to the model's "
                "predictors, or use 'models: auto'."
            )
