"""Means, totals, rates and survival curves, against R and closed forms."""

import numpy as np
import pandas as pd
import pytest
from awkward import ask_r
from drawn_by_hand import END, cohort, result_of
from matplotlib.figure import Figure
from scipy import stats

from brlvof import InputError, LinkageWarning

pytestmark = pytest.mark.filterwarnings("error", "ignore::brlvof.LinkageWarning")

PEOPLE, REGISTER, DRAWN = cohort()
DEATHS = result_of(PEOPLE, REGISTER, DRAWN)
KEPT = {"keep": "a", "fill": {"day": END}}
SINCE, BY_AGE = "Surv(day - enrolled, linked) ~ group", "Surv(age, age + (day - enrolled), linked) ~ group"
DESIGNS = [{}, {"weights": "weight"}, {"cluster": "clinic"}, {"weights": "weight", "cluster": "clinic"}]
CASES = [
    *({"analysis": "linked ~ group", "statistic": "mean"} | design for design in DESIGNS),
    *({"analysis": "linked ~ group", "statistic": "total"} | design for design in DESIGNS if "weights" in design),
    {"analysis": "linked ~ group", "statistic": "total"},
    *({"analysis": formula, "statistic": "rate"} | design for design in DESIGNS for formula in (SINCE, BY_AGE)),
    *({"analysis": SINCE, "statistic": "survival", "times": [3, 7.5]} | design for design in DESIGNS),
    *({"analysis": BY_AGE, "statistic": "survival", "times": [70, 82]} | design for design in DESIGNS),
]
R_POOLED = """function(case) {
  sets <- read.csv("sets.csv", colClasses = c(day = "Date", enrolled = "Date"))
  sets <- within(sets[sets$imputation > 0, ], {
    start <- if (grepl("age", case$analysis)) age else 0
    years <- as.numeric(day - enrolled) / 365.2425
    w <- if (is.null(case$weights)) 1 else weight
    unit <- if (is.null(case$cluster)) id_a else clinic
    south <- group == "south"
  })
  is_plain <- is.null(case$weights) && is.null(case$cluster)
  of_glm <- function(fit, d, is_usual) {
    variance <- if (is_usual) vcov(fit) else vcovCL(fit, d$unit, type = "HC0")
    cbind(coef(fit), c(variance))
  }
  fits <- lapply(split(sets, sets$imputation), function(whole) {
    d <- whole[whole$south, ]
    switch(case$statistic,
      mean = of_glm(lm(linked ~ 1, d, weights = w), d, is_plain),
      rate = of_glm(glm(linked ~ offset(log(years)), poisson, d, weights = w, epsilon = 1e-14), d, is_plain),
      total = {
        sums <- rowsum(whole$w * whole$linked * whole$south, whole$unit)
        cbind(sum(sums), if (is_plain) 0 else length(sums) * var(sums))
      },
      survival = {
        fit <- survfit(Surv(start, start + years, linked) ~ 1, d, weights = w, id = id_a,
                       cluster = if (!is_plain) unit, robust = !is_plain)
        at <- summary(fit, times = unlist(case$times))
        at_risk <- sapply(at$time, function(t) sum(d$start < t & t <= d$start + d$years))
        cbind(log(-log(at$surv)), (at$std.err / at$surv / log(at$surv))^2, at_risk)
      })
  })
  lapply(seq_len(nrow(fits[[1]])), function(k) {
    found <- sapply(fits, function(fit) fit[k, ])
    c(pool.scalar(found[1, ], found[2, ])[c("qbar", "t", "df")], last = mean(found[nrow(found), ]))
  })
}"""
SCALES = {  # each with the slope of its inverse
    "mean": (lambda x: x, lambda x: 1),
    "total": (lambda x: x, lambda x: 1),
    "rate": (np.log, lambda rate: rate),
    "survival": (lambda s: np.log(-np.log(s)), lambda s: s * np.log(s)),
}


@pytest.mark.long
def test_each_statistic_is_what_r_pools(tmp_path):
    DEATHS.export(tmp_path / "sets.csv", **KEPT)
    for case, answer in zip(CASES, ask_r(tmp_path, R_POOLED, CASES, ("survival", "sandwich", "mice")), strict=True):
        ours, theirs = DEATHS.pool(**case, **KEPT).filter(like="south", axis=0), pd.DataFrame(answer).map(np.squeeze)
        scaled, slope = SCALES[case["statistic"]]
        np.testing.assert_allclose(scaled(ours["estimate"]), theirs["qbar"], rtol=1e-6, err_msg=str(case))
        variance = (ours["std_error"] / slope(ours["estimate"])) ** 2
        np.testing.assert_allclose(variance, theirs["t"], rtol=1e-6, err_msg=str(case))
        half = stats.t.ppf(0.975, ours["df"]) * np.sqrt(variance)
        np.testing.assert_allclose(np.abs(scaled(ours["upper"]) - scaled(ours["lower"])), 2 * half)
        if case["statistic"] in ("rate", "survival") and not {"weights", "cluster"} & set(case):
            np.testing.assert_allclose(ours["df"], theirs["df"].astype(float), rtol=1e-5)
            if "times" in case:
                np.testing.assert_allclose(ours["at_risk"], theirs["last"].astype(float))


R_MIDS = """function(case) {
  sets <- read.csv("sets.csv", na.strings = "", colClasses = c(day = "Date", enrolled = "Date"))
  imputed <- as.mids(sets, .imp = "imputation", .id = "id_a")
  fits <- with(imputed, coxph(Surv(as.numeric(day - enrolled), linked) ~ age + group))
  as.list(summary(pool(fits))[c("estimate", "std.error", "df")])
}"""


@pytest.mark.long
def test_mice_takes_an_export_and_pools_it_alike(tmp_path):
    DEATHS.export(tmp_path / "sets.csv", original=True, **KEPT)
    (theirs,) = ask_r(tmp_path, R_MIDS, [1], ("survival", "mice"))
    ours = DEATHS.pool("Surv(day - enrolled, linked) ~ age + group", **KEPT)
    np.testing.assert_allclose(ours[["estimate", "std_error"]], pd.DataFrame(theirs).iloc[:, :2], rtol=1e-6)
    np.testing.assert_allclose(ours["df"], theirs["df"], rtol=0.1)  # mice takes the events of the first set alone


def followed(times, *events):
    """People with these times, and for each draw, which of them have the event."""
    return result_of(pd.DataFrame({"t": times}), pd.DataFrame({"z": times}), [(rows, rows) for rows in events])


def test_a_curve_is_scipys_and_has_a_median():
    rng = np.random.default_rng(1)
    times, dead = rng.integers(1, 40, 150), np.flatnonzero(rng.random(150) < 0.8)
    table = followed(times, dead, dead).pool("Surv(t, linked) ~ 1", keep="a", statistic="survival", times=range(1, 36))
    curve = stats.ecdf(stats.CensoredData(times[dead], right=np.delete(times, dead))).sf
    with np.errstate(all="ignore"):
        limits = curve.confidence_interval(method="log-log")
    wanted = np.transpose([part.evaluate(table["time"]) for part in (curve, limits.low, limits.high)])
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], wanted, rtol=1e-6)
    middle, low, high = table["time"].to_numpy()[(wanted <= 0.5).argmax(axis=0)]
    assert f"The median for all is {middle:g} ({low:g} to {high:g})." in table.attrs["notes"]


def test_a_curve_at_1_or_0_has_exact_limits_and_ends_with_follow_up():
    everyone = np.arange(10)
    options = {"keep": "a", "statistic": "survival", "times": [0.5, 12]}
    table = followed(everyone + 1, everyone, everyone).pool("Surv(t, linked) ~ 1", **options)
    edge = stats.binomtest(10, 10).proportion_ci().low
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], [[1, edge, 1], [0, 0, 1 - edge]], atol=1e-9)
    with pytest.warns(LinkageWarning, match="No estimate for all at 12.*nobody is followed that long"):
        assert np.isnan(followed(everyone + 1, [0], [1]).pool("Surv(t, linked) ~ 1", **options)["estimate"].iloc[1])
    with pytest.warns(LinkageWarning, match="No interval for all at 0.5"):
        followed(everyone + 1, [0], [1]).pool("Surv(t, linked) ~ 1", robust=True, **options)


def test_with_no_event_in_some_set_the_limits_average_the_tail_probabilities():
    result, counts = followed(np.arange(1, 21), [], [0, 1, 2]), np.array([0, 3])
    rate = result.pool("Surv(t, linked) ~ 1", keep="a", statistic="rate", per=100).iloc[0]
    assert (rate["estimate"], rate["lower"]) == pytest.approx((100 * 1.5 / 210, 0))
    assert stats.poisson.cdf(counts, rate["upper"] / 100 * 210).mean() == pytest.approx(0.025)
    curve = result.pool("Surv(t, linked) ~ 1", keep="a", statistic="survival", times=[3]).iloc[0]
    assert (curve["estimate"], curve["upper"]) == pytest.approx((1 - 1.5 / 20, 1))
    assert stats.binom.cdf(counts, [18, 20], 1 - curve["lower"]).mean() == pytest.approx(0.025)


def test_a_total_has_only_the_linkages_variance_unless_it_is_weighted():
    counts = np.array([len(a) for a, _ in DRAWN])
    fixed, sampled = (DEATHS.pool("linked ~ 1", keep="a", statistic="total", weights=w).iloc[0] for w in (None, "1"))
    assert (fixed["estimate"], fixed["std_error"] ** 2) == pytest.approx((counts.mean(), 1.25 * counts.var(ddof=1)))
    within = np.mean(counts * (300 - counts) / 299)
    assert sampled["std_error"] ** 2 == pytest.approx(fixed["std_error"] ** 2 + within)


def test_a_rate_of_recurring_events_has_robust_errors():
    persons, episodes, drawn = cohort(repeats=True)
    result = result_of(persons, episodes, drawn, "b")
    options = {"analysis": "Surv(2011 - enrolled, n_links) ~ 1", "keep": "a", "statistic": "rate"}
    table = result.pool(**options)
    assert table.equals(result.pool(robust=True, **options)) and "robust" in table.attrs["notes"][0]
    assert table["events"].item() == np.mean([len(a) for a, _ in drawn])


def test_groups_are_named_by_their_values():
    table = DEATHS.pool("cost ~ group + I(age >= 70)", statistic="mean", where="cause != 'lung'")
    assert list(table.index) == [f"{group}, I(age >= 70)={k}" for group in ("north", "south") for k in (0, 1)]
    sets = (data.query("cause != 'lung' and group == 'south' and age < 70")["cost"] for data in DEATHS.datasets())
    assert table["estimate"].iloc[2] == pytest.approx(np.mean([costs.mean() for costs in sets]))


def test_a_group_that_some_set_lacks_has_a_total_but_no_mean():
    result = result_of(pd.DataFrame({"g": list("xxxyy")}), REGISTER, [([0, 1, 3, 4],) * 2, ([0, 1, 2],) * 2])
    with pytest.warns(LinkageWarning, match="No estimate for y:"):
        assert result.pool("cost ~ g", statistic="mean")["estimate"].isna().tolist() == [False, True]
    assert result.pool("cost ~ g", statistic="total").loc["y", "estimate"] == pytest.approx(
        REGISTER["cost"][3:5].sum() / 2
    )


def test_the_plot_shows_the_pooled_curves_and_labels_as_text(tmp_path):
    result = result_of(PEOPLE.replace({"north": "_$\\nosuch$"}), REGISTER, DRAWN)
    axes, options = Figure().subplots(), {"statistic": "survival", "times": [5]} | KEPT
    table = result.pool(SINCE, plot=axes, **options)
    for line, estimate in zip(axes.lines, table["estimate"], strict=True):
        assert line.get_ydata()[np.searchsorted(line.get_xdata(), 5) - 1] == pytest.approx(estimate)
    result.pool(SINCE, plot=tmp_path / "curves.svg", **options)
    assert "_$\\nosuch$" in (tmp_path / "curves.svg").read_text()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (SINCE, {"statistic": "rates"}, "Did you mean"),
        (SINCE, {"statistic": "mean"}, "needs a formula such as 'y ~ 1'"),
        ("linked ~ 1", {"statistic": "rate"}, "needs a formula such as 'Surv"),
        ("linked ~ 1", {"statistic": "mean", "family": "binomial"}, "takes no family"),
        ("linked ~ 1", {"statistic": "total", "cluster": "clinic"}, "give weights"),
        ("cost ~ 1", {"statistic": "total", "weights": "weight", "keep": None, "fill": None}, "needs 'keep'"),
        ("group ~ 1", {"statistic": "mean"}, "must be a number"),
        ("linked ~ id_a", {"statistic": "mean"}, "the most allowed is 200"),
        ("linked ~ bs(age, 4)", {"statistic": "mean"}, "makes no groups"),
        ("Surv(age, weight / 3) ~ 1", {"statistic": "rate"}, "a number of events"),
        ("Surv(age, weight) ~ 1", {"statistic": "survival"}, "must be 0 or 1"),
        (SINCE, {"per": 1000}, "only to the statistic 'rate'"),
        (SINCE, {"statistic": "rate", "per": 0}, "above 0"),
        (SINCE, {"statistic": "survival", "times": "1,2"}, "a list of numbers"),
        (SINCE, {"statistic": "rate", "plot": "curves.png"}, "only to the statistic 'survival'"),
        (SINCE, {"statistic": "survival", "plot": "curves.doc"}, "must end in"),
    ],
)
def test_what_has_no_meaning_is_refused(formula, options, message):
    with pytest.raises(InputError, match=message):
        DEATHS.pool(formula, **KEPT | options)
