"""The page of a simulation study, with its tables and figures."""

import pkgutil
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from brlvof.catalogue import REPORT_EXTENSIONS, REPORT_LABELS
from brlvof.report.figures import Figure, style
from brlvof.report.page import Section, provenance, publish
from brlvof.report.tables import ReportTable, plain_table
from brlvof.study.config import StudyRecord
from brlvof.study.report import figures, tables
from brlvof.study.report.labels import Labels
from brlvof.study.results import Results

_FAILURES_SHOWN = 200


@dataclass
class StudyReport:
    """The parts of the page, in order. An extension is a function of this and the Results, and edits it in place."""

    verdict: Section
    methods: Section
    design_tables: dict[str, ReportTable]  # every configuration of each design
    figures: list[Figure]
    after_verdict: list[Section] = field(default_factory=list)
    other_tables: list[ReportTable] = field(default_factory=list)  # shown before the design tables


def _verdict(results: Results, labels: Labels, n_failures: int) -> Section:
    means = results.summary.groupby("method")[["f1", "bias"]].mean()
    ranked = means.sort_values("f1", ascending=False).dropna(subset="f1")
    listed = "; ".join(f"{labels.method(name)} {row.f1:.3f} ({row.bias:.3f})" for name, row in ranked.iterrows())
    count = results.summary["method"].value_counts().max()
    ranking = (
        f"Mean F1 (and bias of ρ) over {count} configurations and {results.study.replications} replications of "
        f"synthetic files: {listed}."
    )
    notices = [f"The method {name} was left out: {reason}." for name, reason in results.study.left_out.items()]
    if n_failures:
        notices.append(
            f"{n_failures} of {len(results.all_fits)} fits failed or were lost. They are listed under Methods and in "
            "failures.csv."
        )
    return Section("Verdict", [ranking], notices)


def _methods(results: Results, labels: Labels, failures: pd.DataFrame) -> Section:
    rows = tables.by_method(results, labels)
    section = Section("Methods", tables=[tables.methods_table(results, labels, rows)])
    if factors := tables.error_factors(results, labels):
        section.figures = [figures.methods_figure(results, labels, rows, factors)]
    if len(failures):
        as_text = failures.head(_FAILURES_SHOWN).replace(r"^([=+\-@])", r"'\1", regex=True)
        caption = f"Fits that failed or were lost, up to {_FAILURES_SHOWN}."
        section.folded = [plain_table("table_failures", caption, as_text)]
    return section


def write_report(study: StudyRecord, folder: Path) -> None:
    """Make the parts that any study has, let each extension add its own, and publish them."""
    results, failures = Results.read(study, folder), pd.read_csv(folder / "failures.csv")
    labels = pkgutil.resolve_name(REPORT_LABELS)
    with style():
        report = StudyReport(
            _verdict(results, labels, len(failures)),
            _methods(results, labels, failures),
            {name: tables.design_table(results, labels, name) for name in study.designs},
            [figures.zip_figure(results, labels)],
        )
        if results.factors:
            report.figures.insert(0, figures.nested_loop_figure(results, labels))
        for extension in REPORT_EXTENSIONS:
            pkgutil.resolve_name(extension)(report, results)
        sections = [
            report.verdict,
            *report.after_verdict,
            report.methods,
            Section("Tables", folded=[*report.other_tables, *report.design_tables.values()]),
            Section("Figures", figures=report.figures),
            provenance(study.model_dump(), with_commit=True),
        ]
        publish(folder, study.title or f"The study {study.name}", sections)
