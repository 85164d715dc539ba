"""The method draft, against the two commands that it stands for."""

import warnings
from dataclasses import replace

import pandas as pd
import pytest
from repeated_people import FIELDS, episode_files, geometric
from tasks import task
from typer.testing import CliRunner

from brlvof.cli import app
from brlvof.methods import draft
from brlvof.study.contract import DrawnLinks, Output
from brlvof.study.design import Seeds
from brlvof.study.engine import UnlinkableFiles
from brlvof.study.generators import people


@pytest.mark.long
def test_its_probabilities_are_those_of_init_and_link(tmp_path, monkeypatch):
    data = people({}, {"n_a": 80, "n_b": 100, "error_rate": 0.2}, Seeds(1, 1))
    given = task(data.a, data.b, {"compare": ["sex"]}, iterations=200)  # it reads neither
    monkeypatch.chdir(tmp_path)
    for side, file in (("a", given.a), ("b", given.b)):
        frame = pd.DataFrame(file)
        frame.assign(record=side + frame["record"].astype(str)).to_csv(f"{side}.csv", index=False)
    for command in ("init a.csv b.csv --out spec.yaml", "link spec.yaml --out linked"):
        assert CliRunner().invoke(app, command.split()).exit_code == 0
    theirs = pd.read_csv("linked/pairs.csv").set_index(["id_a", "id_b"])["probability"]

    with warnings.catch_warnings(action="ignore"):
        links, diagnostics = draft.fit(replace(given, seed=draft.read_spec(tmp_path / "spec.yaml").sampler.seed))
    pairs = Output(DrawnLinks.of(links)).probabilities
    ours = pd.Series(pairs.probability, [[f"a{a}" for a in pairs.a], [f"b{b}" for b in pairs.b]])
    assert len(theirs) >= 40
    assert ours[theirs.index].tolist() == pytest.approx(theirs.tolist(), abs=1e-4)
    assert diagnostics.converged
    assert diagnostics.ess > 100


@pytest.mark.long
def test_it_finds_and_reports_the_file_that_repeats_people():
    persons, episodes, truth = episode_files(100, 150, geometric(3))
    a, b = ({name: file[name].to_numpy(object, na_value=None) for name in FIELDS} for file in (persons, episodes))
    with warnings.catch_warnings(action="ignore"):
        links, _ = draft.fit(task(a, b))
    assert links.repeats == "b"
    assert Output(DrawnLinks.of(links)).probabilities.probability.sum() == pytest.approx(len(truth), rel=0.1)


def test_files_with_nothing_in_common_fail_that_fit_alone():
    with pytest.raises(UnlinkableFiles):
        draft.fit(task({"height": [1.5, 1.6, 1.7]}, {"colour": ["red", "green", "blue"]}))
