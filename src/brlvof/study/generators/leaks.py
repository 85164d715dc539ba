"""Columns of a user's files that give the truth away, such as a second id or a mark on the records with a partner."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.grid import name_key
from brlvof.study.generators.whole_files import WholeFiles

_LEAST_RECORDS = 10  # with fewer, a column can do so by chance
_NO_VARIABLE = re.compile(
    r"(^|_)(id|uuid|key|index|row|unnamed|entity|cluster|true|truth|match(ed)?|link(ed)?|partner)($|_|\d)"
    r"|(rec|record|person|patient|unique)id$"
)


def _telling_columns(whole: WholeFiles) -> Iterator[tuple[int, str, str]]:
    """Each one's side and name, and what it tells."""
    paired, keys = whole.true_pairs, []
    for side, rows in enumerate(paired):
        table = whole.files[side]
        has_partner = np.isin(np.arange(len(table)), rows)
        distinct = {}
        for name in table.column_names:
            texts = table.written(name).str.removesuffix(".0")
            may_name_people = whole.repeats == "ab"[side] or texts[texts != ""].is_unique
            if may_name_people and (texts[has_partner] != "").all():
                distinct[name] = texts.to_numpy(object)[rows]
            alone = pd.unique(texts[~has_partner])
            marks = len(alone) == 1 and not (texts[has_partner] == alone[0]).any()
            if marks and min(has_partner.sum(), (~has_partner).sum()) >= _LEAST_RECORDS:
                yield side, name, "shows which records have a partner"
        keys.append(distinct)
    for name_a, values_a in keys[0].items():
        for name_b, values_b in keys[1].items():
            is_passed_on = name_a in whole.names[0] and name_b in whole.names[1]
            if is_passed_on and len(values_a) >= _LEAST_RECORDS and np.array_equal(values_a, values_b):
                for side, name in enumerate((name_a, name_b)):
                    yield side, name, "has no value twice, and agrees with the other file in every true pair"


def leak_warnings(whole: WholeFiles) -> Iterator[str]:
    """Such a column is refused if it is named like an id or a label. Otherwise it may be a very good variable."""
    leaks = {name: (side, what) for side, name, what in _telling_columns(whole) if name in whole.names[side]}
    for name, (side, what) in leaks.items():
        problem = f"{whole.files[side].name}, column '{name}' {what}"
        if _NO_VARIABLE.search(name_key(name)):
            raise InputError(f"{problem}. No method may see it: list it under 'without'.")
        yield f"{problem}. If it comes from the truth, list it under 'without'."
