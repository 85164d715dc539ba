"""Records that arrive after a linkage: linked by themselves, from the saved result, and as part of the whole file.

    brlvof data --get historical shiw restaurants chicago_sites
    python benchmarks/small_batches.py [RECORDS]

So many records of A are held back, and the rest are linked to B with the catalogue's linkage. That is the saved result.
The held-back records then arrive in batches, each linked to the whole of B.
"""

import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from common import show

import brlvof
from brlvof.datasets.entries import find_entry
from brlvof.datasets.store import load
from brlvof.datasets.stored_form import as_frames

DATA_SETS = ("historical", "shiw", "restaurants", "chicago_sites")
BATCH_SIZES = (1, 50)
SAMPLER = {"iterations": 600, "chains": 1}


def errors(pairs: pd.DataFrame, partner: pd.Series) -> str:
    """Among these records: false links, as found and as expected; and missed links."""
    links = pairs[pairs["id_a"].isin(partner.index) & (pairs["probability"] > 0.5)]
    n_true = (partner[links["id_a"]].to_numpy() == links["id_b"].to_numpy()).sum()
    return f"{len(links) - n_true} ({(1 - links['probability']).sum():.1f}), {partner.count() - n_true}"


def in_batches(a: pd.DataFrame, b: pd.DataFrame, size: int, **keys: Any) -> pd.DataFrame:
    """A batch that is refused has no links."""
    found = []
    for first in range(0, len(a), size):
        with suppress(brlvof.InputError):
            found.append(brlvof.link(a[first : first + size], b, sampler=SAMPLER, **keys).pairs)
    return pd.concat(found)


def rows(name: str, n_held: int) -> list[dict[str, Any]]:
    (a, b, truth), linkage = as_frames(load(name)), find_entry(name).linkage
    a, b = a.set_index("id"), b.set_index("id")
    held = a.sample(min(n_held, len(a) // 2), random_state=np.random.default_rng(1))
    partner = truth.set_index("id_a")["id_b"].reindex(held.index)
    whole = errors(brlvof.link(a, b, sampler=SAMPLER, **linkage).pairs, partner)
    saved = brlvof.link(a.drop(held.index), b, sampler=SAMPLER, **linkage)
    return [
        {
            "Data": name,
            "True pairs": partner.count(),
            "Batch": size,
            "By themselves": errors(in_batches(held, b, size, **linkage), partner),
            "From the saved result": errors(in_batches(held, b, size, start_from=saved), partner),
            "In the whole file": whole,
        }
        for size in BATCH_SIZES
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", brlvof.LinkageWarning)
    n_held = int(sys.argv[1]) if sys.argv[1:] else 200
    show("False links (expected), and missed links", [row for name in DATA_SETS for row in rows(name, n_held)])
