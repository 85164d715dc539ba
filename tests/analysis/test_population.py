"""Capture-recapture, against enumeration and simulated lists."""

import numpy as np
import pandas as pd
import pytest
from drawn_by_hand import result_of
from scipy import stats

from brlvof import InputError, LinkageWarning
from brlvof.analysis.descriptive.population import Overlap, each_stratum, sum_of_strata


def lists(in_a, in_b, *in_both, **keys):
    a, b = (pd.DataFrame({"sex": np.resize(["F", "M"], size)}) for size in (in_a, in_b))
    return result_of(a, b, [(np.arange(count),) * 2 for count in in_both], **keys)


def test_the_estimate_and_its_variance_are_unbiased_over_every_overlap():
    size, in_a, in_b = 200, 120, 110
    both = np.arange(30, 111.0)[None]
    table, chance = (
        each_stratum(Overlap(in_a - both, in_b - both, both), 0.95),
        stats.hypergeom.pmf(both[0], size, in_a, in_b),
    )
    assert chance @ table["estimate"] == pytest.approx(size)
    assert chance @ table["std_error"] ** 2 == pytest.approx(chance @ (table["estimate"] - size) ** 2)


def test_doubt_about_the_overlap_widens_the_interval():
    low, high, both = (
        lists(400, 300, *counts).population_size().loc["all"] for counts in ((150,) * 2, (100,) * 2, (100, 150))
    )
    assert high["estimate"] == pytest.approx(401 * 301 / 101 - 1)
    assert both["estimate"] == pytest.approx((low["estimate"] + high["estimate"]) / 2)
    assert low["lower"] < both["lower"] < low["estimate"] and high["estimate"] < both["upper"] < high["upper"]
    assert low["linkage_share"] == 0 and both["linkage_share"] > 0.9


def coverage(size, chance_a, chance_b, n_strata, doubt, rng, runs=400):
    """Of the last row. Given the data, each of some doubtful pairs is a link with a known probability."""
    cells = np.outer([chance_a, 1 - chance_a], [chance_b, 1 - chance_b]).ravel()
    covered = 0
    for _ in range(runs):
        both, only_a, only_b, _ = rng.multinomial(size, cells, n_strata).T
        hidden = rng.binomial(both, doubt)
        doubtful = hidden + rng.poisson(doubt * size * cells[0], n_strata)  # as many false as true
        drawn = np.minimum(
            both - hidden + rng.binomial(doubtful, 0.5, (40, n_strata)), both + np.minimum(only_a, only_b)
        )
        overlap = Overlap(only_a + both - drawn, only_b + both - drawn, drawn)
        row = (each_stratum if n_strata == 1 else sum_of_strata)(overlap, 0.95).iloc[0]
        covered += row["lower"] <= size * n_strata <= row["upper"]
    return covered / runs


@pytest.mark.parametrize("design", [(200, 0.3, 0.4, 1, 0), (2000, 0.7, 0.5, 1, 0.3), (300, 0.5, 0.4, 5, 0.3)])
def test_intervals_cover(design):
    assert 0.91 <= coverage(*design, np.random.default_rng(0), runs=250) <= 0.995


def test_strata_add_up_and_a_link_is_in_its_first_records_stratum():
    a, b = pd.DataFrame({"sex": ["F"] * 30 + ["M"] * 40}), pd.DataFrame({"sex": ["f"] * 20 + ["m"] * 25})
    links = np.r_[:10, 30:42], np.r_[:9, 44, 20:32]
    table = result_of(a, b, [links] * 2).population_size("sex")
    assert table[["in_a", "in_b", "in_both"]].T.to_dict("list") == {
        "F": [30, 21, 10],
        "M": [40, 24, 12],
        "all": [70, 45, 22],
    }
    assert table.loc["all", "estimate"] == pytest.approx(31 * 22 / 11 - 1 + 41 * 25 / 13 - 1)
    assert any("assumes" in note for note in table.attrs["notes"])


def test_what_makes_no_sense_is_refused_or_warned_of():
    with pytest.raises(InputError, match="repeats people"):
        lists(40, 30, 10, 10, repeats="b").population_size()
    with pytest.raises(InputError, match="no links"):
        lists(40, 30, 0, 0).population_size()
    with pytest.raises(InputError, match="only one file has M"):
        lists(40, 1, 1, 1).population_size("sex")
    with pytest.raises(InputError, match="has no column 'age'"):
        lists(40, 30, 10, 10).population_size(["sex", "age"])
    with pytest.warns(LinkageWarning, match="Fewer than 7 people are in both files for: F; M"):
        lists(40, 30, 10, 10).population_size("sex")
