from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from brlvof.paper.published import KEY, _judge, compare, count_faults, find_faults, read_published, with_faults
from brlvof.paper.report.comparison import _accuracy_findings, _tally
from brlvof.paper.theory import check_proposition, divergence_grid

ACCURACY = ["tpr", "tpr_sd", "ppv", "ppv_sd", "f1", "f1_sd"]


@pytest.fixture
def our_rows():
    return pd.read_csv(ROOT / "results/reference/paper/summary.csv")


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


def test_a_result_counts_once_however_often_it_is_printed():
    rows = read_published("main")
    assert count_faults(rows) == (119, 74, 21)
    brl = rows[(rows["method"] == "brl") & (rows["epsilon"] < 0.4)]
    assert count_faults(brl) == (12, 2, 0)
    three_alike = rows[(rows["table"] == "S10") & (rows["epsilon"] == 0.4) & (rows["beta_m"] == 0.05)]
    assert count_faults(three_alike) == (3, 0, 2)


def test_fault_rules_find_nothing_in_our_own_results(our_rows):
    assert not find_faults(our_rows).any(axis=None)


@pytest.mark.parametrize(
    ("other", "shift", "is_repeat"),
    [
        ("method == 'brlvof' and epsilon == 0.4 and p == 2", 2e-5, True),
        ("method == 'brlvof_ind' and epsilon == 0.4 and p == 2", 2e-5, True),
        ("method == 'brlvof' and epsilon == 0.4 and p == 2", 1e-4, False),
        ("method == 'brlvof_ind' and epsilon == 0.4 and p == 1", 0, False),  # the same configuration
    ],
)
def test_a_repeat_is_found_in_unrounded_numbers(our_rows, other, shift, is_repeat):
    first, second = (our_rows.query(query).index[0] for query in ("method == 'brlvof' and epsilon == 0.4", other))
    our_rows.loc[first, "tpr_sd"] = 0.5  # BRLVOF_ind's row for this configuration may be the same to four digits
    our_rows.loc[second, ACCURACY] = our_rows.loc[first, ACCURACY].astype(float).round(4) + shift
    assert set(our_rows.index[find_faults(our_rows)["repeat"]]) == ({first, second} if is_repeat else set())


@pytest.mark.parametrize(
    ("measure", "ours", "mcse", "replications", "verdict"),
    [
        ("tpr", 0.804, 0.001, 100, "agrees"),
        ("tpr", 0.805, 0.001, 100, "close"),
        ("tpr", 0.82, 0.001, 100, "differs"),
        ("tpr", 0.82, 0.01, 100, "unclear"),
        ("tpr", 0.82, 0.002, 3, "unclear"),
        ("tpr", 0.82, np.nan, 1, "not tested"),
        ("coverage", 0.85, 0.0, 100, "agrees"),
        ("coverage", 0.89, 0.0, 100, "unclear"),
        ("coverage", 1.0, 0.0, 100, "differs"),
        ("coverage", 1.0, 0.0, 1, "not tested"),
        ("f1_sd", 0.803, 0.0001, 100, "differs"),
    ],
)
def test_verdicts(measure, ours, mcse, replications, verdict):
    row = {measure: ours, f"{measure}_mcse": mcse, f"{measure}_published": 0.8, "replications": replications}
    assert _judge(pd.DataFrame([row]), measure, measure)["verdict"].item() == verdict


def as_if_ours(name, **factors):
    """A published table as a study's summary, with hardly any Monte Carlo error."""
    rows = read_published(name).drop(columns="table", errors="ignore").assign(**factors)
    for scripted, plain in (
        ("bias_scripted", "bias"),
        ("bias_scripted_sd", "bias_sd"),
        ("coverage_scripted", "coverage"),
    ):
        if plain in rows:
            rows[scripted] = rows[plain]
    return rows.assign(**{f"{column}_mcse": 1e-6 for column in rows}, replications=100)


@pytest.fixture
def echo():
    """Results that equal the published ones. The other readings of Table S12 are far from them."""
    main, literal = as_if_ours("main"), as_if_ours("s12", block_sd=0, gender_errors=True)
    is_brl = main["method"] == "brl"
    coefficients = as_if_ours("s5")
    coefficients = coefficients[[*KEY, *coefficients.columns.difference(main.columns)]]
    return SimpleNamespace(
        summary=main[~is_brl].merge(coefficients, on=KEY, how="left"),
        collapsed=main[is_brl].drop(columns=["p", "beta_m"]),
        blocking=pd.concat([literal, literal.assign(block_sd=1, tpr=0), literal.assign(gender_errors=False, tpr=0)]),
    )


def test_the_published_numbers_agree_with_themselves_in_every_cell(echo):
    cells = compare(echo)
    tables = [read_published(name) for name in ("main", "s5", "s12")]
    assert len(cells) == sum(table.drop(columns=["table", *KEY], errors="ignore").size for table in tables)
    assert set(cells["verdict"]) == set(cells["verdict_scripted"].dropna()) == {"agrees"}


@pytest.mark.parametrize(
    ("part", "row", "column", "change", "found"),
    [
        ("summary", "method == 'brlvof'", "f1", 0.02, ("3", "brlvof", "f1", "differs")),
        ("summary", "method == 'brlvof_ind'", "ppv", -0.005, ("S6", "brlvof_ind", "ppv", "close")),
        ("summary", "method == 'brlvof'", "n_links_sd", 1, ("3", "brlvof", "n_links_sd", "differs")),
        ("summary", "beta_m_rmse.notna()", "beta_m_rmse", 0.02, ("S5", "brlvof", "beta_m_rmse", "differs")),
        ("collapsed", "sigma == 0.5", "n_links", 4, ("S2", "brl", "n_links", "differs")),
        ("collapsed", "sigma == 0.1", "coverage", -0.09, ("3", "brl", "coverage", "unclear")),
        ("blocking", "method == 'brlvof'", "tpr", -0.02, ("S12", "brlvof", "tpr", "differs")),
    ],
)
def test_one_changed_number_changes_one_verdict(echo, part, row, column, change, found):
    rows = getattr(echo, part).reset_index(drop=True)
    rows.loc[rows.query(row).index[0], column] += change
    setattr(echo, part, rows)
    (cell,) = compare(echo).query("verdict != 'agrees'").itertuples()
    assert (cell.table, cell.method, cell.measure, cell.verdict) == found
    assert cell.difference == pytest.approx(change)


def test_the_scripted_verdict_is_of_the_scripted_number(echo):
    echo.summary["coverage_scripted"] = 0.5
    cells = compare(echo).query("measure == 'coverage' and method != 'brl'")
    assert set(cells["verdict"]) == {"agrees"}
    assert set(cells["verdict_scripted"]) == {"differs"}


def test_the_tally_counts_every_cell(echo):
    cells = compare(echo).query("table not in ['S5', 'S12']")
    tally = _tally(cells).data
    assert tally.loc[~tally["measure"].str.contains("scripted"), "agrees"].sum() == len(cells)


def test_the_findings_tell_the_methods_and_the_sound_rows_apart(echo):
    faulty = with_faults("main").query("method != 'brl'")["faults"].to_numpy() != ""
    echo.summary["f1"] += np.where(echo.summary["method"] == "brlvof", np.where(faulty, 0.02, 0.003), 0.001)
    brlvof, independent = _accuracy_findings(compare(echo))
    assert "median is 0.0030, and 72.6% of rows" in brlvof
    assert "In the 196 rows without a fault these are 0.0030 and 100.0%" in brlvof
    assert "median is 0.0010, and 100.0% of rows" in independent
