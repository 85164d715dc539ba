"""The few lines that sum a linkage up, on the terminal and in its report."""

from collections.abc import Iterator

import numpy as np

from brlvof.linkage.about import PERSONS
from brlvof.linkage.auditing.estimates import Audit, audit_of
from brlvof.linkage.auditing.matching import progress
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.until import shortfall
from brlvof.linkage.output.audit_wording import HOW_TO_LOOK_UP, false_links_lines, overlap_lines
from brlvof.linkage.output.report_associations import associations_line
from brlvof.linkage.output.report_earlier import earlier_lines
from brlvof.records.sides import IN_B


def _overlap_subject(fitted: FittedLinkage) -> str:
    side = fitted.about.spec.repeating
    return "Records in both files" if side is None else f"Records of {fitted.files[side].name} with a partner"


def model_intervals(fitted: FittedLinkage) -> str:
    """They belong beside their caveat, and not in the headline."""
    draws = {_overlap_subject(fitted): fitted.n_links}
    if (side := fitted.about.spec.repeating) is not None:
        draws[f"Persons of {fitted.files[1 - side].name} with any link"] = fitted.trace(PERSONS)
    return " ".join(
        "{}, if the model is right: {:,.0f} to {:,.0f} (95%).".format(subject, *np.quantile(values, [0.025, 0.975]))
        for subject, values in draws.items()
    )


def _errors_and_overlap(fitted: FittedLinkage, audit: Audit | None) -> Iterator[str]:
    estimate, subject = fitted.estimate, _overlap_subject(fitted)
    if audit:
        yield from false_links_lines(audit)
    else:
        yield (
            f"{len(estimate.links):,} links in the estimate, of which the model expects about "
            f"{estimate.expected_false_links:,.1f} to be false."
        )
    if audit and audit.records:
        yield from overlap_lines(audit, subject)
    else:
        yield f"{subject}, by the model: about {fitted.n_links.mean():,.0f}."
    if (side := fitted.about.spec.repeating) is not None:
        persons = fitted.files[1 - side].name
        yield f"Persons of {persons} with any link, by the model: about {fitted.trace(PERSONS).mean():,.0f}."
    if audit and any(look_chosen for *_, look_chosen in progress(fitted, audit.history)):
        yield "The audit's labels look chosen, and not random, so its figures may be biased."
    if audit is None:
        yield (
            "These figures are unchecked: they assume that the model is right, and count no pair that was never "
            "compared. To check them, label a sample from 'brlvof review', and run 'brlvof audit'."
        )
    elif audit.records is None:
        yield f"The overlap is unchecked, and assumes that the model is right. To check it: {HOW_TO_LOOK_UP}."


def headline(fitted: FittedLinkage) -> list[str]:
    lines, review = list(_errors_and_overlap(fitted, audit_of(fitted))), fitted.estimate.review
    if (side := fitted.about.spec.repeating) is not None and (tied := fitted.about.tied) and tied.groups:
        lines.append(
            f"{tied.records:,} records of {fitted.files[side].name} are in {tied.groups:,} groups of identical ones. "
            "Each group is taken for one person's, and linked as a whole."
        )
    lines += earlier_lines(fitted)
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
