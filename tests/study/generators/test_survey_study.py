"""The generator `survey`, and the method `relink` in a study."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import snakemake

from brlvof.study.design import Seeds
from brlvof.study.generators.surveyed import survey, true_effect

pytestmark = pytest.mark.long

LARGE = {"n_a": 100_000, "n_b": 100_000, "overlap": 0.8}


@pytest.mark.parametrize("truth", ["as_analysed", "curved", "heavy_tailed", "on_fields"])
@pytest.mark.parametrize(("analysis", "family"), [("linear", sm.families.Gaussian), ("logistic", sm.families.Binomial)])
def test_the_true_effect_is_what_the_true_links_estimate(analysis, family, truth):
    data = survey({"analysis": analysis, "truth": truth, "populations": 2}, LARGE, Seeds(1, 1))
    linked = data.partner >= 0
    x = sm.add_constant(data.b["x"][data.partner[linked]])
    fit = sm.GLM(data.a["y"][linked], x, family()).fit(cov_type="HC0")
    assert data.population["effect"] == pytest.approx(fit.params[1], abs=3.5 * fit.bse[1])


@pytest.mark.parametrize("truth", ["as_analysed", "curved", "heavy_tailed", "on_fields"])
def test_the_true_log_hazard_ratio_is_what_the_true_links_estimate(truth):
    """statsmodels is too slow for one large file, so the answer is the mean over parts of one."""
    data = survey({"analysis": "cox", "truth": truth, "populations": 2}, LARGE, Seeds(1, 1))
    fits = [
        sm.PHReg(data.a["time"][rows], data.b["x"][data.partner[rows], None], data.a["event"][rows]).fit().params[0]
        for rows in np.split(np.flatnonzero(data.partner >= 0)[:24_000], 24)
    ]
    assert data.population["effect"] == pytest.approx(np.mean(fits), abs=3.5 * pd.Series(fits).sem())
    assert 0.5 < data.a["event"][data.partner >= 0].mean() < 0.75


def test_proportional_hazards_have_their_own_coefficient_as_the_true_value():
    assert true_effect("cox", "as_analysed") == pytest.approx(1, abs=1e-4)


def test_only_a_second_population_shows_in_the_outcome_who_has_a_partner():
    one, two = (survey({"populations": count}, LARGE, Seeds(1, 1)) for count in (1, 2))
    gaps = [data.a["y"][data.partner >= 0].mean() - data.a["y"][data.partner < 0].mean() for data in (one, two)]
    np.testing.assert_allclose(gaps, [0, 1.5], atol=0.05)
    np.testing.assert_array_equal(one.a["age"], two.a["age"])


def test_relink_undoes_brls_dilution_for_each_estimand(study_folder):
    (study_folder / "config/studies/mine.yaml").write_text(
        "generator: survey\nreplications: 1\nfactors: {populations: [2]}\nsampler: {iterations: 300}\n"
        "estimands: {effect: {formula: y ~ x}, back: {formula: x ~ y}}\n"
        "methods: [oracle, brl, {name: relink, after: brl}]\n"
    )
    snakemake(study_folder, "results/mine/estimands.csv", study="mine")
    found = pd.read_parquet(study_folder / "results/mine/estimates.parquet")
    found = found.pivot_table("estimate", "estimand", "method")
    errors = found[["brl", "relink"]].sub(found["oracle"], axis=0).abs()
    assert len(errors) == 2
    assert (errors["relink"] < errors["brl"] / 2).all()


@pytest.mark.parametrize(("after", "warns"), [("brl", False), ("brlvof", True)])
def test_a_correction_after_a_method_that_used_the_outcome_is_remarked(study_folder, after, warns):
    printed = snakemake(study_folder, "--dry-run", methods=f"[{after}, {{name: mixture, after: {after}}}]")
    assert ("mixture will overcorrect" in printed) == warns
