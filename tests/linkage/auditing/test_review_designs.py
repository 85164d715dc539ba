import numpy as np
import pandas as pd
import pytest
from drawn_by_hand import result_of
from miscalibrated import result_and_truth
from scipy import stats

from brlvof import InputError
from brlvof.linkage.auditing import designs
from brlvof.records.known import Known, decision_table


@pytest.fixture(scope="module")
def fitted():
    return result_and_truth()[0]._fitted


def as_list(items):
    return list(zip(*(rows.tolist() for rows in items), strict=True))


@pytest.mark.parametrize("side", [None, 0, 1])
@pytest.mark.parametrize("size", [1, 7, 300, 790, 10**12])
def test_a_sample_has_so_many_distinct_units_and_lies_within_a_larger_one(fitted, side, size):
    population = designs.pair_population(fitted) if side is None else designs.record_population(fitted, side)
    sample = as_list(designs.stratified_sample(population, size, 3))
    assert len(set(sample)) == len(sample) == min(size, len(population.stratum))
    assert sample == as_list(designs.stratified_sample(population, size, 3))
    assert set(sample) <= set(as_list(designs.stratified_sample(population, size + 40, 3)))


def test_the_units_of_a_stratum_are_equally_likely_to_be_among_the_first(fitted):
    population = designs.pair_population(fitted)
    first = [population.places(designs.stratified_sample(population, 100, seed))[:30] for seed in range(400)]
    counts = np.bincount(np.concatenate(first), minlength=len(population.stratum))
    expected = 400 * 0.3 * (designs.allocation(population, 100) / population.by_stratum().clip(1))[population.stratum]
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], expected[expected > 0], sum_check=False).pvalue > 0.001


def test_the_surest_links_get_their_share_though_the_model_expects_no_error_there(fitted):
    counts = designs.allocation(designs.pair_population(fitted), 200)
    assert counts[-1] > 80
    assert counts[designs.FAINT] == 0
    assert counts[~designs.IS_OF_LINKS].sum() == pytest.approx(40, abs=2)


def test_what_the_spec_fixes_is_not_sampled():
    fitted = result_and_truth(200)[0]._fitted
    fixed = fitted.linked_rows[0][:50]
    fitted.files.known = Known(decision_table(fixed, fixed, True), (np.zeros(200, int), np.zeros(400, int)))
    for population in (designs.pair_population(fitted), designs.record_population(fitted, 0)):
        assert set(population.items[0]) - set(designs.stratified_sample(population, 1000, 1)[0]) == set(fixed)
    assert not set(designs.doubtful_records(fitted, 1000)[0]) & set(fixed)


def test_the_most_doubtful_records_come_first_each_with_its_candidates():
    frame = pd.DataFrame({"x": range(5)})
    partners = [[0, 1, 3]] * 4 + [[0, 2, 3]] * 5 + [[0, 2, 4]]
    fitted = result_of(frame, frame, [([0, 1, 2], row) for row in partners])._fitted
    assert as_list(designs.doubtful_records(fitted, 1)) == [(1, 2), (1, 1)]
    assert as_list(designs.doubtful_records(fitted, 9)) == [(1, 2), (1, 1), (2, 3)]


def test_a_result_without_links_has_only_records_to_look_up():
    frame = pd.DataFrame({"x": range(5)})
    fitted = result_of(frame, frame, [([], [])] * 2)._fitted
    assert as_list(designs.stratified_sample(designs.pair_population(fitted), 9, 1)) == []
    assert as_list(designs.doubtful_records(fitted, 9)) == []
    assert len(as_list(designs.stratified_sample(designs.record_population(fitted, 0), 9, 1))) == 5


def test_persons_who_may_have_many_partners_are_not_sampled():
    with pytest.raises(InputError, match="any number of partners"):
        designs.record_population(result_and_truth(50, repeats="b")[0]._fitted, 0)
