"""An audit's table, and its section of the report."""

from collections.abc import Iterator, Sequence

import pandas as pd

from brlvof.linkage.auditing.agreement import agreements
from brlvof.linkage.auditing.estimates import Audit, AuditGroup
from brlvof.linkage.auditing.matching import progress
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.audit_wording import SHARES, agreement_note, audit_notes, figure_text
from brlvof.linkage.output.quality.tables import named_groupings
from brlvof.report.page import Section
from brlvof.report.tables import ReportTable


def audit_groups(fitted: FittedLinkage, by: Sequence[str], side: int | None) -> list[AuditGroup]:
    """Of a column that both files have, that side's."""
    return [
        AuditGroup(groups.name, label, groups.side, groups.values.cat.codes.to_numpy() == code)
        for groups in named_groupings(fitted, by, side)
        for code, label in enumerate(groups.labels)
    ]


def audit_table(audit: Audit) -> pd.DataFrame:
    """Its `attrs` have `notes`, `warnings` and `disagreements`."""
    fitted, history, notes, warnings = audit.fitted, audit.history, [], []
    for drawn, n_labelled, look_chosen in progress(fitted, history):
        notes.append(f"Of {drawn}, {'all' if n_labelled == len(drawn.items) else f'{n_labelled:,}'} are labelled.")
        if look_chosen:
            warnings.append(
                f"The {n_labelled:,} that are labelled in {drawn} look chosen: their probabilities differ from the "
                "others'. The estimates may be biased. Label the rest, or label in the order in which it was written."
            )
    side = audit.records.population.side if audit.records else None
    groups = audit_groups(fitted, history.by, side)
    table, compared = audit.table(groups), list(agreements(history))
    for one in compared:
        group = " and ".join(one.reviewers)
        for name, (estimate, lower, upper) in (("agreement", one.agreement), ("kappa", one.kappa)):
            is_only = len(compared) == 1
            row = {"estimate": estimate, "lower": lower, "upper": upper, "labels": one.n_items}
            row_name = name if is_only else f"{name}[reviewers: {group}]"
            table.loc[row_name] = row | {"column": "" if is_only else "reviewers", "group": "" if is_only else group}
    notes += [*map(agreement_note, compared), *audit_notes(audit)]
    if side is not None and (others := list(dict.fromkeys(group.column for group in groups if group.side != side))):
        notes.append(
            f"There is no recall by {', '.join(others)}: the records that were looked up are of the other file."
        )
    disagreements = list(dict.fromkeys(item for one in compared for item in one.disputed))
    table.attrs = {"notes": notes, "warnings": warnings, "disagreements": disagreements}
    return table


def _shown(name: str, caption: str, rows: pd.DataFrame, stubs: dict[str, list[str]]) -> ReportTable:
    is_share = rows["statistic"].isin(SHARES)
    estimate, lower, upper, model = (
        list(map(figure_text, rows[column], is_share)) for column in ("estimate", "lower", "upper", "model")
    )
    shown = stubs | {"Audit": estimate, "95% interval": list(map("{} to {}".format, lower, upper)), "Model": model}
    shown["Labels"] = [f"{n_labels:,}" for n_labels in rows["labels"]]
    return ReportTable(name, caption, rows, dict(shown), len(stubs) - 1)


def _tables(table: pd.DataFrame) -> Iterator[ReportTable]:
    table = table.assign(statistic=[name.partition("[")[0] for name in table.index])
    table = table[~table["statistic"].isin(["agreement", "kappa"])]
    titles = table["statistic"].str.replace("_", " ").str.capitalize()
    is_overall, is_band = table["column"] == "", table["statistic"] == "share_true"
    caption = "What the labels show, if they are right, beside the model's own figures."
    yield _shown("audited_errors", caption, table[is_overall], {"Measure": list(titles[is_overall])})
    if len(bands := table[is_band]):
        stubs = {"Pairs": list(bands["column"]), "Probability": list(bands["group"])}
        yield _shown("calibration", "The share of pairs that are true, by their probability.", bands, stubs)
    if (is_group := ~is_overall & ~is_band).any():
        rows = table[is_group]
        stubs = {"Column": list(rows["column"]), "Group": list(rows["group"]), "Measure": list(titles[is_group])}
        yield _shown("audited_errors_by_group", "A group with few labels has wide intervals.", rows, stubs)


def audit_section(table: pd.DataFrame) -> Section:
    return Section("Audit", table.attrs["notes"], table.attrs["warnings"], list(_tables(table)))
