"""The sampler for a file that repeats people, against the exact posterior."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from enumeration import dense, distances, log_copying, posterior
from test_enumeration import PAIR_ERROR, PRIORS, TOTAL_VARIATION, from_matrix, listed, make_terms

from brlvof.compare.blocks import Blocks, Repeats
from brlvof.model.agreement import AgreementField
from brlvof.model.terms import Term
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.chain import Model, Settings, prepare, run_chain
from brlvof.sampler.links import shortlists

LAYOUTS = {  # the blocks of the records, and of the persons
    "one block": ([0, 0, 0, 0], [0, 0]),
    "more persons": ([0, 0, 0], [0, 0, 0, 0]),
    "one person": ([0] * 7, [0]),
    "blocks": ([1, 0, 1, 0, 1, 7], [0, 1, 0, 5]),
    "fine blocks": ([0, 1, 2, 3, 3], [3, 2, 1, 0]),
    "long rows": ([0, 0], [0] * 200),  # of which a rule forbids nearly all
}
ROOM = {"all listed": 9, "one listed": 1}


def in_rows(variable, rows, side):
    """For a file in which record k is a copy of rows[k], and which is on this side."""
    if callable(function := variable.values):
        return replace(variable, values=lambda *pair: function(rows[pair[side]], pair[1 - side]))
    if variable.side == IN_A:
        return replace(variable, side=side, values=variable.values[rows])
    return replace(variable, side=1 - side)


def in_bands(comparator):
    """Every level but the first is full agreement, as with frequencies."""
    return replace(comparator, like=(0, 1, 1)[: len(comparator.labels)])


@cache
def problem(layout, kind, side, missing=True, passes=None, copies=()):
    """The model also has these `copies` of some records, which are tied to them."""
    keys, persons = map(np.array, LAYOUTS[layout])
    shape, rng = (len(keys), len(persons)), np.random.default_rng(11)
    fields = [
        (rng.integers(-missing, size, shape), np.linspace(0.7, 4, size), np.linspace(4, 0.7, size)) for size in (2, 3)
    ]
    terms = make_terms(kind, rng, *shape, missing)
    allowed, found = rng.random(shape) < min(0.85, 10 / len(persons)), rng.random(shape) < (passes or 1)
    offsets = rng.normal(size=3)
    forbidden = set(zip(*np.nonzero(~(allowed & found)), strict=True))
    last = fields[1][0]

    rows = np.append(np.arange(len(keys)), copies).astype(int)
    sizes = np.minimum(np.bincount(rows), 16)

    def log_extra(partners):
        of_offsets = sum(offsets[last[i, j]] for i, j in enumerate(partners) if j >= 0 and last[i, j] >= 0)
        return of_offsets + log_copying(partners, sizes, fields, tops=(1, 1))

    exact = posterior(keys, persons, fields, terms, PRIORS, forbidden, log_extra, sizes)

    def turned(matrix):
        return matrix[rows] if side == IN_A else matrix[rows].T

    blocks = Blocks.from_keys(*(keys[rows], persons)[:: 1 - 2 * side]).with_repeats(Repeats(side, rows))
    compared = prepare(
        listed(blocks, turned(found)) if passes else blocks,
        [AgreementField((in_bands(from_matrix(turned(levels), len(m))),), m, u) for levels, m, u in fields],
        rules=[from_matrix(turned(allowed.astype(int)), 2)],
    )
    compared.agreement.pattern_offset[:] += np.append(offsets, 0)[compared.agreement.pattern_levels[:, 1] - 2]
    terms = [
        Term(
            in_rows(t.outcome, rows, side), tuple(in_rows(v, rows, side) for v in t.predictors), t.family, t.independent
        )
        for t in terms
    ]
    return exact, Model.build(compared, terms, PRIORS)


def check(exact, model, algorithm="fast"):
    settings = Settings(100 + 300_000, 100, 3, algorithm)
    chain, (side, representative) = run_chain(model, settings, 1), model.comparisons.blocks.repeats
    a, b, first, last = chain.stretches
    draws = dense((a, b, first, last) if side == IN_A else (b, a, first, last), len(representative), settings.n_draws)
    assert (draws == draws[:, representative]).all()
    assert ((draws >= 0).sum(axis=1) == chain.n_links[settings.kept]).all()
    assert [len(set(draw) - {-1}) for draw in draws[:500]] == chain.of_persons[settings.kept, 0][:500].tolist()
    total_variation, pair_error = distances(exact, draws[:, : len(next(iter(exact)))])
    assert total_variation < TOTAL_VARIATION
    assert pair_error < PAIR_ERROR


@pytest.fixture(params=ROOM)
def room(request, monkeypatch):
    """So little that the proposals from outside the shortlists are put to the test."""
    monkeypatch.setattr(shortlists, "LEAST_ROOM", ROOM[request.param])
    monkeypatch.setattr(shortlists, "SPARE_ROOM", 0)


@pytest.mark.parametrize(("layout", "side"), list(zip(LAYOUTS, [IN_A, IN_B] * 3, strict=True)))
def test_fields_rules_and_offsets(layout, side, room):
    check(*problem(layout, "brl", side))


@pytest.mark.parametrize("side", [IN_A, IN_B])
@pytest.mark.parametrize(("layout", "passes"), [("one block", None), ("blocks", 0.7)])
def test_normal_terms_with_passes_and_ties(layout, passes, side, room):
    check(*problem(layout, "two terms", side, passes=passes, copies=(2, 0, 2)))


@pytest.mark.parametrize("copies", [(0, 1, 1, 1, 3, 3), (1,) * 20], ids=["small groups", "a group beyond the largest"])
@pytest.mark.parametrize("layout", ["one block", "fine blocks"])
def test_ties(layout, copies, room):
    check(*problem(layout, "brl", IN_B, copies=copies))


def test_weighing_every_pair():
    check(*problem("blocks", "brlvof", IN_B), "every_pair")


def test_parameters_that_are_not_drawn_in_every_sweep():
    exact, model = problem("one block", "brlvof", IN_B)
    check(exact, replace(model, terms_every=3))


@pytest.mark.long
@pytest.mark.parametrize(("layout", "side", "passes"), [("one block", IN_A, None), ("blocks", IN_B, 0.7)])
@pytest.mark.parametrize(
    "kind", ["pair outcome", "pair predictor", "bernoulli", "poisson", "student", "ordinal", "pair ordinal", "hazard"]
)
def test_other_terms(kind, layout, side, passes, monkeypatch):
    monkeypatch.setattr(shortlists, "LEAST_ROOM", 1)
    monkeypatch.setattr(shortlists, "SPARE_ROOM", 0)
    check(*problem(layout, kind, side, passes=passes, copies=(1,)))


def test_the_tolerances_see_a_term():
    with pytest.raises(AssertionError):
        check(problem("one block", "two terms", IN_B)[0], problem("one block", "brl", IN_B)[1])
