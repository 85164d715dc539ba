"""Tables that suit any study: all results, methods side by side, and paired gains."""

from collections.abc import Iterator

import pandas as pd

from brlvof.report.paper_tables import SPREADS, failure_note, in_order, measure_columns, stub_columns
from brlvof.report.tables import ReportTable, bracketed, numbers
from brlvof.study.design import MAIN
from brlvof.study.results import Results
from brlvof.study.summary import summarise

TWO_POPULATIONS = "two_populations"


def error_factors(results: Results) -> list[str]:
    """The factors that set how hard the linkage is; in a design of one's own, the first factor."""
    return [name for name in ("epsilon", "block_error") if name in results.factors] or results.factors[:1]


def design_table(results: Results, design: str) -> ReportTable:
    order = [*results.study["designs"][design]["factors"], "method"]
    rows = in_order(results.summary_of(design), order, results.methods)
    name = "table_results" if design == MAIN else f"table_results_{design}"
    return ReportTable(
        name,
        f"Every configuration. {SPREADS}{failure_note(rows)}",
        rows,
        stub_columns(rows, order) | measure_columns(rows),
        len(order) - 1,
    )


def by_method(results: Results) -> pd.DataFrame:
    order = [*error_factors(results), "method"]
    seconds = results.fits.groupby(order)["seconds"].mean()
    return in_order(summarise(results.fits, order).join(seconds, on=order), order, results.methods)


def methods_table(results: Results, rows: pd.DataFrame) -> ReportTable:
    order = [*error_factors(results), "method"]
    titles = {"n_links": "Links", "tpr": "TPR", "ppv": "PPV", "f1": "F1", "bias": "Bias"}
    shown = stub_columns(rows, order) | {
        title: bracketed(rows[m], rows[f"{m}_mcse"], 1 if m == "n_links" else 3) for m, title in titles.items()
    }
    shown |= {"RMSE": numbers(rows["rmse"], 3), "Coverage": numbers(rows["coverage"], 2)}
    shown |= {
        "Coverage of population ρ": numbers(rows["coverage_population"], 2),
        "Seconds a fit": numbers(rows["seconds"], 3),
    }
    caption = (
        "Each method, averaged over the other factors. Monte Carlo errors are in parentheses. TPR, PPV and F1 are "
        "those of an average draw, or of the one set of links that a method gives. Bias, RMSE and coverage refer to "
        "the correlation among the true links."
    )
    return ReportTable("table_methods", caption + failure_note(rows), rows, shown, len(order) - 1)


def gains(results: Results) -> pd.DataFrame | None:
    """BRLVOF less BRL on the same files; where the study has it, also in the design with two populations."""
    if not {"brl", "brlvof"} <= set(results.methods) or not results.factors:
        return None
    wanted = [(MAIN, "f1", "f1_gain"), (MAIN, "bias", "bias_change")]
    if list(results.study["designs"].get(TWO_POPULATIONS, {}).get("factors", [])) == results.factors:
        wanted.append((TWO_POPULATIONS, "f1", "f1_gain_two_populations"))
    parts = [
        results.paired_difference(design, "brlvof", "brl", m).set_axis([name, f"{name}_mcse"], axis=1)
        for design, m, name in wanted
    ]
    rows = parts[0].join(parts[1:]).reset_index()
    return rows.assign(share_left=rows["f1_gain"] / rows["f1_gain_two_populations"]) if len(wanted) > 2 else rows


def gain_table(results: Results, rows: pd.DataFrame) -> ReportTable:
    titles = {
        "f1_gain": "F1 gain",
        "bias_change": "Change in bias",
        "f1_gain_two_populations": "F1 gain with two populations",
    }
    shown = stub_columns(rows, results.factors) | {
        t: bracketed(rows[m], rows[f"{m}_mcse"], 4) for m, t in titles.items() if m in rows
    }
    shown |= {"Share left": numbers(rows["share_left"], 2)} if "share_left" in rows else {}
    return ReportTable(
        "table_gain",
        "BRLVOF less BRL on the same files. Monte Carlo errors are in parentheses.",
        rows,
        shown,
        len(results.factors) - 1,
    )


def recall_table(results: Results, rows: pd.DataFrame) -> Iterator[ReportTable]:
    """For each method that the study runs both trusting the blocks and allowing for their errors."""
    if 0 not in results.design["factors"].get("block_error", []):
        return
    names = {(m["method"], m["params"].get("blocking", "trust")): m["name"] for m in results.study["methods"]}
    tpr = rows.pivot(index=["epsilon", "block_error"], columns="method", values="tpr")
    parts = []
    for method in [method for method, blocking in names if blocking == "faulty" and (method, "trust") in names]:
        trust, faulty = tpr[names[method, "trust"]], tpr[names[method, "faulty"]]
        lost = trust.xs(0, level="block_error").reindex(trust.index, level="epsilon") - trust
        part = pd.DataFrame(
            {
                "tpr_trust": trust,
                "lost": lost,
                "tpr_faulty": faulty,
                "won_back": (faulty - trust) / lost.where(lost > 0),
            }
        )
        parts.append(part.assign(method=method).reset_index())
    if parts:
        data = pd.concat(parts)
        titles = {
            "tpr_trust": "TPR, blocks trusted",
            "lost": "Recall lost",
            "tpr_faulty": "TPR, errors modelled",
            "won_back": "Share won back",
        }
        shown = stub_columns(data, ["method", "epsilon", "block_error"]) | {
            t: numbers(data[c], 2 if c == "won_back" else 3) for c, t in titles.items()
        }
        yield ReportTable(
            "table_recall",
            "The recall that wrong blocks cost, and how much of it modelling them wins back.",
            data,
            shown,
            2,
        )
