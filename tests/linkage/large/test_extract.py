"""An extract against the whole file, which is the independent answer throughout."""

import numpy as np
import pandas as pd
import pytest
from register import COMPARE, cohort_and_register, in_small_parts, linked, problem_of

from brlvof.compare import unlisted
from brlvof.errors import InputError
from brlvof.linkage.large.ids import marks_of, repeated_marks
from brlvof.sampler.state.matching import odds_by_block

EXACT = ["sex", {"column": "dob", "kind": "date", "frequencies": True}, {"column": "surname", "frequencies": True}]
DESIGNS = {
    "passes": {},
    "blocks": {"passes": None, "block": ["postcode", "sex"], "compare": COMPARE[:2] + COMPARE[3:4]},
    "both": {"block": [{"column": "dob", "length": 4}], "compare": [*EXACT, "postcode"]},
    "faulty": {"block": ["sex", {"column": "postcode", "faulty": True}], "compare": COMPARE[:2] + COMPARE[3:4]},
    "numbers": {"compare": [*EXACT, {"column": "postcode", "kind": "numeric", "within": [0, 500]}]},
    "words": {"passes": [[{"column": "name", "words": 1}, "sex"], ["dob"]], "compare": [*EXACT]},
    "items": {"compare": [{"column": "first_name", "also": "surname", "frequencies": True}, *EXACT[:2], "postcode"]},
    "prefixes": {"passes": [[{"column": "surname", "length": 3}, {"column": "dob", "length": 7}]], "compare": EXACT},
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    in_small_parts(monkeypatch)


@pytest.fixture
def files():
    a, b, _ = cohort_and_register()
    return [frame.assign(name=frame["first_name"] + " " + frame["surname"]) for frame in (a, b)]


def pairs_with_levels(problem, compared):
    """Each candidate's ids, with its level in each field, or its ratio in a faulty block."""
    rows = problem.blocks.rows(*problem.candidates.positions(np.arange(len(problem.candidates))))
    names = np.array([*(f"{name.field}: {name.label}" for name in compared.level_names), "missing"])
    levels = names[compared.agreement.pattern_levels[compared.index.pattern]]
    return dict(
        zip(
            zip(problem.files.a.ids[rows[0]], problem.files.b.ids[rows[1]], strict=True),
            map(tuple, levels),
            strict=True,
        )
    )


def totals(compared):
    index = pd.MultiIndex.from_tuples([name[:2] for name in compared.level_names])
    return pd.Series(compared.agreement.totals[:-1], index)


@pytest.mark.parametrize("keys", DESIGNS.values(), ids=DESIGNS)
def test_the_model_is_that_of_the_whole_file(files, keys, monkeypatch):
    """The posterior depends on the files only through the candidates' levels, the prior and the totals."""
    parts, whole = (problem_of(*files, in_parts, **keys) for in_parts in (True, False))
    assert len(parts.files.b) < 0.75 * parts.files.b.n_records == 0.75 * len(whole.files.b) or "block" in keys
    of_parts = parts.compare()
    monkeypatch.setattr(unlisted, "VISITED", 10**9)  # so that all its totals are exact
    of_whole = whole.compare()
    assert pairs_with_levels(parts, of_parts) == pairs_with_levels(whole, of_whole)

    assert (parts.blocks.n_pairs, parts.blocks.max_links) == (whole.blocks.n_pairs, whole.blocks.max_links)
    priors = parts.model(of_parts).priors
    assert priors == whole.model(of_whole).priors
    assert np.array_equal(odds_by_block(of_parts.index, priors), odds_by_block(of_whole.index, priors))

    found, truth = totals(of_parts), totals(of_whole)
    for field in parts.fields:
        ours, exact = found[field.parts[0].name], truth[field.parts[0].name]
        if field.has_exact_totals or not parts.candidates.n_unlisted:
            assert ours.to_dict() == exact.to_dict()
        else:  # one stand-in in eight: the SD of a count is about sqrt(8 x count), and more where values are common
            assert (abs(ours - exact) < 5 * np.sqrt(8 * exact + 1) + 0.1 * exact).all()
    assert [field.has_exact_totals for field in parts.fields] == [field.has_exact_totals for field in whole.fields]
    assert not [warning for warning in parts.files.a.warnings if "in parts" in warning]


@pytest.mark.parametrize("keys", [{}, {"initials": True}, {"swapped_with": "first_name"}], ids=str)
def test_equal_pairs_are_counted_though_the_sample_has_few_of_a_rare_value(files, keys, monkeypatch):
    a, b = (
        frame.assign(surname=frame["surname"].mask(frame.index % 5 == 0, frame["surname"].str[0])) for frame in files
    )
    compare = [{"column": "surname", "kind": "string", "frequencies": True} | keys, "sex", "dob"]
    found = totals(problem_of(a, b, True, compare=compare).compare())["surname"]
    monkeypatch.setattr(unlisted, "VISITED", 10**9)
    exact = totals(problem_of(a, b, False, compare=compare).compare())["surname"]
    top = [label for label in exact.index if label.startswith("equal")]
    assert len(top) > 1
    # What is left is the half pair that a sample adds to each level, and the sampled pairs that are swapped.
    assert found[top].to_numpy() == pytest.approx(exact[top].to_numpy(), abs=30 if "swapped_with" in keys else 6)


@pytest.mark.parametrize("family", ["normal", "bernoulli"])
def test_a_terms_totals_are_those_of_the_whole_file(files, family):
    """Where B's variable follows from its block, the stand-ins' weights leave no error at all."""
    a, b = files
    b["level"] = (b["sex"] == b["sex"].dropna().iloc[0]).astype(float)
    keys = {"block": ["sex"], "compare": EXACT[1:], "models": [{"formula": "level ~ outcome", "family": family}]}
    parts, whole = (problem_of(a, b, in_parts, **keys).model().terms for in_parts in (True, False))
    assert parts.gram == pytest.approx(whole.gram, abs=1e-6)
    assert parts.cell_pairs.sum() == whole.cell_pairs.sum()


def differences(one, other):
    both = one.pairs.merge(other.pairs, "outer", ["id_a", "id_b"]).fillna(0)
    return (both["probability_x"] - both["probability_y"]).abs()


@pytest.mark.parametrize(
    "keys",
    [{"compare": EXACT}, {}, {"models": ["outcome ~ exposure"]}, {"errors_by": ["sex_b"]}],
    ids=["exact totals", "sampled totals", "a model", "error groups"],
)
def test_the_posterior_is_that_of_the_whole_file(keys):
    """It is as near as another seed's, though many links are in doubt."""
    a, b, _ = cohort_and_register(error_rate=0.25)
    parts, whole = (linked(a, b, in_parts, sampler={"iterations": 3000}, **keys) for in_parts in (True, False))
    other_seed = linked(a, b, False, sampler={"iterations": 3000, "seed": 2}, **keys)
    assert whole.pairs["probability"].between(0.1, 0.9).sum() >= 10
    assert differences(parts, whole).max() < differences(other_seed, whole).max() + 0.05
    assert abs(parts.n_links.mean() - whole.n_links.mean()) < 0.25 * whole.n_links.std()


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "parameter"),
    [
        ({"formula": "exposure ~ outcome", "family": "student"}, "sigma exposure [non-links]"),
        ({"formula": "linked ~ exposure", "family": "partner"}, "linked ~ exposure"),
        ({"formula": "linked ~ outcome", "family": "partner"}, "linked ~ Intercept"),
    ],
)
def test_a_family_that_visits_the_records_counts_the_stand_ins_by_their_weights(model, parameter, monkeypatch):
    """The reached records are given other values than the rest, so that to count each row once would show."""
    in_small_parts(monkeypatch, sampled=4000)
    a, b, _ = cohort_and_register(n_a=600)
    extract = problem_of(a, b, True).files.b
    is_reached = b["id"].isin(extract.ids[extract.extract.is_reached])
    b["exposure"] = np.where(is_reached, 3 * b["exposure"] + 1, b["exposure"])
    keys = {"compare": ["first_name", "surname", "sex", "dob"], "models": [model], "sampler": {"iterations": 400}}
    parts, whole = (linked(a, b, in_parts, **keys) for in_parts in (True, False))
    assert parts.trace(parameter).mean() == pytest.approx(whole.trace(parameter).mean(), rel=0.05)
    assert abs(parts.n_links.mean() - whole.n_links.mean()) < whole.n_links.std()


def test_the_extract_does_not_depend_on_the_cuts_or_the_format(files, monkeypatch, tmp_path):
    a, b = files
    b = b.astype("str")
    b.to_csv(tmp_path / "b.csv", index=False)
    b.to_parquet(tmp_path / "b.parquet", row_group_size=1000)
    keys = DESIGNS["both"]
    first = problem_of(a, b, True, **keys).files
    for cells, name in ((9000, "b.csv"), (31_000, "b.parquet")):
        with monkeypatch.context() as patch:
            patch.undo()
            in_small_parts(patch, cells)
            other = problem_of(a, {"path": tmp_path / name, "id": "id"}, True, **keys).files
        assert list(other.b.ids) == list(first.b.ids)
        assert all(map(np.array_equal, other.b.extract, first.b.extract))
        assert {name: list(sums) for name, sums in other.sums.items()} == {
            name: list(sums) for name, sums in first.sums.items()
        }


def test_a_part_with_no_record_in_any_block_is_counted(files):
    a, b = files
    a, b = a[a["dob"] > "1990"], b.sort_values("dob")
    parts, whole = (problem_of(a, b, in_parts, **DESIGNS["both"]) for in_parts in (True, False))
    assert parts.files.b.n_records == len(b)
    assert totals(parts.compare()).to_dict() == totals(whole.compare()).to_dict()


def test_records_without_ids_keep_their_numbers(files, tmp_path):
    a, b = files
    b.drop(columns="id").to_csv(tmp_path / "b.csv", index=False)
    table = problem_of(a, {"path": tmp_path / "b.csv"}, True).files.b
    assert len(table) < len(b) / 2
    assert list(table.written("surname")) == list(b["surname"].fillna("").iloc[table.ids.astype(int) - 1])


def test_a_part_whose_dates_alone_are_ambiguous_is_read_like_the_rest(files):
    a, b = files
    dates = pd.to_datetime(b["dob"], errors="coerce")
    b = b.assign(dob=dates.dt.strftime("%d/%m/%Y")).iloc[np.argsort(dates.dt.day.to_numpy(), kind="stable")]
    parts, whole = (problem_of(a, b, in_parts) for in_parts in (True, False))
    assert parts.passes == whole.passes


def test_parts_that_are_read_unlike_the_extract_get_a_warning(files):
    a, b = files
    a["size"], b["size"] = "2.5", ["2.50", "3.25"] * (len(b) // 2)  # numbers, until the last record shows otherwise
    b.loc[b.index[-1], ["size", "dob", "surname"]] = ["large", *a.loc[0, ["dob", "surname"]]]
    problem = problem_of(a, b, True, passes=[["size", "dob"], ["dob", "surname"]])
    assert any("size + dob" in warning and "in parts" in warning for warning in problem.files.a.warnings)


@pytest.mark.parametrize(
    ("row", "value", "message"),
    [(9000, "b5", r"'b5' is repeated \(rows 6 and 9001\)"), (7000, "", "row 7001 has no id")],
)
def test_ids_are_checked_in_the_whole_file(files, row, value, message):
    a, b = files
    b.loc[row, "id"] = value
    with pytest.raises(InputError, match=message):
        problem_of(a, b, True)


def test_a_bad_value_is_named_with_its_row(files):
    a, b = files
    b.loc[6000, "postcode"] = "far"
    with pytest.raises(InputError, match="row 6001: 'far' is not a number"):
        problem_of(a, b, True, **DESIGNS["numbers"])


def test_known_links_bring_their_records(files):
    a, b = files
    reached = set(problem_of(a, b, True).files.b.ids)
    listed, trusted = b["id"][~b["id"].isin(reached)].iloc[[3, -3]]
    a["number"], b["number"] = np.where(a["id"] == "a2", "77", None), np.where(b["id"] == trusted, "77", None)
    known = [pd.DataFrame({"id_a": ["a1"], "id_b": [listed]}), {"identifier": "number"}]
    links = linked(a, b, True, known=known, block=["sex"], sampler={"iterations": 200}).links.set_index("id_a")
    assert list(links.loc[["a1", "a2"], "id_b"]) == [listed, trusted]


def test_too_many_reached_records_are_refused_with_the_pass(files):
    with pytest.raises(InputError, match=r"may be links.*the pass on sex"):
        problem_of(*files, True, passes=[["dob"], ["sex"]], max_memory_gb=0.402)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"passes": None}, "without 'passes' or 'block'"), ({"models": ["outcome ~ exposur"]}, "exposur")],
)
def test_a_spec_is_refused_before_the_parts_are_read(files, keys, message, monkeypatch):
    monkeypatch.setattr("brlvof.linkage.large.reader.sift", None)
    with pytest.raises(InputError, match=message):
        linked(*files, True, **keys)


def test_marks_depend_on_the_text_alone():
    rng = np.random.default_rng(0)
    texts = pd.Series(["".join(rng.choice(list("a0é\0"), rng.integers(30))) for _ in range(3000)], dtype="str")
    marks = marks_of(texts)
    assert np.array_equal(pd.factorize(marks)[0], pd.factorize(texts)[0])
    assert np.array_equal(marks_of(texts[1000:1003]), marks[1000:1003])
    repeated = repeated_marks([np.sort(marks[:1500]), np.sort(marks[1500:])])
    assert set(repeated) == set(marks[texts.duplicated()])


def test_the_lots_of_numbered_records_are_uniform():
    from scipy.stats import kstest

    assert kstest(marks_of(pd.Series(range(50_000)).astype("str")) / 2.0**64, "uniform").pvalue > 0.001


def test_a_register_that_was_given_first_is_pointed_to_b(files):
    a, b = files
    with pytest.raises(InputError, match="Give the larger file as b"):
        problem_of(b, a, None, max_memory_gb=0.402, sampler={"iterations": 20, "burn_in": 10})
