"""A method to copy. It links records that agree on enough fields, best agreement first."""

import numpy as np

from brlvof.study.method import Links, Task, run_method

FIELDS = ("gender", "zip", "year", "month", "day")


def fit(task: Task) -> Links:
    agreeing = sum(task.a[field][:, None] == task.b[field] for field in FIELDS)
    rows_a, rows_b = np.nonzero(agreeing >= task.params.get("least", 4))
    ties = np.random.default_rng(task.seed).random(len(rows_a))
    partners: dict[int, int] = {}
    for k in np.lexsort((ties, -agreeing[rows_a, rows_b])):
        if rows_a[k] not in partners and rows_b[k] not in partners.values():
            partners[rows_a[k]] = rows_b[k]
    return Links(a=task.a["record"][list(partners)], b=task.b["record"][list(partners.values())])


# Drop keys_only if your method reads y or x1, x2, ...
run_method(fit, keys_only=True)
