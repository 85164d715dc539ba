"""Tables that a person reads record by record: review.csv, possible_twins.csv and true_blocks.csv."""

import pandas as pd

from brlvof.linkage.comparisons import block_values
from brlvof.linkage.fitted import FittedLinkage
from brlvof.linkage.spec import Block


def side_by_side(fitted: FittedLinkage, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs, with both records' values of each compared column side by side."""
    a, b = fitted.files.a, fitted.files.b
    rows_a, rows_b = a.rows_of(pairs["id_a"]), b.rows_of(pairs["id_b"])
    values = {}
    for field in fitted.about.spec.compare:
        for column in (column for part in field.parts for column in part.columns):
            values[f"{column.a}_a"] = a.written(column.a).array[rows_a]
            values[f"{column.b}_b"] = b.written(column.b).array[rows_b]
    return pairs.assign(**{name: column for name, column in values.items() if name not in pairs})


def true_blocks_listing(fitted: FittedLinkage, faulty: list[Block]) -> pd.DataFrame:
    """A linked B record's true blocking value is its partner's. Lists those that differ from the recorded one."""
    (a, b, probability), files, tables = fitted.probabilities, fitted.files, []
    for block in faulty:
        in_a, in_b = block_values(files, block)
        keys = {"id_b": files.b.ids[b], "column": block.column.b, "recorded": in_b[b], "true_value": in_a[a]}
        table = pd.DataFrame(keys, dtype="str").assign(probability=probability).dropna()
        tables.append(table[table["recorded"] != table["true_value"]].groupby(list(keys), as_index=False).sum())
    return pd.concat(tables).sort_values("probability", ascending=False, kind="stable")
