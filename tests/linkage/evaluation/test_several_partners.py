"""`evaluate` where a file repeats people, against sets and loops."""

import numpy as np
import pandas as pd
import pytest
from repeated_people import episode_files, geometric

import brlvof
from brlvof.errors import LinkageWarning

PERSONS, EPISODES, TRUTH = episode_files(120, 160, geometric(3), own_errors=0.15)
TRUTH = TRUTH.set_axis(["person", "episode"], axis=1)
COMPARE = [{"column": "surname", "kind": "string"}, {"column": "dob", "kind": "date"}, "sex"]


def link(repeating, repeats=True):
    files = [PERSONS, {"data": EPISODES, "repeats": repeats}][:: 1 if repeating == "b" else -1]
    return brlvof.link(*files, id_a="id", id_b="id", compare=COMPARE, sampler={"iterations": 200, "chains": 1})


@pytest.fixture(scope="module", params="ab")
def linked(request):
    """The result, and its names for the ids of persons and of episodes."""
    return link(request.param), {"person": "id_a" if request.param == "b" else "id_b", "episode": f"id_{request.param}"}


def pairs(table, names):
    return set(zip(table[names["person"]], table[names["episode"]], strict=True))


@pytest.mark.long
@pytest.mark.parametrize("sampled", [None, "person", "episode"])
def test_every_figure_counts_the_pairs_of_the_sampled_records(linked, sampled, recwarn):
    result, names = linked
    truth = TRUTH
    if sampled:
        sample = {"person": PERSONS, "episode": EPISODES}[sampled]["id"][::3].rename(sampled)
        truth = truth.merge(sample, how="right")

    def judged(table):
        return table[table[names[sampled]].isin(sample)] if sampled else table

    found = result.evaluate(truth.rename(columns=names), partial=bool(sampled))
    assert not recwarn.list
    true, links = pairs(truth.dropna().rename(columns=names), names), pairs(judged(result.links), names)
    assert links != true
    assert found.summary["precision"] == len(links & true) / len(links)
    assert found.summary["recall"] == len(links & true) / len(true)
    assert pairs(found.errors, names) == links ^ true
    drawn = judged(result.pairs)
    assert found.calibration["pairs"].sum() == len(drawn)
    assert found.calibration["pairs"] @ found.calibration["share_true"] == pytest.approx(
        len(pairs(drawn, names) & true)
    )
    assert found.summary["overlap"] == pytest.approx(drawn["probability"].sum())
    persons = [judged(draw)[names["person"]].nunique() for draw in result.datasets(1000)]
    assert found.summary["true_persons"] == len({person for person, _ in true})
    expected = [np.mean(persons), *np.quantile(persons, [0.025, 0.975])]
    assert found.summary[["persons", "persons_lower", "persons_upper"]].tolist() == pytest.approx(expected)


@pytest.mark.long
def test_a_truth_that_may_be_misread_gets_a_warning(linked):
    result, names = linked
    truth = TRUTH.rename(columns=names)
    with pytest.warns(LinkageWarning, match="add --partial"):
        result.evaluate(truth.drop_duplicates(names["person"]))
    with pytest.warns(LinkageWarning, match="taken for a sample of the records of data frame a"):
        result.evaluate(truth[:30], partial=True)
    contested = truth[:1].assign(**{names["person"]: TRUTH["person"].iloc[-1]})
    with pytest.warns(LinkageWarning, match="gives 1 records .* more than one partner. Each can have only one link"):
        result.evaluate(pd.concat([truth, contested], ignore_index=True))


def test_a_one_to_one_result_names_the_key():
    with pytest.warns(LinkageWarning, match="recall cannot reach 1. If data frame b has .* 'repeats: true'"):
        summary = link("b", False).evaluate(TRUTH.set_axis(["id_a", "id_b"], axis=1)).summary
    assert "persons" not in summary
