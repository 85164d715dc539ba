"""Files spoilt in one way each: `link` names the trouble, a key of the spec mends it, and `init` drafts that key."""

import numpy as np
import pandas as pd
import pytest
from invented import COMPARE, N_LINKS, clean_files, drafted, fields, link, links_well, true_and_false, warning

import brlvof

pytestmark = pytest.mark.long

FIRST, SURNAME, SEX, DOB, ZIP = COMPARE


def same_links(one, other):
    return one.pairs.equals(other.pairs)


@pytest.mark.parametrize("seed", range(8))
def test_clean_files_raise_no_warning(tmp_path, seed):
    a, b = clean_files(seed)
    result = link(a, b, [*COMPARE, "phone"], models=["score ~ visits"], sampler={})
    assert result.warnings == []
    draft, result = drafted(tmp_path, a, b)
    assert result.warnings == []
    assert set(draft["a"]) == set(draft["b"]) == {"path", "id"}
    assert not any(key in draft["text"] for key in ("ignore", "digits", "swapped_with", "pad"))


def test_accents(tmp_path):
    a, b = clean_files()
    bare = b.assign(surname=b["surname"].str.normalize("NFD").str.replace("[^A-Za-z]", "", regex=True).str.upper())
    assert warning(link(a, bare), "'surname'", "ignore: [accents]")
    keys = {"compare": [FIRST, SEX, DOB], "block": [{"column": "surname", "ignore": "accents"}]}
    assert same_links(link(a, bare, **keys), link(a, b, **keys | {"block": ["surname"]}))
    draft, result = drafted(tmp_path, a, bare)
    assert fields(draft)["surname"]["ignore"] == ["accents"]
    assert links_well(result)


def test_postcodes_with_and_without_a_space(tmp_path):
    a, b = clean_files()
    a["zip"], b["zip"] = "AB" + a["zip"].str[:3] + " " + a["zip"].str[3:], "ab" + b["zip"]
    draft, _ = drafted(tmp_path, a, b)
    assert fields(draft)["zip"]["ignore"] == ["spaces"]


def test_lost_zeros_are_drafted(tmp_path):
    a, b = clean_files()
    draft, result = drafted(tmp_path, a.assign(zip="0" + a["zip"].str[1:]), b.assign(zip=b["zip"].str[1:]))
    assert fields(draft)["zip"]["pad"] == 5
    assert result.warnings == []


def test_phones(tmp_path):
    a, b = clean_files()
    forms = ["{}{}{}", "({}) {}-{}", "+1 {}.{}.{}", "{}-{}-{} x12"]
    mixed = b.assign(phone=[forms[k % 4].format(p[:3], p[3:6], p[6:]) for k, p in enumerate(b["phone"])])
    assert warning(link(a, mixed, [FIRST, SEX, ZIP, "phone"]), "'phone'", "digits: 10")
    mended = link(a, mixed, [FIRST, SEX, ZIP, {"column": "phone", "digits": 10}])
    assert same_links(mended, link(a, b, [FIRST, SEX, ZIP, "phone"]))
    assert fields(drafted(tmp_path, a, mixed)[0])["phone"]["digits"] == 10


@pytest.mark.parametrize("coding", [{"F": 2, "M": 1}, {"F": "Woman", "M": "Man"}, {"F": 1, "M": 0}])
def test_other_codes(tmp_path, coding):
    a, b = clean_files()
    a["sex"], coded = a["sex"].map({"F": 0, "M": 1}), b.assign(sex=b["sex"].map(coding))
    mended = link(a, {"data": coded, "recode": {"sex": {coding["F"]: 0, coding["M"]: 1}}}, block=["sex"])
    assert same_links(mended, link(a, b.assign(sex=b["sex"].map({"F": 0, "M": 1})), block=["sex"]))
    draft, result = drafted(tmp_path, a, coded, ["sex"])
    assert draft["b"]["recode"] == {"sex": {str(coding["F"]): "0", str(coding["M"]): "1"}}
    assert links_well(result)


def test_values_that_only_one_file_has_are_named():
    a, b = clean_files()
    a["sex"], b["sex"] = a["sex"].map({"F": 0, "M": 1}), b["sex"].map({"F": 2, "M": 1})
    blocked = link(a, b, block=["sex"])
    assert warning(blocked, "Only data frame a has '0'", "'sex'", "recode")
    assert warning(blocked, "Only data frame b has '2'")
    assert warning(link(a, b), "In 'sex', only data frame a has '0' and only data frame b has '2'", "recode")


def test_a_date_in_three_columns(tmp_path):
    a, b = clean_files()
    dates = pd.to_datetime(b["dob"]).dt
    split = b.drop(columns="dob").assign(birth_year=dates.year, birth_month=dates.month_name(), birth_day=dates.day)
    parts = {"year": "birth_year", "month": "birth_month", "day": "birth_day"}
    mended = link(a, {"data": split, "combine": {"dob": parts}})
    assert same_links(mended, link(a, b))
    mended.save(tmp_path / "out")
    linked = next(brlvof.load(tmp_path / "out").datasets(1))
    assert (linked["dob_b"].dt.year == linked["birth_year"]).all()
    draft, result = drafted(tmp_path, a, split)
    assert list(draft["b"]["combine"].values()) == [parts]
    assert links_well(result)


def test_a_name_in_one_column_and_in_two(tmp_path):
    a, b = (file.drop(columns="phone") for file in clean_files())
    whole = b.assign(name=b["surname"] + ", " + b["first_name"]).drop(columns=["first_name", "surname"])
    draft, result = drafted(tmp_path, a, whole)
    assert {"name"} == {fields(draft)[part]["column"]["b"] for part in ("first_name", "surname")}
    assert links_well(result)


def test_swapped_names(tmp_path):
    a, b = (file.drop(columns="phone") for file in clean_files())
    b.loc[3::7, ["first_name", "surname"]] = b.loc[3::7, ["surname", "first_name"]].to_numpy()
    assert warning(link(a, b), "'first_name' and 'surname' swapped", "swapped_with")
    draft, result = drafted(tmp_path, a, b)
    assert fields(draft)["surname"]["swapped_with"] == "first_name"
    assert links_well(result)
    assert result.warnings == []


@pytest.mark.parametrize("form", ["{y}-{m}-99", "{y}-{m}-00", "{y}-{m}", "{m}/{y}", "{y}-{m}-XX", "{y}{m}99"])
def test_dates_with_no_day(form):
    a, b = (file.drop(columns="phone") for file in clean_files())
    b.loc[::3, "dob"] = [form.format(y=date[:4], m=date[5:7]) for date in b["dob"][::3]]
    result = link(a, b, [FIRST, SURNAME, SEX, DOB | {"prior_m": [1, 1, 1, 2]}, ZIP])
    assert result.trace("m[dob: year and month, day not known]").mean() == pytest.approx(1 / 3, abs=0.03)
    assert result.warnings == []
    assert links_well(result)


def test_years_against_dates():
    a, b = clean_files()
    as_years = link(a.assign(dob=a["dob"].str[:4]), b.assign(dob=b["dob"].str[:4]), [*COMPARE[:3], "dob", ZIP])
    for years in (b["dob"].str[:4].astype(int), b["dob"].str[:4] + "-07-01"):
        assert same_links(link(a, b.assign(dob=years)), as_years)


def test_days_filled_in_differently():
    a, b = clean_files()
    result = link(a.assign(dob=a["dob"].str[:8] + "01"), b.assign(dob=b["dob"].str[:8] + "15"))
    assert same_links(result, link(a.assign(dob=a["dob"].str[:7]), b.assign(dob=b["dob"].str[:7])))
    assert warning(result, "data frame b", "same day of its month")


def test_placeholders(tmp_path):
    a, b = clean_files()
    codes = {"dob": "1900-01-01", "zip": "99999", "surname": "UNKNOWN", "phone": "0000000000"}
    spoilt, empty = ([a.copy(), b.copy()] for _ in range(2))
    for k, (column, code) in enumerate(codes.items()):
        for side in (0, 1):
            spoilt[side].loc[k + side :: 9, column], empty[side].loc[k + side :: 9, column] = code, None
    compare = [*COMPARE, "phone"]
    result = link(*spoilt, compare)
    for column, code in codes.items():
        assert warning(result, "data frame b", f"column '{column}': '{code}'", f'missing: {{{column}: ["{code}"]}}')
    assert same_links(link(*({"data": file, "missing": codes} for file in spoilt), compare), link(*empty, compare))
    assert drafted(tmp_path, *spoilt)[0]["a"]["missing"] == {column: [code] for column, code in codes.items()}


def test_a_code_that_is_missing_in_one_column_only():
    a, b = (file.drop(columns="phone") for file in clean_files())
    b.loc[::8, "sex"] = "9"
    assert warning(link(a, {"data": b, "missing": [9]}), "column 'visits': '9'", "whole file")
    result = link(a, {"data": b, "missing": {"sex": [9]}})
    linked = next(result.datasets(1))
    assert result.warnings == []
    assert (linked["visits"] == 9).any()
    assert linked["visits"].notna().all()
    assert linked["sex_b"].isna().sum() == N_LINKS // 8


def test_repeated_records():
    a, b = clean_files()
    result = link(a, pd.concat([b, b[:30].assign(id="C" + b["id"]), b[:30].assign(id="D" + b["id"])]))
    assert warning(result, "90 records of data frame b", "30 groups", "rows 1 and 301")


def test_records_that_weak_fields_make_alike_are_no_repeats():
    assert not any("identical" in text for text in link(*clean_files(), [SURNAME, SEX, ZIP]).warnings)


def test_households():
    a, b = clean_files()
    for file in (a, b):
        file[["surname", "phone"]] = file[["surname", "phone"]].to_numpy()[file.index // 3 * 3]
    assert warning(link(a, b, [*COMPARE, "phone"]), "correlated", "'surname' and 'phone'", "joint")
    joined = link(a, b, [FIRST, SEX, DOB, ZIP, {"kind": "joint", "fields": [SURNAME, "phone"]}])
    assert not any("correlated" in text for text in joined.warnings)


def test_twins(tmp_path):
    a, b = clean_files()
    twins = a[150:165].drop(columns="score").assign(first_name="Zbyszek", sex="M", id="B" + a["id"], visits=1)
    b = pd.concat([b, twins])
    result = link(a, b)
    assert warning(result, "15 links agree on everything but 'first_name'", "twins")
    result.save(tmp_path / "out")
    assert set(pd.read_csv(tmp_path / "out/possible_twins.csv")["id_b"]) == set(twins["id"])
    ruled = link(a, b, rules=[{"forbid": "sex_a != sex_b"}])
    assert ruled.links["id_b"].isin(twins["id"]).sum() == (a["sex"][150:165] == "M").sum()


def with_nicknames(b):
    return b.assign(first_name=b["first_name"].mask(b.index % 9 == 1, "Buddy"))


def test_nicknames_are_listed_but_not_taken_for_twins(tmp_path):
    a, b = clean_files()
    result = link(a, with_nicknames(b))
    assert not any("twins" in text for text in result.warnings)
    result.save(tmp_path / "out")
    assert (pd.read_csv(tmp_path / "out/possible_twins.csv")["first_name_b"] == "Buddy").sum() > 10
    assert "no sign that they are twins" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("header", ["first_name", "v1"])
def test_twins_of_one_sex_show_within_a_file(header):
    a, b = clean_files()
    shared = ["surname", "sex", "dob", "zip"]
    a.loc[180:199, shared], b.loc[280:299, shared] = (
        a.loc[160:179, shared].to_numpy(),
        b.loc[260:279, shared].to_numpy(),
    )
    b.loc[200:207, shared] = a.loc[150:157, shared].to_numpy()
    a, b = (file.rename(columns={"first_name": header}) for file in (a, b))
    result = link(a, b, [FIRST | {"column": header}, *COMPARE[1:]])
    assert warning(result, f"agree on everything but '{header}'", "pairs of records within a file")


def test_swapped_names_under_any_headers():
    a, b = clean_files()
    b.loc[3::7, ["first_name", "surname"]] = b.loc[3::7, ["surname", "first_name"]].to_numpy()
    a, b = (file.rename(columns={"first_name": "v1", "surname": "v2"}) for file in (a, b))
    assert warning(link(a, b, ["v1", "v2", SEX, DOB, ZIP]), "'v1' and 'v2' swapped")


def test_a_registrys_headers(tmp_path):
    a, b = clean_files()
    names = {"first_name": "FNAME", "surname": "PAT_LAST_NAME", "dob": "BIRTH_DT", "zip": "ZIP5", "phone": "TEL_NO"}
    draft, result = drafted(tmp_path, a, b.rename(columns=names))
    assert {name: part["column"]["b"] for name, part in fields(draft).items() if name != "sex"} == names
    assert links_well(result)
    unknown = b.rename(columns={name: f"v{k}" for k, name in enumerate(names)})
    draft, result = drafted(tmp_path, a, unknown)
    paired = {name: part["column"]["b"] for name, part in fields(draft).items() if name != "sex"}
    assert paired == {name: f"v{k}" for k, name in enumerate(names)}
    assert links_well(result)
    assert "too few" in drafted(tmp_path, a, b[["id", "sex", "visits"]])[0]["text"]


def test_an_identifier_that_both_files_hold(tmp_path):
    a, b = (file.drop(columns="id").rename(columns={"phone": "nhs_number"}) for file in clean_files())
    draft, result = drafted(tmp_path, a, b)
    assert draft["a"]["id"] == "nhs_number"
    assert "nhs_number" in fields(draft)
    assert (result.links["id_a"] == result.links["id_b"]).sum() == len(result.links) == N_LINKS


def test_row_numbers_are_no_shared_identifier(tmp_path):
    a, b = clean_files()
    draft, _ = drafted(tmp_path, a.assign(id=a.index), b.sample(frac=1, random_state=0).assign(id=b.index))
    assert "id" not in fields(draft)


def test_a_draft_leaves_enough_fields_apart(tmp_path):
    a, b = (file.drop(columns=["dob", "phone"]) for file in clean_files())
    for file in (a, b):
        file.loc[file.index % 5 < 2, "surname"] = "Nguyen"
        file.loc[file.index % 5 == 0, ["first_name", "sex"]] = "Minh", "M"
    plain = true_and_false(link(a, b, [FIRST, SURNAME, SEX, ZIP], sampler={}))
    assert true_and_false(drafted(tmp_path, a, b)[1])[0] >= 0.9 * plain[0] > N_LINKS / 2


def test_a_32_bit_number_equals_the_typed_one():
    a, b = clean_files()
    for file in (a, b):
        file["height"] = (file["phone"].str[-3:].astype(int) / 10).round(1)
    for field in ("height", {"column": "height", "kind": "numeric", "within": [0, 0.1]}):
        typed = link(a, b, [FIRST, SEX, ZIP, field])
        for narrow in (b["height"].astype(np.float32), b["height"].astype(np.float32).astype(float)):
            assert same_links(link(a, b.assign(height=narrow), [FIRST, SEX, ZIP, field]), typed)
