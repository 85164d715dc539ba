"""Deterministic linkage: two records that agree on every field of the study, and that no other record matches.

With the param `may_differ`, further steps let one more comparison differ or be missing, among the records still free.
If a file repeats people, any number of its records may match one person.
"""

import numpy as np
from pydantic import Field

from brlvof.study.method import Links, Task, run_method
from brlvof.study.method_tools.fields import StudyFields
from brlvof.validation import ChainLength, validate


class ExactParams(ChainLength):
    may_differ: int = Field(default=0, ge=0)


def fit(task: Task) -> Links:
    params, fields = validate(ExactParams, task.params, "exact: params"), StudyFields(task)
    may_differ = min(params.may_differ, len(fields.spec.parts) - 1)
    rows_a, rows_b, n_differing = fields.near_pairs(may_differ)
    is_link = np.zeros(len(rows_a), bool)
    linked_once = [rows for side, rows in (("a", rows_a), ("b", rows_b)) if task.repeats in (None, side)]
    for step in range(may_differ + 1):
        are_free = ~np.any([np.isin(rows, rows[is_link]) for rows in linked_once], axis=0)
        pairs = np.flatnonzero(are_free & (n_differing <= step))
        is_link[pairs] = np.all([np.bincount(rows[pairs])[rows[pairs]] == 1 for rows in linked_once], axis=0)
    return Links(rows_a[is_link] + 1, rows_b[is_link] + 1)


def main() -> None:
    run_method(fit, keys_only=True)
