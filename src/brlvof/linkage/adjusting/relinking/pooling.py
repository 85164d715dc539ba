"""The table of an analysis after relinking."""

import warnings

import pandas as pd

from brlvof.analysis.formula import regression_data
from brlvof.analysis.pooled_formula import pool_formula
from brlvof.analysis.pooling import check_level
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import LinkageWarning
from brlvof.linkage.adjusting.again import link_again, whole_files
from brlvof.linkage.adjusting.relinking.terms import FAMILY, Relinking
from brlvof.linkage.fitting.fitted import FittedLinkage

_POOR_FIT = (
    "The linkage's fields fit poorly, so it holds more false links than it knows of, and relinking removes only a part "
    "of their effect. Put fields that agree together in one field of kind joint, and link again."
)


def pool_relinked(
    fitted: FittedLinkage, analysis: FormulaAnalysis, m: int, level: float, show_progress: bool
) -> pd.DataFrame:
    """The saved result does not change."""
    check_level(level)
    rows, sets = fitted.imputed_pairs(m)
    with fitted.files.new_warnings() as earlier:  # a column warns only when it is first read
        data = regression_data(fitted.files, rows, analysis, sets)
    for pairs in sets:  # what cannot be fitted is best refused before the wait
        data.fit(pairs, analysis.fitter)
    files, spec = whole_files(fitted, analysis.columns.every), fitted.about.spec
    with files.new_warnings():
        relinking = Relinking(files, spec, analysis, fitted.probabilities)
    if not relinking.terms:
        table = pool_formula(fitted.files, rows, sets, analysis, level, earlier)
        table.attrs["notes"].append("Not relinked: the analysis sets no variable of one file against the other file's.")
        return table

    again = link_again(fitted, files, relinking.terms, show_progress)
    for message in [*relinking.doubts, *again.about.warnings]:
        warnings.warn(f"In relinking: {message}", LinkageWarning, stacklevel=3)
    table = pool_formula(files, *again.imputed_pairs(m), analysis, level, earlier)
    if fitted.about.fit and fitted.about.fit.is_surplus:
        warnings.warn(_POOR_FIT, LinkageWarning, stacklevel=3)
    families = " and ".join(dict.fromkeys(term.family.replace("centred", FAMILY) for term in relinking.terms))
    in_place = ", in place of the linkage's own," if spec.models and spec.uses_models else ""
    table.attrs["notes"] += [
        f"Adjusted by relinking, with models of family {families}{in_place} for:",
        *(f"  {note}" for note in relinking.notes),
    ]
    return table
