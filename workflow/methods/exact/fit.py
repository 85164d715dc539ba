"""Deterministic linkage: two records that agree on every field, and that no other record matches."""

import pandas as pd

from brlvof.study.method import Links, Task, run_method


def fit(task: Task) -> Links:
    fields = [name for name in ("gender", "zip", "year", "month", "day", "block") if name in task.a]
    a, b = (pd.DataFrame(file).drop_duplicates(fields, keep=False) for file in (task.a, task.b))
    pairs = a.merge(b, on=fields, suffixes=("_a", "_b"))
    return Links(pairs["record_a"], pairs["record_b"])


run_method(fit, keys_only=True)
