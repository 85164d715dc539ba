"""Fixed links under the updates that tests/linkage/problem/test_known.py cannot reach with small files."""

from dataclasses import replace

import numpy as np
import pytest
from enumeration import posterior
from test_enumeration import PRIORS, as_if_large, check, from_matrix, listed, make_terms

from brlvof.compare.blocks import Blocks
from brlvof.model.agreement import AgreementField
from brlvof.sampler.chain import Model, prepare
from brlvof.sampler.moves.slow_levels import SlowLevels

KEYS = np.array([0, 0, 0, 0, 1, 1]), np.array([0, 0, 0, 1, 1])
FIXED = np.array([1, 4]), np.array([2, 3])


def problem(kind, passes):
    rng, shape = np.random.default_rng(3), (6, 5)
    fields = [(rng.integers(-1, n, shape), np.linspace(0.7, 4, n), np.linspace(4, 0.7, n)) for n in (2, 3)]
    terms, found, allowed = make_terms(kind, rng, *shape, False), rng.random(shape) < 0.8, np.ones(shape, int)
    allowed[FIXED[0]] = allowed[:, FIXED[1]] = 0
    found[FIXED] = allowed[FIXED] = 1
    exact = posterior(*KEYS, fields, terms, PRIORS, set(zip(*np.nonzero(~found), strict=True)) if passes else ())
    exact = {partners: p for partners, p in exact.items() if (np.array(partners)[FIXED[0]] == FIXED[1]).all()}
    blocks = replace(Blocks.from_keys(*KEYS), fixed=FIXED)
    compared = prepare(
        listed(blocks, found) if passes else blocks,
        [AgreementField((from_matrix(levels, len(m)),), m, u) for levels, m, u in fields],
        rules=[from_matrix(allowed, 2)],
    )
    return {partners: p / sum(exact.values()) for partners, p in exact.items()}, Model.build(compared, terms, PRIORS)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["pair outcome", "bernoulli", "ordinal", "student in B"])
@pytest.mark.parametrize("is_large", [False, True])
def test_fixed_links_count_in_every_family(kind, is_large):
    exact, model = problem(kind, passes=is_large)
    check(exact, as_if_large(model, 2) if is_large else model, "exchange")


def test_the_move_of_weak_links_leaves_them_alone(monkeypatch):
    start = SlowLevels.start

    def eager(*arguments):
        slow = start(*arguments)
        slow.levels["chance"][:-1] = 1.0
        return slow

    monkeypatch.setattr(SlowLevels, "start", eager)
    monkeypatch.setattr("brlvof.sampler.chain._ARRIVAL", 10**9)  # so that tuning never takes the move away
    check(*problem("brl", passes=False), "fast")
