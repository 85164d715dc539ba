"""The Python API, on the example's files."""

import numpy as np
import pandas as pd
import pytest

import brlvof
from brlvof import InputError


def f1(links, true_links):
    right = len(links.merge(true_links, left_on=["id_a", "id_b"], right_on=["client_id", "claim_id"]))
    return 2 * right / (len(links) + len(true_links))


def warned(result, text):
    return any(text in message for message in result.warnings)


def test_the_example_links_well_and_knows_how_well(example, true_links):
    assert example.warnings == []
    assert f1(example.estimate(review=None)[0], true_links) > 0.9
    pairs = example.pairs
    is_true = pairs["id_a"].map(true_links.set_index("client_id")["claim_id"]) == pairs["id_b"]
    for _, group in pairs.assign(is_true=is_true).groupby(pd.cut(pairs["probability"], [0, 0.1, 0.5, 0.9, 1])):
        chance = group["probability"]
        assert abs(group["is_true"].sum() - chance.sum()) < 1 + 3 * (chance * (1 - chance)).sum() ** 0.5
    assert pairs["probability"].sum() == pytest.approx(example.n_links.mean())
    assert max(pairs.groupby(side)["probability"].sum().max() for side in ("id_a", "id_b")) < 1 + 1e-9
    assert example.links["id_a"].is_unique
    assert example.links["id_b"].is_unique


def test_the_term_helps(spec, true_links):
    assert f1(brlvof.link(**spec).links, true_links) > f1(brlvof.link(**spec | {"method": "brl"}).links, true_links)


def test_frames_and_files_and_repeats_agree(spec, example):
    assert brlvof.link(**spec | {"sampler": {}}).pairs.equals(example.pairs)
    assert not brlvof.link(**spec | {"sampler": {"seed": 2}}).pairs.equals(example.pairs)


def test_either_file_may_be_the_larger(spec, example):
    compare = [{"column": {"a": "gender", "b": "sex"}}, *spec["compare"][1:]]
    swapped = {
        "a": spec["b"],
        "b": spec["a"],
        "id_a": "claim_id",
        "id_b": "client_id",
        "compare": compare,
        "sampler": {},
    }
    pairs = brlvof.link(**spec | swapped).pairs.rename(columns={"id_a": "id_b", "id_b": "id_a"})
    gap = pairs.set_index(["id_a", "id_b"]).sub(example.pairs.set_index(["id_a", "id_b"]), fill_value=0)
    assert gap.abs().max(axis=None) < 0.15


def test_typed_frames_with_an_index(spec):
    a = (
        spec["a"]
        .set_index("client_id")
        .astype({"score": float, "sex": "category"})
        .assign(dob=lambda f: pd.to_datetime(f["dob"]))
    )
    assert brlvof.link(**spec | {"a": a, "id_a": None}).pairs.equals(brlvof.link(**spec).pairs)


@pytest.mark.long
@pytest.mark.parametrize("method", ["brlvof", "brlvof_ind"])
def test_families_categories_and_transforms(spec, true_links, method):
    spec["a"] = spec["a"].assign(**{"is frail": np.where(spec["a"]["score"].astype(float) > 18, "yes", "no")})
    spec["b"].loc[::9, "conditions"] = None
    models = [
        {"formula": "`is frail` ~ conditions + gender", "family": "bernoulli"},
        {"formula": "visits ~ log(score) + C(state_a)", "family": "poisson"},
    ]
    result = brlvof.link(**spec | {"models": models, "method": method})
    means = result.diagnostics["mean"]
    assert means["is frail[yes] ~ conditions [links]"] > 1
    assert means["visits ~ log(score) [links]"] > 0.3
    assert ("visits ~ log(score) [non-links]" in means) == (method == "brlvof")
    assert f1(result.links, true_links) > 0.85


def test_joint_numeric_and_levenshtein_fields(spec, true_links):
    for side in "ab":
        spec[side] = spec[side].assign(year=spec[side]["dob"].str[:4])
    joint = {
        "kind": "joint",
        "fields": [spec["compare"][1], {"column": "year", "kind": "numeric", "within": [0, 1]}],
    }
    result = brlvof.link(
        **spec | {"compare": [joint, {"column": "surname", "kind": "string", "measure": "levenshtein"}]}
    )
    true_pairs = true_links.merge(spec["a"].dropna(subset="year"), on="client_id").merge(spec["b"], on="claim_id")
    m = result.trace("m[zip x year: first 5, equal]")
    assert abs(m.mean() - (true_pairs["zip_x"] == true_pairs["zip_y"]).mean()) < 3 * m.std()
    assert result.trace("m[zip: first 5]").shape == (2, 200)  # the pairs that lack a year
    assert f1(result.links, true_links) > 0.7


def test_priors_reach_the_model(spec):
    spec["compare"][0] |= {"prior_m": [1e6, 3e6]}
    result = brlvof.link(**spec | {"priors": {"linked_share": [1, 1e9]}})
    assert result.trace("m[sex/gender: equal]").mean() == pytest.approx(0.75, abs=0.01)
    assert warned(result, "Nearly nothing is linked")


@pytest.mark.parametrize("errors", [False, True])
def test_a_rule_forbids_pairs_or_makes_them_unlikely(spec, example, errors):
    sure = example.links.query("probability == 1")["id_b"][:5]
    spec["a"] = spec["a"].assign(enrolled="2020-06-01")
    spec["b"] = spec["b"].assign(died=np.where(spec["b"]["claim_id"].isin(sure), "2020-05-31", None))
    result = brlvof.link(**spec | {"rules": [{"forbid": "died < enrolled", "errors": errors}]})
    assert (result.links if errors else result.pairs)["id_b"].isin(sure).sum() == (5 if errors else 0)


def test_a_faulty_block_wins_back_links(spec, true_links, tmp_path):
    moved = spec["b"]["claim_id"].isin(true_links["claim_id"][::5])
    spec["b"].loc[moved, "state"] = spec["b"]["state"].map({"MA": "RI", "RI": "CT", "CT": "MA"})
    result = brlvof.link(**spec | {"block": [{"column": "state", "faulty": True}]})
    assert f1(result.links, true_links) > f1(brlvof.link(**spec).links, true_links) + 0.05
    assert result.trace("replacement rate[state]").mean() * 2 / 3 == pytest.approx(0.2, abs=0.06)
    result.save(tmp_path / "out")
    listed = pd.read_csv(tmp_path / "out/true_blocks.csv").query("probability > 0.9")
    assert len(listed) > 30
    assert listed["id_b"].isin(spec["b"]["claim_id"][moved]).mean() > 0.9


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (
            lambda s: s["a"].assign(zip=s["a"]["zip"].astype(int)),
            "'zip' seems to have lost its leading zeros",
        ),
        (lambda s: s["a"].assign(sex=s["a"]["sex"].map({"F": 1, "M": 2})), "share no value of 'sex/gender'"),
        (lambda s: s["a"].assign(surname=None), "'surname' is empty"),
        (
            lambda s: s["a"].assign(state=s["a"]["state"].mask(s["a"].index < 7)),
            "7 records of data frame a lack a value of 'state'",
        ),
        (lambda s: s["a"].assign(state=s["a"]["state"].replace("RI", "VT")), "that the other file lacks"),
        (
            lambda s: s["a"].assign(score=(s["a"].index % 40 == 0) * 1.0),
            "variance of 'score' among links has collapsed",
        ),
        (lambda s: s["a"].assign(dob="20" + s["a"]["dob"].str[2:]), "share no value of 'dob'"),
        (lambda s: s["a"][:12], "only about"),
    ],
)
def test_warnings(spec, change, text):
    with pytest.warns(brlvof.LinkageWarning, match=text):
        brlvof.link(**spec | {"a": change(spec)})


def test_pad_restores_lost_zeros(spec):
    clean = brlvof.link(**spec)
    spec["compare"][1] |= {"pad": 5}
    assert brlvof.link(**spec | {"a": spec["a"].astype({"zip": int})}).pairs.equals(clean.pairs)


def test_constant_fields_and_collinear_predictors_work(spec, true_links):
    spec["a"], spec["b"] = spec["a"].assign(country="US"), spec["b"].assign(country="us", one=1)
    formula = "score ~ conditions + visits + I(conditions + visits) + one"
    result = brlvof.link(**spec | {"compare": [*spec["compare"], "country"], "models": [formula]})
    assert warned(result, "'country' has the same value")
    assert warned(result, "'I(conditions + visits)', 'one' is constant or collinear")
    assert f1(result.links, true_links) > 0.9


def test_everything_linked_and_unsettled_chains(spec):
    itself = {
        "a": spec["b"][:200],
        "id_a": "claim_id",
        "compare": spec["compare"][1:],
        "models": [],
        "method": None,
    }
    assert not warned(brlvof.link(**spec | itself), "Nearly everything is linked")
    weak = {
        "compare": spec["compare"][:1],
        "method": "brl",
        "sampler": {"iterations": 100, "burn_in": 0, "chains": 4},
    }
    assert warned(brlvof.link(**spec | weak), "The chains disagree")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"compar": []}, "unknown key 'compar'. Did you mean 'compare'"),
        ({"compare": [{"column": "zip", "kind": "prefix"}]}, r"compare\[1\]: kind prefix needs 'lengths'"),
        ({"compare": [{"column": "zip", "kind": "fuzzy"}]}, r"compare\[1\].kind.*'fuzzy'"),
        ({"compare": [{"column": "zip", "prior_m": [1, 2, 3]}]}, "prior_m of 'zip' has 3 numbers"),
        ({"compare": [{"column": "surname", "kind": "date"}]}, "column 'surname'.*are not dates"),
        ({"compare": ["sex"]}, "data frame b has no column 'sex'"),
        ({"sampler": {"iterations": 50}}, r"burn_in \(100\)"),
        ({"block": [{"a": "sex", "b": "state"}]}, "No block of 'sex/state'"),
        ({"max_memory_gb": 0.1}, "120,025 pairs.*'block'"),
        ({"models": ["score ~ visit"]}, "column 'visit'. Did you mean 'visits'"),
        ({"models": ["score ~ state"]}, "Write state_a or state_b"),
        ({"models": ["score ~ bs(visits * score, df=4)"]}, r"bs\(\) cannot take values of the pair"),
        ({"models": ["score ~ log(conditions)"]}, r"'log\(conditions\)' is infinite"),
        ({"models": ["score ~ claim_id"]}, "900 categories"),
        ({"models": ["sex ~ visits"]}, "must be a number"),
        ({"models": ["score"]}, "outcome ~ predictors"),
        ({"models": [{"formula": "score ~ visits", "family": "poisson"}]}, "must be a count"),
        ({"rules": [{"forbid": "dead"}]}, "must compare two columns"),
    ],
)
def test_bad_specs(spec, changes, message):
    with pytest.raises(InputError, match=message):
        brlvof.link(**spec | changes)


@pytest.mark.parametrize(
    "piece",
    [
        "I(open('MARK', 'w'))",
        "{__import__('pathlib').Path('MARK').touch()}",
        "np.save('MARK', visits)",
        "I(visits.to_csv('MARK'))",
        "C(visits, [open('MARK', 'w')])",
        "log(visits, where=(lambda: open('MARK', 'w'))())",
        "I(f\"{open('MARK', 'w')}\")",
        "I(9**9**9)",
    ],
)
def test_a_formula_runs_no_code(spec, example, tmp_path, piece):
    formula = "score ~ " + piece.replace("MARK", str(tmp_path / "mark"))
    for attempt in (lambda: brlvof.link(**spec | {"models": [formula]}), lambda: example.pool(formula)):
        with pytest.raises(InputError, match=r"not allowed|cannot be read"):
            attempt()
    assert not list(tmp_path.iterdir())
