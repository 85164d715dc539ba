import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from to_review import ODD_IDS, PEOPLE_A, PEOPLE_B, listed, people, read_labels, rows, with_texts

from brlvof import InputError
from brlvof.linkage.reviewing.listing import review_table
from brlvof.linkage.reviewing.writing import write_review


def ids_in(cell):
    return [line.split(":")[0] for line in cell.splitlines()]


def test_a_row_has_the_ids_an_empty_label_the_values_and_the_rivals():
    table = review_table(people(), rows((0, 0), (2, 3)), ["note", "cause"])
    assert table.iloc[0].to_dict() == {
        **{"id_a": "a0", "id_b": "b0", "label": "", "name_a": "Ann Smith", "name_b": "ANN SMYTH"},
        **{"born_a": "1970-03-14", "born_b": "1970-03-14", "region_a": "north", "region_b": "north"},
        **{"note_a": "moved", "cause_b": "heart", "rivals_in_b": "b1: Ann Smith | 1971-03-15 | north | lung"},
        "rivals_in_a": "a1: Bob Jones | 1981-11-30 | north | ",
    }
    assert list(table)[:3] == ["id_a", "id_b", "label"]
    assert table.loc[1, ["born_a", "rivals_in_b"]].tolist() == ["", ""]


def test_dates_that_both_files_write_alike_stay_as_written():
    a = PEOPLE_A.assign(born=["14/03/1970", "30/11/1981", "", "21/07/1955"])
    assert review_table(people(a=a), rows((0, 0))).loc[0, ["born_a", "born_b"]].tolist() == ["14/03/1970"] * 2


def test_the_table_is_the_same_whichever_pair_the_model_prefers():
    one, other = (people([([0], [0])] * n + [([0], [1])] * (10 - n)) for n in (1, 9))
    items = rows((0, 0), (0, 1), (0, -1), (-1, 1))
    pd.testing.assert_frame_equal(review_table(one, items), review_table(other, items))
    shown = review_table(one, items, show_probability=True)
    assert shown["probability"].tolist() == pytest.approx([0.1, 0.9, 1, 0.9])
    assert ids_in(shown["candidates"][2])[:2] == ["b1", "b0"]
    assert shown["rivals_in_b"][0].endswith("(probability 0.900)")


def test_a_record_to_look_up_has_candidates_that_were_never_compared():
    table = review_table(people(), rows((3, -1), (-1, 4)))
    assert table[["id_a", "id_b", "name_a", "name_b"]].to_numpy().tolist() == [
        ["a3", "", "Dee Marsh", ""],
        ["", "b4", "", "Dee Marsh"],
    ]
    assert "b4" in ids_in(table["candidates"][0])
    assert "a3" in ids_in(table["candidates"][1])


def test_the_search_finds_misspelt_partners_among_many_records():
    rng = np.random.default_rng(1)
    words = ["".join(rng.choice(list("abcdefghijklmnop"), 7)) for _ in range(900)]
    b = pd.DataFrame({"name": [" ".join(rng.choice(words, 2)) for _ in range(3000)]})
    a = pd.DataFrame({"name": b["name"][:120].str[:-1] + "z"})
    fitted = people([([], [])], a, b, compare=["name"], block=[])
    table = review_table(fitted, rows(*((k, -1) for k in range(120))))
    assert all(f"b{k}" in ids_in(cell) and len(ids_in(cell)) == 6 for k, cell in enumerate(table["candidates"]))


@pytest.mark.parametrize("side", "ab")
def test_with_repeats_a_persons_other_records_are_no_rivals(side):
    order = slice(None, None, 1 if side == "b" else -1)
    drawn = [([0, 0], [0, 1])[order]] * 2 + [([0, 1], [1, 0])[order], ([], [])]
    fitted = people(drawn, *(PEOPLE_A, PEOPLE_B)[order], repeats=side)
    table = review_table(fitted, rows((0, 0), (0, -1)[order]), show_probability=True)
    persons = "ab".replace(side, "")
    assert ids_in(table["other_records"][0]) == [f"{side}1"]
    assert ids_in(table[f"rivals_in_{persons}"][0]) == [f"{persons}1"]
    assert f"rivals_in_{side}" not in table
    assert table["probability"].tolist() == [0.5, 0.75]


def test_columns_are_named_as_in_formulas_and_never_like_the_ids():
    assert list(review_table(people(), rows((0, 0)), ["id", "NAME", "key_b"]))[9:12] == ["id_a_a", "id_b_b", "key_b"]
    with pytest.raises(InputError, match="has a column 'caus'"):
        review_table(people(), rows((0, 0)), ["caus"])


@pytest.mark.parametrize("name", ["sample.csv", "sample.xlsx"])
def test_nothing_to_review_gives_the_headings_alone(name, tmp_path):
    write_review(people(), rows(), tmp_path / name)
    assert (pd.read_csv if name.endswith("csv") else pd.read_excel)(tmp_path / name).shape == (0, 9)


def test_odd_ids_come_back_from_a_csv_file_that_has_no_formula(tmp_path):
    fitted, pairs = with_texts(ODD_IDS, ODD_IDS), [(k, k) for k in range(len(ODD_IDS))]
    (warning,) = write_review(fitted, rows(*pairs), path := tmp_path / "sample.csv")
    assert "such as '007'" in warning
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *lines = csv.reader(file)
    assert [line[0] for line in lines[:5]] == ["'007", "7", "'1e5", "'=1+1", "'12345678901234567890"]
    assert {cell for line in lines for cell in line if cell.startswith(tuple("=+-@"))} == {"-5", "+5"}
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=";").writerows([header, *([*line[:2], "same", *line[3:]] for line in lines)])
    assert listed(read_labels(path, fitted).rows) == pairs


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.text("019eE.,-+=@:/ %$(marMAR", min_size=1, max_size=6).map(str.strip).filter(bool), min_size=1, unique=True
    )
)
def test_any_ids_come_back_from_a_csv_file(tmp_path, ids):
    fitted, pairs = with_texts(ids), [(k, k) for k in range(len(ids))]
    write_review(fitted, rows(*pairs), path := tmp_path / "sample.csv")
    pd.read_csv(path, dtype=str, na_filter=False).assign(label=1).to_csv(path, index=False)
    assert listed(read_labels(path, fitted).rows) == pairs


def test_ids_that_need_no_apostrophe_can_be_joined_on(tmp_path):
    ids = ["0", "-5", "12345678901", "C0042", "123abc", "Q12-3", "100234-1", "3f2e-11", "mark", "007"]
    assert write_review(with_texts(ids), rows(*((k, k) for k in range(10))), path := tmp_path / "sample.csv") == []
    assert pd.read_csv(path, dtype=str)["id_b"].tolist() == ids


def test_ids_come_back_without_their_leading_zeros(tmp_path):
    fitted = with_texts(["000", "007", "070", "700"])
    write_review(fitted, rows((0, 1), (2, 3)), path := tmp_path / "sample.csv")
    pd.read_csv(path, dtype={"id_a": int, "id_b": int}).assign(label=1).to_csv(path, index=False)
    assert listed(read_labels(path, fitted).rows) == [(0, 1), (2, 3)]


def test_a_workbook_has_text_cells_and_comes_back(tmp_path):
    fitted, pairs = with_texts(ODD_IDS, ODD_IDS), [(k, k) for k in range(len(ODD_IDS))]
    write_review(fitted, rows(*pairs), path := tmp_path / "sample.xlsx")
    sheet = (book := openpyxl.load_workbook(path)).active
    assert {(cell.data_type, cell.number_format) for row in sheet for cell in row if cell.value} == {("s", "@")}
    assert [cell.value for cell in sheet["A"][1:]] == ODD_IDS
    for cell in sheet["C"][1 : len(pairs) + 1]:
        cell.value = "same"
    book.save(path)
    assert listed(read_labels(path, fitted).rows) == pairs


def test_a_workbook_marks_differences_and_offers_the_labels(tmp_path):
    warnings = write_review(people(), rows((0, 0), (2, 3), (3, -1)), path := tmp_path / "sample.xlsx")
    sheet = openpyxl.load_workbook(path).active
    assert [cell.value for row in sheet[2:4] for cell in row if cell.font.b] == ["Ann Smith", "ANN SMYTH"]
    (choices,) = sheet.data_validations.dataValidation
    assert (choices.formula1, "C4" in choices, sheet.freeze_panes) == ('"same,different,unsure,none"', True, "D2")
    assert sheet["B4"].number_format == "@"
    assert "never compared" in warnings[0]


def test_what_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        write_review(people(), rows((0, 0)), tmp_path / "sample.txt")
    with pytest.raises(InputError, match="cannot hold the id"):
        write_review(with_texts(["a\x01b", "c"]), rows((0, 0)), tmp_path / "sample.xlsx")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(os.name == "nt", reason="Windows has other permissions")
@pytest.mark.parametrize("name", ["sample.csv", "sample.xlsx"])
def test_the_file_is_as_private_as_the_records(name, tmp_path):
    fitted = people()
    fitted.files.b.mode = 0o600
    write_review(fitted, rows((0, 0)), tmp_path / name)
    assert (tmp_path / name).stat().st_mode & 0o777 == 0o600
