from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.cbook import boxplot_stats

from brlvof.paper.aggregates import automatic_against_told, box_of, paired_gains, stuck_chains
from brlvof.paper.report.gains import gain_table
from brlvof.study.design import MAIN, Design
from brlvof.study.planning.config import MethodConfig
from brlvof.study.report.labels import Labels
from brlvof.study.summary.fits import Fits


@pytest.mark.parametrize("size", [1, 2, 5, 100])
def test_a_box_is_matplotlibs(size):
    values = np.random.default_rng(size).standard_cauchy(size)
    (expected,), parts = boxplot_stats(values), box_of(pd.Series(values))
    assert sorted(value for name, value in parts if name == "flier") == sorted(expected["fliers"])
    box = {name: value for name, value in parts if name != "flier"}
    assert box == pytest.approx({name: expected[name] for name in ("q1", "med", "q3", "whislo", "whishi")})


def test_the_gain_between_estimates_is_shown_beside_that_between_draws():
    f1 = {"brl": 0.6, "brlvof": 0.8, "brl_point": 0.8, "brlvof_point": 0.85}
    fits = pd.DataFrame([(*item, k) for item in f1.items() for k in (1, 2)], columns=["method", "f1", "replication"])
    fits = fits.assign(
        design=MAIN, f1_point=0.8 + 0.05 * fits["method"].str.contains("vof"), epsilon=0.4, rho=0.5, rho_true=0.5
    )
    methods = [
        MethodConfig(name=name, method=name.removesuffix("_point"), params={"estimate": "_" in name}) for name in f1
    ]
    study = SimpleNamespace(methods=methods, designs={MAIN: Design("paper", {"epsilon": [0.4]}, {})})
    gains = paired_gains(Fits(study, Path(), fits, pd.DataFrame(), []))
    shown = gain_table(SimpleNamespace(factors=["epsilon"], labels=Labels()), gains).shown
    assert (shown["F1 gain, average draw"], shown["F1 gain"]) == (["0.2000 (0.0000)"], ["0.0500 (0.0000)"])
    of_release_0_2 = paired_gains(Fits(study, Path(), fits.drop(columns="f1_point"), pd.DataFrame(), []))
    shown = gain_table(SimpleNamespace(factors=["epsilon"], labels=Labels()), of_release_0_2).shown
    assert (shown["F1 gain"], shown["F1 gain between estimates"]) == (["0.2000 (0.0000)"], ["0.0500 (0.0000)"])


def test_automatic_models_are_set_against_brlvof_on_the_same_files():
    cells = pd.MultiIndex.from_product(
        [["brlvof", "brlvof_auto"], [1, 2], [1, 4]], names=["method", "replication", "p"]
    )
    f1 = np.array([0.5, 0.7, 0.8, 0.8, 0.6, 0.8, 1.0, 1.2])
    fits = cells.to_frame(index=False).assign(f1=f1, f1_point=f1 / 2, n_links=300, rho=0.4, rho_true=0.5)
    study = SimpleNamespace(designs={MAIN: Design("paper", {"model": ["linear"], "epsilon": [0.4], "p": [1, 4]}, {})})
    fits = Fits(study, Path(), fits.assign(design=MAIN, model="linear", epsilon=0.4), pd.DataFrame(), [])
    row = automatic_against_told(fits).set_index("method").loc["brlvof_auto"]
    assert list(row[["f1", "f1_gain", "f1_gain_mcse", "f1_point_gain", "abs_error"]]) == pytest.approx(
        [0.9, 0.2, 0.1, 0.1, 0.1]
    )


def test_chains_that_link_nearly_all_of_a_are_counted():
    fits = pd.DataFrame({"method": ["brlvof"] * 3 + ["brl"], "reading": "scripts", "n_links": [300, 440, 499, 500]})
    assert stuck_chains(fits).iloc[0].tolist() == ["scripts", 3, 499, 1]
