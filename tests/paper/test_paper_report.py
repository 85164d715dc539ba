import re
import shutil

import pandas as pd
import pytest
from latex import overflows
from support import snakemake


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
    assert not shutil.which("pdflatex") or not overflows(tables.glob("*.tex"), study_folder)
