"""Drafts for a file B that is read in parts."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import yaml
from invented import fields
from register import cohort_and_register, in_small_parts

import brlvof
from brlvof.errors import InputError
from brlvof.linkage.drafting import draft, opening, register, spec_text
from brlvof.linkage.drafting.spec_text import draft_spec
from brlvof.linkage.large import choice
from brlvof.linkage.large.reader import FileReader
from brlvof.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore::brlvof.LinkageWarning")
IDENTIFIERS = {"first_name", "surname", "sex", "dob", "postcode"}


class CountingWorkers(Workers):
    n_readings = 0

    def map(self, *arguments):
        self.n_readings += 1
        return super().map(*arguments)


@pytest.fixture(autouse=True)
def _small_register(monkeypatch):
    """A glance at it has hardly a partner, and a search keeps a small part of it."""
    in_small_parts(monkeypatch, sampled=3000)
    monkeypatch.setattr(choice, "MANY_RECORDS", 5000)
    for name, value in (("_GLANCE", 400), ("_SOUGHT", 200), ("_PAIRS", 2500)):
        monkeypatch.setattr(register, name, value)
    monkeypatch.setattr(draft, "_BUDGET_IN_PARTS", 0)


def drafted(folder, a, b, read_b=None, block=()):
    """The draft's keys and text, and how often all of B was read. `b` may be the name of a file."""
    a.to_csv(folder / "a.csv", index=False)
    if not isinstance(b, str):
        b.to_csv(folder / "b.csv", index=False)
    workers, path = CountingWorkers(), folder / (b if isinstance(b, str) else "b.csv")
    text = draft_spec(folder / "a.csv", path, folder, list(block), [None, read_b], reader=FileReader(workers))
    return yaml.safe_load(text) | {"text": text, "readings": workers.n_readings}


def f1(folder, keys, truth):
    spec = {key: keys[key] for key in ("a", "b", "passes", "block", "compare") if key in keys}
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec | {"sampler": {"iterations": 200, "chains": 1}}))
    links = brlvof.link_spec(folder / "spec.yaml").links
    return 2 * len(links.merge(truth, on=["id_a", "id_b"])) / (len(links) + len(truth))


def partners(keys):
    return {
        name: name if isinstance(part["column"], str) else part["column"]["b"] for name, part in fields(keys).items()
    }


def test_a_draft_from_one_reading_links_as_well_as_that_from_the_whole_file(tmp_path):
    a, b, truth = cohort_and_register()
    whole, parts = drafted(tmp_path, a, b, "{in_parts: false}"), drafted(tmp_path, a, b)
    assert (whole["readings"], parts["readings"]) == (0, 1)
    assert parts["b"]["in_parts"] is True and "# 12,000 records" in parts["text"]
    assert set(fields(parts)) == IDENTIFIERS
    assert f1(tmp_path, parts, truth) >= f1(tmp_path, whole, truth) - 0.02


def test_the_pairs_of_the_passes_are_estimated_for_the_whole_file_and_are_within_the_budget(tmp_path):
    a, b, _ = cohort_and_register()
    keys = drafted(tmp_path, a, b)

    def keyed(file, one_pass):
        columns = [key if isinstance(key, dict) else {"column": key} for key in one_pass]
        return pd.concat([file[key["column"]].str.lower().str[: key.get("length")] for key in columns], axis=1).dropna()

    counted = sum(len(keyed(a, one_pass).merge(keyed(b, one_pass))) for one_pass in keys["passes"])
    stated = [line.split("# about ")[1].split()[0] for line in keys["text"].splitlines() if "]  # about " in line]
    assert sum(int(count.replace(",", "")) for count in stated) == pytest.approx(counted, rel=0.15)
    assert counted <= 2 * 25 * len(a)


def test_columns_with_other_names_and_dates_are_paired_in_a_sorted_register(tmp_path):
    a, b, truth = cohort_and_register()
    b = b.sort_values("dob")
    b["dob"] = b["dob"].str.replace(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", regex=True)
    names = {name: f"v{k}" for k, name in enumerate(sorted(IDENTIFIERS - {"sex"}))}
    keys = drafted(tmp_path, a, b.rename(columns=names))
    assert partners(keys) == names | {"sex": "sex"} and keys["b"]["day_first"] == {names["dob"]: True}
    assert keys["readings"] == 1 and f1(tmp_path, keys, truth) > 0.95


def test_the_register_is_searched_again_if_the_first_search_lacked_a_column(tmp_path):
    a, b, truth = cohort_and_register()
    b = b.assign(v1=b["first_name"].fillna("") + " " + b["surname"].fillna("")).drop(columns=["first_name", "surname"])
    keys = drafted(tmp_path, a, b)
    assert keys["readings"] > 1 and "Only in a: [outcome]" in keys["text"]
    assert f1(tmp_path, keys, truth) >= f1(tmp_path, drafted(tmp_path, a, b, "{in_parts: false}"), truth) - 0.02


def test_a_search_that_finds_far_too_much_is_planned_again_from_a_random_sample(tmp_path, monkeypatch):
    """The first rows of this table are like nobody in A, so every pass seems to give few pairs."""
    a, b, truth = cohort_and_register()
    strangers = ("_" + b[:395].drop(columns="exposure")).assign(
        dob=b["dob"].str.replace("^..", "17", regex=True), exposure=0.0
    )
    with closing(sqlite3.connect(tmp_path / "b.db")) as database:
        pd.concat([strangers, b]).to_sql("people", database, index=False)
    monkeypatch.setattr(register, "_LIMIT_GB", 0.402)  # 5,000 records
    keys = drafted(tmp_path, a, "b.db")
    assert keys["readings"] == 3 and set(fields(keys)) == IDENTIFIERS
    assert f1(tmp_path, keys, truth) > 0.95


def test_a_block_and_a_count_of_the_rows(tmp_path):
    a, b, _ = cohort_and_register()
    keys = drafted(tmp_path, *(file.assign(line=np.arange(len(file))) for file in (a, b)), block=["sex"])
    assert keys["block"] == ["sex"] and set(fields(keys)) == IDENTIFIERS - {"sex"}
    assert "'line' is left out: it numbers the rows" in keys["text"]


def test_files_with_no_column_in_common_get_a_warning(tmp_path):
    a, b, _ = cohort_and_register()
    keys = drafted(tmp_path, a[["id", "outcome"]], b[["id", "surname"]])
    assert "Warning: Fields found: 0" in keys["text"] and "in_parts" not in keys["b"]


@pytest.mark.parametrize("fits", [True, False])
def test_a_register_that_repeats_people_is_read_whole_if_it_fits(tmp_path, monkeypatch, fits):
    a, b, _ = cohort_and_register()
    monkeypatch.setattr(spec_text, "MOST_WHOLE", 100_000 if fits else 1000)
    keys = drafted(tmp_path, a, pd.concat([b, b.assign(id="c" + b["id"])]))
    assert (keys["b"].get("repeats"), keys["b"].get("in_parts")) == ((True, None) if fits else (None, True))
    assert ("--read-b '{repeats: true}'" in keys["text"]) != fits


def test_a_register_that_is_given_first(tmp_path, monkeypatch):
    a, b, _ = cohort_and_register()
    assert "# Note: the first file is by far the larger. Give a.csv as the second" in drafted(tmp_path, b, a)["text"]
    monkeypatch.setattr(opening, "MOST_WHOLE", 10_000)
    with pytest.raises(InputError, match=r"Give a\.csv as the second file"):
        drafted(tmp_path, b, a)


@pytest.mark.parametrize(
    ("reading", "message"),
    [(["{in_parts: true}", None], "give the larger one second"), (["{repeats: true}", "{in_parts: true}"], "repeats")],
)
def test_keys_that_link_would_refuse_are_refused(tmp_path, reading, message):
    with pytest.raises(InputError, match=message):
        draft_spec("a.csv", "b.csv", tmp_path, [], reading)
