"""When `pool` and `export` warn that false links will dilute an analysis, and by how much."""

import re
import warnings

import numpy as np
import pytest
import weak_fields
from support import brlvof_command
from weak_fields import linked, truly_linked

import brlvof
from brlvof import LinkageWarning


def warned(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in caught if "dilute" in str(warning.message)]


def test_the_warning_foretells_the_false_share_and_the_dilution():
    with pytest.warns(LinkageWarning, match="sets 'y' against 'x'.*--adjust relink") as caught:
        slope = linked().pool("y ~ x").loc["x", "estimate"]
    told = float(re.search(r"About ([\d.]+)%", " ".join(str(warning.message) for warning in caught))[1]) / 100
    false = [(data["id_a"] != data["id_b"]) | (data["id_a"].astype(int) > 600) for data in linked().datasets(50)]
    assert told == pytest.approx(sum(map(sum, false)) / sum(map(len, false)), abs=0.04)
    assert told == pytest.approx(1 - slope / truly_linked().pool("y ~ x", m=2).loc["x", "estimate"], abs=0.06)


@pytest.mark.parametrize("formula", ["y ~ died", "x ~ arm", "y ~ sex_b", "age_a ~ x"])
def test_it_is_quiet_if_false_links_cannot_dilute_the_formula(formula):
    assert not warned(lambda: linked().pool(formula, m=5))


def test_it_is_quiet_if_the_links_are_certain(tmp_path):
    assert not warned(lambda: truly_linked().pool("y ~ x", m=5))
    assert not warned(lambda: truly_linked().export(tmp_path / "sets.csv", m=2))


def test_it_names_only_what_the_linkage_did_not_model():
    result = weak_fields.link(models=["y ~ x"])
    assert not warned(lambda: result.pool("y ~ x", m=5))
    assert not warned(lambda: result.pool("x ~ y", m=5))
    assert "sets 'y' against 'arm' across" in warned(lambda: result.pool("y ~ x + arm", m=5))[0]
    assert warned(lambda: weak_fields.link(models=["y ~ x"], method="brl").pool("y ~ x", m=5))


def with_covariates(models):
    """In y's file, `related` follows x and `apart` does not. Each adds to one outcome."""
    (a, b), rng = weak_fields.files(), np.random.default_rng(2)
    x = np.r_[b["x"][: weak_fields.N_LINKS], rng.normal(size=len(a) - weak_fields.N_LINKS)]
    related, apart, noise, idle = rng.normal(size=(4, len(a)))
    related += x
    a = a.assign(related=related, apart=apart, idle=idle, u=x + related + noise, v=x + apart + noise / 2)
    b = b.assign(x_in_part=b["x"].where(rng.random(len(b)) < 0.5))
    return brlvof.link(a, b, compare=list(weak_fields.WEAK_FIELDS), models=models, sampler={"iterations": 150})


@pytest.mark.parametrize(
    ("models", "formula", "keys", "named"),
    [
        (["v ~ x"], "v ~ x + apart", {}, "'x' against 'apart'"),  # given v, the two are related
        (["v ~ x + apart"], "v ~ x + apart", {}, None),
        (["v ~ x"], "v ~ x + idle + sex_a", {}, None),
        (["u ~ x + related"], "u ~ x + related", {}, "'x' against 'related'"),
        (["u ~ x + related", "related ~ x"], "u ~ x + related", {}, None),
        (["x ~ u + related"], "u ~ x + related", {}, None),
        (["time ~ x"], "Surv(time, event) ~ x", {}, "'event' against 'x'"),
        (["x ~ time + event"], "Surv(time, event) ~ x", {}, None),
        (["by_sex ~ x"], "by_sex ~ x * sex_a", {}, "'by_sex' against 'x:sex_a'"),
        pytest.param(["by_sex ~ x * sex_a"], "by_sex ~ x * sex_a", {}, None, marks=pytest.mark.long),
        (["by_sex ~ x"], "by_sex ~ x", {"where": "sex_a == 1"}, "'by_sex' against 'x'"),
        (["y ~ x"], "y ~ x", {"where": "sex_a == 1"}, None),
        (["I(y**2) ~ x"], "y ~ x", {}, "'y' against 'x'"),
        (["y ~ x"], "exp(y / 4) ~ x", {}, None),
        (["y ~ x_in_part + arm"], "y ~ arm", {}, "'y' against 'arm'"),
    ],
)
def test_models_silence_it_only_if_they_keep_all_that_the_analysis_needs(models, formula, keys, named):
    with warnings.catch_warnings(action="ignore"):
        result = with_covariates(models)
    found = warned(lambda: result.pool(formula, m=3, **keys))
    assert named in found[0] if named else not found


def test_the_coefficient_that_it_warns_of_does_shrink():
    slopes = [
        with_covariates([model]).pool("v ~ x + apart", m=10).loc["apart", "estimate"]
        for model in ("v ~ x", "v ~ x + apart")
    ]
    assert slopes[0] < slopes[1] - 0.05
    assert slopes[1] == pytest.approx(1, abs=0.06)


@pytest.mark.long
def test_a_function_and_an_export_are_warned_of_too(tmp_path):
    assert warned(lambda: linked().pool(lambda data: (data["y"].mean(), data["y"].sem() ** 2), m=5))
    linked().save(tmp_path / "out")
    assert "dilute" in brlvof_command(tmp_path, "export", "out", "--out", "sets.csv", "-m", "2")
    assert "--adjust relink" in brlvof_command(tmp_path, "pool", "out", "--formula", "y ~ x", "-m", "5")
