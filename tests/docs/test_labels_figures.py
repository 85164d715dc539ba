"""The table in docs/decisions.md is that of the snapshot `labels`."""

import pandas as pd
from support import ROOT
from tutorials import words


def test_the_table_of_the_labels_study():
    folder = ROOT / "results/reference/labels"
    rows = pd.concat([pd.read_csv(folder / name) for name in ("summary.csv", "summary_survey.csv")])
    rows = rows[rows["method"] != "oracle"]
    assert len(rows) == 21
    for row in rows.itertuples():
        choice, _, count = row.method.partition("_")
        name = f"{int(count):,} {'at random' if choice == 'random' else 'by doubt'}" if count else "None"
        errors = f"{row.calibration_error:.3f} | {row.false_links:.0f} ({row.false_links_expected:.0f})"
        overlap = f"{row.overlap_bias:+.1%} | {row.overlap_coverage:.2f}"
        assert f"| {name} | {row.f1_point:.3f} | {errors} | {overlap} |" in words("docs/decisions.md")
