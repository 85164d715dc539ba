"""The kernels know only an A that repeats people. This turns a problem in which B does, and turns its draws back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.model.agreement import Agreement, LevelName
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.state.index import PairIndex, bare_index
from brlvof.sampler.state.stretches import Stretches

_IMPOSSIBLE = 1e-100  # a Dirichlet parameter below this stands for 0


class Oriented(NamedTuple):
    """With the file that repeats as A."""

    index: PairIndex  # type: ignore[assignment]
    n_tied: np.ndarray  # as in Persons
    is_top: np.ndarray  # as in Persons
    is_of_person: np.ndarray  # as in Shortlists


def _transposed_terms(terms: Sequence[Term]) -> list[Term]:
    @cache  # terms that share a variable must still do so
    def transposed(variable: Variable) -> Variable:
        if callable(function := variable.values):
            return replace(variable, values=lambda b, a: function(a, b))
        return replace(variable, side=1 - variable.side)

    return [replace(t, outcome=transposed(t.outcome), predictors=tuple(map(transposed, t.predictors))) for t in terms]


def top_levels(agreement: Agreement, names: Sequence[LevelName]) -> np.ndarray:
    """Passing a rule that no link can break is not agreement."""
    starts = agreement.level_start
    is_strict = np.repeat(agreement.prior_m[starts[:-1]] < _IMPOSSIBLE, np.diff(starts))
    return np.append(np.array([name.rank == 1 for name in names]) & ~is_strict, False)


def oriented(
    candidates: Candidates, pattern: np.ndarray, is_top: np.ndarray, terms: Sequence[Term]
) -> tuple[Oriented, Candidates, Sequence[Term]]:
    """With the candidates and the terms, turned likewise."""
    repeats = candidates.blocks.repeats
    assert repeats
    if repeats.side == IN_B:
        (candidates, pattern), terms = candidates.transposed(pattern), _transposed_terms(terms)
    n_tied = np.bincount(repeats.representative)[candidates.blocks.rows_a]
    is_of_person = np.array([term.family == "partner" and term.outcome.side == IN_B for term in terms], bool)
    return Oriented(bare_index(candidates, pattern), n_tied, is_top, is_of_person), candidates, terms


def in_files(stretches: Stretches, blocks: Blocks) -> Stretches:
    """From the kernels' positions to the rows of A and B, where each tied record has its representative's links."""
    repeats = blocks.repeats
    assert repeats
    rows_repeating, rows_persons = (blocks.rows_a, blocks.rows_b)[:: 1 if repeats.side == IN_A else -1]
    source, records = repeats.tied_to(rows_repeating[stretches.a])
    a, b = (records, rows_persons[stretches.b[source]])[:: 1 if repeats.side == IN_A else -1]
    return Stretches(a.astype(np.int32), b.astype(np.int32), stretches.first[source], stretches.last[source])
