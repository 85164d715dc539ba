"""Compiling the LaTeX tables."""

import re
import shutil
import subprocess

import pytest

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_latex(path, folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    return run.stdout


def overflows(tables, folder):
    """What LaTeX says of any of these files that does not fit its page."""
    inputs = "\n".join(rf"\input{{{path}}}\clearpage" for path in tables)
    preamble = r"\documentclass[a4paper]{article}\usepackage[margin=15mm]{geometry}\usepackage{graphicx}"
    (folder / "all.tex").write_text(preamble + r"\begin{document}" + inputs + r"\end{document}")
    return re.findall(r"Float too large.*|Overfull \\hbox \(\d\d.*", compile_latex("all.tex", folder))
