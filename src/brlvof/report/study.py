"""The tables, figures and page of a simulation study."""

from pathlib import Path
from typing import Any

import pandas as pd

from brlvof.report import method_tables, paper_tables, study_figures
from brlvof.report.comparison import comparison_sections
from brlvof.report.figures import Figure, method_label, style
from brlvof.report.page import Section, provenance, publish
from brlvof.report.tables import ReportTable, plain_table
from brlvof.study.design import MAIN
from brlvof.study.results import Results
from brlvof.study.theory import check_proposition

_FAILURES_SHOWN = 200


def _ranking(results: Results) -> str:
    means = (
        results.summary.groupby("method")[["f1", "bias"]].mean().sort_values("f1", ascending=False).dropna(subset="f1")
    )
    listed = "; ".join(f"{method_label(name)} {row.f1:.3f} ({row.bias:.3f})" for name, row in means.iterrows())
    count = results.summary["method"].value_counts().max()
    return (
        f"Mean F1 (and bias of ρ) over {count} configurations and {results.study['replications']} replications of "
        f"synthetic files: {listed}."
    )


def _tables(results: Results, proposition: pd.DataFrame) -> list[ReportTable]:
    as_in_paper = results.design["generator"] == "paper"
    tables = [*paper_tables.blocking_table(results)]
    if as_in_paper:
        tables += [
            *paper_tables.design_tables(results),
            *paper_tables.result_tables(results),
            *paper_tables.coefficient_table(results),
        ]
        tables += [paper_tables.divergence_table(), paper_tables.proposition_table(proposition)]
    for name, design in results.study["designs"].items():
        if design["generator"] != "small_blocks" and not (as_in_paper and name == MAIN):
            tables.append(method_tables.design_table(results, name))
    return sorted(tables, key=lambda table: (len(table.name) > 9, "_s" in table.name, len(table.name), table.name))


def _figures(results: Results, gains: pd.DataFrame | None) -> list[Figure]:
    figures = [study_figures.nested_loop_figure(results)] if results.factors else []
    if gains is not None and {"sigma", "epsilon", "p", "beta_m"} <= set(results.factors):
        figures.append(study_figures.gain_figure(gains))
    figures.append(study_figures.zip_figure(results))
    return figures + (list(study_figures.slope_figures(results)) if results.design["generator"] == "paper" else [])


def write_report(study: dict[str, Any], folder: Path) -> None:
    results, proposition = Results.read(study, folder), check_proposition()
    by_method, gains, factors = (
        method_tables.by_method(results),
        method_tables.gains(results),
        method_tables.error_factors(results),
    )
    failures = pd.read_csv(folder / "failures.csv")
    notices = [f"The method {name} was left out: {reason}." for name, reason in study["left_out"].items()]
    notices += [
        f"{len(failures)} of {len(results.all_fits)} fits failed or were lost. They are listed under Methods and in "
        "failures.csv."
    ] * bool(len(failures))
    with style():
        verdict, *compared = (
            comparison_sections(results, proposition) if results.follows_paper else [Section("Verdict")]
        )
        verdict.paragraphs = [*verdict.paragraphs, _ranking(results)]
        verdict.warnings = [*notices, *verdict.warnings]
        caption = f"Fits that failed or were lost, up to {_FAILURES_SHOWN}."
        methods = Section(
            "Methods",
            tables=[
                method_tables.methods_table(results, by_method),
                *method_tables.recall_table(results, by_method),
            ],
            figures=[study_figures.methods_figure(results, by_method, factors)] if factors else [],
            folded=([] if gains is None else [method_tables.gain_table(results, gains)])
            + [
                plain_table(
                    "table_failures",
                    caption,
                    failures.head(_FAILURES_SHOWN).replace(r"^([=+\-@])", r"'\1", regex=True),
                )
            ]
            * bool(len(failures)),
        )
        sections = [verdict, *compared, methods, Section("Tables", folded=_tables(results, proposition))]
        sections += [
            Section("Figures", figures=_figures(results, gains)),
            provenance(study, with_commit=True),
        ]
        publish(folder, study["title"] or f"The study {study['name']}", sections)
