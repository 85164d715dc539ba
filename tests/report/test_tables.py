import pandas as pd
from latex import compile_latex, needs_latex, overflows
from support import ROOT

from brlvof.report.tables import plain_table


@needs_latex
def test_every_reference_table_compiles_and_fits_its_page(tmp_path):
    tables = sorted((ROOT / "results/reference").glob("*/tables/*.tex"))
    assert len(tables) > 17
    assert not overflows(tables, tmp_path)


@needs_latex
def test_a_table_compiles_alone_whatever_its_text(tmp_path):
    awkward = r"\input{x} 50% & $a_b^c$ #1 ~ <|> [x] β_M 名"
    plain_table("table_x", awkward, pd.DataFrame({awkward: [awkward, "[1]", "*"]})).write(tmp_path)
    assert "Output written" in compile_latex("table_x.tex", tmp_path)
