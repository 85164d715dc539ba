"""docs/tutorial-linking.md, from its first command to its last.

The page's outputs come from one random run. The tolerances are several times their spread over seeds.
"""

import re
from typing import NamedTuple

import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from tutorials import Tutorial, in_process, named_sections, sections, words

pytestmark = pytest.mark.long
PAGE = Tutorial("tutorial-linking.md")
FORMULA = "score ~ conditions + visits"


class Printed(NamedTuple):
    """By each of the page's blocks of commands."""

    init: str
    link: str
    judge: str
    pool: str
    plain: str
    relink: str
    export: str
    audit: str
    decided: str


class Shown(NamedTuple):
    """The page's blocks of output."""

    link: str
    evaluate: str
    pool: str
    plain: str
    relink: str
    audit: str


SHOWN = Shown(*PAGE.blocks("text"))


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    folder, outputs = tmp_path_factory.mktemp("linking"), []
    for commands in PAGE.commands:
        printed, folder = in_process(commands, folder)
        outputs.append(printed)
    return folder, Printed(*outputs)


def numbers_in_lines_like(shown, printed):
    """The numbers of both, where the printed text has the shown one's words."""
    number = r"(?<![A-Z\d])\d+(?:\.\d+)?"
    found = re.search(f"({number})".join(map(re.escape, re.split(number, shown))), printed)
    assert found, printed
    return list(map(float, re.findall(number, shown))), list(map(float, found.groups()))


def coefficients(text):
    rows = {term: cells.split()[:4] for term, cells in re.findall(r"(?m)^(Intercept|conditions|visits) +(.*)", text)}
    return pd.DataFrame(rows, ["estimate", "std_error", "lower", "upper"]).T.astype(float)


def test_the_draft_is_the_one_on_the_page(followed):
    draft = yaml.safe_load((followed[0] / "draft.yaml").read_text())
    assert draft["models"] == [{"formula": FORMULA, "family": "ordinal"}]  # the last step adds them
    assert [draft | {"models": "auto"}] == list(map(yaml.safe_load, PAGE.blocks("yaml")))


def test_the_links_are_about_as_many_and_as_good_as_shown(followed):
    printed = followed[1]
    shown, found = numbers_in_lines_like(SHOWN.link, printed.link)
    assert found == pytest.approx(shown, rel=0.04, abs=3)
    shown, found = numbers_in_lines_like(SHOWN.evaluate, printed.judge)
    assert found == pytest.approx(shown, abs=0.025)
    assert float(re.search(r"(?m)^dob .* equal +(\S+)$", printed.judge)[1]) == pytest.approx(12, abs=1)


def test_the_report_has_the_sections_that_the_page_goes_through(followed):
    assert sections(followed[0] / "linked/report.html") == [*named_sections(PAGE), "Provenance"]


@pytest.mark.parametrize("step", ["pool", "plain", "relink"])
def test_the_coefficients_are_about_those_shown(followed, step):
    shown, found = (coefficients(getattr(texts, step)) for texts in (SHOWN, followed[1]))
    assert ((found["estimate"] - shown["estimate"]).abs() < 0.75 * shown["std_error"]).all()
    assert found["std_error"].tolist() == pytest.approx(shown["std_error"].tolist(), rel=0.25)


def test_the_plain_interval_misses_with_a_warning_and_the_adjusted_one_covers(followed):
    printed = followed[1]
    assert int(re.search(r"Warning: .* About (\d+)% of the links", printed.pool)[1]) == pytest.approx(10, abs=3)
    assert coefficients(printed.plain).loc["conditions", "upper"] < 2
    adjusted = coefficients(printed.relink).loc["conditions"]
    assert adjusted["lower"] < 2 < adjusted["upper"]


def test_the_page_has_the_slopes_of_the_true_pairs(followed):
    pairs, a, b = (pd.read_csv(followed[0] / f"{name}.csv") for name in ("true_links", "clients", "claims"))
    slopes = smf.ols(FORMULA, pairs.merge(a, on="client_id").merge(b, on="claim_id")).fit().params
    claim = f"the {len(pairs)} true pairs, which are {slopes['conditions']:.2f} and {slopes['visits']:.2f}."
    assert claim in words(PAGE.path)


def test_the_exported_sets_keep_the_modelled_association(followed):
    folder, printed = followed
    sets = pd.read_csv(folder / "sets.csv").groupby("imputation")
    slopes = [smf.ols(FORMULA, linked).fit().params["conditions"] for _, linked in sets]
    assert len(slopes) == 20
    assert sum(slopes) / 20 == pytest.approx(2, abs=0.1)
    assert "keeps only the associations of its models" in printed.export


def test_the_audit_holds_the_false_links_and_its_labels_feed_back(followed):
    folder, printed = followed
    lower, upper = map(float, re.search(r"(?m)^False links +\S+ +(\d+) to (\d+)", printed.audit).groups())
    links, true = (pd.read_csv(folder / name, dtype=str) for name in ("plain/links.csv", "true_links.csv"))
    n_false = len(links) - len(links.merge(true, left_on=["id_a", "id_b"], right_on=["client_id", "claim_id"]))
    assert lower <= n_false <= upper
    assert n_false == pytest.approx(int(re.search(r"In truth (\d+) links", PAGE.text)[1]), abs=3)
    sample = pd.read_csv(folder / "sample.csv", dtype=str)
    decided = sample.merge(pd.read_csv(folder / "decided/links.csv", dtype=str), on=["id_a", "id_b"])
    assert len(decided) == (sample["label"] == "1").sum() == (decided["label"] == "1").sum()
