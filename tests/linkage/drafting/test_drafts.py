"""What `brlvof init` chooses. tests/linkage/heuristics/test_spoilt_files.py has the keys that mend a file."""

import re

import numpy as np
import pandas as pd
import pytest
from invented import clean_files, drafted, fields, links_well, many_people

from brlvof.linkage.drafting import choosing, pilot
from brlvof.linkage.drafting import draft as drafting
from brlvof.linkage.drafting.cover import KeyedLinks, affordable, cover, unseen_links
from brlvof.linkage.drafting.spec_text import draft_spec


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr(drafting, "MANY_PAIRS", 1_000_000)
    monkeypatch.setattr(drafting, "_BUDGET", 100_000)


@pytest.mark.long
def test_passes_keep_to_the_budget_and_say_what_they_miss(tmp_path, small_budget):
    a, b, truth = many_people(4000)
    draft, result = drafted(tmp_path, a, b)
    pairs = [int(count.replace(",", "")) for count in re.findall(r"\]  # ([\d,]+) pairs", draft["text"])]
    assert len(pairs) == len(draft["passes"]) > 1
    assert sum(pairs) <= 100_000
    claimed = float(re.search(r"may miss (?:about|under) ([\d.]+)%", draft["text"])[1]) / 100
    summary = result.evaluate(truth).summary
    assert summary["not_compared"] / len(truth) == pytest.approx(claimed, abs=0.005)
    assert summary["f1"] > 0.99
    joint = next(field for field in draft["compare"] if field["kind"] == "joint")
    assert {"surname", "postcode"} <= {part["column"] for part in joint["fields"]}


@pytest.mark.long
def test_files_that_do_not_overlap_get_passes_whose_loss_is_not_known(tmp_path, small_budget):
    a, _, _ = many_people(4000, household_size=1)
    draft, result = drafted(tmp_path, a[:2000], a[2000:])
    assert "what they miss is not known" in draft["text"]
    assert len(result.links) <= 2


def test_the_cover_takes_cheap_passes_that_together_find_all():
    agree = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0]], bool)
    share = [0.5, 0.01, 0.01, 0.001]
    sizes = affordable(range(4), lambda keys: 1e6 * np.prod([share[key] for key in keys]), budget=200_000)
    assert (0,) not in sizes
    assert sorted(cover(KeyedLinks(agree, np.ones(4)), sizes, 200_000)) == [(1,), (2,)]


def test_kinds_follow_the_values(tmp_path):
    rng = np.random.default_rng(0)
    nouns = [f"{start}{end}" for start in ("lam", "tor", "kes", "bil", "vun") for end in ("pet", "ock", "ina", "ule")]
    a = pd.DataFrame(
        {
            "id": range(400),
            "v1": [" ".join(rng.choice(nouns, 4)) for _ in range(400)],
            "v2": rng.lognormal(4, 1, 400).round(2),
            "v3": np.datetime64("2024-01-01") + rng.integers(300, size=400),
            "v4": np.datetime64("1930-01-01") + rng.integers(25_000, size=400),
            "v5": [f"K{code}" for code in rng.integers(10**6, 10**7, 400)],
            "v6": rng.normal(170, 8, 400).round(1),
            "v7": rng.choice([*nouns, "qua", "b", "l"], 400),
        }
    )
    b = a.assign(id=a["id"] + 1000, v2=(a["v2"] * 1.004).round(2), v3=a["v3"] + pd.Timedelta(days=2))
    b.loc[::5, "v7"] = b["v7"].str[0]
    draft, result = drafted(tmp_path, a, b)
    found = {name: [part["kind"], *sorted(set(part) - {"column", "kind"})] for name, part in fields(draft).items()}
    assert found == {
        "v1": ["words"],
        "v2": ["numeric", "relative", "within"],
        "v3": ["date", "within"],
        "v4": ["date", "typos"],
        "v5": ["string", "measure", "thresholds"],
        "v6": ["numeric", "within"],
        "v7": ["string", "frequencies", "initials"],
    }
    assert (result.links["id_b"].astype(int) - result.links["id_a"].astype(int)).tolist() == [1000] * 400


def test_columns_that_repeat_others_or_tell_nothing_are_left_out(tmp_path):
    a, b = (
        file.assign(
            full_name=file["first_name"] + " " + file["surname"],
            gender_code=file["sex"].map({"F": 2, "M": 1}),
            birth_year=file["dob"].str[:4],
            country="UK",
            source=np.random.default_rng(ord(side)).choice([f"{side}1", f"{side}2"], len(file)),
            note=None if side == "x" else "seen",
        )
        for side, file in zip("xy", clean_files(), strict=True)
    )
    draft, result = drafted(tmp_path, a, b)
    assert set(fields(draft)) == {"first_name", "surname", "sex", "dob", "zip", "phone"}
    for note in (
        "'full_name' is left out: it repeats 'first_name' and 'surname'",
        "'gender_code' is left out: it repeats 'sex'",
        "'birth_year' is left out: it repeats 'dob'",
        "'country' is left out: every record has the same value",
        "'source' is left out: the two files share no value",
        "'note' is left out: it is empty in a.csv",
    ):
        assert note in draft["text"]
    assert links_well(result)


def test_pieces_of_dates_are_combined_if_days_and_months_get_swapped(tmp_path):
    a, b = (
        file.drop(columns=["dob", "phone"]).assign(
            dob_year=file["dob"].str[:4], dob_month=file["dob"].str[5:7], dob_day=file["dob"].str[8:]
        )
        for file in clean_files()
    )
    assert {"dob_year", "dob_month", "dob_day"} <= set(fields(drafted(tmp_path, a, b)[0]))
    swapped = b["dob_day"] <= "12"
    b.loc[swapped, ["dob_month", "dob_day"]] = b.loc[swapped, ["dob_day", "dob_month"]].to_numpy()
    draft, result = drafted(tmp_path, a, b)
    assert fields(draft)["date_from_dob_year"]["typos"]
    assert links_well(result)


def test_numbers_that_only_one_file_has_are_not_paired_by_their_values(tmp_path):
    a, b = clean_files()
    draft, _ = drafted(
        tmp_path, a.assign(weeks=a.index % 50), b.assign(beds=np.random.default_rng(0).integers(50, size=len(b)))
    )
    assert "weeks" not in fields(draft)


def test_a_few_prices_that_are_no_numbers_are_listed_as_missing(tmp_path):
    a, b = (file.assign(price=file["phone"].str[-3:] + ".99") for file in clean_files())
    b.loc[::50, "price"] += " gbp"
    draft, _ = drafted(tmp_path, a, b)
    assert draft["b"]["missing"] == {"price": b["price"][::50].tolist()}
    assert "6 values of 'price' in b.csv are no plain numbers" in draft["text"]
    assert fields(draft)["price"]["kind"] == "numeric"


def test_all_that_a_household_shares_becomes_one_field(tmp_path):
    shared = ["surname", "zip", "phone", "address"]
    a, b = (
        file.assign(address=file["phone"].str[-2:] + " " + file["surname"].str[::-1] + " Road")
        for file in clean_files()
    )
    for file in (a, b):
        file[shared] = file[shared].to_numpy()[file.index // 3 * 3]
    draft, result = drafted(tmp_path, a, b)
    assert shared in [[part["column"] for part in field.get("fields", ())] for field in draft["compare"]]
    assert links_well(result)


@pytest.mark.parametrize("same_headers", [True, False])
def test_the_identifiers_are_found_among_many_columns(tmp_path, monkeypatch, same_headers):
    monkeypatch.setattr(choosing, "MOST_COMPARED", 8)
    rng, files = np.random.default_rng(0), []
    for side, file in zip("ab", clean_files(), strict=True):
        names = [f"q{k}" if same_headers else f"{side}{k}" for k in range(150)]
        answers = pd.DataFrame(rng.integers(1, 6, (len(file), 150)), columns=names)
        unnamed = {name: f"{'v' if same_headers else side * 3}_{k}" for k, name in enumerate(["surname", "phone"])}
        files.append(answers.join(file.rename(columns=unnamed)))
    draft, result = drafted(tmp_path, *files)
    unnamed = {"v_0", "v_1"} if same_headers else {"aaa_0", "aaa_1"}
    assert unnamed | {"first_name", "sex", "dob", "zip"} <= set(fields(draft))
    assert len(fields(draft)) <= 8
    assert ("# Warning: the files share 156 columns" in draft["text"]) == same_headers
    assert ("not considered: [q" in draft["text"]) == same_headers
    assert links_well(result)


def test_among_many_columns_those_on_which_true_pairs_do_not_agree_are_not_compared(tmp_path):
    rng = np.random.default_rng(0)
    a, b = (
        file.assign(region=file["zip"].str[-1]).join(
            pd.DataFrame(rng.integers(300, size=(len(file), 80))).add_prefix("lab")
        )
        for file in clean_files()
    )
    draft, result = drafted(tmp_path, a, b)
    assert set(fields(draft)) == {"first_name", "surname", "sex", "dob", "zip", "phone", "region"}
    assert links_well(result)


@pytest.mark.long
@pytest.mark.parametrize("piece", ["ab", "1", "1.", "a ", "\u0301\u0323"])
def test_a_huge_cell_does_not_stop_a_draft_or_its_linkage(tmp_path, piece):
    a, b = clean_files()
    for file, end in ((a, "x"), (b, "y")):
        file.loc[len(file) - 1, ["surname", "dob", "phone"]] = piece * 500_000 + end
    assert links_well(drafted(tmp_path, a, b)[1])


def test_a_date_against_a_year_is_kept(tmp_path):
    a, b = clean_files()
    assert fields(drafted(tmp_path, a, b.assign(dob=b["dob"].str[:4]))[0])["dob"]["kind"] == "date"


def test_a_start_of_another_column_is_left_out_and_an_email_address_is_compared_whole(tmp_path):
    a, b = (
        file.assign(
            initial=file["first_name"].str[0],
            area=file["zip"].str[:3],
            email=file["first_name"] + "." + file["surname"] + file["phone"].str[-2:] + "@example.org",
        )
        for file in clean_files()
    )
    found = fields(drafted(tmp_path, a, b)[0])
    assert not {"initial", "area"} & set(found)
    assert found["email"]["kind"] == "exact"


@pytest.mark.long
@pytest.mark.parametrize("unblocked_pairs", [0, 600_000])
def test_the_loss_of_passes_on_noisy_numbers_is_stated_or_avoided(tmp_path, small_budget, monkeypatch, unblocked_pairs):
    monkeypatch.setattr(pilot, "_UNBLOCKED_PAIRS", unblocked_pairs)
    monkeypatch.setattr(pilot, "_TRIAL_PAIRS", 300_000)
    rng = np.random.default_rng(0)
    places = rng.uniform([41, -72, 500], [42, -71, 600], (2500, 3))
    a, b = (
        pd.DataFrame((places + rng.normal(0, [0.002, 0.002, 0.2], places.shape)).round(5), columns=["x", "y", "z"])
        for _ in "ab"
    )
    draft, result = drafted(tmp_path, a.assign(id=a.index), b.assign(id=b.index + 5000))
    summary = result.evaluate(pd.DataFrame({"id_a": a.index, "id_b": b.index + 5000})).summary
    stated = re.search(r"may miss (?:about|under) ([\d.]+)%", draft["text"])
    assert summary["not_compared"] / 2500 <= (2 * float(stated[1]) / 100 + 0.005 if stated else 0)
    assert summary["f1"] > 0.95


def unseen_over_lost(chances, n_passes):
    """Each of the passes finds each link with that link's chance."""
    is_found = np.random.default_rng(0).random((n_passes, len(chances))) < chances
    is_seen = is_found.any(axis=0)
    return unseen_links(is_found[:, is_seen], np.ones(is_seen.sum())) / ((1 - chances) ** n_passes).sum()


@pytest.mark.parametrize(("chance", "n_passes"), [(0.1, 12), (0.2, 12), (0.3, 4), (0.4, 2)])
def test_the_links_that_no_pass_finds_are_told_from_the_others(chance, n_passes):
    assert unseen_over_lost(np.full(100_000, chance), n_passes) == pytest.approx(1, abs=0.05)


def test_links_that_are_hard_to_find_are_not_hidden_by_many_easy_ones():
    assert unseen_over_lost(np.repeat([0.9, 0.1], [80_000, 20_000]), 12) == pytest.approx(1, abs=0.1)


def found_once_and_by_all(n_once, n_by_all, n_passes=12):
    return np.hstack(
        [np.eye(n_passes, dtype=bool)[:, np.arange(n_once) % n_passes], np.ones((n_passes, n_by_all), bool)]
    )


def test_look_alikes_that_share_one_pass_are_not_taken_for_many_lost_links():
    probability = np.repeat([0.1, 1.0], [1200, 1500])
    assert unseen_links(found_once_and_by_all(1200, 1500), probability) == pytest.approx(120 / 12)


def test_a_lack_of_links_that_two_passes_found_is_not_taken_for_many_lost_links():
    assert unseen_links(found_once_and_by_all(30, 1500), np.ones(1530)) == 30


def test_a_search_by_one_pass_is_not_taken_to_lose_nothing():
    assert unseen_links(np.ones((1, 50), bool), np.ones(50)) == 50


def test_columns_too_coarse_for_any_pass_are_warned_of(tmp_path):
    for side in "ab":
        (tmp_path / f"{side}.csv").write_text("sex,grade\n" + "F,1\nM,1\nF,2\nM,3\n" * 20_000)
    text = draft_spec(tmp_path / "a.csv", tmp_path / "b.csv", tmp_path, [])
    assert "# Warning: 6,400,000,000 pairs are too many, and no columns are fine enough for a pass." in text
