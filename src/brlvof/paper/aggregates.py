"""What the paper's parts of a report need of the single fits. This module has the catalogue's EXTRA_AGGREGATES."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from brlvof.errors import InputError
from brlvof.paper.layouts import PAPER_FACTORS, PAPER_SIZES, designs_like, has_papers_layout, shown_levels
from brlvof.study.design import MAIN
from brlvof.study.planning.config import StudyRecord
from brlvof.study.summary.fits import Fits
from brlvof.study.summary.performance import means_with_errors
from brlvof.study.summary.summaries import summarise

TWO_POPULATIONS = "two_populations"
COLLAPSED_FACTORS = ["model", "sigma", "epsilon"]
AUTOMATIC_FACTORS = ["model", "epsilon"]
NEARLY_ALL = 0.9 * PAPER_SIZES["n_a"]
PAPER_SUMMARY = Path("reference/paper/summary.csv")  # in results/
READING_MEASURES = ["n_links", "tpr", "ppv", "f1", "bias"]
READING_COLUMNS = [*READING_MEASURES, *(f"{name}_mcse" for name in READING_MEASURES), "replications"]


def has_gains(study: StudyRecord) -> bool:
    return {"brl", "brlvof"} <= {method.name for method in study.methods} and bool(study.designs[MAIN].factors)


def _gain(fits: Fits, name: str, design: str, measure: str, brlvof: str = "brlvof", brl: str = "brl") -> pd.DataFrame:
    """Its mean and Monte Carlo error, by the design's factors."""
    rows, factors = fits.of_design(design), list(fits.study.designs[design].factors)
    rows = rows.assign(abs_error=(rows["rho"] - rows["rho_true"]).abs()).set_index([*factors, "replication"])
    gain = (rows.loc[rows["method"] == brlvof, measure] - rows.loc[rows["method"] == brl, measure]).groupby(
        level=factors
    )
    return pd.DataFrame({name: gain.mean(), f"{name}_mcse": gain.sem()})


def paired_gains(fits: Fits) -> pd.DataFrame:
    """BRLVOF less BRL on the same files; where the study has it, also in the design with two populations."""
    designs, others = fits.study.designs, [_gain(fits, "abs_error_change", MAIN, "abs_error")]
    has_two = TWO_POPULATIONS in designs and list(designs[TWO_POPULATIONS].factors) == list(designs[MAIN].factors)
    if fits.names:
        others.append(_gain(fits, "f1_point_gain", MAIN, fits.names["f1_point"]))
    if fits.names and has_two:
        others.append(_gain(fits, "f1_point_gain_two_populations", TWO_POPULATIONS, fits.names["f1_point"]))
    if has_two:
        others.append(_gain(fits, "f1_gain_two_populations", TWO_POPULATIONS, "f1"))
    estimating = {method.method: method.name for method in fits.study.methods if method.params.get("estimate")}
    if {"brl", "brlvof"} <= set(estimating):
        others.append(_gain(fits, "f1_gain_of_estimates", MAIN, "f1", estimating["brlvof"], estimating["brl"]))
    rows = _gain(fits, "f1_gain", MAIN, "f1").join(others).reset_index()
    return rows.assign(share_left=rows["f1_gain"] / rows["f1_gain_two_populations"]) if has_two else rows


def has_automatic(study: StudyRecord) -> bool:
    names = {method.name for method in study.methods}
    return {"brl", "brlvof", "brlvof_auto"} <= names and set(AUTOMATIC_FACTORS) <= set(study.designs[MAIN].factors)


def automatic_against_told(fits: Fits) -> pd.DataFrame:
    """Each method's means, and its F1 less BRLVOF's. Monte Carlo errors are those of a replication's mean."""
    measures = {"n_links": "n_links", "f1": "f1", "f1_point": fits.names["f1_point"]}
    rows = fits.main.assign(abs_error=(fits.main["rho"] - fits.main["rho_true"]).abs())
    means = rows.groupby(["method", *AUTOMATIC_FACTORS, "replication"])[[*measures.values(), "abs_error"]].mean()
    means.columns = pd.Index([*measures, "abs_error"])
    gains = means[["f1", "f1_point"]].sub(means.loc["brlvof", ["f1", "f1_point"]]).add_suffix("_gain")
    cells = means.join(gains).groupby(["method", *AUTOMATIC_FACTORS])
    return cells.mean().join(cells.sem().add_suffix("_mcse")).reset_index()


def blocking_pairs(study: StudyRecord) -> dict[str, tuple[str, str]]:
    """For each method that the study runs both trusting the blocks and allowing for their errors, those two names."""
    factors = study.designs[MAIN].factors
    if 0 not in factors.get("block_error", []) or "epsilon" not in factors:
        return {}
    names = {(method.method, str(method.params.get("blocking", "trust"))): method.name for method in study.methods}
    return {
        method: (names[method, "trust"], name)
        for (method, blocking), name in names.items()
        if blocking == "faulty" and (method, "trust") in names
    }


def _recall(fits: Fits) -> Iterator[pd.DataFrame]:
    column = fits.names.get("tpr_point", "tpr")
    rows = means_with_errors(fits.main, ["epsilon", "block_error", "method"], [column])
    tpr = rows.pivot(index=["epsilon", "block_error"], columns="method", values=column)
    for method, (trusting, allowing) in blocking_pairs(fits.study).items():
        trust, faulty = tpr[trusting], tpr[allowing]
        lost = trust.xs(0, level="block_error").reindex(trust.index, level="epsilon") - trust
        won_back = (faulty - trust) / lost.where(lost > 0)
        part = pd.DataFrame({"tpr_trust": trust, "lost": lost, "tpr_faulty": faulty, "won_back": won_back})
        yield part.assign(method=method).reset_index()


def box_of(values: pd.Series) -> list[tuple[str, float]]:
    """The parts of a box plot, by matplotlib's names. Whiskers reach the last values within 1.5 IQR of the box."""
    q1, median, q3 = values.quantile([0.25, 0.5, 0.75])
    within = values.between(q1 - 1.5 * (q3 - q1), q3 + 1.5 * (q3 - q1))
    whiskers = [("whislo", min(q1, values[within].min())), ("whishi", max(q3, values[within].max()))]
    return [("q1", q1), ("med", median), ("q3", q3), *whiskers, *(("flier", value) for value in values[~within])]


def _slope_boxes(fits: Fits) -> pd.DataFrame:
    """For Figures S1 and S2. A cell's `truth` is in a row with no method."""
    p, sigma, betas = shown_levels(fits.study.designs[MAIN])
    shown = fits.main[(fits.main["p"] == p) & (fits.main["sigma"] == sigma) & fits.main["beta_m"].isin(betas)]
    keys, rows = ["beta_m", "model", "epsilon"], []
    for levels, cell in shown.groupby(keys, sort=False):
        rows.append((*levels, None, "truth", cell["slope_population"].mean()))
        for method, slopes in cell.dropna(subset="slope").groupby("method", sort=False)["slope"]:
            rows += [(*levels, method, part, value) for part, value in box_of(slopes)]
    return pd.DataFrame(rows, columns=[*keys, "method", "part", "value"])


def stuck_chains(fits: pd.DataFrame) -> pd.DataFrame:
    """For each reading, BRLVOF's chains, the most links that one averaged, and how many linked nearly all of A."""
    links = fits[fits["method"] == "brlvof"].dropna(subset="reading").groupby("reading")["n_links"]
    return links.agg(chains="count", most_links="max", stuck=lambda counts: (counts > NEARLY_ALL).sum()).reset_index()


def _default_reading(path: Path) -> pd.DataFrame:
    """A copy, so that the study's summaries do not depend on another's staying as it is."""
    try:
        return pd.read_csv(path, usecols=["method", *PAPER_FACTORS, *READING_COLUMNS])
    except ValueError:
        raise InputError(f"{path} is not a summary of the study paper.") from None


def aggregates(fits: Fits) -> dict[str, pd.DataFrame]:
    study, tables = fits.study, {}
    if has_gains(study):
        tables["gains"] = paired_gains(fits)
    if has_automatic(study) and fits.names:
        tables["automatic"] = automatic_against_told(fits)
    if blocking_pairs(study):
        tables["recall"] = pd.concat(_recall(fits))
    if "paper" in study.report.include and has_papers_layout(study.designs[MAIN]):
        tables |= {"collapsed": summarise(fits.main, ["method", *COLLAPSED_FACTORS]), "slopes": _slope_boxes(fits)}
    if "readings" in study.report.include and designs_like(study.designs, "row_reading", ["reading", "row"]):
        tables["stuck_chains"] = stuck_chains(fits.all_fits)
        if (path := fits.folder.absolute().parent / PAPER_SUMMARY).is_file():
            tables["default_reading"] = _default_reading(path)
    return tables
