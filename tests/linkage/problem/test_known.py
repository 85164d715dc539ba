"""The key `known`: its posterior against enumeration, and what it refuses."""

import json

import numpy as np
import pandas as pd
import pytest
from enumeration import dense, distances, posterior

import brlvof
from brlvof.model.priors import Priors
from brlvof.model.terms import Term, Variable
from brlvof.records.sides import IN_A, IN_B
from brlvof.study.design import Seeds
from brlvof.study.generators import survey

A = pd.DataFrame(
    {"id": list("pqrs"), "x": list("aabc"), "y": list("uvvu"), "z": [0.3, 1.9, -0.7, 1.1], "g": list("mmnn")}
)
B = pd.DataFrame(
    {"id": list("KLMN"), "x": list("abac"), "y": list("vvuv"), "w": [1.2, 0.1, 0.4, 2.0], "g": list("mmnn")}
)
PRIOR_M, PRIOR_U = np.array([1.0, 3.0]), np.array([3.0, 1.0])
COMPARE = [{"column": name, "prior_m": list(PRIOR_M), "prior_u": list(PRIOR_U)} for name in "xy"]
ONE_BLOCK = np.zeros(4), np.zeros(4)
SHORT = {"iterations": 300, "chains": 1}


def decisions(*rows):
    return pd.DataFrame(rows, columns=["id_a", "id_b", "label"])


def linked(known, a=A, b=B, sampler=SHORT, **keys):
    a, b = (side if isinstance(side, dict) else {"data": side} for side in (a, b))
    return brlvof.link(a, b, id_a="id", id_b="id", compare=COMPARE, known=known, sampler=sampler, **keys)


def given(exact, holds):
    kept = {partners: p for partners, p in exact.items() if holds(partners)}
    return {partners: p / sum(kept.values()) for partners, p in kept.items()}


def unconditional(a=A, b=B, keys=ONE_BLOCK, terms=(), priors=None, **more):
    fields = [((a[name].to_numpy()[:, None] == b[name].to_numpy()).astype(int), PRIOR_M, PRIOR_U) for name in "xy"]
    return posterior(*keys, fields, terms, priors or Priors(), **more)


def assert_draws_follow(exact, result, turned=False):
    draws = result._fitted.draws
    stretches = draws.stretches._replace(a=draws.stretches.b, b=draws.stretches.a) if turned else draws.stretches
    total_variation, pair_error = distances(exact, dense(stretches, 4, len(draws)))
    assert total_variation < 0.02
    assert pair_error < 0.01


LONG = {"iterations": 60_000, "chains": 1}
REVIEWED = decisions(("p", "L", 1), ("q", "K", 0), ("s", None, "none"), ("r", "M", "unsure"), ("r", "N", None))


def obeys_review(partners):
    return partners[0] == 1 and partners[1] != 0 and partners[3] == -1


@pytest.mark.parametrize(
    "algorithm", ["fast", *(pytest.param(name, marks=pytest.mark.long) for name in ("every_pair", "metropolis"))]
)
def test_decisions_condition_the_posterior_exactly(algorithm):
    result = linked(REVIEWED, sampler=LONG | {"algorithm": algorithm})
    assert_draws_follow(given(unconditional(), obeys_review), result)


def test_a_known_link_adds_its_counts_to_m():
    everything = decisions(("p", "L", 1), ("q", "K", 1), ("r", "M", 1), ("s", "N", 1))
    result = linked(everything, sampler=LONG)
    n_equal = 2  # of those four links, on x
    assert result.trace("m[x: equal]").mean() == pytest.approx((3 + n_equal) / (4 + 4), abs=0.005)
    assert result.trace("u[x: equal]").mean() == pytest.approx((1 + 6 - n_equal) / (4 + 12), abs=0.005)


def test_a_known_link_outside_the_passes_is_compared():
    in_pass = A["x"].to_numpy()[:, None] == B["x"].to_numpy()
    in_pass[0, 1] = True
    exact = unconditional(forbidden=set(zip(*np.nonzero(~in_pass), strict=True)))
    result = linked(decisions(("p", "L", 1)), passes=[["x"]], sampler=LONG)
    assert_draws_follow(given(exact, lambda partners: partners[0] == 1), result)


def test_a_record_joins_the_block_of_its_known_partner():
    exact = unconditional(keys=(np.array([1, 0, 1, 1]), np.array([0, 0, 1, 1])))
    result = linked(decisions(("p", "N", 1)), block=["g"], priors={"outside_pairs": 0}, sampler=LONG)
    assert_draws_follow(given(exact, lambda partners: partners[0] == 3), result)


def test_known_links_inform_a_model():
    priors = {"coefficient_sd": 1.0, "sigma_range": (0.3, 3.0)}
    term = Term(Variable("z", IN_A, A["z"].to_numpy()), (Variable("w", IN_B, B["w"].to_numpy()),))
    result = linked(REVIEWED, models=["z ~ w"], priors=priors, sampler=LONG)
    assert_draws_follow(given(unconditional(terms=[term], priors=Priors(**priors)), obeys_review), result)


@pytest.mark.long
@pytest.mark.parametrize("turned", [False, True])
def test_with_repeats_a_person_stays_open_to_other_records(turned):
    exact = given(unconditional(sizes=np.ones(4, int)), obeys_review)
    assert any(partners.count(1) > 1 for partners in exact)
    episodes = {"data": A, "repeats": True}
    if turned:
        result = linked(REVIEWED.rename(columns={"id_a": "id_b", "id_b": "id_a"}), B, episodes, LONG)
    else:
        result = linked(REVIEWED, episodes, B, LONG)
    assert_draws_follow(exact, result, turned)


@pytest.mark.long
def test_identical_records_with_different_decisions_are_not_tied():
    episodes = {"data": pd.concat([A, A[:1].assign(id="t")], ignore_index=True), "repeats": True}
    pairs = linked(decisions(("p", "M", 1), ("t", "M", 0)), episodes).pairs.set_index(["id_a", "id_b"])
    assert pairs["probability"]["p", "M"] == 1
    assert ("t", "M") not in pairs.index


def test_an_identifier_fixes_equal_pairs_and_rules_out_unequal_ones():
    a, b = A.assign(nhs=["07", "5", None, None]), B.assign(number=[None, "7", "8", None])
    result = linked({"identifier": {"a": "nhs", "b": "number"}, "pad": 2}, a, b, LONG)
    assert_draws_follow(given(unconditional(), lambda partners: partners[0] == 1 and partners[1] != 2), result)


def test_an_identifier_that_two_people_share_is_missing_and_named():
    result = linked({"identifier": "nhs"}, A.assign(nhs=["9", "9", "1", None]), B.assign(nhs=["9", "1", "2", None]))
    assert any("share their 'nhs'" in text and "'p' and 'q'" in text for text in result.warnings)
    assert result.pairs.query("probability == 1")[["id_a", "id_b"]].to_numpy().tolist() == [["r", "L"]]
    assert len(result.pairs.query("id_a == 'p' and id_b == 'M'")) == 1


@pytest.mark.parametrize(
    ("known", "keys", "named"),
    [
        (decisions(("p", "K", 1), ("p", "L", 1)), {}, "'p' with 'K'.*'p' with 'L'"),
        (decisions(("p", "K", 1), ("q", "K", 1)), {}, "'p' with 'K'.*'q' with 'K'"),
        (decisions(("p", "K", 1), ("p", "K", 0)), {}, "rows 1 and 2"),
        (decisions(("p", "K", 1), (None, "K", 0)), {}, "'p' with 'K'.*rules that out"),
        ([decisions(("p", "K", 1)), decisions(("p", "K", 0))], {}, "'p' with 'K'.*rules that out"),
        ([decisions(("p", "M", 1)), {"identifier": "id"}], {}, "'p' with 'M'.*identifier 'id' rules"),
        (decisions(("p", "K", 1)), {"rules": [{"forbid": "z < w"}]}, "'z < w' forbids 'p' with 'K'"),
        (decisions(("p", "K", 1), ("q", "L", 0), ("zz", "M", 0)), {}, "'zz'"),
        (decisions(("p", "K", "perhaps")), {}, "'perhaps'"),
        (decisions(("p", "K", 0)).rename(columns={"label": "verdict"}), {}, "id_a, id_b and label"),
        ({"identifier": "nhs"}, {}, "'nhs'"),
        ({"identifer": "x"}, {}, "identifer"),
        ("absent.csv", {}, "absent.csv"),
    ],
)
def test_what_cannot_hold_is_refused_by_name(known, keys, named):
    with pytest.raises(brlvof.InputError, match=named):
        linked(known, **keys)


def test_a_result_keeps_its_decisions_without_their_file(tmp_path):
    REVIEWED.to_csv(path := tmp_path / "decisions.csv", index=False)
    linked(path).save(tmp_path / "linked")
    path.unlink()
    loaded = brlvof.load(tmp_path / "linked")
    rows = tuple(np.indices((4, 4)).reshape(2, -1))
    decided = loaded._fitted.files.known.decides(rows).reshape(4, 4)
    assert decided.astype(int).tolist() == [[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 0, 0], [1, 1, 1, 1]]
    assert "'known'" in " ".join(loaded.explain("q", "K").attrs["notes"])
    assert json.loads((tmp_path / "linked" / "linkage.json").read_text())["format_version"] == 4


def people(n=300):
    rng = np.random.default_rng(5)
    columns = {name: rng.integers(200, size=n).astype(str) for name in "xyv"}
    return pd.DataFrame(columns | {"id": np.arange(n).astype(str), "nhs": (rng.permutation(n) + 10_000).astype(str)})


def link_people(a, b, known):
    return brlvof.link(a, b, id_a="id", id_b="id", compare=list("xyv"), known=known, sampler=SHORT)


def test_a_mistyped_identifier_is_warned_of_and_a_sound_one_is_not():
    a = people()
    assert not [text for text in link_people(a, a[:200], {"identifier": "nhs"}).warnings if "known" in text]
    mistyped = a[:200].assign(nhs=np.where(np.arange(200) < 20, "3" + a["nhs"][:200], a["nhs"][:200]))
    assert any("20 pairs of unlinked" in text for text in link_people(a, mistyped, {"identifier": "nhs"}).warnings)


def test_known_links_between_strangers_are_warned_of():
    a, ids = people(), np.arange(10)
    shifted = pd.DataFrame({"id_a": ids, "id_b": np.roll(ids, 1)})
    assert any("10 of the 10 known links look" in text for text in link_people(a, a[:200], shifted).warnings)


def test_evaluating_against_the_decisions_themselves_is_warned_of():
    a, ids = people(), np.arange(50)
    truth = pd.DataFrame({"id_a": ids, "id_b": ids})
    with pytest.warns(brlvof.LinkageWarning, match="'known'"):
        link_people(a, a[:200], truth).evaluate(truth, partial=True)


def test_an_audit_samples_no_known_pair_after_the_result_is_loaded(tmp_path):
    a, ids = people(), np.arange(150)
    link_people(a, a[:200], pd.DataFrame({"id_a": ids, "id_b": ids})).save(tmp_path / "linked")
    result = brlvof.load(tmp_path / "linked")
    sample = result.review(50)
    assert sample["id_a"].astype(int).min() >= 150
    table = result.audit(sample.assign(label=(sample["id_a"] == sample["id_b"]).astype(int)))
    assert table.loc["precision", "estimate"] == 1


def test_a_list_of_links_alone_is_warned_of_where_it_matters():
    data = survey({}, {"n_a": 500, "n_b": 500, "overlap": 0.5}, Seeds(1, 1))
    looked_up = pd.DataFrame({"id_a": np.arange(500), "id_b": pd.array(data.partner, "Int64")}).replace(-1, None)[::2]
    for known, is_warned in ((looked_up.dropna(), True), (looked_up, False)):
        files = pd.DataFrame(data.a), pd.DataFrame(data.b)
        result = brlvof.link(*files, compare=data.linkage["compare"], known=known, sampler=SHORT)
        assert any("'known' has only links" in text for text in result.warnings) == is_warned
