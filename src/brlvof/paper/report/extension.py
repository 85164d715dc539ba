"""What the paper adds to a study's report: BRLVOF's gain wherever it applies, and on request its own tables."""

from brlvof.paper.aggregates import AUTOMATIC_FACTORS, blocking_pairs, has_automatic, has_gains
from brlvof.paper.layouts import has_papers_layout
from brlvof.paper.report import gains, tables
from brlvof.paper.report.comparison import comparison_sections
from brlvof.paper.report.figures import slope_figures
from brlvof.paper.report.opening import open_with_the_paper
from brlvof.paper.results import PaperResults
from brlvof.paper.theory import check_proposition
from brlvof.report.names import paper_order
from brlvof.report.page import Section
from brlvof.study.design import MAIN
from brlvof.study.report.page import StudyReport
from brlvof.study.report.results import Results, not_made

_CONVENTIONS = (
    "This part follows the paper's conventions and not those above. Its bias is a mean absolute error, and is taken "
    "from the correlation among the true links, as are its RMSE and coverage. Its parentheses hold SDs."
)
_WITHOUT_MEANS = (
    "So the paper's tables give BRL a row for every configuration, and no comparison here counts its published rows."
)


def _warn(section: Section, warning: str) -> None:
    section.warnings = [*section.warnings, warning]


def add_gains(report: StudyReport, results: Results) -> None:
    if blocking_pairs(results.study):
        recall = results.aggregate("recall", factors=["epsilon", "block_error"])
        if recall is None:
            _warn(report.details, not_made("The table of recall", "recall"))
        else:
            report.other_tables.append(gains.recall_table(results, recall))
    if has_automatic(results.study):
        automatic = results.aggregate("automatic", factors=AUTOMATIC_FACTORS)
        if automatic is None:
            _warn(report.details, not_made("The table of automatic models", "automatic"))
        else:
            report.other_tables.append(gains.automatic_table(results, automatic))
    if has_gains(results.study):
        rows = results.aggregate("gains", factors=results.factors)
        if rows is None:
            _warn(report.details, not_made("BRLVOF's gain on the same files", "gains"))
            return
        report.other_tables.append(gains.gain_table(results, rows))
        if {"sigma", "epsilon", "p", "beta_m"} <= set(results.factors):
            report.details.figures = [*report.details.figures, gains.gain_figure(rows)]


def add_paper(report: StudyReport, any_results: Results) -> None:
    """Its layout takes the place of the plain tables. At its sizes, the results are also set against its own."""
    results, section, papers_tables = PaperResults.of(any_results), Section("The paper's tables", [_CONVENTIONS]), []
    if results.blocking_design:
        del report.configuration_tables[results.blocking_design]
        papers_tables.append(tables.blocking_table(results, results.summary_of(results.blocking_design)))
    if has_papers_layout(results.design):
        proposition = check_proposition()
        del report.configuration_tables[MAIN]
        papers_tables += [*tables.design_tables(results), *tables.result_tables(results)]
        papers_tables += [*tables.coefficient_table(results), tables.divergence_table()]
        papers_tables.append(tables.proposition_table(proposition))
        slopes = results.aggregate("slopes", ["part"], ["beta_m", "model", "epsilon"])
        if slopes is None:
            _warn(section, not_made("Figures S1 and S2", "slopes"))
        else:
            section.figures = list(slope_figures(results, slopes))
        if results.collapsed is None:
            _warn(report.summary, f"{not_made('The means over P and β_M', 'collapsed')} {_WITHOUT_MEANS}")
        open_with_the_paper(report.summary, results)
        if results.follows_paper:
            verdict, comparison = comparison_sections(results, proposition)
            verdict.paragraphs = [_CONVENTIONS, *verdict.paragraphs]
            report.appendices += [verdict, comparison]
    if papers_tables:
        section.folded = sorted(papers_tables, key=lambda table: (paper_order(table.name), table.name))
        report.appendices.append(section)
    else:
        _warn(report.summary, "The paper's tables were asked for, but they need its generator and its five factors.")
