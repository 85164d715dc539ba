"""What can be done with a result that holds only an extract of B. The whole file's result is the answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from register import PASSES, cohort_and_register, in_small_parts, linked, problem_of

import brlvof
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.judging.input_checks import check_input

pytestmark = pytest.mark.filterwarnings("ignore::brlvof.errors.LinkageWarning")
FEW_PASSES = PASSES[:2]  # which miss many true pairs


@pytest.fixture(scope="module", autouse=True)
def small_parts():
    with pytest.MonkeyPatch.context() as patch:
        in_small_parts(patch)
        yield


@pytest.fixture(scope="module")
def results(small_parts, tmp_path_factory):
    """The one in parts as it is loaded again, its folder, and the whole file's."""
    (a, b, _), folder = cohort_and_register(), tmp_path_factory.mktemp("parts") / "linked"
    with warnings.catch_warnings(action="ignore"):
        parts, whole = (linked(a, b, in_parts, passes=FEW_PASSES) for in_parts in (True, False))
    parts.save(folder)
    return brlvof.load(folder), folder, whole


@pytest.fixture(scope="module")
def unreached(results):
    """The true pairs whose record in B the result lacks."""
    truth = cohort_and_register()[2]
    return truth[~truth["id_b"].isin(pd.read_parquet(results[1] / "b.parquet")["id"])]


def test_no_file_of_the_result_has_a_record_that_was_not_kept(results):
    _, folder, _ = results
    b = cohort_and_register()[1]
    stored = set(pd.read_parquet(folder / "b.parquet")["id"])
    assert len(stored) < len(b) / 4
    for path in folder.glob("*.parquet"):
        texts = pd.read_parquet(path).select_dtypes(exclude=["number", "bool"]).astype("str")
        assert set(texts.to_numpy().ravel()) & set(b["id"]) <= stored
    assert "12,000" in (folder / "report.html").read_text(encoding="utf-8")


def test_evaluate_counts_the_true_pairs_that_were_never_reached(results, unreached):
    (parts, _, whole), truth = results, cohort_and_register()[2]
    assert len(unreached) >= 10
    found, expected = parts.evaluate(truth), whole.evaluate(truth)
    figures = ["true_pairs", "not_compared", "missed", "recall", "precision"]
    assert found.summary[figures].to_numpy() == pytest.approx(expected.summary[figures].to_numpy(), rel=0.03)
    listed = found.errors.merge(unreached)
    assert len(listed) == len(unreached)
    assert (listed["surname_b"] == "").all()
    assert list(found.errors.columns) == list(expected.errors.columns)


def test_a_partial_truth_counts_them_too(results, unreached):
    (parts, _, whole), (a, _, truth) = results, cohort_and_register()
    sample = a[["id"]].rename(columns={"id": "id_a"}).merge(truth, "left")[::2]
    found, expected = (result.evaluate(sample, partial=True).summary for result in (parts, whole))
    assert found[["true_pairs", "not_compared"]].tolist() == expected[["true_pairs", "not_compared"]].tolist()


def test_ids_of_another_file_are_still_refused(results):
    with pytest.raises(InputError, match="are not in the records that were kept"):
        results[0].evaluate(cohort_and_register()[2].assign(id_b=lambda truth: "x" + truth["id_b"]))


def test_explain_weighs_a_kept_record_and_says_why_it_lacks_another(results, unreached):
    parts, _, whole = results
    pair = parts.links.iloc[0, :2]
    found, expected = parts.explain(*pair), whole.explain(*pair)
    assert list(found["level"]) == list(expected["level"])
    assert found["weight"].sum() == pytest.approx(expected["weight"].sum(), abs=0.5)
    found, expected = (result.explain(*unreached.iloc[0]) for result in (parts, whole))
    assert list(found["a"]) == list(expected["a"])
    assert (found["b"] == "").all()
    assert found["weight"].isna().all()
    assert "never compared" in found.attrs["notes"][0]


def test_an_audit_counts_a_partner_that_the_reviewer_found_in_the_register(results, tmp_path):
    (parts, _, _), truth = results, cohort_and_register()[2]
    sample = parts.review(records=300, out=tmp_path / "page.html")[["id_a"]].merge(truth, "left")
    labels = sample.assign(label=sample["id_b"].notna().astype(int))
    with pytest.warns(LinkageWarning, match="that no pass reached"):
        audit = parts.audit(labels)
    recall = audit.loc["recall"]
    assert recall["estimate"] == pytest.approx(parts.evaluate(truth).summary["recall"])  # every record was looked up


def test_counts_are_those_of_the_whole_file(results):
    parts, _, whole = results
    found, expected = parts.quality(), whole.quality()
    stages = ["read", "in_no_block", "no_candidate", "compared"]
    pd.testing.assert_frame_equal(found.flow.loc[stages], expected.flow.loc[stages])
    assert "12,000" in found.method
    assert any("random sample" in note for note in found.notes)
    assert parts.population_size()["in_b"].iloc[0] == pytest.approx(12_000)
    assert "of 12,000 in" in " ".join(parts.pool("outcome ~ exposure", m=5).attrs["notes"])


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.pool("linked ~ exposure", family="binomial", keep="b"),
        lambda result: result.pool("linked ~ exposure", family="binomial", keep="b", adjust="relink"),
        lambda result: result.sensitivity("linked ~ exposure", family="binomial", keep="b"),
        lambda result: result.datasets(keep="b"),
        lambda result: result.review(records=50, file="b"),
        lambda result: result.population_size("sex"),
    ],
)
def test_what_needs_every_record_is_refused(results, ask):
    with pytest.raises(InputError, match=r"needs every record.*in_parts: false"):
        ask(results[0])


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "keys"),
    [
        ("exposure ~ outcome", {"adjust": "relink"}),
        ("exposure ~ outcome", {"adjust": "mixture"}),
        ("linked ~ outcome", {"adjust": "relink", "keep": "a", "family": "binomial"}),
    ],
)
def test_an_adjusted_analysis_is_that_of_the_whole_file(results, formula, keys):
    parts, _, whole = results
    found, expected = (result.pool(formula, **keys) for result in (parts, whole))
    assert ((found["estimate"] - expected["estimate"]).abs() < 0.25 * expected["std_error"]).all()


def test_next_years_register_keeps_the_links_and_the_decisions(unreached):
    a, b, _ = cohort_and_register()
    first = linked(
        a,
        b[:11_000],
        True,
        passes=FEW_PASSES,
        known=(decided := unreached[unreached["id_b"].isin(b["id"][:11_000])][:2]),
    )
    second = linked(a, b, True, passes=FEW_PASSES, start_from=first)
    assert len(second.links.merge(decided)) == 2
    gained = second.changes[second.changes["change"] == "gained"]
    assert len(gained) > 5
    assert gained["id_b"].isin(b["id"][11_000:]).mean() > 0.8
    assert (second.changes["change"] == "lost").sum() <= 2


def test_a_small_batch_is_not_linked_to_stand_ins(results):
    a, b, _ = cohort_and_register()
    batch = linked(a[:20], b, True, passes=FEW_PASSES, start_from=results[0])
    expected = results[0].links[results[0].links["id_a"].isin(a["id"][:20])]
    assert len(batch.links.merge(expected, on=["id_a", "id_b"])) >= len(expected) - 1 >= 5


def test_events_of_records_that_were_not_kept_get_no_warning():
    a, b, _ = cohort_and_register()
    spells = pd.DataFrame(
        {"id": b["id"], "start": "2001-01-01", "end": np.where(b.index % 2, "2003-01-01", "2009-01-01")}
    )
    derive = {
        "name": "covered",
        "kind": "covered",
        "a": "seen",
        "spells": {"data": spells, "id": "id", "start": "start", "end": "end"},
    }
    result = linked(a.assign(seen="2005-06-01"), b, True, derive=[derive])
    assert not [warning for warning in result.warnings if "left out" in warning]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.assign(dob=b["dob"].mask(b.index % 12 == 0, "1900-01-01")), "1900-01-01"),
        (lambda b: pd.concat([b, b[::3].assign(id=b["id"] + "x")], ignore_index=True), "identical in every"),
        (lambda b: b.assign(surname=b["surname"].mask(b.index % 10 == 0, "MÃ¼ller")), "garbled"),
    ],
    ids=["a heap", "duplicates", "garbled"],
)
def test_a_fault_of_the_register_is_found(results, change, message):
    a, b, _ = cohort_and_register()
    assert message not in " ".join(results[0].warnings)
    assert message in " ".join(linked(a, change(b), True).warnings)


def test_records_that_are_kept_for_being_alike_are_not_called_duplicates():
    a, b, _ = cohort_and_register()
    a, b = (frame.assign(year=frame["dob"].str[:4], area=frame["postcode"].str[:2]) for frame in (a, b))
    keys = {"compare": ["sex", "year", "area"], "passes": [["year", "area", "sex"]]}
    assert not [
        warning for warning in linked(a, b, True, **keys).warnings if "identical" in warning or "correlated" in warning
    ]


@pytest.mark.parametrize("has_households", [True, False])
def test_households_are_found_in_a_register_where_common_values_hide_them(has_households):
    """A third of the people have the commonest surname, and a third live in the commonest postcode."""
    rng, n = np.random.default_rng(1), 12_000
    b = pd.DataFrame({"id": [f"b{k}" for k in range(n)], "given": rng.integers(3000, size=n).astype(str)})
    for column in ("surname", "postcode"):
        values = np.where(rng.random(n) < 1 / 3, 0, rng.integers(100_000, size=n))
        b[column] = [f"{column[0]}{value}" for value in (values[np.arange(n) // 4] if has_households else values)]
    keys = {"compare": ["given", "surname", "postcode"], "passes": [["given", "surname"]]}
    warned = [text for text in check_input(problem_of(b[:1200:4], b, True, **keys)) if "correlated" in text]
    assert len(warned) == has_households
    assert all("'surname' and 'postcode'" in text for text in warned)


@pytest.mark.long
def test_relinking_that_takes_households_for_links_says_so():
    """Surname and postcode are separate fields here, though households share both."""
    a, b, truth = cohort_and_register(1000, 300_000)
    compare = [
        {"column": "first_name", "kind": "string"},
        {"column": "surname", "kind": "string"},
        "sex",
        "dob",
        "postcode",
    ]
    result = linked(a, b, True, compare=compare)
    with warnings.catch_warnings(record=True, action="always") as caught:
        total = result.pool("linked ~ 1", keep="a", statistic="total", adjust="relink")["estimate"].iloc[0]
    assert result.n_links.mean() < 1.1 * len(truth) < 1.2 * len(truth) < total
    assert any("Relinking raised the number of links" in str(warning.message) for warning in caught)
