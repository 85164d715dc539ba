"""The parts of the report for judging a linkage: what its figures leave out, its fit, and some pairs' weights."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.linkage.about import ModelFit
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher, total_weight
from brlvof.linkage.output.headline import model_intervals
from brlvof.report.page import Section
from brlvof.report.tables import ReportTable, numbers

_PAIRS_SHOWN = 12
_LEFT_OUT = (
    "The model's interval for the overlap shows only how unsure the links are if the model is right. It narrows as the "
    "files grow, while these errors do not, so in large files it often misses the truth. It leaves out true pairs that "
    "{uncompared}differ so much that they pass for strangers; those make the overlap too low. It leaves out different "
    "people who agree more than independent fields allow, such as relatives and repeated records; those make it too "
    "high, and the false links more than expected. To measure both, label samples from 'brlvof review' and run 'brlvof "
    "audit'."
)


def _fit_paragraphs(fit: ModelFit) -> Iterator[str]:
    yield (
        f"From a weight of {fit.even_weight:.1f} bits on, the model takes most pairs for links. It expects "
        f"{fit.strong_expected:,.0f} non-links there, and the draws have {fit.strong_non_links:,.0f}."
    ) + (
        f" At that rate, roughly {fit.hidden_false_links:,.0f} more such pairs are between records that have no "
        "partner, and count in the overlap as links."
        if fit.hidden_false_links >= max(3, 3 * np.sqrt(fit.strong_expected))
        else ""
    )
    if fit.correlated_fields:
        one, other = fit.correlated_fields
        yield (
            f"Among links, the fields whose weights go together most are '{one}' and '{other}', with a correlation of "
            f"{fit.link_correlation:.2f}. The model takes it to be 0."
        )


def _fit_table(fit: ModelFit) -> ReportTable:
    bands = pd.DataFrame([band.model_dump() for band in fit.bands])
    counts = {"Links": "links", "Non-links": "non_links", "Non-links expected": "expected_non_links"}
    shown = {"Weight from, bits": numbers(bands["least"], 1)}
    shown |= {title: [f"{max(value, 0):,.0f}" for value in bands[column]] for title, column in counts.items()}
    caption = "The compared pairs by the weight of their fields, in an average draw. The last two columns should agree."
    return ReportTable("fit", caption, bands, dict(shown))


def trust_section(fitted: FittedLinkage) -> Section:
    spec, fit = fitted.about.spec, fitted.about.fit
    is_blocked = spec.passes or any(not block.faulty for block in spec.block)
    left_out = _LEFT_OUT.format(uncompared="no block or pass holds, or that " if is_blocked else "")
    left_out += f" {model_intervals(fitted)}"
    if fit is None:
        return Section("How far to trust it", [left_out])
    return Section("How far to trust it", [left_out, *_fit_paragraphs(fit)], tables=[_fit_table(fit)])


def weight_sections(fitted: FittedLinkage) -> Iterator[Section]:
    """Pairs from the surest to the least likely. Their ids and values are left out, since reports are passed around."""
    a, b, probability = fitted.probabilities
    if not len(a):
        return
    nearest = [np.abs(probability - target).argmin() for target in np.linspace(1, 0.05, _PAIRS_SHOWN)]
    chosen = np.array(list(dict.fromkeys(nearest)))
    parts = Weigher(fitted).contributions((a[chosen], b[chosen]))

    def cell(level: str, weight: float) -> str:
        return level if np.isnan(weight) else f"{weight:+.1f}" + (f" ({level})" if level else "")

    shown = {"Probability": numbers(probability[chosen], 2), "Weight": numbers(total_weight(parts), 1)}
    shown |= {f"{part.name} ": list(map(cell, part.level, part.weight)) for part in parts}
    caption = "What each field and model adds to the weight of some pairs, in bits, with its level."
    text = (
        "A pair's weight is the sum of its fields' log2 m/u and its models' log2 ratios. Its probability also depends "
        "on its rivals. 'brlvof explain' shows this for any pair, with its values."
    )
    yield Section("Weights", [text], tables=[ReportTable("weights", caption, pd.DataFrame(shown), dict(shown))])
