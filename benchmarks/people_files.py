"""Two synthetic files from the generator `people`, shuffled and renumbered, with their true pairs."""

from pathlib import Path

import numpy as np
import pandas as pd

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
