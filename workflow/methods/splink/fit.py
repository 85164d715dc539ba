"""Splink: Fellegi-Sunter by EM on the paper's agreement levels, then the best one-to-one assignment.

Training follows Splink's tutorial: the prior from a deterministic rule and a guess at its recall, u from
random pairs, and m from one EM run for each blocking rule. The files are small, so all pairs are scored.
"""

import logging

import duckdb
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from splink import DuckDBAPI, Linker, SettingsCreator, block_on
from splink import comparison_level_library as levels
from splink import comparison_library as comparisons

from brlvof.study.method import Links, Task, run_method


def table(file: dict[str, np.ndarray]) -> pd.DataFrame:
    columns = {"unique_id": file["record"], "gender": file["gender"], "block": file.get("block", 0)}
    month = 100 * file["year"] + file["month"]
    dates = {"year": file["year"], "year_month": month, "dob": 100 * month + file["day"]}
    return pd.DataFrame(columns | dates | {"zip1": file["zip"] // 100, "zip2": file["zip"] // 10, "zip": file["zip"]})


def nested(*columns: str) -> comparisons.CustomComparison:
    exact = [levels.ExactMatchLevel(column) for column in columns]
    return comparisons.CustomComparison([levels.NullLevel(columns[0]), *exact, levels.ElseLevel()], columns[0])


def fit(task: Task) -> Links:
    """Train, score every pair in a block, and keep the one-to-one set with the greatest total probability."""
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[nested("gender"), nested("zip", "zip2", "zip1"), nested("dob", "year_month", "year")],
        blocking_rules_to_generate_predictions=[block_on("block")],
    )
    database = DuckDBAPI(duckdb.connect(config={"threads": 1}))
    files = [database.register(table(file), dataset_display_name=name) for name, file in (("a", task.a), ("b", task.b))]
    linker = Linker(files, settings, log_level=logging.ERROR)
    training = linker.training
    training.estimate_probability_two_random_records_match(
        [block_on("gender", "zip", "dob")], task.params.get("recall", 0.7)
    )
    training.estimate_u_using_random_sampling(max_pairs=1e7, seed=task.seed, min_count_per_level=None)
    for column in ("dob", "zip"):
        training.estimate_parameters_using_expectation_maximisation(block_on(column))
    threshold = task.params.get("threshold", 0.5)
    pairs = linker.inference.predict(threshold_match_probability=threshold).as_pandas_dataframe()

    gain = np.zeros((len(task.a["record"]), len(task.b["record"])))
    gain[pairs["unique_id_l"] - 1, pairs["unique_id_r"] - 1] = pairs["match_probability"]
    rows_a, rows_b = linear_sum_assignment(gain, maximize=True)
    linked = gain[rows_a, rows_b] > 0
    return Links(rows_a[linked] + 1, rows_b[linked] + 1)


run_method(fit, keys_only=True)
