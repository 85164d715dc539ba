"""`evaluate`, `explain` and the check of fit."""

import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, N_LINKS, clean_files, link, many_people, warning
from scipy import stats
from support import ROOT

import brlvof
from brlvof import InputError, LinkageWarning

FIRST, SURNAME, SEX, DOB, ZIP = COMPARE
TRUTH = pd.DataFrame({"id_a": [f"A{k:03}" for k in range(N_LINKS)], "id_b": [f"B{k:03}" for k in range(N_LINKS)]})


@pytest.fixture(scope="module")
def weak():
    a, b = clean_files()
    b.loc[:2, "sex"] = b["sex"].map({"F": "M", "M": "F"})
    shared = ["first_name", "surname", "sex", "zip"]
    b.loc[200:202, shared] = a.loc[180:182, shared].to_numpy()
    return link(a, b, [FIRST, SURNAME, ZIP], block=["sex"], passes=[["surname"]], losses={"review": 0.3})


def as_set(table):
    return set(zip(table["id_a"], table["id_b"], strict=True))


def test_the_scores_equal_a_count_by_hand(weak):
    found, links, truth = weak.evaluate(TRUTH), as_set(weak.links), as_set(TRUTH)
    right, summary = len(links & truth), found.summary
    assert right < len(links)
    assert summary[["precision", "recall"]].tolist() == [right / len(links), right / N_LINKS]
    assert summary["f1"] == pytest.approx(stats.hmean(summary[["precision", "recall"]]))
    assert summary["expected_false_links"] == pytest.approx(weak.expected_false_links)
    assert summary["overlap"] == pytest.approx(weak.n_links.mean())
    assert summary[["overlap_lower", "overlap_upper"]].tolist() == np.quantile(weak.n_links, [0.025, 0.975]).tolist()

    false, missed = (found.errors[found.errors["error"] == kind] for kind in ("false link", "missed"))
    assert (as_set(false), as_set(missed)) == (links - truth, truth - links)
    assert false["probability"].is_monotonic_decreasing
    assert missed["probability"].is_monotonic_increasing
    reasons = missed.groupby("not_compared")["id_a"].agg(set)
    assert reasons["not in one block"] == {"A000", "A001", "A002"}
    assert reasons["in no pass"] == {f"A{k:03}" for k in range(10, N_LINKS, 10)}
    assert summary["not_compared"] == 14

    likely = weak.pairs.query("0.5 < probability <= 0.7")
    expected = [len(likely), likely["probability"].mean(), len(as_set(likely) & truth) / len(likely)]
    assert found.calibration.loc["0.5 to 0.7"].tolist() == pytest.approx(expected)
    assert found.calibration["pairs"].sum() == len(weak.pairs)


def test_the_truth_in_other_shapes(weak, tmp_path):
    expected = weak.evaluate(TRUTH).summary
    TRUTH.set_axis(["left", "right"], axis=1).to_excel(tmp_path / "truth.xlsx", index=False)
    assert weak.evaluate(tmp_path / "truth.xlsx").summary.equals(expected)
    wide = TRUTH.set_axis(["x", "y"], axis=1).assign(seen="today")[["y", "seen", "x"]]
    assert weak.evaluate(wide, id_a="x", id_b="y").summary.equals(expected)
    rejected = TRUTH.assign(id_b=np.roll(TRUTH["id_b"], 1), match=0)
    assert weak.evaluate(pd.concat([TRUTH.assign(match=1), rejected], ignore_index=True)).summary.equals(expected)
    with pytest.warns(LinkageWarning, match="1 ids, such as 'Z9', are not in data frame a"):
        extra = weak.evaluate(pd.concat([TRUTH, pd.DataFrame({"id_a": ["Z9"], "id_b": ["B200"]})], ignore_index=True))
    assert extra.summary.equals(expected)


def test_a_label_under_another_name_is_asked_for(weak):
    rejected = TRUTH.assign(id_b=np.roll(TRUTH["id_b"], 1), verdict="different")
    reviewed = pd.concat([TRUTH.assign(verdict="same"), rejected], ignore_index=True)
    with pytest.warns(LinkageWarning, match="column 'verdict' says which are, give it as --label"):
        weak.evaluate(reviewed)
    assert weak.evaluate(reviewed, label="verdict").summary.equals(weak.evaluate(TRUTH).summary)


def test_a_rejected_pair_says_nothing_of_its_records_other_links(weak):
    wrong = TRUTH[30:60].assign(id_b="B299", label=0)
    false_link = pd.DataFrame({"id_a": ["A180"], "id_b": ["B200"], "label": [0]})
    reviewed = pd.concat([TRUTH[21:30].assign(label=1), wrong, false_link], ignore_index=True)
    assert weak.evaluate(reviewed, partial=True).summary[["links", "false_links"]].tolist() == [10, 1]


def test_a_truth_for_some_records_only(weak):
    alone = pd.DataFrame({"id_a": [f"A{k}" for k in range(160, 200)], "id_b": None})
    sample = pd.concat([TRUTH[:30], alone], ignore_index=True)
    links = weak.links[weak.links["id_a"].isin(sample["id_a"])]
    summary = weak.evaluate(sample, partial=True).summary
    assert summary[["links", "true_pairs", "false_links"]].tolist() == [
        len(links), 30, len(as_set(links) - as_set(TRUTH)),
    ]  # fmt: skip
    assert summary["overlap"] == pytest.approx(weak.pairs.merge(sample["id_a"])["probability"].sum())
    with pytest.warns(LinkageWarning, match="add --partial"):
        weak.evaluate(sample)


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (TRUTH.set_axis(["id_b", "id_a"], axis=1), "They are the other file's"),
        (TRUTH.set_axis(["x", "y"], axis=1).assign(z=1), "which columns hold the two ids"),
        (TRUTH.assign(label="often"), "column 'label', row 1: 'often' is neither 1 nor 0"),
        (pd.concat([TRUTH[:1]] * 2, ignore_index=True).assign(label=[0, 1]), "rows 1 and 2 call one pair both"),
    ],
)
def test_a_wrong_truth_is_named(weak, truth, message):
    with pytest.raises(InputError, match=message):
        weak.evaluate(truth)


def test_a_pairs_weights_are_those_of_its_levels_and_its_model(tmp_path):
    a, b = clean_files()
    b.loc[10, "sex"] = None
    joint = {"kind": "joint", "fields": [FIRST, SEX]}
    result = link(a, b, [joint, SURNAME, DOB], models=["score ~ visits"], block=[{"column": "zip", "faulty": True}])
    mean, table = result.diagnostics["mean"], result.explain("A010", "B010")

    def bits(level):
        return np.log2(mean[f"m[{level}]"] / mean[f"u[{level}]"])

    def density(among):
        centre = mean[f"score ~ Intercept [{among}]"] + mean[f"score ~ visits [{among}]"] * b["visits"][10]
        return stats.norm.pdf(a["score"][10], centre, mean[f"sigma score [{among}]"])

    rate, share = mean["replacement rate[zip]"], (b["zip"] == b["zip"][10]).mean()
    expected = {
        "first_name x sex": bits("first_name: equal"),
        "surname": bits(f"surname: {table['level']['surname']}"),
        "dob": bits("dob: equal"),
        "zip": np.log2((1 - rate) / share + rate),
        "score ~ visits": np.log2(density("links") / density("non-links")),
    }
    assert table["weight"].to_dict() == pytest.approx(expected)
    assert table["level"]["first_name x sex"] == "equal, missing"
    assert table.loc["surname", ["a", "b"]].tolist() == [a["surname"][10], b["surname"][10]]
    result.save(tmp_path / "out")
    pd.testing.assert_frame_equal(brlvof.load(tmp_path / "out").explain("A010", "B010"), table)


@pytest.mark.long
def test_a_lone_candidates_weight_gives_its_probability():
    """The weights are those that the sampler used, up to the parameters' spread."""
    a, b, _ = many_people(3000)
    a["y"], b["x"] = (a["outcome"] > 0).astype(int), b["exposure"]
    keys = {"passes": [["dob"]], "models": [{"formula": "y ~ x", "family": "bernoulli"}]}
    result = link(a, b, ["sex", "dob", "surname"], **keys, sampler={"iterations": 3000})
    pairs = result.pairs.drop_duplicates("id_a", keep=False).drop_duplicates("id_b", keep=False)
    doubtful = pairs[pairs["probability"].between(0.05, 0.95)].head(12)
    assert len(doubtful) == 12
    for pair in doubtful.itertuples():
        table = result.explain(pair.id_a, pair.id_b)
        needed = float(table.attrs["notes"][1].split("need ")[1].split()[0])
        assert 1 / (1 + 2 ** (needed - table["weight"].sum())) == pytest.approx(pair.probability, abs=0.05)


def test_pairs_that_cannot_be_links_say_why(weak):
    assert "never compared: its records are in no pass" in weak.explain("A010", "B010").attrs["notes"][1]
    a, b = clean_files()
    for evidence in (None, False):
        ruled = link(a, b, rules=[{"forbid": "sex_a != sex_b", "evidence": evidence}])
        table = ruled.explain(a["id"][a["sex"] == "F"].iloc[0], b["id"][b["sex"] == "M"].iloc[0])
        assert table["weight"]["sex_a != sex_b"] == -np.inf
        assert "A rule forbids it." in table.attrs["notes"]
    with pytest.raises(InputError, match="data frame b has no record with the id 'A001'"):
        weak.explain("A001", "A001")


def test_the_review_list_has_the_weights(weak, tmp_path):
    weak.save(tmp_path / "out")
    row = pd.read_csv(tmp_path / "out/review.csv").iloc[0]
    weights = weak.explain(row["id_a"], row["id_b"])["weight"]
    assert row[[f"weight: {name}" for name in weights.index]].tolist() == pytest.approx(weights.tolist(), abs=0.006)
    assert row["weight"] == pytest.approx(weights.sum(), abs=0.006)
    assert "It leaves out true pairs that no block or pass holds" in (tmp_path / "out/report.html").read_text()


def test_a_result_of_format_1_can_be_explained():
    result = brlvof.load(ROOT / "tests/data/format_1")
    link = result.links.sort_values("probability").iloc[-1]
    assert result.explain(link["id_a"], link["id_b"])["weight"].sum() > 5


def coded_files(rng, copies, bad_records=0.0):
    """Six fields of 4 values and two of 30. The first `copies` nearly repeat each other."""
    people = np.column_stack([rng.integers(size, size=2200) for size in [4] * 6 + [30] * 2])
    people[:, :copies] = np.where(rng.random((2200, copies)) < 0.9, people[:, :1], people[:, :copies])
    a, b = people[:1500], people[700:].copy()
    rate = np.where(rng.random((1500, 1)) < bad_records, [0.02] * 4 + [1, 1, 0.02, 0.02], 0.02)
    b = np.where(rng.random(b.shape) < rate, rng.permuted(b, axis=0), b)
    return [pd.DataFrame(values).add_prefix("f") for values in (a, b)]


def poor_fit(files):
    result = brlvof.link(*files, compare=list(files[0]), sampler={"iterations": 400})
    return [text for text in result.warnings if "fits poorly" in text], result


@pytest.mark.parametrize("seed", range(4))
def test_independent_fields_pass_the_check_of_fit(seed):
    assert poor_fit(coded_files(np.random.default_rng(seed), copies=0))[0] == []


def test_fields_that_strangers_share_fail_it():
    _, result = poor_fit(coded_files(np.random.default_rng(0), copies=4))
    assert warning(result, "fits poorly", "agree as well as links do", "f0: equal; f1: equal")
    assert np.quantile(result.n_links, 0.025) > 800


def test_errors_that_come_together_fail_it():
    _, result = poor_fit(coded_files(np.random.default_rng(0), copies=0, bad_records=0.3))
    assert warning(result, "fits poorly", "errors in 'f4' and 'f5' go together")


def test_a_whole_overlap_is_doubted_only_if_the_links_do_not_stand_out():
    a, b = clean_files()
    assert link(a[:N_LINKS], b, [*COMPARE, "phone"]).warnings == []
    rng = np.random.default_rng(0)
    people = rng.integers(30, size=(1000, 4))
    people[:, :3] = np.where(rng.random((1000, 3)) < 0.9, people[:, :1], people[:, :3])
    _, result = poor_fit([pd.DataFrame(rows).add_prefix("f") for rows in (people[:300], people[180:])])
    assert warning(result, "Nearly everything is linked")
