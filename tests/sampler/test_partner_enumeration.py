"""A model of who has a partner, error rates by group and a u for each record, against the exact posterior."""

from functools import cache

import numpy as np
import pytest
import test_repeats_enumeration as with_repeats
from enumeration import posterior
from scipy.special import betaln, log_expit, logsumexp
from scipy.stats import norm
from test_enumeration import LAYOUTS, PRIORS, as_if_large, check, from_matrix, listed

from brlvof.compare.blocks import Blocks, Repeats
from brlvof.model.agreement import AgreementField
from brlvof.model.priors import Priors
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.chain import Model, prepare
from brlvof.sampler.refining import OFFSET_STEP, with_error_groups, with_offsets

STRONG = Priors(PRIORS.linked_share, coefficient_sd=3.0)


def log_partner_model(x, in_blocks, side):
    """What a logistic regression adds to the prior of one share for all, on a grid of its two coefficients."""
    usable = in_blocks & ~np.isnan(x)
    z = (x[usable] - x[usable].mean()) / x[usable].std()
    intercept, slope = np.meshgrid(np.linspace(-14, 14, 141), np.linspace(-8, 8, 81))
    log_prior = log_expit(intercept) + log_expit(-intercept)  # a uniform share at the mean of x
    log_prior = log_prior + norm.logpdf(slope, 0, 0.5 * STRONG.coefficient_sd / np.sqrt(1.02))

    @cache
    def of_records(linked):
        eta = (intercept[..., None] + slope[..., None] * z) * np.where(linked, 1, -1)
        return logsumexp(log_prior + log_expit(eta).sum(axis=-1)) - betaln(sum(linked) + 1, len(z) - sum(linked) + 1)

    def log_extra(partners):
        linked = np.array(partners) >= 0 if side == IN_A else np.isin(np.arange(len(x)), partners)
        return of_records(tuple(linked[usable].tolist()))

    return log_extra


def random_fields(shape, rng):
    return [(rng.integers(-1, size, shape), np.linspace(0.7, 4, size), np.linspace(4, 0.7, size)) for size in (2, 3)]


def compare(pairs, fields):
    return prepare(pairs, [AgreementField((from_matrix(levels, len(m)),), m, u) for levels, m, u in fields])


def partner_term(x, side):
    return Term(Variable("linked", side, np.ones(len(x))), (Variable("x", side, x),), "partner")


@pytest.mark.long
@pytest.mark.parametrize(
    ("layout", "side", "sampler"),
    [
        ("one block", IN_A, "fast"),
        ("one block", IN_B, "exchange"),
        ("A larger", IN_A, "fast"),
        ("blocks", IN_A, "every pair"),
        ("blocks", IN_B, "fast"),
        ("blocks", IN_A, "large"),
    ],
)
def test_who_has_a_partner(layout, side, sampler):
    keys, rng = [np.array(of_file) for of_file in LAYOUTS[layout]], np.random.default_rng(3)
    shape, x = tuple(map(len, keys)), rng.normal(5, 2, len(keys[side]))
    x[1] = np.nan if layout == "blocks" else x[1]
    fields, blocks, found = random_fields(shape, rng), Blocks.from_keys(*keys), rng.random(shape) < 0.8
    forbidden = set(zip(*np.nonzero(~found), strict=True)) if sampler == "large" else ()
    extra = log_partner_model(x, np.isin(keys[side], keys[1 - side]), side)
    exact = posterior(*keys, fields, [], STRONG, forbidden, extra)
    without = posterior(*keys, fields, [], STRONG, forbidden)
    assert sum(abs(p - without[partners]) for partners, p in exact.items()) / 2 > 0.04  # or any sampler would pass
    compared = compare(listed(blocks, found) if sampler == "large" else blocks, fields)
    model = Model.build(compared, [partner_term(x, side)], STRONG)
    check(exact, *((as_if_large(model, 2), "fast") if sampler == "large" else (model, sampler)))


@pytest.mark.long
@pytest.mark.parametrize("side", [IN_A, IN_B])
def test_who_has_a_partner_where_a_file_repeats_people(side):
    keys, rng = [np.zeros(3, int), np.zeros(4, int)], np.random.default_rng(4)
    fields, x = random_fields((3, 4), rng), rng.normal(size=len(keys[side]))
    extra = log_partner_model(x, np.ones(len(x), bool), side)
    exact = posterior(*keys, fields, [], STRONG, (), extra, sizes=np.ones(3, int))
    blocks = Blocks.from_keys(*keys).with_repeats(Repeats(IN_A, np.arange(3)))
    with_repeats.check(exact, Model.build(compare(blocks, fields), [partner_term(x, side)], STRONG))


@pytest.mark.parametrize(("layout", "side"), [("one block", IN_A), ("one block", IN_B), ("blocks", IN_A)])
def test_error_rates_by_group_and_offsets(layout, side):
    keys, rng = [np.array(of_file) for of_file in LAYOUTS[layout]], np.random.default_rng(5)
    shape, in_block = tuple(map(len, keys)), keys[0][:, None] == keys[1]
    (whole, (levels, _, prior_u)), prior_m = random_fields(shape, rng), np.array([0.4, 0.9, 2.5])
    codes, offsets = np.arange(shape[side]) % 3 % 2, OFFSET_STEP * rng.integers(-6, 7, shape)
    group = np.broadcast_to(codes[:, None] if side == IN_A else codes, shape)
    by_group = [
        (np.where(group == code, levels, -1), prior_m, np.maximum(prior_u * share, np.minimum(prior_u, 1)))
        for code, share in enumerate(np.bincount(group[in_block]) / in_block.sum())
    ]
    exact = posterior(
        *keys,
        [whole, *by_group],
        [],
        PRIORS,
        (),
        lambda found: sum(offsets[i, j] for i, j in enumerate(found) if j >= 0),
    )
    compared = compare(Blocks.from_keys(*keys), [whole, (levels, np.ones(3), prior_u)])
    compared = with_offsets(compared, lambda rows, _: offsets[rows], np.ones(len(compared.pattern_counts), bool))
    compared = with_error_groups(compared, [False, True], side, codes, "xy", np.append(whole[1], prior_m))
    assert [name.field for name in compared.level_names] == ["field"] * 2 + ["field (x)"] * 3 + ["field (y)"] * 3
    check(exact, Model.build(compared, [], PRIORS), "fast")


def test_groups_share_the_pairs_that_are_no_candidates():
    rng, blocks = np.random.default_rng(6), Blocks.single(40, 50)
    compared = compare(listed(blocks, rng.random((40, 50)) < 0.2), random_fields((40, 50), rng))
    split = with_error_groups(compared, [True, False], IN_A, (np.arange(40) < 10) * 1, "xy", compared.agreement.prior_m)
    in_x, in_y, other = np.split(split.agreement.totals[:-1], [2, 4])
    assert np.append(in_x + in_y, other) == pytest.approx(compared.agreement.totals[:-1])
    assert in_y / (in_x + in_y) == pytest.approx(0.25, abs=0.02)
