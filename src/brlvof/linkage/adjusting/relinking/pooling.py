"""The table of an analysis after relinking."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from brlvof.analysis.pooled_formula import pool_drawn
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.adjusting.again import link_again, whole_files
from brlvof.linkage.adjusting.excess import excess_doubts
from brlvof.linkage.adjusting.relinking.terms import FAMILY, Relinking
from brlvof.linkage.fitting.fitted import FittedLinkage

_POOR_FIT = (
    "The linkage's fields fit poorly, so it holds more false links than it knows of, and relinking removes only a part "
    "of their effect. Put fields that agree together in one field of kind joint, and link again."
)
_CLEAR_RISE = 4  # SDs of the first linkage's number of links


def _fit_doubts(fitted: FittedLinkage, again: FittedLinkage) -> Iterator[str]:
    """The new chains may settle on other links than the first did, such as those of whole households."""
    before, after = fitted.n_links.mean(), again.n_links.mean()
    if again.about.fit and again.about.fit.is_surplus and after > before + _CLEAR_RISE * fitted.n_links.std():
        yield (
            f"Relinking raised the number of links from {before:,.0f} to {after:,.0f}, and its fields fit poorly, so "
            "many of the new links are probably false. Do not rely on this estimate. Put fields that agree together, "
            "such as a surname and an address, in one field of kind joint, and link again."
        )
    elif fitted.about.fit and fitted.about.fit.is_surplus:
        yield _POOR_FIT


def _relinked(fitted: FittedLinkage, analysis: FormulaAnalysis, show_progress: bool) -> tuple[FittedLinkage, list[str]]:
    """With notes on what was modelled."""
    spec, files = fitted.about.spec, whole_files(fitted, analysis.real_columns(fitted.files).every)
    with files.new_warnings():
        relinking = Relinking(files, spec, analysis, fitted.probabilities)
    if not relinking.terms:
        return fitted, ["Not relinked: the analysis sets no variable of one file against the other file's."]
    again = link_again(fitted, files, relinking.terms, show_progress, relinking.spec)
    for message in [*relinking.doubts, *again.about.warnings]:
        warnings.warn(f"In relinking: {message}", LinkageWarning, stacklevel=4)
    for message in _fit_doubts(fitted, again):
        warnings.warn(message, LinkageWarning, stacklevel=4)
    families = " and ".join(dict.fromkeys(term.family.replace("centred", FAMILY) for term in relinking.terms))
    in_place = ", in place of the linkage's own," if spec.models and spec.uses_models else ""
    heading = f"Adjusted by relinking, with models of family {families}{in_place} for:"
    return again, [heading, *(f"  {note}" for note in relinking.notes)]


def relinked(fitted: FittedLinkage, analysis: FormulaAnalysis, show_progress: bool) -> FittedLinkage:
    """The linkage for this analysis; the same one if no variable needs a model. The saved result does not change."""
    return _relinked(fitted, analysis, show_progress)[0]


def pool_relinked(
    fitted: FittedLinkage, analysis: FormulaAnalysis, m: int, level: float, show_progress: bool
) -> pd.DataFrame:
    def pooled(linkage: FittedLinkage, earlier: Sequence[str] = ()) -> pd.DataFrame:
        return pool_drawn(linkage.files, linkage.drawn(m), analysis, level, linkage.about.spec.repeating, earlier)

    with fitted.files.new_warnings() as earlier, warnings.catch_warnings(action="ignore"):
        for name in analysis.real_columns(fitted.files).every:  # a column warns only when it is first read
            with suppress(InputError):
                fitted.files.variable(name, fitted.linked_rows)
        pooled(fitted)  # what cannot be fitted is best refused before the wait
    again, notes = _relinked(fitted, analysis, show_progress)
    table = pooled(again, earlier)
    table.attrs["notes"] += notes
    for doubt in excess_doubts(fitted, analysis, table, is_adjusted=True):
        warnings.warn(doubt, LinkageWarning, stacklevel=4)
    return table
