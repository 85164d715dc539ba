import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from brlvof import InputError
from brlvof.linkage.run import read_spec
from brlvof.study.workflow import load_study
from brlvof.yaml_files import parse_yaml, read_yaml

CODES = [
    "00000",
    "0450",
    "1900-01-01",
    "1900-02-31",
    "12:30",
    "1.10",
    "+1",
    "1_000",
    "0x1F",
    "NO",
    "on",
    "NULL",
    "=",
    "7",
]


def test_codes_stay_as_they_were_typed(tmp_path):
    codes = ", ".join(CODES)
    (tmp_path / "spec.yaml").write_text(
        f"a: {{path: a.csv, missing: [{codes}], day_first: yes,\n"
        f"  recode: {{no: {{01: No, 1: Yes, true: 1.50, 9: null}}}}}}\n"
        "b: {path: b.csv, id: 007}\ncompare: [on, {column: 010, kind: numeric, within: [1.50, 1.0e+3]}]\n"
        "sampler: {iterations: 1_000, burn_in: 050}"
    )
    spec = read_spec(tmp_path / "spec.yaml")
    assert (spec.a.missing, spec.a.day_first, spec.b.id) == (CODES, True, "007")
    assert spec.a.recode == {"no": {"01": "No", "1": "Yes", "true": "1.50", "9": None}}
    assert [field.column.a for field in spec.compare] == ["on", "010"]
    assert (spec.compare[1].within, spec.sampler.iterations, spec.sampler.burn_in) == ([1.5, 1000], 1000, 50)


def test_a_study_keeps_its_types_and_its_linkage_keeps_its_codes():
    study = parse_yaml("settings: {a: yes, b: 0.10, c: 0450}\nlinkage: {a: {missing: [no, 0.10]}}", "study", False)
    assert study == {"settings": {"a": True, "b": 0.1, "c": "0450"}, "linkage": {"a": {"missing": ["no", "0.10"]}}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 50_000, "nested more than 40 deep"),
        ("a: &a [*a]", "nested too deep"),
        ("k0: &k0 [x]\n" + "".join(f"k{k + 1}: &k{k + 1} [{f'*k{k}, ' * 9}]\n" for k in range(12)), "200,000 values"),
        ("a: 1\n" * 300_000, "at most 1,000,000 bytes"),
        ("a: !!int x", "not valid YAML"),
    ],
    ids=range(5),
)
def test_limits(tmp_path, text, message):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / "study.yaml")


@given(st.text("a1: -[]{},&*!'\n#?<0.", max_size=20))
def test_any_text_is_a_mapping_or_is_refused(text):
    try:
        assert isinstance(parse_yaml(f"a: {text}", "spec", True), dict)
    except InputError as error:
        assert str(error).startswith("spec")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"replications": 10**9}, "replications: .* less than or equal to 100000"),
        ({"replications": 100_000}, "[0-9,]+ fits"),
        ({"generator": "own.py", "factors": {name: list(range(100)) for name in "abc"}}, "configurations; the most"),
    ],
)
def test_a_study_that_is_too_large(config, message):
    with pytest.raises(InputError, match=message):
        load_study({"study": "paper"} | config, ROOT)
