"""The check of a trial's links, on made-up candidates whose truth is known."""

import numpy as np
import pytest

from brlvof.linkage.drafting.learning.decoys import checked_by_decoys

SIZE, N_SURE = 1000, 500


def checked(doubtful, log_ratios, weight):
    """The total weight of the doubtful pairs, beside N_SURE links that agree on four fields."""
    pairs = tuple(np.append(np.arange(N_SURE), rows) for rows in doubtful)
    ratios = np.hstack([np.full((4, N_SURE), 5.0), np.tile(np.array(log_ratios)[:, None], len(doubtful[0]))])
    weights = checked_by_decoys(
        pairs, (SIZE, SIZE), ratios, np.append(np.ones(N_SURE), np.full(len(doubtful[0]), weight))
    )
    return weights[N_SURE:].sum()


@pytest.mark.parametrize("seed", range(5))
def test_pairs_that_come_by_chance_lose_their_weight(seed):
    neighbours = np.random.default_rng(seed).integers(SIZE, size=(2, 400))
    is_free = (neighbours >= N_SURE).all(axis=0)
    assert checked(neighbours, [-1, -1, 6, 6], 0.9 * is_free) < 0.2 * is_free.sum()


@pytest.mark.parametrize("seed", range(5))
def test_true_pairs_that_fail_on_several_fields_gain_theirs(seed):
    namesakes, movers = np.random.default_rng(seed).integers(SIZE, size=(2, 200)), np.arange(N_SURE, N_SURE + 150)
    assert checked(np.hstack([namesakes, [movers, movers]]), [4, 4, -6, -6], 0.0) == pytest.approx(150, rel=0.2)
    assert checked(namesakes, [4, 4, -6, -6], 0.0) == 0
