"""An audit's figures in sentences."""

from collections.abc import Iterator

import numpy as np

from brlvof.linkage.auditing.agreement import ReviewerAgreement
from brlvof.linkage.auditing.designs import FIXED, IS_OF_LINKS, NEAR_MISS
from brlvof.linkage.auditing.estimates import Audit, size_needed
from brlvof.linkage.auditing.evidence import UNSEEN, UNSURE
from brlvof.linkage.auditing.intervals import AuditedFigure

SHARES = ("precision", "recall", "share_true", "agreement", "kappa")
HOW_TO_LOOK_UP = "'brlvof review --records 300'"


def figure_text(value: float, is_share: bool) -> str:
    if np.isnan(value):
        return "-"
    if is_share:
        return f"{value:.4f}" if 0.999 < value < 1 else f"{value:.3f}"
    return f"{value:,.1f}".removesuffix(".0") if value < 10 else f"{value:,.0f}"


def with_interval(audit: Audit, name: str) -> str:
    estimate, lower, upper = (figure_text(value, name in SHARES) for value in audit.overall[name][:3])
    return f"{estimate.replace('-', 'unknown')} (95% interval {lower} to {upper})"


def _against_model(audit: Audit, name: str) -> str:
    figure: AuditedFigure = audit.overall[name]
    is_outside = not np.floor(figure.lower) <= round(figure.model) <= np.ceil(figure.upper)
    model = f"the model expects {figure_text(figure.model, False)}"
    return f"{with_interval(audit, name)}; {model}{', which is outside that interval' * is_outside}"


def false_links_lines(audit: Audit) -> list[str]:
    if not (n_links := len(audit.fitted.link_places)):
        return ["0 links in the estimate."]
    return [
        f"{n_links:,} links in the estimate. An audit of {audit.overall['precision'].labels:,.0f} puts their precision "
        f"at {with_interval(audit, 'precision')}.",
        f"False links, as audited: {_against_model(audit, 'false_links')}.",
    ]


def overlap_lines(audit: Audit, subject: str) -> list[str]:
    return [
        f"{subject}, from {audit.overall['overlap'].labels:,.0f} that were looked up: "
        f"{_against_model(audit, 'overlap')}.",
        f"Recall, as audited: {with_interval(audit, 'recall')}.",
    ]


def method_sentences(audit: Audit) -> Iterator[str]:
    """For a paper."""
    if n_labels := audit.overall["precision"].labels:
        yield (
            f"We labelled a random sample of {n_labels:,.0f} links, stratified by their probability. From it, "
            f"{with_interval(audit, 'false_links')} links are false, and precision is "
            f"{with_interval(audit, 'precision')}."
        )
    if audit.records:
        yield (
            f"We looked up a stratified random sample of {audit.records.n_labels:,} records in the other file. From "
            f"it, {with_interval(audit, 'missed_links')} links are missed, and recall is "
            f"{with_interval(audit, 'recall')}."
        )


def _unsure_notes(audit: Audit) -> Iterator[str]:
    for labelled, name, subject in ((audit.pairs, "false_links", "false links"), (audit.records, "overlap", "overlap")):
        if labelled and (n_unsure := int((labelled.outcome == UNSURE).sum())):
            low, high = (figure_text(bound, False) for bound in audit.overall[name][-2:])
            yield (
                f"Unsure or disputed {'pairs' if labelled is audit.pairs else 'records'}: {n_unsure:,}. The estimates "
                f"take them to be like the others. At worst, they put the {subject} anywhere from {low} to {high}, "
                "and the intervals allow for that."
            )


def _size_notes(audit: Audit) -> Iterator[str]:
    margin = audit.history.margin
    for labelled, name, option in ((audit.pairs, "precision", "sample"), (audit.records, "recall", "records")):
        if labelled is None or np.isnan((figure := audit.overall[name]).estimate):
            continue
        if not figure.exceeds(margin):
            yield f"The interval for {name} is within the wanted margin of {margin:g} either way."
            continue
        size = size_needed(labelled, name, margin)
        unsure = ", if none is unsure" * bool((labelled.outcome == UNSURE).any())
        yield f"For {name} within {margin:g} either way, label about {size:,} in all{unsure} (--{option} {size})."


def audit_notes(audit: Audit) -> Iterator[str]:
    """What the table does not say. They name no record."""
    population = audit.pairs.population
    if "true_near_misses" in audit.overall:
        yield f"A near miss is a pair that is not linked, with a probability of at least {NEAR_MISS:g}."
    if n_fixed := int((population.is_linked & (population.stratum == FIXED)).sum()):
        yield f"The spec's 'known' fixed {n_fixed:,} links. They were not audited, and count as true."
    is_unseen = population.by_stratum(audit.pairs.outcome != UNSEEN) == 0
    if n_unseen := int(population.by_stratum()[is_unseen & IS_OF_LINKS].sum()):
        yield (
            f"{n_unseen:,} links are in bands of probability that have no label yet. The estimates use the model's "
            "figure for them, and the intervals allow for any."
        )
    yield from _unsure_notes(audit)
    yield from _size_notes(audit)
    if audit.records is None:
        yield (
            "A sample of pairs cannot show the true pairs that the model never considered. For recall and the overlap, "
            f"look up a sample of records: {HOW_TO_LOOK_UP}."
        )
    elif len(audit.looked_up) > 1:
        name = audit.fitted.files[audit.records.population.side or 0].name
        yield f"Records of both files were looked up. Recall and the overlap are from the larger sample, of {name}."


def agreement_note(compared: ReviewerAgreement) -> str:
    kappa = "Kappa is {:.2f} ({:.2f} to {:.2f}).".format(*compared.kappa)
    return (
        "{} and {} agree on ".format(*compared.reviewers)
        + f"{compared.n_items - len(compared.disputed):,} of the {compared.n_items:,} that both decided: "
        + "{:.1%} (95% interval {:.1%} to {:.1%}). ".format(*compared.agreement)
        + ("Kappa is not defined, since they gave one label to all." if np.isnan(compared.kappa[0]) else kappa)
    )
