"""The fast sampler at the study's size, where bounds, tiers and stale plans all come into play."""

import numba
import numpy as np
import pytest
from scipy import stats

from brlvof.jit import by_reference as ref
from brlvof.model.categories import binned
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B, IN_PAIR
from brlvof.sampler import chain
from brlvof.sampler.links import fast
from brlvof.sampler.links.plan import HELD, LISTED
from brlvof.sampler.weights.density import terms_log_ratio
from brlvof.study.design import Configuration, Seeds
from brlvof.study.engine import compare, terms_of
from brlvof.study.generators.writing import make_data

pytestmark = pytest.mark.long

SETTINGS = {"n_a": 500, "n_b": 1000, "n_links": 300, "beta_u": 0.05, "errors": "one_part"}
as_kernels_are = numba.njit(_nrt=False)  # counting references would take most of the time


@as_kernels_are
def redraw(state, plan, i, none, rng, out):
    listed = plan.sums[LISTED, i] + plan.sums[HELD, i]
    for k in range(len(out)):
        out[k] = fast._draw_record(ref(state), ref(plan), i, fast.Visit(none, 0.0, listed), rng)[0]


@as_kernels_are
def all_log_ratios(state, out):
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = terms_log_ratio(ref(state), i, j)


def build_terms(kind, data):
    y, x = data.a["y"].copy(), data.b["x1"].copy()
    rng = np.random.default_rng(0)
    if kind in ("brl", "brlvof"):
        return terms_of(kind, data.a, data.b)
    y[rng.random(500) < 0.1], x[rng.random(1000) < 0.1] = np.nan, np.nan
    in_a, in_b = Variable("y", IN_A, y), Variable("x", IN_B, x)
    if kind == "gaps":
        return [Term(in_a, (in_b, Variable("x2", IN_B, data.b["x2"])))]
    noise = rng.poisson(0.2, (500, 1000)).astype(float)
    if kind == "safe":
        of_pair = Variable("pair", IN_PAIR, lambda a, b: noise[a, b] * np.sign(x[b]))
        return [
            Term(in_a, (in_b,), "student"),
            Term(binned(in_b, 500, 1000), (in_a, of_pair, Variable("x2", IN_B, data.b["x2"])), "ordinal"),
            Term(binned(of_pair, 500, 1000), (in_a, in_b), "ordinal"),
        ]
    if kind == "events":
        events = rng.poisson(0.02, (500, 1000)) * rng.choice([-1, 1, np.nan], (500, 1000), p=[0.45, 0.45, 0.1])
        return [Term(Variable("events", IN_PAIR, lambda a, b: events[a, b]), (in_a, in_b)), Term(in_a, (in_b,))]
    return [
        Term(in_b, (in_a,)),
        Term(Variable("high", IN_A, (y > 11) * 1.0), (in_b,), "bernoulli"),
        Term(Variable("count", IN_B, np.round(np.abs(x))), (in_a,), "poisson"),
        Term(Variable("pair", IN_PAIR, lambda a, b: noise[a, b] + 0.1 * x[b]), (in_a, in_b)),
    ]


@pytest.fixture(scope="module", params=["brl", "brlvof", "gaps", "mixed", "safe", "events"])
def stopped(request):
    """A chain stopped after 150 sweeps, with the plan and envelopes of its last sweep."""
    factors = {"model": "linear", "sigma": 0.1, "epsilon": 0.4, "p": 2, "beta_m": 1.0}
    data = make_data(Configuration("main", "paper", SETTINGS, factors), Seeds(1, 1))
    model = chain.Model.build(compare(data.a, data.b), build_terms(request.param, data))
    running = chain.start(model, chain.Settings(trade=False), 1)
    chain.advance(running, 150)
    state, plan = running.state, running.parts.plan
    if request.param in ("brlvof", "gaps"):
        assert plan.status.guide == 0
        assert plan.n_groups[1].any()
    assert plan.bands.start[-1] > 0 or request.param not in ("safe", "events")
    log_ratio = np.empty((500, 1000))
    all_log_ratios(state, log_ratio)
    return state, plan, log_ratio


def check_bands(plan, i, log_weight):
    bands, row = plan.bands, plan.members[1000 * i :][:1000]
    entries = bands.entries[bands.start[i] : bands.start[i + 1]]
    assert sorted(row) == list(range(1000))
    assert list(np.cumsum(entries["n_members"])) == [*entries["first"][1:], 1000]
    references = np.repeat(entries["reference"], entries["n_members"])
    assert (log_weight[row] <= references + bands.growth + bands.of_other_terms[i] + 1e-9).all()
    assert entries["log_mass"] == pytest.approx(np.logaddexp.accumulate(references[::-1])[::-1][entries["first"]])


def test_every_candidate_is_in_one_place_and_under_its_bound(stopped):
    state, plan, log_ratio = stopped
    index, terms, ratios = state.index, state.terms, state.ratios
    for i in range(500):
        if plan.bands.start[-1] and plan.bands.start[i] < plan.bands.start[i + 1]:
            check_bands(plan, i, ratios.log_ratio[index.pattern[1000 * i :][:1000]] + log_ratio[i])
            continue
        seen = list(plan.short.b[plan.short.start[i] : plan.short.start[i + 1]])
        for tier in range(2):
            mass = 0.0
            for pattern, first, size in plan.groups[tier, index.group_start[i] :][: plan.n_groups[tier, i]]:
                members = plan.members[1000 * i + first :][:size]
                assert (index.pattern[1000 * i + members] == pattern).all()
                assert not len(terms.family) or log_ratio[i, members].max() <= plan.log_bound[tier, i] + 1e-9
                assert not len(terms.family) or np.exp(plan.log_bound[tier, i]) <= plan.bound[tier, i]
                mass += size * ratios.ratio[pattern] * plan.bound[tier, i]
                seen += list(members)
            assert mass <= plan.envelope[tier, i] * (1 + 1e-9)
        assert sorted(seen) == list(range(1000))


def test_the_statistics_are_those_of_the_present_links(stopped):
    state, terms = stopped[0], stopped[0].terms
    a = np.flatnonzero(state.links.partner >= 0)
    b = state.links.partner[a]
    levels = state.agreement.pattern_levels[state.index.pattern[1000 * a + b]]
    assert (state.ratios.link_counts == np.bincount(levels.ravel(), minlength=len(state.ratios.link_counts))).all()
    by_side = terms.columns_a[:, a], terms.columns_b[:, b], terms.columns_pair[:, 1000 * a + b]
    for t in np.flatnonzero(~terms.by_record):
        slots = terms.size[t, 0] + 1
        values = np.array([by_side[terms.side[t, slot]][terms.column[t, slot]] for slot in range(slots)], float)
        values = values[:, terms.usable_a[t, a] & terms.usable_b[t, b] & ~np.isnan(values).any(axis=0)]
        assert state.fit.link_gram[t, :slots, :slots] == pytest.approx(np.tril(values @ values.T), abs=1e-8)


@pytest.mark.parametrize("force_scan", [False, True])
def test_draws_follow_the_full_conditional(stopped, force_scan):
    state, plan, log_ratio = stopped
    index, links, ratios = state.index, state.links, state.ratios
    if force_scan:
        plan = plan._replace(envelope=np.full_like(plan.envelope, np.inf))
    rng = np.random.Generator(np.random.SFC64(2))
    draws, statistic, freedom = np.empty(2000 if force_scan else 10_000, int), 0.0, 0
    for i in range(0, 500, 10):
        free = links.free.copy()
        free[links.partner[i]] = 1.0
        weights = np.exp(ratios.log_ratio[index.pattern[1000 * i :][:1000]] + log_ratio[i]) * free[:-1]
        redraw(state._replace(links=links._replace(free=free)), plan, i, 500.0, rng, draws)
        expected = len(draws) * np.append(500.0, weights) / (500 + weights.sum())
        observed = np.bincount(draws + 1, minlength=1001)
        assert not observed[expected == 0].any()
        order = np.argsort(expected)  # unlikely candidates are pooled into cells that expect about 20
        _, cell = np.unique(np.floor(np.cumsum(expected[order]) / 20 - 1e-9), return_inverse=True)
        observed, expected = np.bincount(cell, observed[order]), np.bincount(cell, expected[order])
        big = expected > 5
        statistic += ((observed - expected)[big] ** 2 / expected[big]).sum()
        freedom += big.sum() - big.all()
    assert freedom > 50
    assert stats.chi2.sf(statistic, freedom) > 1e-3


@as_kernels_are
def draw_links(state, plan, rng):
    fast._sum_weights(ref(state.index), ref(state.links), ref(plan))
    fast._draw_records(ref(state), ref(plan), rng)


def test_a_sweep_changes_each_record_as_often_as_its_full_conditional_says(stopped):
    """Most records are passed over. Each one's chance of staying is worked out from the links that it then met."""
    state, plan, log_ratio = stopped
    index, links, ratios = state.index, state.links, state.ratios
    rng, draws = np.random.Generator(np.random.SFC64(4)), np.empty((400, 500), int)
    for draw in draws:
        copy = type(links)(*map(np.copy, links))
        draw_links(state._replace(links=copy), plan, rng)
        draw[:] = copy.partner

    weights, before = np.exp(ratios.log_ratio[index.pattern.reshape(500, 1000)] + log_ratio), links.partner
    free, rows, staying = np.tile(links.free, (400, 1)), np.arange(400), np.empty(draws.shape)
    for i in range(500):
        free[:, before[i]] = 1.0
        n_links = 1000 - free[:, :-1].sum(axis=1).astype(int)
        none = links.odds[n_links] * (1000 - n_links)
        staying[:, i] = (weights[i, before[i]] if before[i] >= 0 else none) / (none + free[:, :-1] @ weights[i])
        free[rows, draws[:, i]] = 0.0
    surplus, variance = (draws == before) - staying, staying * (1 - staying)
    for group in (before >= 0, before < 0):
        assert abs(surplus[:, group].sum()) < 3.5 * np.sqrt(variance[:, group].sum()) + 1
    in_doubt = variance.sum(axis=0) > 5
    assert in_doubt.sum() > 20
    statistic = (surplus.sum(axis=0)[in_doubt] ** 2 / variance.sum(axis=0)[in_doubt]).sum()
    assert stats.chi2.sf(statistic, in_doubt.sum()) > 1e-3
