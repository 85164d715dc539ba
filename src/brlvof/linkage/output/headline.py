"""The few lines that sum a linkage up, on the terminal and in its report."""

import numpy as np

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.until import shortfall
from brlvof.linkage.output.report_associations import associations_line


def headline(fitted: FittedLinkage) -> list[str]:
    lower, upper = np.quantile(fitted.n_links, [0.025, 0.975])
    (links, review), expected_false = fitted.estimate, fitted.estimate.expected_false_links
    lines = [
        f"{len(links):,} links in the estimate, of which about {expected_false:,.1f} are expected to be false.",
        f"Records in both files: {fitted.n_links.mean():,.0f} (95% interval {lower:,.0f} to {upper:,.0f}).",
        "Both figures assume that the model is right, and count no pair that was never compared.",
    ]
    if fitted.about.associations:
        lines.append(associations_line(fitted.about.associations))
    if len(review):
        lines.append(f"{review['id_a'].nunique():,} records are set aside for review.")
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
