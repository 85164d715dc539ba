"""A draft for files with some trouble links about as well as one for the same synthetic people in tidy form."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from invented import drafted, fields

import brlvof
from brlvof.study.generators.errors import mistype

SIZE, N_LINKS = 500, 300
ADDRESS = ["number", "street", "town", "zip"]
WEAK = ["first", "last", "sex", "town"]  # so that what is added to them matters
CYRILLIC = str.maketrans("abdegiklmnoprstuvz", "абдегиклмнопрстувз")


def words(rng, count):
    syllables = [c + v for c in "bdgklmnprstvz" for v in "aeiou"]
    return np.array(["".join(rng.choice(syllables, rng.integers(3, 5))) for _ in range(count)], object)


def addresses(rng, count):
    streets, towns = (words(np.random.default_rng(seed), size) for seed, size in ((1, 40), (2, 6)))
    columns = rng.integers(1, 200, count), rng.choice(streets, count) + " road", rng.choice(towns, count)
    return pd.DataFrame(dict(zip(ADDRESS, [*columns, 41_000 + 13 * rng.integers(40, size=count)], strict=True)))


@cache
def _people():
    rng, n = np.random.default_rng(0), 2 * SIZE - N_LINKS
    given = rng.integers(30, size=n)
    people = addresses(rng, n).assign(
        first=words(rng, 30)[given],
        last=rng.choice(words(rng, 40), n),
        sex=np.where(given % 2, "F", "M"),
        born=pd.to_datetime(np.datetime64("1935-01-01") + rng.integers(24_000, size=n)),
        code=rng.integers(10**11, 10**12, n).astype(str),
        north=rng.uniform(41, 42, n).round(5),
        east=rng.uniform(-88, -87, n).round(5),
    )
    people = people.assign(dob=people["born"].astype(str), year=people["born"].dt.year, month=people["born"].dt.month)
    b = pd.concat([people[:N_LINKS], people[SIZE:]], ignore_index=True)
    for name in ("first", "last"):
        b[name] = [mistype(text, rng) if rng.random() < 0.08 else text for text in b[name]]
    return people[:SIZE], b


def people():
    return [file.copy() for file in _people()]


def link(folder, a, b):
    """The draft, and its F1. The ids and the order of the rows give nothing away."""
    numbers = np.random.default_rng(0).permutation(SIZE)
    a, b = a.assign(id=[f"a{k}" for k in range(SIZE)]), b.assign(id=[f"b{k}" for k in numbers])
    draft, result = drafted(folder, a, b.sample(frac=1, random_state=0))
    truth = set(zip(a["id"][:N_LINKS], b["id"][:N_LINKS], strict=True))
    found = set(zip(result.links["id_a"], result.links["id_b"], strict=True))
    return draft, result, 2 * len(truth & found) / (len(truth) + len(found))


def some(share, seed=3):
    return np.random.default_rng(seed).random(SIZE) < share


def in_b(tidy, **columns):
    """Both files with the tidy columns. In B some are replaced, or left out if they are None."""
    a, b = people()
    changed = b[tidy].assign(**{name: make(b) for name, make in columns.items() if make})
    return a[tidy], changed.drop(columns=[name for name, make in columns.items() if not make])


def others(column):
    return np.random.default_rng(5).permutation(column.to_numpy())


def visits(b):
    return pd.Series(
        pd.Timestamp("2015-01-01") + pd.to_timedelta(np.random.default_rng(4).integers(3000, size=SIZE), "D")
    )


TROUBLES = {  # the tidy columns, what B has in their place, and what the draft must then say
    "a full name": (
        [*WEAK, "year"],
        {"who": lambda b: b["last"].str.upper() + ", " + b["first"], "first": None, "last": None},
        "b: who}",
    ),
    "another script": (
        [*WEAK, "year"],
        {name: lambda b, name=name: b[name].mask(some(0.5), b[name].str.translate(CYRILLIC)) for name in WEAK[:2]},
        "ignore: [script]",
    ),
    "swapped names": (
        [*WEAK, "month"],
        {
            "first": lambda b: b["first"].mask(some(0.4), b["last"]),
            "last": lambda b: b["last"].mask(some(0.4), b["first"]),
        },
        "swapped_with: first",
    ),
    "titles": ([*WEAK, "year"], {"first": lambda b: np.where(b["sex"] == "F", "Mrs ", "Dr. ") + b["first"]}, "titles"),
    "a former name": (
        [*WEAK, "year"],
        {
            "earlier": lambda b: b["last"].where(some(0.3)),
            "last": lambda b: b["last"].mask(some(0.3), others(b["last"])),
        },
        "also: {b: [earlier]}",
    ),
    "a list": (
        [*WEAK, "code"],
        {"code": lambda b: np.where(some(0.5), b["code"] + "|" + b["code"].str[::-1], "555000111222|" + b["code"])},
        "items: ",
    ),
    "a rounded number": (
        [*WEAK, "code"],
        {"code": lambda b: b["code"].mask(some(0.7), b["code"].map(lambda code: f"{int(code):.5E}"))},
        "rounded: true",
    ),
    "a masked number": ([*WEAK, "code"], {"ref": lambda b: "****-" + b["code"].str[-4:], "code": None}, "digits: 4"),
    "an age": (
        [*WEAK, "year"],
        {"seen": visits, "v7": lambda b: (visits(b) - b["born"]).dt.days // 365.25, "year": None},
        "at: seen",
    ),
    "counts of days": (
        [*WEAK, "dob"],
        {"dob": lambda b: b["dob"].mask(some(0.6), (b["born"] - pd.Timestamp("1899-12-30")).dt.days.astype(str))},
        "day_counts: {dob: excel}",
    ),
    "another time zone": (
        [*WEAK, "dob"],
        {"dob": lambda b: (b["born"] - pd.Timedelta(hours=9)).dt.strftime("%Y-%m-%dT%H:%M:%SZ")},
        'time_zone: {dob: "+09:00"}',
    ),
    "a wrong century": (
        [*WEAK, "dob"],
        {"dob": lambda b: b["dob"].mask(b["year"] < 1969, "20" + b["dob"].str[2:])},
        "any_century: true",
    ),
    "a date in pieces": (
        [*WEAK, "dob"],
        {
            "v1": lambda b: b["born"].dt.day,
            "v2": lambda b: b["born"].dt.strftime("%b"),
            "v3": lambda b: b["year"],
            "dob": None,
        },
        "{year: v3, month: v2, day: v1}",
    ),
    "a date within a number": (
        [*WEAK, "dob"],
        {"nid": lambda b: b["code"].str[:3] + b["born"].dt.strftime("%Y%m%d") + b["code"].str[-2:], "dob": None},
        'characters: "4-11"',
    ),
    "months spelt in two ways": (
        [*WEAK, "month"],
        {"month": lambda b: b["month"].astype(str).mask(some(0.5), b["born"].dt.strftime("%b"))},
        'Feb: "2"',
    ),
    "other codes under another name": (
        [*WEAK, "month"],
        {"district": lambda b: pd.factorize(b["town"])[0] + 1, "town": None},
        "b: district_recoded",
    ),
    "a place in one column": (
        [*WEAK[:3], "north", "east"],
        {"at": lambda b: (b["north"] + 1e-4).astype(str) + ", " + b["east"].astype(str), "north": None, "east": None},
        "kind: distance",
    ),
    "other units": ([*WEAK, "north"], {"north": lambda b: (b["north"] * 2.54).round(4)}, "times: 0.39"),
    "garbled letters": (
        [*WEAK, "year"],
        {"last": lambda b: b["last"].str.replace("a", "á").map(lambda text: text.encode().decode("cp1252"))},
        "misread_as: {last: cp1252}",
    ),
}


@cache
def tidy_f1(folder, *columns):
    return link(folder, *(file[list(columns)] for file in people()))[2]


@pytest.fixture(scope="module")
def tidy_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tidy")


@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_trouble_is_found_and_costs_little(tmp_path, tidy_folder, trouble):
    tidy, changes, says = TROUBLES[trouble]
    draft, _, f1 = link(tmp_path, *in_b(tidy, **changes))
    assert says in draft["text"]
    assert f1 >= tidy_f1(tidy_folder, *tidy) - 0.02


def with_movers():
    a, b = (file[[*WEAK[:3], "month", *ADDRESS]] for file in people())
    b.loc[some(0.3), ADDRESS] = addresses(np.random.default_rng(6), SIZE)
    return a, b


def test_an_address_that_changes_whole_is_one_field(tmp_path):
    draft, result, f1 = link(tmp_path, *with_movers())
    assert ADDRESS in [[part["column"] for part in field.get("fields", ())] for field in draft["compare"]]
    assert "go wrong together" in draft["text"]
    assert result.n_links.mean() == pytest.approx(N_LINKS, rel=0.05)
    assert f1 > 0.97


def test_an_address_in_parts_meets_a_whole_one(tmp_path):
    a, b = with_movers()
    whole = b[ADDRESS].astype(str).agg(" ".join, axis=1)
    draft, result, f1 = link(tmp_path, a, b.drop(columns=ADDRESS).assign(where=whole))
    assert list(draft["a"]["combine"].values()) == [ADDRESS]
    assert f1 > 0.97
    assert not result.warnings


@pytest.mark.parametrize("headers", [("birth_year", "birth_month", "birth_day"), ("v1", "v2", "v3")])
def test_a_date_in_pieces_is_found_without_names(tmp_path, headers):
    a, b = people()
    pieces = dict(zip(headers, (b["year"], b["month"], b["born"].dt.day), strict=True))
    draft, _, f1 = link(tmp_path, a[["sex", "town", "dob"]], b[["sex", "town"]].assign(**pieces))
    assert list(draft["b"]["combine"].values()) == [dict(zip(("year", "month", "day"), headers, strict=True))]
    assert f1 > 0.97


def test_a_date_meets_a_year_of_birth_though_no_link_is_clear(tmp_path):
    a, b = people()
    draft, _, _ = link(tmp_path, a[["sex", "town", "dob"]], b[["sex", "town"]].assign(yob=b["year"]))
    assert fields(draft)["dob"]["column"] == {"a": "dob", "b": "yob"}


def test_dates_that_are_all_a_day_early_get_their_time_zone(tmp_path):
    early = {"dob": lambda b: (b["born"] - pd.Timedelta(hours=1)).dt.strftime("%Y-%m-%dT%H:%M:%S.000Z")}
    assert link(tmp_path, *in_b([*WEAK, "dob"], **early))[0]["b"]["time_zone"] == {"dob": "+01:00"}


def test_a_sparse_column_of_years_gets_a_prior_that_fits_its_levels(tmp_path):
    a, b = (file[[*WEAK, "dob"]] for file in people())
    for file in (a, b):
        file.loc[::4, WEAK] = None
        file.loc[file["first"].notna(), "dob"] = None
    draft, _, _ = link(tmp_path, a, b.assign(dob=b["dob"].str[:4]))
    assert "prior_m" in fields(draft)["dob"]


def test_levels_lie_where_the_links_differ(tmp_path):
    a, b = (file[[*WEAK, "year"]] for file in people())
    b["year"] += np.random.default_rng(0).choice([-2, -1, 0, 1, 2], SIZE, p=[0.1, 0.2, 0.4, 0.2, 0.1])
    within = fields(link(tmp_path, a, b)[0])["year"]["within"]
    assert 2 in within
    assert max(within) <= 5


def test_variables_that_merely_go_together_are_left_to_the_analysis(tmp_path):
    rng, (a, b) = np.random.default_rng(0), (file[[*WEAK, "dob"]] for file in people())
    x, start = rng.normal(0, 2, SIZE), pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(3000, size=SIZE), "D")
    a = a.assign(outcome=(10 + x + rng.normal(0, 0.3, SIZE)).round(3), ill=(x > 0).astype(int), enrolled=start)
    b = b.assign(dose=x.round(3), treated=(x + rng.normal(0, 2, SIZE) > 0).astype(int))
    draft, _, _ = link(tmp_path, a, b.assign(died=start + pd.to_timedelta(rng.exponential(1500, SIZE).round(), "D")))
    assert set(fields(draft)) == {*WEAK, "dob"}


def test_two_measurements_that_the_links_do_not_need_are_not_compared(tmp_path):
    rng, (a, b) = np.random.default_rng(0), (file[[*WEAK, "dob", "code"]] for file in people())
    before = rng.normal(80, 15, SIZE).round(1)
    draft, _, _ = link(tmp_path, a.assign(before=before), b.assign(after=(before + rng.normal(0, 0.5, SIZE)).round(1)))
    assert "'before/after' is left out: they may be two things" in draft["text"]


def test_row_numbers_are_not_compared(tmp_path):
    a, b = (
        file[[*WEAK, "dob"]].assign(row=range(SIZE), id=side + file["code"])
        for side, file in zip("ab", people(), strict=True)
    )
    draft, result = drafted(tmp_path, a, b.assign(id=b["id"].str[::-1]))
    assert "'row' is left out: it numbers the rows" in draft["text"]
    assert len(result.links) == pytest.approx(N_LINKS, abs=5)


@pytest.mark.parametrize("header", ["a\x85b", "a\u2028b", "a: #b", 'a"\nb', "a\x7fb"])
def test_any_header_makes_a_spec_that_links(tmp_path, header):
    a, b = (file[[*WEAK, "dob"]] for file in people())
    assert link(tmp_path, a.rename(columns={"last": header}), b)[2] > 0.98


def test_files_with_nobody_in_common_teach_nothing(tmp_path):
    a, b = people()
    a, b = (file[[*WEAK, "dob", "street"]] for file in (a, b[N_LINKS:]))
    draft, result = drafted(tmp_path, a, b.rename(columns={"street": "pet"}))
    assert "too few links to learn from" in draft["text"]
    assert set(fields(draft)) == {*WEAK, "dob"}
    assert len(result.links) <= 2


def test_records_of_two_sorts_are_not_all_linked(tmp_path):
    """A film and a person have no column in common, so nothing else speaks against linking them."""
    files = []
    for file, seed in zip(people(), (1, 2), strict=True):
        is_film = np.append(np.arange(N_LINKS) % 2 == 0, some(0.5, seed)[N_LINKS:])
        name = file["first"] + " " + file["last"] + " " + file["code"].str[:2]
        columns = {"title": name.where(is_film), "year": file["year"].where(is_film), "name": name.mask(is_film)}
        files.append(pd.DataFrame(columns | {"genre": file["town"].where(is_film)}))
    draft, result, f1 = link(tmp_path, *files)
    assert "kind: filled" in draft["text"]
    assert f1 > 0.93
    plain = [{**field, "prior_m": None} for field in draft["compare"] if field["kind"] != "filled"]
    without = brlvof.link(tmp_path / "a.csv", tmp_path / "b.csv", compare=plain)
    assert N_LINKS <= result.n_links.mean() < (N_LINKS + without.n_links.mean()) / 2


def test_init_warns_of_what_it_cannot_read_or_use(tmp_path):
    a, b = in_b([*WEAK, "dob"], dob=lambda b: b["dob"].mask(some(0.1), "see notes"))
    a["phone"] = [f"+1 {code[:3]} {code[3:6]} {code[6:10]}" for code in people()[0]["code"]]
    text = link(tmp_path, a, b)[0]["text"]
    assert f"# Warning: b.csv, column 'dob': {some(0.1).sum()} values, such as 'see notes'" in text
    assert "'phone' (phone numbers) in a.csv" in text
