import numpy as np
import pandas as pd
import pytest
from support import ROOT

from brlvof.paper.published import _judge, find_faults, read_published
from brlvof.paper.theory import check_proposition, divergence_grid


def test_table_s1_equals_the_published_grid():
    published = read_published("s1").set_index("rho_m")
    assert list(published.index) == list(divergence_grid().index)
    np.testing.assert_allclose(divergence_grid(), published, atol=0.005 + 1e-9)


def test_proposition_1_needs_the_reverse_divergence_for_non_links():
    check = check_proposition()
    np.testing.assert_allclose(check["gain_links"], check["kl_m_u"], atol=1e-9)
    np.testing.assert_allclose(check["gain_non_links"], -check["kl_u_m"], atol=1e-9)
    assert not np.allclose(check["gain_non_links"], -check["kl_m_u"])


def test_fault_rules_on_the_published_rows():
    rows = read_published("main")
    faults = find_faults(rows)
    assert faults[["f1", "rmse", "tpr"]].sum().tolist() == [62, 17, 1]
    assert faults.loc[(rows["table"] == "S6") & (rows["epsilon"] == 0.4) & (rows["p"] == 4), "repeat"].all()
    assert faults.loc[(rows["method"] == "brl") & (rows["epsilon"] == 0), "links"].all()


def test_fault_rules_find_nothing_in_our_own_results():
    assert not find_faults(pd.read_csv(ROOT / "results/reference/paper/summary.csv")).any(axis=None)


@pytest.mark.parametrize(
    ("ours", "mcse", "replications", "verdict"),
    [
        (0.804, 0.001, 100, "agrees"),
        (0.805, 0.001, 100, "close"),
        (0.82, 0.001, 100, "differs"),
        (0.82, np.nan, 1, "not tested"),
    ],
)
def test_verdicts(ours, mcse, replications, verdict):
    row = pd.DataFrame([{"tpr": ours, "tpr_mcse": mcse, "tpr_published": 0.8, "replications": replications}])
    assert _judge(row, "tpr", "tpr")["verdict"].item() == verdict
