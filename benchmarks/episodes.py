"""The untouched draft beside Splink, on people against a file with several records of a person.

    python benchmarks/episodes.py FOLDER

The folder has a.csv with the people, b.csv with their episodes, and truth.csv. Both files need the columns id,
first_name, surname, sex, dob, and postcode or zip. Splink is set up as in splink_rival.py, and each episode is given
its likeliest person. Only scoring reads the truth.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from against_splink import THRESHOLDS
from common import show
from splink_rival import predict

import brlvof
from brlvof.linkage.drafting.spec_text import draft_spec


def scored(name: str, links: pd.DataFrame, truth: pd.DataFrame) -> dict[str, Any]:
    right = len(links[["id_a", "id_b"]].merge(truth))
    f1 = 2 * right / (len(links) + len(truth))
    return {"method": name, "F1": round(f1, 4), "false links": len(links) - right, "missed": len(truth) - right}


def of_draft(folder: Path, work: Path, truth: pd.DataFrame) -> list[dict[str, Any]]:
    (work / "spec.yaml").write_text(draft_spec(folder / "a.csv", folder / "b.csv", work, []), encoding="utf-8")
    return [scored("The draft", brlvof.link_spec(work / "spec.yaml").links, truth)]


def of_splink(folder: Path, work: Path, truth: pd.DataFrame) -> list[dict[str, Any]]:
    for name in ("a.csv", "b.csv"):
        pd.read_csv(folder / name, dtype=str).rename(columns={"zip": "postcode"}).to_csv(work / name, index=False)
    rows = []
    for n_keys in (2, 1):
        predict(work, work / "splink.csv", n_keys)
        pairs = pd.read_csv(work / "splink.csv", dtype={"id_a": str, "id_b": str})
        best = pairs.sort_values(["probability", "id_a"], ascending=False).drop_duplicates("id_b")
        by_threshold = {
            cut: scored(f"Splink, blocked on any {n_keys}, above {cut}", best[best["probability"] > cut], truth)
            for cut in THRESHOLDS
        }
        rows += [by_threshold[0.5], max(by_threshold.values(), key=lambda row: row["F1"])]
    return rows


def main(folder: Path) -> None:
    truth = pd.read_csv(folder / "truth.csv", dtype=str)
    with tempfile.TemporaryDirectory() as work:
        show("episodes", [*of_draft(folder, Path(work), truth), *of_splink(folder, Path(work), truth)])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
