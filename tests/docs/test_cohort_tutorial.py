"""docs/tutorial-cohort.md, from its first command to its last."""

import re

import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from tutorials import Tutorial, in_process, words

pytestmark = pytest.mark.long
PAGE = Tutorial("tutorial-cohort.md")
STEPS = ("link", "hazards", "curves", "quality", "sensitivity")
SHOWN = dict(zip(STEPS, PAGE.blocks("text"), strict=True))
NUMBER = r"\d+(?:\.\d+)?"


def words_and_numbers(line):
    return re.sub(NUMBER, "#", line).split(), [float(text) for text in re.findall(NUMBER, line)]


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    folder, printed = tmp_path_factory.mktemp("cohort"), {}
    for step, commands in zip(STEPS, PAGE.commands, strict=True):
        printed[step], folder = in_process(commands, folder)
    return folder, printed


@pytest.mark.parametrize(
    ("step", "n_numbers", "tolerance"),
    [("link", 1, 0.01), ("hazards", 3, 0.02), ("curves", 3, 0.01), ("quality", 1, 0.02), ("sensitivity", 6, 0.1)],
)
def test_each_step_prints_about_what_is_shown(followed, step, n_numbers, tolerance):
    printed = followed[1][step]
    assert "Warning" not in printed
    lines = list(map(words_and_numbers, printed.splitlines()))
    for text, numbers in map(words_and_numbers, SHOWN[step].splitlines()):
        found = [values[:n_numbers] for its_text, values in lines if its_text == text]
        assert pytest.approx(numbers[:n_numbers], rel=tolerance) in found, text


def test_the_files_for_the_paper_are_written(followed):
    names = ("hazards.xlsx", "survival.pdf", "quality.xlsx", "flow.pdf", "missed.pdf")
    assert [name for name in names if (followed[0] / name).stat().st_size < 1000] == []


def test_the_hazard_ratios_are_near_those_of_the_true_links(followed):
    folder = followed[0]
    cohort, deaths, links = (pd.read_csv(folder / f"{name}.csv") for name in ("cohort", "deaths", "true_links"))
    dod = cohort["id"].map(links.set_index("id_a")["id_b"]).map(deaths.set_index("id")["dod"])
    cohort["days"] = (pd.to_datetime(dod.fillna("2005-12-31")) - pd.to_datetime(cohort["enrolled"])).dt.days
    whole = PHReg.from_formula("days ~ age + exposed + group", cohort, dod.notna()).fit()
    true, pooled = pd.Series(whole.params, whole.model.exog_names), pd.read_excel(folder / "hazards.xlsx", index_col=0)
    assert ((pooled["estimate"] - true[pooled.index]).abs() < 0.4 * pooled["std_error"]).all()
    of_dead = PHReg.from_formula("days ~ age + exposed + group", cohort[dod.notna()]).fit()
    claimed = float(re.search(r"gives (\S+) for the exposure", words(PAGE.path))[1])
    assert of_dead.summary().tables[1].loc["exposed", "HR"] == pytest.approx(claimed, abs=0.04)
