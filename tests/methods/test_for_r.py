"""What the methods in R share, tested without their packages."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from one_job import SMALL, OneJob
from support import ROOT, planned, snakemake

from brlvof.errors import InputError
from brlvof.methods.for_r.fields import plain_linkage
from brlvof.study.data.spec import checked_linkage
from brlvof.study.method import Links, Task
from brlvof.study.method_tools import ComparedFields
from brlvof.study.planning.fingerprints import used_code

METHODS = ROOT / "workflow/methods"
HAS_R = (
    shutil.which("Rscript")
    and not subprocess.run(["Rscript", "-e", "library(jsonlite)"], capture_output=True).returncode
)
CONDA = """#!/bin/sh
case $1 in
  info) echo '{"conda_prefix": "/nowhere", "platform": "linux-64", "envs": []}' ;;
  --version) echo "conda 25.1.0" ;;
  config) echo '{"get": {"channel_priority": "strict"}}' ;;
esac
"""
EQUAL_ON_ALL = """
source(Sys.getenv("BRLVOF_R"))
source(file.path(Sys.getenv("BRLVOF_FOR_R"), "fields.R"))
fit <- function(task) {
  params_with(task, threshold = 0.5)
  linkage <- read_prepared(task)
  warn_unfollowed("Equality", linkage, lost_in_columns(linkage$fields))
  columns <- single_columns(linkage$fields)
  complete <- function(side) na.omit(cbind(side_table(columns, side), task[[side]]["record"]))
  pairs <- merge(complete("a"), complete("b"), names(columns))
  list(links = data.frame(a = pairs$record.x, b = pairs$record.y))
}
run_method(fit, keys_only = TRUE, warm_up = function() prepare_for("stats"))
"""


def task_of(a, b, *compare, **linkage):
    a, b = ({"record": np.arange(1, len(next(iter(file.values()))) + 1)} | file for file in (a, b))
    return Task("one", a, b, "keys", 1, {}, checked_linkage({"compare": list(compare), **linkage}, "test"))


def levels_of(field, rows_a, rows_b):
    """As fields.R describes a plain field."""
    a, b = np.array(field["a"])[:, rows_a], np.array(field["b"])[:, rows_b]
    if field["kind"] == "codes":
        levels = np.cumprod(a == b, axis=0).sum(axis=0)
    else:
        levels = (np.abs(a - b) <= np.array(field["cuts"])[:, None] + 1e-9).sum(axis=0)
    return np.where(np.isnan(a + b).any(axis=0), -1, levels)


DATES = np.array(["1990-01-31", "1990-02-01", "1990-02-07", "1991-02-01", "1990-02-01", None], object)
NUMBERS = np.array([100, 99.5, 91, 110, -100, -95, 0, 0, 1e-3, np.nan])
CODES = np.array(["ab12", "AB13", "ab22", "xb12", "ab12", None], object)


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (CODES, {"kind": "exact"}),
        (CODES, {"kind": "prefix", "lengths": [2, 3, 4]}),
        (DATES, {"kind": "date"}),
        (DATES, {"kind": "date", "within": [1, 7]}),
        (NUMBERS, {"kind": "numeric", "within": [0, 5, 10]}),
        (NUMBERS, {"kind": "numeric", "within": [0, 0.01, 0.1], "relative": True}),
    ],
)
def test_a_plain_field_gives_the_levels_of_the_linkage(values, keys):
    task = task_of({"x": values}, {"x": values[::-1]}, {"column": "x"} | keys)
    rows_a, rows_b = np.indices((len(values), len(values))).reshape(2, -1)
    expected = ComparedFields(task).levels(rows_a + 1, rows_b + 1)["x"].cat.codes
    (field,) = plain_linkage(task)["fields"]
    assert levels_of(field, rows_a, rows_b).tolist() == expected.tolist()
    assert expected.nunique() >= 3


def test_what_no_package_gets_is_named():
    empty = np.array([None] * len(CODES), object)
    a, b = {"x": CODES, "gone": CODES}, {"x": CODES, "gone": empty}
    linkage = plain_linkage(task_of(a, b, {"column": "x", "kind": "string", "frequencies": True}, "gone"))
    assert [field["name"] for field in linkage["fields"]] == ["x"]
    assert linkage["unfollowed"] == ["'frequencies'"]
    assert "One file has no value of 'gone', so it is not compared." in linkage["warnings"]
    with pytest.raises(InputError, match="No field has values in both files"):
        plain_linkage(task_of(a, b, "gone"))


def test_every_key_that_the_packages_cannot_follow_is_named():
    file = {"x": CODES, "y": CODES, "day": DATES}
    text = {"column": "x", "kind": "string", "also": "y", "rounded": True, "measure": "damerau", "initials": False}
    linkage = plain_linkage(task_of(file, file, text, {"column": "day", "kind": "date", "parts": True, "years": 1}))
    assert linkage["unfollowed"] == [
        "'also'",
        "'rounded'",
        "'parts'",
        "'years'",
        "'measure: damerau' (it counts edits)",
    ]
    assert linkage["fields"][0]["measure"] == "levenshtein"


@pytest.mark.parametrize(
    ("method", "shared"),
    [("fastlink", {"prepared.R", "fields.R"}), ("postlink", {"prepared.R", "regressions.R"}), ("template_r", set())],
)
def test_shared_r_code_is_in_the_fingerprint_of_the_methods_that_use_it(method, shared):
    used = used_code((METHODS / method).iterdir()).of_package
    assert {path.name for path in used if path.parent.name == "for_r" and path.suffix == ".R"} == shared


@pytest.mark.long
@pytest.mark.skipif(not HAS_R, reason="needs R with jsonlite")
def test_r_gets_the_values_that_python_compares(tmp_path):
    folder = tmp_path / "it's mine"
    folder.mkdir()
    (folder / "fit.R").write_text(EQUAL_ON_ALL)
    shutil.copy(METHODS / "fastlink/prepare.py", folder)
    job, expected = OneJob(folder, "people", **SMALL), []

    def in_python(task):
        expected.extend(zip(*ComparedFields(task).agreeing(), strict=True))
        return Links(*ComparedFields(task).agreeing())

    job.fit(in_python, name="python")
    job.run(["Rscript", folder / "fit.R"])
    links = pd.read_csv(next(folder.glob("mine/*.links.csv")))
    assert set(zip(links["a"], links["b"], strict=True)) == set(expected) != set()
    assert "Equality cannot follow all of the linkage: the nesting" in (folder / "mine/fits.csv").read_text()


@pytest.mark.long
def test_the_hosts_r_decides_only_without_conda(study_folder, tmp_path):
    for name, text in {"Rscript": "#!/bin/sh\necho base", "conda": CONDA}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    keys = {
        "methods": "[exact, template_r, fastlink]",
        "env": os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"},
    }
    printed = snakemake(study_folder, "--dry-run", **keys)
    assert "R lacks fastLink and jsonlite" in printed
    assert "fit_template_r" not in printed
    assert {"fit_template_r", "fit_fastlink"} <= planned(study_folder, "--sdm", "conda", **keys).keys()
