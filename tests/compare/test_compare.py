import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brlvof.compare import candidates, comparators, timing
from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.patterns import find_patterns

KEYS = st.lists(st.integers(-1, 3), min_size=1, max_size=12).map(np.array)


@given(KEYS, KEYS, st.integers(1, 30))
def test_chunks_list_exactly_the_pairs_within_blocks(keys_a, keys_b, chunk_pairs):
    made = Blocks.from_keys(keys_a, keys_b)
    every = Candidates.every(made)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(candidates, "CHUNK_PAIRS", chunk_pairs)
        listed = [(made.rows_a[i], made.rows_b[j]) for _, a, b in every.chunks() for i, j in zip(a, b, strict=True)]
    assert sorted(listed) == list(zip(*np.nonzero((keys_a[:, None] == keys_b) & (keys_b >= 0)), strict=True))
    a, b = every.positions(np.arange(made.n_pairs))
    assert listed == list(zip(made.rows_a[a], made.rows_b[b], strict=True))


@pytest.mark.parametrize("n_fields", [1, 15, 70])
def test_patterns_keep_every_level_of_any_number_of_fields(n_fields, monkeypatch):
    monkeypatch.setattr(candidates, "CHUNK_PAIRS", 50)
    levels = np.random.default_rng(0).integers(-1, 3, (n_fields, 9, 20))
    fields = [comparators.Comparator("f", ("0", "1", "2"), lambda a, b, k=k: levels[k, a, b]) for k in range(n_fields)]
    patterns = find_patterns(Candidates.every(Blocks.single(9, 20)), fields)
    assert (patterns.levels[patterns.of_pair] == levels.reshape(n_fields, -1).T).all()
    assert patterns.counts.tolist() == np.bincount(patterns.of_pair).tolist()


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(-12, 12), st.integers(0, 9)), min_size=1),
    st.integers(1, 5),
)
def test_event_counts_and_cover_equal_a_day_by_day_count(spells, days):
    record, start, length = np.array(spells).T
    anchor = np.array([-3.0, 0.0, 6.0, np.nan])
    rows = np.divmod(np.arange(12), 3)
    change = timing.event_change(anchor, record, start * 1.0, 3, days)(*rows)
    cover = timing.covered(anchor, record, start * 1.0, (start + length) * 1.0, days)(*rows)
    assert np.isnan([change[9:], cover[9:]]).all()
    for k, (day, j) in enumerate(zip(anchor[rows[0][:9]].astype(int), rows[1], strict=False)):
        own = [(s, s + n) for r, s, n in spells if r == j]
        assert change[k] == sum((day <= s < day + days) - (day - days <= s < day) * 1 for s, _ in own)
        assert cover[k] == all(any(s <= d <= e for s, e in own) for d in range(day - days, day + days))
