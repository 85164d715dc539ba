"""Every field of Task and Links: equal birth dates in draws 1 and 2, and the first half of them in draw 3 too."""

import numpy as np

from brlvof.study.method import Links, Task, run_method


def fit(task: Task) -> Links:
    assert task.configuration and task.keys and task.seed >= 0
    assert task.params == {"iterations": 200, "burn_in": 60, "slope": 0.25, "word": "x y", "flag": False}
    same = np.all([task.a[part][:, None] == task.b[part] for part in ("year", "month", "day")], axis=0)
    rows_a, rows_b = np.nonzero(same & (same.sum(axis=0) == 1) & (same.sum(axis=1, keepdims=True) == 1))
    return Links(
        a=task.a["record"][rows_a],
        b=task.b["record"][rows_b],
        draw=np.ones(len(rows_a), int),
        last_draw=np.where(np.arange(len(rows_a)) < len(rows_a) / 2, 3, 2),
        draws=3,
        estimates={"beta_m": task.params["slope"], "beta_u": 0.0},
    )


run_method(fit, keys_only=False, arguments=None)
