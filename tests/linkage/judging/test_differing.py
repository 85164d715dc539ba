"""The warning that many links differ on a field that the sure links share. The files are synthetic."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import brlvof

SIZE, N_LINKS, TRAITS = 1500, 700, ["born", "job", "school", "role"]


def files(related, movers):
    """With `related`, people of one generation are alike. A share `movers` of B has a region drawn afresh."""
    rng, n = np.random.default_rng(3), 2 * SIZE - N_LINKS
    born = rng.integers(60, size=n)
    traits = {name: np.where(rng.random(n) < related, born // 10, rng.integers(6, size=n)) for name in TRAITS[1:]}
    people = pd.DataFrame(traits).assign(born=born, region=rng.integers(40, size=n), tongue=rng.integers(2, size=n))
    a, b = people[:SIZE], people.iloc[np.r_[:N_LINKS, SIZE:n]].reset_index(drop=True)
    return a, b.assign(region=b["region"].mask(rng.random(SIZE) < movers, rng.integers(40, size=SIZE)))


def linked(a, b, compare=(*TRAITS, "tongue", "region"), **keys):
    """The warning or None, the links in a draw that differ on the region, and the sure ones that do."""
    with warnings.catch_warnings(action="ignore"):
        result = brlvof.link(a, b, compare=list(compare), sampler={"iterations": 300, "chains": 1}, **keys)
    pairs = result.pairs.astype({"id_a": int, "id_b": int})
    across = pairs["probability"][a["region"][pairs["id_a"]].to_numpy() != b["region"][pairs["id_b"]].to_numpy()]
    warning = next((text for text in result.warnings if "that the sure links share" in text), None)
    return warning, across.sum(), (across >= 0.9).sum()


@pytest.mark.parametrize("region", [["tongue", "region"], [{"kind": "joint", "fields": ["tongue", "region"]}]])
def test_strangers_who_are_linked_across_regions_are_counted(region):
    warning, n_across, _ = linked(*files(related=0.5, movers=0), [*TRAITS, *region])
    told = re.search(r"([\d,]+) of the [\d,]+ in a draw differ on 'region'|'region', for ([\d,]+) links", warning)
    assert int((told[1] or told[2]).replace(",", "")) == round(n_across) > 50


def test_blocking_on_the_field_settles_it():
    warning, _, _ = linked(*files(related=0.5, movers=0), [*TRAITS, "tongue"], block=["region"])
    assert "'region'" not in (warning or "")


def test_honest_movers_are_unsure_too_but_give_no_warning():
    warning, n_across, n_sure = linked(*files(related=0, movers=0.15))
    assert n_across > 50
    assert n_sure == 0
    assert warning is None
