"""The files of docs/tutorial-cohort.md, from the generator `cohort`."""

from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.files import filled_folder
from brlvof.layout import check_empty
from brlvof.study.design import Seeds
from brlvof.study.generators.registers.deaths import cohort

_SETTINGS = {"fields": "strong", "death_share": 0.2, "differential_error": 2.5, "n_a": 3000, "n_b": 20_000}


def write_cohort_example(folder: Path) -> None:
    """Neither the ids nor the order of the register give the true links away."""
    check_empty(folder)
    seeds = Seeds(1, 1)
    data = cohort({}, _SETTINGS, seeds)
    members, deaths = pd.DataFrame(data.a), pd.DataFrame(data.b)
    members["group"] = np.where(members.pop("minority"), "minority", "majority")
    members.insert(0, "id", [f"P{number:04}" for number in range(len(members))])
    deaths.insert(0, "id", [f"D{number:05}" for number in seeds.rng("ids").permutation(len(deaths))])
    died = np.flatnonzero(data.partner >= 0)
    truth = pd.DataFrame({"id_a": members["id"].array[died], "id_b": deaths["id"].array[data.partner[died]]})
    with filled_folder(folder) as draft:
        for name, table in (("cohort", members), ("deaths", deaths.sort_values("id")), ("true_links", truth)):
            table.to_csv(draft / f"{name}.csv", index=False, lineterminator="\n")
