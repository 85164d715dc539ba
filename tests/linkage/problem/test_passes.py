"""Passes, from the spec on. tests/sampler/test_enumeration.py checks the posterior among listed candidates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, N_LINKS, clean_files, link, links_well, many_people, warning

import brlvof
from brlvof import InputError
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.model.terms import M, U
from brlvof.sampler import arrangement
from brlvof.sampler.chain import Settings, run_chain
from brlvof.validation import validate

FIRST, SURNAME, SEX, DOB, ZIP = COMPARE
PASSES = [["dob"], ["surname", "zip"], [{"column": "first_name", "length": 2}, {"column": "dob", "length": 4}]]


def problem(a, b, **keys):
    files = {"a": {"data": a, "id": "id"}, "b": {"data": b, "id": "id"}}
    return Problem.read(validate(Spec, files | {"compare": COMPARE} | keys, "spec"), Path())


def candidates(a, b, **keys):
    made = problem(a, b, **keys).candidates
    return sorted(zip(*made.blocks.rows(*made.positions(np.arange(len(made)))), strict=True))


@pytest.mark.parametrize("block", [[], ["sex"]])
def test_the_candidates_are_the_union_of_merges(block):
    a, b = clean_files()
    a.loc[::7, "dob"], b.loc[::5, "zip"] = None, None
    one, other = (
        file.assign(start=file["first_name"].str[:2], year=file["dob"].str[:4]).reset_index() for file in (a, b)
    )
    merges = [
        one.dropna(subset=keys).merge(other.dropna(subset=keys), on=keys + block)
        for keys in (["dob"], ["surname", "zip"], ["start", "year"])
    ]
    expected = sorted({pair for merged in merges for pair in zip(merged["index_x"], merged["index_y"], strict=True)})
    b["dob"] = pd.to_datetime(b["dob"]).dt.strftime("%d %b %Y")
    assert candidates(a, b, passes=PASSES, block=block) == expected


def test_a_pass_on_words_takes_the_rarest_that_both_files_have():
    a = pd.DataFrame({"id": [1, 2], "title": ["the red fox unheard", "the blue hen"]})
    b = pd.DataFrame({"id": [1, 2, 3], "title": ["Fox, the", "the red barn", "the hen"]})
    keys = {"compare": [{"column": "title", "kind": "words"}]}
    assert candidates(a, b, passes=[[{"column": "title", "words": 1}]], **keys) in ([(0, 0), (1, 2)], [(0, 1), (1, 2)])
    assert candidates(a, b, passes=[[{"column": "title", "words": 2}]], **keys) == [
        (0, 0), (0, 1), (1, 0), (1, 1), (1, 2),
    ]  # fmt: skip


def test_a_record_that_lacks_one_key_is_found_by_the_others():
    a, b = clean_files()
    b.loc[1::10, "dob"] = None
    one_pass = link(a, b, passes=PASSES[:1])
    assert warning(one_pass, "30 records of data frame b lack a column of every pass")
    assert len(one_pass.links) == N_LINKS - 12
    assert links_well(link(a, b, passes=PASSES))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"models": ["score ~ visits"], "rules": [{"forbid": "sex_a != sex_b"}]},
        {
            "compare": [{"kind": "joint", "fields": [FIRST, SEX]}, SURNAME],
            "block": [{"column": "zip", "faulty": True}],
        },
    ],
)
def test_passes_that_hold_every_pair_give_the_same_posterior(keys):
    a, b = (file.assign(all="x") for file in clean_files())
    keys = {"compare": [FIRST, SURNAME, ZIP], "sampler": {"iterations": 6000}} | keys
    dense, listed = link(a, b, **keys), link(a, b, passes=[["all"]], **keys)
    both = dense.pairs.merge(listed.pairs, on=["id_a", "id_b"], how="outer").fillna(0)
    assert both["probability_x"].between(0.1, 0.9).sum() >= 3
    assert (both["probability_x"] - both["probability_y"]).abs().max() < 0.06
    assert listed.n_links.mean() == pytest.approx(dense.n_links.mean(), abs=0.25 * dense.n_links.std())


def test_totals_from_the_sample_are_near_those_of_every_pair():
    a, b, _ = many_people(2500)
    joint = {"kind": "joint", "fields": [SURNAME | {"frequencies": True}, "postcode"]}
    keys = {"compare": [FIRST, joint, DOB | {"typos": True}, SEX]}
    exact, sampled = problem(a, b, **keys).compare(), problem(a, b, passes=[["dob"]], **keys).compare()
    assert sampled.level_names == exact.level_names
    expected, found = exact.agreement.totals[:-1], sampled.agreement.totals[:-1]
    assert found[-2:].tolist() == expected[-2:].tolist()
    for level, name in enumerate(exact.level_names):
        is_stratum = name.field == "first_name" or name.label.startswith("equal")
        slack = 0.1 * expected[level] + (8 if is_stratum else 16) * np.sqrt(expected[level] + 1)
        assert found[level] == pytest.approx(expected[level], abs=slack), name


@pytest.mark.long
@pytest.mark.parametrize("family", ["normal", "bernoulli"])
def test_a_models_fit_among_non_links_covers_the_pairs_outside_the_passes(family):
    """Within this pass the outcome follows the predictor even among non-links. Among all pairs it does not."""
    a, b, _ = many_people(1500)
    rng = np.random.default_rng(0)
    a["y"] = (a["sex"] == "F") + rng.normal(size=len(a))
    b["x"] = 3 * (b["sex"] == "F") + rng.normal(size=len(b))
    keys = {"compare": [FIRST, SURNAME, DOB], "models": [{"formula": "I(y > 0.5) ~ x", "family": family}]}
    chains = [
        run_chain(problem(a, b, **keys | more).model(), Settings(200, 60), 1)
        for more in ({}, {"passes": [["sex", "surname"], ["sex", "dob"]]})
    ]
    dense, listed = (chain.coefficients[0][60:].mean(axis=0) for chain in chains)
    assert listed[U] == pytest.approx(dense[U], abs=0.015)
    assert dense[M, 1] - dense[U, 1] > 0.03


def test_a_common_value_is_left_out_of_a_pass_and_named():
    a, b, _ = many_people(5000)
    for file in (a, b):
        file.loc[::6, "surname"] = "Notknown"
    result = link(a, b, [FIRST, SURNAME, DOB], passes=[["surname"], ["dob"]], max_memory_gb=0.44)
    assert warning(result, "The pass on surname would give", "left out 'notknown' (834 x 834 records)")
    assert len(result.links) > 2700


def test_a_pass_that_is_too_wide_throughout_is_refused():
    a, b, _ = many_people(5000)
    with pytest.raises(InputError, match=r"the pass on sex gives 1\d,\d{3},\d{3} pairs.*commonest value is '[fm]'"):
        link(a, b, [FIRST, SURNAME, DOB], passes=[["sex"]], max_memory_gb=0.6)


@pytest.mark.parametrize(
    ("passes", "message"),
    [
        ([["surnme"]], "no column 'surnme'. Did you mean 'surname'"),
        ([[{"column": "surname", "words": 1, "length": 2}]], "'words' or 'length', not both"),
        ([[]], r"passes\[1\]"),
        ([[{"a": "dob", "b": "zip"}]], "no two records share the key"),
    ],
)
def test_wrong_passes_are_named(passes, message):
    with pytest.raises(InputError, match=message):
        link(*clean_files(), passes=passes)


def test_the_order_of_the_records_in_a_sweep_changes_no_probability(monkeypatch):
    a, b, _ = many_people(1500)
    keys = {"compare": [FIRST, SURNAME, DOB], "passes": [["surname"], ["dob"]], "block": ["sex"]}
    plain = link(a, b, **keys, sampler={"iterations": 3000})
    monkeypatch.setattr(arrangement, "MANY_RECORDS", 1)
    arranged = link(a, b, **keys, sampler={"iterations": 3000})
    both = plain.pairs.merge(arranged.pairs, on=["id_a", "id_b"], how="outer").fillna(0)
    assert 0 < (both["probability_x"] - both["probability_y"]).abs().max() < 0.08


def test_a_result_with_passes_is_saved_whole(tmp_path):
    result = link(*clean_files(), passes=PASSES)
    result.save(tmp_path / "out")
    assert brlvof.load(tmp_path / "out").pairs.equals(result.pairs)
    assert "first_name (first 2) + dob (first 4)" in (tmp_path / "out/report.html").read_text()
