"""What `brlvof init` drafts for a file with several records of a person, and for files that only look so."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from invented import drafted, fields
from repeated_people import episode_files, geometric, some_twice

from brlvof.errors import InputError
from brlvof.linkage.drafting import draft as drafting
from brlvof.linkage.drafting.learning import trial
from brlvof.linkage.drafting.spec_text import draft_spec


@pytest.fixture
def draft(tmp_path):
    def of(a, b, reading=(None, None)):
        for side, file in (("a", a), ("b", b)):
            file.to_csv(tmp_path / f"{side}.csv", index=False)
        text = draft_spec(tmp_path / "a.csv", tmp_path / "b.csv", tmp_path, [], reading)
        keys = yaml.safe_load(text)
        return keys | {"text": text, "repeating": [side for side in "ab" if keys[side].get("repeats")]}

    return of


def trial_links(draft):
    return int(re.search(r"with ([\d,]+) links", draft["text"])[1].replace(",", ""))


@pytest.mark.parametrize("side", "ab")
def test_all_of_a_persons_records_are_links_of_the_trial(draft, side):
    persons, episodes, truth = episode_files(400, 450, geometric(3), own_errors=0.1, household_size=1)
    keys = draft(*((episodes, persons) if side == "a" else (persons, episodes)))
    assert keys["repeating"] == [side]
    assert trial_links(keys) == pytest.approx(len(truth), rel=0.05)
    assert "joint" not in [field["kind"] for field in keys["compare"]]
    sexes = persons.set_index("id")["sex"][truth["id_a"]].array, episodes.set_index("id")["sex"][truth["id_b"]].array
    claimed = int(re.search(r"column: sex.* agrees for (\d+)% of links", keys["text"])[1])
    assert claimed == pytest.approx(100 * (sexes[0] == sexes[1])[~sexes[1].isna()].mean(), abs=2)


def test_households_among_the_episodes_give_a_joint_field(draft):
    keys = draft(*episode_files(100, 1500, geometric(3))[:2])
    joint = [[part["column"] for part in field["fields"]] for field in keys["compare"] if "fields" in field]
    assert joint == [["surname", "postcode"]]


@pytest.mark.parametrize("sizes", [(4000, 1000), (1000, 4000)])
def test_it_is_found_when_the_trial_takes_few_of_the_records(draft, monkeypatch, sizes):
    monkeypatch.setattr(trial, "_RECORDS", (150, 200))
    monkeypatch.setattr(trial, "_OTHER_RECORDS", (2000, 2000))
    assert draft(*episode_files(*sizes, geometric(1.5))[:2])["repeating"] == ["b"]


def test_columns_of_the_episodes_with_a_namesake_do_not_hide_it(draft):
    rng = np.random.default_rng(0)
    files = [
        file.assign(
            type=rng.choice(list("xyz"), len(file)),
            date=np.datetime64("2020") + rng.integers(900, size=len(file)).astype("m8[D]"),
        )
        for file in episode_files(400, 600, geometric(3))[:2]
    ]
    assert draft(*files)["repeating"] == ["b"]


@pytest.mark.parametrize("lacking", [["first_name", "dob"], ["first_name"], ["first_name", "surname", "postcode"]])
def test_look_alikes_in_large_households_are_not_taken_for_it(draft, lacking):
    a, b, _ = episode_files(400, 6000, some_twice(0), household_size=4)
    assert "several records" not in draft(a.drop(columns=lacking), b.drop(columns=lacking))["text"]


@pytest.mark.parametrize("differing", ["first_name", "sex"])
def test_a_twin_for_everyone_is_not_taken_for_it(draft, differing):
    a, b, _ = episode_files(400, 600, some_twice(0))
    twins = b.assign(id="T" + b["id"], **{differing: np.random.default_rng(0).permutation(b[differing].to_numpy())})
    lacking = ["first_name"] if differing == "sex" else []
    assert not draft(a.drop(columns=lacking), pd.concat([b, twins]).drop(columns=lacking))["repeating"]


def test_a_few_duplicates_get_a_note_that_names_the_key(draft):
    keys = draft(*episode_files(800, 1000, some_twice(0.04))[:2])
    assert not keys["repeating"]
    assert re.search("# Note: some people .* in b.csv, .* set 'repeats: true' under b", keys["text"])


def test_two_files_that_repeat_get_a_warning_and_the_user_overrules(draft):
    persons, episodes, _ = episode_files(300, 400, geometric(3))
    twice = pd.concat([persons, persons.assign(id=persons["id"] + "x")])
    keys = draft(twice, episodes)
    assert not keys["repeating"]
    assert re.search("# Warning: both files .* reduce the other to one record for each person", keys["text"])

    keys = draft(twice, episodes, [None, "{repeats: true}"])
    assert keys["repeating"] == ["b"]
    assert re.search("# Warning: both files .* in a.csv", keys["text"])
    assert "several records" not in draft(persons, episodes, [None, "{repeats: false}"])["text"]
    assert draft(persons, persons, ["{repeats: true}", None])["repeating"] == ["a"]
    with pytest.raises(InputError, match="Only one file may repeat"):
        draft(persons, episodes, ["{repeats: true}"] * 2)


def test_the_birth_date_of_a_person_with_hundreds_of_records_is_no_placeholder(draft):
    persons, episodes, _ = episode_files(300, 600, lambda rng, size: np.append(400, rng.geometric(0.5, size - 1)))
    episodes.loc[::8, "dob"] = "1955-05-05"
    assert draft(persons, episodes)["b"]["missing"] == {"dob": ["1955-05-05"]}


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_persons_id_is_no_records_id_and_is_compared_if_both_files_use_it(draft, is_shared):
    persons, episodes, truth = episode_files(300, 400, geometric(3))
    person = episodes["id"].map(truth.set_index("id_b")["id_a"]).fillna("Q" + episodes["dob"].fillna(""))
    numbers = person if is_shared else [f"P{number}" for number in pd.factorize(person)[0]]
    keys = draft(persons, episodes.assign(id=numbers, episode_no=episodes["id"]))
    assert (keys["b"]["id"], keys["repeating"]) == ("episode_no", ["b"])
    assert ("id" in fields(keys)) == is_shared


@pytest.mark.long
@pytest.mark.parametrize(("n_patients", "mean", "own_errors"), [(2400, 3, 0.2), (300, 50, 0.04)])
def test_relatives_do_not_swamp_the_links_of_a_draft(tmp_path, n_patients, mean, own_errors):
    persons, episodes, truth = episode_files(n_patients // 2, n_patients, geometric(mean), own_errors)
    assert drafted(tmp_path, persons, episodes)[1].evaluate(truth).summary["f1"] > 0.97


@pytest.mark.long
def test_passes_say_what_they_miss_of_all_a_persons_records(tmp_path, monkeypatch):
    monkeypatch.setattr(drafting, "MANY_PAIRS", 1_000_000)
    monkeypatch.setattr(drafting, "_BUDGET", 100_000)
    persons, episodes, truth = episode_files(1500, 1500, geometric(4), own_errors=0.1)
    draft, result = drafted(tmp_path, persons, episodes)
    found = int(re.search(r"wider passes, found ([\d,]+) links", draft["text"])[1].replace(",", ""))
    assert found == pytest.approx(len(truth), rel=0.05)
    claimed = float(re.search(r"may miss (?:about|under) ([\d.]+)%", draft["text"])[1]) / 100
    assert result.evaluate(truth).summary["not_compared"] / len(truth) == pytest.approx(claimed, abs=0.005)
