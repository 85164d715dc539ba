"""Terms in large files, whose parameters are drawn in only some sweeps, with a mass from a sample of the rows."""

import numpy as np
import pytest

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.comparators import nested
from brlvof.model.agreement import AgreementField
from brlvof.model.terms import M, Term, Variable
from brlvof.posterior.diagnostics import effective_size
from brlvof.records.sides import IN_A, IN_B, pair_keys
from brlvof.sampler.chain import MANY_RECORDS, Model, Settings, prepare, run_chain


@pytest.mark.parametrize("family", ["normal", pytest.param("student", marks=pytest.mark.long)])
def test_every_coefficient_is_found_and_mixes_even_that_of_a_rare_predictor(family):
    rows, rng = np.arange(2 * MANY_RECORDS), np.random.default_rng(0)
    x, is_rare = rng.normal(size=len(rows)), 1.0 * (rows % 2500 == 1)
    y = 0.5 * x + 2 * is_rare + rng.normal(size=len(rows))
    candidates = Candidates.of_keys(Blocks.single(len(rows), len(rows)), pair_keys(rows, rows))
    compared = prepare(candidates, [AgreementField((nested("id", ["differ", "equal"], [(rows, rows)]),))] * 2)
    term = Term(Variable("y", IN_A, y), (Variable("x", IN_B, x), Variable("rare", IN_B, is_rare)), family)
    model = Model.build(compared, [term])
    assert model.terms_every == 4

    coefficients = run_chain(model, Settings(900, 100, 400), 1).coefficients[0][102:, M]
    draws = coefficients[::4]
    assert (np.repeat(draws, 4, axis=0)[: len(coefficients)] == coefficients).all()
    assert (np.abs(draws.mean(axis=0) - [0, 0.5, 2]) < 4 * draws.std(axis=0)).all()
    assert min(effective_size(values) for values in draws.T) > 0.4 * len(draws)
