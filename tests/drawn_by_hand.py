"""Results whose draws of the links are given, so that an analysis can be tested without the sampler."""

from pathlib import Path

import numpy as np
import pandas as pd

from brlvof import Linkage
from brlvof.linkage.about import About
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.spec import Spec
from brlvof.posterior.draws import Draws
from brlvof.records.files import Files
from brlvof.sampler.state.stretches import Stretches

END = "2010-12-31"


def result_of(a, b, drawn, repeats=None, **keys):
    """`drawn` has the rows in A and in B of each draw's links. The ids are a0, a1, ... and b0, b1, ..."""
    sources = {
        side: {"data": frame.assign(id=[f"{side}{k}" for k in range(len(frame))], key="x"), "id": "id"}
        | ({"repeats": True} if side == repeats else {})
        for side, frame in (("a", a), ("b", b))
    }
    spec = Spec.model_validate(sources | {"compare": ["key"]} | keys)
    sizes = [len(rows) for rows, _ in drawn]
    draw = np.repeat(np.arange(len(drawn)), sizes)
    rows = (np.concatenate(side).astype(int) for side in zip(*drawn, strict=True))
    counts = dict.fromkeys(("pairs", "blocks", "max_links"), 1)
    about = About(brlvof_version="", spec=spec, method="brl", levels=[], columns=[], warnings=[], **counts)
    draws = Draws(Stretches(*rows, draw, draw), len(drawn))
    return Linkage(
        FittedLinkage(
            Files.open(spec.a, spec.b, Path()), draws, {"links": np.array([[0] * spec.sampler.burn_in + sizes])}, about
        )
    )


def cohort(size=300, n_draws=4, doubt=0.06, repeats=False, seed=0):
    """Synthetic people, a register that holds some of them, and draws in which a share of the links go astray."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(
        {
            "age": rng.integers(50, 90, size),
            "group": rng.choice(["north", "south"], size),
            "enrolled": np.datetime64("2000-01-01") + 30 * rng.integers(24, size=size),
            "weight": rng.integers(1, 9, size),
            "clinic": rng.integers(25, size=size),
        }
    )
    counts = rng.poisson(np.exp((people["age"] - 75) / 15))
    owners = np.repeat(np.arange(size), counts if repeats else np.minimum(counts, 1))
    n = len(owners) + size
    register = pd.DataFrame(
        {
            "day": np.datetime64("2002-01-01") + 30 * rng.integers(100, size=n),
            "cause": rng.choice(["heart", "lung", "other"], n),
            "cost": rng.gamma(3, size=n).round(2),
        }
    )
    drawn = []
    for _ in range(n_draws):
        stays = np.flatnonzero(rng.random(len(owners)) >= doubt)
        free = np.arange(size) if repeats else np.setdiff1d(np.arange(size), owners[stays])
        strays = rng.choice(free, rng.poisson(doubt * len(owners)), replace=False)
        strangers = len(owners) + rng.choice(size, len(strays), replace=False)
        drawn.append((np.append(owners[stays], strays), np.append(stays, strangers)))
    return people, register, drawn
