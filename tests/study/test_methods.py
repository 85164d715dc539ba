"""The contract between the workflow and its methods."""

import shutil

import pandas as pd
import pytest
from support import ROOT, snakemake

from brlvof import InputError
from brlvof.layout import STUDY, lay_out
from brlvof.study import jobs
from brlvof.study.design import Seeds, configurations
from brlvof.study.generators.writing import write_replication
from brlvof.study.workflow import load_study

FOLDERS = sorted(path.parent.name for path in (ROOT / "workflow/methods").glob("*/rule.smk"))
CORRECTIONS = ["chambers", "lahiri_larsen"]  # they run after another method, and give no links
LINKING = [name for name in FOLDERS if name not in CORRECTIONS]
SUMMARY = "results/tiny/summary.csv"

FLAKY = """
import numpy as np
from brlvof.study.method import Links, run_method

def fit(task):
    if "x2" in task.b:
        raise ArithmeticError(task.params["message"])
    return Links(np.arange(1, 11), np.arange(1, 11))

run_method(fit)
"""
IN_SHELL = r"""
mkdir "$2"
printf 'a,b\n1,1\n' > "$2/links.csv"
awk -F, 'NR == 1 {print "configuration,file"} NR > 1 {print $1 ",links.csv"}' "$1/configurations.csv" > "$2/fits.csv"
"""
GENERATOR = """
import dataclasses
from brlvof.study.generators import paper

def generate(factors, settings, seeds):
    data = paper(dict(model="linear", sigma=0.1, epsilon=0.2, p=1, beta_m=0.5), settings, seeds)
    noise = seeds.rng("noise").standard_t(3, len(data.partner)) * factors["spread"]
    return dataclasses.replace(data, a=data.a | {"y": data.a["y"] + noise}, population={})
"""


@pytest.fixture(scope="module")
def every_method(tmp_path_factory):
    """The summary of one run, and what it printed. Scoring refuses an invalid output, so all have met the contract.

    Beside the shipped methods it has one in another language, and one whose rule changes nothing at all.
    """
    folder = tmp_path_factory.mktemp("methods") / "study"
    lay_out(STUDY, folder)
    methods = folder / "workflow/methods"
    shutil.copytree(methods / "template", methods / "plain")
    (methods / "plain/rule.smk").write_text("use rule fit from SHARED as FIT_RULE\n")
    (methods / "in_shell").mkdir()
    (methods / "in_shell/fit.sh").write_text(IN_SHELL)
    (methods / "in_shell/rule.smk").write_text(
        'use rule fit from SHARED as FIT_RULE with:\n    params:\n        **method_params("fit.sh", run_with="sh"),\n'
    )
    entries = ["{name: reviewed, after: oracle}" if name == "reviewed" else name for name in LINKING]
    printed = snakemake(folder, SUMMARY, methods=f"[{', '.join(entries)}, plain, in_shell]", replications=1)
    return pd.read_csv(folder / SUMMARY), printed


@pytest.mark.long
@pytest.mark.parametrize("method", LINKING)
def test_every_method_keeps_the_contract(method, every_method):
    summary, printed = every_method
    if f"Leaving out the method {method}:" in printed:
        pytest.skip(f"what {method} needs is not installed")
    summary = summary.query("method == @method")
    assert len(summary) == 4
    assert not summary["failed"].any()
    assert (summary.query("epsilon == 0")["tpr"] > 0.8).all() != (method == "random")
    assert method != "oracle" or (summary["f1"] == 1).all()


def test_the_corrections_keep_the_contract(study_folder):
    methods = ", ".join(f"{{name: {name}, after: vabl}}" for name in CORRECTIONS)
    (study_folder / "config/studies/mine.yaml").write_text(
        f"extends: tiny\nmethods: [vabl, {methods}]\nestimands: {{slope: {{formula: y ~ x1}}}}"
    )
    snakemake(study_folder, "results/mine/summary.csv", study="mine")
    assert (study_folder / "results/mine/scores/chambers/1to2-1of1.csv").is_file()
    slopes = pd.read_csv(study_folder / "results/mine/estimands.csv").query("estimand == 'slope' and epsilon == 0")
    assert slopes.groupby("method")["replications"].sum()[CORRECTIONS].tolist() == [4, 4]
    assert (slopes["bias"].abs() < 3 * slopes["model_se"]).all()


def test_a_new_folder_is_all_it_takes_and_failures_are_reported(study_folder):
    methods = study_folder / "workflow/methods"
    shutil.copytree(methods / "template", methods / "flaky")
    (methods / "flaky/fit.py").write_text(FLAKY)
    (study_folder / "config/studies/mine.yaml").write_text(
        "extends: tiny\nreplications: 1\nmethods:\n  - template\n  - {name: strict, method: template, params: "
        "{least: 5}}\n  - {name: flaky, params: {message: \"<b>$(touch ran) 'x'\"}}\n"
    )
    assert "failures.csv" in snakemake(study_folder, study="mine")
    results = study_folder / "results/mine"
    summary = pd.read_csv(results / "summary.csv")
    tpr = summary.query("epsilon > 0").groupby("method")["tpr"].mean()
    assert tpr["template"] > tpr["strict"]
    assert summary.query("method == 'flaky'")[["replications", "failed", "lost"]].sum().tolist() == [2, 2, 2]
    failed = pd.read_csv(results / "failures.csv").query("problem.str.startswith('Arithmetic')")
    assert failed["problem"].tolist() == ["ArithmeticError: <b>$(touch ran) 'x'"] * 2
    assert len(failed.merge(pd.read_csv(results / "data/1-1of1/configurations.csv"), on=["configuration", "seed"])) == 2
    assert not (study_folder / "ran").exists()
    assert "strict" in (results / "tables/table_3.md").read_text()
    assert "<b>" not in (results / "report.html").read_text()


@pytest.mark.parametrize("method", FOLDERS)
def test_a_methods_rule_is_short(method):
    assert len((ROOT / "workflow/methods" / method / "rule.smk").read_text().splitlines()) <= 15


@pytest.mark.long
def test_a_rule_names_only_what_differs(every_method):
    summary, _ = every_method
    links = summary.groupby("method")["n_links"].min()
    assert links["in_shell"] == 1
    assert links["plain"] > 30


def test_editing_the_shared_rule_refits(tmp_path):
    copy = shutil.copytree(ROOT / "workflow", tmp_path / "workflow")
    shutil.copytree(ROOT / "config", tmp_path / "config")
    before = load_study({"study": "tiny"}, tmp_path).fit_fingerprints
    (copy / "rules/fit.smk").write_text((copy / "rules/fit.smk").read_text().replace("2>&1", "--fast 2>&1"))
    assert set(load_study({"study": "tiny"}, tmp_path).fit_fingerprints.values()).isdisjoint(before.values())


def test_only_the_oracle_may_ask_for_the_truth(study_folder):
    shutil.copytree(study_folder / "workflow/methods/oracle", study_folder / "workflow/methods/cheat")
    assert "cheat asks for the truth" in snakemake(study_folder, "--dry-run", methods="[cheat]", succeeds=False)


def test_a_study_with_its_own_generator(study_folder):
    (study_folder / "heavy.py").write_text(GENERATOR)
    (study_folder / "config/studies/mine.yaml").write_text(
        "replications: 1\nmethods: [brl, brlvof]\ngenerator: heavy.py\nfactors: {spread: [0, 20]}\n"
        "settings: {n_a: 100, n_b: 200, n_links: 60, beta_u: 0.05, errors: one_part}\n"
    )
    snakemake(study_folder, "results/mine/tables/table_gain.csv", study="mine")
    gain = pd.read_csv(study_folder / "results/mine/tables/table_gain.csv").set_index("spread")["f1_gain"]
    assert gain[0] > gain[20]


@pytest.mark.parametrize(
    ("links", "fits", "fault"),
    [
        ("a,b\n1,1\n2,1", "{0},links.csv\n{1},links.csv", "not one-to-one: record 1 of b"),
        (
            "a,b,draw,last_draw\n1,2,3,3\n1,1,1,5",
            "{0},links.csv\n{1},links.csv",
            "record 1 of a has two links in draw 3",
        ),
        ("a,b\n0,1", "{0},links.csv\n{1},links.csv", "column 'a' of links.csv holds 0"),
        ("a,b\n1,201", "{0},links.csv\n{1},links.csv", "column 'b' of links.csv holds 201"),
        ("a,b\n1,1.5", "{0},links.csv\n{1},links.csv", "whole numbers"),
        ("a,partner\n1,1", "{0},links.csv\n{1},links.csv", "no column 'b'"),
        ("a,b\n1,1", "{0},links.csv", "lacks 1 of 2 configurations"),
        ("a,b\n1,1", "{0},links.csv\n{0},links.csv", "twice"),
        ("a,b\n1,1", "{0},links.csv\n{1},absent.csv", "absent.csv cannot be read"),
    ],
)
def test_invalid_output_names_the_method_and_the_fault(tmp_path, links, fits, fault):
    two = configurations(load_study({"study": "tiny"}, ROOT).study.designs())[:2]
    write_replication(two, Seeds(1, 1), tmp_path / "data", tmp_path / "truth.parquet")
    (tmp_path / "links.csv").write_text(links + "\n")
    (tmp_path / "fits.csv").write_text("configuration,file\n" + fits.format(*(c.id for c in two)))
    with pytest.raises(InputError, match=f"method 'mine' in replication 1 is invalid: .*{fault}"):
        jobs.score("mine", "1", *(str(tmp_path / name) for name in ("data", "truth.parquet", "", "scores.csv")))
    assert not (tmp_path / "scores.csv").exists()
