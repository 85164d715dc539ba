"""Warnings that the new files are unlike those of the saved result, whose parameters would then mislead."""

from collections.abc import Iterator

import numpy as np

from brlvof.errors import quoted
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.carried import carried_by_level, level_counts, named_fields
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.records.files import Files

_RECORDS_PER_VALUE = 50  # in a column whose every value the saved file can be expected to have met
_LEAST_LINKS = 10
_GREAT_DRIFT, _CLEAR_DRIFT = 0.15, 4  # in the share of links that agree in full; and in standard errors


def new_values(problem: Problem, saved: Files) -> Iterator[str]:
    """For a batch, in which a change of coding cannot be seen from the two files themselves."""
    for side, column in linking_fields(problem.files, problem.spec):
        table, before = problem.files[side], saved[side]
        if len(before.matches(column)) != 1:
            continue
        with saved.new_warnings():
            (codes, met), values = before.coded_text(column), table.text(column)
        if np.bincount(codes + 1, minlength=2)[1:].min() < _RECORDS_PER_VALUE:
            continue
        if new := sorted(set(values) - {None, *met}):
            yield (
                f"{table.name} has {quoted(new[0])} in '{column}', which the saved result's file never had. If it is "
                "coded differently, set 'recode'."
            )


def unlearnt_fields(problem: Problem) -> Iterator[str]:
    """For a batch."""
    carried, fields = problem.spec.priors.carried, named_fields(problem.fields)
    counts = {name: carried_by_level(field, name, carried) for name, field in fields.items()}
    if lacking := [name for name, found in counts.items() if found is None or found[0].sum() < _LEAST_LINKS]:
        yield (
            f"The saved result has too few links with the levels of {', '.join(map(quoted, lacking))}, and the batch "
            "is too small to learn them from. Their weights may be far off."
        )


def drift(problem: Problem, fitted: FittedLinkage) -> Iterator[str]:
    a, b, probability = fitted.probabilities.compared_in(problem.blocks)
    for name, field in named_fields(problem.fields).items():
        if (counts := carried_by_level(field, name, problem.spec.priors.carried)) is None:
            continue
        is_full = np.ravel(np.prod(np.meshgrid(*(part.ranks == 1 for part in field.parts), indexing="ij"), axis=0))
        before, now = counts[0], level_counts(field, (a, b), probability)
        if not _LEAST_LINKS <= now.sum() <= before.sum():  # with more, the new links outweigh the prior
            continue
        then, share, pooled = (links @ is_full / links.sum() for links in (before, now, before + now))
        error = np.sqrt(pooled * (1 - pooled) * (1 / before.sum() + 1 / now.sum()))
        if abs(share - then) > max(_GREAT_DRIFT, _CLEAR_DRIFT * error):
            yield (
                f"{share:.0%} of the links agree in full on '{name}', against {then:.0%} of the saved ones, whose "
                "parameters may not suit these files. Check how it is written, or link without 'start_from'."
            )
