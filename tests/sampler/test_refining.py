"""Fields that are added after the pairs have been compared, against enumeration."""

import numpy as np
import pytest
from enumeration import log_multinomial, posterior
from scipy.special import gammaln
from test_enumeration import PRIORS, check, from_matrix, listed

from brlvof.compare.blocks import Blocks
from brlvof.model.agreement import AddedField, AgreementField
from brlvof.sampler.chain import Model, prepare
from brlvof.sampler.refining import with_fields


@pytest.mark.parametrize("has_passes", [False, True])
@pytest.mark.parametrize("refines_all", [False, True])
def test_a_field_of_pairs_and_one_of_records(has_passes, refines_all):
    rng, keys_a, keys_b = np.random.default_rng(3), np.zeros(3, int), np.zeros(4, int)
    field = rng.integers(-1, 3, (3, 4)), np.linspace(0.7, 4, 3), np.linspace(4, 0.7, 3)
    levels = [rng.integers(3, size=(3, 4)), np.repeat([[0], [1], [1]], 4, axis=1)]
    added = [
        AddedField("pairs", ("0", "1", "2"), np.array([0.2, 1, 3]), np.array([30.0, 10, 5])),
        AddedField("records", ("0", "1"), np.zeros(2), np.array([1.0, 2])),
    ]
    is_refined = np.ones((3, 4), bool) if refines_all else field[0] != 0

    def log_added(partners):
        total = 0.0
        for own, level in zip(added, levels, strict=True):
            linked = np.array([level[i, j] for i, j in enumerate(partners) if j >= 0 and is_refined[i, j]], int)
            others = own.totals - np.bincount(linked, minlength=len(own.labels)) + 0.5
            total += log_multinomial(linked, own.prior_m + 0.5) + gammaln(others).sum() - gammaln(others.sum())
        return total

    blocks, found = Blocks.from_keys(keys_a, keys_b), rng.random((3, 4)) < (0.8 if has_passes else 1)
    exact = posterior(keys_a, keys_b, [field], [], PRIORS, set(zip(*np.nonzero(~found), strict=True)), log_added)
    compared = prepare(
        listed(blocks, found) if has_passes else blocks, [AgreementField((from_matrix(field[0], 3),), *field[1:])]
    )
    comparators = [from_matrix(level, len(own.labels)) for own, level in zip(added, levels, strict=True)]
    refined = with_fields(compared, added, comparators, refines_all | (compared.agreement.pattern_levels[:, 0] != 0))
    assert refined.pattern_counts.tolist() == np.bincount(refined.index.pattern).tolist()
    check(exact, Model.build(refined, priors=PRIORS), "exchange")
