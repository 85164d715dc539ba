"""What `models: auto` found, in a line for the terminal and in a section of the report."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from brlvof.linkage.about import FoundAssociations
from brlvof.linkage.associations.scores import PAIRING, SELECTION
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.columns_read import MOST_OWN_COLUMNS
from brlvof.report.page import Section
from brlvof.report.tables import ReportTable, numbers

_MOST_NAMED = 20
_CAPTION = (
    "Each association that was kept, with the columns that count most in it, once what the linking fields explain has "
    "been taken out. The correlation is that of its two scores among links. The evidence is how much better it "
    "foretold the links of records that it was not fitted to."
)


def _listed(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(f"'{name}'" for name in distinct[:most]) + more


def associations_line(found: FoundAssociations) -> str:
    if not any(found.tried):
        return "'models: auto' found no column that only one file has, so the links rest on the fields alone."
    if not found.are_found:
        return "No association among the files' own columns held on held-out records, so none was used."
    uses = []
    if found.pairings:
        a, b = (_listed((name for pairing in found.pairings for name in pairing.columns[side]), 4) for side in (0, 1))
        uses.append(f"how {a} in A go with {b} in B" if "," in a else f"how {a} in A goes with {b} in B")
    if found.selections:
        names = _listed((name for selection in found.selections for name in selection.columns), 4)
        uses.append(f"what can be told from {names} of who has a partner")
    return f"Besides the fields, the links use {', and '.join(uses)}."


def _table(found: FoundAssociations) -> ReportTable:
    rows = [("Who belongs to whom", *own.columns, own.correlation, own.bits) for own in found.pairings]
    for selection in found.selections:
        columns = ([], selection.columns) if selection.side else (selection.columns, [])
        rows.append(("Who has a partner", *columns, np.nan, selection.bits))
    table = pd.DataFrame(rows, columns=["tells", "a", "b", "correlation", "bits"])
    table = table.assign(a=table["a"].str.join(", "), b=table["b"].str.join(", "))
    shown = {"It tells": list(table["tells"]), "Columns of A": list(table["a"]), "Columns of B": list(table["b"])}
    shown |= {"Correlation": numbers(table["correlation"], 2), "Evidence, bits": numbers(table["bits"], 0)}
    shown["Bits a link"] = numbers(table["bits"] / max(found.n_links, 1), 2)
    return ReportTable("associations", _CAPTION, table, dict(shown), 2)


def _paragraphs(fitted: FittedLinkage, found: FoundAssociations) -> Iterator[str]:
    yield associations_line(found)
    for side, names in enumerate(found.tried):
        limit = f" Only a file's first {MOST_OWN_COLUMNS} are tried." if len(names) == MOST_OWN_COLUMNS else ""
        yield f"Tried in {fitted.files[side].name}: {_listed(names) or 'none'}.{limit}"
    if refused := [name for name in found.refused if not any(name in used for used in found.columns)]:
        yield (
            f"Left out: {_listed(refused)}. They also go together among non-links that agree on the fields, so they "
            "would count a field twice."
        )
    if found.are_found:
        yield (
            f"The associations act as further fields, whose names begin '{PAIRING}'. Their levels are ranges of the "
            "bits that the scores suggest. What each level is worth was learnt with the other m and u."
        )
    for selection in found.selections:
        yield f"For '{SELECTION[selection.side]}', u is among that file's records with no link."


def association_sections(fitted: FittedLinkage) -> Iterator[Section]:
    if found := fitted.about.associations:
        tables = [_table(found)] if found.are_found else []
        yield Section("Variables in one file", list(_paragraphs(fitted, found)), tables=tables)
