"""The population that a data set's `census` names."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brlvof.records.source import Source
from brlvof.records.table import Table
from brlvof.study.contract import Links
from brlvof.study.data.columns import Columns, as_column
from brlvof.study.design import Seeds
from brlvof.study.generators import find_generator
from brlvof.study.measures import true_links


class Census(NamedTuple):
    a: Columns
    b: Columns
    links: Links
    name: str  # what a message calls it


def _numbered(file: Any, names: list[str], rows: np.ndarray) -> Columns:
    return {"record": np.arange(1, len(rows) + 1)} | {name: as_column(file[name])[rows] for name in names}


def read_census(census: dict[str, Any], columns: list[list[str]], with_unlinked: bool) -> Census:
    """Those columns of A and of B. A table has a true pair in each row."""
    names_a, names_b = ([name for name in names if name != "record"] for names in columns)
    if "generator" not in census:
        table = Table.open(Source(**census), Path(), "census", [])
        file, rows = {name: table.for_export(table.find(name)) for name in names_a + names_b}, np.arange(len(table))
        return Census(
            _numbered(file, names_a, rows), _numbered(file, names_b, rows), Links(rows + 1, rows + 1), table.name
        )
    whole = find_generator(census["generator"])({}, census["settings"], Seeds(0, 0))
    links, files, records = true_links(np.asarray(whole.partner) + 1, whole.repeats), [], []
    for file, names, linked in ((whole.a, names_a, links.a - 1), (whole.b, names_b, links.b - 1)):
        rows = np.arange(len(file[next(iter(file))])) if with_unlinked else np.unique(linked)
        files.append(_numbered(file, names, rows))
        records.append(np.searchsorted(rows, linked) + 1)
    return Census(files[0], files[1], Links(records[0], records[1]), "the true pairs of the whole files")
