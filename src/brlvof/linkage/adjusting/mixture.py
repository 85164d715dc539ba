"""`pool` with `adjust="mixture"`: the probabilities that the correction needs, and its table."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.analysis.correction.corrected import (
    Corrected,
    FileColumn,
    columns_behind,
    correct,
    likely_pairs,
    outcome_records,
    outcome_side,
)
from brlvof.analysis.formula import regression_data
from brlvof.analysis.keeping import distinct_pairs
from brlvof.analysis.pooled_formula import annotated, checked_data
from brlvof.analysis.pooling import check_level, pooled_table
from brlvof.analysis.rubin import Pooled, rubin
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.adjusting.excess import share_in_words
from brlvof.linkage.auditing.calibration import Recalibration, audited
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.derived import source_columns
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.formulas.design import Formula

_MOST_RECALIBRATIONS = 20
_BAND_WIDTH = 0.05  # so that no single label speaks for the other pairs of its probability


def _read_by(files: Files, spec: Spec, names: list[str]) -> set[FileColumn]:
    derived = [
        column for variable in spec.derive if variable.name in names for column in source_columns(files, variable)
    ]
    return columns_behind(files, names) | set(derived)


def _refuse_other_rows(fitted: FittedLinkage, analysis: FormulaAnalysis) -> None:
    for is_asked, what in (
        (analysis.keep, "keep unlinked records"),
        (analysis.statistic, f"give the statistic '{analysis.statistic}'"),
        (fitted.about.spec.repeating is not None, "take a file that repeats people"),
    ):
        if is_asked:
            raise InputError(
                f"adjust: 'mixture' corrects a regression on one-to-one links, and cannot {what}. Use 'relink'."
            )


def _recalibrated(
    audit: Recalibration, audited_linkage: FittedLinkage, used: FittedLinkage, m: int
) -> Iterator[np.ndarray]:
    """Probabilities for the pairs of the linkage that is used, from the audit's uncertainty.

    If that linkage is a new one, a pair gets what the audited pairs of about its probability get on average.
    """
    rng = np.random.default_rng(audited_linkage.about.spec.sampler.seed)
    probability = audited_linkage.probabilities.probability
    _, band, sizes = np.unique(np.rint(probability / _BAND_WIDTH), return_inverse=True, return_counts=True)
    centres = np.bincount(band, probability) / sizes
    for _ in range(min(m, _MOST_RECALIBRATIONS)):
        drawn = audit.draw(rng)
        if used is not audited_linkage:
            drawn = np.interp(used.probabilities.probability, centres, np.bincount(band, drawn) / sizes)
        yield drawn


def _audit_notes(audit: Recalibration, n_versions: int) -> list[str]:
    share = audit.false_in_draw
    return [
        f"The probabilities are the audit's, drawn {n_versions} times so that the intervals hold its uncertainty.",
        f"By its {share.labels:,.0f} labels, false links are {share_in_words(share, 'the links in a draw')}.",
        "The mixture takes them for strangers. If they are relatives who are alike in the predictors, it overcorrects.",
    ]


def _pooled(fits: list[Corrected]) -> Pooled:
    """By Rubin's rules. What the probabilities' uncertainty adds counts as due to linkage."""
    estimates, variances, shares = (
        np.array([getattr(fit, name) for fit in fits]) for name in ("estimates", "variances", "linkage_share")
    )
    df = float(np.mean([fit.df for fit in fits]))
    pooled, within = rubin(estimates, variances, df), ((1 - shares) * variances).mean(axis=0)
    return pooled._replace(
        within=within,
        between=pooled.variance - within,
        linkage_share=1 - within / pooled.variance,
        df=np.where(np.isnan(pooled.variance), np.nan, pooled.df if len(fits) > 1 else df),
    )


def pool_mixture(fitted: FittedLinkage, analysis: FormulaAnalysis, m: int, level: float) -> pd.DataFrame:
    """The m linked data sets only decide which reference categories are common enough, and limit the recalibrations."""
    check_level(level)
    _refuse_other_rows(fitted, analysis)
    files, spec, notes, doubts = fitted.files, fitted.about.spec, [], []
    fields, original = linking_fields(files, spec), fitted
    side = outcome_side(files, analysis, fields)
    outcome = columns_behind(files, analysis.columns.outcome)
    formulas = [Formula.parse(model.formula) for model in spec.regressions_on_variables]
    in_models = [name for formula in formulas for name in formula.columns([*formula.outcome, *formula.predictors])]
    modelled = _read_by(files, spec, in_models) | fitted.about.associated_columns
    earlier: list[str] = []
    if outcome & modelled:
        from brlvof.linkage.adjusting.again import link_again, whole_files  # they load the sampler

        rows, sets = distinct_pairs(fitted.drawn(m))
        with files.new_warnings() as earlier:  # what is wrong with the analysis is best refused before the wait
            regression_data(files, rows, analysis, sets)
            outcome_records(files, analysis, side)
        fitted = link_again(fitted, whole_files(fitted, analysis.columns.every), [])
        doubts += [f"Without the models: {message}" for message in fitted.about.warnings]
        notes.append("The linkage's models hold the outcome, so it was run again without them, not to use it twice.")
    else:
        fields += sorted(modelled)
    ruled = _read_by(files, spec, [name for rule in spec.rules for name in rule_variables(rule)])
    if outcome & ruled:
        doubts.append(
            f"A rule of the linkage reads the outcome '{min(outcome & ruled)[1]}'. The mixture takes the links' "
            "probabilities to know nothing of it, and may be biased if the rule forbids many pairs."
        )
    fields += sorted(ruled - outcome)

    likely = likely_pairs(fitted.probabilities.probability)
    a, b, probability = (values[likely] for values in fitted.probabilities)
    place = pd.MultiIndex.from_arrays([a, b])
    drawn, sets = distinct_pairs(fitted.drawn(m))
    index = place.get_indexer(pd.MultiIndex.from_arrays(drawn))
    sets = [index[pairs][index[pairs] >= 0] for pairs in sets]
    data = checked_data(fitted.files, (a, b), sets, analysis, earlier)
    versions = [probability]
    if (audit := audited(original)) and audit.false_in_draw.labels:
        versions = [drawn[likely] for drawn in _recalibrated(audit, original, fitted, m)]
        notes += _audit_notes(audit, len(versions))
    with fitted.files.new_warnings():  # `checked_data` has given those about the analysis's columns
        fits = [correct(fitted.files, (a, b), version, analysis, data, fields) for version in versions]
    pooled, terms = _pooled(fits), pd.Index(data.terms)
    if lacking := list(terms[np.isnan(pooled.estimate)]):
        doubts.append(f"No estimate for {', '.join(lacking)}: collinear, or the category or its reference is too rare.")
    if unsure := list(terms[np.isnan(pooled.variance) & ~np.isnan(pooled.estimate)]):
        doubts.append(f"No standard error for {', '.join(unsure)}.")
    for message in [*doubts, *fits[0].doubts]:
        warnings.warn(message, LinkageWarning, stacklevel=3)
    return annotated(pooled_table(pooled, data.terms, level), analysis, data, sets, [*fits[0].notes, *notes])
