"""What `evaluate` states of each kind of sample, and what it leaves out. The files are synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_by_hand import result_of

from brlvof import InputError, LinkageWarning
from brlvof.linkage.evaluation.scores import evaluation_text

SIZE, N_TRUE = 1000, 600
RATES, OVERLAP = ["precision", "recall", "f1"], ["overlap", "overlap_lower", "overlap_upper"]
PROBABILITY = np.select(
    [np.arange(SIZE) < last for last in (500, 540, 570, 600, 630, 660)], [1, 0.7, 0.3, 0, 0.7, 0.3], 0
)  # of the pair (k, k), which is true if k is under N_TRUE


@pytest.fixture(scope="module")
def result():
    frame = pd.DataFrame({"k": np.arange(SIZE)})
    return result_of(
        frame, frame, [(rows := np.flatnonzero(draw / 10 + 0.01 < PROBABILITY), rows) for draw in range(10)]
    )


def labelled(rows):
    return pd.DataFrame([(f"a{k}", f"b{k}", str(int(k < N_TRUE))) for k in rows], columns=["id_a", "id_b", "label"])


def looked_up(rows, side="a"):
    table, other = labelled(rows), "id_b" if side == "a" else "id_a"
    return table.assign(**{other: table[other].where(table["label"] == "1")}).drop(columns="label")


def judged(result, truth, partial=True):
    evaluation = result.evaluate(truth, partial=partial)
    text = evaluation_text(evaluation, result._fitted.about.spec, 2)
    assert "nan" not in f"{text} {evaluation!r}".lower()
    return evaluation.summary, text


@pytest.mark.parametrize("rows", [range(50), [*range(48), 600, 601]])
def test_sampled_links_show_only_their_own_precision(result, rows):
    summary, text = judged(result, labelled(rows))
    assert summary["precision"] == np.mean(np.array(rows) < N_TRUE)
    assert summary[["recall", "f1", *OVERLAP]].isna().all()
    assert "among the labelled links" in text
    assert "brlvof audit" in text
    assert not any(claim in text for claim in ("recall 1", "the truth", "are missed"))


@pytest.mark.parametrize("rows", [[*range(540, 570), *range(630, 660)], range(540, 570)])
def test_labelled_near_misses_show_no_rate(result, rows):
    summary, text = judged(result, labelled(rows))
    assert summary[RATES + OVERLAP].isna().all()
    assert "30 pairs that are labelled true are not links" in text


@pytest.mark.parametrize("side", "ab")
@pytest.mark.parametrize("seed", range(10))
def test_a_random_sample_of_records_keeps_every_figure(result, side, seed):
    rows = np.random.default_rng(seed).choice(SIZE, 150, replace=False)
    summary, text = judged(result, looked_up(rows, side))
    is_link, is_true = PROBABILITY[rows] > 0.5, rows < N_TRUE
    expected = [is_true[is_link].mean(), is_link[is_true].mean(), PROBABILITY[rows].sum()]
    assert summary[["precision", "recall", "overlap"]].tolist() == pytest.approx(expected)
    assert summary.notna().all()
    assert "only if those were drawn at random" in text


@pytest.mark.parametrize("rows", [[*range(540, 600), *range(700, 800)], range(500, 660), [*range(99), 700]])
def test_records_that_were_chosen_by_their_links_show_only_counts(result, rows):
    summary, text = judged(result, looked_up(rows))
    assert summary[RATES].isna().all()
    assert summary["true_pairs"] == (np.array(rows) < N_TRUE).sum()
    assert "no simple random sample" in text
    assert "the truth" not in text


def test_a_stratified_sample_of_records_is_left_to_the_audit(result):
    rows = result.review(records=30)["id_a"].str[1:].astype(int)
    assert judged(result, looked_up(rows))[0][RATES].isna().all()


def test_some_true_pairs_show_recall_but_not_the_false_links_of_other_records(result):
    summary, text = judged(result, labelled(range(0, N_TRUE, 5)))
    assert summary["recall"] == 0.9
    assert summary[["precision", "f1", *OVERLAP]].isna().all()
    assert "found without the model" in text
    assert "Calibration" not in text


def test_a_sample_of_every_record_is_the_whole_truth(result):
    assert judged(result, looked_up(range(SIZE)))[0].equals(judged(result, labelled(range(N_TRUE)), False)[0])


def test_a_review_is_not_taken_for_the_whole_truth(result):
    with pytest.warns(LinkageWarning, match="nothing of 520 of the 570 links, so it was taken for a sample"):
        summary, _ = judged(result, labelled([*range(48), 600, 601]), partial=False)
    assert summary["precision"] == 0.96
    with pytest.warns(LinkageWarning, match="add --partial"):
        _, text = judged(result, labelled(range(50)), partial=False)
    assert text.startswith("These figures hold only if")


@pytest.mark.parametrize("partial", [False, True])
def test_rows_that_are_not_decided_are_counted_aloud(result, partial):
    truth = labelled(range(630))
    truth.loc[:2, "label"], truth.loc[570:574, "label"] = "unsure", ""
    with warnings.catch_warnings(record=True, action="always") as caught:
        summary, _ = judged(result, truth, partial)
    unsure, unlabelled = (str(warning.message) for warning in caught)
    assert (unsure[:6], "unsure" in unsure, unlabelled[:6], "no label" in unlabelled) == (
        "3 rows",
        True,
        "5 rows",
        True,
    )
    assert summary[["links", "false_links"]].tolist() == [567, 30]
    with pytest.raises(InputError, match="no row that is decided: 3 are unsure, and 5 have no label"):
        result.evaluate(truth[~truth["label"].isin(["0", "1"])], partial=partial)


def test_a_result_with_no_links():
    frame, none = pd.DataFrame({"k": np.arange(SIZE)}), np.zeros(0, int)
    empty = result_of(frame, frame, [(none, none)] * 2)
    assert judged(empty, labelled(range(N_TRUE)), False)[0]["recall"] == 0
    assert judged(empty, looked_up(range(700, 720)))[0][RATES].isna().all()
