"""Splink on the files of people_files.py, as its tutorial advises: term frequencies, blocking rules, and EM in turns.

    python benchmarks/splink_rival.py FOLDER OUT [--gb GB] [--quick]

Reads a.csv and b.csv, and writes to OUT the pairs with a probability above 0.01. DuckDB may take GB of memory, by
default 70% of what is free, and spills the rest to a folder beside OUT. With --quick, EM is run on a sample of
the pairs and without term frequencies, as Splink offers for large files. Its predictions still use those.
"""

import argparse
import logging
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import psutil
from splink import DuckDBAPI, Linker, SettingsCreator, block_on
from splink import comparison_library as library

KEYS = ["first_name", "surname", "dob", "postcode"]
QUICK_TRAINING = {"estimate_without_term_frequencies": True, "max_pairs": 1e6}


def settings(n_keys: int) -> SettingsCreator:
    others = [
        library.ExactMatch("sex"),
        library.DateOfBirthComparison("dob", input_is_string=True),
        library.LevenshteinAtThresholds("postcode", [1, 2]),
    ]
    return SettingsCreator(
        link_type="link_only",
        unique_id_column_name="id",
        comparisons=[
            *(library.NameComparison(column) for column in ("first_name", "surname")),
            *(comparison.configure(term_frequency_adjustments=True) for comparison in others),
        ],
        blocking_rules_to_generate_predictions=[block_on(*keys) for keys in combinations(KEYS, n_keys)],
        retain_matching_columns=False,
    )


def predict(folder: Path, out: Path, n_keys: int = 2, gb: float | None = None, is_quick: bool = False) -> None:
    """Of the pairs that agree on any `n_keys` of KEYS."""
    limit = gb or 0.7 * psutil.virtual_memory().available / 1e9
    with TemporaryDirectory(dir=out.parent) as spill:
        config = {"memory_limit": f"{limit:.2f}GB", "temp_directory": spill, "preserve_insertion_order": False}
        with duckdb.connect(config=config) as connection:
            train_and_predict(connection, folder, out, n_keys, QUICK_TRAINING if is_quick else {})


def train_and_predict(
    connection: duckdb.DuckDBPyConnection, folder: Path, out: Path, n_keys: int, training: dict[str, Any]
) -> None:
    database, tables = DuckDBAPI(connection), []
    for side in "ab":
        query = f"CREATE TABLE {side} AS SELECT id, sex, {', '.join(KEYS)} FROM read_csv(?, all_varchar = true)"
        connection.execute(query, [str(folder / f"{side}.csv")])
        tables.append(database.register(side, dataset_display_name=side))
    linker = Linker(tables, settings(n_keys), log_level=logging.ERROR)
    nearly_sure = [block_on("first_name", "surname", "dob"), block_on("dob", "postcode", "surname")]
    linker.training.estimate_probability_two_random_records_match(nearly_sure, recall=0.7)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e7, seed=1)
    for rule in (block_on("first_name", "surname"), block_on("dob", "postcode")):
        linker.training.estimate_parameters_using_expectation_maximisation(rule, **training)
    pairs = linker.inference.predict(threshold_match_probability=0.01).as_duckdbpyrelation()
    pairs.select("id_l AS id_a, id_r AS id_b, match_probability AS probability").write_csv(str(out))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--gb", type=float)
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    predict(given.folder, given.out, gb=given.gb, is_quick=given.quick)
