"""The Italian Survey on Household Income and Wealth, 2008 and 2010, blocked on region, beside Splink.

    python benchmarks/shiw.py FOLDER

FOLDER holds italy08.csv and italy10.csv (Bank of Italy; packaged by R. Steorts as the R package italy).
Equal ids mark true pairs. They are used for scoring alone: the spec is
the rest of what `brlvof init --block IREG` drafts.
"""

import logging
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import accuracy, show, stopwatch

import brlvof
from brlvof.linkage.draft import draft_spec

NAMES = ("italy08.csv", "italy10.csv")


def one_to_one(pairs: pd.DataFrame) -> pd.DataFrame:
    """Greedily, the likeliest first."""
    used_a, used_b, kept = set(), set(), []
    for row in pairs.sort_values("probability", ascending=False).itertuples():
        if row.id_a not in used_a and row.id_b not in used_b:
            used_a.add(row.id_a)
            used_b.add(row.id_b)
            kept.append(row.Index)
    return pairs.loc[kept]


def splink_pairs(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """Exact comparisons with term frequencies, trained as Splink's tutorial does."""
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on, comparison_library

    fields = [name for name in a if name not in ("id", "IREG")]
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[
            comparison_library.ExactMatch(name).configure(term_frequency_adjustments=True) for name in [*fields, "IREG"]
        ],
        blocking_rules_to_generate_predictions=[block_on("IREG")],
    )
    database = DuckDBAPI()
    files = [
        database.register(f.drop(columns="id").assign(unique_id=range(len(f))), dataset_display_name=n)
        for n, f in (("a", a), ("b", b))
    ]
    linker = Linker(files, settings, log_level=logging.ERROR)
    linker.training.estimate_probability_two_random_records_match([block_on(*fields, "IREG")], recall=0.7)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e7, seed=1)
    for rule in (
        block_on("IREG", "ANASC", "SEX"),
        block_on("IREG", "NASCREG", "ACOM4C", "STUDIO", "Q", "QUAL", "SETT"),
        block_on("ANASC", "NASCREG", "PARENT"),
    ):
        linker.training.estimate_parameters_using_expectation_maximisation(rule)
    pairs = linker.inference.predict(threshold_match_probability=0.01).as_pandas_dataframe()
    ids = {
        f"id_{side}": file["id"].to_numpy()[pairs[f"unique_id_{end}"]]
        for side, end, file in (("a", "l", a), ("b", "r", b))
    }
    return one_to_one(pd.DataFrame(ids | {"probability": pairs["match_probability"]}))


def main(folder: Path) -> None:
    # Shuffled, because both files are sorted by id and ties must not be broken by the truth.
    a, b = (pd.read_csv(folder / name, dtype=str).sample(frac=1, random_state=k) for k, name in enumerate(NAMES))
    truth = {(value, value) for value in set(a["id"]) & set(b["id"])}
    drafted = yaml.safe_load(draft_spec(folder / NAMES[0], folder / NAMES[1], folder, ["IREG"]))["compare"]
    drafted = [field for field in drafted if field.get("column") != "id"]  # the draft finds the truth
    plain = [part for field in drafted for part in field.get("fields", [field])]
    rows = []
    for name, compare in (("brlvof, drafted spec", drafted), ("brlvof, no joint field", plain)):
        with stopwatch() as took, warnings.catch_warnings(action="ignore"):
            result = brlvof.link(a, b, id_a="id", id_b="id", block=["IREG"], compare=compare)
        print(name, *result.warnings, sep="\n  ", file=sys.stderr)
        per_draw = np.mean([accuracy(data, truth)["F1"] for data in result.datasets(20)])
        extra = {"F1 a draw": round(per_draw, 3), "expected PPV": round(result.links["probability"].mean(), 3)}
        rows.append({"method": name} | accuracy(result.links, truth) | extra | {"seconds": round(took[0])})
    if find_spec("splink"):
        with stopwatch() as took:
            pairs = splink_pairs(a, b)
        scores = {cut: accuracy(pairs[pairs["probability"] > cut], truth) for cut in np.arange(1, 100) / 100}
        best = max(scores, key=lambda cut: scores[cut]["F1"])
        rows.append({"method": "Splink, threshold 0.5"} | scores[0.5] | {"seconds": round(took[0])})
        rows.append({"method": f"Splink, best threshold in hindsight ({best})"} | scores[best])
    show("shiw", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
