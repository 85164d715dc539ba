"""A chain can be stopped, saved, restored and lengthened, and its draws stay those of one run."""

import io
from dataclasses import replace

import numpy as np
import pytest
import yaml
from enumeration import dense
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES

from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.sampler.builds import Build
from brlvof.sampler.chain import Settings, advance, finish, lengthen, run_chain, start
from brlvof.sampler.runner import run_chains
from brlvof.sampler.saving import model_digest, restore, save
from brlvof.sampler.state.history import KeptLinks
from brlvof.sampler.state.start import GivenStart
from brlvof.sampler.state.stretches import Stretches

WEAK = {"compare": [{"column": {"a": "sex", "b": "gender"}}, {"column": "dob", "kind": "date"}, "zip"]}
PASSES = {"block": [], "passes": [["zip"], [{"column": "dob", "length": 4}]]}
GAP = {"derive": [{"name": "gap", "kind": "difference", "a": "score", "b": "visits"}]}
COUNTS = {"models": [{"formula": "visits ~ score", "family": "poisson"}, "gap ~ conditions"]}
SAFE = {
    "models": [{"formula": "gap ~ conditions", "family": "ordinal"}, {"formula": "score ~ visits", "family": "student"}]
}
REPEATS = {  # with so few values that many records are tied
    "b": yaml.safe_load((EXAMPLES / "spec.yaml").read_text())["b"] | {"repeats": True},
    "compare": [WEAK["compare"][0], "zip"],
}
CASES = {
    "no terms": (Build.COMMON, "fast", {"models": []}),
    "a faulty block": (Build.COMMON, "fast", {"block": [{"column": "state", "faulty": True}]}),
    "passes and a term": (Build.COMMON, "fast", PASSES),
    "passes": (Build.PASSES, "fast", PASSES | {"models": []}),
    "large, with a term": (Build.PASSES, "fast", PASSES),
    "large, with ordinal and student": (Build.FREE_PARAMETERS, "fast", PASSES | GAP | SAFE),
    "counts": (Build.GENERAL, "fast", GAP | COUNTS),
    "metropolis": (Build.GENERAL, "metropolis", PASSES | {"models": []}),
    "every pair": (Build.GENERAL, "every_pair", PASSES),
    "ordinal and student": (Build.FREE_PARAMETERS, "fast", GAP | SAFE),
    "repeats": (Build.REPEATS, "fast", REPEATS),
    "repeats, with passes": (Build.REPEATS, "fast", REPEATS | PASSES | {"models": []}),
}
QUICK = Build.COMMON, Build.PASSES, Build.REPEATS


def model_of(keys):
    spec = yaml.safe_load((EXAMPLES / "spec.yaml").read_text()) | WEAK | keys
    return Problem.read(Spec.model_validate(spec), EXAMPLES).model()


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[] if CASES[name][0] in QUICK else pytest.mark.long) for name in CASES],
)
def case(request):
    build, algorithm, keys = CASES[request.param]
    with pytest.MonkeyPatch.context() as patch:
        if request.param.startswith("large"):
            patch.setattr("brlvof.sampler.chain.MANY_RECORDS", 1)
        model, settings = model_of(keys), Settings(130, 70, 2, algorithm, exchange=True)
    assert model.needed_build(settings) is build
    return model, settings


def as_bytes(chain):
    arrays = *chain.stretches, chain.n_links, chain.probability, chain.replacement_rate, chain.sigma, chain.of_persons
    return [(values.dtype, values.shape, values.tobytes()) for values in (*arrays, *chain.coefficients, *chain.shape)]


def through_a_file(chain):
    file = io.BytesIO()
    np.savez(file, **save(chain))
    file.seek(0)
    return restore(chain.model, chain.settings, dict(np.load(file, allow_pickle=False)))


def in_pieces(chain, sizes):
    for size in sizes:
        advance(chain, size)
        finish(chain)
        chain = through_a_file(chain)
    assert chain.sweeps_left == 0
    return finish(chain)


@pytest.mark.parametrize("sizes", [[0, *[1] * 130], [3, 33, 0, 35, 20, 1000]], ids=["each sweep", "uneven"])
def test_any_division_with_saves_between_gives_the_draws_of_one_run(case, sizes):
    assert as_bytes(in_pieces(start(*case, 1), sizes)) == as_bytes(run_chain(*case, 1))


def test_a_given_start_is_remembered():
    model, settings = model_of({}), Settings(50, 20, overrelax=False)
    earlier = run_chain(model, Settings(60, 59), 2)
    first = GivenStart(earlier.stretches[:2], earlier.probability[-1], [earlier.coefficients[0][-1]], earlier.sigma[-1])
    pieces = in_pieces(start(model, settings, 1, first), [0, 1, 4, 45])
    assert as_bytes(pieces) == as_bytes(run_chain(model, settings, 1, first))


@pytest.mark.parametrize(
    "steps", [[(150, 70, 2)], [(160, 76, 6), (200, 82, 12)], [(200, 140, 2)]], ids=["longer", "thinner", "all dropped"]
)
def test_a_lengthened_chain_is_the_one_that_its_final_settings_give(case, steps):
    model, settings = case
    chain = start(model, settings, 1)
    for step in steps:
        advance(chain, chain.sweeps_left)
        chain = lengthen(chain, *step)
    iterations, burn_in, thin = steps[-1]
    final = replace(settings, iterations=iterations, burn_in=burn_in, thin=thin, tuning=70)
    assert chain.settings == final
    assert as_bytes(in_pieces(chain, [7, 1000])) == as_bytes(run_chain(model, final, 1))


@pytest.mark.parametrize("step", [(90, 20, 2), (200, 18, 2), (200, 21, 2), (200, 20, 3)])
def test_a_chain_cannot_take_back_a_sweep_that_it_has_dropped(step):
    with pytest.raises(ValueError, match="can only grow"):
        lengthen(start(model_of({}), Settings(100, 20, 2), 1), *step)


def test_a_chain_that_fills_its_room_for_links_goes_on_as_before():
    model, settings = model_of({}), Settings(200, 20)
    chain = start(model, settings, 1)
    cramped = Stretches(*(values[:500] for values in chain.kept.stretches))
    chain.kept = KeptLinks(cramped, *chain.kept[1:])
    advance(chain, 200)
    assert len(chain.kept.stretches.a) > 500
    assert as_bytes(finish(chain)) == as_bytes(run_chain(model, settings, 1))


def stretches_of(draws):
    """By the definition, from (draws, records) of partners."""
    found = []
    for draw, record in np.argwhere(draws >= 0):
        partner, last = draws[draw, record], draw
        if draw == 0 or draws[draw - 1, record] != partner:
            while last + 1 < len(draws) and draws[last + 1, record] == partner:
                last += 1
            found.append((record, partner, draw, last))
    return Stretches(*np.array(found, np.int32).reshape(-1, 4).T)


@given(st.integers(0, 1000), st.integers(0, 14), st.integers(1, 5))
def test_thinned_stretches_are_those_of_the_thinned_draws(seed, skipped, step):
    draws = np.random.default_rng(seed).choice([-1, 0, 0, 0, 1], (12, 3))
    assert (dense(stretches_of(draws), 3, 12) == draws).all()
    np.testing.assert_array_equal(stretches_of(draws).thinned(skipped, step), stretches_of(draws[skipped::step]))


@pytest.mark.parametrize("threads", [1, 2])
def test_the_runner_can_pause_and_its_threads_change_nothing(threads):
    model, settings, batches = model_of({}), Settings(300, 50), []
    chains = [start(model, settings, seed) for seed in range(3)]
    run_chains(chains, threads, batches.append, should_pause=lambda: len(batches) > 0)
    assert 0 < sum(chain.sweeps_done for chain in chains) < 300
    run_chains(chains, threads)
    for seed, chain in enumerate(chains):
        assert as_bytes(finish(chain)) == as_bytes(run_chain(model, settings, seed))


def test_a_models_digest_follows_what_its_chains_read():
    changes = (
        {},
        {"models": ["score ~ visits"]},
        {"priors": {"m": 2}},
        {"priors": {"coefficient_sd": 1}},
        PASSES,
        GAP | SAFE,
    )
    digests = [model_digest(model_of(keys)) for keys in changes]
    assert len(set(digests)) == len(changes)
    assert digests == [model_digest(model_of(keys)) for keys in changes]
