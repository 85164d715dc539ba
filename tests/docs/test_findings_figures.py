"""The figures on methods in the README and docs/findings.md are those of the snapshots in results/reference."""

import pandas as pd
import pytest
from support import ROOT
from tutorials import words

README, FINDINGS = words("README.md"), words("docs/findings.md")


def summary_of(study):
    return pd.read_csv(ROOT / f"results/reference/{study}/summary.csv")


def row(figures):
    return "".join(f"| {figure:.3f} " for figure in figures) + "|"


@pytest.fixture
def cells():
    rows = pd.read_csv(ROOT / "results/reference/inference/estimands.csv")
    for column in ("bias", "bias_mcse", "rmse"):
        rows[column] *= 100 / rows["true_value"]
    return rows


@pytest.fixture
def relink(cells):
    own, oracle = (cells[cells["method"] == name].set_index("configuration") for name in ("relink", "oracle"))
    return own.assign(excess=own["bias"] - oracle["bias"], oracle=oracle["coverage"])


def test_the_table_has_every_method(cells):
    for method, designs in cells.groupby("method"):
        figures = [
            f"{kind['bias'].mean():+z.1f} | {kind['rmse'].mean():.1f} | "
            f"{kind['coverage'].mean():.2f} ({kind['coverage'].min():.2f})"
            if kind["bias"].notna().any()
            else "- | - | -"
            for kind in (designs[designs["analysis"] == analysis] for analysis in ("linear", "logistic", "cox"))
        ]
        assert f"| `{method}` | {' | '.join(figures)} |" in FINDINGS


def test_the_largest_biases_are_quoted(cells, relink):
    largest = cells.query("method == 'brlvof'").groupby("analysis")["bias"].max()
    assert "a slope by up to {linear:.0f}% and a log odds ratio by up to {logistic:.0f}%".format(**largest) in FINDINGS
    assert f"[up to {relink['excess'].max():.0f}%]" in words("docs/adjusting.md")


def test_every_design_in_which_relink_is_biased_is_listed(relink):
    short = relink[(relink["excess"].abs() > 4) | (relink["coverage"] < 0.92)]
    assert f"In {len(relink) - len(short)} of the {len(relink)} designs its bias is within 4%" in FINDINGS
    for design in short.itertuples():
        assert f"| {design.excess:+.1f} | {design.coverage:.2f} | {design.oracle:.2f} |" in FINDINGS


@pytest.mark.parametrize("method", ["brlvof_estimate", "brl_estimate", "splink", "splink_guess", "exact"])
def test_the_point_estimates_have_their_figures(method):
    means = summary_of("competitors").query("method == @method").groupby("epsilon").mean(numeric_only=True)
    assert f"{row([*means['f1'], means.loc[0.4, 'bias']])} {means.loc[0.4, 'coverage']:.2f} |" in FINDINGS


def test_one_population_has_its_figures():
    summary = summary_of("one_population")
    f1 = summary.query("p == 1 and epsilon == 0.4").pivot_table("f1", ["sigma", "beta_m"], "method")
    for sigma, gains in (f1["brlvof"] - f1["brl"]).groupby("sigma"):
        assert f"| σ = {sigma} {row(gains)}" in FINDINGS
    coverage = summary.query("beta_m > 0").groupby("method")["coverage_population"].mean()
    assert f"{coverage['brlvof']:.0%} of the time under BRLVOF, and {coverage['brl']:.0%} under BRL" in FINDINGS


def test_the_flexible_models_have_their_figures():
    means = summary_of("flexible").groupby("method").mean(numeric_only=True)
    assert f"only {means.loc['oracle', 'coverage_population']:.0%} of the time" in FINDINGS
    for method in means.drop("oracle").itertuples():
        coverages = f"{method.coverage:.2f} | {method.coverage_population:.2f}"
        assert f"| {method.f1:.3f} | {method.signed_bias:+.3f} | {coverages} |" in FINDINGS


@pytest.mark.parametrize(("blocking", "label"), [("trust", "trusted"), ("ignore", "ignored"), ("faulty", "true`")])
def test_faulty_blocks_have_their_figures(blocking, label):
    tpr = summary_of("faulty_blocks").query("epsilon == 0.2").pivot_table("tpr", "block_error", "method")
    assert f"{label} {row(tpr[f'brlvof_{blocking}'])}" in FINDINGS


def test_the_readme_has_the_headline(cells, relink):
    mean, worst = (cells.groupby("method")["coverage"].agg(statistic) for statistic in ("mean", "min"))
    bias = relink["excess"]
    assert f"In {len(bias)} synthetic designs" in README
    assert f"{mean['relink']:.0%} of the time with `--adjust relink`, and {worst['relink']:.0%} in the worst" in README
    assert f"BRLVOF covered {mean['brlvof']:.0%} ({worst['brlvof']:.0%} at worst)" in README
    assert f"Splink {mean['splink']:.0%} and BRL {mean['brl']:.0%}" in README
    assert f"one of {bias.min():+.0f}% to {bias.max():+.0f}% of the effect" in README


def test_automatic_models_have_their_figures():
    rows = pd.read_csv(ROOT / "results/reference/automatic/aggregates/automatic.csv")
    for cell in rows.groupby(["model", "method"]).mean(numeric_only=True).itertuples():
        figures = f"{row([cell.f1_point, cell.f1])} {cell.n_links:.0f} | {cell.abs_error:.3f} |"
        assert figures in words("docs/automatic.md")
