"""Warnings for analyses, when an audit has found more false links than the model expects."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.regressions.canonical import CANONICAL_LINKS
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.unmodelled import across_files
from brlvof.linkage.auditing.calibration import audited
from brlvof.linkage.auditing.intervals import AuditedFigure
from brlvof.linkage.fitting.fitted import FittedLinkage

NOTABLE_SHARE = 0.02  # of false links
LEAST_SHARE = 0.005  # from here on it is notable too, if it moves an estimate by half its standard error
_NEARLY_ALL = 0.9  # if so many links are false, no estimate can be scaled back
_IMPROVE = "Relinking does not remove the excess. Settle the linkage's warnings, or compare more fields."
_USE_MIXTURE = "--adjust mixture (in Python, adjust='mixture'), which corrects with the audit's probabilities."


def is_notable(share: float, slopes: pd.DataFrame) -> bool:
    """Whether that share of false links matters to these estimates."""
    moves = (share * np.abs(slopes["estimate"]) > slopes["std_error"] / 2).any()
    return bool(share >= NOTABLE_SHARE or (share >= LEAST_SHARE and moves))


class FalseExcess(NamedTuple):
    """An audited share of false links, whose whole interval lies above the model's."""

    share: AuditedFigure
    links: str  # of which it is a share

    @property
    def size(self) -> float:
        return self.share.estimate - self.share.model

    def __str__(self) -> str:
        return (
            f"The audit found more false links than expected: {share_in_words(self.share, self.links)}. The "
            "intervals do not allow for that."
        )


def share_in_words(share: AuditedFigure, links: str) -> str:
    return (
        f"{share.estimate:.1%} of {links} (95% interval {share.lower:.1%} to {share.upper:.1%}), against the model's "
        f"{share.model:.1%}"
    )


def false_excess(fitted: FittedLinkage) -> FalseExcess | None:
    """Analyses use the draws, but an audit knows the estimate's links better, and may show it only among those."""
    if audit := audited(fitted):
        for excess in (
            FalseExcess(audit.false_in_draw, "the links in each linked data set"),
            FalseExcess(audit.false_in_estimate, "those in links.csv"),
        ):
            if excess.share.lower > excess.share.model and excess.size >= LEAST_SHARE:
                return excess
    return None


def _undiluted(excess: FalseExcess, slopes: pd.DataFrame, is_adjusted: bool) -> str:
    """For the clearest slope. Strangers show no association, so a slope shrinks by their share."""
    share, start = excess.share, "False links weaken an association across the files"
    if slopes.empty or share.upper > _NEARLY_ALL:
        return f"{start}."
    term = (slopes["estimate"] / slopes["std_error"]).abs().idxmax()
    found, true_share = slopes.loc[term, "estimate"], 1 - np.array([share.estimate, share.lower, share.upper])
    estimate, *limits = found * (1 - share.model * is_adjusted) / true_share
    return (
        f"{start}. If they join strangers, '{term}' would be roughly {estimate:.3g} without "
        f"{'the excess' if is_adjusted else 'them'}, in place of {found:.3g} ({min(limits):.3g} to {max(limits):.3g} "
        "over the audit's interval). Relatives and other look-alikes weaken it less."
    )


def _consequence(
    fitted: FittedLinkage, excess: FalseExcess, analysis: FormulaAnalysis, slopes: pd.DataFrame, is_adjusted: bool
) -> str:
    if analysis.keep:
        return (
            f"The excess comes to about {excess.size * fitted.n_links.mean():,.0f} links. They overstate counts and "
            "rates of links, and weaken associations with having one."
        )
    if analysis.statistic:
        return "They bring in records that have no partner, and blur differences between groups of the other file."
    if not (terms := across_files(fitted, analysis)):
        return (
            "The formula sets only linking fields, if any, against the other file, so they matter mainly if records "
            "with no partner are unlike the rest."
        )
    is_across = [re.sub(r"\[[^\]]*\]", "", str(term)) in terms for term in slopes.index]
    return _undiluted(excess, slopes[is_across].dropna(subset=["estimate", "std_error"]), is_adjusted)


def _is_mixable(fitted: FittedLinkage, analysis: FormulaAnalysis) -> bool:
    if analysis.keep or analysis.statistic or fitted.about.spec.repeating is not None:
        return False
    return CANONICAL_LINKS.get(analysis.fitter.kind) == analysis.fitter.link and bool(across_files(fitted, analysis))


def excess_doubts(
    fitted: FittedLinkage, analysis: FormulaAnalysis, table: pd.DataFrame, is_adjusted: bool
) -> Iterator[str]:
    """`is_adjusted` says that the estimates already allow for the false links that the model expects."""
    if analysis.keep and all(
        analysis.keeping.key(fitted.files, name)[0] == analysis.keeping.side for name in analysis.columns.every
    ):
        return  # it rests on no link
    slopes = table.drop("Intercept", errors="ignore")
    if (excess := false_excess(fitted)) and is_notable(excess.size, table if analysis.keep else slopes):
        advice = f"Use {_USE_MIXTURE}" if _is_mixable(fitted, analysis) else _IMPROVE
        yield f"{excess} {_consequence(fitted, excess, analysis, slopes, is_adjusted)} {advice}"


def general_excess_doubts(fitted: FittedLinkage, keeps_unlinked: bool) -> Iterator[str]:
    """For an analysis that is not known."""
    if excess := false_excess(fitted):
        can_mix = not keeps_unlinked and fitted.about.spec.repeating is None
        advice = f"For a linear, logistic or Poisson formula, pool with {_USE_MIXTURE}" if can_mix else _IMPROVE
        yield (
            f"{excess} False links weaken an association across the files by up to their share, and overstate counts "
            f"of links. {advice}"
        )


def population_doubts(fitted: FittedLinkage) -> Iterator[str]:
    """The size is inversely proportional to the overlap."""
    if excess := false_excess(fitted):
        yield (
            f"{excess} The population's size is then too low: by about {excess.size:.1%} if as many links are missed "
            "as the model expects, and by more if fewer are. An audit of a sample from 'brlvof review --records' "
            "measures the overlap itself."
        )
