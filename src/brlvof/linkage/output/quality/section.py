"""The tables on a linkage's quality as a reader sees them: in the report, on the terminal, or in a paper."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.export import write_table
from brlvof.linkage.output.quality.diagram import flow_figure
from brlvof.linkage.output.quality.errors import PERSONS
from brlvof.linkage.output.quality.tables import LinkageQuality
from brlvof.records.files import Files
from brlvof.report.documents import DOCUMENTS, write_document
from brlvof.report.figures import fixed_style
from brlvof.report.names import PICTURES, check_suffix
from brlvof.report.page import Section
from brlvof.report.tables import ReportTable, numbers

_STAGES = ("Read", "In no block", "With no candidate", "Compared", "Linked", "For review", "Compared, and unlinked")
_LIMITS = (
    "The expected errors are the model's own. They cannot count true pairs that were never compared, or that agree too "
    "little to be drawn, so a recall near 100% does not show that no link is missed. 'brlvof sensitivity' shows what "
    "such links would do to an estimate. Look-alikes that the model takes for possible links make the recall too low."
)
_ONE_SET_OF_RATES = (
    "This model has one set of error rates for all records, and so understates the missed links of a group whose "
    "fields differ more often. If one does, name its column under 'errors_by' in the spec, and link again."
)


def _counts(values: pd.Series) -> list[str]:
    return [f"{value:,.0f}" for value in values]


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:.1f}"


def _flow(files: Files, flow: pd.DataFrame) -> ReportTable:
    shown = {
        "Records": list(_STAGES),
        f"A: {files.a.name}": _counts(flow["a"]),
        f"B: {files.b.name}": _counts(flow["b"]),
    }
    caption = "What became of each file's records. A record is linked if the estimate has at least one link of it."
    return ReportTable("flow_of_records", caption, flow, dict(shown))


def _described(rows: pd.DataFrame, which: str) -> Iterator[str]:
    spreads = rows[["linked_sd", "unlinked_sd"]].max(axis=1).fillna(1).replace(0, 1)
    decimals = np.clip(1 - np.floor(np.log10(spreads)), 1, 12).astype(int)  # so that the SD has two digits
    for value, count, sd, digits in zip(rows[which], rows[f"{which}_n"], rows[f"{which}_sd"], decimals, strict=True):
        yield f"{value:.{digits}f} ({sd:.{digits}f})" if np.isnan(count) else f"{count:,.0f} ({_percent(value)}%)"


def _balances(files: Files, quality: LinkageQuality) -> Iterator[ReportTable]:
    for letter, rows in quality.balance.groupby("file"):
        counts, table = quality.flow[letter], files["ab".index(letter)]
        unlinked, others = f"Unlinked, n = {counts['read'] - counts['linked']:,}", "all its others"
        if table.extract:
            unlinked, others = "Unlinked, a sample", "a random sample of its others"
        shown = {
            "Column": list(rows["column"]),
            "Value": list(rows["level"].replace("", "mean (SD)")),
            f"Linked, n = {counts['linked']:,}": list(_described(rows, "linked")),
            unlinked: list(_described(rows, "unlinked")),
            "Standardised difference": numbers(rows["std_difference"], 2),
        }
        caption = (
            f"The linked records of {table.name} against {others}. Dates are in years. Where not every record has a "
            "partner, a difference may be real, and need not come from errors."
        )
        yield ReportTable(
            f"{'first' if letter == 'a' else 'second'}_file_linked_and_unlinked", caption, rows, dict(shown), 1
        )


def _group_columns(rows: pd.DataFrame) -> dict[str, list[str]]:
    return {"Column": list(rows["column"]), "Group": list(rows["group"])}


def _errors(errors: pd.DataFrame) -> Iterator[ReportTable]:
    for unit, rows in errors.groupby("unit"):
        shown = _group_columns(rows) | {"Linked": _counts(rows["linked"])}
        for name in ("false", "missed"):
            limits = rows[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            shown[name.title()] = ["{:,.1f} ({:,.0f} to {:,.0f})".format(*row) for row in limits]
        for name in ("precision", "recall"):
            limits = rows[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            texts = ["-" if np.isnan(row[0]) else "{} ({} to {})".format(*map(_percent, row)) for row in limits]
            shown[f"{name.title()}, %"] = texts
        subject = (
            "Persons wrongly given any link, or wrongly given none" if unit == PERSONS else "False and missed links"
        )
        caption = (
            f"{subject}, as the model expects them. Means and 95% intervals over the draws, which leave out true pairs "
            "that were not compared or that agree too little."
        )
        yield ReportTable(f"expected_errors_in_{unit}", caption, rows, dict(shown), 1)


def _fields(fields: pd.DataFrame) -> ReportTable:
    by_field = dict(iter(fields.groupby("field", sort=False)))
    first = next(iter(by_field.values()))
    shown = _group_columns(first) | {"Links": _counts(first["linked"])}
    for name, rows in by_field.items():
        cells = zip(rows["differs"], rows["missing"], strict=True)
        shown[f"{name} "] = [_percent(differs) + (f" ({_percent(gap)})" if gap > 0 else "") for differs, gap in cells]
    caption = (
        "The percentage of links in which each field agrees less than fully, and in brackets that in which it is "
        "missing. A group with higher figures has more errors in its records, and probably more missed links."
    )
    return ReportTable("differing_fields", caption, fields, dict(shown), 1)


def quality_section(fitted: FittedLinkage, quality: LinkageQuality) -> Section:
    files = fitted.files
    tables = [_flow(files, quality.flow), *_balances(files, quality), *_errors(quality.errors), _fields(quality.fields)]
    paragraphs = [
        quality.method,
        _LIMITS,
        *([] if fitted.about.spec.errors_by else [_ONE_SET_OF_RATES]),
        *quality.notes,
    ]
    diagram = flow_figure(files, quality.flow, quality.errors.iloc[0])
    return Section("For a paper", paragraphs, tables=tables, figures=[diagram])


def _every_number(quality: LinkageQuality) -> pd.DataFrame:
    flow, balance = quality.flow.T.reset_index(names="file"), quality.balance.rename(columns={"level": "group"})
    tables = {"flow": flow, "balance": balance, "errors": quality.errors, "fields": quality.fields}
    keys = ["table", "file", "unit", "column", "group", "field"]
    numbers = pd.concat(tables, names=["table"]).reset_index("table").set_index(keys).rename_axis(columns="measure")
    return numbers.stack().dropna().reset_index(name="value")


@fixed_style()
def published(fitted: FittedLinkage, quality: LinkageQuality, out: Path | None, plot: Path | None) -> Section:
    """The section, which also goes to `out`, and its diagram to `plot`. A CSV file has a row for each number."""
    for path, suffixes in ((out, [*DOCUMENTS, ".csv"]), (plot, PICTURES)):
        if path:
            check_suffix(path, suffixes)
    section = replace(quality_section(fitted, quality), warnings=fitted.about.warnings)
    if out and out.suffix.lower() == ".csv":
        write_table(_every_number(quality), out)
    elif out:
        write_document(out, f"The linkage of {fitted.files.a.name} and {fitted.files.b.name}", section)
    if plot:
        section.figures[0].save(plot)
    return section
