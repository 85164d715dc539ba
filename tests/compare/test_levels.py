"""The levels that the keys of a comparison add, and each comparator's totals against a visit to every pair."""

import datetime
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.frequencies import with_frequencies
from brlvof.compare.kinds import Date, Exact, Numeric, Prefix, String, Words


def labels_against_first(kind, values, dtype=object):
    values = np.array(values, dtype).T
    comparator, count = kind.compare(values[..., :1], values[..., 1:]), values.shape[-1] - 1
    return [[*comparator.labels, None][level] for level in comparator.levels(np.zeros(count, int), np.arange(count))]


def test_initials():
    kind = String(column="name", initials=True)
    assert labels_against_first(kind, ["anna", "anna", "a", "b", "zoe", None]) == [
        "equal", "initial", "differ", "differ", None,
    ]  # fmt: skip
    assert labels_against_first(kind, ["a", "a", "anna", "bob"]) == ["initial", "initial", "differ"]


def test_mistakes_in_a_date():
    expected = {
        (1952, 3, 12): "equal",
        (1952, 12, 3): "day and month swapped",
        (1952, 3, 21): "typing error",
        (1925, 3, 12): "typing error",
        (1952, 8, 12): "typing error",
        (1961, 3, 12): "one part differs",
        (1952, 4, 25): "year",
        (1953, 4, 12): "differ",
    }
    found = labels_against_first(Date(column="dob", typos=True), [(1952, 3, 12), *expected], float)
    assert found == list(expected.values())


@given(st.dates(datetime.date(1890, 1, 1), datetime.date(2100, 1, 1)), st.integers(-45, 45))
def test_days_between_dates(date, days):
    both = [own.timetuple()[:3] for own in (date, date + datetime.timedelta(days))]
    expected = "equal" if not days else "within 1" if abs(days) == 1 else "within 30" if abs(days) <= 30 else "further"
    assert labels_against_first(Date(column="day", within=[1, 30]), both, float) == [expected]


def test_relative_distance_is_a_share_of_the_larger():
    kind = Numeric(column="amount", within=[0, 0.1], relative=True)
    assert labels_against_first(kind, [100, 100, 90, 111, 112, 89.9, -100, np.nan], float) == [
        "equal", "within 10%", "within 10%", "further", "further", "further", None,
    ]  # fmt: skip


WORDS = st.lists(st.sampled_from(["alpha", "bravo", "kilo", "xray", "17", "29"]), min_size=1, max_size=4)


@given(st.lists(WORDS, min_size=8, max_size=8))
def test_words_equal_their_formula(texts):
    """These words are too unlike for any to count as mistyped."""
    values, cuts = np.array([" ".join(words) for words in texts], object), [0.2, 0.45, 0.7]
    counts = Counter(word for words in texts for word in set(words))

    def weight(words):
        return sum(math.log(1 + len(texts) / counts[word]) for word in words)

    def level(one, other):
        similarity = weight(one & other) / math.sqrt(weight(one) * weight(other))
        return 4 if one == other else sum(similarity >= cut for cut in cuts)

    found = Words(column="title", thresholds=cuts).compare(values[:4], values[4:]).levels(*np.divmod(np.arange(16), 4))
    assert found.tolist() == [level(set(one), set(other)) for one in texts[:4] for other in texts[4:]]


def test_words_forgive_order_slips_initials_and_dashes_but_no_digit():
    texts = ["maria lopez kx-ts108", "lopez, maria kxts108", "maria lopes kx-ts108", "m lopez kx-ts108"]
    kind = Words(column="name", thresholds=[k / 50 for k in range(1, 50)])
    values = np.array([*texts, "maria lopez kx-ts109", "zed"], object)
    same, slip, initial, digit, other = kind.compare(values[:1], values[1:]).levels(np.zeros(5, int), np.arange(5))
    assert same > slip > initial > digit > other == 0


def test_rare_values_get_higher_bands():
    values = np.array(["smith"] * 64 + ["jones"] * 8 + ["quirk"], object)
    comparator = with_frequencies(Exact(column="name").compare(values, values))
    rows = np.array([0, 64, 72])
    assert comparator.levels(rows, rows).tolist() == [1, 2, 3]
    assert comparator.levels(rows, np.roll(rows, 1)).tolist() == [0, 0, 0]


def _comparators(rng, size):
    def gappy(values):
        return np.where(rng.random(size) < 0.1, None if values.dtype == object else np.nan, values)

    codes = [gappy(np.array([f"{code:03}" for code in rng.zipf(1.5, size) % 300], object)) for _ in "ab"]
    amounts = [gappy(rng.integers(-20, 60, size) / 10) for _ in "ab"]
    dates = [np.array([gappy(rng.integers(1999, 2001, size)), *rng.integers(1, 4, (2, size))]) for _ in "ab"]
    for parts in dates:
        parts[:, np.isnan(parts[0])] = np.nan
    return {
        "exact": Exact(column="x").compare(*codes),
        "frequencies": with_frequencies(Prefix(column="x", lengths=[2, 3]).compare(*codes)),
        "numeric": Numeric(column="x", within=[0, 0.1, 0.7]).compare(*amounts),
        "relative": Numeric(column="x", within=[0, 0.1, 0.5], relative=True).compare(*amounts),
        "date": Date(column="x").compare(*dates),
        "days": Date(column="x", within=[1, 31]).compare(*dates),
    }


@pytest.mark.parametrize("n_blocks", [1, 4])
@pytest.mark.parametrize("name", ["exact", "frequencies", "numeric", "relative", "date", "days"])
def test_totals_equal_a_count_of_every_pair(name, n_blocks):
    rng = np.random.default_rng(3)
    comparator, blocks = _comparators(rng, 200)[name], Blocks.from_keys(*rng.integers(-1, n_blocks, (2, 200)))
    levels = comparator.levels(*blocks.rows(*Candidates.every(blocks).positions(np.arange(blocks.n_pairs))))
    assert comparator.totals(blocks).tolist() == np.bincount(levels[levels >= 0], None, len(comparator.labels)).tolist()
