"""A linkage that starts from a saved result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import brlvof
from brlvof.cli import app
from brlvof.linkage.continuing.parameters import MOST_LINKS

SAMPLER = {"iterations": 400, "chains": 1}
COMPARE = [{"column": "name", "frequencies": True}, "day", "town", "sex"]


def people(n, seed, first=0):
    rng = np.random.default_rng(seed)
    columns = {
        "name": np.char.add("n", (1000 * rng.random(n) ** 3).astype(int).astype(str)),
        "day": np.char.add("d", rng.integers(3000, size=n).astype(str)),
        "town": np.char.add("t", rng.integers(40, size=n).astype(str)),
        "sex": rng.choice(["f", "m"], n),
    }
    return pd.DataFrame(columns).assign(number=np.arange(first, first + n))


def as_file(persons, letter, seed=None):
    """With a seed, a tenth of each column's values are somebody else's."""
    frame, rng = persons.drop(columns="number").reset_index(drop=True), np.random.default_rng(seed)
    for column in frame if seed is not None else ():
        frame[column] = frame[column].mask(rng.random(len(frame)) < 0.1, rng.permutation(frame[column].to_numpy()))
    return frame.assign(id=[f"{letter}{number}" for number in persons["number"]])


PERSONS = people(900, 1)
A, B = as_file(PERSONS[:500], "a", seed=2), as_file(PERSONS[200:], "b")  # 300 in both


def first_linkage(a=A, b=B, **keys):
    return brlvof.link(a, b, id_a="id", id_b="id", **{"compare": COMPARE, "sampler": SAMPLER} | keys)


@pytest.fixture(scope="module")
def saved():
    return first_linkage()


def probability(result, id_a, id_b):
    return result.pairs.query("id_a == @id_a and id_b == @id_b")["probability"].sum()


def test_a_lone_record_is_linked_with_the_saved_parameters(saved):
    newcomer = as_file(PERSONS[700:701], "a")
    alone = first_linkage(newcomer, B[B["id"] == "b700"])
    assert probability(alone, "a700", "b700") < 0.9
    assert any("'start_from'" in text for text in alone.warnings)
    for b in (B, B[B["id"] == "b700"]):
        result = brlvof.link(newcomer, b, start_from=saved)
        assert probability(result, "a700", "b700") > 0.99
        assert result.warnings == []
        assert result.changes[["change", "id_a", "reason"]].to_numpy().tolist() == [
            ["gained", "a700", "a record is new"]
        ]


def test_a_lone_stranger_is_not_linked(saved):
    for b in (B, B[:1]):
        result = brlvof.link(as_file(people(1, 9, 5000), "a"), b, start_from=saved)
        assert result.links.empty
        assert result.warnings == []


def test_a_lone_pair_has_the_probability_of_the_closed_form(saved):
    """With one pair, each class's likelihood is its prior's mean."""
    a = as_file(PERSONS[700:701], "a").assign(name="other", town=None, sex=None)
    result = brlvof.link(a, B[B["id"] == "b700"], start_from=saved, sampler={"iterations": 40_000, "chains": 1})
    carried = result._fitted.about.spec.priors.carried
    odds = carried.linked_share[0] / carried.linked_share[1]
    for name, level in (("name", "differ"), ("day", "equal")):
        counts = pd.DataFrame(carried.fields[name], ["m", "u"]).T + 1
        odds *= (counts / counts.sum()).loc[level].pipe(lambda row: row["m"] / row["u"])
    assert 0.1 < odds / (1 + odds) < 0.9
    assert result.n_links.mean() == pytest.approx(odds / (1 + odds), abs=0.02)


def test_the_carried_counts_are_those_of_the_saved_parameters(saved):
    carried = brlvof.link(as_file(people(1, 9, 5000), "a"), B, start_from=saved)._fitted.about.spec.priors.carried
    for name in ("day", "town", "sex"):
        counts = pd.DataFrame(carried.fields[name], ["m", "u"]).T
        assert counts["m"].sum() == pytest.approx(min(saved.n_links.mean(), MOST_LINKS), rel=0.001)
        for letter, share in (counts.loc["equal"] / counts.sum()).items():
            assert share == pytest.approx(saved.trace(f"{letter}[{name}: equal]").mean(), rel=0.03)


def test_links_that_the_new_files_still_have_do_not_count_twice(saved):
    again = brlvof.link(A, B, start_from=saved)
    assert again.trace("m[town: equal]").std() == pytest.approx(saved.trace("m[town: equal]").std(), rel=0.25)
    assert {m for counts in again._fitted.about.spec.priors.carried.fields.values() for m, _ in counts.values()} == {0}
    assert len(again.changes) < 10


def test_a_batch_can_start_from_a_batch(saved, tmp_path):
    brlvof.link(as_file(PERSONS[700:705], "a"), B, start_from=saved).save(tmp_path / "monday")
    result = brlvof.link(as_file(PERSONS[710:711], "a"), B[B["id"] == "b710"], start_from=tmp_path / "monday")
    assert probability(result, "a710", "b710") > 0.99
    assert result.warnings == []


def sure_links(result):
    return [tuple(pair) for pair in result.links.query("probability == 1")[["id_a", "id_b"]].to_numpy()]


def test_changes_are_the_difference_between_the_two_estimates(saved, tmp_path):
    gone, denied, moved = sure_links(saved)[:3]
    a = pd.concat([A, as_file(PERSONS[700:720], "a")])
    b = pd.concat([B[B["id"] != gone[1]], as_file(people(1, 9, 5000), "b")])
    known = pd.DataFrame([(*denied, 0), (moved[0], "b5000", 1)], columns=["id_a", "id_b", "label"])
    brlvof.link(a, b, start_from=saved, known=known).save(tmp_path / "next")
    result = brlvof.load(tmp_path / "next")
    then, now = (links.set_index("id_a")["id_b"] for links in (saved.links, result.links))
    both = pd.concat({"then": then, "now": now}, axis=1).query("then != now")
    kinds = np.select([both["then"].isna(), both["now"].isna()], ["gained", "lost"], "changed")
    changes = result.changes.set_index("id_a")
    assert changes["change"].to_dict() == dict(zip(both.index, kinds, strict=True))
    assert changes.loc[gone[0], ["id_b", "reason"]].tolist() == [gone[1], "a record is gone"]
    assert changes.loc[denied[0], ["probability", "earlier_probability", "reason"]].tolist() == [0, 1, "known"]
    assert changes.loc[moved[0], ["id_b", "earlier_id_b"]].tolist() == ["b5000", moved[1]]
    assert len(pd.read_csv(tmp_path / "next" / "changes.csv")) == len(changes)


@pytest.fixture(scope="module")
def reviewed():
    rows = [("a0", "b800", 1), ("a201", "b201", 0), ("a202", None, 0), ("a1", None, 0)]
    return first_linkage(known=pd.DataFrame(rows, columns=["id_a", "id_b", "label"]))


def test_decisions_carry_over_but_no_partner_speaks_only_of_the_records_then_there(reviewed, tmp_path):
    b = pd.concat([as_file(PERSONS[1:2], "b").assign(**A.iloc[1].drop("id")), B])
    brlvof.link(A[::-1], b, start_from=reviewed).save(tmp_path / "second")
    for result in (brlvof.load(tmp_path / "second"), brlvof.link(A, b, start_from=tmp_path / "second")):
        assert probability(result, "a0", "b800") == 1
        assert probability(result, "a201", "b201") == probability(result, "a202", "b202") == 0
        assert probability(result, "a1", "b1") > 0.9


def test_a_new_decision_overrules_a_saved_one(reviewed):
    rows = [("a0", "b800", 0), ("a201", "b201", 1), ("a202", "b202", 1)]
    result = brlvof.link(A, B, start_from=reviewed, known=pd.DataFrame(rows, columns=["id_a", "id_b", "label"]))
    assert [probability(result, a, b) for a, b, _ in rows] == [0, 1, 1]
    assert any("overrules 3 of the decisions" in text for text in result.warnings)


def test_decisions_follow_their_records_when_a_file_is_numbered_afresh(reviewed):
    renumbered = A.assign(id=np.roll(A["id"], 7))
    result = brlvof.link(renumbered, B, start_from=reviewed)
    assert probability(result, renumbered["id"][0], "b800") == 1
    assert probability(result, "a0", "b800") == 0
    assert len(result.changes) < 10


def test_a_reused_id_brings_no_decision_with_it(reviewed):
    result = brlvof.link(as_file(PERSONS[700:701], "a").assign(id="a0"), B, start_from=reviewed)
    assert probability(result, "a0", "b700") > 0.99


def test_the_same_file_of_decisions_may_name_records_that_are_gone(reviewed):
    known = pd.DataFrame({"id_a": ["a0", "a201"], "id_b": ["b800", "b201"], "label": [1, 0]})
    assert len(brlvof.link(A[300:310], B, start_from=reviewed, known=known).links) >= 8
    with pytest.raises(brlvof.InputError, match="'a99999'"):
        brlvof.link(A[300:310], B, start_from=reviewed, known=known.replace("a0", "a99999"))


def test_files_that_are_unlike_the_saved_ones_are_warned_of(saved):
    batch = as_file(PERSONS[700:760], "a")
    assert not [text for text in brlvof.link(batch, B, start_from=saved).warnings if "gave the partner" not in text]
    recoded = brlvof.link(batch[:3].replace({"sex": {"f": "2", "m": "1"}}), B, start_from=saved)
    assert any("in 'sex', which the saved result's file never had" in text for text in recoded.warnings)
    moved = brlvof.link(batch.assign(town=batch["town"].to_numpy()[::-1]), B, start_from=saved)
    assert any("agree in full on 'town'" in text for text in moved.warnings)
    other = first_linkage(batch.assign(x="1"), B.assign(x="1"), compare=[*COMPARE, "x"], start_from=saved)
    assert any("too few links with the levels of 'x'," in text for text in other.warnings)


def test_a_batch_is_linked_without_models():
    rng = np.random.default_rng(0)
    a, b = A.assign(y=rng.normal(size=len(A))), B.assign(x=rng.normal(size=len(B)))
    result = brlvof.link(a[300:301], b, start_from=first_linkage(a, b, models=["y ~ x"], errors_by="sex_a"))
    assert len(result.links) == 1
    assert any("too small for 'models' and 'errors_by'" in text for text in result.warnings)


def test_from_the_command_line_a_spec_needs_only_the_new_files(saved, tmp_path):
    saved.save(tmp_path / "earlier")
    (tmp_path / "new").mkdir()
    as_file(PERSONS[700:702], "a").to_csv(tmp_path / "new" / "a.csv", index=False)
    B.to_csv(tmp_path / "new" / "b.csv", index=False)
    (spec := tmp_path / "new" / "spec.yaml").write_text("a: {path: a.csv}\nb: {path: b.csv}\n")
    arguments = ["link", str(spec), "--start-from", str(tmp_path / "earlier"), "--out", str(tmp_path / "out")]
    assert "2 links were gained, 0 lost and 0 changed" in CliRunner().invoke(app, arguments).output
    assert "gained" in (tmp_path / "out" / "report.html").read_text()
    spec.write_text("a: {path: a.csv}\nb: {path: b.csv}\nstart_from: absent\n")
    with pytest.raises(brlvof.InputError, match=r"start_from: .*absent is not a result"):
        brlvof.link_spec(spec)


@pytest.mark.parametrize("folder", ["format_1", "release_0_2/result"])
def test_a_result_of_an_earlier_release_can_be_started_from(folder):
    saved = brlvof.load(Path(__file__).parents[2] / "data" / folder)
    files, (id_a, id_b) = saved._fitted.files, sure_links(saved)[0]
    a, b = files.a.as_read[(files.a.id_texts == id_a).to_numpy()], files.b.as_read
    result = brlvof.link(a, b, start_from=saved, derive=[], rules=[], sampler=SAMPLER)
    assert probability(result, id_a, id_b) > 0.9


def test_a_batch_that_takes_an_earlier_record_s_partner_is_warned_of(saved):
    id_a, id_b = sure_links(saved)[0]
    namesake = B[B["id"] == id_b].assign(id="new", sex=None)
    result = brlvof.link(namesake, B, start_from=saved)
    assert result.changes[["change", "id_b", "earlier_id_a"]].to_numpy().tolist() == [["gained", id_b, id_a]]
    assert any("gave the partner in 1 of these links" in text for text in result.warnings)


def test_a_deleted_row_moves_no_decision_to_the_relative_in_the_next():
    homes = np.repeat(np.arange(100), 4).astype(str)
    a = as_file(PERSONS[:400], "a").drop(columns="id").assign(street=homes, surname=np.char.add("s", homes))
    known = pd.DataFrame({"id_a": np.arange(400), "id_b": np.arange(400)})[::2]
    first = brlvof.link(a, a, compare=["street", "surname", "name", "day"], known=known, sampler=SAMPLER)
    shifted = a.drop(index=300).reset_index(drop=True)
    result = brlvof.link(shifted, a, start_from=first)
    rows_a, rows_b = result._fitted.files.known.links
    assert len(rows_a) == 199
    assert shifted.iloc[rows_a].to_numpy().tolist() == a.iloc[rows_b].to_numpy().tolist()
    assert result.changes["reason"].tolist() == ["a record is gone"]
    assert any("do not name the same records" in text for text in result.warnings)


def test_an_edited_record_keeps_its_decision_by_its_id(reviewed):
    edited = A.assign(town=A["town"].mask(A["id"] == "a0", "elsewhere"))
    assert probability(brlvof.link(edited, B, start_from=reviewed), "a0", "b800") == 1


def test_listing_no_partner_again_does_not_close_the_new_records(reviewed):
    b = pd.concat([as_file(PERSONS[1:2], "b").assign(**A.iloc[1].drop("id")), B])
    again = pd.DataFrame([("a1", None, 0)], columns=["id_a", "id_b", "label"])
    assert probability(brlvof.link(A, b, start_from=reviewed, known=again), "a1", "b1") > 0.9


def test_a_saved_result_with_no_links_teaches_a_batch_nothing():
    empty = first_linkage(A[:150], rules=[{"forbid": "sex_a in ['f', 'm']"}])
    assert empty.pairs.empty
    result = brlvof.link(as_file(PERSONS[700:701], "a"), B, start_from=empty, rules=[])
    assert any("too few links with the levels of 'name'" in text for text in result.warnings)
