"""Performance over replications, with Monte Carlo errors, as Morris, White and Crowther (2019) define them."""

import numpy as np
import pandas as pd

from brlvof.study.scoring.probabilities import BIN_SUMS, N_BINS

_MEASURES = ("bias", "empirical_se", "model_se", "rmse", "coverage", "width")
PERFORMANCE_COLUMNS = ["true_value", "replications", *(name + end for name in _MEASURES for end in ("", "_mcse"))]

PERCENT_COLUMNS = [name + end for name in ("percent_bias", "percent_from_oracle") for end in ("", "_mcse")]


def per_fit_errors(estimates: pd.DataFrame) -> pd.DataFrame:
    """What the measures average. Each is NaN where the fit has no estimate, or no interval."""
    truth, lower, upper = estimates["true_value"], estimates["lower"], estimates["upper"]
    error, has_estimate = estimates["estimate"] - truth, estimates["estimate"].notna()
    covers = truth.between(lower, upper).astype(float).where(truth.notna() & lower.notna() & upper.notna())
    values = {"error": error, "squared_error": error**2, "covers": covers, "width": upper - lower}
    return pd.DataFrame(values | {"variance": estimates["std_error"] ** 2}).where(has_estimate, axis=0)


def root_with_error(mean: pd.Series, mcse: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The square root of a mean, with its error by the delta method."""
    return np.sqrt(mean), (mcse / (2 * np.sqrt(mean))).mask(mcse == 0, 0.0)


def performance(estimates: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """For groups that have one fit in each replication. `replications` counts those with an estimate."""
    values = per_fit_errors(estimates).join(estimates[["true_value", "estimate"]])
    grouped = values.groupby([estimates[key] for key in by], sort=False)
    mean, sd, count = grouped.mean(), grouped.std(), grouped.count()
    mcse, coverage = sd / np.sqrt(count), mean["covers"]
    truth_varies = grouped["true_value"].nunique() > 1  # its spread is no part of the estimator's
    spread = sd["estimate"].mask(truth_varies, sd["error"])
    n_spread = count["estimate"].mask(truth_varies, count["error"])
    measures = {
        "bias": (mean["error"], mcse["error"]),
        "empirical_se": (spread, spread / np.sqrt(2 * (n_spread - 1).clip(lower=1))),
        "model_se": root_with_error(mean["variance"], mcse["variance"]),
        "rmse": root_with_error(mean["squared_error"], mcse["squared_error"]),
        "coverage": (coverage, np.sqrt(coverage * (1 - coverage) / count["covers"]).where(count["covers"] > 1)),
        "width": (mean["width"], mcse["width"]),
    }
    table = {"true_value": mean["true_value"], "replications": count["estimate"]}
    for name, (value, error) in measures.items():
        table |= {name: value, f"{name}_mcse": error}
    return pd.DataFrame(table).reset_index()


def percent_bias(estimates: pd.DataFrame, oracles: list[str]) -> pd.DataFrame:
    """For each method, configuration and estimand: against the true value, and against the first oracle's estimates.

    If the estimand is a logarithm, it is that of its exponential, such as a hazard ratio: 100 (exp(bias) - 1).
    """
    same_files, by = ["configuration", "estimand", "replication"], ["method", "configuration", "estimand"]
    of_oracle = estimates.loc[estimates["method"].isin(oracles[:1]), [*same_files, "estimate"]]
    targets = {
        "percent_bias": estimates["true_value"],
        "percent_from_oracle": estimates[same_files].merge(of_oracle, how="left")["estimate"].set_axis(estimates.index),
    }
    groups = [estimates[key] for key in by]
    is_log = estimates["is_log"].groupby(groups, sort=False).max()  # NaN in the scores of earlier releases
    table = {"percent_of": is_log.map({0: "value", 1: "ratio"})}
    for name, target in targets.items():
        errors = (estimates["estimate"] - target).groupby(groups, sort=False)
        bias, mcse = errors.mean(), errors.sem()
        size = target.where(estimates["estimate"].notna()).groupby(groups, sort=False).mean()
        size = size.where((size != 0) & (is_log == 0))
        with np.errstate(over="ignore"):
            table[name] = 100 * (bias / size).mask(is_log == 1, np.expm1(bias))
            table[f"{name}_mcse"] = 100 * mcse * (1 / size.abs()).mask(is_log == 1, np.exp(bias))
    return pd.DataFrame(table).reset_index()


def over_replications(
    values: pd.DataFrame, fits: pd.DataFrame, by: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The mean, SD and count of each group's means in the replications. `values` has a row for each of the fits."""
    per_replication = values.groupby([fits[key] for key in [*by, "replication"]], sort=False).mean()
    grouped = per_replication.groupby(level=by, sort=False)
    return grouped.mean(), grouped.std(), grouped.count()


def means_with_errors(fits: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """Each column and its `_mcse`. A group's fits in one replication are dependent, so they are averaged first."""
    per_replication = fits.groupby([*by, "replication"], sort=False)[columns].mean()
    grouped = per_replication.groupby(level=by, sort=False)
    both = grouped.mean().join(grouped.sem().add_suffix("_mcse"))
    return both[[name + suffix for name in columns for suffix in ("", "_mcse")]].reset_index()


def _ratio(sums: pd.DataFrame, by: list[str], part: str, whole: str) -> tuple[pd.Series, pd.Series]:
    """A ratio of totals, with its error between the rows of each group, which are replications."""
    grouped = sums.groupby(by, sort=False)
    ratio = grouped[part].sum() / grouped[whole].sum()
    residual = sums[part] - sums[whole] * grouped[part].transform("sum") / grouped[whole].transform("sum")
    return ratio, residual.groupby([sums[key] for key in by], sort=False).sem() / grouped[whole].mean()


def calibration(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A row for each group and bin of probability.

    `predicted` and `observed` are the mean probability and the share of true links among the bin's pairs. `precision`
    and `recall` are those of linking every pair above the bin's lower edge.
    """
    names = [f"bin.{name}.{k}" for name in BIN_SUMS for k in range(N_BINS)]
    scored = scores.reindex(columns=[*by, "replication", "bin.true_links", *names]).dropna(subset="bin.true_links")
    totals = scored.groupby([*by, "replication"], sort=False).sum()
    wide = {name: totals[[f"bin.{name}.{k}" for k in range(N_BINS)]].to_numpy() for name in BIN_SUMS}
    wide |= {f"{name}_above": wide[name][:, ::-1].cumsum(axis=1)[:, ::-1] for name in ("pairs", "links")}
    sums = totals["bin.true_links"].repeat(N_BINS).reset_index()
    sums = sums.assign(
        above=np.arange(len(sums)) % N_BINS / N_BINS, **{name: values.ravel() for name, values in wide.items()}
    )
    key = [*by, "above"]
    table = {"pairs": sums.groupby(key, sort=False)["pairs"].sum()}
    table["predicted"], _ = _ratio(sums, key, "probability", "pairs")
    for name, part, whole in (
        ("observed", "links", "pairs"),
        ("precision", "links_above", "pairs_above"),
        ("recall", "links_above", "bin.true_links"),
    ):
        table[name], table[f"{name}_mcse"] = _ratio(sums, key, part, whole)
    return pd.DataFrame(table).reset_index()
