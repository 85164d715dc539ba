import re
import shutil
import subprocess

import pandas as pd
import pytest
from support import ROOT, snakemake

from brlvof.report.tables import plain_table

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_latex(path, folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    return run.stdout


@needs_latex
def test_every_reference_table_compiles_and_fits_its_page(tmp_path):
    tables = sorted((ROOT / "results/reference").glob("*/tables/*.tex"))
    assert len(tables) > 17
    inputs = "\n".join(rf"\input{{{path}}}\clearpage" for path in tables)
    preamble = r"\documentclass[a4paper]{article}\usepackage[margin=15mm]{geometry}\usepackage{graphicx}"
    (tmp_path / "all.tex").write_text(preamble + r"\begin{document}" + inputs + r"\end{document}")
    assert not re.findall(r"Float too large.*|Overfull \\hbox \(\d\d.*", compile_latex("all.tex", tmp_path))


@needs_latex
def test_a_table_compiles_alone_whatever_its_text(tmp_path):
    awkward = r"\input{x} 50% & $a_b^c$ #1 ~ <|> [x] β_M 名"
    plain_table("table_x", awkward, pd.DataFrame({awkward: [awkward, "[1]", "*"]})).write(tmp_path)
    assert "Output written" in compile_latex("table_x.tex", tmp_path)


def test_the_page_is_self_contained_with_the_verdict_first(tiny):
    page = (tiny / "results/tiny/report.html").read_text()
    assert re.findall(r"<h2.*?>(.*?)</h2>", page) == ["Verdict", "Methods", "Tables", "Figures", "Provenance"]
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="(.*?)"', page))
    assert "seed: 1" in page


def test_brl_has_one_row_in_the_table_and_all_in_the_csv(tiny):
    tables = tiny / "results/tiny/tables"
    rows = pd.read_csv(tables / "table_3.csv").query("method == 'brl' and epsilon == 0.4")
    assert rows["bias"].nunique() == 2
    (shown,) = [line for line in (tables / "table_3.md").read_text().splitlines() if line.startswith("| 0.4 | BRL |")]
    assert f"| {rows['bias'].mean():.3f} (" in shown


@pytest.mark.parametrize(
    ("study", "config", "table"),
    [
        (
            "paper",
            {
                "factors": "{model: [nonlinear], sigma: [0.3], epsilon: [0.1], p: [3], beta_m: [0]}",
                "methods": "[brlvof_ind]",
            },
            "table_nonlinear_sigma_0.3_ind",
        ),
        ("paper", {"factors": "{model: [linear], p: [4], beta_m: [0.05, 0.2]}"}, "table_comparison_s12"),
        (
            "one_population",
            {"factors": "{p: [1]}", "extra_designs": "{two_populations: {factors: {p: [1]}}}"},
            "table_gain",
        ),
        ("faulty_blocks", {"factors": "{epsilon: [0.2]}"}, "table_recall"),
    ],
)
def test_other_designs_with_one_replication(study_folder, study, config, table):
    snakemake(study_folder, study=study, replications=1, sampler="{iterations: 110}", **config)
    tables = study_folder / "results" / study / "tables"
    assert len(pd.read_csv(tables / f"{table}.csv"))
    assert not [path.name for path in tables.glob("*.md") if re.search(r"\bnan\b", path.read_text())]
