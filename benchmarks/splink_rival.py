"""Splink on the files of people_files.py, as its tutorial advises: term frequencies, blocking rules, and EM in turns.

    python benchmarks/splink_rival.py FOLDER OUT

Reads a.csv and b.csv, and writes to OUT the pairs with a probability above 0.01.
"""

import logging
import sys
from itertools import combinations
from pathlib import Path

import duckdb
from splink import DuckDBAPI, Linker, SettingsCreator, block_on
from splink import comparison_library as library

KEYS = ["first_name", "surname", "dob", "postcode"]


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


def predict(folder: Path, out: Path, n_keys: int = 2) -> None:
    """Of the pairs that agree on any `n_keys` of KEYS."""
    connection = duckdb.connect()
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
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    pairs = linker.inference.predict(threshold_match_probability=0.01).as_duckdbpyrelation()
    pairs.select("id_l AS id_a, id_r AS id_b, match_probability AS probability").write_csv(str(out))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    predict(Path(sys.argv[1]), Path(sys.argv[2]))
