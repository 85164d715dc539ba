import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import JaroWinkler, Levenshtein

from brlvof import InputError
from brlvof.compare.fields import parse_field
from brlvof.compare.kinds import KINDS, Date, Nested, Numeric, Prefix, String
from brlvof.linkage.spec import Spec
from brlvof.validation import validate


def against_first(make, values, dtype=object):
    """The level of the first value against each of the others."""
    values = np.array(values, dtype)
    return make(values[:1], values[1:]).levels(np.zeros(len(values) - 1, int), np.arange(len(values) - 1)).tolist()


def test_prefix_levels_are_nested():
    values = ["029", "029", "028", "039", "129", None]
    assert against_first(Prefix(column="zip", lengths=[1, 2, 3]).compare, values) == [3, 2, 1, 0, -1]


def test_date_levels_are_nested():
    values = [(1950, 2, 31), (1950, 2, 31), (1950, 2, 1), (1950, 3, 31), (1951, 2, 31), (np.nan, 2, 31)]
    assert against_first(lambda a, b: Date(column="dob").compare(a.T, b.T), values, float) == [3, 2, 1, 0, -1]


def test_nested_levels_stop_at_the_first_column_that_differs():
    values = [("n", "x", "1"), ("n", "x", "1"), ("n", "x", "2"), ("n", "y", "1"), ("s", "x", "1"), ("n", "x", None)]
    kind = Nested(column="county", then=["town", "street"])
    assert against_first(lambda a, b: kind.compare(a.T, b.T), values) == [3, 2, 1, 0, -1]


def test_numeric_limits_are_inclusive():
    values = [1.0, 1.0, 1.1, 0.5, 3.0, np.nan]
    assert against_first(Numeric(column="x", within=[0, 0.1, 1]).compare, values, float) == [3, 2, 1, 0, -1]


@pytest.mark.parametrize(("measure", "scorer"), [("jaro_winkler", JaroWinkler), ("levenshtein", Levenshtein)])
@pytest.mark.parametrize("all_pairs", [True, False])
@given(st.lists(st.none() | st.text("abé", min_size=1, max_size=6), min_size=12, max_size=12))
def test_string_levels_equal_pairwise_similarity(measure, scorer, all_pairs, words):
    a, b = np.array(words, object), np.array(words[::-1], object)
    rows = np.divmod(np.arange(144), 12) if all_pairs else (np.arange(12), np.arange(12))
    expected = [
        -1 if None in pair else sum(scorer.normalized_similarity(*pair) >= cut - 1e-9 for cut in (0.5, 0.8, 1))
        for pair in zip(a[rows[0]], b[rows[1]], strict=True)
    ]
    assert (
        String(column="name", measure=measure, thresholds=[0.5, 0.8]).compare(a, b).levels(*rows).tolist() == expected
    )


def spec_with(field):
    return validate(Spec, {"a": {"path": "a"}, "b": {"path": "b"}, "compare": [field]}, "spec")


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_listed_under_its_own_name(kind):
    assert KINDS[kind].model_fields["kind"].default == kind


def test_a_field_survives_being_stored():
    parts = ["sex", {"column": {"a": "zip", "b": "post"}, "kind": "prefix", "lengths": 3}]
    spec = spec_with({"kind": "joint", "fields": parts, "prior_m": 2})
    (stored,) = spec.model_dump(mode="json", exclude_none=True)["compare"]
    assert stored["fields"][1] == {"kind": "prefix", "column": {"a": "zip", "b": "post"}, "lengths": [3]}
    assert parse_field(stored) == spec.compare[0]


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"column": "x", "kind": "strng"}, r"\[1\].kind: unknown kind 'strng'. Did you mean 'string'"),
        ({"column": "x", "kind": "fuzzy"}, "Choose from: exact, prefix, date, string, numeric"),
        ({"column": "x", "kind": ["date"]}, r"\[1\].kind: .*valid string"),
        ({"column": "x", "within": 1}, r"\[1\]: 'within' does not apply to kind exact"),
        ({"column": "x", "kind": "numeric"}, "kind numeric needs 'within'"),
        ({"column": "x", "kind": "numeric", "withn": 1}, "unknown key 'withn'. Did you mean 'within'"),
        ({"column": "x", "kind": "numeric", "within": [1, -1]}, r"\[1\].within\[2\]: .*got -1"),
        ({"kind": "date"}, "kind date needs 'column'"),
        (["x"], "expected a column's name"),
        ({"kind": "joint", "fields": ["x"]}, r"\[1\].fields: .*at least 2"),
        ({"kind": "joint", "fields": ["x", {"column": "y", "kind": "z"}]}, r"\[1\].fields\[2\].kind: unknown kind"),
        ({"kind": "joint", "fields": ["x", {"column": "y", "prior_m": 2}]}, "priors of their own"),
        ({"kind": "joint", "fields": ["x", {"kind": "joint", "fields": ["y", "z"]}]}, "cannot be joint"),
    ],
)
def test_a_wrong_field_is_named(field, message):
    with pytest.raises(InputError, match=f"spec: compare.*{message}"):
        spec_with(field)
