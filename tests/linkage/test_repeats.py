"""Linking a file that has several records of a person."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, N_LINKS, clean_files, warning

import brlvof
from brlvof import InputError
from brlvof.posterior.draws import PairProbabilities
from brlvof.posterior.estimate import bayes_estimate
from brlvof.records.sides import IN_A, IN_B

WEAK = ["sex", "year", "zip"]


def files():
    """Each of B's people has some episodes. One in six has a wrong ZIP, and one in twelve a wrong surname."""
    (persons, others), rng = clean_files(), np.random.default_rng(0)
    episodes = others.loc[others.index.repeat(rng.geometric(0.4, len(others)))].reset_index(drop=True)
    for column, share in (("zip", 1 / 6), ("surname", 1 / 12)):
        wrong = rng.random(len(episodes)) < share
        episodes.loc[wrong, column] = rng.choice(episodes[column], wrong.sum())
    episodes["id"] += "-" + episodes.index.astype(str)
    episodes["day"] = rng.integers(1, 1000, len(episodes))
    both = persons.assign(entry=100), episodes
    return tuple(file.drop(columns="phone").assign(year=file["dob"].str[:4]) for file in both)


def link(persons, episodes, side=IN_B, **keys):
    both = (persons, {"data": episodes, "repeats": True})[:: 1 if side == IN_B else -1]
    return brlvof.link(*both, id_a="id", id_b="id", **{"compare": COMPARE, "sampler": {"iterations": 400}} | keys)


def f1(result, episodes):
    a, b = (result.links[column].str[1:4].astype(int) for column in ("id_a", "id_b"))
    return 2 * ((a == b) & (a < N_LINKS)).sum() / (len(a) + (episodes["id"].str[1:4].astype(int) < N_LINKS).sum())


@pytest.fixture(scope="module")
def result():
    return link(*files())


def test_a_person_gets_all_their_records(result):
    assert result.warnings == []
    assert f1(result, files()[1]) > 0.98
    assert result.links["id_b"].is_unique
    assert result.pairs.groupby("id_b")["probability"].sum().max() < 1 + 1e-9
    assert result.pairs["probability"].sum() == pytest.approx(result.n_links.mean())


@pytest.mark.parametrize("side", [IN_A, IN_B])
@pytest.mark.parametrize(
    "keys",
    [
        {"block": ["sex"], "models": ["score ~ visits"]},
        {"passes": [["dob"], ["zip"]], "models": "auto"},
        {"block": [{"column": "zip", "faulty": True}], "compare": COMPARE[:4]},
        {"block": ["dob"], "compare": [*COMPARE[:3], "zip"]},
    ],
    ids=["blocks and a model", "passes and auto", "a faulty block", "fine blocks"],
)
def test_with_other_keys(keys, side, tmp_path, no_report):
    persons, episodes = files()
    result = link(persons, episodes, side, **keys)
    assert f1(result, episodes) > 0.97
    assert [text for text in result.warnings if "cannot be linked" not in text] == []
    result.save(tmp_path / "linked")
    assert brlvof.load(tmp_path / "linked").pairs.equals(result.pairs)
    if (listing := tmp_path / "linked/true_blocks.csv").exists():
        assert pd.read_csv(listing)["probability"].max() <= 1


def test_either_file_may_repeat(result):
    turned = link(*files(), IN_A).pairs.rename(columns={"id_a": "id_b", "id_b": "id_a"})
    gap = turned.set_index(["id_a", "id_b"]).sub(result.pairs.set_index(["id_a", "id_b"]), fill_value=0)
    assert gap.abs().max(axis=None) < 0.15


def test_weak_fields_keep_the_records_that_have_an_error():
    persons, episodes = files()
    result = link(persons, episodes, compare=["sex", "dob", "zip"])
    assert f1(result, episodes) > 0.95


def test_a_person_with_hundreds_of_records_is_linked_and_no_placeholder():
    persons, episodes = files()
    many = pd.concat([episodes.iloc[[0, -1] * 300], episodes], ignore_index=True)
    many["id"] += "-" + many.index.astype(str)
    result = link(persons, many)
    assert f1(result, many) > 0.98
    assert result.warnings == []


def test_a_person_with_no_values_does_not_take_the_strangers():
    persons, episodes = files()
    persons.loc[199, ["first_name", "surname", "sex", "dob", "zip"]] = None
    result = link(persons, episodes)
    assert f1(result, episodes) > 0.98
    assert result.n_links.mean() < 1.1 * len(result.links)


def test_a_person_who_collects_strangers_is_named():
    persons, episodes = files()
    episodes.loc[episodes["id"] >= "B200", "zip"] = "41999"
    persons.loc[199, ["first_name", "surname", "sex", "dob", "zip"]] = [None, None, None, None, "41999"]
    warning(link(persons, episodes), "'A199'", "little evidence")


def test_files_with_nobody_in_common_give_a_warning():
    persons, episodes = files()
    result = link(persons[N_LINKS:], episodes)
    assert any("Nearly nothing is linked" in text or "hardly stand out" in text for text in result.warnings)


def test_a_placeholder_of_many_people_is_still_named():
    persons, episodes = files()
    episodes.loc[::9, "dob"] = "1900-01-01"
    warning(link(persons, episodes), "1900-01-01", "placeholder")


def test_a_rule_holds_for_each_record():
    persons, episodes = files()
    result = link(persons, episodes, rules=[{"forbid": "day < entry"}])
    assert (episodes.set_index("id").loc[result.pairs["id_b"], "day"] >= 100).all()
    assert result.warnings == []
    warning(link(persons, episodes, compare=WEAK, rules=[{"forbid": "day < entry"}]), "rules read a column")


def test_columns_that_cannot_tell_people_apart_are_named():
    warning(link(*files(), compare=WEAK), "fail to tell people apart")


def test_repeats_are_offered_and_the_persons_must_not_have_any():
    persons, episodes = files()
    warning(brlvof.link(persons, episodes, compare=COMPARE), "'repeats: true' under 'b'")
    twice = pd.concat([persons, persons[:20].assign(id=lambda own: own["id"] + "x")])
    warning(link(twice, episodes), "must have each person once")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"priors": {"links": "by_block"}}, "links: by_block"),
        ({"sampler": {"algorithm": "metropolis"}}, "metropolis"),
        ({"models": [{"formula": "score ~ visits", "family": "ordinal"}]}, "Turn the model round"),
    ],
)
def test_what_needs_one_to_one_links_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        link(*files(), **keys)


def test_the_folder_is_whole_and_closed_to_earlier_releases(result, tmp_path):
    result.save(tmp_path / "linked")
    assert json.loads((tmp_path / "linked/linkage.json").read_text())["format_version"] == 4
    assert "with any link" in (tmp_path / "linked/report.html").read_text()
    assert brlvof.load(tmp_path / "linked").links.equals(result.links)


def test_the_weight_that_is_needed_gives_the_probability():
    """For doubtful pairs with no rival, the log odds are near the weight less the one needed."""
    result = link(*files(), compare=[*WEAK, {"column": "surname", "kind": "prefix", "lengths": [3]}])
    pairs, gaps = result.pairs, []
    pairs["total"] = pairs.groupby("id_b")["probability"].transform("sum")
    for id_a, id_b, probability, total in pairs[pairs["probability"].between(0.2, 0.9)].head(40).to_numpy():
        table = result.explain(id_a, id_b)
        needed = float(re.search(r"need (\S+) bits", " ".join(table.attrs["notes"]))[1])
        gaps.append(table["weight"].sum() - needed - np.log2(probability / (1 - total + 1e-3)))
        assert all(id_b in note for note in table.attrs["notes"] if "A rival" in note)
    assert len(gaps) >= 10
    assert np.median(np.abs(gaps)) < 0.5


def test_the_estimate_gives_each_record_its_likeliest_person():
    a, b = np.array([0, 0, 0, 1, 1]), np.array([0, 1, 2, 2, 3])
    pairs = PairProbabilities(a, b, np.array([0.9, 0.8, 0.45, 0.5, 0.6]))
    links, review = bayes_estimate(pairs, review=0.5, repeating=IN_B)
    assert (links.tolist(), review.tolist()) == ([0, 1, 4], [2, 3])
    assert bayes_estimate(pairs, missed_link=5, repeating=IN_B)[0].tolist() == [0, 1, 3, 4]


def test_until_lengthens_the_chains():
    result = link(*files(), sampler={"iterations": 150, "until": {"ess": 300, "r_hat": 1.05}})
    assert result.n_links.shape[1] > 50
    assert result.warnings == []
