"""The figures in docs/partners.md and docs/repeats.md are those of the snapshots `cohort` and `episodes`."""

import pandas as pd
from support import ROOT
from tutorials import words

DESIGN = ["fields", "death_share", "differential_error"]


def table(study, name):
    return pd.read_csv(ROOT / f"results/reference/{study}/{name}.csv")


def cohort_rows():
    deaths = table("cohort", "summary").set_index([*DESIGN, "method"])
    for key, rows in table("cohort", "estimands").groupby([*DESIGN, "method"]):
        fields, share, times, method = key
        if method == "oracle" and (fields == "weak" or times > 1):
            continue  # the true links give the same in every design with that share of deaths
        rows = rows.set_index("estimand").loc[["rate", "age", "exposed", "minority"]]
        cells = [f"{row.percent_bias:+.1f} ({row.coverage:.2f})" for row in rows.itertuples()]
        cells.append("" if method == "oracle" else f"{deaths.loc[key, 'overlap_coverage']:.2f}")
        name = {"oracle": "True links", "brl": "Plain", "relink": "`relink`"}[method]
        design = ["Yes" if fields == "strong" else "No", f"{share:.0%}", f"{times:g}"]
        yield (key[:3], method != "oracle"), " ".join(f"| {cell}".strip() for cell in [*design, name, *cells, ""])


def test_the_table_of_the_cohort_study():
    assert [row for _, row in cohort_rows() if row not in words("docs/partners.md")] == []


def test_with_names_relinking_is_near_the_true_links_and_covers():
    rows = table("cohort", "estimands").query("fields == 'strong' and method == 'relink'")
    assert f"within {rows['percent_from_oracle'].abs().max():.1f}% of the true links'" in words("docs/partners.md")
    assert f"within {rows['percent_from_oracle'].abs().max():.0f}% of the true links'" in words("README.md")
    assert f"covered at least {rows['coverage'].min():.2f}" in words("README.md")


def test_every_fit_without_names_is_warned_and_none_with():
    warned = table("cohort", "warnings")
    assert warned["warning"].str.startswith("The overlap rests on assumptions").all()
    assert (len(warned), set(warned["fields"]), set(warned["share"])) == (8, {"weak"}, {1})


def test_the_coverage_of_the_mean_count():
    rows = table("episodes", "estimands").query("method == 'brl' and estimand == 'mean_count'")
    for row in rows.itertuples():
        shared = "Half" if row.shared_errors else "None"
        cells = f"| {row.fields.title()} | {shared} | {row.percent_bias:+.1f}% | {row.coverage:.2f} |"
        assert cells in words("docs/repeats.md")
