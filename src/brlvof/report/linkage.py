"""The report on one linkage."""

import warnings

import numpy as np
import pandas as pd

from brlvof.linkage.result import Linkage
from brlvof.report.figures import COLOURS, Figure, draw_trace, legend_above, panels, style
from brlvof.report.page import Section, provenance, render
from brlvof.report.tables import Table, numbers, plain_table

_TRACES = 8
_LEVELS_DRAWN = 60


def headline(result: Linkage) -> list[str]:
    lower, upper = np.quantile(result.n_links, [0.025, 0.975])
    links, review = result.estimate()
    lines = [
        f"{len(links):,} links in the estimate, of which about {result.expected_false_links:,.1f} are expected to be "
        "false.",
        f"Records in both files: {result.n_links.mean():,.0f} (95% interval {lower:,.0f} to {upper:,.0f}).",
    ]
    return lines + [f"{review['id_a'].nunique():,} records are set aside for review."] * bool(len(review))


def parameter_table(name: str, caption: str, diagnostics: pd.DataFrame) -> Table:
    shown = {"Parameter": list(diagnostics.index)}
    shown |= {
        title: [f"{value:.4g}" for value in diagnostics[c]]
        for title, c in (("Mean", "mean"), ("2.5%", "lower"), ("97.5%", "upper"))
    }
    checks = (
        ("R-hat", "r_hat", 3),
        ("ESS", "ess", 0),
        ("Geweke z", "geweke_z", 2),
        ("Geweke p", "geweke_p", 3),
    )
    shown |= {title: numbers(diagnostics[column], digits) for title, column, digits in checks}
    return Table(name, caption, diagnostics.reset_index(), dict(shown))


def _links_figure(result: Linkage) -> Figure:
    figure, [[count, certainty]] = panels(1, 2, 9, 2.8)
    counts = result.n_links.ravel()
    step = np.ptp(counts) // 40 + 1
    count.hist(counts, np.arange(counts.min() - 0.5, counts.max() + step + 0.5, step), color=COLOURS[1])
    count.set(xlabel="Number of links", ylabel="Draws")
    count.locator_params(axis="x", integer=True, min_n_ticks=1)
    certainty.hist(result.pairs.groupby("id_a")["probability"].max(), np.linspace(0, 1, 21), color=COLOURS[1])
    certainty.set(xlabel="Probability of a record's best candidate", ylabel="Records of A")
    return Figure(
        "links", "The posterior of the number of links, and how sure the best link of each record is.", figure
    )


def _agreement(result: Linkage) -> Section:
    levels = pd.DataFrame(result._about["levels"])
    m, u = (result.diagnostics.loc[levels[letter]] for letter in "mu")
    shown = {"Field": list(levels["field"]), "Level": list(levels["level"])}
    shown |= {
        name: [f"{r.mean:.3g} ({r.lower:.3g}, {r.upper:.3g})" for r in rows.itertuples()]
        for name, rows in (("m", m), ("u", u))
    }
    shown["log2 m/u"] = numbers(np.log2(m["mean"].to_numpy() / u["mean"].to_numpy()), 1)
    caption = "How often each level occurs among links (m) and among non-links (u). Posterior means with 95% intervals."
    drawn = min(len(levels), _LEVELS_DRAWN)
    figure, [[axes]] = panels(1, 1, 8, 1 + 0.19 * drawn)
    for rows, label, colour, marker in (
        (m[:drawn], "m (links)", COLOURS[1], "o"),
        (u[:drawn], "u (non-links)", COLOURS[0], "s"),
    ):
        axes.hlines(range(drawn), rows["lower"], rows["upper"], color=colour)
        axes.plot(rows["mean"], range(drawn), marker, color=colour, label=label, markersize=4)
    axes.set_yticks(range(drawn), (levels["field"].str[:30] + ": " + levels["level"].str[:40])[:drawn])
    axes.set(xlabel="Probability", xlim=(-0.02, 1.02), ylim=(drawn - 0.5, -0.5))
    legend_above(figure, axes)
    note = "" if drawn == len(levels) else f" The first {drawn} levels; the table has all."
    return Section(
        "Agreement",
        figures=[Figure("agreement", caption + note, figure)],
        folded=[Table("m_and_u", caption, levels, dict(shown), 1)],
    )


def _convergence(result: Linkage) -> Section:
    table = result.diagnostics
    names = ["links", *table.drop("links").sort_values("r_hat", ascending=False).index[: _TRACES - 1]]
    figure, axes = panels(len(names), 2, 9, 1.5 * len(names), width_ratios=[2.5, 1])
    for name, row in zip(names, axes, strict=True):
        draw_trace(row[0], row[1], name, result.trace(name))
    tested = table["geweke_p"].dropna()
    text = (
        f"The largest R-hat is {table['r_hat'].max():.3f} and the smallest effective sample size is "
        f"{table['ess'].min():,.0f}. Geweke's test rejects at 5% for {(tested < 0.05).sum()} of {len(tested)} "
        f"parameters; chance alone gives about {0.05 * len(tested):.0f}."
    )
    return Section(
        "Convergence",
        [text] if len(tested) else [],
        figures=[
            Figure(
                "traces",
                "The number of links, then the parameters with the largest R-hat. One colour a chain.",
                figure,
            )
        ],
        folded=[parameter_table("all_parameters", "Every parameter with its diagnostics.", table)],
    )


def linkage_page(result: Linkage) -> str:
    about, a, b = result._about, result._files.a, result._files.b
    scope = (
        f"{a.name} has {len(a):,} records and {b.name} has {len(b):,}. The method {about['method']} compared "
        f"{about['pairs']:,} pairs{' in ' + format(about['blocks'], ',') + ' blocks' if about['blocks'] > 1 else ''}. "
        "All probabilities assume that the model is right."
    )
    others = result.diagnostics[~result.diagnostics.index.str.match(r"links$|[mu]\[")]
    columns = pd.DataFrame(about["columns"]).set_axis(["File", "Column", "Missing", "Impossible dates"], axis=1)
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sections = [
            Section("Result", [*headline(result), scope], result.warnings, figures=[_links_figure(result)]),
            _agreement(result),
            *[Section("Models", tables=[parameter_table("coefficients", "In the units of the data.", others)])]
            * bool(len(others)),
            _convergence(result),
            Section(
                "Input",
                tables=[plain_table("columns_used", "Empty cells and impossible dates count as missing.", columns, 1)],
            ),
            provenance(about["spec"], with_commit=False),
        ]
        return render(f"Linkage of {a.name} and {b.name}", sections)
