import re
import shutil
import subprocess

import pandas as pd
import pytest
from support import ROOT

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
