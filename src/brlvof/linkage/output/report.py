"""The report on one linkage."""

import numpy as np
import pandas as pd

from brlvof.linkage.auditing.estimates import audit_of
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.audit_section import audit_section, audit_table
from brlvof.linkage.output.headline import headline
from brlvof.linkage.output.quality.section import quality_section
from brlvof.linkage.output.quality.tables import linkage_quality
from brlvof.linkage.output.report_associations import association_sections
from brlvof.linkage.output.report_earlier import changes_sections
from brlvof.linkage.output.report_figures import agreement_figure, links_figure, traces_figure
from brlvof.linkage.output.report_trust import trust_section, weight_sections
from brlvof.report.figures import fixed_style
from brlvof.report.page import Section, provenance, render
from brlvof.report.software import describe_software
from brlvof.report.tables import ReportTable, numbers, plain_table

_TRACES = 8
_LEVELS_DRAWN = 60


def parameter_table(name: str, caption: str, diagnostics: pd.DataFrame) -> ReportTable:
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
    return ReportTable(name, caption, diagnostics.reset_index(), dict(shown))


def _agreement(fitted: FittedLinkage) -> Section:
    """m and u at each level, as a figure and a table."""
    levels = pd.DataFrame([level.model_dump() for level in fitted.about.levels])
    m, u = (fitted.diagnostics.loc[levels[letter]] for letter in "mu")
    shown = {"Field": list(levels["field"]), "Level": list(levels["level"])}
    shown |= {
        name: [f"{r.mean:.3g} ({r.lower:.3g}, {r.upper:.3g})" for r in rows.itertuples()]
        for name, rows in (("m", m), ("u", u))
    }
    ratio = m["mean"].to_numpy() / u["mean"].to_numpy()
    weights = numbers(np.log2(np.where(ratio > 0, ratio, 1)), 1)
    shown["log2 m/u"] = [weight if value else "never" for weight, value in zip(weights, ratio, strict=True)]
    caption = "How often each level occurs among links (m) and among non-links (u). Posterior means with 95% intervals."
    drawn = min(len(levels), _LEVELS_DRAWN)
    labels = list(levels["field"].str[:30] + ": " + levels["level"].str[:40])[:drawn]
    note = "" if drawn == len(levels) else f" The first {drawn} levels; the table has all."
    return Section(
        "Agreement",
        figures=[agreement_figure(labels, m[:drawn], u[:drawn], caption + note)],
        folded=[ReportTable("levels_of_agreement", caption, levels, dict(shown), 1)],
    )


def _convergence(fitted: FittedLinkage) -> Section:
    """The traces that most need a look, and every parameter's diagnostics."""
    table = fitted.diagnostics
    names = ["links", *table.drop("links").sort_values("r_hat", ascending=False).index[: _TRACES - 1]]
    tested = table["geweke_p"].dropna()
    text = (
        f"The largest R-hat is {table['r_hat'].max():.3f} and the smallest effective sample size is "
        f"{table['ess'].min():,.0f}. Geweke's test rejects at 5% for {(tested < 0.05).sum()} of {len(tested)} "
        f"parameters; chance alone gives about {0.05 * len(tested):.0f}."
    )
    return Section(
        "Convergence",
        [text] if len(tested) else [],
        figures=[traces_figure(fitted, names)],
        folded=[parameter_table("all_parameters", "Every parameter with its diagnostics.", table)],
    )


def _result(fitted: FittedLinkage) -> Section:
    about, a, b = fitted.about, fitted.files.a, fitted.files.b
    in_blocks = f" in {about.blocks:,} blocks" if about.blocks > 1 else ""
    scope = (
        f"{a.name} has {len(a):,} records and {b.name} has {b.n_records:,}. The method {about.method} compared "
        f"{about.pairs:,} pairs{in_blocks}."
    )
    if b.extract:
        scope += (
            f" The result holds {b.extract.is_reached.sum():,} records of {b.name} that could be links, and "
            f"{(~b.extract.is_reached).sum():,} at random that stand for the others."
        )
    passes = pd.DataFrame([(used.name, f"{used.pairs:,}") for used in about.passes], columns=["Pass", "Pairs"])
    caption = "A pair was compared if it agrees on every column of any one pass."
    tables = [plain_table("passes", caption, passes)] if about.passes else []
    return Section("Result", [*headline(fitted), scope], about.warnings, tables, [links_figure(fitted)])


def _input(fitted: FittedLinkage) -> Section:
    columns = pd.DataFrame(
        [(used.file, used.column, used.missing, used.impossible) for used in fitted.about.columns],
        columns=["File", "Column", "Missing", "Impossible dates"],
    )
    caption = "Empty cells and impossible dates count as missing."
    if (b := fitted.files.b).extract:
        caption += f" Those of {b.name} are counted in the {len(b):,} records that the result holds."
    return Section("Input", tables=[plain_table("columns_used", caption, columns, 1)])


@fixed_style()
def linkage_page(fitted: FittedLinkage) -> str:
    others = fitted.diagnostics[~fitted.diagnostics.index.str.match(r"links$|[mu]\[")]
    sections = [_result(fitted)]
    if audit := audit_of(fitted):
        sections.append(audit_section(audit_table(audit)))
    sections += [trust_section(fitted), quality_section(fitted, linkage_quality(fitted))]
    sections += [*changes_sections(fitted), _agreement(fitted), *association_sections(fitted), *weight_sections(fitted)]
    if len(others):
        coefficients = parameter_table("coefficients", "In the units of the data.", others)
        sections.append(Section("Models", tables=[coefficients]))
    sections += [
        _convergence(fitted),
        _input(fitted),
        provenance(fitted.about.spec.as_written(), describe_software(with_commit=False)),
    ]
    return render(f"Linkage of {fitted.files.a.name} and {fitted.files.b.name}", sections)
