"""Two synthetic files from the generator `people`, shuffled and renumbered, with their true pairs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from brlvof.study.design import Seeds
from brlvof.study.generators import people


def write_people(folder: Path, size: int) -> None:
    """a.csv and b.csv with `size` records each, 60% of them in both, and truth.csv."""
    data, rng = people({}, {"n_a": size, "n_b": size}, Seeds(1, 1)), np.random.default_rng(1)
    folder.mkdir(parents=True, exist_ok=True)
    ids = {}
    for side, columns in (("a", data.a), ("b", data.b)):
        place = rng.permutation(size)
        ids[side] = np.char.add(side, (place + 1).astype(str))
        table = pd.DataFrame({"id": ids[side]} | columns).iloc[np.argsort(place)]
        table.to_csv(folder / f"{side}.csv", index=False, float_format="%.4f")
    linked = data.partner >= 0
    pd.DataFrame({"id_a": ids["a"][linked], "id_b": ids["b"][data.partner[linked]]}).to_csv(
        folder / "truth.csv", index=False
    )


def write_register(folder: Path, cohort: int, millions: int) -> None:
    """a.csv with `cohort` records, 60% of whom are in b.csv, which has so many million; and truth.csv.

    The register is made a million at a time, each with households of its own and its share of the cohort.
    """
    folder.mkdir(parents=True, exist_ok=True)
    n_a, n_b, rng = cohort // millions, 1_000_000, np.random.default_rng(1)
    cohorts, truths = [], []
    with (folder / "b.csv").open("wb") as register:
        for k in range(millions):
            data = people({}, {"n_a": n_a, "n_b": n_b}, Seeds(1, k + 1))
            place, linked = rng.permutation(n_b), data.partner >= 0
            ids_a = np.char.add("a", (k * n_a + np.arange(n_a) + 1).astype(str))
            ids_b = np.char.add("b", (k * n_b + place + 1).astype(str))
            part = pa.table({"id": ids_b} | data.b | {"exposure": data.b["exposure"].round(4)}).take(np.argsort(place))
            pyarrow.csv.write_csv(part, register, pyarrow.csv.WriteOptions(include_header=not k, quoting_style="none"))
            cohorts.append(pd.DataFrame({"id": ids_a} | data.a))
            truths.append(pd.DataFrame({"id_a": ids_a[linked], "id_b": ids_b[data.partner[linked]]}))
    pd.concat(cohorts).sample(frac=1, random_state=rng).to_csv(folder / "a.csv", index=False, float_format="%.4f")
    pd.concat(truths).to_csv(folder / "truth.csv", index=False)
