"""The few lines that sum a linkage up, on the terminal and in its report."""

from collections.abc import Iterator

import numpy as np

from brlvof.linkage.about import PERSONS
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.until import shortfall
from brlvof.linkage.output.report_associations import associations_line
from brlvof.records.sides import IN_B


def _with_interval(draws: np.ndarray) -> str:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return f"{draws.mean():,.0f} (95% interval {lower:,.0f} to {upper:,.0f})"


def _overlap(fitted: FittedLinkage) -> Iterator[str]:
    assumed = "assume that the model is right, and count no pair that was never compared."
    if (side := fitted.about.spec.repeating) is None:
        yield f"Records in both files: {_with_interval(fitted.n_links)}."
        yield f"Both figures {assumed}"
        return
    repeating, persons = fitted.files[side].name, fitted.files[1 - side].name
    yield f"Records of {repeating} with a link: {_with_interval(fitted.n_links)}."
    yield f"Persons of {persons} with any link: {_with_interval(fitted.trace(PERSONS))}."
    yield f"These figures {assumed}"
    if (tied := fitted.about.tied) and tied.groups:
        yield (
            f"{tied.records:,} records of {repeating} are in {tied.groups:,} groups of identical ones. Each group is "
            "taken for one person's, and linked as a whole."
        )


def headline(fitted: FittedLinkage) -> list[str]:
    (links, review), expected_false = fitted.estimate, fitted.estimate.expected_false_links
    lines = [
        f"{len(links):,} links in the estimate, of which about {expected_false:,.1f} are expected to be false.",
        *_overlap(fitted),
    ]
    if fitted.about.associations:
        lines.append(associations_line(fitted.about.associations))
    if len(review):
        reviewed = review["id_b" if fitted.about.spec.repeating == IN_B else "id_a"]
        lines.append(f"{reviewed.nunique():,} records are set aside for review.")
    if (sampler := fitted.about.spec.sampler).until and not shortfall(sampler.until, fitted.diagnostics):
        lines.append(
            f"With {sampler.iterations:,} sweeps a chain, every parameter has an R-hat of at most "
            f"{sampler.until.r_hat:g} and at least {sampler.until.ess:,} effective draws."
        )
    if len(fitted.possible_twins) and not fitted.twins.evidence:
        lines.append(
            f"{len(fitted.possible_twins):,} links differ only in '{fitted.twins.name}'. The files show no sign that "
            "they are twins; possible_twins.csv lists them."
        )
    return [*lines, *fitted.unused.remarks]
