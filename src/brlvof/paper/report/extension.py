"""Which of the paper's parts a study's report gets, and where they go."""

from brlvof.paper.labels import LABELS
from brlvof.paper.report import gains, tables
from brlvof.paper.report.comparison import comparison_sections
from brlvof.paper.report.figures import slope_figures
from brlvof.paper.results import PaperResults
from brlvof.paper.theory import check_proposition
from brlvof.report.tables import ReportTable
from brlvof.study.design import MAIN
from brlvof.study.report.page import StudyReport
from brlvof.study.report.tables import by_method
from brlvof.study.results import Results


def _place_in_paper(table: ReportTable) -> tuple[int, int, str]:
    """Numbered tables, then the supplement's, then those that the paper lacks."""
    label = table.name.removeprefix("table_")
    if label.isdigit():
        return 0, int(label), label
    if label.removeprefix("s").isdigit():
        return 1, int(label[1:]), label
    return 2, len(label), label


def _add_gains(report: StudyReport, results: PaperResults) -> None:
    report.methods.tables = [*report.methods.tables, *gains.recall_table(results, by_method(results, LABELS))]
    rows = gains.paired_gains(results)
    if rows is not None:
        report.methods.folded = [gains.gain_table(results, rows), *report.methods.folded]
        if {"sigma", "epsilon", "p", "beta_m"} <= set(results.factors):
            report.figures.insert(1, gains.gain_figure(rows))


def _add_main_study(report: StudyReport, results: PaperResults) -> None:
    """The paper's layout takes the place of the plain table. At the paper's sizes, so does its verdict."""
    proposition = check_proposition()
    del report.design_tables[MAIN]
    report.other_tables += [
        *tables.design_tables(results),
        *tables.result_tables(results),
        *tables.coefficient_table(results),
        tables.divergence_table(),
        tables.proposition_table(proposition),
    ]
    report.figures += slope_figures(results)
    if results.follows_paper:
        verdict, comparison = comparison_sections(results, proposition)
        verdict.paragraphs = [*verdict.paragraphs, *report.verdict.paragraphs]
        verdict.warnings = [*report.verdict.warnings, *verdict.warnings]
        report.verdict = verdict
        report.after_verdict.append(comparison)


def extend(report: StudyReport, any_results: Results) -> None:
    results = PaperResults.of(any_results)
    _add_gains(report, results)
    if results.has_papers_generator:
        _add_main_study(report, results)
    for name in results.blocking_designs[:1]:
        del report.design_tables[name]
        report.other_tables += tables.blocking_table(results)
    report.other_tables.sort(key=_place_in_paper)
