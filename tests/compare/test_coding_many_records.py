"""Large files are coded, sorted and joined by other means than small ones, which must give the same."""

import numpy as np
import pytest

from brlvof.compare import codes
from brlvof.compare.blocks import Blocks
from brlvof.compare.passes import find_candidates, keyed_records
from brlvof.records.values.years import decimal_years

MANY = 210_000


@pytest.mark.parametrize(("bits", "shift"), [(1, 0), (11, 0), (12, 3), (40, 0), (20, 43), (63, 0)])
def test_many_integers_are_sorted_as_by_numpy(bits, shift):
    values = np.random.default_rng(bits).integers(0, (1 << bits) - 1, MANY, endpoint=True) << shift
    given = values.copy()
    assert np.array_equal(codes.in_order(values), np.sort(values))
    assert np.array_equal(codes.in_order(values - 1), np.sort(values - 1))
    assert np.array_equal(values, given)


@pytest.mark.parametrize("sizes", [(3, 5), (70_000, 90), (1 << 30, 1 << 30, 1 << 30)])
def test_many_rows_are_numbered_in_their_order(sizes):
    rng = np.random.default_rng(0)
    columns = [rng.integers(-1, size, MANY // 2).repeat(2) for size in sizes]
    number, example = codes.distinct_rows(columns, sizes)
    rows, expected = np.unique(np.transpose(columns), axis=0, return_inverse=True)
    assert np.array_equal(number, expected.ravel())
    assert np.array_equal(np.transpose(columns)[example], rows)


def test_many_texts_have_one_code_whether_or_not_they_are_one_object():
    words = np.array(["ann", None, "".join(["a", "nn"]), "bo", float("nan"), "".join(["b", "o"]), "cy"], object)
    in_a, in_b = np.tile(np.arange(5), 5000), np.tile([6, 5, 2], 5000)
    a, b, distinct = codes.shared_codes(words[in_a], words[in_b][::-1])
    expected = np.array([0, -1, 0, 1, -1, 1, 2])
    assert distinct.tolist() == ["ann", "bo", "cy"]
    assert np.array_equal(a, expected[in_a])
    assert np.array_equal(b, expected[in_b][::-1])
    assert len(codes.shared_codes(words[in_a], words[:0])[1]) == 0


@pytest.mark.parametrize("threads", [1, 3])
def test_the_candidates_are_the_pairs_that_share_a_key_of_any_pass(threads):
    rng = np.random.default_rng(1)

    def drawn(n_values, *alternatives):
        return tuple(rng.integers(-1, n_values, (*alternatives, n), np.int32) for n in (60, 90))

    blocks = Blocks.from_keys(*drawn(2))
    passes = [[drawn(4), drawn(5)], [drawn(9, 3), drawn(3), drawn(4, 2)], [drawn(30, 2)], [drawn(0)]]
    a, b = np.nonzero(blocks.block_of[:, None] == blocks.block_of_b)
    shares = [[codes.n_shared_codes(part, *blocks.rows(a, b)) > 0 for part in parts] for parts in passes]
    is_found = np.any([np.all(of_pass, axis=0) for of_pass in shares], axis=0)
    found = find_candidates(blocks, [keyed_records(blocks, parts) for parts in passes], threads)
    assert 0 < len(found) < len(a)
    assert np.array_equal(found.positions(np.arange(len(found))), (a[is_found], b[is_found]))


def test_last_records_that_are_in_no_block_have_no_key():
    blocks = Blocks.from_keys(np.array([0, 0, -1]), np.array([0, 0, 1]))
    keyed = keyed_records(blocks, [(np.array([4, 5, 5]), np.array([5, -1, 5]))])
    assert [side.tolist() for side in keyed.positions] == [[0, 1], [0]]


@pytest.mark.parametrize("n_a", [1, 40, 400])
def test_a_few_records_find_all_their_partners_among_many(n_a):
    rng = np.random.default_rng(n_a)

    def drawn(n_values, *alternatives):
        return tuple(rng.integers(-(n > 1), n_values, (*alternatives, n), np.int32) for n in (n_a, 5000))

    blocks, parts = Blocks.from_keys(*drawn(2)), [drawn(40), drawn(3, 2), drawn(15)]
    a, b = np.nonzero(blocks.block_of[:, None] == blocks.block_of_b)
    is_found = np.all([codes.n_shared_codes(part, *blocks.rows(a, b)) > 0 for part in parts], axis=0)
    found = find_candidates(blocks, [keyed_records(blocks, parts)])
    assert len(found)
    assert np.array_equal(found.positions(np.arange(len(found))), (a[is_found], b[is_found]))


def test_many_dates_are_the_same_years_as_one_at_a_time():
    days = np.datetime64("1999-11-01") + np.random.default_rng(0).integers(500, size=3000).astype("timedelta64[D]")
    days[::7] = np.datetime64("NaT")
    assert np.array_equal(decimal_years(days), [decimal_years([day])[0] for day in days], equal_nan=True)
