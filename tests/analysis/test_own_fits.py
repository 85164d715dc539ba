"""Results of a user's function, whose numbers must mean one thing in every linked data set."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from awkward import ask_r, linked
from statsmodels.miscmodels.ordinal_model import OrderedModel

from brlvof import InputError, LinkageWarning

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

GROUPED = "10 * (y + 2 * sin(clinic) + x * cos(3 * clinic))"
R_MIXED = f"""function(case) {{
  d <- transform(d[!is.na(d$y), ], y = {GROUPED})
  fit <- lme(y ~ x, d, as.formula(case$random), method = case$method)
  limits <- intervals(fit)$reStruct$clinic
  limits <- limits[startsWith(rownames(limits), "sd"), ]
  variances <- limits$est.^2
  on_the_log <- log(limits$upper / limits$lower) / qnorm(0.975)
  list(estimates = c(fixef(fit), variances), errors = c(sqrt(diag(vcov(fit))), variances * on_the_log))
}}"""


def grouped(data):
    return data.assign(y=data.eval(GROUPED)).dropna(subset="y")


def test_a_mixed_models_variances_are_in_the_outcomes_units():
    def model(data):
        return smf.mixedlm("y ~ x", grouped(data), groups="clinic", vc_formula={"k": "0 + C(k)"}, re_formula="1").fit()

    pooled, one = linked().pool(model, m=2), model(next(linked().datasets(1)))
    assert pooled.index.tolist() == ["Intercept", "x", "clinic Var", "k Var"]
    np.testing.assert_allclose(pooled["estimate"], [*one.fe_params, one.cov_re.iloc[0, 0], *one.vcomp])


def test_a_mixed_model_has_the_errors_of_rs_lme(tmp_path):
    """nlme takes its information from differences, and the fixed effects' errors as if the variances were known."""
    cases = [{"random": f"~ {terms} | clinic", "method": method} for terms in ("1", "x") for method in ("REML", "ML")]
    for case, answer in zip(cases, ask_r(tmp_path, R_MIXED, cases, ["nlme"]), strict=True):

        def model(data, case=case):
            mixed = smf.mixedlm("y ~ x", grouped(data), groups="clinic", re_formula=case["random"][2])
            return mixed.fit(reml=case["method"] == "REML")

        pooled = linked().pool(model, m=2).filter(regex="(?<!Cov)$", axis=0)
        np.testing.assert_allclose(pooled["estimate"], answer["estimates"], rtol=1e-3)
        np.testing.assert_allclose(pooled["std_error"], answer["errors"], rtol=1e-2)


def pool_with_and_without(model, condition):
    """As if one of two linked data sets lacked a category."""
    conditions = iter(["x == x", condition])
    return linked().pool(lambda data: model(data.query(next(conditions)).reset_index(drop=True)), m=2)


@pytest.mark.parametrize(
    ("model", "condition", "message"),
    [
        (lambda d: smf.mnlogit("k ~ x", d).fit(disp=False), "k > 0", r"base category differs.*\(0; 1\)"),
        (lambda d: sm.MNLogit(d["area"], d[["x"]]).fit(disp=False), "area != 'east'", r"\(east; north\)"),
        (lambda d: sm.MNLogit(d["k"].to_numpy(), d[["x"]].to_numpy()).fit(disp=False), "k > 0", "base category"),
        (lambda d: OrderedModel(d["k"], d[["x"]]).fit(method="bfgs", disp=False), "k > 0", "set of categories"),
        (lambda d: smf.nominal_gee("k ~ x", "clinic", d).fit(), "k < 3", "set of categories"),
        (lambda d: smf.ols("x ~ C(area, Sum)", d).fit(), "area != 'west'", "set of categories of 'C"),
        (lambda d: smf.ols("x ~ C(area, Treatment)", d).fit(), "area != 'east'", "reference category"),
        (lambda d: sm.OLS(d["x"].to_numpy(), np.array(pd.get_dummies(d["k"]), float)).fit(), "k > 0", "no names"),
    ],
)
def test_terms_whose_meaning_changes_are_refused(model, condition, message):
    with pytest.raises(InputError, match=message):
        pool_with_and_without(model, condition)


def test_a_multinomial_model_that_keeps_its_base_loses_only_the_absent_category():
    with pytest.warns(LinkageWarning, match="No estimate for 2: Intercept, 2: x:"):
        pooled = pool_with_and_without(lambda d: smf.mnlogit("k ~ x", d).fit(disp=False), "k != 2")
    data = next(linked().datasets(1))
    slopes = [smf.mnlogit("k ~ x", own).fit(disp=False).params.iloc[1, -1] for own in (data, data.query("k != 2"))]
    assert pooled.loc["3: x", "estimate"] == pytest.approx(np.mean(slopes))


@pytest.mark.parametrize(
    "model", [lambda f, d: smf.ols(f, d).fit(), lambda f, d: smf.glm(f, d, family=sm.families.Poisson()).fit()]
)
def test_a_fit_that_statsmodels_gets_wrong_for_its_scales_is_refused(model):
    with pytest.raises(InputError, match=r"as different in scale as 'I\(\(10 \* size\) \*\* 2\)'"):
        linked().pool(lambda data: model("visits ~ x + size + I((10 * size)**2)", data), m=2)
    pooled = linked().pool(lambda data: model("visits ~ x + size + I((size / 1000)**2)", data), m=2)
    expected = model("visits ~ x + scale(size) + I(scale(size)**2)", next(linked().datasets(1)))
    assert pooled.loc["x", "estimate"] == pytest.approx(expected.params["x"], rel=1e-5)


@pytest.mark.parametrize("curve", ["I(tiny**2)", "wave + I(wave**2) + I(wave**3)"])
def test_scales_that_may_spoil_an_iterative_fit_are_warned_of(curve):
    with pytest.warns(LinkageWarning, match="need centring and rescaling"):
        linked().pool(lambda data: smf.phreg(f"time ~ x + {curve}", data, status="dead").fit(), m=2)


@pytest.mark.parametrize(
    ("result", "message"),
    [(([1.0], [-1.0]), "negative variance"), ((pd.Series([1, 2], ["a", "a"]), [1, 1]), "two estimates")],
)
def test_numbers_that_cannot_be_estimates_and_variances(result, message):
    with pytest.raises(InputError, match=message):
        linked().pool(lambda _: result, m=2)
