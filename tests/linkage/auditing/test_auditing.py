"""`review` and `audit` on synthetic results that were never saved. Every label is taken from the truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_by_hand import result_of
from miscalibrated import labelled, result_and_truth
from statsmodels.stats.inter_rater import cohens_kappa

from brlvof import InputError, LinkageWarning
from brlvof.linkage.auditing.calibration import audited
from brlvof.linkage.output.headline import headline
from brlvof.records.known import Known, decision_table

LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture
def case():
    return result_and_truth()


def silent_audit(result, *labels, **options):
    with warnings.catch_warnings(action="error", category=LinkageWarning):
        return result.audit(*labels, **options)


def truth_of(result, partner, is_member=True):
    a, b = result._fitted.linked_rows
    is_member = np.broadcast_to(is_member, partner.shape)
    links, found, overlap = (
        is_member[a].sum(),
        (is_member[a] & (partner[a] == b)).sum(),
        (partner[is_member] >= 0).sum(),
    )
    return {
        "false_links": links - found,
        "precision": found / links,
        "missed_links": overlap - found,
        "recall": found / overlap,
        "overlap": overlap,
    }


@pytest.mark.parametrize(("keys", "file"), [({}, "a"), ({}, "b"), ({"repeats": "a"}, None), ({"repeats": "b"}, None)])
def test_looking_up_every_record_gives_the_truth(keys, file):
    result, partner = result_and_truth(200, **keys)
    table = silent_audit(result, labelled(result.review(records=10_000, file=file), partner))
    for name, truth in truth_of(result, partner).items():
        assert list(table.loc[name, LIMITS]) == pytest.approx([truth] * 3)


def test_groups_bands_and_the_models_figures_are_those_of_a_full_count(case):
    result, partner = case
    labels = [labelled(result.review(**{design: 10_000}), partner) for design in ("sample", "records")]
    table, pairs = silent_audit(result, labels, by="region"), result.pairs
    for name, truth in truth_of(result, partner, result._fitted.files.a.written("region") == "south").items():
        assert list(table.loc[f"{name}[region: south]", LIMITS]) == pytest.approx([truth] * 3)
    is_true = labelled(pairs, partner)["label"] == "1"
    assert table.loc["true_near_misses", "upper"] == is_true[pairs["probability"].between(0.05, 0.5)].sum()
    band = table.loc["share_true[links: 0.8 to 0.95]", ["estimate", "model"]]
    assert list(band) == pytest.approx([is_true[pairs["probability"] == 0.9].mean(), 0.9])
    assert table.loc["false_links", "model"] == pytest.approx(result.expected_false_links)
    assert table.loc["overlap", "model"] == pytest.approx(result.n_links.mean())
    assert table.index.is_unique
    assert "kappa" not in table.index
    in_draw = pairs["probability"][~is_true].sum() / pairs["probability"].sum()
    assert audited(result._fitted).false_in_draw[:3] == pytest.approx([in_draw] * 3)


@pytest.mark.long
def test_the_intervals_cover_where_the_model_is_wrong():
    covers = []
    for seed in range(15):
        result, partner = result_and_truth(400, seed=seed)
        table = result.audit(labelled(result.review(records=120, seed=seed), partner), by="region")
        in_south = truth_of(result, partner, result._fitted.files.a.written("region") == "south")
        truths = pd.Series(truth_of(result, partner) | {f"{name}[region: south]": v for name, v in in_south.items()})
        covers.append(truths.between(*(table.loc[truths.index, limit] for limit in ("lower", "upper"))))
    assert np.mean(covers) >= 0.9


def test_a_sample_of_pairs_says_nothing_of_recall(case):
    result, partner = case
    before = " ".join(headline(result._fitted))
    assert "unchecked" in before
    assert "interval" not in before
    table = silent_audit(result, labelled(result.review(), partner).sample(frac=1, random_state=0))
    assert list(table.index[table["column"] == ""]) == ["false_links", "precision", "true_near_misses"]
    assert any("--records" in note for note in table.attrs["notes"])
    first, second, overlap, caveat = headline(result._fitted)[:4]
    assert f"{table.loc['precision', 'estimate']:.3f}" in first
    assert "outside that interval" in second
    assert "interval" not in overlap
    assert "unchecked" in caveat
    assert "We labelled a random sample" in result.quality().method


def test_corrections_replace_and_other_samples_add(case):
    result, partner = case
    first, second = (labelled(result.review(100, seed=seed), partner) for seed in (1, 2))
    right = silent_audit(result, first)
    assert silent_audit(result, first.assign(label=0)).loc["precision", "estimate"] == 0
    assert silent_audit(result, first).equals(right)
    one_wrong = first[first["label"] == "1"][3:4].assign(label="unsure")
    assert any("Unsure or disputed pairs: 1." in note for note in silent_audit(result, one_wrong).attrs["notes"])
    assert silent_audit(result, first.loc[one_wrong.index]).equals(right)
    both = silent_audit(result, second)
    assert both.loc["precision", "labels"] == len(pd.concat([first, second]).drop_duplicates().merge(result.links))
    for labels in ([first, second], pd.concat([first, second]), None):
        assert silent_audit(result, labels).equals(both)


def test_a_finished_first_part_is_a_sample_and_a_chosen_part_is_not(case):
    result, partner = case
    labels = labelled(result.review(), partner)
    half = silent_audit(result, labels[:100])
    assert silent_audit(result, labels.assign(label=labels["label"].where(labels.index < 100, ""))).equals(half)
    probability = labels.merge(result.pairs)["probability"]
    with pytest.warns(LinkageWarning, match="look chosen"):
        result.audit(labels.assign(label=labels["label"].where(probability < 0.95, "")))
    assert "look chosen" in " ".join(headline(result._fitted))
    silent_audit(result, labels.assign(label=labels["label"].where(labels.index % 2 == 0, "NA")))


def test_scattered_rows_are_used_with_a_warning(case):
    result, partner = case
    with pytest.warns(LinkageWarning, match="only if chance alone"):
        result.audit(labelled(result.review(), partner).sample(100, random_state=0))


@pytest.mark.parametrize("size", [None, 200, 10_000])
def test_labels_of_no_random_sample_are_refused(case, size):
    result, partner = case
    if size:
        result.review(size)
        result.review(records=size // 2 if size == 200 else 900)
    with pytest.raises(InputError, match="most doubtful records"):
        result.audit(labelled(result.review(doubtful=40), partner))
    for chosen in (result.pairs.query("0.2 < probability < 0.95"), result.links.nlargest(50, "probability")):
        with pytest.raises(InputError, match="no random sample"):
            result.audit(labelled(chosen, partner))
    assert audited(result._fitted) is None


def test_a_file_that_lacks_just_the_false_pairs_is_not_taken_at_its_word():
    frame, rows = pd.DataFrame({"x": range(500)}), np.arange(500)
    result, partner = result_of(frame, frame, [(rows, rows)] * 2), np.where(rows % 20, rows, -1)
    sample = labelled(result.review(100), partner)
    with pytest.raises(InputError, match="no random sample"):
        result.audit(labelled(result.links, partner).query("label == '1'"))
    with pytest.warns(LinkageWarning, match="has only true pairs"):
        result.audit(sample.query("label == '1'"))


def test_further_pairs_beside_a_sample_are_left_out(case):
    result, partner = case
    labels, doubtful = (labelled(result.review(**{design: 60}), partner) for design in ("sample", "doubtful"))
    with pytest.warns(LinkageWarning, match="were left out"):
        mixed = result.audit(pd.concat([doubtful, labels]))
    right_partners = labels.query("label == '0'").assign(
        id_b=lambda rows: "b" + (1000 + rows.index).astype(str), label="1"
    )
    assert silent_audit(result, pd.concat([labels, right_partners])).equals(mixed)


def test_pairs_that_the_spec_fixed_cannot_audit_it(case):
    result, partner = case
    fixed = result._fitted.linked_rows[0][:100]
    result._fitted.files.known = Known(decision_table(fixed, fixed, True), (np.zeros(1000, int), np.zeros(2000, int)))
    with pytest.raises(InputError, match="'known' has fixed 100"):
        result.audit(labelled(result.links[:100], partner))
    table = result.audit(labelled(result.review(10_000), partner))
    assert table.loc["false_links", "upper"] == (labelled(result.links[100:], partner)["label"] == "0").sum()
    assert any("fixed 100 links" in note for note in table.attrs["notes"])


def test_two_reviewers_get_kappa_and_their_disagreements_are_unsure(case):
    result, partner = case
    one = labelled(result.review(), partner)
    other = one.assign(label=np.where(one.index % 20 == 0, one["label"].map({"0": "1", "1": "0"}), one["label"]))
    table = silent_audit(result, [one, other])
    expected = cohens_kappa(pd.crosstab(one["label"], other["label"]).to_numpy())
    assert table.loc["kappa", "estimate"] == pytest.approx(expected.kappa)
    assert list(table.loc["kappa", LIMITS[1:]]) == pytest.approx([expected.kappa_low, expected.kappa_upp], abs=0.02)
    assert table.loc["agreement", "estimate"] == pytest.approx(0.95)
    assert set(table.attrs["disagreements"]) == set(zip(one["id_a"][::20], one["id_b"][::20], strict=True))
    assert silent_audit(result, pd.concat([one.assign(reviewer="x"), other.assign(reviewer="y")])).equals(table)
    unsure = silent_audit(result, one.assign(label=one["label"].mask(one.index % 20 == 0, "unsure")))
    assert unsure.equals(table.drop(["agreement", "kappa"]))
    with pytest.raises(InputError, match="column 'reviewer'"):
        result.audit(pd.concat([one, other]))
    assert silent_audit(result, [one, one]).loc["kappa", "lower"] < 1


def test_the_advised_size_gives_about_the_wanted_margin():
    result, partner = result_and_truth(5000)
    notes = " ".join(result.audit(labelled(result.review(), partner), margin=0.015).attrs["notes"])
    size = int(notes.partition("(--sample ")[2].partition(")")[0])
    estimate, lower, upper = result.audit(labelled(result.review(size), partner)).loc["precision", LIMITS]
    assert max(upper - estimate, estimate - lower) == pytest.approx(0.015, rel=0.2)


def test_recalibrated_probabilities_follow_the_labels():
    result, partner = result_and_truth(5000, hidden_false=0.2)
    labels = labelled(result.review(), partner)
    false = result.audit(labels).loc["false_links"]
    fitted, rng = result._fitted, np.random.default_rng(0)
    recalibration = audited(fitted)
    draws = np.array([recalibration.draw(rng) for _ in range(400)])
    assert 0 <= draws.min() <= draws.max() <= 1
    drawn_false = (1 - draws[:, fitted.link_places]).sum(axis=1)
    assert drawn_false.mean() == pytest.approx(false["estimate"], rel=0.04)
    assert 4 * drawn_false.std() == pytest.approx(false["upper"] - false["lower"], rel=0.2)
    assert list(draws[0][np.searchsorted(fitted.probabilities.a, labels["id_a"].str[1:].astype(int))]) == list(
        labels["label"].astype(int)
    )
    assert recalibration.false_in_estimate.upper == pytest.approx(false["upper"] / len(result.links))
    assert recalibration.false_in_draw.lower > recalibration.false_in_draw.model


def test_a_result_without_links_is_audited_by_its_records():
    frame = pd.DataFrame({"x": range(20)})
    result = result_of(frame, frame, [([], [])] * 2)
    with pytest.warns(LinkageWarning, match="nothing to review"):
        assert result.review().empty
    table = result.audit(labelled(result.review(records=20), np.where(frame["x"] < 5, frame["x"], -1)))
    assert list(table.loc[["false_links", "missed_links", "recall", "overlap"], "upper"]) == [0, 5, 0, 5]
    assert "nan" not in " ".join([*headline(result._fitted), *table.attrs["notes"]])


def test_a_record_needs_a_partner_and_a_label(case):
    result, partner = case
    labels = labelled(result.review(records=50), partner)
    with pytest.warns(LinkageWarning, match="name a partner but have no label"):
        result.audit(labels.replace({"label": {"1": ""}}))
    with pytest.warns(LinkageWarning, match="name no partner"):
        result.audit(labels.assign(label=1))
    rejected = labels.assign(label="0")
    notes = " ".join(result.audit(rejected).attrs["notes"])
    assert f"Unsure or disputed records: {(labels['label'] == '1').sum()}." in notes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result, labels: result.review(0), "sample: give a whole number"),
        (lambda result, labels: result.review(seed=-1), "seed: give a whole number"),
        (lambda result, labels: result.review(5, doubtful=5), "only one of sample and doubtful"),
        (lambda result, labels: result.review(file="b"), "only with records"),
        (lambda result, labels: result.audit(), "no labels to audit"),
        (lambda result, labels: result.audit(labels, margin=5), "margin: give a share"),
        (lambda result, labels: result.audit(labels, by="regoin"), "Did you mean"),
        (lambda result, labels: result.audit(labels.drop(columns="label")), "no column 'label'"),
        (lambda result, labels: result.audit(labels.assign(label="")), "no label yet"),
        (lambda result, labels: result.audit(labels.assign(label="2")), "neither 1 nor 0"),
        (lambda result, labels: result.audit(labels.assign(id_b="z")), "are not in"),
    ],
)
def test_bad_input_is_named_and_leaves_no_audit(call, message):
    result, partner = result_and_truth(100)
    labels = labelled(result.review(20), partner)
    with pytest.raises(InputError, match=message):
        call(result, labels)
    assert audited(result._fitted) is None


def test_a_look_up_that_only_rejects_the_link_still_shows_that_it_is_false():
    result, partner = result_and_truth(200)
    labels, links = labelled(result.review(records=200), partner), result.links.set_index("id_a")["id_b"]
    link = labels["id_a"].map(links)
    is_false = link.notna() & (link != labels["id_b"])
    labels.loc[is_false, "id_b"], labels.loc[is_false, "label"] = link[is_false], "0"
    assert result.audit(labels).loc["false_links", LIMITS].tolist() == [is_false.sum()] * 3


def test_two_partners_for_one_record_are_warned_of(case):
    result, partner = case
    labels = labelled(result.review(), partner)
    second = labels[labels["label"] == "1"][:1].assign(id_b="b1999")
    with pytest.warns(LinkageWarning, match="1 records of .* more than one partner"):
        result.audit(pd.concat([labels, second]))


def test_evaluate_knows_a_sample_that_holds_most_links(case):
    result, partner = case
    labels = labelled(result.review(600), partner)
    with pytest.warns(LinkageWarning, match="taken for a sample"):
        summary = result.evaluate(labels).summary
    assert np.isnan(summary["recall"])
    assert summary["precision"] > 0.85
