"""The warnings of a model that fits badly, against the harm that it does to synthetic files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from typer.testing import CliRunner

import brlvof
from brlvof.cli import app
from brlvof.linkage.judging.model_checks import shape_doubts
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.spec import Spec
from brlvof.study.design import Seeds
from brlvof.study.generators.surveyed import WEAK_FIELDS, survey

pytestmark = pytest.mark.filterwarnings("ignore::brlvof.LinkageWarning")


def files():
    """The first 600 records of each are the same people. Sex predicts height and weight, but not y or x."""
    data, rng = survey({}, {"n_a": 1000, "n_b": 1400}, Seeds(3, 1)), np.random.default_rng(3)
    a, b = pd.DataFrame(data.a), pd.DataFrame(data.b)
    x, noise = np.r_[b["x"][:600], rng.normal(size=400)], rng.normal(size=1000)
    a = a.assign(height=x + noise + 3 * a["sex"], cost=np.exp(x + noise / 2), own=rng.lognormal(size=1000))
    a = a.assign(rare=(noise > 0.5) * x, explained=a["own"] * 5 + x, rounded=(x + noise).round())
    return a, b.assign(weight=b["x"] + 2 * b["sex"], spending=np.exp(b["x"]))


def link(model):
    models = [model] if model else []
    return brlvof.link(*files(), compare=list(WEAK_FIELDS), models=models, sampler={"iterations": 250})


def of_input(model):
    a, b = files()
    spec = Spec.model_validate({"a": {"data": a}, "b": {"data": b}, "compare": list(WEAK_FIELDS), "models": [model]})
    return list(shape_doubts(Problem.read(spec, Path())))


@pytest.mark.parametrize(
    "model",
    ["y ~ x", "log(cost) ~ x", "explained ~ x + own", "rounded ~ x", {"formula": "cost ~ x", "family": "ordinal"}],
)
def test_an_outcome_that_suits_its_model_is_not_remarked(model):
    assert not of_input(model)


def test_long_tails_and_heaps_are_seen_in_the_input():
    (tails,), (heap,) = of_input("cost ~ x"), of_input("rare ~ x")
    assert f"kurtosis of {stats.kurtosis(files()[0]['cost']):.0f}," in tails
    assert "family ordinal" in tails
    assert "of the values of 'rare' are the same" in heap


def test_long_tails_do_move_the_overlap():
    result = link("cost ~ spending")
    assert sum("tails are too long" in message for message in result.warnings) == 1
    assert abs(result.n_links.mean() / link(None).n_links.mean() - 1) > 0.1


def test_a_field_that_predicts_both_sides_is_named_and_the_cure_works():
    plain, wrong, cured = link(None), link("height ~ weight"), link("height ~ weight + sex_a")
    assert sum("Add 'sex_a' to the model's predictors" in message for message in wrong.warnings) == 1
    assert not any("counts twice" in message for message in cured.warnings)
    assert wrong.n_links.mean() > 1.07 * plain.n_links.mean()
    assert cured.n_links.mean() < 1.03 * plain.n_links.mean()


@pytest.mark.parametrize("model", ["y ~ x", "height ~ x", "y ~ weight"])
def test_a_field_that_predicts_one_side_is_not_remarked(model):
    assert not any("counts twice" in message for message in link(model).warnings)


def test_the_command_warns_of_a_bad_shape_before_its_chains_and_once(tmp_path, monkeypatch):
    for name, file in zip("ab", files(), strict=True):
        file.to_csv(tmp_path / f"{name}.csv", index=False)
    keys = {"a": {"path": "a.csv"}, "b": {"path": "b.csv"}, "compare": list(WEAK_FIELDS), "models": ["cost ~ x"]}
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(keys | {"sampler": {"iterations": 110}}))
    arguments = ["link", str(tmp_path / "spec.yaml"), "--out", str(tmp_path / "out"), "--quiet", "--overwrite"]
    assert CliRunner().invoke(app, arguments).output.count("fits 'cost' badly") == 1
    monkeypatch.setattr("brlvof.linkage.run.sample", None)
    assert "fits 'cost' badly" in CliRunner().invoke(app, arguments).output
