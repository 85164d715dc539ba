"""The commands of docs/cohorts.md, on synthetic results."""

import pandas as pd
from drawn_by_hand import cohort, result_of
from tutorials import Tutorial, in_process

PAGE = Tutorial("cohorts.md")


def test_every_example_runs(tmp_path, monkeypatch):
    people, register, drawn = cohort()
    register = register.rename(columns={"day": "dod"}).assign(group=(list(people["group"]) * 2)[: len(register)])
    persons, episodes, several = cohort(repeats=True)
    results = {
        "linked": result_of(people, register.drop(columns="group"), drawn),
        "lists": result_of(people, register, drawn),
        "episodes": result_of(persons, episodes.rename(columns={"day": "admitted"}), several, "b"),
    }
    monkeypatch.setattr("brlvof.linkage.result.read_folder", lambda folder: results[folder.name]._fitted)
    printed, _ = in_process("\n".join(PAGE.commands), tmp_path)
    for wanted in ("hazard_ratio", "rate_ratio", "south, I(age >= 70)=1", "north at 5", "It assumes"):
        assert wanted in printed
    assert pd.read_csv(tmp_path / "sets.csv")["imputation"].value_counts().to_dict() == dict.fromkeys(range(5), 300)

    monkeypatch.chdir(tmp_path)
    exec(PAGE.blocks("python")[0], {})
    assert (tmp_path / "curves.png").read_bytes()[1:4] == b"PNG"
    assert (tmp_path / "curves.pdf").read_bytes()[1:4] == b"PDF"
