"""How far a linkage's false links will dilute an analysis that the linkage did not model.

The shares here are the model's own. Where an audit has shown more false links, its warning takes their place.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.analysis.balance import linked_shares
from brlvof.analysis.expressions import expression_columns
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.excess import LEAST_SHARE, NOTABLE_SHARE, excess_doubts, general_excess_doubts, is_notable
from brlvof.linkage.adjusting.unmodelled import unmodelled
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.formulas.design import Formula
from brlvof.records.sides import Rows

_ADVICE = "Add --adjust relink or --adjust mixture (in Python, adjust='relink')."
_ONLY_RELINK = "Add --adjust relink (in Python, adjust='relink')."
_NOTABLE_STATUS = 0.05  # of the linked records that have no partner


class _Kept(NamedTuple):
    """How much of an association the linkage keeps."""

    words: str
    dilution: str  # against the share of false links
    lost: float  # the same as a number


_NOTHING = _Kept("the linkage had no model of", "about as much", 1.0)
_PART = _Kept("'models: auto' keeps at most a part of", "up to as much", 1.0)
_MOST = _Kept("'models: auto' keeps most but not all of", "up to half as much", 0.5)  # as `inference` measures


def _how_much(share: float, dilution: str) -> str:
    return (
        f"About {share:.{0 if share > 0.095 else 1}%} of the links in each linked data set are false. Expect that to "
        f"dilute such an association by {dilution}, and the intervals not to allow for it. The dilution is less if "
        "the linking fields predict both variables, and can be far more if records with no partner are unlike the rest."
    )


def _kept(fitted: FittedLinkage, analysis: FormulaAnalysis) -> _Kept:
    """Most is kept if the analysis sets one column against the other file's, and a pairing has just those."""
    columns = set(map(fitted.files.locate, analysis.columns.every))
    for pairing in fitted.about.associations.pairings if fitted.about.associations else ():
        paired = {(side, name) for side in (0, 1) for name in pairing.columns[side]}
        is_additive = len(analysis.parsed.predictors) <= len(columns)  # they count the intercept
        if columns == paired and is_additive and analysis.columns.outcome[:1] in pairing.columns:
            return _MOST
    return _PART if columns & fitted.about.associated_columns else _NOTHING


def formula_doubts(fitted: FittedLinkage, analysis: FormulaAnalysis, table: pd.DataFrame) -> Iterator[str]:
    share, slopes, kept = (
        fitted.probabilities.false_share,
        table.drop("Intercept", errors="ignore"),
        _kept(fitted, analysis),
    )
    has_models = kept is not _NOTHING or bool(fitted.about.spec.regressions_on_variables)
    if of_audit := list(excess_doubts(fitted, analysis, table, is_adjusted=has_models)):
        yield from of_audit
    elif is_notable(share * kept.lost, slopes) and (pairs := unmodelled(fitted, analysis, share)):
        first = pairs[0][0]
        others = ", ".join(f"'{second}'" for name, second in pairs if name == first)
        spread = " Any of the formula's coefficients can move with it." if len(slopes) > 1 else ""
        is_mixable = not analysis.statistic and fitted.about.spec.repeating is None
        yield (
            f"The formula sets '{first}' against {others} across the two files, and {kept.words} that. "
            f"{_how_much(share, kept.dilution)}{spread} {_ADVICE if is_mixable else _ONLY_RELINK}"
        )


def _wrong_status(fitted: FittedLinkage, drawn: Sequence[Rows], side: int) -> float:
    """Of the kept records that one draw links, the share with no partner, if the model is right."""
    if fitted.about.spec.repeating == 1 - side:  # a person's number of links may be wrong too
        return fitted.probabilities.false_share
    linked = linked_shares(drawn, side, len(fitted.files[side]))
    return float(linked @ (1 - linked) / max(linked.sum(), 1) * len(drawn) / max(len(drawn) - 1, 1))


def _status_doubt(share: float, advice: str) -> str:
    return (
        f"In each linked data set about {share:.{0 if share > 0.095 else 1}%} of the links are false, and as many true "
        "ones are missed. That weakens associations with having a link, and biases counts and comparisons if some "
        f"records are harder to link than others. The intervals do not allow for either. {advice}"
    )


def _is_modelled(fitted: FittedLinkage, analysis: FormulaAnalysis) -> bool:
    """Whether a model of who has a partner holds all the predictors, and the other file gives no more than a time."""
    files, read = fitted.files, analysis.real_columns(fitted.files)
    times = expression_columns(analysis.survival.start, analysis.survival.stop) if analysis.survival else []
    needed = {files.locate(name) for name in set(read.every) - set(times)}
    formulas = [Formula.parse(model.formula) for model in fitted.about.spec.regressions if model.family == "partner"]
    modelled = {files.locate(name) for formula in formulas for name in formula.columns(formula.predictors)}
    return needed <= modelled and {side for side, _ in modelled} == {analysis.keeping.side}


def kept_doubts(
    fitted: FittedLinkage, drawn: Sequence[Rows], analysis: FormulaAnalysis, table: pd.DataFrame
) -> Iterator[str]:
    """For an analysis of every record of one file. One that reads only that file's columns rests on no link."""
    side = analysis.keeping.side
    if side is None or all(analysis.keeping.key(fitted.files, name)[0] == side for name in analysis.columns.every):
        return
    yield from (of_audit := list(excess_doubts(fitted, analysis, table, is_adjusted=False)))
    if of_audit or _is_modelled(fitted, analysis):
        return
    share, slopes = _wrong_status(fitted, drawn, side), table.drop("Intercept", errors="ignore")
    moves = not analysis.statistic and (share * np.abs(slopes["estimate"]) > slopes["std_error"] / 2).any()
    if share >= _NOTABLE_STATUS or (share >= LEAST_SHARE and moves):
        yield _status_doubt(share, _ONLY_RELINK)


def general_kept_doubts(fitted: FittedLinkage, drawn: Sequence[Rows], side: int) -> Iterator[str]:
    """For an analysis of every record that is not known."""
    if of_audit := list(general_excess_doubts(fitted, keeps_unlinked=True)):
        yield from of_audit
    elif (share := _wrong_status(fitted, drawn, side)) >= _NOTABLE_STATUS:
        yield _status_doubt(share, "To see how much, pool a formula with --keep and --adjust relink.")


def general_doubts(fitted: FittedLinkage) -> Iterator[str]:
    """For an analysis that is not known: a function, or one in another program."""
    spec = fitted.about.spec
    if of_audit := list(general_excess_doubts(fitted, keeps_unlinked=False)):
        yield from of_audit
    elif (share := fitted.probabilities.false_share) >= NOTABLE_SHARE:
        models = "; ".join(model.formula for model in spec.regressions)
        kept = _PART if fitted.about.associated_columns else _NOTHING
        if kept is _PART:
            start = "'models: auto' keeps only a part of the associations that it found"
        elif models:
            start = f"The linkage keeps only the associations of its models ({models})"
        else:
            start = "The linkage had no models"
        yield (
            f"{start}, so an analysis may join the two files in a way that it did not model. "
            f"{_how_much(share, kept.dilution)} Put the association among the spec's 'models', with family ordinal, "
            "and link again; or pool a formula with --adjust relink."
        )
