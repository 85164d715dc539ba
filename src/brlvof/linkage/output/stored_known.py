"""known.parquet: a result's decisions, so that it needs none of the files that they came from."""

import numpy as np
import pandas as pd

from brlvof.linkage.problem.known.reading import known_from
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.known import DECISION_COLUMNS, NO_RECORD, Known, decision_table


def as_table(known: Known) -> pd.DataFrame:
    """A row with no `is_link` gives the age of a record that an earlier linkage had."""
    (a,), (b,) = map(np.nonzero, known.ages)
    ages = decision_table(np.append(a, np.full(len(b), NO_RECORD)), np.append(np.full(len(a), NO_RECORD), b), False)
    ages = ages.assign(is_link=None, age=np.append(known.ages[0][a], known.ages[1][b]))
    return pd.concat([table.astype({"is_link": "boolean"}) for table in (known.decisions, ages)], ignore_index=True)


def from_table(table: pd.DataFrame, files: Files, spec: Spec) -> Known:
    ages, is_age = (np.zeros(len(files.a), np.int16), np.zeros(len(files.b), np.int16)), table["is_link"].isna()
    for of_file, letter in zip(ages, "ab", strict=True):
        records = table[is_age & (table[letter] != NO_RECORD)]
        of_file[records[letter]] = records["age"]
    with files.new_warnings():  # the linkage has given them
        return known_from(files, spec, table[~is_age].astype(DECISION_COLUMNS), ages)
