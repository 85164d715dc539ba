"""Splink: Fellegi-Sunter by EM on the study's levels of agreement, then the best one-to-one assignment.

Training follows Splink's tutorial: the prior from deterministic rules and a guess at their recall, u from random
pairs, and m from one EM run for each of two blocking rules. Every pair within the study's blocks is scored.
"""

import itertools
import logging
import math

import duckdb
import numpy as np
import pandas as pd
from levels import splink_comparison, splink_part
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

from brlvof.posterior.estimate import best_matching
from brlvof.study.fields import StudyFields
from brlvof.study.method import Links, Probabilities, Task, run_method

LEAST_PROBABILITY = 1e-4  # of a pair that is listed


def records(study: StudyFields, columns: dict[str, pd.Series]) -> list[pd.DataFrame]:
    """Both files, with their rows as ids and the number of each record's block."""
    frame, blocks, n_a = pd.DataFrame(columns), study.blocks, len(study.files.a)
    files = []
    for file, rows, sizes in (
        (frame[:n_a], blocks.rows_a, blocks.sizes_a),
        (frame[n_a:], blocks.rows_b, blocks.sizes_b),
    ):
        block = pd.Series(np.repeat(np.arange(len(sizes)), sizes), rows, "Int64")
        files.append(file.reset_index(drop=True).assign(unique_id=np.arange(len(file)), block=block))
    return files


def deterministic_rules(fields: list[pd.Series], n_a: int) -> list[tuple[int, ...]]:
    """The smallest sets of up to three fields that hardly any pair agrees on by chance; if there is none, all."""
    shares = [
        (field[:n_a].value_counts() * field[n_a:].value_counts()).sum() / n_a / len(field[n_a:]) for field in fields
    ]
    pairs, rules = n_a * len(fields[0][n_a:]), []
    for size in (1, 2, 3):
        for rule in itertools.combinations(range(len(fields)), size):
            if pairs * math.prod(shares[k] for k in rule) < 0.5 and not any(set(other) <= set(rule) for other in rules):
                rules.append(rule)
    return rules or [tuple(range(len(fields)))]


def fit(task: Task) -> tuple[Links, Probabilities]:
    """EM blocks in turn on the two fields that have the most distinct values."""
    study = StudyFields(task)
    fields = [
        [splink_part(f"f{k}p{place}", part, study.files) for place, part in enumerate(field.parts)]
        for k, field in enumerate(study.spec.compare)
    ]
    columns = {name: values for parts in fields for part in parts for name, values in part.columns.items()}
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[splink_comparison(parts) for parts in fields],
        blocking_rules_to_generate_predictions=[block_on("block")],
    )
    database = DuckDBAPI(duckdb.connect(config={"threads": 1}))
    files = [database.register(f, dataset_display_name=n) for n, f in zip("ab", records(study, columns), strict=True)]
    linker = Linker(files, settings, log_level=logging.ERROR)
    training, wholes = linker.training, [[part.whole for part in parts] for parts in fields]
    frame = pd.DataFrame(columns)
    values = [frame.groupby(names).ngroup() for names in wholes]  # a code for each field's whole value
    rules = [
        block_on(*(n for k in rule for n in wholes[k])) for rule in deterministic_rules(values, len(study.files.a))
    ]
    training.estimate_probability_two_random_records_match(rules, task.params.get("recall", 0.7))
    training.estimate_u_using_random_sampling(max_pairs=1e7, seed=task.seed, min_count_per_level=None)
    finest = [wholes[k] for k in np.argsort([-field.nunique() for field in values], kind="stable")[:2]]
    for names in finest if len(fields) > 1 else [["block"]]:
        training.estimate_parameters_using_expectation_maximisation(block_on(*names))

    threshold = task.params.get("threshold", 0.5)
    pairs = linker.inference.predict(
        threshold_match_probability=min(threshold, LEAST_PROBABILITY)
    ).as_pandas_dataframe()
    pairs = pairs.sort_values(["unique_id_l", "unique_id_r"])
    pairs = pairs[study.allowed(pairs["unique_id_l"].to_numpy(int), pairs["unique_id_r"].to_numpy(int))]
    a, b, probability = (pairs[name].to_numpy() for name in ("unique_id_l", "unique_id_r", "match_probability"))
    likely = np.flatnonzero(probability >= threshold)
    linked = likely[best_matching(a[likely], b[likely], probability[likely])]
    return Links(a[linked] + 1, b[linked] + 1), Probabilities(a + 1, b + 1, probability)


run_method(fit, keys_only=True)
